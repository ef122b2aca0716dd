//! Runs work that cannot pause, such as a signature, while the core has nothing else to do.
//!
//! A call may have to wait until a thread of low priority has used up its turn. Only a thread of Linux's idle class
//! is put aside at once. But that gets next to nothing of a full core, so then the caller does the work itself.

use std::cell::Cell;
use std::sync::mpsc;
use std::time::Duration;

use tokio::sync::oneshot;
use tokio::time::{Instant, timeout};

const PATIENCE: Duration = Duration::from_millis(20);
/// For so long after that has run out, the core is taken to be full.
const FULL_FOR: Duration = Duration::from_secs(1);

pub struct SpareTime {
    jobs: mpsc::SyncSender<Box<dyn FnOnce() + Send>>,
    full_until: Cell<Instant>,
}

impl SpareTime {
    pub fn start() -> std::io::Result<Self> {
        let (jobs, waiting) = mpsc::sync_channel::<Box<dyn FnOnce() + Send>>(1);
        std::thread::Builder::new().name("spare".into()).spawn(move || {
            #[cfg(target_os = "linux")]
            {
                use thread_priority::{NormalThreadSchedulePolicy::Idle, ThreadPriority, ThreadSchedulePolicy::Normal};
                let thread = thread_priority::thread_native_id();
                let _ = thread_priority::set_thread_priority_and_policy(thread, ThreadPriority::Min, Normal(Idle));
            }
            waiting.into_iter().for_each(|job| job());
        })?;
        Ok(Self { jobs, full_until: Instant::now().into() })
    }

    /// The job may be done twice.
    pub async fn run<T: Send + 'static>(&self, job: impl FnOnce() -> T + Clone + Send + 'static) -> T {
        if Instant::now() >= self.full_until.get() {
            let ((sender, done), copy) = (oneshot::channel(), job.clone());
            if self.jobs.try_send(Box::new(move || drop(sender.send(copy())))).is_ok()
                && let Ok(Ok(result)) = timeout(PATIENCE, done).await
            {
                return result;
            }
            self.full_until.set(Instant::now() + FULL_FOR);
        }
        job()
    }
}

#[cfg(test)]
mod tests {
    use std::thread;

    use super::*;

    #[tokio::test(start_paused = true)]
    async fn while_the_thread_does_not_get_to_it_the_caller_does_the_work() {
        let (jobs, waiting) = mpsc::sync_channel(1);
        let spare = SpareTime { jobs, full_until: Instant::now().into() };
        let (start, own) = (Instant::now(), thread::current().id());
        for _ in 0..3 {
            assert_eq!(spare.run(|| thread::current().id()).await, own);
        }
        assert_eq!((start.elapsed(), waiting.try_iter().count()), (PATIENCE, 1));

        tokio::time::advance(FULL_FOR).await;
        let other = async { thread::spawn(waiting.try_recv().unwrap()).join().unwrap() };
        let (worker, ()) = tokio::join!(biased; spare.run(|| thread::current().id()), other);
        assert_ne!(worker, own);
    }
}
