//! Internal to `lostd`, with no promise of stability: records, their indexes, and the answers that follow from them.
//!
//! Nothing here does I/O or reads a clock.

mod answer;
mod atlas;
pub mod check;
pub mod chunk;
mod civic;
mod completeness;
pub mod impact;
mod jurisdiction;
mod record;
mod service;
mod stamp;
pub mod validity;
mod zone;

pub use answer::{Answer, Effort, Explanation, Referee, Step, square_in};
pub use atlas::{Atlas, Settings, View};
pub use completeness::Completeness;
pub use jurisdiction::{Jurisdiction, Trespass};
pub use lost_address::{AddressIndex, Grades, NumberRange, Parity, Period, Vocabulary, covers};
pub use lost_geo::Exhausted;
pub use record::{Address, Alias, Boundary, Provisioning, Record, Road, Side, Target, Territory, check_uri};
pub use stamp::{Digest, Stamps, boundary_key, digest};
pub use zone::{Destination, Zone, planned_id, planned_start};
