//! Signs our own mappings and coverage, and deletions of those that are gone, for peers to get.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use lost_atlas::{Atlas, Destination, Digest, Zone, boundary_key, covers, digest, planned_id};
use lost_geo::overlay;
use lost_proto::signature::sign;
use lost_proto::sync::Document;
use lost_proto::{Boundary, CivicAddress, Expires, Mapping, ServiceBoundary, ServiceUrn};
use lost_store::{Error, Ledger, Revision, Store};
use rayon::iter::Either;
use rayon::prelude::*;

use crate::planned;
use crate::state::{self, ENTRIES, Entry, Item, Origin, UNSIGNED, Version};
use crate::trust::{Push, Trust};

/// How the `sourceId` of a coverage region begins.
const COVERAGE: &str = "coverage:";

/// Brings what is offered under our name into line with an atlas of `revision`, unless the store has moved past that.
/// Returns a complaint for each mapping that cannot be signed, which holds up no other.
pub fn publish(
    store: &mut Store,
    trust: &Trust,
    atlas: &Atlas,
    revision: &Revision,
    now: Timestamp,
) -> Result<Vec<String>, Error> {
    let Some(signer) = &trust.signer else { return Ok(Vec::new()) };
    if store.head()?.revision != *revision {
        return Ok(Vec::new());
    }
    let (name, entries) = (&trust.name, store.read_ledger(|ledger| ledger.all::<Entry>(ENTRIES))?);
    let mut wanted: BTreeMap<String, (Origin, Mapping)> = BTreeMap::new();
    // With the certificate in it, a change of keys signs everything anew.
    let content = |parts: [String; 2]| digest(parts.into_iter().chain([signer.digest.to_string()]));
    let ends = atlas.ends();
    let is_own = |zone: &&Zone| !zone.is_held && !zone.is_coverage();
    let to_come: Vec<&Zone> = atlas.zones_to_come(now).filter(is_own).collect();
    // Planned mappings make the database one of format 2, which is not worth it while no peer would get them.
    let is_aware = |ledger: &mut Ledger<'_>| {
        trust.peers.iter().try_fold(false, |any, peer| Ok::<_, Error>(any || planned::is_aware(ledger, &peer.name)?))
    };
    let has_aware_peer = store.read_ledger(is_aware)?;
    for zone in atlas.zones(now).filter(is_own).chain(to_come.iter().copied().take_while(|_| has_aware_peer)) {
        let (id, value) =
            (zone.mapping.source_id(), ServiceBoundary::new(zone.region.polygons().into(), zone.civic.clone()));
        let (id, end) = match zone.period.holds(now.as_second()) {
            true => (id.to_owned(), ends.get(id).copied()),
            false => (planned_id(id, zone.period.from), zone.period.expire()),
        };
        let handover = planned::handover(zone, &to_come);
        let expires = end.filter(|_| handover.is_none()).map_or(Expires::Never, Expires::At);
        let own = if id == zone.mapping.source_id() { zone.mapping.clone() } else { renamed(&zone.mapping, &id) };
        let own = handover.into_iter().fold(own, Mapping::with_extension);
        let origin = Origin::OurMapping(content([own.to_xml(), format!("{expires:?}")]));
        let own = if id != zone.mapping.source_id() { own.with_last_updated(whole_seconds(now)) } else { own };
        wanted.insert(id, (origin, own.with_expires(expires).with_boundary(Some(Boundary::Value(Arc::new(value))))));
    }
    for (service, value) in coverage(trust, atlas, &entries, now) {
        let (id, origin) =
            (format!("{COVERAGE}{service}"), Origin::OurCoverage(content([boundary_key(&value), String::new()])));
        let mapping =
            Mapping::new(name.clone(), &id, whole_seconds(now)).with_service(service).with_expires(Expires::Never);
        wanted.insert(id, (origin, mapping.with_boundary(Some(Boundary::Value(Arc::new(value))))));
    }

    let ours: BTreeMap<&str, &Entry> = entries
        .iter()
        .filter(|(_, entry)| entry.source == name.as_str())
        .map(|(_, entry)| (&*entry.source_id, entry))
        .collect();
    for (&id, entry) in &ours {
        let kind =
            if matches!(entry.origin, Origin::OurCoverage(_)) { Origin::OurCoverage } else { Origin::OurMapping };
        let deletion = || (kind(content(Default::default())), Mapping::new(name.clone(), id, whole_seconds(now)));
        wanted.entry(id.into()).or_insert_with(deletion);
    }
    wanted.retain(|id, (origin, _)| ours.get(id.as_str()).is_none_or(|entry| entry.origin != *origin));

    let (signed, unsigned): (Vec<_>, Vec<String>) = wanted.into_par_iter().partition_map(|(id, (origin, mapping))| {
        let before = ours.get(id.as_str()).map(|entry| entry.version);
        let updated = before
            .map_or(Timestamp::MIN, |before| before.updated + SignedDuration::from_secs(1))
            .max(mapping.last_updated());
        let version = Version { updated, is_deletion: mapping.service().is_none(), is_signed: true };
        match sign(&mapping.with_last_updated(updated), &signer.key) {
            Err(cause) => Either::Right(format!("the mapping {id} cannot be signed, so peers do not get it: {cause}")),
            Ok(document) => {
                let entry = Entry { source: name.to_string(), source_id: id, version, origin, facts: None };
                Either::Left((before, Item { entry, document: document.as_xml().into(), served: None }))
            }
        }
    });
    if signed.is_empty() && store.read_ledger(state::unsigned)? == unsigned {
        return Ok(unsigned);
    }
    store.write_ledger(|ledger| {
        for (before, item) in &signed {
            // Another node of the cluster may have done it meanwhile.
            if ledger.get::<Entry>(ENTRIES, &item.entry.key())?.map(|entry| entry.version) == *before {
                state::store(ledger, item, None)?;
            }
        }
        ledger.put(UNSIGNED, "", &unsigned).and_then(|()| ledger.touch(state::SERVED))
    })?;
    Ok(unsigned)
}

/// Takes note of what we once signed and no longer know of, as after a backup was restored. The next [`publish`] then
/// signs the present state, or a deletion, with a later time. Returns the keys of all that are ours among `documents`.
pub fn reclaim(store: &mut Store, trust: &Trust, documents: &[Document], now: Timestamp) -> Result<Vec<String>, Error> {
    let own: Vec<_> = documents.iter().filter_map(|document| Some((trust.own(document, now)?, document))).collect();
    store.write_ledger(|ledger| {
        let mut keys = Vec::new();
        for (mapping, document) in own {
            let kind = if mapping.source_id().starts_with(COVERAGE) { Origin::OurCoverage } else { Origin::OurMapping };
            let (updated, is_deletion) = (mapping.last_updated(), mapping.service().is_none());
            let entry = Entry {
                source: mapping.source().to_string(),
                source_id: mapping.source_id().into(),
                version: Version { updated, is_deletion, is_signed: true },
                origin: kind(Digest::default()),
                facts: None,
            };
            keys.push(entry.key());
            if ledger.get::<Entry>(ENTRIES, &entry.key())?.map(|known| known.version) < Some(entry.version) {
                state::store(ledger, &Item { entry, document: document.as_xml().into(), served: None }, None)?;
            }
        }
        Ok(keys)
    })
}

/// Without its `lastUpdated`, which is the date that has yet to come.
fn renamed(mapping: &Mapping, source_id: &str) -> Mapping {
    let mut copy = Mapping::new(mapping.source().clone(), source_id, Timestamp::UNIX_EPOCH);
    copy = mapping.service().cloned().into_iter().fold(copy, Mapping::with_service);
    copy = mapping.display_names().iter().cloned().fold(copy, Mapping::with_display_name);
    copy = mapping.service_number().into_iter().fold(copy, |copy, number| copy.with_service_number(number));
    mapping.uris().iter().fold(copy, |copy, uri| copy.with_uri(uri))
}

fn whole_seconds(moment: Timestamp) -> Timestamp {
    Timestamp::from_second(moment.as_second()).unwrap_or(moment)
}

/// For each top-level service: our boundaries, our provisioning boundary and our children's coverage regions.
fn coverage(
    trust: &Trust,
    atlas: &Atlas,
    entries: &[(String, Entry)],
    now: Timestamp,
) -> Vec<(ServiceUrn, ServiceBoundary)> {
    let told: Vec<&str> =
        trust.peers.iter().filter(|peer| peer.push == Push::Coverage).map(|peer| peer.name.as_str()).collect();
    // Those whom we tell of our coverage are beside us or above us, so theirs is no part of it.
    let is_not_below = |server: &str| {
        told.contains(&server) || atlas.settings().parent.as_ref().is_some_and(|parent| parent.as_str() == server)
    };
    let came_from_one = |zone: &Zone| {
        let found = entries.binary_search_by_key(
            &state::key(zone.mapping.source().as_str(), zone.mapping.source_id()).as_str(),
            |(key, _)| key,
        );
        found.is_ok_and(|at| matches!(&entries[at].1.origin, Origin::Peer(peer) if is_not_below(peer)))
    };
    let is_ours = |zone: &&Zone| match &zone.destination {
        Destination::Server(server) => !(is_not_below(server.as_str()) || (zone.is_held && came_from_one(zone))),
        _ => !zone.is_held,
    };
    let mut by_service: BTreeMap<ServiceUrn, Vec<&Zone>> = BTreeMap::new();
    for zone in atlas.zones(now).take_while(|_| !told.is_empty()).filter(is_ours) {
        let top = std::iter::successors(Some(zone.service.clone()), ServiceUrn::parent).last();
        by_service.entry(top.unwrap_or_else(ServiceUrn::sos)).or_default().push(zone);
    }
    let whole = |(service, zones): (ServiceUrn, Vec<&Zone>)| {
        let regions = zones.iter().map(|zone| &zone.region).chain(atlas.provisioning(now));
        let mut parts: Vec<&CivicAddress> = zones.iter().flat_map(|zone| &zone.civic).collect();
        parts.sort_by_key(|part| (part.iter().len(), *part));
        let mut civic: Vec<CivicAddress> = Vec::new();
        for part in parts {
            let wider = civic.iter().take_while(|kept| kept.iter().len() < part.iter().len());
            if civic.last() != Some(part) && !wider.into_iter().any(|kept| covers(kept, part)) {
                civic.push(part.clone());
            }
        }
        (service, ServiceBoundary::new(overlay::union(regions.flat_map(|region| region.polygons())), civic))
    };
    by_service.into_iter().map(whole).filter(|(_, value)| !value.is_empty()).collect()
}
