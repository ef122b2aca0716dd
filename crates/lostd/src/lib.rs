//! Internal to the `lostd` program, with no promise of stability. It is a library so that its tests, benchmarks and
//! fuzz targets can reach it.

mod admin;
pub mod cli;
pub mod config;
mod demo;
pub mod forest;
mod http;
pub mod i3;
pub mod node;
mod provision;
mod reading;
mod report;
mod sync;
