//! LoST-Sync over random meshes, through lost, repeated and reordered messages, restarts and deletions.
#![allow(clippy::unwrap_used)]

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use lost_atlas::{Atlas, Boundary, Jurisdiction, Period, Record, Settings, Target};
use lost_geo::{Region, position};
use lost_proto::signature::{Certificate, SigningKey};
use lost_proto::sync::Document;
use lost_proto::{Polygon, Ring, ServerName, ServiceUrn};
use lost_store::{Change, Draft, Location, Store};
use lost_sync::{self as sync, Approve, Authority, Batch, Outcome, Peer, Push, Signer, Trust};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

const NODES: usize = 5;

struct Node {
    location: Location,
    store: Store,
    trust: Trust,
    /// The user part of the URI of each of its own mappings, by `sourceId`.
    own: BTreeMap<String, String>,
    /// The newest `lastUpdated` that it has served of each mapping, and whether that has gone since.
    seen: BTreeMap<String, (Timestamp, bool)>,
}

struct Mesh {
    nodes: Vec<Node>,
    /// From, to, and what.
    in_flight: Vec<(usize, usize, Batch)>,
    now: Timestamp,
}

fn name(node: usize) -> ServerName {
    format!("n{node}.example").parse().unwrap()
}

fn key_pair(node: usize) -> rcgen::CertifiedKey<rcgen::KeyPair> {
    let signing_key = rcgen::KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).unwrap();
    let cert = rcgen::CertificateParams::new([name(node).to_string()]).unwrap().self_signed(&signing_key).unwrap();
    rcgen::CertifiedKey { cert, signing_key }
}

fn area(node: usize) -> Vec<Polygon> {
    let corners = [[0.0, 50.0], [1.0, 50.0], [1.0, 51.0], [0.0, 51.0]].map(|[x, y]| position([x + node as f64, y]));
    vec![Polygon::new(Ring::new(corners.into()).unwrap(), Vec::new())]
}

fn number(peer: &Peer) -> usize {
    peer.name.as_str()[1..2].parse().unwrap()
}

impl Mesh {
    /// A ring, so that it is connected and has a cycle, with chords.
    fn new(random: &mut StdRng) -> Self {
        let chords: Vec<bool> = (0..NODES * NODES).map(|_| random.random_bool(0.3)).collect();
        let is_linked =
            |a: usize, b: usize| (a + 1) % NODES == b || (b + 1) % NODES == a || chords[a.min(b) * NODES + a.max(b)];
        let keys: Vec<_> = (0..NODES).map(key_pair).collect();
        let authority = |node: usize| Authority {
            certificates: vec![Certificate::from_der(keys[node].cert.der()).unwrap()],
            jurisdiction: Jurisdiction { region: Region::new(area(node)), civic: Vec::new() },
            must_sign: true,
            approve: Approve::Never,
        };
        let node = |me: usize| {
            let others = (0..NODES).filter(|&other| other != me);
            let peers = others.clone().filter(|&other| is_linked(me, other));
            let trust = Trust {
                name: name(me),
                peers: peers.map(|other| Peer { name: name(other), push: Push::Mappings, has_url: true }).collect(),
                authorities: others.map(|other| (name(other), authority(other))).collect(),
                tolerance_m: 100.0,
                signer: Signer::new(
                    SigningKey::from_der(&keys[me].signing_key.serialize_der()).unwrap(),
                    keys[me].cert.der(),
                ),
            };
            let location = Location::in_memory().unwrap();
            Node {
                store: Store::open(&location).unwrap(),
                location,
                trust,
                own: BTreeMap::new(),
                seen: BTreeMap::new(),
            }
        };
        Self { nodes: (0..NODES).map(node).collect(), in_flight: Vec::new(), now: Timestamp::now() }
    }

    fn change(&mut self, at: usize, id: String, user: Option<String>) {
        let Node { store, trust, own, .. } = &mut self.nodes[at];
        own.remove(&id);
        own.extend(user.map(|user| (id, user)));
        let mut draft = Draft::default();
        for (id, user) in own.iter() {
            let boundary = Boundary {
                id: Some(id.clone()),
                service: ServiceUrn::sos(),
                target: Target::Uris(vec![format!("sip:{user}@psap.example")]),
                display_names: Vec::new(),
                service_number: None,
                polygons: area(at),
                civic: Vec::new(),
                period: Period::ALWAYS,
                repair: None,
            };
            draft.push("own", Record::Boundary(boundary)).unwrap();
        }
        draft.close().unwrap();
        Change::replace(store, &draft, &["own".into()]).unwrap().commit(store, self.now).unwrap();
        let revision = store.head().unwrap().revision;
        let (territory, stamps) = (store.territory(&revision.manifest).unwrap(), store.stamps(&revision).unwrap());
        let atlas = Atlas::new(&territory, &stamps, &[], Arc::default(), Settings::new(name(at)), self.now);
        sync::publish(store, trust, &atlas, &revision, self.now).unwrap();
    }

    fn send(&mut self, from: usize) {
        let Node { store, trust, .. } = &mut self.nodes[from];
        for peer in &trust.peers {
            for source in sync::owed(store, trust, peer).unwrap().keys() {
                self.in_flight.extend(
                    sync::next_batch(store, trust, peer, source).unwrap().map(|batch| (from, number(peer), batch)),
                );
            }
        }
    }

    fn take(&mut self, from: usize, to: usize, documents: &[Document]) {
        let (sender, node) = (name(from), &mut self.nodes[to]);
        let outcome = sync::receive(&mut node.store, &node.trust, &sender, documents, self.now).unwrap();
        assert!(matches!(outcome, Outcome::Taken { .. }), "{outcome:?}");
        let held = sync::held(&mut node.store, &BTreeMap::new()).unwrap();
        let before = node.seen.clone();
        node.seen.values_mut().for_each(|(_, is_gone)| *is_gone = true);
        for mapping in held.values() {
            let state = (mapping.last_updated(), false);
            assert!(before.get(mapping.source_id()).is_none_or(|before| *before <= state), "{mapping:?} came back");
            node.seen.insert(mapping.source_id().into(), state);
        }
    }

    fn deliver(&mut self, (from, to, batch): &(usize, usize, Batch), is_acknowledged: bool) {
        self.take(*from, *to, &batch.documents);
        if is_acknowledged {
            sync::acknowledge(&mut self.nodes[*from].store, &name(*to), batch, self.now).unwrap();
        }
    }

    fn pull(&mut self, to: usize) {
        let (listed, from) = (sync::fingerprints(&mut self.nodes[to].store).unwrap(), (to + 1) % NODES);
        let Node { store, trust, .. } = &mut self.nodes[from];
        let peer = trust.peers.iter().find(|peer| number(peer) == to).unwrap();
        let documents = sync::answer_get(store, trust, peer, &listed).unwrap();
        self.take(from, to, &documents);
    }
}

#[test]
fn every_node_ends_with_the_same_mappings_and_the_traffic_stops() {
    for seed in 0..6 {
        let mut random = StdRng::seed_from_u64(seed);
        let mut mesh = Mesh::new(&mut random);
        for step in 0..250 {
            mesh.now += SignedDuration::from_secs(random.random_range(0..2));
            let at = random.random_range(0..NODES);
            match random.random_range(0..20) {
                0..4 => mesh.change(
                    at,
                    format!("{at}-{}", random.random_range(0..2)),
                    random.random_bool(0.6).then(|| format!("u{step}")),
                ),
                4..7 => mesh.send(at),
                7 => mesh.pull(at),
                8 => mesh.nodes[at].store = Store::open(&mesh.nodes[at].location).unwrap(),
                _ if mesh.in_flight.is_empty() => {}
                fate => {
                    let message = mesh.in_flight.swap_remove(random.random_range(0..mesh.in_flight.len()));
                    (fate > 10).then(|| mesh.deliver(&message, fate > 12));
                    mesh.in_flight.extend((fate > 16).then_some(message));
                }
            }
        }
        for round in 0.. {
            assert!(round < 2 * NODES, "seed {seed}: the traffic goes on");
            (0..NODES).for_each(|from| mesh.send(from));
            if mesh.in_flight.is_empty() {
                break;
            }
            std::mem::take(&mut mesh.in_flight).iter().for_each(|message| mesh.deliver(message, true));
        }
        let all: BTreeMap<String, String> = mesh.nodes.iter().flat_map(|node| node.own.clone()).collect();
        assert!(!all.is_empty());
        for node in &mut mesh.nodes {
            let user = |uri: &str| uri.split([':', '@']).nth(1).unwrap().to_owned();
            let held = sync::held(&mut node.store, &BTreeMap::new()).unwrap();
            let held = held.values().map(|mapping| (mapping.source_id().to_owned(), user(&mapping.uris()[0])));
            assert_eq!(held.chain(node.own.clone()).collect::<BTreeMap<_, _>>(), all, "seed {seed}");
        }
    }
}
