//! A running server's state, and the way from a request's bytes to its reply's.

pub mod loader;
mod metrics;
mod query_log;
mod respond;
mod snapshot;
mod workers;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use arc_swap::ArcSwap;
use lost_atlas::Atlas;
use lost_store::Head;

pub use metrics::{Counter, Exposition, Metrics};
pub use query_log::QueryLog;
pub use respond::Route;
pub use workers::{Busy, Priority, Workers, lower_priority};

use crate::config::Setup;
use crate::forest::{Resolver, Upstream};

pub struct Node {
    /// A query reads one of these from start to end, and a reload swaps in the next.
    pub serving: ArcSwap<Serving>,
    pub resolver: Resolver,
    pub workers: Workers,
    pub metrics: Arc<Metrics>,
    /// Why the newest data is not the data that is served.
    trouble: Mutex<Option<String>>,
}

#[derive(Clone)]
pub struct Serving {
    pub atlas: Arc<Atlas>,
    /// What the atlas was built from.
    pub head: Head,
    pub setup: Arc<Setup>,
    pub upstream: Arc<dyn Upstream>,
    pub query_log: Option<Arc<QueryLog>>,
}

impl Node {
    pub fn new(serving: Serving, workers: Workers, metrics: Arc<Metrics>) -> Self {
        let resolver = Resolver::new(serving.setup.config.forest.cache_bytes);
        Self { serving: ArcSwap::from_pointee(serving), resolver, workers, metrics, trouble: Mutex::default() }
    }

    pub fn trouble(&self) -> Option<String> {
        lock(&self.trouble).clone()
    }
}

/// A panic elsewhere leaves nothing that we keep under a lock half changed, so the lock stays usable.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
