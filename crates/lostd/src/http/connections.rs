//! Every open connection, with its deadline. One clock for them all spares each request a timer of its own.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::sync::watch;
use tokio::task::AbortHandle;

use crate::config::Limits;
use crate::node::{Counter, Metrics, lock};

pub const TICK: Duration = Duration::from_millis(100);

pub struct Connections {
    open: Mutex<HashMap<u64, (Arc<State>, AbortHandle)>>,
    count: AtomicU64,
    start: Instant,
    /// Milliseconds since the start, as of the last tick.
    now: AtomicU64,
    most: AtomicUsize,
    /// What the process's file descriptors allow.
    room: usize,
    is_draining: AtomicBool,
    drain: watch::Sender<bool>,
    metrics: Arc<Metrics>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Phase {
    /// Accepted, with nothing read yet.
    New,
    /// Between requests.
    Idle,
    /// A request is arriving.
    Reading,
    /// A reply is being worked out, or is leaving.
    Answering,
    /// hyper has it, and is idle or past a request's head. A body has a shorter limit besides.
    Handed,
    /// A peer's message is arriving or being applied, for as long as `sync.timeout` allows.
    Syncing,
}

/// The phase in the low byte, and above it when the phase began.
struct State(AtomicU64);

/// A connection's entry, which it gives up when it ends.
pub struct Slot {
    number: u64,
    state: Arc<State>,
    connections: Arc<Connections>,
}

impl State {
    fn get(&self) -> (Phase, u64) {
        let packed = self.0.load(Relaxed);
        use Phase::*;
        ([New, Idle, Reading, Answering, Handed, Syncing][packed as u8 as usize], packed >> 8)
    }
}

impl Connections {
    pub(super) fn new(metrics: Arc<Metrics>, limits: Limits) -> Self {
        let allowed = getrlimit(Resource::Nofile);
        let _ = setrlimit(Resource::Nofile, Rlimit { current: allowed.maximum, ..allowed });
        let descriptors = getrlimit(Resource::Nofile).current.map_or(usize::MAX, |count| count as usize);
        // The rest is for the database, other servers and the admin listener.
        let room = (descriptors / 4 * 3).max(1);
        let (count, now, most, is_draining, open) = Default::default();
        let connections = Self {
            open,
            count,
            start: Instant::now(),
            now,
            most,
            room,
            is_draining,
            drain: watch::Sender::new(false),
            metrics,
        };
        connections.tick(&limits);
        connections
    }

    /// Runs a connection's task. Says whether others had to be closed for it.
    pub(super) fn spawn<F: Future<Output = ()> + Send + 'static>(
        self: &Arc<Self>,
        serve: impl FnOnce(Slot) -> F,
    ) -> bool {
        let is_full = self.metrics.connections.fetch_add(1, Relaxed) >= self.most.load(Relaxed);
        if is_full {
            self.make_room();
        }
        let (number, state) =
            (self.count.fetch_add(1, Relaxed), Arc::new(State(AtomicU64::new(self.now.load(Relaxed) << 8))));
        // Locked first, so that a task that ends at once finds its entry to remove.
        let mut open = lock(&self.open);
        let task = tokio::spawn(serve(Slot { number, state: state.clone(), connections: self.clone() }));
        open.insert(number, (state, task.abort_handle()));
        is_full
    }

    /// Closes the connections that have gone longest without a request. A new call then never waits behind stalled ones.
    pub(super) fn make_room(&self) {
        let mut waiting: Vec<((bool, u64, u64), AbortHandle)> = {
            let open = lock(&self.open);
            open.iter()
                .map(|(&number, (state, task))| {
                    ((matches!(state.get().0, Phase::Answering | Phase::Syncing), state.get().1, number), task.clone())
                })
                .collect()
        };
        if waiting.is_empty() {
            return;
        }
        let last = waiting.len() / 32;
        waiting.select_nth_unstable_by_key(last, |(age, _)| *age);
        for (_, task) in &waiting[..=last] {
            self.metrics.count(Counter::Evicted);
            task.abort();
        }
    }

    pub(super) fn tick(&self, limits: &Limits) {
        let now = self.start.elapsed().as_millis() as u64;
        self.now.store(now, Relaxed);
        self.most.store(limits.connections.unwrap_or(20_000).min(self.room), Relaxed);
        let is_late = |state: &State| {
            let (phase, since) = state.get();
            let allowed =
                if matches!(phase, Phase::New | Phase::Reading) { limits.request_timeout } else { limits.idle_timeout };
            phase != Phase::Syncing && Duration::from_millis(now.saturating_sub(since)) > allowed.0 + TICK
        };
        let late: Vec<AbortHandle> =
            lock(&self.open).values().filter(|(state, _)| is_late(state)).map(|(_, task)| task.clone()).collect();
        late.iter().for_each(AbortHandle::abort);
    }

    /// Returns once every request in flight has its reply, or `patience` has run out.
    pub async fn drain(&self, patience: Duration) {
        self.is_draining.store(true, Relaxed);
        self.drain.send_replace(true);
        let start = Instant::now();
        let is_busy = |state: &State| match state.get() {
            (Phase::Idle, _) => false,
            // Its request may be on the wire.
            (Phase::New, since) => self.now.load(Relaxed) < since + 500,
            _ => true,
        };
        while start.elapsed() < patience {
            tokio::time::sleep(Duration::from_millis(20)).await;
            if !lock(&self.open).values().any(|(state, _)| is_busy(state)) {
                return;
            }
        }
    }

    pub fn is_draining(&self) -> bool {
        self.is_draining.load(Relaxed)
    }

    pub(super) async fn until_draining(&self) {
        let _ = self.drain.subscribe().wait_for(|&is_draining| is_draining).await;
    }
}

impl Slot {
    #[inline]
    pub(super) fn enter(&self, phase: Phase) {
        self.state.0.store(self.connections.now.load(Relaxed) << 8 | phase as u64, Relaxed);
    }

    /// A request has begun to arrive. Its time runs from its first byte, or from the connection's start.
    pub(super) fn keep_reading(&self) {
        match self.state.get() {
            (Phase::New | Phase::Reading, since) => self.state.0.store(since << 8 | Phase::Reading as u64, Relaxed),
            _ => self.enter(Phase::Reading),
        }
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        let entry = lock(&self.connections.open).remove(&self.number);
        self.connections.metrics.connections.fetch_sub(usize::from(entry.is_some()), Relaxed);
    }
}
