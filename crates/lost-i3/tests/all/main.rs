//! The messages and state machines, on a virtual clock.
#![allow(clippy::unwrap_used)]

mod messages;
mod notifier;
