//! Joins `lost-i3` to the disk, the database and the network. None of it runs without an `[i3]` table.

mod changes;
mod journal;
mod logger;
pub mod reports;
mod sip;
mod spare;
mod spool;
pub mod state;
mod watch;
mod web;

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};

use anyhow::Result;
use lost_store::Location;

pub use journal::Journal;
pub use web::{Call, SERVICES};

use crate::node::{Exposition, Node};

/// NENA-STA-010.3 §2.7: the code point of signalling.
pub const DSCP: u8 = 3;

/// What a node does as an element of an emergency network.
pub struct Element {
    node: Arc<Node>,
    location: Location,
    journal: Option<Arc<Journal>>,
    switchboard: sip::Switchboard,
    is_going_down: AtomicBool,
    states: Mutex<state::Told>,
    desk: web::Desk,
}

impl Element {
    pub fn start(node: Arc<Node>, location: Location) -> Result<Arc<Self>> {
        let journal = node.serving.load().journal.clone();
        let (switchboard, is_going_down, states, desk) = Default::default();
        let element = Arc::new(Self { node, location, journal, switchboard, is_going_down, states, desk });
        // The first subscriber must hear what an operator has set. With no database it hears of the trouble.
        let _ = lost_store::Store::open(&element.location).and_then(|mut store| element.read_states(&mut store));
        element.tell_states();
        sip::start(&element)?;
        watch::start(&element)?;
        element.journal.iter().try_for_each(|journal| logger::start(journal, &element.node))?;
        Ok(element)
    }

    fn log(&self, happening: lost_i3::event::Happening) {
        if let Some(journal) = &self.journal {
            journal.record(happening);
        }
    }

    /// Tells the subscribers.
    pub fn go_down(&self) {
        self.is_going_down.store(true, std::sync::atomic::Ordering::Relaxed);
        self.tell_states();
        self.work_notifier(lost_i3::sip::Notifier::shut_down);
    }

    /// Gives the last NOTIFYs a moment to leave, and puts the last events on disk.
    pub fn finish(&self) {
        std::thread::sleep(std::time::Duration::from_millis(100));
        self.journal.iter().for_each(|journal| journal.flush());
    }

    pub fn expose(&self, out: &mut Exposition) {
        out.gauge(
            "lostd_sip_subscriptions",
            "Subscriptions to this element's states.",
            self.switchboard.subscription_count(),
        );
        self.journal.iter().for_each(|journal| journal.expose(out));
    }
}

/// Sixty-four bits that no one can guess.
fn random() -> u64 {
    std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), jiff::Timestamp::now())
}

/// A runtime for one thread that is no query's.
fn runtime() -> std::io::Result<tokio::runtime::Runtime> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()
}
