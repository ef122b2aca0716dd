//! The commonest answer, straight to XML: a place in one mapping of the service itself, where nothing else has a say.
//!
//! It gives the bytes that the general way gives, or declines.

use jiff::Timestamp;
use lost_address::{Depth, Grades};
use lost_geo::{Footprint, Xy, xy};
use lost_proto::direct::{Reply, fragments};
use lost_proto::{AdditionalLocation, CivicAddress, Expires, FindService, Place, Shape};

use super::search::{cost_of_reading, reach};
use crate::service::Zones;
use crate::{Atlas, Destination, Effort, Period, Zone};

/// A wider shape is seldom in one zone, and takes long to lay out.
const LONGEST_REACH: f64 = 5_000.0;

/// The XML of each zone's mapping, side by side so that a reply waits for memory once.
#[derive(Debug, Default)]
pub(crate) struct Fragments {
    xml: String,
    /// When they hold, where they begin, and where each ends.
    zones: Vec<(Period, [usize; 4])>,
}

impl Fragments {
    pub fn new(zones: &[Zone]) -> Self {
        let mut all = Self::default();
        for zone in zones {
            let is_plain = zone.destination == Destination::Uris && zone.mapping.expires() != Expires::NoCache;
            let (mut period, mut ends) = (Period { until: i64::MIN, ..zone.period }, [all.xml.len(); 4]);
            if let Some(safe) = zone.safe.first().filter(|safe| is_plain && safe.pieces.is_none()) {
                period.until = safe.until;
                let reference = safe.boundary.as_ref().map(|(_, reference)| reference);
                for (fragment, end) in fragments(&zone.mapping, reference).iter().zip(&mut ends[1..]) {
                    all.xml.push_str(fragment);
                    *end = all.xml.len();
                }
            }
            all.zones.push((period, ends));
        }
        all.xml.shrink_to_fit();
        all
    }

    #[inline]
    fn of(&self, rank: usize, at: i64) -> Option<[&str; 3]> {
        let &(period, [start, first, second, third]) = &self.zones[rank];
        period.holds(at).then(|| [&self.xml[start..first], &self.xml[first..second], &self.xml[second..third]])
    }
}

enum Probe {
    Point(Xy),
    Area(Footprint),
}

impl Probe {
    /// The one zone that holds all of it, or that none holds any of it.
    #[inline]
    fn sole_zone(&self, zones: &Zones) -> Option<Option<usize>> {
        match self {
            _ if zones.index.is_empty() => Some(None),
            Self::Point(point) => {
                Some(zones.index.at(*point)).filter(|all| all.len() < 2).map(|all| all.first().copied())
            }
            Self::Area(footprint) => zones.index.sole_region(footprint),
        }
    }
}

impl Atlas {
    /// Appends the reply, if it is of the commonest kind, and gives the grades of an address. Any verdict in it is all
    /// valid.
    pub fn answer_directly(&self, query: &FindService, now: Timestamp, out: &mut String) -> Option<Option<Grades>> {
        self.direct_reply(query, now.as_second()).map(|(reply, grades)| {
            reply.write(out);
            grades
        })
    }

    /// An address that is one record: where it is, the elements of its boundary, and those that are valid.
    #[inline]
    fn sole_record(
        &self,
        query: &FindService,
        address: &CivicAddress,
        at: i64,
    ) -> Option<(Probe, u64, u64, Option<Grades>)> {
        let (budget, offset) = (&mut Effort::Quick.budget(), self.settings.road_offset_m);
        budget.spend(cost_of_reading(address)).ok()?;
        let found = self.addresses.find(address, at, Depth::Route, budget).ok()?;
        let spot = found.sole_spot(offset).filter(|_| found.doubted().is_none() && found.next_change() == i64::MAX)?;
        let valid = match query.validate {
            true => {
                found
                    .verdict(budget)
                    .ok()?
                    .filter(|verdict| verdict.invalid.is_none() && verdict.next_change(at) == i64::MAX)?
                    .valid
            }
            false => 0,
        };
        let region = found
            .region(budget)
            .ok()
            .filter(|&region| region == 0 || found.spots_of_number(offset).nth(1).is_none())?;
        Some((Probe::Point(spot), region, valid, found.grades()))
    }

    fn direct_reply<'a>(&'a self, query: &'a FindService, at: i64) -> Option<(Reply<'a>, Option<Grades>)> {
        let end = at.saturating_add(self.settings.lifetime_seconds);
        let is_for_i3 = |view| view == crate::View::External || matches!(query.location.place(), Place::Civic(_));
        if self.settings.i3.is_some_and(is_for_i3)
            || !query.path.is_empty()
            || query.as_of.is_some()
            || self.next_change_after(at) < end
        {
            return None;
        }
        let is_completed = matches!(query.additional_location, AdditionalLocation::Complete | AdditionalLocation::Any);
        let (probe, region, valid, grades) = match query.location.place() {
            Place::Civic(address) if !(query.validate && is_completed) => self.sole_record(query, address, at)?,
            Place::Geodetic(shape) if !query.boundary_by_value => (probe(shape)?, 0, 0, None),
            _ => return None,
        };
        let chain = self.services.chain(&query.service);
        let layer = &self.services.layers[*chain[0].layers.first()?];
        let fragments = layer.fragments.of(probe.sole_zone(&layer.mappings)??, at)?;
        self.services.layers_of(&chain).all(|layer| probe.sole_zone(&layer.coverage) == Some(None)).then_some(())?;
        let (server, expires) = (&self.settings.name, Timestamp::from_second(end).ok()?);
        Some((Reply { query, server, fragments, expires, region, valid }, grades))
    }
}

#[inline]
fn probe(shape: &Shape) -> Option<Probe> {
    match shape {
        Shape::Point(position) => Some(Probe::Point(xy(*position))),
        Shape::Circle(_) | Shape::Ellipse(_) if reach(shape) <= LONGEST_REACH => {
            Footprint::new(shape).ok().map(Probe::Area)
        }
        _ => None,
    }
}
