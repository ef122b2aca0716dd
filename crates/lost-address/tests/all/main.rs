//! The matcher, on invented towns that lie west and east of 90° W.

#![allow(clippy::unwrap_used)]

mod cases;
mod properties;
mod town;
