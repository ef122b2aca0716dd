//! What LoST-Sync keeps in the store's ledger. These types are stored in postcard, so a change to them is a new format.

use std::collections::BTreeMap;

use jiff::Timestamp;
use lost_atlas::Digest;
use lost_proto::{Limits, Mapping, ServerName};
use lost_store::{Error, Ledger, Store};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

/// An [`Entry`] for each mapping and each deletion, ours and others', under [`key`].
pub(crate) const ENTRIES: &str = "entries";
/// Each entry's XML as it was signed, under the same key.
pub(crate) const DOCUMENTS: &str = "documents";
/// Others' mappings as they were verified, which is what the atlas is built from. The key ends in `lastUpdated`, so
/// its value never changes.
pub const SERVED: &str = "served";
/// Each [`Pending`] change, under its number.
pub(crate) const PENDING: &str = "pending";
/// The newest [`Version`] that was held for approval, under [`key`], so that it is not asked about twice.
pub(crate) const ASKED: &str = "asked";
/// Each [`Item`] that only made room for one that was rejected, under [`key`], to come again with the next such change.
pub(crate) const POSTPONED: &str = "postponed";
/// An [`Entry`] for each area that an update gave up unapproved, under the key that its mapping was served by.
pub(crate) const VACATED: &str = "vacated";
/// The complaints about those of our mappings that cannot be signed, as one list under the empty key.
pub(crate) const UNSIGNED: &str = "unsigned";
/// Each [`Event`], under its number.
pub(crate) const LOG: &str = "log";
const EVENTS_KEPT: u64 = 100_000;
/// Each peer's [`Contact`], under its name.
pub(crate) const CONTACTS: &str = "contacts";

/// The [`Version`] of each entry that a peer is known to have.
pub(crate) fn acknowledged(peer: &ServerName) -> String {
    format!("acknowledged {peer}")
}

pub(crate) fn key(source: &str, source_id: &str) -> String {
    format!("{source} {source_id}")
}

/// The greater wins: the later, then a deletion (RFC 6739, Figure 10), then one that can be passed on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Version {
    pub updated: Timestamp,
    pub is_deletion: bool,
    pub is_signed: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Entry {
    pub source: String,
    pub source_id: String,
    pub version: Version,
    pub origin: Origin,
    /// A deletion keeps those of what it deleted.
    pub facts: Option<Facts>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Origin {
    /// With a digest of what was signed, and of the key.
    OurMapping(Digest),
    OurCoverage(Digest),
    Peer(String),
}

/// What it takes to notice that a place's calls would go somewhere new.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Facts {
    pub service: String,
    /// Sorted. A coverage region has none.
    pub uris: Vec<String>,
    /// West, south, east and north.
    pub bounds: Option<[f64; 4]>,
    pub has_civic: bool,
}

/// An entry with what goes with it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Item {
    pub entry: Entry,
    pub document: String,
    pub served: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Pending {
    pub time: Timestamp,
    pub peer: String,
    pub source: String,
    /// One line for each item.
    pub changes: Vec<String>,
    pub items: Vec<Item>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Event {
    #[schema(value_type = String)]
    pub time: Timestamp,
    pub peer: String,
    /// `added`, `updated`, `deleted`, `held`, `refused`, `approved`, `rejected` or `superseded`.
    pub outcome: String,
    /// The source and `sourceId`.
    pub mapping: String,
    pub detail: String,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Contact {
    pub last_success: Option<Timestamp>,
    pub last_error: Option<(Timestamp, String)>,
}

impl Facts {
    pub fn target(&self) -> String {
        if self.uris.is_empty() { "a coverage region".into() } else { self.uris.join(" ") }
    }
}

impl Entry {
    pub fn key(&self) -> String {
        key(&self.source, &self.source_id)
    }

    pub fn is_planned(&self) -> bool {
        lost_atlas::planned_start(&self.source_id).is_some()
    }

    pub fn served_key(&self) -> String {
        format!("{} {}", self.key(), self.version.updated)
    }
}

/// Writes an item in place of whatever had its key.
pub(crate) fn store(ledger: &mut Ledger<'_>, item: &Item, old: Option<&Entry>) -> Result<(), Error> {
    if item.entry.is_planned() {
        ledger.require_newest_format()?;
    }
    old.map(|old| ledger.delete(SERVED, &old.served_key())).transpose()?;
    item.served.as_ref().map(|served| ledger.put(SERVED, &item.entry.served_key(), served)).transpose()?;
    ledger.put(DOCUMENTS, &item.entry.key(), &item.document)?;
    ledger.put(ENTRIES, &item.entry.key(), &item.entry)
}

/// A number as a key that sorts as numbers do.
pub(crate) fn numbered(number: u64) -> String {
    format!("{number:012}")
}

/// Puts an event on record, and returns its number.
pub(crate) fn log(ledger: &mut Ledger<'_>, event: &Event) -> Result<u64, Error> {
    let number = ledger.last::<Event>(LOG, 1)?.first().and_then(|(key, _)| key.parse::<u64>().ok()).unwrap_or(0) + 1;
    ledger.delete(LOG, &numbered(number.saturating_sub(EVENTS_KEPT)))?;
    ledger.put(LOG, &numbered(number), event).map(|()| number)
}

/// A peer tries again every minute, so the same refusal goes on record only once a day.
pub fn log_refusal(ledger: &mut Ledger<'_>, event: &Event) -> Result<(), Error> {
    let is_repeat = |(_, known): &(String, Event)| {
        Event { time: event.time, ..known.clone() } == *event && event.time.duration_since(known.time).as_hours() < 24
    };
    if ledger.last(LOG, 64)?.iter().any(is_repeat) { Ok(()) } else { log(ledger, event).map(drop) }
}

pub(crate) fn unsigned(ledger: &mut Ledger<'_>) -> Result<Vec<String>, Error> {
    Ok(ledger.get(UNSIGNED, "")?.unwrap_or_default())
}

/// Drops all that a source has said, and returns how many of its mappings were served.
pub fn forget(store: &mut Store, source: &ServerName, now: Timestamp) -> Result<usize, Error> {
    let prefix = key(source.as_str(), "");
    store.write_ledger(|ledger| {
        let count = ledger.keys(SERVED)?.iter().filter(|key| key.starts_with(&prefix)).count();
        for space in [ENTRIES, DOCUMENTS, SERVED, ASKED, POSTPONED, VACATED] {
            let keys = ledger.keys(space)?;
            keys.iter().filter(|key| key.starts_with(&prefix)).try_for_each(|key| ledger.delete(space, key))?;
        }
        let mut pending =
            ledger.all::<Pending>(PENDING)?.into_iter().filter(|(_, held)| held.source == source.as_str());
        pending.try_for_each(|(number, _)| ledger.delete(PENDING, &number))?;
        let (name, detail) = (source.to_string(), "all its mappings, by an operator".into());
        log(ledger, &Event { time: now, peer: name.clone(), outcome: "deleted".into(), mapping: name, detail })?;
        ledger.touch(SERVED).map(|()| count)
    })
}

pub fn note_contact(
    ledger: &mut Ledger<'_>,
    peer: &ServerName,
    error: Option<String>,
    now: Timestamp,
) -> Result<(), Error> {
    let mut contact: Contact = ledger.get(CONTACTS, peer.as_str())?.unwrap_or_default();
    match error {
        Some(error) => contact.last_error = Some((now, error)),
        None => contact.last_success = Some(now),
    }
    ledger.put(CONTACTS, peer.as_str(), &contact)
}

pub(crate) fn read_served(xml: &str) -> Result<Mapping, Error> {
    let read = Mapping::all_from_xml(xml.as_bytes(), &Limits::default()).ok().and_then(|all| all.into_iter().next());
    read.ok_or_else(|| Error::Damaged("a mapping that is held cannot be read".into()))
}

/// The mappings that are held for others, by key. Only those that are not among `known` are read.
pub fn held(store: &mut Store, known: &BTreeMap<String, Mapping>) -> Result<BTreeMap<String, Mapping>, Error> {
    store.read_ledger(|ledger| {
        let mut held = BTreeMap::new();
        for keys in ledger.keys(SERVED)?.chunks(256) {
            held.extend(keys.iter().filter_map(|key| Some((key.clone(), known.get(key)?.clone()))));
            let new = keys.iter().filter(|key| !known.contains_key(*key));
            let texts = new
                .map(|key| Ok((key, ledger.get::<String>(SERVED, key)?.unwrap_or_default())))
                .collect::<Result<Vec<_>, Error>>()?;
            held.extend(
                texts
                    .into_par_iter()
                    .map(|(key, xml)| Ok((key.clone(), read_served(&xml)?)))
                    .collect::<Result<Vec<_>, Error>>()?,
            );
        }
        Ok(held)
    })
}
