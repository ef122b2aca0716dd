//! The matcher: from an address to its ranked candidates.

use std::cell::OnceCell;

use lost_geo::{Budget, Exhausted, Xy};
use lost_proto::CivicAddress;
use lost_proto::CivicElement::{self, *};
use smallvec::smallvec;

use crate::choose::Further;
use crate::gather::{Area, Reach, Tie, Whereabouts};
use crate::grade::Weight;
use crate::index::{AddressIndex, By, PlaceRef, Site, StreetRef};
use crate::number::{self, Numbered};
use crate::rank::{self, Candidate, Candidates, has_town_a_say};
use crate::read::HouseNumber;
use crate::search::{Search, Words};
use crate::text::EMPTY;
use crate::validate::{Strict, Verdict};
use crate::{Grades, NumberGrade, PlaceGrade, StreetGrade};

/// All that the index has to say of one address at one moment.
pub struct Match<'a> {
    pub(crate) index: &'a AddressIndex,
    pub(crate) at: i64,
    pub(crate) strict: Strict,
    /// Left for later where the address is plainly invalid.
    pub(crate) verdict: OnceCell<Option<Verdict<'a>>>,
    /// The best first.
    pub(crate) candidates: Candidates<'a>,
    /// The places that were searched. None if the candidates are the records that made the address valid.
    pub(crate) reach: Option<Box<Reach<'a>>>,
    /// The number that was asked for, in its likeliest reading.
    pub(crate) number: u32,
    town_has_say: bool,
}

/// How far to look once the route is settled.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Depth {
    /// No further.
    Route,
    /// For every candidate, to show why the others lost.
    Explain,
    /// For names that are too unlike to route by, as well.
    Suggest,
}

/// A candidate, for a person to read.
#[derive(Debug)]
pub struct Explained {
    /// Its first record, or its street where all of that counts.
    pub address: CivicAddress,
    pub grades: Grades,
    pub is_best: bool,
    pub has_say: bool,
    pub spot: Xy,
}

/// All the records that one layer has for one place, at one moment.
#[derive(Clone, Copy)]
pub struct Town<'a>(PlaceRef<'a>, i64);

/// Within one index, towns with the same have the same records.
pub type TownId = ((u32, u32), usize);

impl<'a> Town<'a> {
    pub fn id(self) -> TownId {
        (self.0.id, self.0.own.changes.partition_point(|&moment| moment <= self.1))
    }

    /// The most records that it has at any moment.
    pub fn size(self) -> usize {
        self.0.streets().map(StreetRef::size).sum()
    }

    pub fn spots(self, offset: f64) -> impl Iterator<Item = Xy> + use<'a> {
        self.0.streets().flat_map(move |street| street.sites(self.1)).flat_map(move |site| site.spots(offset))
    }
}

impl AddressIndex {
    /// A match is large, so it is built where it stays.
    pub fn find(
        &self,
        address: &CivicAddress,
        at: i64,
        depth: Depth,
        budget: &mut Budget,
    ) -> Result<Box<Match<'_>>, Exhausted> {
        let (strict, verdict, candidates) = (Strict::NONE, OnceCell::new(), Candidates::new());
        let mut found = Box::new(Match {
            index: self,
            at,
            strict,
            verdict,
            candidates,
            reach: None,
            number: 0,
            town_has_say: false,
        });
        found.strict.read(self, address);
        found.number = found.strict.number;
        if !self.lacks_town(&found.strict) {
            found.verdict = self.validate(&found.strict, at, budget)?.into();
        }
        match found.is_vouched_for() && depth < Depth::Suggest {
            true => found.take_valid(address, budget)?,
            false => found.search(address, depth, budget)?,
        }
        Ok(found)
    }
}

impl<'a> Match<'a> {
    /// Whether the address is valid, and its street was among what was tested.
    #[inline]
    fn is_vouched_for(&self) -> bool {
        let Some(Some(verdict)) = self.verdict.get() else { return false };
        let is_tested = |element| !self.strict.has(element) || verdict.is_valid(element);
        let is_street_tested = match self.strict.has(Rd) {
            true => verdict.is_valid(Rd),
            false => !self.strict.has(A6) && self.strict.has(Hno) && [A3, A4, A5].into_iter().all(is_tested),
        };
        // Where the data names no town, a postal community says whether this is the one.
        let is_of_town = |site: &Site<'_>| [EMPTY, self.strict.get(A3).unwrap_or(EMPTY)].contains(&site.value(Pcn));
        let is_town_tested = is_tested(A3) || !self.index.has_part[3] && verdict.sites.iter().all(is_of_town);
        // 830 with the suffix 1/2 is valid by a record of 830, but one of 830.5 fits better.
        // And a range validates a unit that the house's own point lacks.
        let is_number_tested = is_tested(Hns) && is_tested(Hnp) && !verdict.has_point;
        verdict.invalid.is_none()
            && !verdict.sites.is_empty()
            && is_street_tested
            && is_number_tested
            && (is_town_tested || verdict.is_valid(A2) || verdict.is_valid(Pc))
    }

    #[inline]
    fn take_valid(&mut self, address: &CivicAddress, budget: &mut Budget) -> Result<(), Exhausted> {
        let Some(Some(verdict)) = self.verdict.get() else { return Ok(()) };
        let (spelling, has_number) = (self.strict.spelling, self.strict.has(Hno) || verdict.is_valid(Mp));
        let candidate = |street: StreetRef<'a>, Numbered { grade, sites, distance, .. }: Numbered<'a>| {
            let place = *verdict.places.iter().find(|place| std::ptr::eq(place.own, street.place()))?;
            let name = if street.own.spelling == spelling { StreetGrade::Same } else { StreetGrade::Shortened };
            Some(Candidate {
                streets: smallvec![street],
                name: street.name(),
                area: Area { place, tie: Tie::Town, contradictions: 0 },
                grades: Grades { street: name, number: grade, place: PlaceGrade::Named },
                weight: Weight::Full,
                is_partial: false,
                is_at_odds: false,
                is_alias: false,
                is_spelled_so: true,
                sites,
                distance,
                is_best: true,
                has_say: true,
            })
        };
        budget.spend(verdict.places.len() * verdict.sites.len().max(verdict.streets.len()))?;
        for sites in verdict.sites.chunk_by(|a, b| a.street == b.street) {
            let grade = [NumberGrade::Range, NumberGrade::Point][usize::from(sites[0].is_point())];
            let numbered = Numbered::exact(if has_number { grade } else { NumberGrade::None }, sites.into());
            self.candidates.extend(numbered.and_then(|numbered| candidate(sites[0].street, numbered)));
        }
        if verdict.sites.len() <= 1 && verdict.streets.len() <= 1 {
            return Ok(());
        }
        let number = HouseNumber::read(
            &self.index.vocabulary,
            [Hnp, Hno, Hns].map(|element| address.get(element).unwrap_or_default()),
        );
        // 1 Broadway Court makes "1 Broadway" valid, but that may as well be a new house on Broadway.
        let mut namesakes = Candidates::new();
        if self.candidates.iter().all(|candidate| candidate.grades.street != StreetGrade::Same) {
            let streets: Vec<StreetRef<'a>> =
                verdict.streets.iter().copied().filter(|street| street.own.spelling == spelling).collect();
            if let Some(&street) = streets.first() {
                let numbered = number::find(&streets, &number, self.at, &|_| true, budget)?;
                let near =
                    Some(numbered).filter(|numbered| numbered.grade != NumberGrade::None && numbered.distance > 0);
                namesakes.extend(
                    near.and_then(|near| candidate(street, near)).map(|near| Candidate { is_best: false, ..near }),
                );
            }
        }
        if verdict.sites.len() > 1 || self.candidates.len() > 1 {
            self.rank(address, &Whereabouts::read(self.index, address), &number, budget)?;
        }
        self.candidates.extend(namesakes);
        Ok(())
    }

    fn rank(
        &mut self,
        address: &CivicAddress,
        whereabouts: &Whereabouts<'_>,
        number: &HouseNumber,
        budget: &mut Budget,
    ) -> Result<(), Exhausted> {
        let sites: usize = self.candidates.iter().map(|candidate| candidate.sites.len()).sum();
        budget.spend(self.candidates.len().pow(2) + if sites > 1 { 60 * sites } else { 0 })?;
        let vocabulary = &self.index.vocabulary;
        rank::rank(&mut self.candidates, &Further { vocabulary, address, strict: &self.strict, whereabouts, number });
        Ok(())
    }

    fn search(&mut self, address: &CivicAddress, depth: Depth, budget: &mut Budget) -> Result<(), Exhausted> {
        let (index, whereabouts) = (self.index, Whereabouts::read(self.index, address));
        let words = Words::read(index, address, whereabouts.state[0]);
        let mut reach = index.gather(&whereabouts, budget)?;
        for is_widened in [false, true] {
            if !self.candidates.is_empty() || (is_widened && !index.widen(&mut reach, &whereabouts, budget)?) {
                break;
            }
            let (candidates, number) = Search::new(index, self.at, address, &words, &reach, depth, budget).run()?;
            (self.candidates, self.number) = (candidates, number.first().number);
            self.rank(address, &whereabouts, number, budget)?;
        }
        self.town_has_say = has_town_a_say(&self.candidates, &reach);
        self.reach = Some(reach);
        Ok(())
    }

    /// The verdict, unless there is no record at all to check against.
    pub fn verdict(&self, budget: &mut Budget) -> Result<Option<&Verdict<'a>>, Exhausted> {
        if self.verdict.get().is_none() {
            let _ = self.verdict.set(self.index.validate(&self.strict, self.at, budget)?);
        }
        Ok(self.verdict.get().and_then(Option::as_ref))
    }

    /// Of the best candidate.
    #[inline]
    pub fn grades(&self) -> Option<Grades> {
        self.candidates.iter().find(|candidate| candidate.is_best).map(|best| best.grades)
    }

    /// The element that it takes for a mistake.
    pub fn doubted(&self) -> Option<CivicElement> {
        self.reach.as_ref()?.doubted
    }

    /// Whether all of the named town has a say.
    pub fn is_anywhere_in_town(&self) -> bool {
        self.town_has_say
    }

    pub(crate) fn voices(&self) -> impl Iterator<Item = &Candidate<'a>> + Clone {
        self.candidates.iter().filter(|candidate| candidate.has_say)
    }

    /// Where it is, if it is one record.
    #[inline]
    pub fn sole_spot(&self, offset: f64) -> Option<Xy> {
        let mut voices = self.voices().take_while(|_| !self.town_has_say);
        match (voices.next()?, voices.next()) {
            (only, None) if only.is_exact() && only.sites.len() == 1 => Some(only.sites[0].spot(offset)),
            _ => None,
        }
    }

    fn sites_of<'m>(&'m self, candidate: &'m Candidate<'a>) -> impl Iterator<Item = Site<'a>> {
        let counts = move |site: &Site<'_>| {
            self.reach.as_ref().is_none_or(|reach| reach.standing(&candidate.area, site.details()).is_some())
        };
        let whole = candidate
            .streets
            .iter()
            .take_while(|_| candidate.sites.is_empty())
            .flat_map(|street| street.sites(self.at))
            .filter(counts);
        candidate.sites.iter().copied().chain(whole)
    }

    /// Whether points, and whether roads, are among the records that have a say.
    pub fn kinds(&self) -> [bool; 2] {
        [true, false]
            .map(|is_point| self.voices().flat_map(|own| self.sites_of(own)).any(|site| site.is_point() == is_point))
    }

    /// Whether the town that it names, or was found in, has points, and whether it has roads.
    pub fn kinds_in_town(&self, address: &CivicAddress) -> [bool; 2] {
        let found = self.voices().next().map(|best| best.area.place.own);
        let named = || self.index.vocabulary.place(address.get(A3).unwrap_or_default()).key;
        let places = self.index.places_by(By::Town, found.map_or_else(named, |place| place.town.key));
        let is_it = |place: &PlaceRef<'_>| found.is_none_or(|own| own.state[1] == place.own.state[1]);
        places.filter(is_it).fold([false; 2], |has, place| [0, 1].map(|kind| has[kind] || place.own.always[kind]))
    }

    /// Where it is, if it is one address or the units of one: all within `reach` metres.
    pub fn one_spot(&self, offset: f64, reach: f64) -> Option<Xy> {
        let mut spots = self.spots(offset).take_while(|_| !self.town_has_say && self.voices().all(Candidate::is_exact));
        spots.next().filter(|&first| spots.all(|other| lost_geo::metres_between(first, other) <= reach))
    }

    /// The URIs in the records of the address itself.
    pub fn additional_data(&self) -> impl Iterator<Item = &'a str> {
        self.voices().filter(|own| own.is_exact()).flat_map(|own| &own.sites).filter_map(|site| site.additional_data())
    }

    /// The place that the address names, and that of its postal code if that is another's, if they have a say.
    fn named_areas(&self) -> impl Iterator<Item = (&Reach<'a>, &Area<'a>)> {
        self.reach.iter().filter(|_| self.town_has_say).flat_map(|reach| {
            let is_named = |area: &&Area<'_>| {
                if reach.has_town() && !reach.has_foreign_code() {
                    area.tie == Tie::Town
                } else {
                    !reach.is_only_nearby(area)
                }
            };
            let least = reach.areas.iter().filter(is_named).map(|area| area.contradictions).min();
            let areas = reach.areas.iter().filter(is_named).filter(move |area| Some(area.contradictions) == least);
            areas.map(|area| (&**reach, area))
        })
    }

    /// Those of which every record has a say.
    pub fn whole_towns(&self) -> impl Iterator<Item = Town<'a>> {
        self.named_areas().filter(|(_, area)| area.tie == Tie::Town).map(|(_, area)| Town(area.place, self.at))
    }

    /// The places of all that have a say. If they lead to one mapping, that is the route.
    pub fn spots(&self, offset: f64) -> impl Iterator<Item = Xy> {
        self.spots_beside_towns(offset).chain(self.whole_towns().flat_map(move |town| town.spots(offset)))
    }

    /// The same, without those of [`Self::whole_towns`].
    pub fn spots_beside_towns(&self, offset: f64) -> impl Iterator<Item = Xy> {
        let in_part = self.named_areas().filter(|(_, area)| area.tie != Tie::Town).flat_map(move |(reach, area)| {
            let is_tied = move |site: &Site<'_>| {
                reach.standing(area, site.details()).is_some_and(|own| own.grade < PlaceGrade::Nearby)
            };
            area.place.streets().flat_map(move |street| street.sites(self.at)).filter(is_tied)
        });
        self.voices().flat_map(|own| self.sites_of(own)).chain(in_part).flat_map(move |site| site.spots(offset))
    }

    /// Where there are several addresses that it may be, one place for each.
    pub fn rival_spots(&self, offset: f64) -> impl Iterator<Item = Xy> {
        let exact = self.voices().filter(|candidate| candidate.is_exact());
        let is_contested = exact.clone().nth(1).is_some();
        exact.take_while(move |_| is_contested).map(move |candidate| candidate.sites[0].spot(offset))
    }

    /// When a record that was looked at next begins or ends.
    #[inline]
    pub fn next_change(&self) -> i64 {
        let searched = self.reach.iter().flat_map(|reach| &reach.areas).map(|area| area.place);
        let checked = self
            .verdict
            .get()
            .into_iter()
            .flatten()
            .flat_map(|verdict| verdict.places.iter().copied())
            .filter(|_| self.reach.is_none());
        searched.chain(checked).map(|place| self.index.next_change(place, self.at)).min().unwrap_or(i64::MAX)
    }

    /// The candidates, the best first, with one for each of their records that count.
    pub fn explain(&self, offset: f64) -> impl Iterator<Item = Explained> {
        let mut order: Vec<&Candidate<'a>> = self.candidates.iter().collect();
        order.sort_by_key(|candidate| (!candidate.is_best, !candidate.has_say));
        order.into_iter().flat_map(move |candidate| {
            let (&Candidate { grades, is_best, has_say, .. }, is_whole) =
                (candidate, candidate.grades.number == NumberGrade::None);
            self.sites_of(candidate).take(if is_whole { 1 } else { usize::MAX }).map(move |site| {
                let address = site.address();
                let address = address
                    .iter()
                    .filter(|(name, _)| !is_whole || crate::Group::of(name) != crate::Group::Detail)
                    .collect();
                Explained { address, grades, is_best, has_say, spot: site.spot(offset) }
            })
        })
    }
}
