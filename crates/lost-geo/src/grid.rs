//! Cells that no edge comes near, each with the one region that holds it.
//!
//! Nearly all locations lie in such cells, and are answered from a cache line or two where the rings would take a
//! dozen. Blocks divide the map where most callers are expected, and tiles divide the cells that are left.

use std::collections::BinaryHeap;

use crate::plane::Bounds;
use crate::raster::{Raster, Rows, Square, Steps, steps};
use crate::{Index, pace};

/// With these, 97% of callers in the US counties are in a decided cell, for 1.7 kB a region.
const BLOCKS_PER_REGION: usize = 3;
const TILES_PER_REGION: usize = 20;
/// Keeps the time to build them under half a second.
const MOST_TILES: usize = 100_000;
/// The cells of a tile are then about 2 m wide.
const LEAST_SHIFT: u32 = 12;

/// What a cell holds: one of the first two, a region, or the number of a tile or a block that divides it further.
type Cell = u32;
const UNDECIDED: Cell = 0;
const EMPTY: Cell = 1;
const FIRST_REGION: Cell = 2;
const TILE: Cell = 1 << 30;
const BLOCK: Cell = 1 << 31;

#[derive(Debug, Default)]
pub(crate) struct Grid {
    blocks: Vec<Block>,
    tiles: Vec<Tile>,
}

/// 4 by 4 cells, which is one cache line.
#[derive(Debug)]
#[repr(align(64))]
struct Block([Cell; 16]);

/// 16 by 16 cells of two bits: none set for an undecided one, and otherwise one more than its place in `palette`.
#[derive(Debug)]
struct Tile {
    rows: [u32; 16],
    palette: [Cell; 3],
}

/// A cell that edges come near. The one that most queries are expected in sorts last.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Crowded {
    demand: u64,
    block: usize,
    at: usize,
    square: Square,
}

impl Grid {
    /// `slow` has no grid yet.
    pub fn new(slow: &Index) -> Self {
        let (mut grid, mut crowded) = (Self::default(), BinaryHeap::new());
        let most_blocks = 32 + BLOCKS_PER_REGION * slow.areas.len();
        let most_tiles = MOST_TILES.min(64 + TILES_PER_REGION * slow.areas.len());
        grid.add_block(slow, Square::WORLD, &mut crowded);
        while let Some(Crowded { block, at, square, .. }) = crowded.pop().filter(|_| grid.tiles.len() < most_tiles) {
            pace(2000);
            if grid.blocks.len() < most_blocks && square.shift > LEAST_SHIFT {
                grid.blocks[block].0[at] = BLOCK | grid.blocks.len() as u32;
                grid.add_block(slow, square, &mut crowded);
            } else {
                grid.blocks[block].0[at] = TILE | grid.tiles.len() as u32;
                grid.tiles.push(Tile::new(slow, square));
            }
        }
        grid.blocks.shrink_to_fit();
        grid.tiles.shrink_to_fit();
        grid
    }

    fn add_block(&mut self, slow: &Index, square: Square, crowded: &mut BinaryHeap<Crowded>) {
        let (raster, mut crossed, mut demands) = (Raster::new(square, 2), Rows::default(), [0.0; 16]);
        let is_set = |rows: &Rows, at: usize| rows[at / 4] >> (at % 4) & 1 == 1;
        slow.visit(&raster.window, |entry| {
            let mut own = Rows::default();
            raster.draw(&entry.outline, &mut own);
            // Every region is taken to have as many callers.
            let share = (raster.square_metres() / slow.areas[entry.region]).min(1.0);
            (0..16).filter(|&at| is_set(&own, at)).for_each(|at| demands[at] += share);
            crossed.iter_mut().zip(own).for_each(|(all, own)| *all |= own);
        });
        crowded.extend((0..16).filter(|&at| is_set(&crossed, at)).map(|at| Crowded {
            demand: (demands[at] * 1e9) as u64,
            block: self.blocks.len(),
            at,
            square: raster.cell(at % 4, at / 4),
        }));
        let mut block = Block([UNDECIDED; 16]);
        raster.fill(&crossed, |point| cell(&slow.at(point)), |row, run, cell| block.0[4 * row..][run].fill(cell));
        self.blocks.push(block);
    }

    /// The region that holds all of a box, or that none holds any of it, if the cells can tell.
    #[inline]
    pub fn sole_region(&self, bounds: &Bounds) -> Option<Option<usize>> {
        let within @ [west, _, east, _] = steps(bounds);
        // What reaches the antimeridian is also on the other side of the map.
        if self.blocks.is_empty() || west == 0 || east >= u32::MAX - 1 {
            return None;
        }
        match self.common(BLOCK, Square::WORLD.shift, within) {
            UNDECIDED => None,
            EMPTY => Some(None),
            region => Some(Some((region - FIRST_REGION) as usize)),
        }
    }

    /// What all of a box has in common that lies within one cell, `1 << shift` steps wide.
    fn common(&self, mut cell: Cell, mut shift: u32, within @ [west, south, east, north]: Steps) -> Cell {
        while cell >= BLOCK {
            let block = &self.blocks[(cell - BLOCK) as usize];
            shift -= 2;
            let inner = |column: u32, row: u32| block.0[((row & 3) << 2 | column & 3) as usize];
            if ((west ^ east) | (south ^ north)) >> shift == 0 {
                cell = inner(west >> shift, south >> shift);
                continue;
            }
            let (mut so_far, last) = (None, (1 << shift) - 1);
            for row in south >> shift..=north >> shift {
                for column in west >> shift..=east >> shift {
                    let (x, y) = (column << shift, row << shift);
                    let part = [west.max(x), south.max(y), east.min(x + last), north.min(y + last)];
                    let found = self.common(inner(column, row), shift, part);
                    if found == UNDECIDED || *so_far.get_or_insert(found) != found {
                        return UNDECIDED;
                    }
                }
            }
            return so_far.unwrap_or(UNDECIDED);
        }
        cell.checked_sub(TILE).map_or(cell, |tile| self.tiles[tile as usize].common(shift - 4, within))
    }
}

fn cell(regions: &[usize]) -> Cell {
    match *regions {
        [] => EMPTY,
        [only] => FIRST_REGION + only as u32,
        _ => UNDECIDED,
    }
}

impl Tile {
    fn new(slow: &Index, square: Square) -> Self {
        let (raster, mut crossed) = (Raster::new(square, 4), Rows::default());
        slow.visit(&raster.window, |entry| raster.draw(&entry.outline, &mut crossed));
        let mut tile = Self { rows: [0; 16], palette: [UNDECIDED; 3] };
        let paint = |row: usize, run: std::ops::Range<usize>, cell: Cell| {
            if let Some(at) = tile.palette.iter().position(|&held| held == cell || held == UNDECIDED)
                && cell != UNDECIDED
            {
                tile.palette[at] = cell;
                tile.rows[row] |= repeated(at as u32 + 1, run.start as u32, run.end as u32 - 1);
            }
        };
        raster.fill(&crossed, |point| cell(&slow.at(point)), paint);
        tile
    }

    #[inline]
    fn common(&self, shift: u32, within: Steps) -> Cell {
        let [west, south, east, north] = within.map(|steps| steps >> shift & 15);
        let bits = self.rows[south as usize] >> (2 * west) & 3;
        let is_alike = |row: u32| self.rows[row as usize] & repeated(3, west, east) == repeated(bits, west, east);
        if bits > 0 && (south..north + 1).all(is_alike) { self.palette[bits as usize - 1] } else { UNDECIDED }
    }
}

/// A row of a tile with these two bits in the columns from `first` to `last`.
#[inline]
fn repeated(bits: u32, first: u32, last: u32) -> u32 {
    (bits * 0x5555_5555) & (u32::MAX << (2 * first)) & (u32::MAX >> (30 - 2 * last))
}
