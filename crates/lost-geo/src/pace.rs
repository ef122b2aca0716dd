//! Lets long work make way for the threads that answer calls.
//!
//! A low priority is not enough. Linux still gives such a thread its turn several times a second, and each turn lasts
//! until the next tick, which may be 4 ms away. So long loops call [`pace`], which ends the turn within microseconds.

use std::cell::Cell;
use std::time::{Duration, Instant};

/// Some tens of microseconds.
const STEPS_IN_A_TURN: usize = 8192;
/// A thread that waits so long to go on is on a core with no time to spare.
const STARVED: Duration = Duration::from_millis(20);

thread_local! {
    static STEPS_LEFT: Cell<usize> = const { Cell::new(usize::MAX) };
    static HOLDS_ON_UNTIL: Cell<Option<Instant>> = const { Cell::new(None) };
}

/// Makes this thread heed [`pace`]. Others never give up their core.
pub fn start_pacing() {
    STEPS_LEFT.set(STEPS_IN_A_TURN);
}

/// Counts work in steps of a few nanoseconds, and offers the core to other threads after each turn.
#[inline]
pub fn pace(steps: usize) {
    match STEPS_LEFT.get().checked_sub(steps) {
        Some(left) => STEPS_LEFT.set(left),
        None => give_way(),
    }
}

/// Linux charges a whole turn for each yield, so on a full core work that always gave way would never end.
#[cold]
fn give_way() {
    STEPS_LEFT.set(STEPS_IN_A_TURN);
    let before = Instant::now();
    if HOLDS_ON_UNTIL.get().is_none_or(|until| until <= before) {
        std::thread::yield_now();
        let waited = before.elapsed();
        HOLDS_ON_UNTIL.set((waited > STARVED).then(|| before + 2 * waited));
    }
}
