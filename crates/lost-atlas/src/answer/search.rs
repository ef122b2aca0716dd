//! Finds the zones that hold one location at one moment.

use std::cell::OnceCell;
use std::rc::Rc;

use lost_address::{Depth, Match};
use lost_geo::{Budget, Exhausted, Footprint};
use lost_proto::{CivicAddress, Fault, FaultKind, Place, Shape};
use smallvec::SmallVec;

use super::Effort;
use crate::civic::{CivicKeys, CivicMatch};
use crate::service::{Level, Zones};
use crate::{Atlas, Zone};

/// Overlaps that agree to one part in a million are equal.
pub(super) const NEARLY_ONE: f64 = 1.0 - 1e-6;
/// About a second of exact work on one service's boundaries.
const MOST_EXACT_STEPS: usize = 100_000_000;
/// A round shape that reaches this far is never quick work.
const VAST_M: f64 = 500_000.0;

pub(super) enum Stop {
    Fault(Fault),
    Exhausted,
}

impl From<Fault> for Stop {
    fn from(fault: Fault) -> Self {
        Self::Fault(fault)
    }
}

impl From<Exhausted> for Stop {
    fn from(_: Exhausted) -> Self {
        Self::Exhausted
    }
}

pub(super) struct Search<'a, 'q> {
    pub atlas: &'a Atlas,
    pub at: i64,
    pub budget: Budget,
    effort: Effort,
    pub target: Target<'a, 'q>,
}

#[derive(Clone)]
pub(super) enum Target<'a, 'q> {
    Shape(Rc<Footprint>),
    Civic(Rc<Civic<'a, 'q>>),
}

pub(super) struct Civic<'a, 'q> {
    pub address: &'q CivicAddress,
    /// None when there is no address data.
    pub found: Option<Box<Match<'a>>>,
    keys: OnceCell<CivicKeys<'q>>,
}

/// What zones are held against.
#[derive(Clone, Copy)]
pub(super) enum Probe<'p, 'a, 'q> {
    Shape(&'p Footprint),
    Elements(&'p Civic<'a, 'q>),
}

#[derive(Clone)]
pub(super) struct Hit<'a> {
    pub zone: &'a Zone,
    pub share: f64,
    /// The area, or the breadth of a civic boundary.
    pub size: f32,
    /// Which of its level's layers it is from, and its place in that layer's order.
    pub rank: (usize, usize),
    /// The civic boundary that matched.
    pub part: Option<&'a CivicAddress>,
}

pub(super) type Hits<'a> = SmallVec<[Hit<'a>; 2]>;

impl<'q> Civic<'_, 'q> {
    pub fn keys(&self, atlas: &Atlas) -> &CivicKeys<'q> {
        self.keys.get_or_init(|| CivicKeys::new(self.address, atlas.addresses.vocabulary()))
    }
}

impl<'a> Hit<'a> {
    pub fn civic_match(&self) -> Option<CivicMatch<'a>> {
        Some(CivicMatch { zone: self.rank.1, part: self.part?, breadth: self.size })
    }
}

impl<'a, 'q> Search<'a, 'q> {
    pub fn new(atlas: &'a Atlas, place: &'q Place, at: i64, effort: Effort) -> Result<Self, Stop> {
        let mut budget = effort.budget();
        let target = match place {
            Place::Geodetic(shape) => {
                // No call has such a shape, and merely laying it out would hold up those that are calls.
                if effort == Effort::Quick && reach(shape) >= VAST_M {
                    return Err(Stop::Exhausted);
                }
                budget.spend(Footprint::cost(shape))?;
                Target::Shape(Rc::new(Footprint::new(shape)?))
            }
            Place::Civic(address) => {
                budget.spend(cost_of_reading(address))?;
                let index = Some(&atlas.addresses).filter(|index| !index.is_empty());
                let found = index.map(|index| index.find(address, at, Depth::Route, &mut budget)).transpose()?;
                Target::Civic(Rc::new(Civic { address, found, keys: OnceCell::new() }))
            }
            _ => return Err(Fault::new(FaultKind::LocationProfileUnrecognized, "this profile is not supported").into()),
        };
        Ok(Self { atlas, at, budget, effort, target })
    }

    pub fn found(&self) -> Option<&Match<'a>> {
        match &self.target {
            Target::Civic(civic) => civic.found.as_deref(),
            Target::Shape(_) => None,
        }
    }

    /// Runs work whose cost a hostile shape could drive up without end. None when it was too much even at full effort.
    pub fn bounded<T>(
        &mut self,
        work: impl FnOnce(&mut Budget) -> Result<T, Exhausted>,
    ) -> Result<Option<T>, Exhausted> {
        match self.effort {
            Effort::Quick => work(&mut self.budget).map(Some),
            Effort::Full => Ok(work(&mut Budget::new(MOST_EXACT_STEPS)).ok()),
        }
    }

    /// Adds those of `zones` that `keep` lets through and that hold the probe.
    pub fn collect(
        &mut self,
        zones: &'a Zones,
        layer: usize,
        probe: Probe<'_, 'a, 'q>,
        keep: impl Fn(&Zone) -> bool,
        hits: &mut Hits<'a>,
    ) -> Result<(), Exhausted> {
        let keep = |rank: usize| keep(&zones.all[rank]);
        match probe {
            Probe::Shape(footprint) if !zones.index.is_empty() => {
                let hit = |(rank, share): (usize, f64)| Hit {
                    zone: &zones.all[rank],
                    share,
                    size: zones.all[rank].size,
                    rank: (layer, rank),
                    part: None,
                };
                let wanted = self.atlas.settings.max_mappings;
                let exact = self.bounded(|budget| zones.index.shares(footprint, wanted, keep, budget))?;
                for &share in &exact.unwrap_or_else(|| zones.index.sampled_shares(footprint, keep)) {
                    hits.push(hit(share));
                }
            }
            Probe::Elements(civic) if !zones.civic.is_empty() => {
                let hit = |found: CivicMatch<'a>| Hit {
                    zone: &zones.all[found.zone],
                    share: 1.0,
                    size: found.breadth,
                    rank: (layer, found.zone),
                    part: Some(found.part),
                };
                hits.extend(zones.civic.matches(civic.keys(self.atlas), keep).into_iter().map(hit));
            }
            _ => {}
        }
        Ok(())
    }

    /// A level's mappings that hold the probe, the best first.
    pub fn mappings(&mut self, level: &Level, probe: Probe<'_, 'a, 'q>) -> Result<Hits<'a>, Exhausted> {
        let (mut hits, at) = (Hits::new(), self.at);
        for (number, &layer) in level.layers.iter().enumerate() {
            // Another name of the service stands in only where the one that was asked for is not provisioned.
            let is_answered = !hits.is_empty();
            if is_answered && hits.iter().map(|hit| hit.share).sum::<f64>() >= NEARLY_ONE {
                break;
            }
            let keep = |zone: &Zone| zone.period.holds(at) && (!is_answered || zone.doubled < 0.5);
            self.collect(&self.atlas.services.layers[layer].mappings, number, probe, keep, &mut hits)?;
        }
        order(&mut hits);
        Ok(hits)
    }

    /// A level's coverage regions that hold the probe, the best first.
    pub fn coverage(&mut self, level: &Level, probe: Probe<'_, 'a, 'q>) -> Result<Hits<'a>, Exhausted> {
        let (mut hits, at) = (Hits::new(), self.at);
        for (number, &layer) in level.layers.iter().enumerate() {
            self.collect(
                &self.atlas.services.layers[layer].coverage,
                number,
                probe,
                |zone| zone.period.holds(at),
                &mut hits,
            )?;
        }
        order(&mut hits);
        Ok(hits)
    }
}

/// Other scripts than ASCII have to be normalised.
#[inline]
fn cost_of_reading(address: &CivicAddress) -> usize {
    address.iter().map(|(_, value)| value.len() * if value.is_ascii() { 4 } else { 40 }).sum()
}

/// The metres that a round shape reaches from its centre.
fn reach(shape: &Shape) -> f64 {
    match shape {
        Shape::Circle(circle) => circle.radius,
        Shape::Ellipse(ellipse) => ellipse.semi_major,
        Shape::ArcBand(band) => band.outer_radius,
        _ => 0.0,
    }
}

/// The greatest overlap first. Among equal ones our own come before held ones, and then the smaller.
pub(super) fn order(hits: &mut [Hit<'_>]) {
    if hits.len() < 2 {
        return;
    }
    hits.sort_by(|a, b| b.share.total_cmp(&a.share));
    for equal in hits.chunk_by_mut(|a, b| b.share >= a.share * NEARLY_ONE) {
        equal.sort_by(|a, b| {
            (a.rank.0, a.zone.is_held)
                .cmp(&(b.rank.0, b.zone.is_held))
                .then(a.size.total_cmp(&b.size))
                .then(a.rank.cmp(&b.rank))
        });
    }
}
