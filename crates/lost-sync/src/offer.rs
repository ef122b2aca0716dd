//! What each peer lacks, for a push of ours or a pull of its own.

use std::collections::{BTreeMap, HashMap};

use jiff::Timestamp;
use lost_proto::ServerName;
use lost_proto::sync::{Document, Fingerprint};
use lost_store::{Error, Ledger, Store};

use crate::planned;
use crate::state::{self, ASKED, DOCUMENTS, ENTRIES, Entry, Origin, Version};
use crate::trust::{Peer, Push, Trust};

/// A push is closed once it is this long, so that a first exchange needs no vast message.
const BATCH_BYTES: usize = 16 << 20;

/// Some of one source's mappings, to be pushed together.
pub struct Batch {
    pub documents: Vec<Document>,
    versions: Vec<(String, Version)>,
}

/// Whether a peer may have an entry: our coverage if that is what it is sent, and otherwise all else that is signed.
/// What it `has` from a time when it was sent the other kind is kept up to date, or it would route by it for ever.
fn is_for<'a>(
    peer: &'a Peer,
    has: impl Fn(&str) -> bool + 'a,
    entries: &[(String, Entry)],
    trust: &'a Trust,
    is_aware: bool,
) -> impl Fn(&str, &Entry) -> bool + 'a {
    let wants_coverage = peer.push == Push::Coverage;
    let has_our_mappings = entries.iter().any(|(key, entry)| matches!(entry.origin, Origin::OurMapping(_)) && has(key));
    move |key, entry| {
        let is_offered = match entry.origin {
            Origin::OurCoverage(_) => wants_coverage || has(key),
            Origin::OurMapping(_) => !wants_coverage || has_our_mappings,
            // Its own are what it needs to mend a restored database.
            Origin::Peer(_) => {
                (!wants_coverage || has(key) || entry.source == peer.name.as_str())
                    && entry.source.parse().is_ok_and(|source| trust.knows(&source))
            }
        };
        is_offered
            && entry.version.is_signed
            && (is_aware || !entry.is_planned() || (entry.version.is_deletion && has(key)))
    }
}

/// By source, with the deletions last, so that a replacement arrives before what it replaces goes.
pub(crate) fn lacking(
    ledger: &mut Ledger<'_>,
    trust: &Trust,
    peer: &Peer,
) -> Result<BTreeMap<String, Vec<Entry>>, Error> {
    let mut by_source: BTreeMap<String, Vec<Entry>> = BTreeMap::new();
    if peer.push == Push::None || !peer.has_url {
        return Ok(by_source);
    }
    let has: HashMap<String, Version> = ledger.all(&state::acknowledged(&peer.name))?.into_iter().collect();
    let entries = ledger.all::<Entry>(ENTRIES)?;
    let may_have = is_for(peer, |key| has.contains_key(key), &entries, trust, planned::is_aware(ledger, &peer.name)?);
    for (key, entry) in entries.iter().cloned() {
        let is_lacking = has.get(&key) < Some(&entry.version) && entry.source != peer.name.as_str();
        if is_lacking && may_have(&key, &entry) {
            by_source.entry(entry.source.clone()).or_default().push(entry);
        }
    }
    by_source.values_mut().for_each(|entries| entries.sort_by_key(|entry| entry.version.is_deletion));
    Ok(by_source)
}

/// How many entries of each source the peer has yet to be pushed.
pub fn owed(store: &mut Store, trust: &Trust, peer: &Peer) -> Result<BTreeMap<String, usize>, Error> {
    store.read_ledger(|ledger| {
        Ok(lacking(ledger, trust, peer)?.into_iter().map(|(source, entries)| (source, entries.len())).collect())
    })
}

fn document(ledger: &mut Ledger<'_>, entry: &Entry) -> Result<Document, Error> {
    let stored = ledger.get::<String>(DOCUMENTS, &entry.key())?;
    stored
        .and_then(|xml| Document::from_xml(&xml).ok())
        .ok_or_else(|| Error::Damaged(format!("the mapping {} cannot be read", entry.key())))
}

/// Each source goes by itself, so that one that the peer refuses holds up no other.
pub fn next_batch(store: &mut Store, trust: &Trust, peer: &Peer, source: &str) -> Result<Option<Batch>, Error> {
    store.read_ledger(|ledger| {
        let (mut batch, mut bytes) = (Batch { documents: Vec::new(), versions: Vec::new() }, 0);
        for entry in lacking(ledger, trust, peer)?.remove(source).unwrap_or_default() {
            let document = document(ledger, &entry)?;
            bytes += document.as_xml().len();
            batch.documents.push(document);
            batch.versions.push((entry.key(), entry.version));
            if bytes >= BATCH_BYTES {
                break;
            }
        }
        Ok((bytes > 0).then_some(batch))
    })
}

pub fn acknowledge(store: &mut Store, peer: &ServerName, batch: &Batch, now: Timestamp) -> Result<(), Error> {
    store.write_ledger(|ledger| {
        batch.versions.iter().try_for_each(|(key, version)| ledger.put(&state::acknowledged(peer), key, version))?;
        state::note_contact(ledger, peer, None, now)
    })
}

/// Makes the next push send everything. `kept` are the keys of which the peer is known to have some version.
pub fn forget_acknowledgements(store: &mut Store, peer: &ServerName, kept: &[String]) -> Result<(), Error> {
    let (space, oldest) =
        (state::acknowledged(peer), Version { updated: Timestamp::UNIX_EPOCH, is_deletion: false, is_signed: false });
    store.write_ledger(|ledger| {
        ledger.keys(&space)?.iter().try_for_each(|key| ledger.delete(&space, key))?;
        kept.iter().try_for_each(|key| ledger.put(&space, key, &oldest))
    })
}

/// RFC 6739 §4.2: what the peer does not list or has an older version of, and the deletions of what it lists.
pub fn answer_get(
    store: &mut Store,
    trust: &Trust,
    peer: &Peer,
    listed: &[Fingerprint],
) -> Result<Vec<Document>, Error> {
    let listed: HashMap<String, Timestamp> =
        listed.iter().map(|print| (state::key(print.source.as_str(), &print.source_id), print.last_updated)).collect();
    let is_wanted = |(key, entry): &&(String, Entry)| match (listed.get(key), entry.version) {
        (None, version) => !version.is_deletion,
        (Some(&theirs), Version { updated, is_deletion, .. }) => theirs < updated || (is_deletion && theirs == updated),
    };
    store.read_ledger(|ledger| {
        let entries = ledger.all::<Entry>(ENTRIES)?;
        let may_have =
            is_for(peer, |key| listed.contains_key(key), &entries, trust, planned::is_aware(ledger, &peer.name)?);
        entries
            .iter()
            .filter(is_wanted)
            .filter(|(key, entry)| may_have(key, entry))
            .map(|(_, entry)| document(ledger, entry))
            .collect()
    })
}

/// What to list in a pull: the mappings that we have, and those that were held for approval.
pub fn fingerprints(store: &mut Store) -> Result<Vec<Fingerprint>, Error> {
    store.read_ledger(|ledger| {
        let mut versions: BTreeMap<String, Version> = ledger.all(ASKED)?.into_iter().collect();
        for (key, entry) in ledger.all::<Entry>(ENTRIES)? {
            versions.entry(key).and_modify(|asked| *asked = entry.version.max(*asked)).or_insert(entry.version);
        }
        let print = |(key, version): (String, Version)| {
            let (source, source_id) = key.split_once(' ').filter(|_| !version.is_deletion)?;
            Some(Fingerprint {
                source: source.parse().ok()?,
                source_id: source_id.into(),
                last_updated: version.updated,
            })
        };
        Ok(versions.into_iter().filter_map(print).collect())
    })
}
