//! How the sync stands, for the commands, the console and the metrics.

use jiff::Timestamp;
use lost_store::{Error, Store};
use serde::Serialize;
use utoipa::ToSchema;

use crate::offer::lacking;
use crate::state::{self, CONTACTS, Contact, Event, LOG, PENDING, Pending};
use crate::trust::Trust;

#[derive(Debug, Serialize, ToSchema)]
pub struct PeerStatus {
    pub name: String,
    #[schema(value_type = Option<String>)]
    pub last_success: Option<Timestamp>,
    pub last_error: Option<String>,
    #[schema(value_type = Option<String>)]
    pub last_error_time: Option<Timestamp>,
    /// Mappings and deletions that have yet to be pushed to it.
    pub backlog: usize,
}

/// Changes that wait for approval together.
#[derive(Debug, Serialize, ToSchema)]
pub struct HeldChange {
    pub number: u64,
    #[schema(value_type = String)]
    pub time: Timestamp,
    pub peer: String,
    pub source: String,
    pub changes: Vec<String>,
    #[serde(skip)]
    pub source_ids: Vec<String>,
}

pub fn peers(store: &mut Store, trust: &Trust, now: Timestamp) -> Result<Vec<PeerStatus>, Error> {
    store.read_ledger(|ledger| {
        let unsigned = state::unsigned(ledger)?;
        let status = |peer| {
            let backlog = unsigned.len() + lacking(ledger, trust, peer)?.values().map(Vec::len).sum::<usize>();
            let Contact { last_success, last_error } = ledger.get(CONTACTS, peer.name.as_str())?.unwrap_or_default();
            let last_error = unsigned.first().map(|complaint| (now, complaint.clone())).or(last_error);
            let (last_error_time, last_error) = last_error.unzip();
            Ok(PeerStatus { name: peer.name.to_string(), last_success, last_error, last_error_time, backlog })
        };
        trust.peers.iter().map(status).collect()
    })
}

pub fn pending(store: &mut Store) -> Result<Vec<HeldChange>, Error> {
    let change = |(key, Pending { time, peer, source, changes, items }): (String, Pending)| {
        let source_ids = items.into_iter().map(|item| item.entry.source_id).collect();
        HeldChange { number: key.parse().unwrap_or_default(), time, peer, source, changes, source_ids }
    };
    store.read_ledger(|ledger| Ok(ledger.all(PENDING)?.into_iter().map(change).collect()))
}

/// The newest first.
pub fn events(store: &mut Store, count: u32) -> Result<Vec<Event>, Error> {
    store.read_ledger(|ledger| Ok(ledger.last(LOG, count)?.into_iter().map(|(_, event)| event).collect()))
}
