//! The third step: from features to records on WGS 84.

mod crs;
mod datum;
mod features;
mod mappings;
mod outcome;
mod place;
mod record;
mod road;

pub(crate) use features::features;
pub(crate) use mappings::{PERIOD_NAMESPACE, mappings};
pub use outcome::Sink;
