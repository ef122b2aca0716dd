//! The tests of the whole program. They are one binary, so that they link once.
#![allow(clippy::unwrap_used)]

mod agencies;
mod boundaries;
mod civic;
mod client;
mod console;
mod doubts;
mod files;
mod forest;
mod fuzz_inputs;
mod http;
mod i3;
mod impact;
mod intake;
mod kit;
mod lineage;
mod operations;
mod outside;
mod provisioning;
mod proxies;
mod rfc5222;
mod rfc6739;
mod store;
mod upstream;
mod validate;
