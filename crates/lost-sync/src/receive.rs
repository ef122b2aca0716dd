//! Takes in what a peer sends: whole or not at all, and on disk before it is acknowledged.

use std::collections::BTreeMap;

use jiff::Timestamp;
use lost_proto::sync::Document;
use lost_proto::{Fault, Mapping, ServerName};
use lost_store::{Error, Ledger, Store};
use rayon::prelude::*;

use crate::state::{
    self, ASKED, ENTRIES, Entry, Event, Facts, Item, Origin, PENDING, POSTPONED, Pending, VACATED, Version,
};
use crate::suspicion::Past;
use crate::trust::Trust;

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
            state::log_refusal(ledger, &event)?;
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
        if trust.wants_approval(&source) {
            let (changes, waiting) = set_aside(ledger, &source, &mut items, now)?;
            held += waiting.len();
            if !waiting.is_empty() {
                hold(ledger, &Pending { time: now, peer: peer.to_string(), source, changes, items: waiting })?;
            }
        }
        changed += apply(ledger, items, now)?;
    }
    if changed + held > 0 {
        drop_superseded(ledger, now)?;
    }
    Ok(Outcome::Taken { changed, held, not_deleted })
}

/// Takes out the items that must wait for approval, each with a line that says why.
fn set_aside(
    ledger: &mut Ledger<'_>,
    source: &str,
    items: &mut Vec<Item>,
    now: Timestamp,
) -> Result<(Vec<String>, Vec<Item>), Error> {
    let past = Past::of(ledger, source)?;
    let mut suspicions = items.iter().map(|item| past.suspicion(ledger, item)).collect::<Result<Vec<_>, _>>()?;
    let is_suspicious = suspicions.iter().any(Option::is_some);
    for (key, item) in ledger.all::<Item>(POSTPONED)? {
        if is_suspicious && item.entry.source == source {
            ledger.delete(POSTPONED, &key)?;
            let is_due = is_newest(ledger, &item)? && items.iter().all(|item| item.entry.key() != key);
            items.extend(is_due.then_some(item));
        }
    }
    suspicions.resize(items.len(), None);
    let (mut changes, mut waiting) = (Vec::new(), Vec::new());
    for (item, suspicion) in std::mem::take(items).into_iter().zip(suspicions) {
        let given_up = past.given_up(ledger, &item)?;
        // Whatever makes room waits with the mapping that may fill it, so that no place is left without a route.
        let making_room =
            if item.entry.version.is_deletion { Some("is deleted") } else { given_up.as_ref().map(|_| "shrinks") };
        // An earlier version of it may be waiting for just that reason.
        let has_waited =
            given_up.as_ref().map(|old| old.version.updated).zip(ledger.get::<Version>(ASKED, &item.entry.key())?);
        // A plan that has not begun routes no one, and if its cancellation waited it would be carried out.
        let is_to_come = lost_atlas::planned_start(&item.entry.source_id).is_some_and(|start| start > now);
        let must_wait =
            !is_to_come && (is_suspicious || has_waited.is_some_and(|(served, asked)| served < asked.updated));
        if let Some(reason) = suspicion.as_deref().or(making_room.filter(|_| must_wait)) {
            changes.push(format!("{} {reason}", item.entry.source_id));
            waiting.push(item);
        } else {
            given_up.map(|entry| ledger.put(VACATED, &entry.served_key(), &entry)).transpose()?;
            items.push(item);
        }
    }
    Ok((changes, waiting))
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
            (item.entry.origin.clone(), item.entry.facts.as_ref().map(Facts::target).unwrap_or_default())
        else {
            continue;
        };
        state::log(ledger, &Event { time: now, peer, outcome: outcome.into(), mapping: item.entry.key(), detail })?;
        changed += 1;
    }
    if changed > 0 {
        ledger.touch(state::SERVED)?;
    }
    Ok(changed)
}

fn hold(ledger: &mut Ledger<'_>, pending: &Pending) -> Result<(), Error> {
    if pending.items.iter().any(|item| item.entry.is_planned()) {
        ledger.require_newest_format()?;
    }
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
            let past = Past::of(ledger, &pending.source)?;
            for item in &pending.items {
                if past.suspicion(ledger, item)?.is_none() {
                    ledger.put(POSTPONED, &item.entry.key(), item)?;
                }
            }
        }
        Ok(true)
    })
}
