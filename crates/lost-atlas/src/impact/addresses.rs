//! Which addresses and streets go from which zone to which.

use std::hash::BuildHasher;

use foldhash::fast::FixedState;
use foldhash::{HashMap, HashSet};
use jiff::Timestamp;
use lost_address::{Group, exact};
use lost_geo::{Xy, xy};
use lost_proto::CivicAddress;

use super::boundaries::{compare, first_at, routes};
use super::rivals::Rivals;
use super::{Amount, Impact};
use crate::service::canonical;
use crate::{Atlas, Record, Zone};

/// Compares two atlases, and then the addresses and roads that it is shown, in up to three rounds:
///
/// 1. [`add`](Self::add) those that go, and then those that come or may be touched. Then [`settle`](Self::settle).
/// 2. If that says so, [`contest`](Self::contest) the same again. Then [`judge`](Self::judge).
/// 3. [`add`](Self::add) more of those that stay, for as long as the losses look large beside what was counted.
pub struct Comparison<'a> {
    before: &'a Atlas,
    after: &'a Atlas,
    /// The boundaries of the agency whose change it is. Only what is its own counts as having had a route.
    own: Option<&'a Atlas>,
    at: i64,
    pub impact: Impact,
    /// The addresses that go, by [`identity`]: where they were, and where they come back.
    leaving: HashMap<u64, (Xy, bool, Option<Xy>)>,
    /// By [`street`]: those that had roads, those of them that count as own, and those that have roads afterwards.
    streets: [HashSet<u64>; 3],
    rivals: Option<Rivals<'a>>,
}

#[derive(Clone, Copy)]
pub struct Presence {
    pub is_before: bool,
    pub is_after: bool,
    /// Whether its layer is the agency's. With no agency, all are.
    pub is_own: bool,
}

fn street(civic: &CivicAddress) -> u64 {
    let parts = civic.iter().filter(|(name, _)| matches!(Group::of(name), Group::Place | Group::Street));
    let parts = parts.map(|(name, value)| (name, exact(name, value))).filter(|&(_, value)| value != 0);
    FixedState::default().hash_one(parts.collect::<Vec<_>>())
}

/// An address is known by its town, street and number: a new postal code or place type does not make it another.
pub(crate) fn identity(civic: &CivicAddress) -> u64 {
    use lost_proto::CivicElement::{Bld, Flr, Hno, Hnp, Hns, Unit, UnitValue};
    let number = [Hnp, Hno, Hns, Bld, Flr, Unit, UnitValue].map(|part| civic.get(part).map(str::to_lowercase));
    FixedState::default().hash_one((street(civic), number))
}

pub(super) fn leads_alike(a: &Zone, b: &Zone) -> bool {
    a.destination == b.destination && a.mapping.uris() == b.mapping.uris()
}

impl<'a> Comparison<'a> {
    pub fn new(before: &'a Atlas, after: &'a Atlas, own: Option<&'a Atlas>, moment: Timestamp) -> Self {
        let at = moment.as_second();
        let mut services: Vec<_> = before.services.layers.iter().map(|layer| compare(layer, at, after, at)).collect();
        for (own, each) in own.into_iter().cycle().zip(&mut services) {
            let zones =
                own.zones(moment).filter(routes).filter(|zone| canonical(&zone.service) == canonical(&each.service));
            let (square_metres, civic_boundaries) =
                zones.fold((0.0, 0), |sum, zone| (sum.0 + zone.region.area(), sum.1 + zone.civic.len()));
            each.routed = Amount { square_metres, civic_boundaries, ..Amount::default() };
        }
        let (impact, rivals) = (Impact { services, ..Impact::default() }, Some(Rivals::new(before, after, at)));
        Self { before, after, own, at, impact, leaving: HashMap::default(), streets: Default::default(), rivals }
    }

    pub fn add(&mut self, record: &Record, presence @ Presence { is_before, is_after, is_own }: Presence) {
        self.rivals.iter_mut().for_each(|rivals| rivals.note(record, presence));
        match record {
            Record::Address(address) if address.period.holds(self.at) => {
                let spot = xy(address.position);
                if is_before && is_after {
                    self.count(spot, is_own, Some(spot));
                }
                if !is_after {
                    // Of several points with one address, all but the last are taken to stay where they are.
                    if let Some((twin, ..)) = self.leaving.insert(identity(&address.civic), (spot, is_own, None)) {
                        self.count(twin, is_own, Some(twin));
                    }
                } else if !self.leaving.is_empty() {
                    self.leaving
                        .entry(identity(&address.civic))
                        .and_modify(|(was, _, is)| *is = if *is == Some(*was) { *is } else { Some(spot) });
                }
            }
            Record::Road(road) if road.period.holds(self.at) => {
                for street in road.sides.each_ref().map(|side| street(&side.civic)) {
                    let counts = [is_before, is_before && is_own, is_after];
                    self.streets.iter_mut().zip(counts).for_each(|(set, counts)| set.extend(counts.then_some(street)));
                }
                self.impact.streets.0 = self.streets[1].len();
            }
            _ => {}
        }
    }

    fn count(&mut self, was: Xy, is_own: bool, is: Option<Xy>) {
        for (layer, impact) in self.before.services.layers.iter().zip(&mut self.impact.services) {
            let Some(from) = first_at([layer], was, self.at) else { continue };
            let is_in = |own: &Atlas| first_at(&own.services.layers, was, self.at).is_some();
            impact.routed.addresses += usize::from(is_own || self.own.is_some_and(is_in));
            let chain = self.after.services.chain(&layer.service);
            let to = is.and_then(|spot| first_at(self.after.services.layers_of(&chain[..1]), spot, self.at));
            if !to.is_some_and(|to| leads_alike(from, to))
                && let Some(amount) = impact.entry(from, to)
            {
                amount.addresses += 1;
            }
        }
    }

    /// Says whether any street that the change touches leads to several zones.
    pub fn settle(&mut self) -> bool {
        std::mem::take(&mut self.leaving).into_values().for_each(|(was, is_own, is)| self.count(was, is_own, is));
        self.impact.streets.1 = self.streets[0].difference(&self.streets[2]).count();
        self.rivals.as_ref().is_some_and(Rivals::has_contest)
    }

    pub fn contest(&mut self, record: Record, presence: Presence) {
        if let Some(rivals) = &mut self.rivals {
            rivals.keep(record, presence);
        }
    }

    pub fn judge(&mut self) {
        let is_own = |spot| self.own.is_none_or(|own| first_at(&own.services.layers, spot, self.at).is_some());
        self.rivals.take().into_iter().for_each(|rivals| rivals.judge(&mut self.impact, is_own));
    }
}
