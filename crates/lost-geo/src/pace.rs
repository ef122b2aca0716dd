//! Lets long work make way for the threads that answer calls.
//!
//! A low priority is not enough. Linux still gives such a thread its turn several times a second, and each turn lasts
//! until the next tick, which may be 4 ms away. So long loops call [`pace`], which ends the turn within microseconds.

use std::cell::Cell;
use std::time::{Duration, Instant};

/// Some tens of microseconds.
const STEPS_IN_A_TURN: usize = 8192;
/// A thread that has spent this share of so long a time in giving way is on a core with no time to spare. It then
/// holds on for a while, and leaves it to its priority how much it gets.
const STARVED: (f64, Duration) = (0.9, Duration::from_millis(30));
const HOLD: Duration = Duration::from_millis(150);

thread_local! {
    static STEPS_LEFT: Cell<usize> = const { Cell::new(usize::MAX) };
    /// When it began to keep count, which is in the future while it holds on, and how long it has waited since.
    static WAITS: Cell<Option<(Instant, Duration)>> = const { Cell::new(None) };
}

/// Makes this thread heed [`pace`]. Others never give up their core.
pub fn start_pacing() {
    STEPS_LEFT.set(STEPS_IN_A_TURN);
}

/// Counts work in steps of a few nanoseconds, and offers the core to other threads after each turn.
#[inline]
pub fn pace(steps: usize) {
    count(steps, Instant::now, std::thread::yield_now);
}

#[inline]
fn count(steps: usize, clock: impl Fn() -> Instant, yield_now: impl FnOnce()) {
    match STEPS_LEFT.get().checked_sub(steps) {
        Some(left) => STEPS_LEFT.set(left),
        None => give_way(clock, yield_now),
    }
}

/// Linux may charge a whole turn for each yield, so on a full core work that always gave way would hardly move.
#[cold]
fn give_way(clock: impl Fn() -> Instant, yield_now: impl FnOnce()) {
    STEPS_LEFT.set(STEPS_IN_A_TURN);
    let before = clock();
    let (since, waited) = WAITS.get().unwrap_or((before, Duration::ZERO));
    if since > before {
        return;
    }
    yield_now();
    let now = clock();
    WAITS.set(Some(match (now - since, waited + (now - before)) {
        (all, waited) if all < STARVED.1 => (since, waited),
        (all, waited) if waited > all.mul_f64(STARVED.0) => (now + HOLD, Duration::ZERO),
        _ => (now, Duration::ZERO),
    }));
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How often a thousand turns of a millisecond give way, if doing so takes `wait`.
    fn yields(wait: Duration) -> usize {
        WAITS.set(None);
        let (now, mut yields) = (Cell::new(Instant::now()), 0);
        for _ in 0..2000 {
            now.set(now.get() + Duration::from_micros(500));
            let yield_now = || {
                yields += 1;
                now.set(now.get() + wait);
            };
            count(STEPS_IN_A_TURN / 2 + 1, || now.get(), yield_now);
        }
        yields
    }

    #[test]
    fn only_a_paced_thread_gives_way_and_seldom_on_a_full_core() {
        assert_eq!(yields(Duration::ZERO), 0);
        start_pacing();
        assert_eq!(yields(Duration::from_millis(4)), 1000);
        assert!((10..=20).contains(&yields(Duration::from_millis(20))));
    }
}
