//! A running server's state, and the way from a request's bytes to its reply's.

pub mod loader;
mod metrics;
mod query_log;
mod respond;
mod snapshot;
mod workers;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use arc_swap::ArcSwap;
use lost_atlas::Atlas;
use lost_store::Head;

pub use metrics::{Counter, Exposition, Metrics};
pub use query_log::QueryLog;
pub use respond::Route;
pub use workers::{Busy, Priority, Workers, lower_priority, share_the_core};

use crate::config::Setup;
use crate::forest::{Resolver, Upstream};

/// For longer than this, a node that has not heard from its store does not call itself current.
const MOST_SILENCE: Duration = Duration::from_secs(28);

pub struct Node {
    /// A query reads one of these from start to end, and a reload swaps in the next.
    pub serving: ArcSwap<Serving>,
    pub resolver: Resolver,
    pub workers: Workers,
    pub metrics: Arc<Metrics>,
    /// Why the newest data is not the data that is served.
    trouble: Mutex<Option<String>>,
    /// When the loader last came back from the store.
    heard: Mutex<Instant>,
}

#[derive(Clone)]
pub struct Serving {
    pub atlas: Arc<Atlas>,
    /// What the atlas was built from.
    pub head: Head,
    pub setup: Arc<Setup>,
    pub upstream: Arc<dyn Upstream>,
    pub query_log: Option<Arc<QueryLog>>,
    pub journal: Option<Arc<crate::i3::Journal>>,
}

impl Node {
    pub fn new(serving: Serving, workers: Workers, metrics: Arc<Metrics>) -> Self {
        let resolver = Resolver::new(serving.setup.config.forest.cache_bytes);
        Self {
            serving: ArcSwap::from_pointee(serving),
            resolver,
            workers,
            metrics,
            trouble: Mutex::default(),
            heard: Instant::now().into(),
        }
    }

    pub fn trouble(&self) -> Option<String> {
        let is_late = lock(&self.heard).elapsed() > MOST_SILENCE;
        let late = || "the database is slow to answer, or its newest data is still being loaded".into();
        lock(&self.trouble).clone().or_else(|| is_late.then(late))
    }

    /// Whether it has no data, and no other way to an answer.
    pub fn is_bare(&self) -> bool {
        let serving = self.serving.load();
        let (config, atlas) = (&serving.setup.config, &serving.atlas);
        let has_data = atlas.zones(jiff::Timestamp::now()).next().is_some() || !atlas.addresses().is_empty();
        !has_data && config.routing.default.is_empty() && config.forest.parent.is_none() && config.sync.peers.is_empty()
    }
}

/// A panic elsewhere leaves nothing that we keep under a lock half changed, so the lock stays usable.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
