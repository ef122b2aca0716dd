//! Places an address on the map, as narrowly as can be done without guessing.

use lost_geo::{Budget, Exhausted, Xy, position, xy};
use lost_proto::CivicAddress;
use lost_proto::CivicElement::{
    self, A3, A4, A5, Bld, Flr, Hno, Hnp, Hns, Loc, Mp, Pc, Pcn, Rd, Room, Unit, UnitValue,
};

use super::towns::{Certainty, Towns};
use super::{AddressBook, EMPTY, Ids, Site, Sites, Symbol};
use crate::chunk::{NO_NUMBER, split_number};
use crate::civic::{Group, PLACE_PARTS, StreetName, exact_into};

/// Everywhere that an address may be.
pub(crate) struct Placement<'a> {
    pub(super) book: &'a AddressBook,
    pub(super) at: i64,
    pub(super) towns: Towns,
    pub(super) name: StreetName,
    pub(super) number: u32,
    /// The streets that have the whole name.
    pub(super) named: Ids,
    /// Whether the town, the name and the number alone lead to a record of those.
    pub(super) is_settled: bool,
    /// The records with the number, and the best of them by the address's other elements.
    pub(super) numbered: Sites<'a>,
    pub(super) best: Sites<'a>,
    /// Streets on any part of which it may be.
    anywhere_on: Ids,
    is_anywhere_in_town: bool,
    /// The part of the town to which that is narrowed.
    village: Option<Symbol>,
}

impl AddressBook {
    pub(crate) fn locate(
        &self,
        address: &CivicAddress,
        at: i64,
        budget: &mut Budget,
    ) -> Result<Placement<'_>, Exhausted> {
        let (towns, name) = (self.towns(address, budget)?, self.vocabulary.street(address));
        budget.spend(8 * towns.places.len())?;
        let mut named = if name.key.is_empty() { Ids::new() } else { self.streets_named(&towns.places, &name, at) };
        // The villages of one town may each have a street of this name.
        let village_of = |&street: &u32| self.place(self.street(street).place).loose[4];
        let is_in_villages = named.iter().any(|street| village_of(street) != village_of(&named[0]));
        let village = is_in_villages.then(|| self.loose(address, A4)).flatten();
        if let Some(village) = village.filter(|&village| named.iter().any(|street| village_of(street) == village)) {
            named.retain(|street| [village, EMPTY].contains(&village_of(street)));
        }
        let number = split_number(address.get(Hno).unwrap_or_default()).0;
        let mut numbered = if number == NO_NUMBER {
            self.marked(&named, address, at, budget)?
        } else {
            self.numbered(&named, number, at)
        };
        let is_own = |site: &Site<'_>| !self.is_alias(site.home().street, &name);
        // Further elements could then lead to other records.
        let is_contested = numbered.iter().any(|site| !is_own(site) || self.value(site.home().detail, Hnp) != EMPTY);
        if is_contested {
            numbered.retain(|&mut site| self.fits_prefix(site, address));
            // A street's own name goes before another's alias, unless the postal code speaks for that one alone.
            let has_code = |site: &Site<'_>| self.agrees_on(*site, Pc, self.loose(address, Pc)) == Some(true);
            if numbered.iter().any(|site| is_own(site) && (has_code(site) || !numbered.iter().any(has_code))) {
                numbered.retain(|site| is_own(site));
            }
        }
        let (is_exact, best, anywhere_on) = (!numbered.is_empty(), Sites::new(), Ids::new());
        let mut placement = Placement {
            book: self,
            at,
            towns,
            name,
            number,
            named,
            is_settled: is_exact && !is_in_villages && !is_contested && number != NO_NUMBER,
            numbered,
            best,
            anywhere_on,
            is_anywhere_in_town: false,
            village: None,
        };
        match placement.doubted() {
            None if !is_exact => placement.widen(address, budget)?,
            Some(A3) => placement.widen_where_no_town_is_named(address, budget)?,
            _ => {}
        }
        placement.best = placement.numbered.clone();
        if placement.best.len() > 1 {
            budget.spend(100 * placement.best.len())?;
            placement.narrow(address);
        }
        Ok(placement)
    }

    /// In a grid of numbers, S10 may lie miles from N10.
    fn fits_prefix(&self, site: Site<'_>, address: &CivicAddress) -> bool {
        let loose = |prefix: Option<&str>| Some(self.vocabulary.name(prefix).key).filter(|key| !key.is_empty());
        let is_alike = |asked| loose(self.spelled(site.home().detail, Hnp)).is_none_or(|held| held == asked);
        loose(address.get(Hnp)).is_none_or(is_alike)
    }

    /// Whether a record has this postal code or name, in the form for routing. None when either is missing.
    fn agrees_on(&self, site: Site<'_>, element: CivicElement, wanted: Option<Symbol>) -> Option<bool> {
        let held = self.vocabulary.loose(Some(element), self.spelled(site.home().postal, element)?);
        Some(wanted? == self.symbol(&held))
    }

    /// The points that have no plain number, but the address's mile post or its lettered number.
    fn marked(
        &self,
        streets: &[u32],
        address: &CivicAddress,
        at: i64,
        budget: &mut Budget,
    ) -> Result<Sites<'_>, Exhausted> {
        let is_given = |&element: &CivicElement| address.get(element).is_some_and(|value| !value.is_empty());
        let Some(element) = [Hno, Mp].into_iter().find(is_given) else { return Ok(Sites::new()) };
        let loose = |value: Option<&str>| self.vocabulary.loose(Some(element), value.unwrap_or_default());
        let mut sites: Sites<'_> = streets.iter().flat_map(|&street| self.points_at(street, NO_NUMBER, at)).collect();
        budget.spend(40 * sites.len())?;
        let wanted = loose(address.get(element));
        sites.retain(|site| !wanted.is_empty() && loose(self.spelled(site.home().detail, element)) == wanted);
        Ok(sites)
    }

    /// Whether two streets may be one, as points and roads each describe it.
    pub(super) fn is_same_street(&self, one: u32, other: u32) -> bool {
        let [one, other] = [one, other].map(|street| self.street(street));
        let parts = self.place(one.place).loose[..5].iter().zip(self.place(other.place).loose);
        self.names[one.name as usize].key == self.names[other.name as usize].key
            && parts.into_iter().all(|(&a, b)| a == b || a == EMPTY || b == EMPTY)
    }

    /// The points with this number, and on streets that have none the road sides that span it.
    pub(super) fn numbered(&self, streets: &[u32], number: u32, at: i64) -> Sites<'_> {
        let mut sites = Sites::new();
        if number != NO_NUMBER {
            streets.iter().for_each(|&street| sites.extend(self.points_at(street, number, at)));
            let points = sites.len();
            for &street in streets.iter().filter(|&&street| !self.sides_on(street).is_empty()) {
                if !sites[..points].iter().any(|point| self.is_same_street(point.home().street, street)) {
                    sites.extend(self.sides_at(street, number, at));
                }
            }
        }
        sites
    }
}

impl<'a> Placement<'a> {
    fn widen(&mut self, address: &CivicAddress, budget: &mut Budget) -> Result<(), Exhausted> {
        let (book, places, number, at) = (self.book, &self.towns.places, self.number, self.at);
        let numbered = |streets: &[u32]| -> Sites<'a> {
            book.numbered(streets, number, at).into_iter().filter(|&site| book.fits_prefix(site, address)).collect()
        };
        // A street with the whole name goes before one with a longer name, even if only that one has the number.
        self.anywhere_on = self.named.clone();
        if !self.name.key.is_empty() && self.named.is_empty() {
            let longer = book.streets_extending(places, &self.name, self.at, budget)?;
            self.numbered = numbered(&longer);
            if self.numbered.is_empty() {
                self.anywhere_on = longer;
            }
        }
        if !self.name.key.is_empty() && self.numbered.is_empty() && self.anywhere_on.is_empty() {
            let mut alike = book.streets_resembling(places, address, &self.name, 0, self.at, budget)?;
            if alike.iter().any(|likeness| likeness.is_whole) {
                alike.retain(|likeness| likeness.is_whole || likeness.distance == 1);
            } else if !alike.is_empty() {
                // A name too short to be corrected still casts doubt: "St May Road" is as near St Mary Road as May Street.
                let near = book.streets_resembling(places, address, &self.name, 1, self.at, budget)?;
                alike.extend(near.into_iter().filter(|likeness| likeness.is_whole && likeness.distance == 1));
            }
            // Every street that fits has its say, also one that lacks the number: it may be missing from our data.
            let key = |street: u32| book.names[book.street(street).name as usize].key;
            let mut streets: Ids = alike.iter().map(|likeness| likeness.street).collect();
            streets.sort_unstable_by_key(|&street| (key(street), street));
            streets.dedup();
            for same_name in streets.chunk_by(|&a, &b| key(a) == key(b)) {
                match numbered(same_name) {
                    none if none.is_empty() => self.anywhere_on.extend_from_slice(same_name),
                    sites => self.numbered.extend(sites),
                }
            }
        }
        self.is_anywhere_in_town =
            self.numbered.is_empty() && self.anywhere_on.is_empty() && self.towns.certainty >= Certainty::Implied;
        if let Some(town) = book.loose(address, A3).filter(|_| self.is_anywhere_in_town && !self.name.key.is_empty()) {
            // Roads often name no town, and houses outside a town go by its name.
            let (code, name) = (book.loose(address, Pc), book.loose(address, Pcn).unwrap_or(town));
            let is_of_town = |site| book.agrees_on(site, Pc, code).or(book.agrees_on(site, Pcn, Some(name)));
            self.numbered = numbered(&book.streets_named(&book.countryside(places, budget)?, &self.name, at));
            self.numbered.retain(|&mut site| is_of_town(site) != Some(false));
            self.is_anywhere_in_town = self.numbered.iter().all(|&site| is_of_town(site).is_none());
        }
        let is_by_postal_code = [A3, A4, A5, Pcn].into_iter().all(|element| address.get(element).is_none());
        if self.is_anywhere_in_town && is_by_postal_code && !self.name.key.is_empty() {
            // The code may be the mistake, so the same street and number elsewhere have their say.
            let mut state = book.in_state(address, 0..book.places.len() as u32, budget)?;
            state.retain(|&mut place| book.may_be_in_county(place, address));
            self.numbered = numbered(&book.streets_named(&state, &self.name, self.at));
        }
        if let Some(village) = book.loose(address, A4).filter(|_| self.is_anywhere_in_town) {
            let is_it = |place: &u32| book.place(*place).loose[4] == village;
            self.village = places.iter().any(is_it).then_some(village);
        }
        Ok(())
    }

    /// A town that we do not know may be misspelt, or be in a county for which the data names none.
    fn widen_where_no_town_is_named(&mut self, address: &CivicAddress, budget: &mut Budget) -> Result<(), Exhausted> {
        let book = self.book;
        let is_townless = |place: u32| book.place(place).exact[3] == EMPTY;
        let townless: Ids = self.towns.places.iter().copied().filter(|&place| is_townless(place)).collect();
        if townless.is_empty() || self.numbered.iter().any(|site| is_townless(book.street(site.home().street).place)) {
            return Ok(());
        }
        let (places, exact) = (std::mem::replace(&mut self.towns.places, townless), std::mem::take(&mut self.numbered));
        self.named.retain(|&mut street| is_townless(book.street(street).place));
        self.widen(address, budget)?;
        self.towns.places = places;
        self.numbered.extend(exact);
        Ok(())
    }

    /// Lets each further element choose among the records. One that matches none of them is passed over.
    fn narrow(&mut self, address: &CivicAddress) {
        let book = self.book;
        let street = |site: Site<'_>| book.street(site.home().street);
        let is_in_one_place = self.best.iter().all(|&site| street(site).place == street(self.best[0]).place);
        let loose = |element: CivicElement, value: Option<&str>| {
            book.vocabulary.loose(Some(element), value.unwrap_or_default())
        };
        let mut prefer = |fits: &dyn Fn(Site<'_>) -> bool| {
            // The elements choose within a street, never between streets that a misspelling fits alike.
            let key = |site: Site<'_>| book.names[book.street(site.home().street).name as usize].key;
            let chosen: Sites<'a> = self.best.iter().copied().filter(|&site| fits(site)).collect();
            self.best.retain(|&mut site| fits(site) || chosen.iter().all(|&other| key(other) != key(site)));
        };
        for (at, element) in [(4, A4), (5, A5)] {
            if let Some(wanted) = book.loose(address, element) {
                prefer(&|site| book.place(book.street(site.home().street).place).loose[at] == wanted);
            }
        }
        for element in [Pc, Pcn].into_iter().filter(|&element| address.get(element).is_some()) {
            let wanted = loose(element, address.get(element));
            prefer(&|site| loose(element, book.spelled(site.home().postal, element)) == wanted);
        }
        let suffix = |number: Option<&str>, suffix| {
            loose(Hns, Some(split_number(number.unwrap_or_default()).1)) + &loose(Hns, suffix)
        };
        let wanted = suffix(address.get(Hno), address.get(Hns));
        prefer(&|site| suffix(book.spelled(site.home().detail, Hno), book.spelled(site.home().detail, Hns)) == wanted);
        // Greenwood Road and Green Wood Road are one name to routing, until a town has both.
        let mut spelling = String::new();
        exact_into(Some(Rd), address.get(Rd).unwrap_or_default(), &mut spelling);
        prefer(&|site| is_in_one_place && book.text(street(site).rd) == spelling);
        let parts = [[Hnp; 2], [Mp; 2], [Bld; 2], [Flr; 2], [Unit, UnitValue], [Room; 2]];
        let held = |site: Site<'_>, [one, other]: [CivicElement; 2]| {
            book.spelled(site.home().detail, one).or(book.spelled(site.home().detail, other))
        };
        for part in parts {
            if let Some(wanted) = address.get(part[0]).or(address.get(part[1])).map(|value| loose(part[0], Some(value)))
            {
                prefer(&|site| loose(part[0], held(site, part)) == wanted);
            }
        }
        if address.get(Loc).is_some() {
            let wanted = loose(Loc, address.get(Loc));
            prefer(&|site| loose(Loc, book.spelled(site.home().detail, Loc)) == wanted);
        }
        // A building's own point stands for it when none of its parts was picked.
        prefer(&|site| parts.iter().all(|&part| held(site, part).is_none()));
    }

    fn spot(&self, site: Site<'_>, offset: f64) -> Xy {
        let side = match site {
            Site::Point(point) => return point.position,
            Site::Side(side) => side,
        };
        let (from, to) = side.range.map_or((0.0, 0.0), |range| (f64::from(range.from), f64::from(range.to)));
        xy(position(self.book.along(
            side,
            if from == to { 0.5 } else { (f64::from(self.number) - from) / (to - from) },
            offset,
        )))
    }

    /// The element that it takes for a mistake.
    pub fn doubted(&self) -> Option<CivicElement> {
        if let Certainty::Doubtful(element) = self.towns.certainty { Some(element) } else { None }
    }

    /// Whether it is one record.
    pub fn is_single(&self) -> bool {
        self.best.len() == 1 && self.anywhere_on.is_empty() && !self.is_anywhere_in_town
    }

    /// The places where it may be. Along a road side there is one for about every 50 m.
    pub fn spots(&self, offset: f64) -> impl Iterator<Item = Xy> {
        let book = self.book;
        let town = self
            .towns
            .places
            .iter()
            .take_while(|_| self.is_anywhere_in_town)
            .filter(|&&place| self.village.is_none_or(|village| book.place(place).loose[4] == village))
            .flat_map(|&place| book.place(place).streets.clone());
        let vague = self
            .anywhere_on
            .iter()
            .copied()
            .chain(town)
            .flat_map(|street| book.sites_on(street, self.at))
            .flat_map(move |site| {
                let steps =
                    if let Site::Side(side) = site { (book.length(side) / 50.0).clamp(1.0, 64.0) as u32 } else { 0 };
                (0..=steps).map(move |step| match site {
                    Site::Point(point) => point.position,
                    Site::Side(side) => xy(position(book.along(side, f64::from(step) / f64::from(steps), offset))),
                })
            });
        self.best.iter().map(move |&site| self.spot(site, offset)).chain(vague)
    }

    /// Where an address with the same street and number but other details may be, if anywhere else.
    pub fn other_spots(&self, offset: f64) -> impl Iterator<Item = Xy> {
        self.numbered
            .iter()
            .take_while(|_| self.numbered.len() > self.best.len())
            .map(move |&site| self.spot(site, offset))
    }

    pub fn next_change(&self) -> i64 {
        self.book.next_change(&self.towns.places, self.at)
    }

    /// The address's town, street and number, if every address that shares them comes to the same records.
    pub fn region(&self, address: &CivicAddress, budget: &mut Budget) -> Result<Option<CivicAddress>, Exhausted> {
        let (book, places) = (self.book, &self.towns.places);
        if !self.is_settled || self.towns.certainty != Certainty::Named || book.is_alias(self.named[0], &self.name) {
            return Ok(None);
        }
        let is_given = |element| address.get(element).is_some_and(|value| !value.is_empty());
        let first = book.place(places[0]);
        let is_one_town = places.iter().all(|&place| book.place(place).loose[..3] == first.loose[..3]);
        let is_pinned = (0..2).all(|at| first.loose[at] == EMPTY || is_given(PLACE_PARTS[at])) && is_one_town;
        // With an unknown type or direction added, the street must still be found by the core of RD.
        let bare = book.vocabulary.name(address.get(Rd));
        let is_found_by_core = bare.core() == self.name.core() && bare.words().any(|(_, is_type)| !is_type);
        // Under a county that is not its own, only the very name is accepted.
        let is_county_settled = first.loose[2] == EMPTY || is_given(PLACE_PARTS[2]);
        if !is_pinned || !is_found_by_core || !is_county_settled || !book.is_distinct(places, &self.named, budget)? {
            return Ok(None);
        }
        let is_kept = |name: &lost_proto::CivicName| {
            Group::of(name) == Group::Street || name.known().is_some_and(|known| known <= A3 || known == Hno)
        };
        Ok(Some(address.iter().filter(|(name, _)| is_kept(name)).collect()))
    }
}
