//! Finds the streets that an address may be on, in the places that were gathered, and grades each.

use std::ops::Range;

use lost_geo::{Budget, Exhausted};
use lost_proto::CivicAddress;
use lost_proto::CivicElement::*;
use smallvec::{SmallVec, smallvec};

use crate::gather::{Area, Reach, Tie};
use crate::grade::{Likeness, Parts, Weight, add_parts, forms, grade_up_to};
use crate::index::{AddressIndex, Entry, Listing, Segment, Site, StreetRef};
use crate::number::{self, Numbered};
use crate::rank::{Candidate, Candidates};
use crate::read::{HouseNumber, Kind, NO_NUMBER, Name, StreetText};
use crate::sieve::Sieve;
use crate::text::{EMPTY, Gap, Plain, Symbol, symbol};
use crate::validate::Sites;
use crate::{Depth, Grades, NumberGrade, PlaceGrade, StreetGrade};

/// Among more names than this, as in a nation with no town given, a street is found only by its whole name.
const MOST_NAMES_COMPARED: usize = 300_000;

/// The street and the number, in each way that they can be told apart.
pub(crate) struct Words {
    text: StreetText,
    /// The tokens of the street's name, and the number. Each but the last counts only if it is a street's whole name.
    readings: SmallVec<[(Range<usize>, HouseNumber); 1]>,
}

pub(crate) struct Search<'a, 'b, 'c> {
    index: &'a AddressIndex,
    at: i64,
    address: &'b CivicAddress,
    words: &'b Words,
    reach: &'b Reach<'a>,
    depth: Depth,
    budget: &'c mut Budget,
    /// The name in each language that it has been read in.
    names: SmallVec<[(u8, Name); 1]>,
    /// Of one of `names`.
    sieve: Option<(usize, Sieve)>,
    /// The last answer of [`Self::has_form`].
    form: Option<(usize, &'a Segment, bool)>,
    /// The tokens that it was read from.
    tokens: Range<usize>,
    found: SmallVec<[Found<'a>; 4]>,
}

/// A street whose name fits.
#[derive(Clone, Copy)]
struct Found<'a> {
    area: Area<'a>,
    listing: Listing<'a>,
    likeness: Likeness,
}

impl AddressIndex {
    pub(crate) fn read_name(&self, text: &StreetText, tokens: Range<usize>, language: u8) -> Name {
        text.name_of(tokens, &self.vocabulary, language, &|word| self.types.contains(&symbol(word)))
    }
}

impl Words {
    /// With no HNO, a number before or after the street's name may be the house number.
    #[inline]
    pub fn read(index: &AddressIndex, address: &CivicAddress, country: Symbol) -> Self {
        let (vocabulary, mut text) = (&*index.vocabulary, StreetText::new(|element| address.get(element)));
        let lexicon = vocabulary.lexicon(vocabulary.language_of(country));
        let [prefix, number, suffix] = [Hnp, Hno, Hns].map(|element| address.get(element).unwrap_or_default());
        let (all, end) = (text.tokens.end, text.unit_start(lexicon, true).unwrap_or(text.tokens.end));
        let unit = if end < all { vocabulary.loose(Some(Unit), &text.written(end..all)) } else { EMPTY };
        let read = |number: &str| {
            let number = HouseNumber::read(vocabulary, [prefix, number, suffix]);
            HouseNumber { unit: number.unit.max(unit), ..number }
        };
        // "Fire Lane #3" and "7 Mile Road" may be whole names.
        let is_lettered = text.plain.gap(end) == Gap::Hash && text.plain.number(end).is_none();
        let mut readings = SmallVec::new();
        if end < all && !is_lettered {
            readings.push((0..all, read(number)));
        }
        readings.push((0..end, read(number)));
        text.tokens = 0..end;
        if let Some(tokens) =
            number.is_empty().then(|| text.leading_number(lexicon).or_else(|| text.trailing_number(lexicon))).flatten()
        {
            let name = if tokens.start == 0 { tokens.end..end } else { 0..tokens.start };
            // Behind a name, letters before the number are a label, as in "n. 8".
            let label = usize::from(tokens.start > 0 && text.plain.number(tokens.start).is_none());
            readings.push((name, read(&text.written(tokens.start + label..tokens.end))));
        }
        Self { text, readings }
    }
}

impl<'a, 'b, 'c> Search<'a, 'b, 'c> {
    pub fn new(
        index: &'a AddressIndex,
        at: i64,
        address: &'b CivicAddress,
        words: &'b Words,
        reach: &'b Reach<'a>,
        depth: Depth,
        budget: &'c mut Budget,
    ) -> Self {
        Self {
            index,
            at,
            address,
            words,
            reach,
            depth,
            budget,
            names: SmallVec::new(),
            sieve: None,
            form: None,
            tokens: 0..0,
            found: SmallVec::new(),
        }
    }

    /// The candidates, in no order, and the number that they were graded by.
    pub fn run(mut self) -> Result<(Candidates<'a>, &'b HouseNumber), Exhausted> {
        let (last, others) = (self.words.readings.len() - 1, &self.words.readings[..]);
        for (tokens, number) in &others[..last] {
            let candidates = self.by_whole_name(tokens, number)?;
            if !candidates.is_empty() {
                return Ok((candidates, number));
            }
        }
        let (tokens, number) = &others[last];
        if tokens.is_empty() {
            return Ok((self.without_street(number)?, number));
        }
        let mut candidates = self.by_whole_name(tokens, number)?;
        // Nothing of a worse grade can win, or have a say, beside a street of this very name in the named town.
        let sure = || candidates.iter().filter(|own| own.area.contradictions == 0 && own.is_sure());
        let is_all_sure = sure().count() == candidates.len() && !candidates.is_empty() && self.depth == Depth::Route;
        let names: usize = self.reach.areas.iter().map(|area| area.place.entries().len()).sum();
        if names <= MOST_NAMES_COMPARED && !(is_all_sure && sure().any(Candidate::is_in_town)) {
            let before = self.found.len();
            for area in self.reach.areas.iter().filter(|area| !is_all_sure || area.tie == Tie::Town) {
                self.add_alike(area, is_all_sure)?;
            }
            if self.found.len() > before {
                candidates = self.graded(number)?;
            }
        }
        if !candidates.iter().any(|candidate| candidate.grades.street <= StreetGrade::Cut) && self.add_beginnings()? {
            candidates = self.graded(number)?;
        }
        if self.depth < Depth::Suggest && candidates.iter().all(|candidate| candidate.weight == Weight::Doubt) {
            candidates.clear();
        }
        Ok((candidates, number))
    }

    fn by_whole_name(&mut self, tokens: &Range<usize>, number: &HouseNumber) -> Result<Candidates<'a>, Exhausted> {
        (self.tokens, self.sieve, self.form) = (tokens.clone(), None, None);
        self.names.clear();
        self.found.clear();
        for area in &self.reach.areas {
            let name = self.name(area.place.own.language);
            // With many places to look in, it pays to ask first whether any of them can have it.
            if self.reach.areas.len() < 6
                || self.has_form(name, area.place.segment)
                || self.index.is_lent_to(area.place)
            {
                self.add_named(area, self.names[name].1.key, StreetGrade::Same)?;
            }
        }
        self.graded(number)
    }

    /// The village may stand in A3, A4, A5 or RD on either side.
    fn without_street(&mut self, number: &HouseNumber) -> Result<Candidates<'a>, Exhausted> {
        let villages = [A5, A4, A3].into_iter().filter_map(|element| self.address.get(element)).map(StreetText::of);
        for text in villages.filter(|text| !text.is_empty()).chain([StreetText::default()]) {
            for area in self.reach.areas.iter().take_while(|_| !number.readings.is_empty()) {
                self.budget.spend(200)?;
                self.add_named(
                    area,
                    self.index.read_name(&text, text.tokens.clone(), area.place.own.language).key,
                    StreetGrade::Same,
                )?;
            }
            if !self.found.is_empty() {
                break;
            }
        }
        self.graded(number)
    }

    /// Its place in `names`.
    #[inline]
    fn name(&mut self, language: u8) -> usize {
        self.names.iter().position(|(own, _)| *own == language).unwrap_or_else(|| {
            self.names.push((language, self.index.read_name(&self.words.text, self.tokens.clone(), language)));
            self.names.len() - 1
        })
    }

    fn add_named(&mut self, area: &Area<'a>, key: Symbol, grade: StreetGrade) -> Result<(), Exhausted> {
        self.index.named(area.place, key, self.at, |listing| self.add(area, listing, grade.into()));
        self.budget.spend(24)
    }

    /// Where only a name of the same letters can count, far fewer need a look.
    fn add_alike(&mut self, area: &Area<'a>, only_near: bool) -> Result<(), Exhausted> {
        let (at, leeway, place) =
            (self.name(area.place.own.language), usize::from(self.depth == Depth::Suggest), area.place);
        let is_nearby = leeway == 0 && self.reach.is_only_nearby(area);
        let may_be_there = !is_nearby || self.has_form(at, place.segment);
        if !may_be_there && !self.index.is_lent_to(place) {
            return self.budget.spend(8);
        }
        let name = &self.names[at].1;
        let sieve = self.sieve.filter(|&(of, _)| of == at).map_or_else(|| Sieve::of(name), |(_, sieve)| sieve);
        self.sieve = Some((at, sieve));
        self.budget.spend(place.entries().len())?;
        let (worst, mut parts) = (if is_nearby { StreetGrade::Shortened } else { StreetGrade::Misspelt }, Parts::new());
        let mut alike: SmallVec<[(Listing<'a>, Likeness); 4]> = SmallVec::new();
        let mut likeness = |held: &Name| {
            self.budget.spend(60)?;
            if parts.is_empty() {
                add_parts(name, &mut parts);
            }
            Ok::<_, Exhausted>(grade_up_to(worst, &parts, held, leeway).filter(|own| own.grade != StreetGrade::Same))
        };
        let mut look_up = |entry: &Entry| {
            if let Some(likeness) = likeness(&place.segment.names[entry.name as usize])? {
                alike.extend(place.listing(entry, self.at).map(|listing| (listing, likeness)));
            }
            Ok::<_, Exhausted>(())
        };
        if only_near || is_nearby {
            sieve.near(place.letters()).try_for_each(|at| look_up(&place.entries()[at]))?;
        } else {
            let likely = sieve.not_unlike(place.letters(), leeway).map(|at| &place.entries()[at]);
            likely.filter(|entry| sieve.may_be_alike(&entry.sieve, leeway)).try_for_each(look_up)?;
        }
        for listing in self.index.lent_to(place, self.at) {
            alike.extend(likeness(listing.name)?.map(|likeness| (listing, likeness)));
        }
        drop(parts);
        alike.iter().for_each(|&(listing, likeness)| self.add(area, listing, likeness));
        Ok(())
    }

    /// Whether any street of a segment may be one of `names`, or that one shortened. For a slip mostly none is.
    #[inline]
    fn has_form(&mut self, name: usize, segment: &'a Segment) -> bool {
        let known = self.form.filter(|&(of, within, _)| of == name && std::ptr::eq(within, segment));
        known.map(|(.., has)| has).unwrap_or_else(|| {
            let mut has = false;
            forms(&self.names[name].1, |form| has |= segment.forms.contains(&form));
            self.form = Some((name, segment, has));
            has
        })
    }

    /// Sets aside any words after a whole known name, as in "Main St Town Hall". Says whether there is such a name.
    fn add_beginnings(&mut self) -> Result<bool, Exhausted> {
        let (text, before, Range { start, end }) = (&self.words.text, self.found.len(), self.tokens.clone());
        for end in (start + 1..end.min(start + 8)).rev() {
            let mut read: Option<(u8, Symbol, Option<StreetGrade>)> = None;
            for area in &self.reach.areas {
                let language = area.place.own.language;
                if read.is_none_or(|(known, ..)| known != language) {
                    self.budget.spend(200)?;
                    let whole = self.name(language);
                    // One word has no type of its own, unless as its ending, so it is no whole name before a type.
                    let has_type = self.names[whole].1.core().end < self.names[whole].1.len();
                    if end == start + 1 && has_type && self.index.vocabulary.lexicon(language).endings.is_empty() {
                        read = Some((language, EMPTY, None));
                        continue;
                    }
                    let name = self.index.read_name(text, start..end, language);
                    read =
                        Some((language, name.key, grade_of_beginning(&name, &self.names[whole].1, &text.plain, end)));
                }
                if let Some((_, key, Some(grade))) = read {
                    self.add_named(area, key, grade)?;
                }
            }
            if self.found.len() > before {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn add(&mut self, area: &Area<'a>, listing: Listing<'a>, likeness: Likeness) {
        self.found.push(Found { area: *area, listing, likeness });
        // Other layers have the street of an alias under its own name.
        let is_of_town = |other: &&Area<'_>| other.place.own.town == area.place.own.town;
        for &area in self.reach.areas.iter().take_while(|_| listing.is_alias).filter(is_of_town) {
            self.index.named(area.place, listing.street.name().key, self.at, |twin| {
                self.found.extend((!twin.is_alias).then_some(Found {
                    area,
                    listing: Listing { street: twin.street, ..listing },
                    likeness,
                }));
            });
        }
    }

    /// One candidate for each street, however many layers have it and under whichever of its names it fits best.
    fn graded(&mut self, number: &HouseNumber) -> Result<Candidates<'a>, Exhausted> {
        let fit = |found: &Found<'_>| (found.likeness, found.listing.is_alias, found.listing.name.spelling);
        let identity = |found: &Found<'_>| {
            let (street, place) = (found.listing.street, found.area.place.own);
            let town =
                [place.state[0], place.state[1], place.county.key, place.town.key, place.parts[0], place.parts[1]];
            let ties = [place.county.kinds, place.town.kinds, found.area.tie as u8, found.area.contradictions];
            let block = if street.own.rd == EMPTY { EMPTY } else { street.segment.sets.value(street.own.set, A6) };
            (town, ties, street.name().key, block, fit(found))
        };
        if let [only] = self.found[..] {
            let candidate = self.candidate(only, smallvec![only.listing.street], number)?;
            return Ok(candidate.map_or_else(Candidates::new, |own| Candidates::from_buf([own])));
        }
        let mut found = SmallVec::<[_; 4]>::from_slice(&self.found);
        if found.len() > 1 {
            self.budget.spend(40 * found.len())?;
            found.sort_by_key(|found| (std::ptr::from_ref(found.listing.street.own), fit(found)));
            found.dedup_by_key(|found| found.listing.street);
            found.sort_by_key(identity);
        }
        let mut candidates = Candidates::new();
        for same in found.chunk_by(|a, b| identity(a) == identity(b)) {
            candidates.extend(self.candidate(
                same[0],
                same.iter().map(|found| found.listing.street).collect(),
                number,
            )?);
        }
        Ok(candidates)
    }

    fn candidate(
        &mut self,
        found: Found<'a>,
        streets: SmallVec<[StreetRef<'a>; 2]>,
        number: &HouseNumber,
    ) -> Result<Option<Candidate<'a>>, Exhausted> {
        let (Found { area, listing: Listing { name, is_alias, .. }, likeness }, reach, at) =
            (found, self.reach, self.at);
        let standing = |site: Site<'_>| reach.standing(&area, site.details());
        let mut numbered = match number.readings.is_empty().then(|| self.address.get(Mp)).flatten() {
            Some(milepost) => self.at_milepost(&streets, milepost)?,
            None => number::find(&streets, number, at, &|site| standing(site).is_some(), self.budget)?,
        };
        self.budget.spend(if numbered.sites.is_empty() {
            streets.iter().map(|street| 2 * street.size()).sum()
        } else {
            0
        })?;
        let whole = streets.iter().take_while(|_| numbered.sites.is_empty()).flat_map(|street| street.sites(at));
        let Some(best) = numbered.sites.iter().copied().chain(whole).filter_map(standing).min() else {
            return Ok(None);
        };
        let is_exact = numbered.grade <= NumberGrade::Range;
        if is_exact && !numbered.is_partial {
            numbered.sites.retain(|site| standing(*site) == Some(best));
        }
        // A town that we know nothing of is most likely elsewhere.
        let is_spanned =
            numbered.grade == NumberGrade::Between && best.grade == PlaceGrade::Postal && reach.doubted == Some(A3);
        let is_borne_out = (reach.doubted.is_none() || is_exact || is_spanned)
            && (likeness.weight != Weight::WithNumber || numbered.grade <= NumberGrade::Between);
        let is_close = likeness.grade <= StreetGrade::Shortened
            || (best.grade != PlaceGrade::Nearby && reach.doubted.is_none_or(|doubted| doubted == A3));
        let Numbered { grade, is_partial, sites, distance } = numbered;
        Ok((self.depth == Depth::Suggest || (is_borne_out && is_close)).then(|| Candidate {
            streets,
            name,
            area,
            grades: Grades { street: likeness.grade, number: grade, place: best.grade },
            weight: likeness.weight,
            is_partial,
            is_at_odds: best.is_at_odds,
            is_alias,
            is_spelled_so: self.names.is_empty() || self.names.iter().any(|(_, own)| own.spelling == name.spelling),
            sites,
            distance,
            is_best: false,
            has_say: false,
        }))
    }

    fn at_milepost(&mut self, streets: &[StreetRef<'a>], milepost: &str) -> Result<Numbered<'a>, Exhausted> {
        let loose = |value: &str| self.index.vocabulary.loose(Some(Mp), value);
        let mut sites: Sites<'a> = streets.iter().flat_map(|street| street.points_at(NO_NUMBER, self.at)).collect();
        self.budget.spend(60 * sites.len())?;
        let wanted = loose(milepost);
        sites.retain(|site| {
            site.street.segment.sets.spelled(site.details().set, Mp).is_some_and(|held| loose(held) == wanted)
        });
        Ok(Numbered::exact(NumberGrade::Point, sites).unwrap_or_else(Numbered::none))
    }
}

/// What a street's beginning counts for, once the tokens from `end` on are set aside.
fn grade_of_beginning(beginning: &Name, whole: &Name, plain: &Plain, end: usize) -> Option<StreetGrade> {
    let is_closed = beginning.core().end < beginning.len();
    let is_numbered = beginning.has(Kind::Class) && !plain.is_mark(end);
    // "Main Street Court" and "Broadway Market Road" may be other streets. Route 7A is one.
    let is_a_name = whole.core().end < whole.len();
    match () {
        () if plain.is_mark(end) && !is_closed || plain.gap(end) == Gap::None => None,
        () if is_a_name && !is_closed && !is_numbered => None,
        () if is_a_name || !(is_closed || is_numbered) => Some(StreetGrade::Other),
        () => Some(StreetGrade::Shortened),
    }
}
