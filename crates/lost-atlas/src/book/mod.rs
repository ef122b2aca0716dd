//! Addresses and roads, indexed for a nation.
//!
//! Text is held once and named by number. Towns own a run of streets, and streets a run of points and a run of road
//! sides, so that any search stays within its town. An address that is spelled as its record is needs none: see
//! `directory`.

mod audit;
mod build;
mod directory;
mod locate;
mod streets;
mod suggest;
mod towns;
mod validate;

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicU8;

use compact_str::CompactString;
use foldhash::HashMap;
use foldhash::fast::RandomState;
use indexmap::IndexSet;
use lost_geo::{Bounds, Xy, metres_between, metres_per_degree};
use lost_proto::{CivicAddress, CivicElement};
use smallvec::SmallVec;

pub use build::BookBuilder;
pub(crate) use locate::Placement;
pub(crate) use validate::Verdict;

use crate::chunk::NO_NUMBER;
use crate::civic::unpack;
use crate::{NumberRange, Period, Vocabulary};

/// A string, by its place in `AddressBook::strings`.
type Symbol = u32;
const EMPTY: Symbol = 0;
/// A string that no record has.
const UNKNOWN: Symbol = u32::MAX;

/// Numbers of places or of streets.
type Ids = SmallVec<[u32; 4]>;

#[derive(Debug, Default)]
pub struct AddressBook {
    pub(crate) vocabulary: Arc<Vocabulary>,
    strings: IndexSet<CompactString, RandomState>,
    /// Sets of elements as they were spelled, packed. The first is empty.
    sets: IndexSet<Box<str>, RandomState>,
    /// For each set, where its values end in `values`.
    set_ends: Vec<u32>,
    /// In the form for validation.
    values: Vec<(CivicElement, Symbol)>,
    /// The first is `Period::ALWAYS`.
    periods: IndexSet<Period, RandomState>,
    places: Vec<Place>,
    /// The places that have a value, in the form for routing, as a town, a part of one or a postal code.
    by_name: HashMap<(CivicElement, Symbol), Ids>,
    /// The places that have an A3, in the form for validation.
    by_exact_town: HashMap<Symbol, Ids>,
    /// The places of counties whose data names no town at all.
    townless: Ids,
    /// Which of country to A5 any place has.
    has_part: [bool; 6],
    names: Vec<Name>,
    /// By place, then by RD.
    streets: Vec<Street>,
    /// By place, then by key.
    entries: Vec<Entry>,
    /// By street, then by number.
    points: Vec<Point>,
    /// By street.
    sides: Vec<RoadSide>,
    lines: Vec<Xy>,
    directory: directory::Directory,
}

/// A town, or a part of one: one combination of country to A5.
#[derive(Debug)]
struct Place {
    set: u32,
    exact: [Symbol; 6],
    loose: [Symbol; 6],
    streets: Range<u32>,
    entries: Range<u32>,
    bounds: Bounds,
    /// Whether it has a point, and a road side, that holds at all times.
    always: [bool; 2],
    /// When its records begin and end, in order.
    changes: Box<[i64]>,
}

/// A street's name, which many towns may share.
#[derive(Debug)]
struct Name {
    set: u32,
    key: Symbol,
    spelled: Symbol,
    core: Symbol,
    /// Each word, and whether it is a type or a direction.
    words: SmallVec<[(Symbol, bool); 3]>,
}

#[derive(Debug)]
struct Street {
    rd: Symbol,
    place: u32,
    name: u32,
    points: Range<u32>,
    sides: Range<u32>,
    always: [bool; 2],
    /// Whether no other street of its town could be taken for it: not yet known, yes or no.
    is_distinct: AtomicU8,
}

/// A name under which a street is found: its own, or an alias.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Entry {
    key: Symbol,
    street: u32,
    name: u32,
    period: u32,
}

#[derive(Clone, Copy, Debug)]
struct Point {
    position: Xy,
    number: u32,
    home: Home,
}

#[derive(Clone, Debug)]
struct RoadSide {
    line: Range<u32>,
    is_left: bool,
    range: Option<NumberRange>,
    home: Home,
}

/// What points and road sides both have.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Home {
    street: u32,
    detail: u32,
    postal: u32,
    period: u32,
}

/// A record that an address may be.
#[derive(Clone, Copy, Debug)]
enum Site<'a> {
    Point(&'a Point),
    Side(&'a RoadSide),
}

type Sites<'a> = SmallVec<[Site<'a>; 4]>;

impl Home {
    /// The set that holds an element which comes after the street.
    fn set_of(self, element: CivicElement) -> u32 {
        if matches!(element, CivicElement::Pcn | CivicElement::Pc) { self.postal } else { self.detail }
    }
}

impl Site<'_> {
    fn home(self) -> Home {
        match self {
            Self::Point(point) => point.home,
            Self::Side(side) => side.home,
        }
    }
}

fn run<'a, T>(all: &'a [T], range: &Range<u32>) -> &'a [T] {
    &all[range.start as usize..range.end as usize]
}

impl AddressBook {
    pub fn address_count(&self) -> usize {
        self.points.len()
    }

    pub fn road_count(&self) -> usize {
        self.sides.iter().filter(|side| side.is_left).count()
    }

    pub fn is_empty(&self) -> bool {
        self.streets.is_empty()
    }

    #[inline]
    fn symbol(&self, text: &str) -> Symbol {
        self.strings.get_index_of(text).map_or(UNKNOWN, |at| at as Symbol)
    }

    fn text(&self, symbol: Symbol) -> &str {
        &self.strings[symbol as usize]
    }

    #[inline]
    fn value(&self, set: u32, element: CivicElement) -> Symbol {
        let start = set.checked_sub(1).map_or(0, |before| self.set_ends[before as usize]);
        let values = run(&self.values, &(start..self.set_ends[set as usize]));
        values.iter().find(|(held, _)| *held == element).map_or(EMPTY, |&(_, value)| value)
    }

    fn spelled(&self, set: u32, element: CivicElement) -> Option<&str> {
        unpack(&self.sets[set as usize]).find(|(name, _)| name.known() == Some(element)).map(|(_, value)| value)
    }

    fn place(&self, id: u32) -> &Place {
        &self.places[id as usize]
    }

    fn street(&self, id: u32) -> &Street {
        &self.streets[id as usize]
    }

    #[inline]
    fn holds(&self, period: u32, at: i64) -> bool {
        period == 0 || self.periods[period as usize].holds(at)
    }

    fn points_on(&self, street: u32) -> &[Point] {
        run(&self.points, &self.street(street).points)
    }

    fn sides_on(&self, street: u32) -> &[RoadSide] {
        run(&self.sides, &self.street(street).sides)
    }

    fn points_at(&self, street: u32, number: u32, at: i64) -> impl Iterator<Item = Site<'_>> {
        let points = self.points_on(street);
        let numbered = points[points.partition_point(|point| point.number < number)..]
            .iter()
            .take_while(move |point| point.number == number);
        numbered.filter(move |point| self.holds(point.home.period, at)).map(Site::Point)
    }

    fn sides_at(&self, street: u32, number: u32, at: i64) -> impl Iterator<Item = Site<'_>> {
        let fits = move |side: &&RoadSide| {
            side.range.is_some_and(|range| range.holds(number)) && self.holds(side.home.period, at)
        };
        self.sides_on(street).iter().filter(fits).map(Site::Side)
    }

    fn sites_on(&self, street: u32, at: i64) -> impl Iterator<Item = Site<'_>> {
        let all = self.points_on(street).iter().map(Site::Point).chain(self.sides_on(street).iter().map(Site::Side));
        all.filter(move |site| self.holds(site.home().period, at))
    }

    /// When a record of these places next begins or ends.
    fn next_change(&self, places: &[u32], at: i64) -> i64 {
        let next = |&place: &u32| self.place(place).changes.iter().copied().find(|&moment| moment > at);
        places.iter().filter_map(next).min().unwrap_or(i64::MAX)
    }

    /// A record's whole address. A road side takes the number that it is given.
    fn address(&self, site: Site<'_>, number: u32) -> CivicAddress {
        let (home, street) = (site.home(), self.street(site.home().street));
        let sets = [self.place(street.place).set, self.names[street.name as usize].set, home.detail, home.postal];
        let mut address: CivicAddress = sets.iter().flat_map(|&set| unpack(&self.sets[set as usize])).collect();
        let number = if let Site::Point(point) = site { point.number } else { number };
        if number != NO_NUMBER && address.get(CivicElement::Hno).is_none() {
            address.set(CivicElement::Hno, &number.to_string());
        }
        address
    }

    /// The place that lies a share of the way along a road side: `offset` metres out from the centerline, and at
    /// least as far in from its ends, because borders are seldom drawn exactly on the road.
    fn along(&self, side: &RoadSide, share: f64, offset: f64) -> Xy {
        let line = run(&self.lines, &side.line);
        let length = self.length(side);
        let inset = offset.min(length / 2.0);
        let mut ahead = inset + share * (length - 2.0 * inset);
        for ends in line.windows(2) {
            let step = metres_between(ends[0], ends[1]);
            if step > 0.0 && ahead <= step * (1.0 + 1e-9) {
                let ([east, north], [dx, dy]) =
                    (metres_per_degree(ends[0][1]), [ends[1][0] - ends[0][0], ends[1][1] - ends[0][1]]);
                let (forward, leftward) = (ahead / step, if side.is_left { offset } else { -offset } / step);
                return [
                    ends[0][0] + forward * dx - leftward * dy * north / east,
                    ends[0][1] + forward * dy + leftward * dx * east / north,
                ];
            }
            ahead -= step;
        }
        line[line.len() - 1]
    }

    fn length(&self, side: &RoadSide) -> f64 {
        run(&self.lines, &side.line).windows(2).map(|ends| metres_between(ends[0], ends[1])).sum()
    }

    fn streets_in(&self, view: Bounds) -> impl Iterator<Item = u32> {
        self.places.iter().filter(move |place| place.bounds.meets(&view)).flat_map(|place| place.streets.clone())
    }

    /// The box round every address and road.
    pub fn bounds(&self) -> Bounds {
        self.places.iter().map(|place| place.bounds).fold(Bounds::EMPTY, Bounds::join)
    }

    /// The addresses that a map of `view` shows.
    pub fn addresses_in(&self, view: Bounds, at: i64) -> impl Iterator<Item = (Xy, CivicAddress)> {
        let points = self.streets_in(view).flat_map(|street| self.points_on(street));
        let shown =
            points.filter(move |point| view.meets(&Bounds::at(point.position)) && self.holds(point.home.period, at));
        shown.map(|point| (point.position, self.address(Site::Point(point), NO_NUMBER)))
    }

    /// The roads that a map of `view` shows, each with its street's whole name.
    pub fn roads_in(&self, view: Bounds, at: i64) -> impl Iterator<Item = (&[Xy], String)> {
        let sides = self.streets_in(view).flat_map(|street| self.sides_on(street));
        let lines = sides
            .filter(move |side| side.is_left && self.holds(side.home.period, at))
            .map(|side| (run(&self.lines, &side.line), side));
        let shown = lines.filter(move |(line, _)| view.meets(&Bounds::around(line.iter().copied())));
        shown.map(|(line, side)| (line, self.whole_name(side.home.street)))
    }

    fn whole_name(&self, street: u32) -> String {
        let set = self.names[self.street(street).name as usize].set;
        crate::civic::STREET_PARTS.iter().filter_map(|&part| self.spelled(set, part)).collect::<Vec<_>>().join(" ")
    }
}
