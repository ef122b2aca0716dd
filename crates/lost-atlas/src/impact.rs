//! What a change would do: who moves from which URI to which, and who loses a route.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};

use foldhash::{HashMap, HashSet};
use jiff::Timestamp;
use lost_address::{Group, exact};
use lost_geo::{Index, Region, Xy, overlay, xy};
use lost_proto::{CivicAddress, ServiceUrn};
use rayon::prelude::*;

use crate::civic::CivicKeys;
use crate::service::Layer;
use crate::{Atlas, Destination, Record, Zone};

/// Less than this many square metres is rounding.
const LEAST_AREA: f64 = 0.01;

#[derive(Debug, Default)]
pub struct Impact {
    pub services: Vec<ServiceImpact>,
    /// The streets that had roads, and how many of them no longer do.
    pub streets: (usize, usize),
}

#[derive(Debug)]
pub struct ServiceImpact {
    pub service: ServiceUrn,
    /// What had a route before.
    pub routed: Amount,
    /// By the URIs before and after. None after means no route.
    pub moves: BTreeMap<(String, Option<String>), Amount>,
}

#[derive(Clone, Debug, Default)]
pub struct Amount {
    pub square_metres: f64,
    pub addresses: usize,
    pub civic_boundaries: usize,
    pub regions: Vec<Region>,
}

impl ServiceImpact {
    /// What keeps a route but gets another, or what is left with none.
    pub fn total(&self, keeps_a_route: bool) -> Amount {
        let moves = self.moves.iter().filter(|((_, to), _)| to.is_some() == keeps_a_route);
        moves.fold(Amount::default(), |sum, (_, amount)| Amount {
            square_metres: sum.square_metres + amount.square_metres,
            addresses: sum.addresses + amount.addresses,
            civic_boundaries: sum.civic_boundaries + amount.civic_boundaries,
            regions: Vec::new(),
        })
    }

    fn entry(&mut self, from: &Zone, to: Option<&Zone>) -> Option<&mut Amount> {
        let (from, to) = (from.target(), to.map(Zone::target));
        (Some(&from) != to.as_ref()).then(|| self.moves.entry((from, to)).or_default())
    }
}

impl Impact {
    /// Each way in which the change takes the route from more than this share of what had one.
    pub fn losses_above(&self, share: f64) -> Vec<String> {
        let mut losses = Vec::new();
        let mut weigh = |lost: f64, of: f64, what: String| {
            losses.extend(
                (lost > share * of).then(|| format!("{:.1}% of {what} would have no route", 100.0 * lost / of)),
            );
        };
        for each in &self.services {
            let (lost, before, service) = (each.total(false), &each.routed, &each.service);
            weigh(lost.square_metres, before.square_metres, format!("the area of {service}"));
            weigh(lost.addresses as f64, before.addresses as f64, format!("the addresses of {service}"));
            weigh(
                lost.civic_boundaries as f64,
                before.civic_boundaries as f64,
                format!("the civic boundaries of {service}"),
            );
        }
        weigh(self.streets.1 as f64, self.streets.0 as f64, "the streets with centerlines".into());
        losses
    }
}

/// Compares two atlases, and then the addresses and roads that it is shown: first those that go, then those that
/// come, and those that stay at any time.
pub struct Comparison<'a> {
    before: &'a Atlas,
    after: &'a Atlas,
    at: i64,
    impact: Impact,
    hasher: RandomState,
    /// The addresses that go, by a hash of their elements: where they were, and where they come back.
    leaving: HashMap<u64, (Xy, Option<Xy>)>,
    /// By a hash of their town and name: the streets before, and after.
    streets: [HashSet<u64>; 2],
}

impl<'a> Comparison<'a> {
    pub fn new(before: &'a Atlas, after: &'a Atlas, now: Timestamp) -> Self {
        let at = now.as_second();
        let services = before.services.layers.iter().map(|layer| compare_boundaries(layer, after, at)).collect();
        let impact = Impact { services, streets: (0, 0) };
        Self {
            before,
            after,
            at,
            impact,
            hasher: RandomState::new(),
            leaving: HashMap::default(),
            streets: Default::default(),
        }
    }

    fn hash(&self, civic: &CivicAddress, groups: &[Group]) -> u64 {
        let parts = civic.iter().filter(|(name, _)| groups.contains(&Group::of(name)));
        self.hasher.hash_one(
            parts.map(|(name, value)| (name, exact(name, value))).filter(|&(_, value)| value != 0).collect::<Vec<_>>(),
        )
    }

    /// An address is known by its town, street and number: a new postal code or place type does not make it another.
    fn identity(&self, civic: &CivicAddress) -> u64 {
        use lost_proto::CivicElement::{Bld, Flr, Hno, Hnp, Hns, Unit, UnitValue};
        let number = [Hnp, Hno, Hns, Bld, Flr, Unit, UnitValue].map(|part| civic.get(part).map(str::to_lowercase));
        self.hasher.hash_one((self.hash(civic, &[Group::Place, Group::Street]), number))
    }

    /// Shows a record that is there before the change, after it, or both.
    pub fn add(&mut self, record: &Record, is_before: bool, is_after: bool) {
        match record {
            Record::Address(address) if address.period.holds(self.at) => {
                let spot = xy(address.position);
                if is_before && is_after {
                    self.count(spot, Some(spot));
                }
                if !is_after {
                    // Of several points with one address, all but the last are taken to stay where they are.
                    if let Some((twin, _)) = self.leaving.insert(self.identity(&address.civic), (spot, None)) {
                        self.count(twin, Some(twin));
                    }
                } else if !self.leaving.is_empty() {
                    let identity = self.identity(&address.civic);
                    self.leaving
                        .entry(identity)
                        .and_modify(|(was, is)| *is = if *is == Some(*was) { *is } else { Some(spot) });
                }
            }
            Record::Road(road) if road.period.holds(self.at) => {
                for street in road.sides.each_ref().map(|side| self.hash(&side.civic, &[Group::Place, Group::Street])) {
                    self.streets[0].extend(is_before.then_some(street));
                    self.streets[1].extend(is_after.then_some(street));
                }
            }
            _ => {}
        }
    }

    fn count(&mut self, was: Xy, is: Option<Xy>) {
        for (layer, impact) in self.before.services.layers.iter().zip(&mut self.impact.services) {
            let Some(from) = first_at([layer], was, self.at) else { continue };
            impact.routed.addresses += 1;
            let chain = self.after.services.chain(&layer.service);
            let to = is.and_then(|spot| first_at(self.after.services.layers_of(&chain[..1]), spot, self.at));
            let is_same =
                to.is_some_and(|to| to.destination == from.destination && to.mapping.uris() == from.mapping.uris());
            if !is_same && let Some(amount) = impact.entry(from, to) {
                amount.addresses += 1;
            }
        }
    }

    pub fn finish(mut self) -> Impact {
        std::mem::take(&mut self.leaving).into_values().for_each(|(was, is)| self.count(was, is));
        Impact { streets: (self.streets[0].len(), self.streets[0].difference(&self.streets[1]).count()), ..self.impact }
    }
}

fn routes(zone: &&Zone) -> bool {
    zone.destination != Destination::NotImplemented
}

fn first_at<'a>(layers: impl IntoIterator<Item = &'a Layer>, spot: Xy, at: i64) -> Option<&'a Zone> {
    let first_of = |layer: &'a Layer| {
        let firsts = layer.both().map(|zones| {
            zones
                .index
                .at(spot)
                .into_iter()
                .filter(|&rank| zones.all[rank].period.holds(at))
                .min()
                .map(|rank| &zones.all[rank])
        });
        firsts.into_iter().flatten().min_by(|a, b| a.size.total_cmp(&b.size))
    };
    layers.into_iter().find_map(first_of).filter(routes)
}

/// Each zone with the part of it in which it comes first, and that part's key.
fn first_parts<'a>(layers: impl Iterator<Item = &'a Layer>, at: i64) -> Vec<(&'a Zone, &'a str, Region)> {
    let zones: Vec<&Zone> = layers.flat_map(Layer::zones).filter(|zone| zone.period.holds(at)).filter(routes).collect();
    let part = |zone: &'a Zone| {
        zone.safe_at(at)?
            .boundary
            .as_ref()
            .map(|(value, reference)| (zone, reference.key(), Region::new(value.polygons.clone())))
    };
    zones.into_par_iter().filter_map(part).collect()
}

fn compare_boundaries(layer: &Layer, after: &Atlas, at: i64) -> ServiceImpact {
    let chain = after.services.chain(&layer.service);
    let (old, new) = (first_parts([layer].into_iter(), at), first_parts(after.services.layers_of(&chain[..1]), at));
    let (index, by_key) = (
        Index::without_grid(new.iter().map(|(.., region)| region)),
        new.iter().rev().map(|&(zone, key, _)| (key, zone)).collect::<HashMap<_, _>>(),
    );
    let pieces = old.par_iter().flat_map_iter(|&(from, key, ref region)| {
        if let Some(&to) = by_key.get(key) {
            return vec![(from, Some(to), region.clone())];
        }
        let (mut rest, mut pieces) = (region.polygons().to_vec(), Vec::new());
        for (to, _, other) in index
            .near(&region.bounds())
            .into_iter()
            .map(|at| &new[at])
            .filter(|(.., other)| other.overlap(region) > 0.0)
        {
            if to.target() != from.target() {
                pieces.push((from, Some(*to), Region::new(overlay::intersection(&rest, other.polygons()))));
            }
            rest = overlay::difference(&rest, other.polygons());
        }
        pieces.push((from, None, Region::new(rest)));
        pieces
    });

    let routed = Amount { square_metres: old.iter().map(|(.., region)| region.area()).sum(), ..Amount::default() };
    let mut impact = ServiceImpact { service: layer.service.clone(), routed, moves: BTreeMap::new() };
    for (from, to, region) in pieces.filter(|(.., region)| region.area() > LEAST_AREA).collect::<Vec<_>>() {
        if let Some(amount) = impact.entry(from, to) {
            amount.square_metres += region.area();
            amount.regions.push(region);
        }
    }
    for (from, part) in layer
        .zones()
        .filter(|zone| zone.period.holds(at))
        .filter(routes)
        .flat_map(|zone| zone.civic.iter().map(move |part| (zone, part)))
    {
        let keys = CivicKeys::new(part, after.addresses.vocabulary());
        let found = after.services.layers_of(&chain[..1]).flat_map(Layer::both).flat_map(|zones| {
            zones
                .civic
                .matches(&keys, |rank| zones.all[rank].period.holds(at))
                .into_iter()
                .map(|found| (found.breadth, &zones.all[found.zone]))
        });
        let to = found.min_by(|a, b| {
            a.0.total_cmp(&b.0).then((a.1.target() != from.target()).cmp(&(b.1.target() != from.target())))
        });
        impact.routed.civic_boundaries += 1;
        if let Some(amount) = impact.entry(from, to.map(|(_, zone)| zone).filter(routes)) {
            amount.civic_boundaries += 1;
        }
    }
    impact
}
