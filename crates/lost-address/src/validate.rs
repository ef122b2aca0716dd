//! The verdict on an address: element by element in the order of NENA-INF-027, points first and then road ranges.
//!
//! This is also the matcher's first step. The records that make an address valid are its only candidates.

use lost_geo::{Budget, Exhausted};
use lost_proto::CivicElement::{self, *};
use lost_proto::{CivicAddress, Validation};
use smallvec::{Array, SmallVec};

use crate::index::{AddressIndex, By, PlaceRef, Site, StreetRef, Written, term};
use crate::read::{HouseNumber, NO_NUMBER, STREET_PARTS, split_number};
use crate::record::PLACE_PARTS;
use crate::text::{EMPTY, Symbol, exact_of, folded};

const AROUND_THE_NAME: [CivicElement; 7] = [Prm, Prd, Stp, Stps, Sts, Pod, Pom];
const AFTER_THE_NUMBER: [CivicElement; 11] = [Hnp, Hns, Mp, Bld, Loc, Flr, Unit, Room, Seat, Pcn, Pc];
/// The steps of the order before the house number.
const STEPS_TO_THE_NUMBER: usize = PLACE_PARTS.len() + 1 + AROUND_THE_NAME.len();

pub(crate) const fn bits(elements: &[CivicElement]) -> u64 {
    if let [first, rest @ ..] = elements { 1 << *first as u32 | bits(rest) } else { 0 }
}

pub(crate) type Sites<'a> = SmallVec<[Site<'a>; 2]>;

#[derive(Default)]
pub struct Verdict<'a> {
    pub invalid: Option<CivicElement>,
    /// One bit for each element.
    pub valid: u64,
    /// How many elements of the order came before the invalid one.
    reached: usize,
    /// Whether it is the ranges' verdict, by leaving unchecked what a point with the number lacks.
    pub(crate) has_point: bool,
    pub(crate) places: SmallVec<[PlaceRef<'a>; 2]>,
    pub(crate) streets: SmallVec<[StreetRef<'a>; 2]>,
    /// The records that are left, once the check has come as far as the house number.
    pub(crate) sites: Sites<'a>,
}

/// The elements that were sent, in the form for validation.
pub(crate) struct Strict {
    /// One bit for each element.
    pub given: u64,
    values: [Symbol; CivicElement::ALL.len()],
    /// The sum of the terms of the street's elements.
    pub spelling: Symbol,
    pub number: u32,
    /// Whether HNO holds more than digits.
    pub is_compound: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Points,
    Ranges,
}

/// One pass through the order. Each step stops the pass when it leaves no record.
struct Pass<'a, 'b> {
    index: &'a AddressIndex,
    asked: &'b Strict,
    kind: Kind,
    at: i64,
    verdict: &'b mut Verdict<'a>,
}

enum Stop {
    Invalid,
    Exhausted,
}

impl From<Exhausted> for Stop {
    fn from(_: Exhausted) -> Self {
        Self::Exhausted
    }
}

impl Strict {
    pub const NONE: Self = Self { given: 0, values: [EMPTY; _], spelling: 0, number: NO_NUMBER, is_compound: false };

    /// Fills one that has nothing yet.
    #[inline]
    pub fn read(&mut self, index: &AddressIndex, address: &CivicAddress) {
        for (element, value) in address.iter().filter_map(|(name, value)| Some((name.known()?, value))) {
            let symbol = exact_of(Some(element), value);
            (self.values[element as usize], self.given) = (symbol, self.given | 1 << element as u32);
            if const { bits(&STREET_PARTS) | bits(&[A6]) } >> element as u32 & 1 == 1 {
                self.spelling = self.spelling.wrapping_add(term(element, symbol));
            } else if element == Hno {
                (self.number, self.is_compound) = match split_number(value) {
                    (number, "") => (number, false),
                    _ => {
                        // As a record's is read: HNP decides which number of 148N9748 counts.
                        let parts = [Hnp, Hno, Hns].map(|element| address.get(element).unwrap_or_default());
                        let read = HouseNumber::read(&index.vocabulary, parts);
                        (read.first().number, !split_number(&folded(value)).1.is_empty())
                    }
                };
            }
        }
    }

    #[inline]
    pub fn get(&self, element: CivicElement) -> Option<Symbol> {
        (self.given >> element as u32 & 1 == 1).then_some(self.values[element as usize])
    }

    /// Whether an element was sent and is not empty.
    #[inline]
    pub fn has(&self, element: CivicElement) -> bool {
        self.values[element as usize] != EMPTY
    }
}

impl AddressIndex {
    /// None when there is no record at all to check against.
    #[inline]
    pub(crate) fn validate(
        &self,
        asked: &Strict,
        at: i64,
        budget: &mut Budget,
    ) -> Result<Option<Verdict<'_>>, Exhausted> {
        let mut best: Option<Verdict<'_>> = None;
        for kind in [Kind::Points, Kind::Ranges] {
            if best.as_ref().is_some_and(|best| best.invalid.is_none()) || !self.has_kind[kind as usize] {
                continue;
            }
            let mut verdict = Verdict::default();
            if let Err(Stop::Exhausted) = (Pass { index: self, asked, kind, at, verdict: &mut verdict }).run(budget) {
                return Err(Exhausted);
            }
            let refused =
                best.as_ref().filter(|by_points| by_points.is_valid(Hno)).and_then(|by_points| by_points.invalid);
            verdict.has_point = refused.is_some_and(|element| !verdict.is_valid(element));
            if !verdict.places.is_empty() && best.as_ref().is_none_or(|best| verdict.reached > best.reached) {
                best = Some(verdict);
            }
        }
        Ok(best)
    }

    /// Whether A3 alone shows that the address is invalid, which takes longer to lay at the right element's door.
    #[inline]
    pub(crate) fn lacks_town(&self, asked: &Strict) -> bool {
        let is_listed = |town: Symbol| self.places_by(By::ExactTown, town).len() > 0;
        asked.get(A3).is_some_and(|town| !is_listed(town) && !is_listed(EMPTY))
    }
}

impl<'a> Pass<'a, '_> {
    #[inline]
    fn run(&mut self, budget: &mut Budget) -> Result<(), Stop> {
        let mut places = self.likely_places(budget)?;
        let sifted =
            (0..6).try_for_each(|at| self.sift(&mut places, PLACE_PARTS[at], false, |place| place.own.exact[at]));
        self.verdict.places = places;
        sifted?;
        if self.verdict.places.is_empty() {
            return Ok(());
        }

        let mut streets = self.streets(budget)?;
        if matches!(streets[..], [only] if only.own.spelling == self.asked.spelling) {
            self.verdict.valid |= self.asked.given & const { bits(&AROUND_THE_NAME) };
            self.verdict.reached = STEPS_TO_THE_NUMBER;
        } else {
            let has_name = self.verdict.is_valid(Rd);
            for part in AROUND_THE_NAME {
                self.sift(&mut streets, part, has_name, |street| street.segment.sets.value(street.own.set, part))?;
            }
        }

        if self.asked.given & const { bits(&AFTER_THE_NUMBER) | bits(&[Hno]) } == 0 {
            (self.verdict.reached, self.verdict.streets) = (usize::MAX, streets);
            return Ok(());
        }
        let mut sites = self.sites(&streets, budget)?;
        let sifted = AFTER_THE_NUMBER
            .into_iter()
            .try_for_each(|part| self.sift(&mut sites, part, false, |site| site.value(part)));
        (self.verdict.sites, self.verdict.streets) = (sites, streets);
        sifted
    }

    /// Records how an element fared.
    #[inline]
    fn conclude(&mut self, element: CivicElement, is_matched: bool, is_checked: bool) -> Result<(), Stop> {
        if !is_matched && is_checked {
            self.verdict.invalid = Some(element);
            return Err(Stop::Invalid);
        }
        self.verdict.valid |= u64::from(is_matched) << element as usize;
        self.verdict.reached += 1;
        Ok(())
    }

    /// Keeps the items that match. An element for which none of them has a value goes unchecked, unless `always`.
    #[inline]
    fn sift<A: Array>(
        &mut self,
        items: &mut SmallVec<A>,
        element: CivicElement,
        always: bool,
        value: impl Fn(&A::Item) -> Symbol,
    ) -> Result<(), Stop> {
        let Some(wanted) = self.asked.get(element) else { return self.conclude(element, false, false) };
        let is_matched = items.iter().any(|item| value(item) == wanted);
        if is_matched && items.len() > 1 {
            items.retain(|item| value(item) == wanted);
        }
        self.conclude(element, is_matched, !is_matched && (always || items.iter().any(|item| value(item) != EMPTY)))
    }

    #[inline]
    fn is_live(&self, street: StreetRef<'_>) -> bool {
        street.own.always[self.kind as usize]
            || street.sites(self.at).any(|site| site.is_point() == (self.kind == Kind::Points))
    }

    /// The places of the named town, or else state, when sifting all places would come to just those. Otherwise all.
    #[inline]
    fn likely_places(&self, budget: &mut Budget) -> Result<SmallVec<[PlaceRef<'a>; 2]>, Stop> {
        let index = self.index;
        let is_live = |place: &PlaceRef<'_>| {
            place.own.always[self.kind as usize]
                || (!place.own.changes.is_empty() && place.streets().any(|street| self.is_live(street)))
        };
        let fits = |place: &PlaceRef<'_>| {
            (0..3).all(|at| {
                !index.has_part[at]
                    || self.asked.get(PLACE_PARTS[at]).is_none_or(|wanted| wanted == place.own.exact[at])
            })
        };
        for (element, by) in [(A3, By::ExactTown), (A2, By::ExactCounty), (A1, By::ExactState)] {
            let Some(listed) = self.asked.get(element).map(|value| index.places_by(by, value)) else { continue };
            budget.spend(4 * listed.len())?;
            let places: SmallVec<_> = listed.filter(fits).filter(is_live).collect();
            if !places.is_empty() {
                return Ok(places);
            }
        }
        budget.spend(4 * index.place_count())?;
        Ok(index.places().filter(is_live).collect())
    }

    #[inline]
    fn streets(&mut self, budget: &mut Budget) -> Result<SmallVec<[StreetRef<'a>; 2]>, Stop> {
        let (places, mut streets) = (&self.verdict.places, SmallVec::new());
        budget.spend(8 * places.len())?;
        if let Some(wanted) = self.asked.get(Rd) {
            for place in places {
                streets.extend(place.segment.streets_with(place.id.1, wanted).filter(|&street| self.is_live(street)));
            }
            if !streets.is_empty() {
                return self.conclude(Rd, true, true).map(|()| streets);
            }
        }
        let has_names = places.iter().any(|place| place.segment.street(place.own.streets.end - 1).own.rd != EMPTY);
        self.conclude(Rd, false, has_names && self.asked.get(Rd).is_some())?;
        budget.spend(16 * self.verdict.places.iter().map(|place| place.own.streets.len()).sum::<usize>())?;
        Ok(self
            .verdict
            .places
            .iter()
            .flat_map(|place| place.streets())
            .filter(|&street| self.is_live(street))
            .collect())
    }

    #[inline]
    fn sites(&mut self, streets: &[StreetRef<'a>], budget: &mut Budget) -> Result<Sites<'a>, Stop> {
        let (at, &Strict { number, is_compound, .. }, mut sites) = (self.at, self.asked, Sites::new());
        let Some(wanted) = self.asked.get(Hno) else {
            budget.spend(4 * streets.iter().map(|street| street.size()).sum::<usize>())?;
            let all = streets.iter().flat_map(|street| street.sites(at));
            sites.extend(all.filter(|site| site.is_point() == (self.kind == Kind::Points)));
            return self.conclude(Hno, false, false).map(|()| sites);
        };
        let is_spelled_so = |site: &Site<'_>| match site.details().written {
            Written::Plainly | Written::Padded => !is_compound,
            Written::Compound => site.value(Hno) == wanted,
            Written::InTheStreet => false,
        };
        for street in streets {
            match self.kind {
                Kind::Points => sites.extend(street.points_at(number, at).filter(is_spelled_so)),
                Kind::Ranges if is_compound => {}
                Kind::Ranges => sites.extend(
                    street.sides_at(number, at).filter(|site| site.range().is_some_and(|range| range.validates)),
                ),
            }
        }
        budget.spend(4 * sites.len())?;
        // A range shows that the number could exist, not that it does.
        self.conclude(Hno, self.kind == Kind::Points && !sites.is_empty(), sites.is_empty()).map(|()| sites)
    }
}

impl Verdict<'_> {
    #[inline]
    pub(crate) fn is_valid(&self, element: CivicElement) -> bool {
        self.valid >> element as usize & 1 == 1
    }

    /// Every element that was sent, in exactly one list.
    pub fn lists(&self, address: &CivicAddress) -> Validation {
        let mut lists = Validation::default();
        lists.valid.reserve(address.iter().len());
        for (name, _) in address.iter() {
            let list = match name.known() {
                Some(element) if self.is_valid(element) => &mut lists.valid,
                Some(element) if self.invalid == Some(element) => &mut lists.invalid,
                _ => &mut lists.unchecked,
            };
            list.push(name.clone());
        }
        lists
    }

    /// When a planned change may alter it: the end of its own records, or for an invalid address anything in its town.
    pub fn next_change(&self, at: i64) -> i64 {
        let own = self.sites.iter().map(|site| site.street.segment.periods[site.details().period as usize].until).min();
        let in_town = || {
            self.places.iter().filter_map(|place| place.own.changes.iter().copied().find(|&moment| moment > at)).min()
        };
        own.filter(|_| self.invalid.is_none()).or_else(in_town).unwrap_or(i64::MAX)
    }
}
