//! The verdict on an address: element by element in the order of NENA-INF-027, points first and then road ranges.

use lost_geo::{Budget, Exhausted};
use lost_proto::{CivicAddress, CivicElement, Validation};
use smallvec::{Array, SmallVec};

use super::{AddressBook, EMPTY, Ids, Site, Sites, Symbol, run};
use crate::chunk::{NO_NUMBER, split_number};
use crate::civic::{PLACE_PARTS, exact_into};
use CivicElement::*;

const AROUND_THE_NAME: [CivicElement; 7] = [Prm, Prd, Stp, Stps, Sts, Pod, Pom];
pub(super) const AFTER_THE_NUMBER: [CivicElement; 11] = [Hnp, Hns, Mp, Bld, Loc, Flr, Unit, Room, Seat, Pcn, Pc];

pub(crate) struct Verdict<'a> {
    pub invalid: Option<CivicElement>,
    /// One bit for each element.
    valid: u64,
    /// How many elements of the order came before the invalid one.
    reached: usize,
    pub(super) places: Ids,
    /// The records that are left, once the check has come as far as the house number.
    pub(super) sites: Sites<'a>,
}

/// The elements that were sent, in the form for validation.
struct Asked {
    values: [Option<Symbol>; 64],
    number: u32,
    /// Whether HNO holds more than digits.
    is_compound: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Points,
    Ranges,
}

/// One pass through the order. Each step stops the pass when it leaves no record.
struct Pass<'a, 'b> {
    book: &'a AddressBook,
    asked: &'b Asked,
    kind: Kind,
    at: i64,
    verdict: Verdict<'a>,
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

impl AddressBook {
    /// None when there is no record at all to check against.
    pub(crate) fn validate(
        &self,
        address: &CivicAddress,
        at: i64,
        budget: &mut Budget,
    ) -> Result<Option<Verdict<'_>>, Exhausted> {
        let (number, rest) = split_number(address.get(Hno).unwrap_or_default());
        let mut asked = Asked { values: [None; 64], number, is_compound: !rest.is_empty() };
        let mut folded = String::with_capacity(32);
        for (element, value) in address.iter().filter_map(|(name, value)| Some((name.known()?, value))) {
            // A plain number is looked for as one.
            exact_into(Some(element), if element == Hno && rest.is_empty() { "" } else { value }, &mut folded);
            asked.values[element as usize] = Some(self.symbol(&folded));
        }
        let mut best: Option<Verdict<'_>> = None;
        for (kind, count) in [(Kind::Points, self.points.len()), (Kind::Ranges, self.sides.len())] {
            if count == 0 || best.as_ref().is_some_and(|best| best.invalid.is_none()) {
                continue;
            }
            let verdict = Verdict { invalid: None, valid: 0, reached: 0, places: Ids::new(), sites: Sites::new() };
            let mut pass = Pass { book: self, asked: &asked, kind, at, verdict };
            if let Err(Stop::Exhausted) = pass.run(budget) {
                return Err(Exhausted);
            }
            if !pass.verdict.places.is_empty() && best.as_ref().is_none_or(|best| pass.verdict.reached > best.reached) {
                best = Some(pass.verdict);
            }
        }
        Ok(best)
    }
}

impl<'a> Pass<'a, '_> {
    fn run(&mut self, budget: &mut Budget) -> Result<(), Stop> {
        let book = self.book;
        let mut places = self.likely_places(budget)?;
        let sifted = (0..6)
            .try_for_each(|at| self.sift(&mut places, PLACE_PARTS[at], false, |&place| book.place(place).exact[at]));
        self.verdict.places = places;
        sifted?;
        if self.verdict.places.is_empty() {
            return Ok(());
        }

        let mut streets = self.streets(budget)?;
        let has_name = self.verdict.is_valid(Rd);
        for part in AROUND_THE_NAME {
            self.sift(&mut streets, part, has_name, |&street| {
                book.value(book.names[book.street(street).name as usize].set, part)
            })?;
        }

        if AFTER_THE_NUMBER.iter().chain(&[Hno]).all(|&part| self.wanted(part).is_none()) {
            self.verdict.reached = usize::MAX;
            return Ok(());
        }
        let mut sites = self.sites(&streets, budget)?;
        let sifted = AFTER_THE_NUMBER
            .into_iter()
            .try_for_each(|part| self.sift(&mut sites, part, false, |site| book.value(site.home().set_of(part), part)));
        self.verdict.sites = sites;
        sifted
    }

    fn wanted(&self, element: CivicElement) -> Option<Symbol> {
        self.asked.values[element as usize]
    }

    /// Records how an element fared.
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
        let Some(wanted) = self.wanted(element) else { return self.conclude(element, false, false) };
        let is_matched = items.iter().any(|item| value(item) == wanted);
        if is_matched && items.len() > 1 {
            items.retain(|item| value(item) == wanted);
        }
        self.conclude(element, is_matched, !is_matched && (always || items.iter().any(|item| value(item) != EMPTY)))
    }

    fn is_live(&self, street: u32) -> bool {
        let is_of_kind = |site: Site<'_>| matches!(site, Site::Point(_)) == (self.kind == Kind::Points);
        self.book.street(street).always[self.kind as usize] || self.book.sites_on(street, self.at).any(is_of_kind)
    }

    /// The places of the named town when sifting all places would come to just those, and otherwise all places.
    fn likely_places(&self, budget: &mut Budget) -> Result<Ids, Stop> {
        let book = self.book;
        let is_live = |&id: &u32| {
            let place = book.place(id);
            place.always[self.kind as usize]
                || (!place.changes.is_empty() && place.streets.clone().any(|street| self.is_live(street)))
        };
        let fits = |&id: &u32| {
            (0..3).all(|at| {
                !book.has_part[at]
                    || self.wanted(PLACE_PARTS[at]).is_none_or(|wanted| wanted == book.place(id).exact[at])
            })
        };
        let named = self.wanted(A3).and_then(|town| book.by_exact_town.get(&town)).map_or(&[][..], |places| places);
        let places: Ids = named.iter().copied().filter(fits).filter(is_live).collect();
        if !places.is_empty() {
            return Ok(places);
        }
        budget.spend(4 * book.places.len())?;
        Ok((0..book.places.len() as u32).filter(is_live).collect())
    }

    fn streets(&mut self, budget: &mut Budget) -> Result<Ids, Stop> {
        let book = self.book;
        let places = self.verdict.places.iter().map(|&place| book.place(place));
        budget.spend(8 * places.len())?;
        if let Some(wanted) = self.wanted(Rd) {
            let named = places.clone().flat_map(|place| {
                let first = place.streets.start
                    + run(&book.streets, &place.streets).partition_point(|street| street.rd < wanted) as u32;
                (first..place.streets.end).take_while(|&street| book.street(street).rd == wanted)
            });
            let streets: Ids = named.filter(|&street| self.is_live(street)).collect();
            if !streets.is_empty() {
                return self.conclude(Rd, true, true).map(|()| streets);
            }
        }
        let has_names = places.clone().any(|place| book.street(place.streets.end - 1).rd != EMPTY);
        let all = places.map(|place| place.streets.clone()).collect::<Vec<_>>();
        self.conclude(Rd, false, has_names && self.wanted(Rd).is_some())?;
        budget.spend(16 * all.iter().map(ExactSizeIterator::len).sum::<usize>())?;
        Ok(all.into_iter().flatten().filter(|&street| self.is_live(street)).collect())
    }

    fn sites(&mut self, streets: &[u32], budget: &mut Budget) -> Result<Sites<'a>, Stop> {
        let (book, at, &Asked { number, is_compound, .. }) = (self.book, self.at, self.asked);
        let mut sites = Sites::new();
        if let Some(wanted) = self.wanted(Hno) {
            if self.kind == Kind::Points {
                let is_spelled_so =
                    |site: &Site<'_>| book.value(site.home().detail, Hno) == if is_compound { wanted } else { EMPTY };
                sites.extend(
                    streets.iter().flat_map(|&street| book.points_at(street, number, at)).filter(is_spelled_so),
                );
            } else if !is_compound {
                let validates = |site: &Site<'_>| matches!(site, Site::Side(side) if side.range.is_some_and(|range| range.validates));
                sites.extend(streets.iter().flat_map(|&street| book.sides_at(street, number, at)).filter(validates));
            }
            // A range shows that the number could exist, not that it does.
            self.conclude(Hno, self.kind == Kind::Points && !sites.is_empty(), sites.is_empty())?;
            return Ok(sites);
        }
        budget.spend(
            streets.iter().map(|&street| book.points_on(street).len() + book.sides_on(street).len()).sum::<usize>() * 4,
        )?;
        let is_of_kind = |site: &Site<'_>| matches!(site, Site::Point(_)) == (self.kind == Kind::Points);
        sites.extend(streets.iter().flat_map(|&street| book.sites_on(street, at)).filter(is_of_kind));
        self.conclude(Hno, false, false).map(|()| sites)
    }
}

impl Verdict<'_> {
    fn is_valid(&self, element: CivicElement) -> bool {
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
    pub fn next_change(&self, book: &AddressBook, at: i64) -> i64 {
        let own = self.sites.iter().map(|site| book.periods[site.home().period as usize].until).min();
        own.filter(|_| self.invalid.is_none()).unwrap_or_else(|| book.next_change(&self.places, at))
    }

    /// A valid address with the elements that it lacks, if it names one place and lacks any.
    pub fn completed(&self, book: &AddressBook, address: &CivicAddress) -> Option<CivicAddress> {
        let number =
            Some(split_number(address.get(Hno)?).0).filter(|&number| number != NO_NUMBER && self.invalid.is_none())?;
        let mut records: Vec<CivicAddress> = self.sites.iter().map(|&site| book.address(site, number)).collect();
        // A building's own record is the one meant when none of its units is named.
        let mut whole = records.iter().min_by_key(|record| record.iter().len())?.clone();
        records.retain(|record| !crate::covers(&whole, record));
        for (name, value) in address.iter() {
            if whole.get(name).is_none() {
                whole.set(name, value);
            }
        }
        (records.is_empty() && whole.iter().len() > address.iter().len()).then_some(whole)
    }
}
