//! Finds the regions that a shape touches, through an R-tree of their rings.

use std::ops::ControlFlow;

use rstar::{AABB, RTree, RTreeObject};
use smallvec::SmallVec;

use crate::footprint::Form;
use crate::grid::Grid;
use crate::outline::Outline;
use crate::plane::{Bounds, Winding, Xy, position, xy};
use crate::{Budget, Exhausted, Footprint, Region, pace};

/// Regions by their number, each with the share of a shape that it holds.
pub type Shares = SmallVec<[(usize, f64); 4]>;

/// A share below this is rounding, or a touch along an edge.
const LEAST_SHARE: f64 = 1e-9;

#[derive(Debug, Default)]
pub struct Index {
    grid: Grid,
    rings: RTree<Entry>,
    pub(crate) areas: Vec<f64>,
}

#[derive(Debug)]
pub(crate) struct Entry {
    pub outline: Outline,
    pub region: usize,
}

impl RTreeObject for Entry {
    type Envelope = AABB<Xy>;

    #[inline]
    fn envelope(&self) -> AABB<Xy> {
        self.outline.bounds.envelope()
    }
}

impl Index {
    /// Regions are numbered as they come.
    pub fn new<'a>(regions: impl IntoIterator<Item = &'a Region>) -> Self {
        let slow = Self::without_grid(regions);
        Self { grid: Grid::new(&slow), ..slow }
    }

    /// Gives the same answers. It is quicker to build, and slower to ask.
    pub fn without_grid<'a>(regions: impl IntoIterator<Item = &'a Region>) -> Self {
        let (mut entries, mut areas) = (Vec::new(), Vec::new());
        for (number, region) in regions.into_iter().enumerate() {
            entries.extend(region.outlines.iter().map(|outline| Entry { outline: outline.clone(), region: number }));
            areas.push(region.area());
        }
        Self { grid: Grid::default(), rings: RTree::bulk_load(entries), areas }
    }

    pub fn is_empty(&self) -> bool {
        self.rings.size() == 0
    }

    #[inline]
    pub(crate) fn visit<'a>(&'a self, window: &Bounds, mut visit: impl FnMut(&'a Entry)) {
        let _ = self.rings.locate_in_envelope_intersecting_int(window.envelope(), |entry| {
            visit(entry);
            ControlFlow::<()>::Continue(())
        });
    }

    /// The regions with a ring whose box meets `window`, in order.
    pub fn near(&self, window: &Bounds) -> Vec<usize> {
        let mut regions = Vec::new();
        self.visit(window, |entry| regions.push(entry.region));
        regions.sort_unstable();
        regions.dedup();
        regions
    }

    /// The regions that hold a point, edges included.
    pub fn at(&self, point: Xy) -> SmallVec<[usize; 4]> {
        match self.grid.sole_region(&Bounds::at(point)) {
            Some(sole) => SmallVec::from_slice(sole.as_slice()),
            None => self.winding_round(point),
        }
    }

    /// The region that holds all of a shape, or that none holds any of it, if the grid can tell.
    #[inline]
    pub fn sole_region(&self, footprint: &Footprint) -> Option<Option<usize>> {
        self.grid.sole_region(&footprint.bounds)
    }

    fn winding_round(&self, point: Xy) -> SmallVec<[usize; 4]> {
        let mut windings: SmallVec<[(usize, Winding); 4]> = SmallVec::new();
        let mut wind = |point: Xy| {
            self.visit(&Bounds::at(point), |entry| {
                let known = windings.iter().position(|&(region, _)| region == entry.region);
                let at = known.unwrap_or_else(|| {
                    windings.push((entry.region, Winding::default()));
                    windings.len() - 1
                });
                entry.outline.wind(point, &mut windings[at].1);
            });
        };
        wind(point);
        if point[0].abs() == 180.0 {
            wind([-point[0], point[1]]);
        }
        windings.into_iter().filter(|(_, winding)| winding.covers()).map(|(region, _)| region).collect()
    }

    /// The regions that `keep` lets through and that hold part of a shape. Among them are the `wanted` greatest
    /// shares; smaller ones may be missing.
    pub fn shares(
        &self,
        footprint: &Footprint,
        wanted: usize,
        keep: impl Fn(usize) -> bool,
        budget: &mut Budget,
    ) -> Result<Shares, Exhausted> {
        if let Some(sole) = self.sole_region(footprint) {
            return Ok(Shares::from_slice(sole.filter(|&region| keep(region)).map(|region| (region, 1.0)).as_slice()));
        }
        if let Form::Point(point) = footprint.form {
            return Ok(self
                .winding_round(point)
                .into_iter()
                .filter(|&region| keep(region))
                .map(|region| (region, 1.0))
                .collect());
        }
        let mut rings: SmallVec<[(&Entry, f64); 8]> = SmallVec::new();
        for (shift, window) in footprint.bounds.on_the_map() {
            let gathered = self.rings.locate_in_envelope_intersecting_int(window.envelope(), |entry| {
                rings.push((entry, shift));
                budget.spend(32).map_or(ControlFlow::Break(Exhausted), ControlFlow::Continue)
            });
            gathered.break_value().map_or(Ok(()), Err)?;
        }
        // No region holds more than its own area, so taking the largest first lets a vast shape stop early.
        rings.sort_unstable_by(|(a, _), (b, _)| {
            pace(4);
            self.areas[b.region].total_cmp(&self.areas[a.region]).then(a.region.cmp(&b.region))
        });
        let mut shares = Shares::new();
        for parts in rings.chunk_by(|(a, _), (b, _)| a.region == b.region) {
            let region = parts[0].0.region;
            if shares
                .get(wanted.max(1) - 1)
                .is_some_and(|&(_, last)| last * footprint.area() > 1.1 * self.areas[region])
            {
                break;
            }
            let mut share = 0.0;
            for &(entry, shift) in parts {
                let window = Bounds {
                    west: footprint.bounds.west + shift,
                    east: footprint.bounds.east + shift,
                    ..footprint.bounds
                };
                share += footprint.share_in(&entry.outline, shift, &window, budget)?;
            }
            if (share > LEAST_SHARE || share * footprint.area() > 1.0) && keep(region) {
                shares.insert(shares.partition_point(|&(_, other)| other >= share), (region, share.min(1.0)));
            }
        }
        Ok(shares)
    }

    /// What [`shares`](Self::shares) gives, estimated from 8,192 points in a time that has a bound.
    pub fn sampled_shares(&self, footprint: &Footprint, keep: impl Fn(usize) -> bool) -> Shares {
        let mut shares = std::collections::BTreeMap::new();
        for (point, weight) in footprint.samples() {
            pace(64);
            for region in self.at(xy(position(point))).into_iter().filter(|&region| keep(region)) {
                *shares.entry(region).or_insert(0.0) += weight;
            }
        }
        shares.into_iter().collect()
    }

    /// The regions within `metres` of a shape that touches none of them, each with its distance.
    pub fn within(
        &self,
        footprint: &Footprint,
        metres: f64,
        keep: impl Fn(usize) -> bool,
        budget: &mut Budget,
    ) -> Result<Shares, Exhausted> {
        let mut found = Shares::new();
        for (shift, window) in footprint.bounds.widened(metres).on_the_map() {
            for entry in
                self.rings.locate_in_envelope_intersecting(window.envelope()).filter(|entry| keep(entry.region))
            {
                budget.spend(32)?;
                let distance = footprint.distance_to(&entry.outline, shift, &window, budget)?;
                match found.iter_mut().find(|(region, _)| *region == entry.region) {
                    Some((_, least)) => *least = least.min(distance),
                    None => found.extend((distance <= metres).then_some((entry.region, distance))),
                }
            }
        }
        Ok(found)
    }
}
