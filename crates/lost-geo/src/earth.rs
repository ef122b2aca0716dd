//! Lengths and areas on WGS 84.

use crate::plane::{Bounds, Edge, Xy};

pub(crate) const RADIUS: f64 = 6_378_137.0;
const ECCENTRICITY_SQUARED: f64 = 0.006_694_379_990_141_317;

/// The length of a degree eastward and of a degree northward.
#[inline]
pub fn metres_per_degree(lat: f64) -> Xy {
    let cos = lat.to_radians().cos().max(1e-12);
    let flattening = 1.0 - ECCENTRICITY_SQUARED * (1.0 - cos * cos);
    let across = RADIUS.to_radians() / flattening.sqrt();
    [across * cos, across * (1.0 - ECCENTRICITY_SQUARED) / flattening]
}

/// Good for the lengths of streets, not of continents.
pub fn metres_between(a: Xy, b: Xy) -> f64 {
    let [east, north] = metres_per_degree(a[1].midpoint(b[1]));
    ((b[0] - a[0]) * east).hypot((b[1] - a[1]) * north)
}

fn square_metres_per_square_degree(lat: f64) -> f64 {
    let [east, north] = metres_per_degree(lat);
    east * north
}

/// The area of a square degree, as a parabola in latitude fitted to one box.
///
/// Simpson's rule integrates a parabola along a straight edge exactly. So the parts of an area that ought to
/// cancel do, however the edges are cut up.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Scale {
    pub origin: Xy,
    terms: [f64; 3],
}

impl Scale {
    pub fn over(bounds: &Bounds) -> Self {
        let (origin, half) = (bounds.centre(), ((bounds.north - bounds.south) / 2.0).max(1e-3));
        let [south, middle, north] =
            [-half, 0.0, half].map(|offset| square_metres_per_square_degree(origin[1] + offset));
        Self {
            origin,
            terms: [middle, (north - south) / (2.0 * half), (north + south - 2.0 * middle) / (2.0 * half * half)],
        }
    }

    /// At a latitude measured from the origin.
    #[inline]
    pub fn at(&self, y: f64) -> f64 {
        self.terms[0] + y * (self.terms[1] + y * self.terms[2])
    }

    /// The area between an edge, measured from the origin, and the origin's meridian.
    #[inline]
    pub fn beside(&self, [a, b]: Edge) -> f64 {
        let middle = 2.0 * (a[0] + b[0]) * self.at(0.5 * (a[1] + b[1]));
        (b[1] - a[1]) * (a[0] * self.at(a[1]) + middle + b[0] * self.at(b[1])) / 6.0
    }

    #[inline]
    pub fn relative(&self, [x, y]: Xy) -> Xy {
        [x - self.origin[0], y - self.origin[1]]
    }

    /// Positive for anticlockwise rings.
    pub fn enclosed(&self, edges: impl Iterator<Item = Edge>) -> f64 {
        edges.map(|edge| self.beside(edge.map(|end| self.relative(end)))).sum()
    }
}
