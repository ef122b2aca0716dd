//! Takes in what a peer sends: whole or not at all, and on disk before it is acknowledged.

use std::collections::BTreeMap;

use jiff::Timestamp;
use lost_atlas::covers;
use lost_geo::{Bounds, Region};
use lost_proto::sync::Document;
use lost_proto::{Boundary, Fault, Mapping, ServerName};
use lost_store::{Error, Ledger, Store};
use rayon::prelude::*;

use super::state::{
    self, ASKED, ENTRIES, Entry, Event, Facts, Item, Origin, PENDING, POSTPONED, Pending, SERVED, Version,
};
use super::trust::Trust;

#[derive(Debug)]
pub enum Outcome {
    Taken {
        changed: usize,
        held: usize,
        /// The deletions of what we never had.
        not_deleted: Vec<Document>,
    },
    Refused(Fault),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Decision {
    Approve,
    Reject,
}

pub fn receive(
    store: &mut Store,
    trust: &Trust,
    peer: &ServerName,
    documents: &[Document],
    now: Timestamp,
) -> Result<Outcome, Error> {
    let check = |(at, document): (usize, &Document)| {
        let claimed = document.read_unverified().map_err(|fault| {
            (format!("number {}", at + 1), Fault::new(lost_proto::FaultKind::BadRequest, fault.message))
        })?;
        let name = state::key(claimed.source().as_str(), &claimed.source_id().chars().take(200).collect::<String>());
        let authorised = trust.authorise(document, claimed, peer, now).map_err(|fault| (name, fault))?;
        Ok(authorised.map(|authorised| (document.clone(), item(authorised.into_parts(), peer))))
    };
    let checked: Result<Vec<_>, (String, Fault)> = documents.par_iter().enumerate().map(check).collect();
    store.write_ledger(|ledger| match checked {
        Ok(items) => {
            state::note_contact(ledger, peer, None, now)?;
            take(ledger, trust, peer, items.into_iter().flatten().collect(), now)
        }
        Err((mapping, fault)) => {
            let message = format!("the mapping {mapping} is refused, and with it all that came with it: {fault}");
            let event =
                Event { time: now, peer: peer.to_string(), outcome: "refused".into(), mapping, detail: fault.message };
            state::log(ledger, &event)?;
            state::note_contact(ledger, peer, Some(message.clone()), now)?;
            Ok(Outcome::Refused(Fault::new(fault.kind, message)))
        }
    })
}

fn item((mapping, document, is_signed, facts): (Mapping, Document, bool, Option<Facts>), peer: &ServerName) -> Item {
    let version = Version { updated: mapping.last_updated(), is_deletion: facts.is_none(), is_signed };
    let entry = Entry {
        source: mapping.source().to_string(),
        source_id: mapping.source_id().into(),
        version,
        origin: Origin::Peer(peer.to_string()),
        facts,
    };
    Item { served: (!version.is_deletion).then(|| mapping.to_xml()), document: document.as_xml().into(), entry }
}

fn take(
    ledger: &mut Ledger<'_>,
    trust: &Trust,
    peer: &ServerName,
    items: Vec<(Document, Item)>,
    now: Timestamp,
) -> Result<Outcome, Error> {
    let (mut by_source, mut not_deleted) = (BTreeMap::<String, Vec<Item>>::new(), Vec::new());
    for (document, item) in items {
        let (key, version) = (item.entry.key(), item.entry.version);
        if ledger.get::<Version>(&state::acknowledged(peer), &key)? < Some(version) {
            ledger.put(&state::acknowledged(peer), &key, &version)?;
        }
        let old = ledger.get::<Entry>(ENTRIES, &key)?;
        let is_in_this_push = || {
            by_source
                .get(&item.entry.source)
                .is_some_and(|earlier| earlier.iter().any(|other| other.entry.source_id == item.entry.source_id))
        };
        not_deleted.extend((version.is_deletion && old.is_none() && !is_in_this_push()).then_some(document));
        // The same or an older one is ignored and not passed on, which is what ends loops.
        if old.map(|old| old.version).max(ledger.get(ASKED, &key)?) < Some(version) {
            by_source.entry(item.entry.source.clone()).or_default().push(item);
        }
    }

    let (mut changed, mut held) = (0, 0);
    for (source, mut items) in by_source {
        let known: Vec<(String, Entry)> = if trust.wants_approval(&source) { ledger.all(ENTRIES)? } else { Vec::new() };
        let suspicions = items.iter().map(|item| suspicion(ledger, item, &known)).collect::<Result<Vec<_>, _>>()?;
        if suspicions.iter().any(Option::is_some) {
            // A deletion waits with the mapping that may replace it, so that no place is left without a route.
            for (key, deletion) in
                ledger.all::<Item>(POSTPONED)?.into_iter().filter(|(_, item)| item.entry.source == source)
            {
                ledger.delete(POSTPONED, &key)?;
                let is_due = is_newest(ledger, &deletion)? && items.iter().all(|item| item.entry.key() != key);
                items.extend(is_due.then_some(deletion));
            }
            let mut reasons = suspicions.into_iter();
            let mut changes = Vec::new();
            let waits = |item: &mut Item| {
                let reason = reasons.next().flatten().or(item.entry.version.is_deletion.then(|| "is deleted".into()));
                reason.map(|reason| changes.push(format!("{} {reason}", item.entry.source_id))).is_some()
            };
            let waiting: Vec<Item> = items.extract_if(.., waits).collect();
            held += waiting.len();
            hold(ledger, &Pending { time: now, peer: peer.to_string(), source, changes, items: waiting })?;
        }
        changed += apply(ledger, items, now)?;
    }
    if changed + held > 0 {
        drop_superseded(ledger, now)?;
    }
    Ok(Outcome::Taken { changed, held, not_deleted })
}

/// Whether no later version of it has been stored or held.
fn is_newest(ledger: &mut Ledger<'_>, item: &Item) -> Result<bool, Error> {
    let (key, version) = (item.entry.key(), Some(item.entry.version));
    Ok(ledger.get::<Entry>(ENTRIES, &key)?.map(|entry| entry.version) < version && ledger.get(ASKED, &key)? <= version)
}

/// Ends the wait of each change of which nothing is left to decide.
fn drop_superseded(ledger: &mut Ledger<'_>, now: Timestamp) -> Result<(), Error> {
    for (number, pending) in ledger.all::<Pending>(PENDING)? {
        let is_open = pending.items.iter().map(|item| is_newest(ledger, item)).collect::<Result<Vec<_>, _>>()?;
        if !is_open.contains(&true) {
            ledger.delete(PENDING, &number)?;
            record(ledger, &pending, "superseded", now)?;
        }
    }
    Ok(())
}

/// Logs what became of each item of a change, and returns the number of the last event.
fn record(ledger: &mut Ledger<'_>, pending: &Pending, outcome: &str, time: Timestamp) -> Result<u64, Error> {
    pending.items.iter().zip(&pending.changes).try_fold(0, |_, (item, change)| {
        let (peer, mapping) = (pending.peer.clone(), item.entry.key());
        state::log(ledger, &Event { time, peer, outcome: outcome.into(), mapping, detail: change.clone() })
    })
}

/// Stores those that are newer than what is there.
fn apply(ledger: &mut Ledger<'_>, items: Vec<Item>, now: Timestamp) -> Result<usize, Error> {
    let mut changed = 0;
    for mut item in items {
        let old = ledger.get::<Entry>(ENTRIES, &item.entry.key())?;
        if old.as_ref().is_some_and(|old| old.version >= item.entry.version) {
            continue;
        }
        let outcome = match &old {
            _ if item.entry.version.is_deletion => "deleted",
            Some(old) if !old.version.is_deletion => "updated",
            _ => "added",
        };
        item.entry.facts = item.entry.facts.or(old.as_ref().and_then(|old| old.facts.clone()));
        state::store(ledger, &item, old.as_ref())?;
        let (Origin::Peer(peer), detail) =
            (item.entry.origin.clone(), item.entry.facts.as_ref().map(target).unwrap_or_default())
        else {
            continue;
        };
        state::log(ledger, &Event { time: now, peer, outcome: outcome.into(), mapping: item.entry.key(), detail })?;
        changed += 1;
    }
    if changed > 0 {
        ledger.touch()?;
    }
    Ok(changed)
}

fn target(facts: &Facts) -> String {
    if facts.uris.is_empty() { "a coverage region".into() } else { facts.uris.join(" ") }
}

/// RFC 6739 §8: what would send a place's calls to another URI. A new `sourceId` over an old one's area is no way round.
fn suspicion(ledger: &mut Ledger<'_>, item: &Item, known: &[(String, Entry)]) -> Result<Option<String>, Error> {
    let (Some(new), Some(xml)) = (&item.entry.facts, &item.served) else { return Ok(None) };
    let of_source = known
        .iter()
        .filter(|(_, entry)| entry.source == item.entry.source)
        .filter_map(|(_, entry)| Some((entry, entry.facts.as_ref()?)));
    if let Some((_, old)) =
        of_source.clone().find(|(entry, old)| entry.source_id == item.entry.source_id && old.uris != new.uris)
    {
        return Ok(Some(format!("changes from {} to {}", target(old), target(new))));
    }
    if of_source.clone().any(|(_, old)| old.uris == new.uris && old.service == new.service) {
        return Ok(None);
    }
    let area = |xml: &str| {
        Ok::<_, Error>(if let Some(Boundary::Value(value)) = state::read_served(xml)?.boundary() {
            value.clone()
        } else {
            Default::default()
        })
    };
    let bounds = |facts: &Facts| {
        facts.bounds.map_or(Bounds::EMPTY, |[west, south, east, north]| Bounds { west, south, east, north })
    };
    let is_related = |old: &Facts| {
        new.service.starts_with(&old.service)
            || old.service.starts_with(&new.service)
            || [old, new].iter().all(|facts| facts.service.contains(":sos"))
    };
    for (entry, old) in of_source.filter(|(_, old)| {
        is_related(old) && old.uris != new.uris && (bounds(old).meets(&bounds(new)) || (old.has_civic && new.has_civic))
    }) {
        // Of one that was deleted only the box is known.
        let overlaps = match ledger.get::<String>(SERVED, &entry.served_key())? {
            None => true,
            Some(old) => {
                let (old, new) = (area(&old)?, area(xml)?);
                let shares_addresses = old.civic.iter().any(|a| new.civic.iter().any(|b| covers(a, b) || covers(b, a)));
                shares_addresses || Region::repaired(&old.polygons).overlap(&Region::repaired(&new.polygons)) > 100.0
            }
        };
        if overlaps {
            return Ok(Some(format!("puts {} where {} had {}", target(new), entry.source_id, target(old))));
        }
    }
    Ok(None)
}

fn hold(ledger: &mut Ledger<'_>, pending: &Pending) -> Result<(), Error> {
    pending.items.iter().try_for_each(|item| ledger.put(ASKED, &item.entry.key(), &item.entry.version))?;
    let number = record(ledger, pending, "held", pending.time)?;
    // Numbered as its event is, so that no number is ever used for a second change.
    ledger.put(PENDING, &state::numbered(number), pending)
}

/// Applies or drops a change that was held. Says whether there was one with this number.
pub fn decide(store: &mut Store, number: u64, decision: Decision, now: Timestamp) -> Result<bool, Error> {
    store.write_ledger(|ledger| {
        let Some(pending) = ledger.get::<Pending>(PENDING, &state::numbered(number))? else { return Ok(false) };
        ledger.delete(PENDING, &state::numbered(number))?;
        if decision == Decision::Approve {
            record(ledger, &pending, "approved", now)?;
            apply(ledger, pending.items, now)?;
        } else {
            record(ledger, &pending, "rejected", now)?;
            let mut deletions = pending.items.iter().filter(|item| item.entry.version.is_deletion);
            deletions.try_for_each(|item| ledger.put(POSTPONED, &item.entry.key(), item))?;
        }
        Ok(true)
    })
}
