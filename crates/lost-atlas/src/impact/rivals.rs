//! Finds the addresses that a change makes ambiguous. They are still there, and have lost their route all the same.
//!
//! Only a street whose name stands in several zones of one town can have any. The matcher is asked about those alone.

use std::hash::BuildHasher;
use std::sync::Arc;

use foldhash::fast::FixedState;
use foldhash::{HashMap, HashSet};
use lost_address::{Group, Symbol};
use lost_geo::{Xy, metres_between, xy};
use lost_proto::{CivicAddress, CivicElement, Place};

use super::Impact;
use super::addresses::{Presence, identity, leads_alike};
use super::boundaries::first_at;
use crate::{Atlas, Record, chunk};

/// A point that lies nearer than this to where its road put it is the same house, better placed.
const ELSEWHERE_M: f64 = 1000.0;

pub(super) struct Rivals<'a> {
    before: &'a Atlas,
    after: &'a Atlas,
    at: i64,
    /// By the town's and the street's name, in the form for routing.
    streets: HashMap<[Symbol; 2], Street>,
    /// Those keys by the names as they are written, since reading a name takes long.
    keys: HashMap<u64, [Symbol; 2]>,
    records: Vec<(Record, Presence)>,
}

#[derive(Default)]
struct Street {
    /// Stands for the zones of its first record, after the change.
    zones: Option<u64>,
    is_split: bool,
    is_touched: bool,
}

/// Each address or side of a road that holds at a moment, with a place of it.
fn parts(record: &Record, at: i64) -> impl Iterator<Item = (&CivicAddress, Xy)> {
    let parts = match record {
        Record::Address(address) if address.period.holds(at) => [Some((&address.civic, xy(address.position))), None],
        Record::Road(road) if road.period.holds(at) => {
            [0, 1].map(|side| Some((&road.sides[side].civic, xy(road.line[side * (road.line.len() - 1)]))))
        }
        _ => [None; 2],
    };
    parts.into_iter().flatten()
}

impl<'a> Rivals<'a> {
    pub fn new(before: &'a Atlas, after: &'a Atlas, at: i64) -> Self {
        Self { before, after, at, streets: HashMap::default(), keys: HashMap::default(), records: Vec::new() }
    }

    fn street(&mut self, civic: &CivicAddress) -> &mut Street {
        let (vocabulary, town) = (self.after.addresses.vocabulary(), civic.get(CivicElement::A3).unwrap_or_default());
        let names = civic.iter().filter(|(name, _)| Group::of(name) == Group::Street);
        let written =
            names.fold(FixedState::default().hash_one(town), |sum, name| FixedState::default().hash_one((sum, name)));
        let key =
            self.keys.entry(written).or_insert_with(|| [vocabulary.place(town).key, vocabulary.street_key(civic)]);
        self.streets.entry(*key).or_default()
    }

    pub fn note(&mut self, record: &Record, Presence { is_before, is_after, .. }: Presence) {
        let is_touched = is_before != is_after || !std::ptr::eq(self.before, self.after);
        for (civic, spot) in parts(record, self.at) {
            let zones = is_after.then(|| {
                self.after.services.layers.iter().fold(0, |sum, layer| {
                    FixedState::default().hash_one((sum, first_at([layer], spot, self.at).map(std::ptr::from_ref)))
                })
            });
            let street = self.street(civic);
            street.is_touched |= is_touched;
            street.is_split |= zones.is_some_and(|zones| *street.zones.get_or_insert(zones) != zones);
        }
    }

    pub fn has_contest(&self) -> bool {
        self.streets.values().any(|street| street.is_split && street.is_touched)
    }

    pub fn keep(&mut self, record: Record, presence: Presence) {
        let is_contested = |street: &mut Street| street.is_split && street.is_touched;
        if parts(&record, self.at).any(|(civic, _)| is_contested(self.street(civic))) {
            self.records.push((record, presence));
        }
    }

    fn with(&self, atlas: &Atlas, is_there: fn(&Presence) -> bool) -> (Atlas, HashSet<u64>) {
        let records = self.records.iter().filter(|(_, presence)| is_there(presence)).map(|(record, _)| record);
        let index = chunk::index_of(records.clone().cloned(), atlas.addresses.vocabulary(), self.at);
        (atlas.with_addresses(Arc::new(index)), records.flat_map(samples).map(|civic| identity(&civic)).collect())
    }

    /// Adds what the places alone did not show. `is_own` says whether a place is the agency's whose change it is.
    pub fn judge(self, impact: &mut Impact, is_own: impl Fn(Xy) -> bool) {
        let ((before, known), (after, staying)) =
            (self.with(self.before, |own| own.is_before), self.with(self.after, |own| own.is_after));
        let mut lost_streets = HashSet::default();
        for (record, presence) in &self.records {
            let Some((_, spot)) = parts(record, self.at).next() else { continue };
            let is_address = matches!(record, Record::Address(_));
            // A new point may take a number from a road's range in another place.
            let is_at_stake = |civic: &CivicAddress| match presence.is_before {
                true => staying.contains(&identity(civic)),
                false => is_address && !known.contains(&identity(civic)),
            };
            for civic in samples(record).into_iter().filter(is_at_stake) {
                let (forms, mut is_lost, mut is_foreign) = (forms(&civic), false, false);
                for (layer, each) in before.services.layers.iter().zip(&mut impact.services) {
                    let chain = after.services.chain(&layer.service);
                    let Some(there) = first_at(after.services.layers_of(&chain[..1]), spot, self.at) else { continue };
                    let moved = |form: &Place| {
                        let (from, was) = before.zone_of(form, &layer.service, self.at)?;
                        let (to, was) = (
                            after.zone_of(form, &layer.service, self.at).map(|(to, _)| to),
                            was.or(presence.is_before.then_some(spot))?,
                        );
                        let is_taken = !presence.is_before && metres_between(was, spot) > ELSEWHERE_M;
                        to.map_or(presence.is_before, |to| is_taken && !leads_alike(from, to))
                            .then_some((from, to, was))
                    };
                    let Some((from, to, was)) = forms.iter().find_map(moved) else { continue };
                    is_lost |= to.is_none();
                    is_foreign |= !((presence.is_before && presence.is_own) || is_own(was));
                    if is_address {
                        each.entry(from, to).into_iter().for_each(|amount| amount.addresses += 1);
                        // By its place it was counted as rerouted.
                        let rerouted =
                            (presence.is_before && !leads_alike(from, there)).then(|| each.entry(from, Some(there)));
                        rerouted
                            .into_iter()
                            .flatten()
                            .for_each(|amount| amount.addresses = amount.addresses.saturating_sub(1));
                    }
                }
                impact.ambiguous += usize::from(is_lost && is_address);
                impact.foreign += usize::from(is_foreign);
                lost_streets.extend((is_lost && !is_address).then(|| without(&civic, |group| group == Group::Detail)));
            }
        }
        impact.streets.1 += lost_streets.len();
    }
}

/// An address, or the first number of each side of a road.
fn samples(record: &Record) -> Vec<CivicAddress> {
    let numbered = |side: &crate::Side| {
        let mut civic = side.civic.clone();
        civic.set(CivicElement::Hno, &side.range?.from.to_string());
        Some(civic)
    };
    match record {
        Record::Address(address) => vec![address.civic.clone()],
        Record::Road(road) => road.sides.iter().filter_map(numbered).collect(),
        _ => Vec::new(),
    }
}

/// As it is on record, and as a caller gives it who names the town and no postal code.
fn forms(civic: &CivicAddress) -> Vec<Place> {
    let short = Some(without(civic, |group| group == Group::Postal));
    let short = short.filter(|short| short != civic && short.get(CivicElement::A3).is_some());
    std::iter::once(civic.clone()).chain(short).map(Place::from).collect()
}

fn without(civic: &CivicAddress, is_left_out: impl Fn(Group) -> bool) -> CivicAddress {
    civic.iter().filter(|(name, _)| !is_left_out(Group::of(name))).collect()
}
