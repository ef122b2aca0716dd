//! LoST-Sync over random meshes, through lost, repeated and reordered messages, restarts and deletions.

use std::collections::BTreeMap;

use jiff::{SignedDuration, Timestamp};
use lost_proto::sync::Document;
use lost_store::{Location, Store};
use lostd::config::{Config, Peer, Setup};
use lostd::sync::{self, Batch, Outcome};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::kit::*;

const NODES: usize = 5;

struct Node {
    location: Location,
    store: Store,
    setup: Setup,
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

fn area(node: usize) -> Corners {
    [node as f64, 50.0, node as f64 + 1.0, 51.0]
}

fn number(peer: &Peer) -> usize {
    peer.name.0.as_str()[1..2].parse().unwrap()
}

impl Mesh {
    /// A ring, so that it is connected and has a cycle, with chords.
    fn new(folder: &Folder, random: &mut StdRng) -> Self {
        let chords: Vec<bool> = (0..NODES * NODES).map(|_| random.random_bool(0.3)).collect();
        let is_linked =
            |a: usize, b: usize| (a + 1) % NODES == b || (b + 1) % NODES == a || chords[a.min(b) * NODES + a.max(b)];
        let node = |me: usize| {
            let mut config = format!(
                "name = 'n{me}.example'\n[tls]\ncertificate = 'n{me}.example.pem'\nkey = 'n{me}.example.key'\nca = 'ca.pem'\n"
            );
            config +=
                &format!("[sync]\nsigning-certificate = 'n{me}.example.pem'\nsigning-key = 'n{me}.example.key'\n");
            for other in (0..NODES).filter(|&other| other != me) {
                config += &format!(
                    "[[sync.authorities]]\nsource = 'n{other}.example'\ncertificate = 'n{other}.example.pem'\nregion = 'n{other}.geojson'\n"
                );
                if is_linked(me, other) {
                    config += &format!(
                        "[[sync.peers]]\nname = 'n{other}.example'\nurl = 'https://127.0.0.1:1/sync'\npush = 'mappings'\n"
                    );
                }
            }
            let setup = Setup::new(Config::load(Some(&folder.write("c.toml", config))).unwrap()).unwrap();
            let location = Location::in_memory().unwrap();
            Node {
                store: Store::open(&location).unwrap(),
                location,
                setup,
                own: BTreeMap::new(),
                seen: BTreeMap::new(),
            }
        };
        Self { nodes: (0..NODES).map(node).collect(), in_flight: Vec::new(), now: Timestamp::now() }
    }

    fn change(&mut self, at: usize, id: String, user: Option<String>) {
        let Node { store, setup, own, .. } = &mut self.nodes[at];
        own.remove(&id);
        own.extend(user.map(|user| (id, user)));
        let features: Vec<_> =
            own.iter().map(|(id, user)| with(zone(user, "sos", area(at)), &format!("sourceId={id}"))).collect();
        let atlas = replace(store, &features, setup, self.now);
        let revision = store.head().unwrap().revision;
        sync::publish(store, setup, &atlas, &revision, self.now).unwrap();
    }

    fn send(&mut self, from: usize) {
        let Node { store, setup, .. } = &mut self.nodes[from];
        for peer in &setup.config.sync.peers {
            for source in sync::owed(store, setup, peer).unwrap().keys() {
                self.in_flight.extend(
                    sync::next_batch(store, setup, peer, source).unwrap().map(|batch| (from, number(peer), batch)),
                );
            }
        }
    }

    fn take(&mut self, from: usize, to: usize, documents: &[Document]) {
        let (sender, node) = (format!("n{from}.example").parse().unwrap(), &mut self.nodes[to]);
        let outcome = sync::receive(&mut node.store, &node.setup.trust, &sender, documents, self.now).unwrap();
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
            sync::acknowledge(
                &mut self.nodes[*from].store,
                &format!("n{to}.example").parse().unwrap(),
                batch,
                self.now,
            )
            .unwrap();
        }
    }

    fn pull(&mut self, to: usize) {
        let (listed, from) = (sync::fingerprints(&mut self.nodes[to].store).unwrap(), (to + 1) % NODES);
        let Node { store, setup, .. } = &mut self.nodes[from];
        let peer = setup.config.sync.peers.iter().find(|peer| number(peer) == to).unwrap();
        let documents = sync::answer_get(store, setup, peer, &listed).unwrap();
        self.take(from, to, &documents);
    }
}

#[test]
fn every_node_ends_with_the_same_mappings_and_the_traffic_stops() {
    let folder = Folder::new();
    for node in 0..NODES {
        folder.lostd(&format!("sync keygen n{node}.example --ca ca")).exits(0);
        folder.write(&format!("n{node}.geojson"), collection(&[zone("any", "sos", area(node))]));
    }
    for seed in 0..6 {
        let mut random = StdRng::seed_from_u64(seed);
        let mut mesh = Mesh::new(&folder, &mut random);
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
