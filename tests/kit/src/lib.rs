//! What the tests of several crates share: invented data, messages, and other programs. It uses none of those crates.
#![allow(clippy::unwrap_used, clippy::new_without_default)]

mod data;
mod postgres;
mod process;
mod wire;

pub use data::*;
pub use postgres::*;
pub use process::*;
pub use wire::*;
