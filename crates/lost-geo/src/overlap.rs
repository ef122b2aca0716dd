//! The area that two shapes share, found without drawing it.
//!
//! A point is inside a shape when the edges east of it, counted +1 going north and -1 going south, add up to 1.
//! Multiplying two such sums and integrating gives the shared area as a sum over pairs of edges: the area west of
//! both. No term has a special case, so shared edges and corners cost nothing in accuracy.

use std::f64::consts::{FRAC_PI_4, PI};

use crate::earth::Scale;
use crate::plane::{Bounds, Edge, Xy};
use crate::{Budget, Exhausted, pace};

/// Sums over pairs of edges.
pub(crate) struct Overlap<'a> {
    scale: &'a Scale,
    window: Bounds,
    rises: Vec<Rise>,
}

/// An edge, turned to run north and measured from the scale's origin.
struct Rise {
    south: f64,
    north: f64,
    start: Xy,
    slope: f64,
    sign: f64,
    shape: usize,
}

impl Rise {
    fn x(&self, y: f64) -> f64 {
        self.start[0] + (y - self.start[1]) * self.slope
    }
}

impl<'a> Overlap<'a> {
    /// The two shapes may meet only within `window`.
    pub fn new(scale: &'a Scale, window: Bounds) -> Self {
        Self { scale, window, rises: Vec::new() }
    }

    /// Adds an edge of shape 0 or shape 1.
    pub fn add(&mut self, shape: usize, [a, b]: Edge) {
        pace(4);
        let (sign, low, high) = if a[1] < b[1] { (1.0, a, b) } else { (-1.0, b, a) };
        let base = self.scale.origin[1];
        let (south, north) = (low[1].max(self.window.south) - base, high[1].min(self.window.north) - base);
        if south < north {
            let slope = (high[0] - low[0]) / (high[1] - low[1]);
            self.rises.push(Rise { south, north, start: self.scale.relative(low), slope, sign, shape });
        }
    }

    /// In square metres. What is within rounding of nothing is nothing.
    pub fn area(mut self, budget: &mut Budget) -> Result<f64, Exhausted> {
        budget.spend(self.rises.len() * 4)?;
        self.rises.sort_unstable_by(|a, b| a.south.total_cmp(&b.south));
        let (mut open, mut sum, mut magnitude): ([Vec<&Rise>; 2], f64, f64) = Default::default();
        for rise in &self.rises {
            let others = &mut open[1 - rise.shape];
            others.retain(|other| other.north > rise.south);
            budget.spend(others.len() * 2)?;
            pace(8 + others.len() * 8);
            for other in others {
                let term = west_of_both(self.scale, rise, other);
                sum += rise.sign * other.sign * term;
                magnitude += term.abs();
            }
            open[rise.shape].push(rise);
        }
        Ok(if sum.abs() > 1e-13 * magnitude { sum } else { 0.0 })
    }
}

fn west_of_both(scale: &Scale, e: &Rise, f: &Rise) -> f64 {
    let (south, north) = (e.south.max(f.south), e.north.min(f.north));
    let (low, high) = ([e.x(south).min(f.x(south)), south], [e.x(north).min(f.x(north)), north]);
    let (gap_south, gap_north) = (e.x(south) - f.x(south), e.x(north) - f.x(north));
    if gap_south * gap_north >= 0.0 {
        return scale.beside([low, high]);
    }
    let y = south + (north - south) * gap_south / (gap_south - gap_north);
    let crossing = [if e.slope.abs() < f.slope.abs() { e.x(y) } else { f.x(y) }, y];
    scale.beside([low, crossing]) + scale.beside([crossing, high])
}

/// One edge's term in the share of the unit circle that a shape covers: the same sum, with the circle's side of it
/// done in closed form.
#[inline]
pub(crate) fn share_of_unit_circle([a, b]: Edge) -> f64 {
    if (a[1] >= 1.0 && b[1] >= 1.0) || (a[1] <= -1.0 && b[1] <= -1.0) {
        return 0.0;
    }
    let along = [b[0] - a[0], b[1] - a[1]];
    let (squared, cross) = (along[0] * along[0] + along[1] * along[1], a[0] * along[1] - a[1] * along[0]);
    // A stretch outside the circle stays on one side of it for as long as it is level with it.
    let outside = |from: Xy, to: Xy| {
        let (y0, y1) = (from[1].clamp(-1.0, 1.0), to[1].clamp(-1.0, 1.0));
        if y0 == y1 {
            return 0.0;
        }
        let x = from[0] + (to[0] - from[0]) * (0.5 * (y0 + y1) - from[1]) / (to[1] - from[1]);
        x.signum() * (half_disc_below(y1) - half_disc_below(y0))
    };
    let beyond = (a[0] >= 1.0 && b[0] >= 1.0) || (a[0] <= -1.0 && b[0] <= -1.0);
    if beyond || cross * cross >= squared {
        return outside(a, b) / PI;
    }
    let (nearest, half_chord) =
        (-(a[0] * along[0] + a[1] * along[1]) / squared, (squared - cross * cross).sqrt() / squared);
    let at = |t: f64| if t >= 1.0 { b } else { [a[0] + t.max(0.0) * along[0], a[1] + t.max(0.0) * along[1]] };
    let (enters, leaves) = (at(nearest - half_chord), at(nearest + half_chord));
    (outside(a, enters) + 0.5 * (enters[0] + leaves[0]) * (leaves[1] - enters[1]) + outside(leaves, b)) / PI
}

/// The area of the unit circle's eastern half between its centre and the height `y`.
#[inline]
fn half_disc_below(y: f64) -> f64 {
    if y.abs() >= 1.0 { FRAC_PI_4.copysign(y) } else { 0.5 * (y * (1.0 - y * y).sqrt() + y.asin()) }
}
