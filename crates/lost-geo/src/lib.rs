//! Internal to `lostd` and `lost-client`, with no promise of stability: exact geometry on longitude and latitude.
//!
//! Edges are straight in longitude and latitude, as in the GIS that drew them. Which side of an edge a point lies
//! on is decided exactly. Areas and distances are metres on WGS 84.

mod earth;
mod footprint;
mod grid;
mod index;
pub mod inner;
mod layout;
mod outline;
mod overlap;
pub mod overlay;
mod pace;
mod plane;
mod raster;
mod region;
mod repair;

pub use earth::{metres_between, metres_per_degree};
pub use footprint::Footprint;
pub use index::{Index, Shares};
pub use pace::{pace, start_pacing};
pub use plane::{Bounds, Xy, position, xy};
pub use region::Region;
pub use repair::{Defect, Drawn, Repaired, nest, repair};

/// How much work a query may still do, in steps of a few nanoseconds.
#[derive(Debug)]
pub struct Budget(usize);

/// The work did not fit the [`Budget`].
#[derive(Debug, PartialEq, Eq)]
pub struct Exhausted;

impl Budget {
    pub fn new(steps: usize) -> Self {
        Self(steps)
    }

    pub fn unlimited() -> Self {
        Self(usize::MAX)
    }

    #[inline]
    pub fn spend(&mut self, steps: usize) -> Result<(), Exhausted> {
        self.0 = self.0.checked_sub(steps).ok_or(Exhausted)?;
        pace(steps);
        Ok(())
    }
}
