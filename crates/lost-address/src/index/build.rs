//! Builds a segment, one record at a time.

use std::hash::BuildHasher;
use std::ops::Range;
use std::sync::Arc;

use foldhash::fast::RandomState;
use foldhash::{HashMap, HashSet};
use indexmap::IndexSet;
use jiff::Timestamp;
use lost_geo::{Bounds, Xy, pace};
use lost_proto::CivicElement::{self, *};

use super::segment::{
    Details, Entry, Place, Point, RoadSide, Segment, StrayAlias, Street, Written, rd_in_place, run, term,
};
use crate::grade::forms;
use crate::read::{HouseNumber, NO_NUMBER, Name, StreetText, is_placeholder, postal_code, split_number};
use crate::record::PLACE_PARTS;
use crate::sieve::Sieve;
use crate::text::{EMPTY, Plain, Symbol, exact_of, symbol};
use crate::{NumberRange, Period, Vocabulary, unpack};

/// A set of elements that the builder has been given.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SetId(u32);

pub struct SegmentBuilder {
    segment: Segment,
    vocabulary: Arc<Vocabulary>,
    now: i64,
    /// Sets by a wide hash of their text.
    sets: HashMap<[u64; 2], u32>,
    hasher: RandomState,
    periods: IndexSet<Period, RandomState>,
    places: IndexSet<u32, RandomState>,
    /// Each street's place, its set, and whether that holds a house number too.
    streets: IndexSet<(u32, u32, bool), RandomState>,
    /// Each one's place in the segment, and the number that its HNO is indexed by.
    details: HashMap<(u32, u32, u32, u32), (u32, u32)>,
    /// The street of each point, and of each road side.
    owners: [Vec<u32>; 2],
    aliases: Vec<StrayAlias>,
}

impl SegmentBuilder {
    /// The segment answers for any moment from `now` on. `addresses` is how many to make room for.
    pub fn new(vocabulary: Arc<Vocabulary>, now: Timestamp, addresses: usize) -> Self {
        let (sets, hasher, places, streets, details, aliases) = Default::default();
        let segment = Segment { points: Vec::with_capacity(addresses), ..Segment::default() };
        let (periods, owners) = (IndexSet::from_iter([Period::ALWAYS]), [Vec::with_capacity(addresses), Vec::new()]);
        let now = now.as_second();
        let mut builder =
            Self { segment, vocabulary, now, sets, hasher, periods, places, streets, details, owners, aliases };
        builder.set("");
        builder
    }

    /// Takes a set of elements of one [`Group`](crate::Group), as [`pack`](crate::pack) gives it.
    pub fn set(&mut self, packed: &str) -> SetId {
        pace(64);
        let sets = &mut self.segment.sets;
        SetId(*self.sets.entry([symbol(packed), self.hasher.hash_one(packed)]).or_insert_with(|| {
            let known = unpack(packed).filter_map(|(name, value)| Some((name.known()?, value)));
            sets.values.extend(known.map(|(element, value)| (element, exact_of(Some(element), value))));
            sets.packed.push_str(packed);
            sets.ends.push([sets.packed.len(), sets.values.len()]);
            sets.ends.len() as u32 - 1
        }))
    }

    /// `sets` has one for each group. `number` is the plain house number, unless HNO is among the details.
    pub fn add_point(&mut self, sets: [SetId; 4], number: u32, period: Period, position: Xy) {
        let Some(period) = self.period(period) else { return };
        let [place, name, detail, postal] = sets.map(|set| set.0);
        let has_no_number = number == NO_NUMBER && self.segment.sets.value(detail, Hno) == EMPTY;
        let numbered = has_no_number.then(|| self.number_in(name)).flatten().map_or(0, |_| name);
        let (details, written) = self.details(detail, postal, period, numbered);
        let street = self.street(place, name, numbered != 0);
        self.segment.points.push(Point {
            position,
            number: if written == NO_NUMBER { number } else { written },
            details,
        });
        self.owners[0].push(street);
    }

    /// The sides are the left and the right, facing along a line of two positions or more.
    pub fn add_road(
        &mut self,
        id: Option<&str>,
        line: impl Iterator<Item = Xy>,
        sides: [([SetId; 4], Option<NumberRange>); 2],
        period: Period,
    ) {
        let Some(period) = self.period(period) else { return };
        let start = self.segment.lines.len() as u32;
        self.segment.lines.extend(line);
        let line = start..self.segment.lines.len() as u32;
        let streets = [0, 1].map(|at| {
            let ([place, name, detail, postal], range) = (sides[at].0.map(|set| set.0), sides[at].1);
            let (details, street) = (self.details(detail, postal, period, 0).0, self.street(place, name, false));
            self.segment.sides.push(RoadSide { line: line.clone(), is_left: at == 0, range, details });
            self.owners[1].push(street);
            street
        });
        self.segment.roads.extend(id.map(|id| (symbol(id), streets)));
    }

    /// Another name for the street of a road, or else for the one with these sets of its place and its name.
    pub fn add_alias(&mut self, name: String, road: Option<&str>, sets: [SetId; 2], period: Period) {
        if let Some(period) = self.period(period).map(|period| self.periods[period as usize]) {
            self.aliases.push(StrayAlias {
                name,
                road: road.map_or(EMPTY, symbol),
                sets: sets.map(|set| set.0),
                period,
            });
        }
    }

    /// None for a period that is over. One that has begun has always held, as far as this segment is asked.
    #[inline]
    fn period(&mut self, Period { from, until }: Period) -> Option<u32> {
        match (Period { from: if from <= self.now { i64::MIN } else { from }, until }) {
            Period::ALWAYS => Some(0),
            period => (until > self.now).then(|| self.periods.insert_full(period).0 as u32),
        }
    }

    fn text(&self, set: u32) -> StreetText {
        StreetText::new(|element| self.segment.sets.spelled(set, element))
    }

    /// The house number that a street's name begins with.
    fn number_in(&self, set: u32) -> Option<String> {
        let text = self.text(set);
        text.leading_number(self.vocabulary.lexicon(0)).map(|tokens| text.written(tokens))
    }

    #[inline]
    fn street(&mut self, place: u32, name: u32, has_number: bool) -> u32 {
        pace(24);
        let place = self.places.insert_full(place).0 as u32;
        self.streets.insert_full((place, name, has_number)).0 as u32
    }

    /// `numbered` is the street's set, if the house number stands there.
    #[inline]
    fn details(&mut self, set: u32, postal: u32, period: u32, numbered: u32) -> (u32, u32) {
        if let Some(&known) = self.details.get(&(set, postal, period, numbered)) {
            return known;
        }
        let (sets, vocabulary) = (&self.segment.sets, &self.vocabulary);
        let get = |element| sets.spelled(set, element).unwrap_or_default();
        let (hno, written) = match (self.number_in(numbered), get(Hno)) {
            (Some(number), _) => (number, Written::InTheStreet),
            (None, hno) if hno.is_empty() || is_placeholder(hno) => (String::new(), Written::Plainly),
            (None, hno) => {
                (hno.into(), if split_number(hno).1.is_empty() { Written::Padded } else { Written::Compound })
            }
        };
        // A plain number is the point's own, and any will do to read its prefix and suffix.
        let read = HouseNumber::read(vocabulary, [get(Hnp), if hno.is_empty() { "1" } else { &hno }, get(Hns)]);
        let unit = [Unit, UnitValue].into_iter().find_map(|element| sets.spelled(set, element));
        self.segment.details.push(Details {
            set,
            postal,
            period,
            written,
            prefix: read.first().prefix,
            suffix: read.first().suffix,
            unit: unit.map_or(read.unit, |unit| vocabulary.loose(Some(Unit), unit)),
            code: sets.spelled(postal, Pc).map_or(EMPTY, postal_code),
            community: sets.spelled(postal, Pcn).map_or(EMPTY, |name| vocabulary.place(name).key),
        });
        let made =
            (self.segment.details.len() as u32 - 1, if hno.is_empty() { NO_NUMBER } else { read.first().number });
        *self.details.entry((set, postal, period, numbered)).or_insert(made)
    }

    pub fn finish(mut self, label: [u8; 20]) -> Segment {
        self.segment.label = label;
        self.segment.periods = self.periods.iter().copied().collect();
        self.segment.places = self.places.iter().map(|&set| self.place(set)).collect();
        let mut order: Vec<(u32, Symbol, u32)> = self
            .streets
            .iter()
            .zip(0..)
            .map(|(&(place, set, _), old)| (place, self.segment.sets.value(set, Rd), old))
            .collect();
        order.sort_unstable_by(|a, b| paced(a.cmp(b)));
        let mut renumbered = vec![0; order.len()];
        order.iter().zip(0..).for_each(|(&(.., old), new)| renumbered[old as usize] = new);
        self.segment.roads.iter_mut().for_each(|(_, streets)| *streets = streets.map(|old| renumbered[old as usize]));
        self.segment.roads.sort_unstable_by(|a, b| paced(a.cmp(b)));
        let mut entries = self.name_streets(&order);
        entries.extend(self.aliases(&renumbered));

        let (mut segment, [points, sides]) = (self.segment, self.owners);
        let runs = [group(&mut segment.points, points, &renumbered), group(&mut segment.sides, sides, &renumbered)];
        for (at, street) in segment.streets.iter_mut().enumerate() {
            [street.points, street.sides] = runs.each_ref().map(|ends| ends[at]..ends[at + 1]);
            let points = &mut segment.points[street.points.start as usize..street.points.end as usize];
            points.sort_unstable_by_key(|point| paced((point.number, point.details)));
        }
        entries.sort_unstable_by_key(|&(place, entry)| paced((place, entry)));
        entries.dedup();
        for (place, run) in runs_of(&entries, |&(place, _)| place) {
            segment.places[place].entries = run;
        }
        for (place, run) in runs_of(&segment.streets, |street| street.place) {
            segment.places[place].streets = run;
        }
        segment.keys = entries.iter().map(|(_, entry)| (entry.key >> 32) as u32).collect();
        segment.letters = entries.iter().map(|(_, entry)| entry.sieve.letters()).collect();
        segment.entries = entries.into_iter().map(|(_, entry)| entry).collect();
        (0..segment.places.len()).for_each(|place| segment.summarise(place));
        segment.index_names();
        segment.shrink();
        segment
    }

    fn place(&self, set: u32) -> Place {
        pace(256);
        let (sets, vocabulary) = (&self.segment.sets, &self.vocabulary);
        let get = |element: CivicElement| sets.spelled(set, element).unwrap_or_default();
        let state = [Country, A1].map(|element| vocabulary.region(get(element)));
        let [county, town, a4, a5] = [A2, A3, A4, A5].map(|element| vocabulary.place(get(element)));
        let (exact, language) = (PLACE_PARTS.map(|part| sets.value(set, part)), vocabulary.language_of(state[0]));
        let plain = Plain::of(get(A3));
        let (town_text, parts) = (vocabulary.place_text(&plain, 0..plain.len()).0.as_str().into(), [a4.key, a5.key]);
        let (always, streets, changes, entries, codes, communities) = Default::default();
        let bounds = Bounds::EMPTY;
        Place {
            exact,
            always,
            language,
            streets,
            changes,
            entries,
            set,
            state,
            county,
            town,
            town_text,
            parts,
            codes,
            communities,
            bounds,
        }
    }

    /// Makes the streets in their new order, and returns the entries for their own names, each after its place.
    fn name_streets(&mut self, order: &[(u32, Symbol, u32)]) -> Vec<(u32, Entry)> {
        let sets: HashSet<u32> = self.streets.iter().map(|&(_, set, _)| set).collect();
        let stated = sets.iter().flat_map(|&set| [Sts, Stp].map(|element| self.segment.sets.spelled(set, element)));
        let words = stated.flatten().map(Plain::of).filter(|plain| plain.len() == 1 && !plain.is_mark(0));
        let types: HashSet<Symbol> = words.map(|plain| symbol(plain.token(0))).collect();

        let (mut names, mut entries) = (HashMap::<_, (u32, Entry)>::default(), Vec::with_capacity(order.len()));
        self.segment.streets.reserve_exact(order.len());
        for (&(place, rd, old), street) in order.iter().zip(0..) {
            pace(32);
            let ((_, set, has_number), home) = (self.streets[old as usize], &self.segment.places[place as usize]);
            let (language, home) = (home.language, home.set);
            let (name, entry) = *names.entry((set, has_number, language)).or_insert_with(|| {
                let (mut text, lexicon) = (self.text(set), self.vocabulary.lexicon(language));
                text.tokens.start = text
                    .leading_number(self.vocabulary.lexicon(0))
                    .filter(|_| has_number)
                    .map_or(0, |number| number.end);
                text.tokens.end = text.unit_start(lexicon, false).unwrap_or(text.tokens.end);
                let entry =
                    self.segment.add_name(text.name(&self.vocabulary, language, &|word| types.contains(&symbol(word))));
                (entry.name, entry)
            });
            entries.push((place, Entry { street, ..entry }));
            // A village whose houses have no street goes by its own name.
            for part in [A4, A5].into_iter().filter(|_| entry.key == EMPTY) {
                if let Some(text) = self.segment.sets.spelled(home, part).map(StreetText::of) {
                    let entry = self.segment.add_name(text.name(&self.vocabulary, language, &|_| false));
                    entries.push((place, Entry { street, ..entry }));
                }
            }
            let values = self.segment.sets.values(set).iter();
            let spelling = values.fold(0, |sum: Symbol, &(element, value)| sum.wrapping_add(term(element, value)));
            self.segment.streets.push(Street { rd, spelling, place, set, name, ..Street::default() });
        }
        self.segment.types = types.into_iter().collect();
        entries
    }

    fn aliases(&mut self, renumbered: &[u32]) -> Vec<(u32, Entry)> {
        let (mut names, mut entries) = (HashMap::<(String, u8), Entry>::default(), Vec::new());
        for alias in std::mem::take(&mut self.aliases) {
            let by_sets = || {
                let place = self.places.get_index_of(&alias.sets[0])? as u32;
                Some(renumbered[self.streets.get_index_of(&(place, alias.sets[1], false))?])
            };
            let streets: Vec<u32> = self.segment.streets_of_road(alias.road).chain(by_sets()).collect();
            for &street in &streets {
                pace(64);
                let place = self.segment.streets[street as usize].place;
                let entry = *names
                    .entry((alias.name.clone(), self.segment.places[place as usize].language))
                    .or_insert_with_key(|(name, language)| {
                        self.segment.add_name(StreetText::of(name).name(&self.vocabulary, *language, &|_| false))
                    });
                let period = self.periods.get_index_of(&alias.period).unwrap_or_default() as u32;
                entries.push((place, Entry { street, period, is_alias: true, ..entry }));
            }
            self.segment.stray_aliases.extend(streets.is_empty().then_some(alias));
        }
        entries
    }
}

/// One step of a long sort or scan.
#[inline]
fn paced<T>(value: T) -> T {
    pace(1);
    value
}

/// Puts items in the new order of their streets, in place. Returns where each street's begin, and where the last end.
fn group<T>(items: &mut [T], mut owners: Vec<u32>, renumbered: &[u32]) -> Vec<u32> {
    let mut starts = vec![0; renumbered.len() + 1];
    owners.iter().for_each(|&old| starts[paced(renumbered[old as usize]) as usize + 1] += 1);
    (1..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
    let mut next = starts.clone();
    for owner in &mut owners {
        let free = &mut next[paced(renumbered[*owner as usize]) as usize];
        (*owner, *free) = (*free, *free + 1);
    }
    for at in 0..items.len() {
        while paced(owners[at]) as usize != at {
            let target = owners[at] as usize;
            items.swap(at, target);
            owners.swap(at, target);
        }
    }
    starts
}

/// The runs of a sorted list that have the same owner.
fn runs_of<T>(items: &[T], owner: impl Fn(&T) -> u32 + Copy) -> impl Iterator<Item = (usize, Range<u32>)> {
    items.chunk_by(move |a, b| paced(owner(a) == owner(b))).scan(0, move |end, run| {
        let start = std::mem::replace(end, *end + run.len() as u32);
        Some((owner(&run[0]) as usize, start..*end))
    })
}

impl Segment {
    /// Returns an entry for it, of no street yet.
    fn add_name(&mut self, name: Name) -> Entry {
        pace(256);
        let (key, sieve) = (name.key, Sieve::of(&name));
        forms(&name, |form| _ = self.forms.insert(form));
        self.names.push(name);
        Entry { key, sieve, street: 0, name: self.names.len() as u32 - 1, period: 0, is_alias: false }
    }

    pub(super) fn streets_of_road(&self, road: Symbol) -> impl Iterator<Item = u32> {
        let from_there = &self.roads[self.roads.partition_point(|&(id, _)| id < road)..];
        from_there.iter().take_while(move |&&(id, _)| id == road).flat_map(|&(_, streets)| streets)
    }

    /// Finds a place's box and postal codes, and which of its streets hold at all times.
    fn summarise(&mut self, place: usize) {
        let (place, mut bounds, mut seen) = (&mut self.places[place], Bounds::EMPTY, Vec::new());
        for street in &mut self.streets[place.streets.start as usize..place.streets.end as usize] {
            let points =
                run(&self.points, &street.points).iter().map(|point| (0, point.details, Bounds::at(point.position)));
            let side =
                |side: &RoadSide| (1, side.details, Bounds::around(run(&self.lines, &side.line).iter().copied()));
            for (kind, details, own) in points.chain(run(&self.sides, &street.sides).iter().map(side)) {
                bounds = paced(bounds.join(own));
                street.always[kind] |= self.details[details as usize].period == 0;
                place.always[kind] |= street.always[kind];
                seen.extend((seen.last() != Some(&details)).then_some(details));
            }
        }
        fn distinct<T: Ord>(all: impl Iterator<Item = T>) -> Vec<T> {
            std::collections::BTreeSet::from_iter(all).into_iter().collect()
        }
        let seen = distinct(seen.into_iter());
        let details = || seen.iter().map(|&details| &self.details[details as usize]);
        let periods = details()
            .map(|details| details.period)
            .chain(run(&self.entries, &place.entries).iter().map(|entry| entry.period));
        let dated = periods.filter(|&period| period != 0).map(|period| self.periods[period as usize]);
        place.changes = distinct(dated.flat_map(|period| [period.from, period.until])).into();
        place.codes = distinct(details().map(|details| details.code).filter(|&code| code != EMPTY));
        place.communities = distinct(details().map(|details| details.community).filter(|&name| name != EMPTY));
        place.bounds = bounds;
    }

    fn index_names(&mut self) {
        self.by_rd.reserve(self.streets.len());
        let mut first = 0;
        for same in self.streets.chunk_by(|a, b| paced((a.place, a.rd) == (b.place, b.rd))) {
            self.by_rd
                .entry(rd_in_place(same[0].place, same[0].rd))
                .and_modify(|clash| *clash = u32::MAX)
                .or_insert(first);
            first += same.len() as u32;
        }
    }

    fn shrink(&mut self) {
        self.points.shrink_to_fit();
        self.sides.shrink_to_fit();
        self.lines.shrink_to_fit();
        self.entries.shrink_to_fit();
        self.names.shrink_to_fit();
        self.details.shrink_to_fit();
        self.roads.shrink_to_fit();
        self.sets.packed.shrink_to_fit();
        self.sets.values.shrink_to_fit();
    }
}
