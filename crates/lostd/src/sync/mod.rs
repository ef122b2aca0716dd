//! Joins `lost-sync` to the network.

pub mod outgoing;
mod service;

pub use service::Service;
