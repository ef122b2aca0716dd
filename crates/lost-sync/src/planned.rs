//! Dated changes, which RFC 6739 has no way to tell.
//!
//! A mapping that has yet to begin goes out under a `sourceId` that holds its date, and only to peers that have said
//! that they understand that. The one that it replaces does not expire. It names its successors in an extension, and
//! a peer ends it on the date only if it has them all.

use std::collections::HashSet;

use jiff::Timestamp;
use lost_atlas::{Zone, planned_id};
use lost_proto::sync::Fingerprint;
use lost_proto::{Expires, Extension, Mapping, ServerName};
use lost_store::{Error, Ledger};

const NAMESPACE: &str = "urn:x-lostd:sync";
/// The space of the ledger that has an entry under the name of each peer that understands.
const AWARE: &str = "aware";
/// The source of a fingerprint that stands for no mapping, and by which a pull says so.
const SIGN: &str = "planned.lostd.invalid";

pub fn sign() -> Option<Fingerprint> {
    Some(Fingerprint { source: SIGN.parse().ok()?, source_id: "1".into(), last_updated: Timestamp::UNIX_EPOCH })
}

pub(crate) fn is_aware(ledger: &mut Ledger<'_>, peer: &ServerName) -> Result<bool, Error> {
    Ok(ledger.get::<()>(AWARE, peer.as_str())?.is_some())
}

/// Each pull says it anew, since a peer may change its software. Returns whether the peer has only now said so.
pub fn note_pull(ledger: &mut Ledger<'_>, peer: &ServerName, listed: &[Fingerprint]) -> Result<bool, Error> {
    let (was_aware, says_so) = (is_aware(ledger, peer)?, listed.iter().any(|print| print.source.as_str() == SIGN));
    if says_so { ledger.put(AWARE, peer.as_str(), &()) } else { ledger.delete(AWARE, peer.as_str()) }?;
    Ok(says_so && !was_aware)
}

/// Short, and with no character that XML or a list would mind.
fn token(source_id: &str) -> String {
    format!("{:.16}", lost_atlas::digest([source_id]).to_string())
}

/// The extension for a zone that ends and has successors among those `to_come`.
pub(crate) fn handover(zone: &Zone, to_come: &[&Zone]) -> Option<Extension> {
    let end = zone.period.expire()?;
    let succeeds = |next: &&&Zone| {
        let is_near =
            next.region.bounds().meets(&zone.region.bounds()) || !(next.civic.is_empty() || zone.civic.is_empty());
        let is_in_time = next.period.from > zone.period.from
            && next.period.from <= zone.period.until
            && next.period.until > zone.period.until;
        next.service == zone.service && is_in_time && is_near
    };
    let name = |next: &&Zone| token(&planned_id(next.mapping.source_id(), next.period.from));
    let successors: Vec<String> = to_come.iter().filter(succeeds).map(name).collect();
    let xml = format!(r#"<handover xmlns="{NAMESPACE}" at="{end}" to="{}"/>"#, successors.join(" "));
    Extension::from_xml(&xml).ok().filter(|_| !successors.is_empty())
}

/// Gives each mapping whose successors are all there its end.
pub fn with_handovers(mappings: Vec<Mapping>) -> Vec<Mapping> {
    let planned = mappings.iter().filter(|mapping| lost_atlas::planned_start(mapping.source_id()).is_some());
    let planned: HashSet<(ServerName, String)> =
        planned.map(|mapping| (mapping.source().clone(), token(mapping.source_id()))).collect();
    let end = |mapping: &Mapping| {
        let handover =
            mapping.extensions().iter().find(|own| (own.namespace(), own.name()) == (NAMESPACE, "handover"))?;
        let has_all =
            handover.attribute("to")?.split(' ').all(|next| planned.contains(&(mapping.source().clone(), next.into())));
        handover.attribute("at")?.parse().ok().filter(|_| has_all).map(Expires::At)
    };
    let ended = |mapping: Mapping| match end(&mapping) {
        Some(end) => mapping.with_expires(end),
        None => mapping,
    };
    mappings.into_iter().map(ended).collect()
}
