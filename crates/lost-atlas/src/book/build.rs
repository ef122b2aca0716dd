//! Builds the address book from stored chunks, one at a time.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use jiff::Timestamp;
use lost_geo::{Bounds, pace};
use lost_proto::{CivicAddress, CivicElement};
use rayon::prelude::*;

use super::directory::Directory;
use super::{AddressBook, EMPTY, Entry, Home, Name, Place, Point, RoadSide, Street, Symbol, run};
use crate::chunk::{Body, Unreadable};
use crate::civic::{PLACE_PARTS, StreetName, exact_into, unpack};
use crate::{Period, Vocabulary};

pub struct BookBuilder {
    book: AddressBook,
    now: i64,
    /// Places and names by their sets, and streets by the sets of both.
    places: HashMap<u32, u32>,
    names: HashMap<u32, u32>,
    streets: HashMap<[u32; 2], u32>,
    /// Each place's postal sets.
    postal: HashSet<[u32; 2]>,
    /// The streets on either side of each road that has an identifier.
    roads: HashMap<String, [u32; 2]>,
    /// Each alias's name, road, sets and period.
    aliases: Vec<(String, Option<String>, [u32; 2], u32)>,
}

impl BookBuilder {
    /// The book answers for any moment from `now` on.
    pub fn new(vocabulary: Arc<Vocabulary>, now: Timestamp) -> Self {
        let book = AddressBook { vocabulary, ..AddressBook::default() };
        let (places, names, streets, postal, roads, aliases) = Default::default();
        let mut builder = Self { book, now: now.as_second(), places, names, streets, postal, roads, aliases };
        builder.intern("");
        builder.set("");
        builder.book.periods.insert(Period::ALWAYS);
        builder
    }

    /// Makes room for so many addresses at once, so that the list of them is not moved as it grows.
    pub fn reserve(&mut self, addresses: usize) {
        self.book.points.reserve_exact(addresses);
    }

    pub fn add(&mut self, chunk: &[u8]) -> Result<(), Unreadable> {
        let body = Body::decode(chunk)?;
        let sets: Vec<u32> = body.sets.iter().map(|packed| self.set(packed)).collect();
        let periods: Vec<Option<u32>> = body.periods.iter().map(|&period| self.period(period)).collect();
        let global = |local: [u32; 4]| local.map(|set| sets[set as usize]);
        for row in body.addresses {
            let Some(period) = periods[row.period as usize] else { continue };
            let home = self.home(global(row.sets), period);
            self.book.points.push(Point { position: [row.position[1], row.position[0]], number: row.number, home });
        }
        for row in body.roads {
            let Some(period) = periods[row.period as usize] else { continue };
            let start = self.book.lines.len() as u32;
            self.book.lines.extend(row.line.iter().map(|&[lat, lon]| [lon, lat]));
            let homes = row.sides.map(|(sets, _)| self.home(global(sets), period));
            for (at, home) in homes.into_iter().enumerate() {
                self.book.sides.push(RoadSide {
                    line: start..self.book.lines.len() as u32,
                    is_left: at == 0,
                    range: row.sides[at].1,
                    home,
                });
            }
            self.roads.extend(row.id.map(|id| (id, homes.map(|home| home.street))));
        }
        for row in body.aliases {
            let [place, name, ..] = global(row.sets);
            self.aliases.extend(periods[row.period as usize].map(|period| (row.name, row.road, [place, name], period)));
        }
        Ok(())
    }

    fn intern(&mut self, text: &str) -> Symbol {
        pace(64);
        self.book.strings.get_index_of(text).unwrap_or_else(|| self.book.strings.insert_full(text.into()).0) as Symbol
    }

    fn set(&mut self, packed: &str) -> u32 {
        pace(64);
        if let Some(known) = self.book.sets.get_index_of(packed) {
            return known as u32;
        }
        let mut folded = String::new();
        for (element, value) in unpack(packed).filter_map(|(name, value)| Some((name.known()?, value))) {
            exact_into(Some(element), value, &mut folded);
            let symbol = self.intern(&folded);
            self.book.values.push((element, symbol));
        }
        self.book.set_ends.push(self.book.values.len() as u32);
        self.book.sets.insert_full(packed.into()).0 as u32
    }

    /// None for a period that is over. One that has begun has always held, as far as this book is asked.
    fn period(&mut self, Period { from, until }: Period) -> Option<u32> {
        let period = Period { from: if from <= self.now { i64::MIN } else { from }, until };
        (until > self.now).then(|| self.book.periods.insert_full(period).0 as u32)
    }

    fn home(&mut self, [place, name, detail, postal]: [u32; 4], period: u32) -> Home {
        pace(24);
        let street = self.streets.get(&[place, name]).copied().unwrap_or_else(|| {
            let (rd, number) = (self.book.value(name, CivicElement::Rd), self.book.streets.len() as u32);
            self.streets.insert([place, name], number);
            let (place, name) = (self.place(place), self.name(name));
            self.book.streets.push(Street {
                rd,
                place,
                name,
                points: 0..0,
                sides: 0..0,
                always: [false; 2],
                is_distinct: 0.into(),
            });
            number
        });
        self.postal.insert([place, postal]);
        Home { street, detail, postal, period }
    }

    fn loose(&mut self, set: u32, element: CivicElement) -> Symbol {
        let loose = self.book.spelled(set, element).map(|value| self.book.vocabulary.loose(Some(element), value));
        self.intern(&loose.unwrap_or_default())
    }

    fn place(&mut self, set: u32) -> u32 {
        if let Some(&known) = self.places.get(&set) {
            return known;
        }
        let (exact, loose) =
            (PLACE_PARTS.map(|part| self.book.value(set, part)), PLACE_PARTS.map(|part| self.loose(set, part)));
        let (bounds, changes) = (Bounds::EMPTY, Box::default());
        self.book.places.push(Place {
            set,
            exact,
            loose,
            streets: 0..0,
            entries: 0..0,
            bounds,
            always: [false; 2],
            changes,
        });
        *self.places.entry(set).or_insert(self.book.places.len() as u32 - 1)
    }

    fn name(&mut self, set: u32) -> u32 {
        if let Some(&known) = self.names.get(&set) {
            return known;
        }
        let whole = self.book.vocabulary.street(&unpack(&self.book.sets[set as usize]).collect::<CivicAddress>());
        let number = self.add_name(set, &whole);
        *self.names.entry(set).or_insert(number)
    }

    fn add_name(&mut self, set: u32, whole: &StreetName) -> u32 {
        let [key, spelled, core] = [&whole.key, &whole.spelled, whole.core()].map(|text| self.intern(text));
        let words = whole.words().map(|(word, is_type)| (self.intern(word), is_type)).collect();
        self.book.names.push(Name { set, key, spelled, core, words });
        self.book.names.len() as u32 - 1
    }

    pub fn finish(mut self) -> AddressBook {
        self.index_places();
        let mut entries = self.entries();
        let mut book = self.book;

        let mut streets: Vec<(usize, Street)> = std::mem::take(&mut book.streets).into_iter().enumerate().collect();
        streets.par_sort_unstable_by_key(|(old, street)| paced((street.place, street.rd, *old)));
        let mut renumbered = vec![0; streets.len()];
        streets.iter().zip(0..).for_each(|((old, _), new)| renumbered[*old] = new);
        book.streets = streets.into_iter().map(|(_, street)| street).collect();
        let streets = book
            .points
            .iter_mut()
            .map(|point| &mut point.home.street)
            .chain(book.sides.iter_mut().map(|side| &mut side.home.street));
        streets
            .chain(entries.iter_mut().map(|entry| &mut entry.street))
            .for_each(|street| *street = paced(renumbered[*street as usize]));
        book.points.par_sort_unstable_by_key(|point| paced((point.home.street, point.number, point.home.detail)));
        book.sides.sort_by_key(|side| paced(side.home.street));
        entries.par_sort_unstable_by_key(|entry| paced((book.streets[entry.street as usize].place, *entry)));
        entries.dedup();

        runs(&book.points, |point| point.home.street).for_each(|(street, run)| book.streets[street].points = run);
        runs(&book.sides, |side| side.home.street).for_each(|(street, run)| book.streets[street].sides = run);
        runs(&book.streets, |street| street.place).for_each(|(place, run)| book.places[place].streets = run);
        runs(&entries, |entry| book.streets[entry.street as usize].place)
            .for_each(|(place, run)| book.places[place].entries = run);
        book.entries = entries;
        (0..book.places.len()).for_each(|place| summarise(&mut book, place));
        book.points.shrink_to_fit();
        book.sides.shrink_to_fit();
        book.lines.shrink_to_fit();
        book.streets.shrink_to_fit();
        book.directory = Directory::new(&book);
        book
    }

    fn entries(&mut self) -> Vec<Entry> {
        let entry = |book: &AddressBook, street: u32, name: u32, period: u32| Entry {
            key: paced(book.names[name as usize].key),
            street,
            name,
            period,
        };
        let mut entries: Vec<Entry> = self
            .book
            .streets
            .iter()
            .zip(0..)
            .map(|(street, number)| entry(&self.book, number, street.name, 0))
            .collect();
        let mut names: HashMap<String, u32> = HashMap::default();
        for (alias, road, sets, period) in std::mem::take(&mut self.aliases) {
            let on_road = road.and_then(|road| self.roads.get(&road).copied());
            let Some(streets) = on_road.or(self.streets.get(&sets).map(|&street| [street; 2])) else { continue };
            let name = *names
                .entry(alias)
                .or_insert_with_key(|alias| self.add_name(0, &self.book.vocabulary.name([alias.as_str()])));
            entries.extend(streets.map(|street| entry(&self.book, street, name, period)));
        }
        entries
    }

    fn index_places(&mut self) {
        let mut named: Vec<(CivicElement, Symbol, u32)> = Vec::new();
        for [place, postal] in std::mem::take(&mut self.postal) {
            let place = self.place(place);
            named.extend(
                [CivicElement::Pcn, CivicElement::Pc].map(|element| (element, self.loose(postal, element), place)),
            );
        }
        let book = &mut self.book;
        let county = |place: &Place| [place.loose[0], place.loose[1], place.loose[2]];
        let with_towns: HashSet<_> = book.places.iter().filter(|place| place.exact[3] != EMPTY).map(county).collect();
        for (place, number) in book.places.iter().zip(0..) {
            named.extend((3..6).map(|at| (PLACE_PARTS[at], place.loose[at], number)));
            book.by_exact_town.entry(place.exact[3]).or_default().push(number);
            book.townless.extend((!with_towns.contains(&county(place))).then_some(number));
            book.has_part.iter_mut().zip(place.exact).for_each(|(has, value)| *has |= value != EMPTY);
        }
        named.sort_unstable();
        named.dedup();
        for (element, value, place) in named.into_iter().filter(|&(_, value, _)| value != EMPTY) {
            book.by_name.entry((element, value)).or_default().push(place);
        }
    }
}

/// One step of a long sort or scan.
#[inline]
fn paced<T>(value: T) -> T {
    pace(1);
    value
}

/// The runs of a sorted list that have the same owner.
fn runs<T>(items: &[T], owner: impl Fn(&T) -> u32 + Copy) -> impl Iterator<Item = (usize, std::ops::Range<u32>)> {
    items.chunk_by(move |a, b| paced(owner(a) == owner(b))).scan(0, move |end, run| {
        let start = std::mem::replace(end, *end + run.len() as u32);
        Some((owner(&run[0]) as usize, start..*end))
    })
}

/// Finds a place's box, and which of its streets hold at all times.
fn summarise(book: &mut AddressBook, place: usize) {
    let (place, mut changes) = (&mut book.places[place], Vec::new());
    for street in &mut book.streets[place.streets.start as usize..place.streets.end as usize] {
        let points = run(&book.points, &street.points).iter().map(|point| (0, point.home, Bounds::at(point.position)));
        let side = |side: &RoadSide| (1, side.home, Bounds::around(run(&book.lines, &side.line).iter().copied()));
        for (kind, home, bounds) in points.chain(run(&book.sides, &street.sides).iter().map(side)) {
            place.bounds = paced(place.bounds.join(bounds));
            if home.period == 0 {
                (street.always[kind], place.always[kind]) = (true, true);
            } else {
                let period = book.periods[home.period as usize];
                changes.extend([period.from, period.until]);
            }
        }
    }
    changes.sort_unstable();
    changes.dedup();
    place.changes = changes.into();
}
