//! LoST-Sync (RFC 6739).
//!
//! `trust` decides what to believe, and `receive`, `publish` and `offer` are the protocol: plain functions of the
//! store and the time, which a simulation can drive. `service` and `outgoing` join them to the network.

mod offer;
pub mod outgoing;
mod planned;
mod publish;
mod receive;
mod service;
mod state;
pub mod status;
mod suspicion;
mod trust;

pub use offer::{Batch, acknowledge, answer_get, fingerprints, next_batch, owed};
pub use planned::with_handovers;
pub use publish::publish;
pub use receive::{Decision, Outcome, decide, receive};
pub use service::Service;
pub use state::{SERVED, forget, held};
pub use trust::{Trust, peer_of};
