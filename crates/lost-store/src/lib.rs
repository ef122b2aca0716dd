//! Internal to `lostd`, with no promise of stability: numbered revisions of records, in SQLite or PostgreSQL.
//!
//! A revision is a manifest that lists each layer's chunks by digest, so unchanged layers are stored once and
//! everything read is checked against its digest. Both databases hold the same four tables, behind one small trait.

mod change;
mod connection;
mod copy;
mod delivery;
mod draft;
mod error;
mod ledger;
mod lineage;
mod location;
mod outlines;
mod postgres;
mod postgres_tls;
mod revision;
mod sql;
mod sqlite;
mod store;
mod weigh;

pub use change::Change;
pub use delivery::{Delivery, Refusal};
pub use draft::Draft;
pub use error::Error;
pub use ledger::Ledger;
pub use lineage::{Descent, Lineage};
pub use location::Location;
pub use revision::{Counts, Head, Layer, Manifest, Provenance, Revision, agency_of, layer_name};
pub use store::{FORMAT, Store};
pub use weigh::Weighed;
