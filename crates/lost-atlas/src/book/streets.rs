//! Finds the streets of a town that a name may mean.

use std::sync::atomic::Ordering::Relaxed;

use lost_geo::{Budget, Exhausted};
use lost_proto::{CivicAddress, CivicElement};
use smallvec::SmallVec;

use super::{AddressBook, Entry, Ids, Name, Symbol, run};
use crate::civic::{StreetName, is_misspelling};

/// Longer than any street's name, and short enough to compare with a town's worth of them.
const LONGEST_NAME: usize = 200;

/// A street whose name is like the one asked for. The more alike sorts first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Likeness {
    /// Slips of the pen; one more where a type or a direction differs too.
    pub distance: usize,
    pub is_whole: bool,
    pub street: u32,
}

impl AddressBook {
    fn entries_in(&self, places: &[u32], at: i64) -> impl Iterator<Item = (&Entry, &Name)> {
        let entries = places.iter().flat_map(|&place| run(&self.entries, &self.place(place).entries));
        entries
            .filter(move |entry| self.holds(entry.period, at) && self.exists(entry.street, at))
            .map(|entry| (entry, &self.names[entry.name as usize]))
    }

    fn entry_count(&self, places: &[u32]) -> usize {
        places.iter().map(|&place| self.place(place).entries.len()).sum()
    }

    /// Whether no record or alias of these places ever begins or ends.
    pub(super) fn is_timeless(&self, places: &[u32], budget: &mut Budget) -> Result<bool, Exhausted> {
        if self.periods.len() == 1 {
            return Ok(true);
        }
        budget.spend(self.entry_count(places))?;
        Ok(places.iter().map(|&place| self.place(place)).all(|place| {
            place.changes.is_empty() && run(&self.entries, &place.entries).iter().all(|entry| entry.period == 0)
        }))
    }

    fn exists(&self, street: u32, at: i64) -> bool {
        self.street(street).always != [false; 2] || self.sites_on(street, at).next().is_some()
    }

    /// The streets whose whole name, or alias, is this one.
    pub(super) fn streets_named(&self, places: &[u32], name: &StreetName, at: i64) -> Ids {
        let key = self.symbol(&name.key);
        let mut found: SmallVec<[&Entry; 4]> = SmallVec::new();
        for &place in places {
            let entries = run(&self.entries, &self.place(place).entries);
            let named =
                entries[entries.partition_point(|entry| entry.key < key)..].iter().take_while(|entry| entry.key == key);
            found.extend(named.filter(|entry| self.holds(entry.period, at) && self.exists(entry.street, at)));
        }
        // E Street and East Street may both be there, and then the spelling decides. Points and roads that spell
        // one street differently are no such pair.
        let spelling = |entry: &Entry| self.text(self.names[entry.name as usize].spelled);
        let is_initial = |entry: &Entry| self.text(self.names[entry.name as usize].core).len() <= 2;
        if found.len() > 1 && found.iter().all(|entry| is_initial(entry)) {
            let first_word = |spelled: &'_ str| spelled.split(' ').next().map(str::len);
            if found.iter().any(|entry| first_word(spelling(entry)) == first_word(&name.spelled)) {
                found.retain(|entry| first_word(spelling(entry)) == first_word(&name.spelled));
            }
        }
        // N Ash Street and Nash Street have the same letters.
        let types = name.words().filter(|&(_, is_type)| is_type).count();
        let has_as_many =
            |entry: &Entry| self.names[entry.name as usize].words.iter().filter(|word| word.1).count() == types;
        let is_directed = |entry: &Entry| self.names[entry.name as usize].words.first().is_some_and(|word| word.1);
        if let Some(like) = found.iter().copied().find(|entry| has_as_many(entry)) {
            found.retain(|entry| has_as_many(entry) || is_directed(entry) == is_directed(like));
        }
        found.iter().map(|entry| entry.street).collect()
    }

    /// Whether a street that was found by this name has another of its own.
    pub(super) fn is_alias(&self, street: u32, name: &StreetName) -> bool {
        self.entries.len() > self.streets.len()
            && self.text(self.names[self.street(street).name as usize].key) != name.key
    }

    /// The streets whose name is this one with types or directions added.
    pub(super) fn streets_extending(
        &self,
        places: &[u32],
        name: &StreetName,
        at: i64,
        budget: &mut Budget,
    ) -> Result<Ids, Exhausted> {
        budget.spend(8 * self.entry_count(places))?;
        let words: SmallVec<[Symbol; 6]> = name.words().map(|(word, _)| self.symbol(word)).collect();
        let extends = |longer: &Name| {
            let mut missing = words.iter().peekable();
            let adds_only_types =
                longer.words.iter().all(|(word, is_type)| missing.next_if_eq(&word).is_some() || *is_type);
            adds_only_types && missing.next().is_none() && longer.words.len() > words.len()
        };
        Ok(self.entries_in(places, at).filter(|(_, longer)| extends(longer)).map(|(entry, _)| entry.street).collect())
    }

    /// The streets with another type or direction, or a slightly other spelling. `leeway` allows that many more slips
    /// than routing does.
    pub(super) fn streets_resembling(
        &self,
        places: &[u32],
        address: &CivicAddress,
        name: &StreetName,
        leeway: usize,
        at: i64,
        budget: &mut Budget,
    ) -> Result<Vec<Likeness>, Exhausted> {
        budget.spend(24 * self.entry_count(places))?;
        if name.spelled.len() > LONGEST_NAME {
            return Ok(Vec::new());
        }
        let bare = self.vocabulary.name(address.get(CivicElement::Rd));
        // Avenue N is not Avenue E.
        let is_usable = |name: &&StreetName| name.words().any(|(_, is_type)| !is_type) || bare.words().count() == 1;
        let cores: SmallVec<[&str; 2]> = [&bare, name]
            .iter()
            .filter(|name| !name.key.is_empty() && is_usable(name))
            .map(|name| name.core())
            .collect();
        let allowed = |core: &str| leeway + usize::from(core.len() >= 4) + usize::from(core.len() >= 9);
        let likeness = |(entry, other): (&Entry, &Name)| {
            let by_key = is_misspelling(&name.key, self.text(other.key), allowed(name.core()));
            let whole =
                by_key.or_else(|| is_misspelling(&name.spelled, self.text(other.spelled), allowed(name.core())));
            let by_core =
                || cores.iter().filter_map(|core| is_misspelling(core, self.text(other.core), allowed(core))).min();
            let distance = whole.or_else(|| by_core().map(|slips| slips + 1))?;
            Some(Likeness { distance, is_whole: whole.is_some(), street: entry.street })
        };
        let mut found: Vec<Likeness> = self.entries_in(places, at).filter_map(likeness).collect();
        found.sort_by_key(|likeness| (likeness.distance, !likeness.is_whole));
        Ok(found)
    }

    /// Whether the streets of this name are the only ones in their town, now or later, that it could lead to with any
    /// further elements.
    pub(super) fn is_distinct(&self, places: &[u32], streets: &[u32], budget: &mut Budget) -> Result<bool, Exhausted> {
        let Some(first) = streets.first().map(|&street| self.street(street)) else { return Ok(false) };
        if first.is_distinct.load(Relaxed) == 0 {
            budget.spend(24 * self.entry_count(places))?;
            let own = &self.names[first.name as usize];
            let is_alike = |other: &Name| {
                let has_every_word = own.words.iter().all(|word| word.1 || other.words.contains(word))
                    && own.words.iter().any(|word| !word.1);
                let is_near = |a: Symbol, b: Symbol| {
                    is_misspelling(self.text(a), self.text(b), 1 + usize::from(self.text(a).len() >= 8)).is_some()
                };
                has_every_word || is_near(own.core, other.core) || is_near(own.key, other.key)
            };
            let entries = places.iter().flat_map(|&place| run(&self.entries, &self.place(place).entries));
            let mut others = entries.filter(|entry| !streets.contains(&entry.street));
            first
                .is_distinct
                .store(1 + u8::from(others.any(|entry| is_alike(&self.names[entry.name as usize]))), Relaxed);
        }
        Ok(first.is_distinct.load(Relaxed) == 1)
    }
}
