//! The three steps, each through files as agencies write them.
#![allow(clippy::unwrap_used)]

mod convert;
mod kit;
mod options;
mod schema;
mod source;
