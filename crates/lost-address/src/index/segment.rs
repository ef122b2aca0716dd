//! One layer's addresses and roads.
//!
//! Places own a run of streets, and streets a run of points and a run of road sides, so any search stays within its
//! towns. Sets of elements are held once, and named by number.

use std::ops::Range;

use compact_str::CompactString;
use foldhash::{HashMap, HashSet};
use lost_geo::{Bounds, Xy, metres_between, metres_per_degree, position, xy};
use lost_proto::{CivicAddress, CivicElement};

use crate::read::{NO_NUMBER, Name, PlaceName, STREET_PARTS, is_placeholder};
use crate::sieve::{Letters, Sieve};
use crate::text::{EMPTY, Symbol};
use crate::{ADDITIONAL_DATA, NumberRange, Period, unpack};

#[derive(Debug, Default)]
pub struct Segment {
    /// What it was built from, as its builder names that.
    pub label: [u8; 20],
    /// Whose it is. Two owners may give their roads the same identifiers.
    pub owner: Option<String>,
    pub(crate) sets: Sets,
    /// The first is `Period::ALWAYS`.
    pub(crate) periods: Vec<Period>,
    pub(crate) places: Vec<Place>,
    pub(crate) names: Vec<Name>,
    /// By place, then by RD.
    pub(crate) streets: Vec<Street>,
    /// The first street of a place with an RD, by [`rd_in_place`].
    pub(crate) by_rd: HashMap<u32, u32>,
    /// By place, then by key.
    pub(crate) entries: Vec<Entry>,
    /// Of each entry, close together so that a town's are soon gone through.
    pub(crate) letters: Vec<Letters>,
    /// The upper half of each entry's key, for the same reason.
    pub(crate) keys: Vec<u32>,
    /// The [`forms`](crate::grade::forms) of all its names.
    pub(crate) forms: HashSet<u32>,
    /// By street, then by number.
    pub(crate) points: Vec<Point>,
    /// By street.
    pub(crate) sides: Vec<RoadSide>,
    pub(crate) lines: Vec<Xy>,
    pub(crate) details: Vec<Details>,
    /// The words that its records have in STS or STP.
    pub(crate) types: Vec<Symbol>,
    /// The streets on either side of each road that has an identifier, in the order of those.
    pub(crate) roads: Vec<(Symbol, [u32; 2])>,
    /// Aliases of streets that it does not have.
    pub(crate) stray_aliases: Vec<StrayAlias>,
    /// The numbers of its points in the order of their places, once something has asked by place.
    pub(crate) by_place: std::sync::OnceLock<Box<[u32]>>,
}

/// Sets of elements, as they were spelled and in the form for validation. The first is empty.
#[derive(Debug, Default)]
pub(crate) struct Sets {
    pub packed: String,
    pub values: Vec<(CivicElement, Symbol)>,
    /// Where each ends in `packed` and in `values`.
    pub ends: Vec<[usize; 2]>,
}

/// A town, or a part of one: one combination of country to A5.
#[derive(Debug)]
pub(crate) struct Place {
    pub exact: [Symbol; 6],
    /// Whether it has a point, and a road side, that holds at all times.
    pub always: [bool; 2],
    pub language: u8,
    pub streets: Range<u32>,
    /// When its records and aliases begin and end, in order.
    pub changes: Box<[i64]>,
    pub entries: Range<u32>,
    pub set: u32,
    /// Country and A1.
    pub state: [Symbol; 2],
    pub county: PlaceName,
    pub town: PlaceName,
    /// The town's name in the form for routing.
    pub town_text: CompactString,
    /// A4 and A5.
    pub parts: [Symbol; 2],
    /// The postal codes and communities of its records.
    pub codes: Vec<Symbol>,
    pub communities: Vec<Symbol>,
    pub bounds: Bounds,
}

#[derive(Debug, Default)]
pub(crate) struct Street {
    pub rd: Symbol,
    /// The sum of [`term`] over its elements.
    pub spelling: Symbol,
    pub place: u32,
    pub set: u32,
    pub name: u32,
    pub points: Range<u32>,
    pub sides: Range<u32>,
    pub always: [bool; 2],
}

/// A name under which a street is found: its own, or an alias.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Entry {
    pub key: Symbol,
    pub sieve: Sieve,
    pub street: u32,
    pub name: u32,
    pub period: u32,
    pub is_alias: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Point {
    pub position: Xy,
    pub number: u32,
    pub details: u32,
}

#[derive(Clone, Debug)]
pub(crate) struct RoadSide {
    pub line: Range<u32>,
    pub is_left: bool,
    pub range: Option<NumberRange>,
    pub details: u32,
}

/// All that a record has besides its street and its plain number. Many share the same.
#[derive(Debug)]
pub(crate) struct Details {
    pub set: u32,
    pub postal: u32,
    pub period: u32,
    pub written: Written,
    /// These are in the form for routing.
    pub prefix: Symbol,
    pub suffix: Symbol,
    pub unit: Symbol,
    pub code: Symbol,
    pub community: Symbol,
}

/// How a record has its house number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Written {
    /// As digits, or not at all.
    Plainly,
    /// As digits with a zero in front.
    Padded,
    /// With more than digits.
    Compound,
    InTheStreet,
}

#[derive(Debug)]
pub(crate) struct StrayAlias {
    pub name: String,
    pub road: Symbol,
    /// The street's place and name, for want of a road.
    pub sets: [u32; 2],
    pub period: Period,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct StreetRef<'a> {
    pub segment: &'a Segment,
    pub own: &'a Street,
}

/// A record that an address may be.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Site<'a> {
    pub street: StreetRef<'a>,
    pub record: Record<'a>,
    /// A point's own number, or where along a range it stands for.
    pub number: u32,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Record<'a> {
    Point(&'a Point),
    Side(&'a RoadSide),
}

#[inline]
pub(crate) fn run<'a, T>(all: &'a [T], range: &Range<u32>) -> &'a [T] {
    &all[range.start as usize..range.end as usize]
}

/// Sums of these tell sets of elements apart.
#[inline]
pub(crate) fn term(element: CivicElement, value: Symbol) -> Symbol {
    value.rotate_left(element as u32)
}

/// Short, to keep the table small. Streets whose keys clash are left out of it, and are found by a search.
#[inline]
pub(crate) fn rd_in_place(place: u32, rd: Symbol) -> u32 {
    (rd >> 32) as u32 ^ place.wrapping_mul(0x9E37_79B9)
}

impl Sets {
    #[inline]
    fn span(&self, set: u32, of: usize) -> Range<usize> {
        set.checked_sub(1).map_or(0, |before| self.ends[before as usize][of])..self.ends[set as usize][of]
    }

    pub fn packed(&self, set: u32) -> &str {
        &self.packed[self.span(set, 0)]
    }

    #[inline]
    pub fn values(&self, set: u32) -> &[(CivicElement, Symbol)] {
        &self.values[self.span(set, 1)]
    }

    #[inline]
    pub fn value(&self, set: u32, element: CivicElement) -> Symbol {
        self.values(set).iter().find(|(held, _)| *held == element).map_or(EMPTY, |&(_, value)| value)
    }

    pub fn spelled(&self, set: u32, element: CivicElement) -> Option<&str> {
        let mut lines = self.packed(set).split_terminator('\n');
        lines.find_map(|line| line.strip_prefix(element.name())?.strip_prefix('\t'))
    }
}

impl Segment {
    #[inline]
    pub(crate) fn holds(&self, period: u32, at: i64) -> bool {
        period == 0 || self.periods[period as usize].holds(at)
    }

    #[inline]
    pub(crate) fn street(&self, number: u32) -> StreetRef<'_> {
        StreetRef { segment: self, own: &self.streets[number as usize] }
    }

    /// The streets of a place that have this RD.
    #[inline]
    pub(crate) fn streets_with(&self, place: u32, rd: Symbol) -> impl Iterator<Item = StreetRef<'_>> {
        let fits = move |street: &&Street| street.rd == rd && street.place == place;
        let first = self.by_rd.get(&rd_in_place(place, rd)).map_or(self.streets.len(), |&first| {
            match self.streets.get(first as usize) {
                Some(_) => first as usize,
                None => self.streets.partition_point(|street| (street.place, street.rd) < (place, rd)),
            }
        });
        self.streets[first..].iter().take_while(fits).map(move |own| StreetRef { segment: self, own })
    }
}

impl PartialEq for StreetRef<'_> {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.own, other.own)
    }
}

impl<'a> StreetRef<'a> {
    #[inline]
    pub fn place(self) -> &'a Place {
        &self.segment.places[self.own.place as usize]
    }

    pub fn name(self) -> &'a Name {
        &self.segment.names[self.own.name as usize]
    }

    #[inline]
    pub fn points(self) -> &'a [Point] {
        run(&self.segment.points, &self.own.points)
    }

    #[inline]
    pub fn sides(self) -> &'a [RoadSide] {
        run(&self.segment.sides, &self.own.sides)
    }

    #[inline]
    pub fn point(self, point: &'a Point) -> Site<'a> {
        Site { street: self, record: Record::Point(point), number: point.number }
    }

    pub fn side(self, side: &'a RoadSide, number: u32) -> Site<'a> {
        Site { street: self, record: Record::Side(side), number }
    }

    /// How many of its points have a lower number. Memory answers a dozen reads at once nearly as fast as one, so this
    /// waits once or twice where a binary search would wait five times.
    #[inline]
    pub fn points_below(self, number: u32) -> usize {
        const AT_ONCE: usize = 12;
        let (mut points, mut skipped) = (self.points(), 0);
        while points.len() > AT_ONCE {
            let step = points.len().div_ceil(AT_ONCE);
            let below = step * points[step..].iter().step_by(step).filter(|point| point.number < number).count();
            (points, skipped) = (&points[below..points.len().min(below + step)], skipped + below);
        }
        skipped + points.iter().filter(|point| point.number < number).count()
    }

    #[inline]
    pub fn points_at(self, number: u32, at: i64) -> impl Iterator<Item = Site<'a>> {
        let numbered =
            self.points()[self.points_below(number)..].iter().take_while(move |point| point.number == number);
        numbered.map(move |point| self.point(point)).filter(move |site| site.holds(at))
    }

    pub fn sides_at(self, number: u32, at: i64) -> impl Iterator<Item = Site<'a>> {
        let spanning = self.sides().iter().filter(move |side| side.range.is_some_and(|range| range.holds(number)));
        spanning.map(move |side| self.side(side, number)).filter(move |site| site.holds(at))
    }

    pub fn sites(self, at: i64) -> impl Iterator<Item = Site<'a>> {
        let sides = self.sides().iter().map(move |side| self.side(side, NO_NUMBER));
        self.points().iter().map(move |point| self.point(point)).chain(sides).filter(move |site| site.holds(at))
    }

    pub fn size(self) -> usize {
        self.own.points.len() + self.own.sides.len()
    }

    #[inline]
    pub fn exists(self, at: i64) -> bool {
        self.own.always != [false; 2] || self.sites(at).next().is_some()
    }

    pub fn whole_name(self) -> String {
        let spelled = |&part| self.segment.sets.spelled(self.own.set, part);
        let parts: Vec<&str> = STREET_PARTS.iter().filter_map(spelled).collect();
        if parts.is_empty() { spelled(&CivicElement::A6).unwrap_or_default().into() } else { parts.join(" ") }
    }
}

impl<'a> Site<'a> {
    #[inline]
    pub fn details(self) -> &'a Details {
        let at = match self.record {
            Record::Point(point) => point.details,
            Record::Side(side) => side.details,
        };
        &self.street.segment.details[at as usize]
    }

    #[inline]
    pub fn holds(self, at: i64) -> bool {
        self.street.segment.periods.len() == 1 || self.street.segment.holds(self.details().period, at)
    }

    pub fn is_point(self) -> bool {
        matches!(self.record, Record::Point(_))
    }

    pub fn range(self) -> Option<NumberRange> {
        if let Record::Side(side) = self.record { side.range } else { None }
    }

    pub fn sets(self) -> [u32; 4] {
        [self.street.place().set, self.street.own.set, self.details().set, self.details().postal]
    }

    /// An element that comes after the street, in the form for validation.
    #[inline]
    pub fn value(self, element: CivicElement) -> Symbol {
        let is_postal = matches!(element, CivicElement::Pcn | CivicElement::Pc);
        self.street.segment.sets.value(if is_postal { self.details().postal } else { self.details().set }, element)
    }

    pub fn address(self) -> CivicAddress {
        let sets = &self.street.segment.sets;
        let mut address: CivicAddress = self
            .sets()
            .iter()
            .flat_map(|&set| unpack(sets.packed(set)))
            .filter(|(name, _)| *name != *ADDITIONAL_DATA)
            .filter(|(name, value)| name.known() != Some(CivicElement::Hno) || !is_placeholder(value))
            .collect();
        if self.number != NO_NUMBER && self.details().written == Written::Plainly {
            address.set(CivicElement::Hno, &self.number.to_string());
        }
        address
    }

    pub fn additional_data(self) -> Option<&'a str> {
        unpack(self.street.segment.sets.packed(self.details().set))
            .find(|(name, _)| *name == *ADDITIONAL_DATA)
            .map(|(_, uri)| uri)
    }

    /// Its place, or on a road side with no number the middle.
    #[inline]
    pub fn spot(self, offset: f64) -> Xy {
        match self.record {
            Record::Point(point) => point.position,
            Record::Side(side) => {
                let range = side.range.filter(|range| range.from != range.to && self.number != NO_NUMBER);
                let [from, to] = range.map_or([0; 2], |range| [range.from, range.to]).map(f64::from);
                side.along(
                    self.street.segment,
                    range.map_or(0.5, |_| (f64::from(self.number) - from) / (to - from)),
                    offset,
                )
            }
        }
    }

    /// Its place, or along a road side with no number one for about every 50 m.
    pub fn spots(self, offset: f64) -> impl Iterator<Item = Xy> {
        let whole = if let (Record::Side(side), NO_NUMBER) = (self.record, self.number) { Some(side) } else { None };
        let steps = whole.map_or(0, |side| (side.length(self.street.segment) / 50.0).clamp(1.0, 64.0) as u32);
        (0..=steps).map(move |step| match whole {
            Some(side) => side.along(self.street.segment, f64::from(step) / f64::from(steps), offset),
            None => self.spot(offset),
        })
    }
}

impl RoadSide {
    pub fn line<'a>(&self, segment: &'a Segment) -> &'a [Xy] {
        run(&segment.lines, &self.line)
    }

    fn length(&self, segment: &Segment) -> f64 {
        self.line(segment).windows(2).map(|ends| metres_between(ends[0], ends[1])).sum()
    }

    /// The place that lies a share of the way along it: `offset` metres out from the centerline, and at least as far
    /// in from its ends, because borders are seldom drawn exactly on the road.
    pub fn along(&self, segment: &Segment, share: f64, offset: f64) -> Xy {
        let (line, length) = (self.line(segment), self.length(segment));
        let inset = offset.min(length / 2.0);
        let mut ahead = inset + share * (length - 2.0 * inset);
        for ends in line.windows(2) {
            let step = metres_between(ends[0], ends[1]);
            if step > 0.0 && ahead <= step * (1.0 + 1e-9) {
                let ([east, north], [dx, dy]) =
                    (metres_per_degree(ends[0][1]), [ends[1][0] - ends[0][0], ends[1][1] - ends[0][1]]);
                let (forward, leftward) = (ahead / step, if self.is_left { offset } else { -offset } / step);
                return xy(position([
                    ends[0][0] + forward * dx - leftward * dy * north / east,
                    ends[0][1] + forward * dy + leftward * dx * east / north,
                ]));
            }
            ahead -= step;
        }
        line[line.len() - 1]
    }
}
