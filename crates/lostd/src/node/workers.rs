//! Threads of low priority for costly work, so that it never delays a plain call.

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, PoisonError};

use tokio::sync::oneshot;

use super::lock;

type Job = Box<dyn FnOnce() + Send>;

/// Too much costly work is waiting.
#[derive(Debug, PartialEq)]
pub struct Busy;

/// Each has a queue of its own, and the first that has work is served.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Priority {
    /// A call with a shape of the size that a network reports.
    Call,
    /// A call with an address that takes long to search for.
    Address,
    Validation,
    /// Vast shapes, long requests and long boundaries.
    Bulk,
}

#[derive(Clone)]
pub struct Workers(Option<Arc<Shared>>);

struct Shared {
    queues: Mutex<[VecDeque<Job>; 4]>,
    arrivals: Condvar,
    capacity: usize,
}

/// Lets the threads that answer calls go first, whenever they have anything to do.
pub fn lower_priority() {
    make_way(19);
}

/// The same for work that has to get done: while calls fill the core, it still gets about a third of it.
pub fn share_the_core() {
    make_way(2);
}

fn make_way(niceness: i32) {
    lost_geo::start_pacing();
    // Linux alone gives each thread a priority of its own.
    #[cfg(target_os = "linux")]
    let _ = rustix::process::setpriority_process(Some(rustix::thread::gettid()), niceness);
}

impl Workers {
    /// `capacity` jobs of each priority may wait. Each of the two kinds of call has a further thread, so that it never
    /// waits for work of a lower priority.
    pub fn start(threads: usize, capacity: usize) -> std::io::Result<Self> {
        let shared = Arc::new(Shared { queues: Mutex::default(), arrivals: Condvar::new(), capacity });
        for lowest in
            [Priority::Call, Priority::Address].into_iter().chain(std::iter::repeat_n(Priority::Bulk, threads))
        {
            let shared = shared.clone();
            std::thread::Builder::new().name("costly".into()).spawn(move || shared.work(lowest))?;
        }
        Ok(Self(Some(shared)))
    }

    /// Runs each job on the caller's thread, for tests on a virtual clock.
    pub fn inline() -> Self {
        Self(None)
    }

    /// A panic in the job goes on in the caller.
    pub async fn run<T: Send + 'static>(
        &self,
        priority: Priority,
        job: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Busy> {
        let Some(shared) = &self.0 else { return Ok(job()) };
        let (sender, receiver) = oneshot::channel();
        {
            let queue = &mut lock(&shared.queues)[priority as usize];
            if queue.len() >= shared.capacity {
                return Err(Busy);
            }
            queue.push_back(Box::new(move || {
                if !sender.is_closed() {
                    let _ = sender.send(std::panic::catch_unwind(std::panic::AssertUnwindSafe(job)));
                }
            }));
        }
        shared.arrivals.notify_all();
        Ok(receiver.await.map_err(|_| Busy)?.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    }
}

impl Shared {
    fn work(&self, lowest: Priority) {
        match lowest {
            Priority::Call | Priority::Address => lost_geo::start_pacing(),
            _ => lower_priority(),
        }
        let mut queues = lock(&self.queues);
        loop {
            queues = match queues[..=lowest as usize].iter_mut().find_map(VecDeque::pop_front) {
                None => self.arrivals.wait(queues).unwrap_or_else(PoisonError::into_inner),
                Some(job) => {
                    drop(queues);
                    job();
                    lock(&self.queues)
                }
            };
        }
    }
}
