//! Divides a square of the map into cells, and finds those that a ring may touch.

use std::ops::Range;

use crate::outline::{Outline, Stroke};
use crate::plane::{Bounds, Xy};

const STEPS_PER_DEGREE: f64 = u32::MAX as f64 / 360.0;
/// An edge counts as touching what it comes within so many steps of, which is far more than rounding can move it.
const MARGIN: f64 = 2.0;

/// A box in steps of about a centimetre, as west, south, east and north. Rounding keeps the order of coordinates,
/// so boxes that meet in degrees meet in steps.
pub(crate) type Steps = [u32; 4];

#[inline]
pub(crate) fn steps(bounds: &Bounds) -> Steps {
    [bounds.west, bounds.south, bounds.east, bounds.north].map(|degrees| ((degrees + 180.0) * STEPS_PER_DEGREE) as u32)
}

/// `1 << shift` steps wide.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Square {
    corner: [u32; 2],
    pub shift: u32,
}

impl Square {
    pub const WORLD: Self = Self { corner: [0; 2], shift: 32 };
}

/// One bit for each cell, from the south-west.
pub(crate) type Rows = [u32; 16];

pub(crate) struct Raster {
    /// The square and its margin.
    pub window: Bounds,
    first: Square,
    /// Cells in a row, and rows.
    count: usize,
    /// The south-west corner and a cell's width, in degrees.
    origin: Xy,
    width: f64,
}

impl Raster {
    /// With `1 << bits` cells in a row, which is 16 at most.
    pub fn new(square: Square, bits: u32) -> Self {
        let (first, count) = (Square { shift: square.shift - bits, ..square }, 1 << bits);
        let origin @ [west, south] = square.corner.map(|steps| f64::from(steps) / STEPS_PER_DEGREE - 180.0);
        let width = f64::from(1u32 << first.shift) / STEPS_PER_DEGREE;
        let whole = Bounds { west, south, east: west + count as f64 * width, north: south + count as f64 * width };
        Self { window: whole.grown([MARGIN / STEPS_PER_DEGREE; 2]), first, count, origin, width }
    }

    pub fn cell(&self, column: usize, row: usize) -> Square {
        let Square { corner: [x, y], shift } = self.first;
        Square { corner: [x + ((column as u32) << shift), y + ((row as u32) << shift)], shift }
    }

    /// A cell's area, very roughly.
    pub fn square_metres(&self) -> f64 {
        (self.width * 100_000.0).powi(2)
    }

    /// Sets the bit of every cell that the ring touches, and of some beside those.
    pub fn draw(&self, outline: &Outline, rows: &mut Rows) {
        let (scale, margin) = (self.width.recip(), MARGIN / STEPS_PER_DEGREE / self.width);
        let in_cells = |[x, y]: Xy| [(x - self.origin[0]) * scale, (y - self.origin[1]) * scale];
        // The cast makes nothing of what is negative.
        let touched =
            |a: f64, b: f64| (a.min(b) - margin) as usize..((a.max(b) + margin + 1.0) as usize).min(self.count);
        outline.trace(&self.window, self.width / 2.0, |stroke| {
            let [a, b] = match stroke {
                Stroke::Edge(edge) => edge.map(in_cells),
                Stroke::Within(run) => [[run.west, run.south], [run.east, run.north]].map(in_cells),
            };
            let is_slanted = matches!(stroke, Stroke::Edge(_)) && a[1] != b[1];
            for row in touched(a[1], b[1]) {
                let x = |y: f64| a[0] + (b[0] - a[0]) * ((y - a[1]) / (b[1] - a[1])).clamp(0.0, 1.0);
                let (south, north) = (row as f64 - margin, row as f64 + 1.0 + margin);
                rows[row] |= mask(if is_slanted { touched(x(south), x(north)) } else { touched(a[0], b[0]) });
            }
        });
    }

    /// Paints each run of clear cells in a row with what `value_at` says of a point in it. No edge parts clear cells
    /// that share a side, so a run that lies on another has its value.
    pub fn fill<T: Copy>(
        &self,
        crossed: &Rows,
        value_at: impl Fn(Xy) -> T,
        mut paint: impl FnMut(usize, Range<usize>, T),
    ) {
        let mut below = [None; 16];
        for (row, crossed) in crossed[..self.count].iter().enumerate() {
            let (mut clear, mut values) = (!crossed & mask(0..self.count), [None; 16]);
            while clear != 0 {
                let start = clear.trailing_zeros() as usize;
                let run = start..start + (clear >> start).trailing_ones() as usize;
                let centre =
                    [(start, 0), (row, 1)].map(|(at, axis)| self.origin[axis] + (at as f64 + 0.5) * self.width);
                let value = below[run.clone()].iter().find_map(|&value| value).unwrap_or_else(|| value_at(centre));
                values[run.clone()].fill(Some(value));
                clear &= !mask(run.clone());
                paint(row, run, value);
            }
            below = values;
        }
    }
}

fn mask(columns: Range<usize>) -> u32 {
    if columns.is_empty() { 0 } else { (1 << columns.end) - (1 << columns.start) }
}
