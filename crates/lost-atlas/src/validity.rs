//! Which addresses a change takes validity from, now or on a date.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::BuildHasher;

use foldhash::fast::FixedState;
use foldhash::{HashMap, HashSet};
use jiff::Timestamp;
use lost_address::{ADDITIONAL_DATA, exact};
use lost_proto::{CivicAddress, CivicElement};

use crate::impact::dates_ahead;
use crate::{Period, Record};

/// With more houses than this the whole street is named, and with more streets their towns.
const MOST_NUMBERS: usize = 20;
const MOST_STREETS: usize = 5_000;

/// Is shown the records that go and those that come, and then shown them all again.
pub struct Endings {
    now: Timestamp,
    /// What is valid after the change, from now on for good.
    lasting: HashSet<u64>,
    /// When each of the others is valid, before the change and after it.
    dated: HashMap<u64, [Vec<Period>; 2]>,
    /// By date and street: the numbers, or none for all.
    ends: BTreeMap<i64, BTreeMap<CivicAddress, Option<BTreeSet<String>>>>,
}

/// Each address, or side of a road that validates, with a key for all that a verdict depends on.
fn parts(record: &Record) -> Vec<(u64, &CivicAddress, Period)> {
    let key = |civic: &CivicAddress, range: Option<[u32; 3]>| {
        let elements = civic.iter().filter(|(name, _)| **name != *ADDITIONAL_DATA);
        elements.fold(FixedState::default().hash_one(range), |sum, (name, value)| {
            FixedState::default().hash_one((sum, name, exact(name, value)))
        })
    };
    match record {
        Record::Address(address) => vec![(key(&address.civic, None), &address.civic, address.period)],
        Record::Road(road) => (road.sides.iter())
            .filter_map(|side| Some((side.range.filter(|range| range.validates)?, &side.civic)))
            .map(|(range, civic)| (key(civic, Some([range.from, range.to, range.parity as u32])), civic, road.period))
            .collect(),
        _ => Vec::new(),
    }
}

/// The end of the stretch that holds at `from`, or `from` if none does.
fn end_of(periods: &[Period], from: i64) -> i64 {
    let next = |&at: &i64| periods.iter().filter(|period| period.holds(at)).map(|period| period.until).max();
    std::iter::successors(Some(from), next).last().unwrap_or(from)
}

impl Endings {
    pub fn new(now: Timestamp) -> Self {
        Self { now, lasting: HashSet::default(), dated: HashMap::default(), ends: BTreeMap::new() }
    }

    pub fn note(&mut self, record: &Record, is_after: bool) {
        for (key, _, period) in parts(record) {
            match period.holds(self.now.as_second()) && period.until == i64::MAX {
                true => self.lasting.extend(is_after.then_some(key)),
                false => self.dated.entry(key).or_default()[usize::from(is_after)].push(period),
            }
        }
    }

    pub fn judge(&mut self, record: &Record, is_after: bool) {
        use CivicElement::{A1, A2, A3, Country, Hno, Rd};
        for (key, civic, period) in parts(record).into_iter().filter(|(key, ..)| !self.lasting.contains(key)) {
            let (from, none) = (period.from.max(self.now.as_second()), Default::default());
            let [before, after] = self.dated.get(&key).unwrap_or(&none).each_ref().map(|periods| end_of(periods, from));
            let is_dated = || !dates_ahead([Period { from: i64::MIN, until: after }], self.now, 1).is_empty();
            let is_news = if is_after {
                after != before && is_dated()
            } else {
                after < period.until && (after == from || is_dated())
            };
            if period.until <= from || !is_news {
                continue;
            }
            // A carrier's record must have every element that is named, so only those are that all records have.
            let town = if civic.get(A3).is_some() { A3 } else { A2 };
            let street =
                [Country, A1, town, Rd].into_iter().filter_map(|name| Some((name, civic.get(name)?))).collect();
            let numbers = self.ends.entry(after).or_default().entry(street).or_insert(Some(BTreeSet::new()));
            match numbers.as_mut().filter(|numbers| numbers.len() < MOST_NUMBERS).zip(civic.get(Hno)) {
                Some((numbers, number)) => drop(numbers.insert(number.into())),
                None => *numbers = None,
            }
        }
    }

    /// Each date with its partial locations.
    pub fn finish(self) -> impl Iterator<Item = (Timestamp, Vec<CivicAddress>)> {
        self.ends.into_iter().map(|(date, streets)| {
            let (is_vast, mut locations) = (streets.len() > MOST_STREETS, BTreeSet::new());
            for (street, numbers) in streets {
                let with = |number: String| street.iter().chain([(&CivicElement::Hno.into(), &*number)]).collect();
                match numbers {
                    _ if is_vast => drop(
                        locations
                            .insert(street.iter().filter(|(name, _)| name.known() != Some(CivicElement::Rd)).collect()),
                    ),
                    Some(numbers) => locations.extend(numbers.into_iter().map(with)),
                    None => drop(locations.insert(street)),
                }
            }
            (Timestamp::from_second(date).unwrap_or_default(), locations.into_iter().collect())
        })
    }
}
