//! Cells that no edge comes near, each with the one region that holds it.
//!
//! Most locations lie in such a cell, and are answered from a cache line or two where the rings would take a dozen.

use std::collections::BinaryHeap;

use crate::Region;
use crate::plane::{Bounds, Xy};

/// A block is 4 by 4 cells, which is one cache line.
const BLOCKS_PER_REGION: usize = 12;
/// Cells are then about 20 m wide.
const LEAST_SHIFT: u32 = 10;
const STEPS_PER_DEGREE: f64 = u32::MAX as f64 / 360.0;

const UNDECIDED: u32 = 0;
const EMPTY: u32 = 1;
const FIRST_REGION: u32 = 2;
/// Marks the number of a block that divides the cell further.
const BLOCK: u32 = 1 << 31;

#[derive(Debug, Default)]
pub(crate) struct Grid {
    blocks: Vec<Block>,
}

#[derive(Debug)]
#[repr(align(64))]
struct Block([u32; 16]);

/// A box in steps, as west, south, east and north. Rounding keeps the order of coordinates, so boxes that meet in
/// degrees meet in steps.
type Steps = [u32; 4];

#[inline]
fn steps(bounds: &Bounds) -> Steps {
    [bounds.west, bounds.south, bounds.east, bounds.north].map(|degrees| ((degrees + 180.0) * STEPS_PER_DEGREE) as u32)
}

/// A cell that edges come near. The one that most queries are expected in sorts last.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Crowded {
    demand: u64,
    /// Its block and its place there, unless it is the whole map.
    parent: Option<(usize, usize)>,
    corner: [u32; 2],
    /// Each of its sixteenths is `1 << shift` steps wide.
    shift: u32,
    /// The boxes of those edges, each with its region.
    edges: Vec<(u32, Steps)>,
}

impl Grid {
    /// `regions_at` is the slow way to the same answer.
    pub fn new(regions: &[&Region], regions_at: impl Fn(Xy) -> smallvec::SmallVec<[usize; 4]>) -> Self {
        let mut edges = Vec::new();
        for (region, number) in regions.iter().zip(0..) {
            // A ring of many short edges is as well described by their runs.
            let run = region.vertex_count().div_ceil(128);
            for outline in &region.outlines {
                let ends = |start: usize| (start..=outline.edge_count().min(start + run)).map(|at| outline.vertex(at));
                edges.extend(
                    (0..outline.edge_count()).step_by(run).map(|start| (number, steps(&Bounds::around(ends(start))))),
                );
            }
        }
        let mut blocks: Vec<Block> = Vec::new();
        let mut crowded = BinaryHeap::from([Crowded { demand: 0, parent: None, corner: [0; 2], shift: 30, edges }]);
        while let Some(cell) = crowded.pop().filter(|_| blocks.len() < 16 + BLOCKS_PER_REGION * regions.len()) {
            if let Some((block, at)) = cell.parent {
                blocks[block].0[at] = BLOCK | blocks.len() as u32;
            }
            let mut block = Block([UNDECIDED; 16]);
            for (at, edges) in cell.divided().into_iter().enumerate() {
                let corner = [
                    cell.corner[0] + ((at as u32 & 3) << cell.shift),
                    cell.corner[1] + ((at as u32 >> 2) << cell.shift),
                ];
                let width = f64::from(1u32 << cell.shift);
                if edges.is_empty() {
                    block.0[at] = match regions_at(
                        corner.map(|start| (f64::from(start) + width / 2.0) / STEPS_PER_DEGREE - 180.0),
                    )[..]
                    {
                        [] => EMPTY,
                        [only] => FIRST_REGION + only as u32,
                        _ => UNDECIDED,
                    };
                } else if cell.shift > LEAST_SHIFT {
                    // Every region is taken to have as many callers.
                    let square_metres = (width / STEPS_PER_DEGREE * 100_000.0).powi(2);
                    let share = |edges: &[(u32, Steps)]| (square_metres / regions[edges[0].0 as usize].area()).min(1.0);
                    let demand = (edges.chunk_by(|a, b| a.0 == b.0).map(share).sum::<f64>() * 1e9) as u64;
                    crowded.push(Crowded {
                        demand,
                        parent: Some((blocks.len(), at)),
                        corner,
                        shift: cell.shift - 2,
                        edges,
                    });
                }
            }
            blocks.push(block);
        }
        Self { blocks }
    }

    /// The region that holds all of a box, or that none holds any of it, if one cell can tell.
    #[inline]
    pub fn sole_region(&self, bounds: &Bounds) -> Option<Option<usize>> {
        let [west, south, east, north] = steps(bounds);
        // What reaches the antimeridian is also on the other side of the map.
        let (mut block, mut shift) = (self.blocks.first().filter(|_| west > 0 && east < u32::MAX - 1)?, 30);
        while ((west ^ east) | (south ^ north)) >> shift == 0 {
            match block.0[((south >> shift & 3) << 2 | (west >> shift & 3)) as usize] {
                UNDECIDED => break,
                EMPTY => return Some(None),
                region @ ..BLOCK => return Some(Some((region - FIRST_REGION) as usize)),
                inner => (block, shift) = (&self.blocks[(inner & !BLOCK) as usize], shift - 2),
            }
        }
        None
    }
}

impl Crowded {
    /// The edges that come near each sixteenth.
    fn divided(&self) -> [Vec<(u32, Steps)>; 16] {
        let mut parts: [Vec<(u32, Steps)>; 16] = Default::default();
        let index = |steps: u32, axis: usize| (steps.saturating_sub(self.corner[axis]) >> self.shift).min(3) as usize;
        for &edge @ (_, [west, south, east, north]) in &self.edges {
            for row in index(south, 1)..=index(north, 1) {
                (index(west, 0)..=index(east, 0)).for_each(|column| parts[4 * row + column].push(edge));
            }
        }
        parts
    }
}
