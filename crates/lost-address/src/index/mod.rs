//! The address index: segments, which outlive it, and a directory of their places.

mod audit;
mod build;
mod located;
mod segment;

use std::sync::Arc;
use std::sync::atomic::AtomicU8;

use foldhash::{HashMap, HashSet};
use lost_geo::{Bounds, Xy, pace};
use lost_proto::{CivicAddress, CivicElement};
use smallvec::SmallVec;

pub use audit::Flaw;
pub use build::{SegmentBuilder, SetId};
pub use located::Located;
pub use segment::Segment;
pub(crate) use segment::{Details, Entry, Place, Record, Site, StreetRef, Written, run, term};

use crate::read::{Name, StreetText};
use crate::sieve::Letters;
use crate::text::{EMPTY, Symbol};
use crate::{Period, Vocabulary};

#[derive(Debug, Default)]
pub struct AddressIndex {
    pub(crate) vocabulary: Arc<Vocabulary>,
    segments: Vec<Arc<Segment>>,
    directory: HashMap<(By, Symbol), SmallVec<[PlaceId; 2]>>,
    /// The aliases that one layer has for the streets of another.
    lent: HashMap<PlaceId, Vec<Lent>>,
    /// The words that any record has in STS or STP.
    pub(crate) types: HashSet<Symbol>,
    /// Which of country to A5 any place has.
    pub(crate) has_part: [bool; 6],
    /// Whether there are points, and roads.
    pub(crate) has_kind: [bool; 2],
    /// Each country, state and county in which the data names a town.
    pub(crate) counties_with_towns: HashSet<([Symbol; 2], Symbol)>,
    /// What `region` has found out about each street of each segment.
    pub(crate) standings: Vec<Box<[AtomicU8]>>,
}

/// What places are listed by. The first three are in the form for validation, and the rest in that for routing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum By {
    ExactState,
    ExactCounty,
    ExactTown,
    State,
    County,
    /// Those that name none are listed under the empty name.
    Town,
    /// See [`initial_in`].
    Initial,
    Part,
    Community,
    Code,
}

/// The numbers of a segment and of its place.
type PlaceId = (u32, u32);

#[derive(Clone, Copy, Debug)]
pub(crate) struct PlaceRef<'a> {
    pub id: PlaceId,
    pub segment: &'a Segment,
    pub own: &'a Place,
}

#[derive(Debug)]
struct Lent {
    name: Name,
    street: u32,
    period: Period,
}

/// A street under one of its names.
#[derive(Clone, Copy)]
pub(crate) struct Listing<'a> {
    pub street: StreetRef<'a>,
    pub name: &'a Name,
    pub is_alias: bool,
}

impl AddressIndex {
    /// The segments must have been built with this vocabulary. The work is by places, not by addresses.
    pub fn new(vocabulary: Arc<Vocabulary>, segments: Vec<Arc<Segment>>) -> Self {
        let types = segments.iter().flat_map(|segment| &segment.types).copied().collect();
        let standings = segments.iter().map(|segment| segment.streets.iter().map(|_| 0.into()).collect()).collect();
        let mut index = Self { vocabulary, types, standings, ..Self::default() };
        for (segment, number) in segments.iter().zip(0..) {
            segment.places.iter().zip(0..).for_each(|(place, at)| index.list((number, at), place));
        }
        index.segments = segments;
        index.has_kind = [index.address_count() > 0, index.road_count() > 0];
        index.lent = index.lend_aliases();
        index
    }

    fn list(&mut self, id: PlaceId, place: &Place) {
        pace(256);
        // An independent city stands where a county would.
        let city = (place.town.is_empty() && place.county.is_city()).then_some((By::Town, place.county.key));
        let exact = [By::ExactState, By::ExactCounty, By::ExactTown].into_iter().zip(place.exact[1..].iter().copied());
        let own = [
            (By::State, place.state[1]),
            (By::County, place.county.key),
            (By::Town, place.town.key),
            (By::Initial, initial_in(place.state[1], &place.town_text)),
        ];
        let parts = place.parts.into_iter().filter(|&part| part != EMPTY).map(|part| (By::Part, part));
        let postal = place
            .codes
            .iter()
            .map(|&code| (By::Code, code))
            .chain(place.communities.iter().map(|&name| (By::Community, name)));
        exact
            .chain(own)
            .chain(city)
            .chain(parts)
            .chain(postal)
            .for_each(|key| self.directory.entry(key).or_default().push(id));
        self.has_part.iter_mut().zip(place.exact).for_each(|(has, value)| *has |= value != EMPTY);
        self.counties_with_towns.extend((!place.town.is_empty()).then_some((place.state, place.county.key)));
    }

    fn lend_aliases(&self) -> HashMap<PlaceId, Vec<Lent>> {
        let mut lent: HashMap<PlaceId, Vec<Lent>> = HashMap::default();
        for (lender, alias) in
            self.segments.iter().flat_map(|lender| lender.stray_aliases.iter().map(move |alias| (lender, alias)))
        {
            pace(256);
            let of_road = self
                .segments
                .iter()
                .zip(0..)
                .flat_map(|(segment, at)| segment.streets_of_road(alias.road).map(move |street| (at, street)));
            let is_own = |&(at, _): &(u32, u32)| self.segments[at as usize].owner == lender.owner;
            let of_road: Vec<(u32, u32)> = of_road.collect();
            let has_own = of_road.iter().any(is_own);
            let of_road = of_road.into_iter().filter(|street| !has_own || is_own(street));
            let [place, name] = alias.sets.map(|set| lender.sets.values(set));
            let by_sets = self
                .places_by(By::ExactTown, lender.sets.value(alias.sets[0], CivicElement::A3))
                .filter(|other| !name.is_empty() && other.segment.sets.values(other.own.set) == place)
                .flat_map(|other| {
                    let streets =
                        other.segment.streets_with(other.id.1, lender.sets.value(alias.sets[1], CivicElement::Rd));
                    let same = streets.filter(move |street| other.segment.sets.values(street.own.set) == name);
                    same.filter_map(move |street| {
                        Some((other.id.0, other.segment.streets.element_offset(street.own)? as u32))
                    })
                });
            for (segment, street) in of_road.chain(by_sets).collect::<std::collections::BTreeSet<(u32, u32)>>() {
                let target = self.segments[segment as usize].street(street);
                let name = StreetText::of(&alias.name).name(&self.vocabulary, target.place().language, &|_| false);
                lent.entry((segment, target.own.place)).or_default().push(Lent { name, street, period: alias.period });
            }
        }
        for aliases in lent.values_mut() {
            aliases.sort_by_key(|alias| (alias.name.key, alias.street, alias.period.from, alias.period.until));
            aliases.dedup_by_key(|alias| (alias.name.key, alias.street, alias.period));
        }
        lent
    }

    pub fn vocabulary(&self) -> &Arc<Vocabulary> {
        &self.vocabulary
    }

    pub fn segments(&self) -> &[Arc<Segment>] {
        &self.segments
    }

    pub fn address_count(&self) -> usize {
        self.segments.iter().map(|segment| segment.points.len()).sum()
    }

    pub fn road_count(&self) -> usize {
        self.segments.iter().map(|segment| segment.sides.len() / 2).sum()
    }

    pub fn is_empty(&self) -> bool {
        self.directory.is_empty()
    }

    #[inline]
    fn place(&self, id: PlaceId) -> PlaceRef<'_> {
        let segment = &*self.segments[id.0 as usize];
        PlaceRef { id, segment, own: &segment.places[id.1 as usize] }
    }

    #[inline]
    pub(crate) fn places_by(&self, by: By, value: Symbol) -> impl ExactSizeIterator<Item = PlaceRef<'_>> + Clone {
        self.directory.get(&(by, value)).map_or(&[][..], |ids| ids).iter().map(|&id| self.place(id))
    }

    pub(crate) fn place_count(&self) -> usize {
        self.segments.iter().map(|segment| segment.places.len()).sum()
    }

    pub(crate) fn places(&self) -> impl Iterator<Item = PlaceRef<'_>> {
        let ids = self
            .segments
            .iter()
            .zip(0..)
            .flat_map(|(segment, at)| (0..segment.places.len() as u32).map(move |own| (at, own)));
        ids.map(|id| self.place(id))
    }

    /// Gives the streets of a place that have this name.
    #[inline]
    pub(crate) fn named<'a>(&'a self, place: PlaceRef<'a>, key: Symbol, at: i64, mut visit: impl FnMut(Listing<'a>)) {
        let (keys, half) = (run(&place.segment.keys, &place.own.entries), (key >> 32) as u32);
        for found in (first_from(keys, half)..keys.len()).take_while(|&found| keys[found] == half) {
            let entry = Some(&place.entries()[found]).filter(|entry| entry.key == key);
            entry.and_then(|entry| place.listing(entry, at)).into_iter().for_each(&mut visit);
        }
        if self.is_lent_to(place) {
            self.lent_to(place, at).filter(|listing| listing.name.key == key).for_each(visit);
        }
    }

    #[inline]
    pub(crate) fn is_lent_to(&self, place: PlaceRef<'_>) -> bool {
        !self.lent.is_empty() && self.lent.contains_key(&place.id)
    }

    #[inline]
    pub(crate) fn lent_to<'a>(&'a self, place: PlaceRef<'a>, at: i64) -> impl Iterator<Item = Listing<'a>> {
        let lent = self.lent.get(&place.id).into_iter().flatten().filter(move |alias| alias.period.holds(at));
        let listings = lent.map(move |alias| Listing {
            street: place.segment.street(alias.street),
            name: &alias.name,
            is_alias: true,
        });
        listings.filter(move |listing| listing.street.exists(at))
    }

    /// When a record or an alias of a place next begins or ends.
    #[inline]
    pub(crate) fn next_change(&self, place: PlaceRef<'_>, at: i64) -> i64 {
        let lent = self.lent.get(&place.id).into_iter().flatten().map(|alias| alias.period.next_change(at));
        lent.fold(place.own.changes.iter().copied().find(|&moment| moment > at).unwrap_or(i64::MAX), i64::min)
    }

    /// The box round every address and road.
    pub fn bounds(&self) -> Bounds {
        self.places().map(|place| place.own.bounds).fold(Bounds::EMPTY, Bounds::join)
    }

    fn sites_in(&self, view: Bounds, at: i64) -> impl Iterator<Item = Site<'_>> {
        let streets = self.places().filter(move |place| place.own.bounds.meets(&view)).flat_map(PlaceRef::streets);
        streets.flat_map(move |street| street.sites(at))
    }

    /// The addresses that a map of `view` shows.
    pub fn addresses_in(&self, view: Bounds, at: i64) -> impl Iterator<Item = (Xy, CivicAddress)> {
        let shown =
            self.sites_in(view, at).filter(move |site| site.is_point() && view.meets(&Bounds::at(site.spot(0.0))));
        shown.map(|site| (site.spot(0.0), site.address()))
    }

    /// The roads that a map of `view` shows, each with its street's whole name.
    pub fn roads_in(&self, view: Bounds, at: i64) -> impl Iterator<Item = (&[Xy], String)> {
        self.sites_in(view, at).filter_map(move |site| {
            let Record::Side(side) = site.record else { return None };
            let line = side.line(site.street.segment);
            (side.is_left && view.meets(&Bounds::around(line.iter().copied())))
                .then(|| (line, site.street.whole_name()))
        })
    }
}

/// Where the keys from this one on begin. They are hashes, so a key's size tells roughly where it stands, and the
/// search waits for memory once where halving would wait four times.
#[inline]
fn first_from(keys: &[u32], key: u32) -> usize {
    let (before, after) = keys.split_at(((u64::from(key) * keys.len() as u64) >> 32) as usize);
    before.len() - before.iter().rev().take_while(|&&own| own >= key).count()
        + after.iter().take_while(|&&own| own < key).count()
}

/// What towns are listed under that may be slips for each other.
pub(crate) fn initial_in(state: Symbol, town: &str) -> Symbol {
    state ^ town.chars().next().map_or(0, Symbol::from)
}

impl<'a> PlaceRef<'a> {
    pub fn streets(self) -> impl Iterator<Item = StreetRef<'a>> {
        self.own.streets.clone().map(move |street| self.segment.street(street))
    }

    #[inline]
    pub fn entries(self) -> &'a [Entry] {
        run(&self.segment.entries, &self.own.entries)
    }

    #[inline]
    pub fn letters(self) -> &'a [Letters] {
        run(&self.segment.letters, &self.own.entries)
    }

    #[inline]
    pub fn listing(self, entry: &Entry, at: i64) -> Option<Listing<'a>> {
        let street = self.segment.street(entry.street);
        let listing = Listing { street, name: &self.segment.names[entry.name as usize], is_alias: entry.is_alias };
        (self.segment.holds(entry.period, at) && street.exists(at)).then_some(listing)
    }
}
