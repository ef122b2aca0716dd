//! The three steps, each through files as agencies write them.
#![allow(clippy::unwrap_used)]

mod convert;
mod formats;
mod kit;
mod options;
mod schema;
mod source;
