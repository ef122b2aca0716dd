//! Internal to `lostd`, with no promise of stability: LoST-Sync (RFC 6739) over a store and a time.
//!
//! `trust` decides whom to believe, and `receive`, `publish` and `offer` are the protocol. Nothing here opens a socket,
//! so a simulation can drive it.

mod offer;
pub mod planned;
mod publish;
mod receive;
mod state;
pub mod status;
mod suspicion;
mod trust;

pub use offer::{Batch, acknowledge, answer_get, fingerprints, forget_acknowledgements, next_batch, owed};
pub use publish::{publish, reclaim};
pub use receive::{Decision, Outcome, decide, receive};
pub use state::{Event, SERVED, forget, held, log_refusal, note_contact};
pub use trust::{Approve, Authority, Peer, Push, Signer, Trust};
