//! The second step: the places in which to look, and how each is tied to the address.
//!
//! People write the city of their mailing address in A3, and that is often not their town.

use lost_geo::{Budget, Exhausted};
use lost_proto::CivicAddress;
use lost_proto::CivicElement::{self, *};
use smallvec::SmallVec;

use crate::PlaceGrade::{self, *};
use crate::index::{AddressIndex, By, Details, Place, PlaceRef, initial_in};
use crate::read::{PlaceName, postal_code};
use crate::text::{EMPTY, Plain, Symbol, exact_of, is_within, symbol};

/// The elements of an address that say where to look, in the form for routing.
#[derive(Clone, Copy, Default)]
pub(crate) struct Whereabouts<'q> {
    pub state: [Symbol; 2],
    pub county: PlaceName,
    pub town: PlaceName,
    pub town_text: &'q str,
    pub parts: [Symbol; 2],
    pub community: Symbol,
    pub code: Symbol,
}

/// Why a place is searched, the strongest reason first.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) enum Tie {
    /// It is the town, or the village, that the address names.
    Town,
    /// The address names no town, or the data names none there.
    Open,
    /// It is a village of that name, or a township round the town.
    Namesake,
    /// Its name is a part of the one asked for, or nearly that one.
    Alike,
    /// It lies in the county, and either it or the address names no town.
    County,
    /// Some of its records have the postal community or the code, or a code of the named town.
    Post,
}

#[derive(Clone, Copy)]
pub(crate) struct Area<'a> {
    pub place: PlaceRef<'a>,
    pub tie: Tie,
    /// How many of the county and the parts of the town it has otherwise.
    pub contradictions: u8,
}

#[derive(Default)]
pub(crate) struct Reach<'a> {
    pub areas: SmallVec<[Area<'a>; 12]>,
    /// The postal community and the code that a record is held against.
    community: Symbol,
    code: Symbol,
    /// Whether no record has the code, as with one for post office boxes. It then says nothing against the named town.
    is_code_unknown: bool,
    /// Whether the community was given as one, and not in A3.
    is_by_post: bool,
    /// Whether a county was given.
    is_in_county: bool,
    /// The codes of the named town.
    town_codes: SmallVec<[Symbol; 8]>,
    /// Whether records with those codes are `nearby`.
    has_nearby: bool,
    /// An element that would have to be a mistake. Then only a street that has the number will do.
    pub doubted: Option<CivicElement>,
    /// Whether all the records of the best place may answer for a street that none has.
    pub is_whole: bool,
}

impl<'q> Whereabouts<'q> {
    pub fn read(index: &AddressIndex, address: &'q CivicAddress) -> Self {
        let (vocabulary, mut read) = (&index.vocabulary, Self::default());
        for (name, value) in address.iter() {
            match name.known() {
                Some(element @ (Country | A1)) => read.state[element as usize] = vocabulary.region(value),
                Some(A2) => read.county = vocabulary.place(value),
                Some(A3) => (read.town, read.town_text) = (vocabulary.place(value), value),
                Some(element @ (A4 | A5)) => read.parts[element as usize - A4 as usize] = vocabulary.place(value).key,
                Some(Pcn) => read.community = vocabulary.place(value).key,
                Some(Pc) => read.code = postal_code(value),
                _ => {}
            }
        }
        read
    }

    pub fn is_in_state(&self, place: &Place) -> bool {
        self.state.iter().zip(place.state).all(|(&asked, held)| agree(asked, held) != Some(false))
    }

    fn is_around(&self, place: &Place) -> bool {
        self.is_in_state(place) && self.is_in_county(place) != Some(false)
    }

    /// None when either has no county.
    fn is_in_county(&self, place: &Place) -> Option<bool> {
        agree(self.county.key, place.county.key).map(|_| self.county.may_be(place.county))
    }
}

/// None when either is missing.
#[inline]
pub(crate) fn agree(asked: Symbol, held: Symbol) -> Option<bool> {
    (asked != EMPTY && held != EMPTY).then_some(asked == held)
}

struct Gatherer<'a, 'b> {
    index: &'a AddressIndex,
    asked: &'b Whereabouts<'b>,
    budget: &'b mut Budget,
    reach: &'b mut Reach<'a>,
}

impl AddressIndex {
    pub(crate) fn gather(&self, asked: &Whereabouts<'_>, budget: &mut Budget) -> Result<Box<Reach<'_>>, Exhausted> {
        let mut reach = Box::<Reach<'_>>::default();
        (reach.code, reach.is_in_county, reach.is_whole) = (asked.code, !asked.county.is_empty(), true);
        let mut gatherer = Gatherer { index: self, asked, budget, reach: &mut reach };
        match asked.town.is_empty() {
            false => gatherer.by_town()?,
            true => gatherer.without_town()?,
        }
        gatherer.finish();
        Ok(reach)
    }

    /// The places of the address's county, or else its state, and those that name none.
    pub(crate) fn places_around<'a>(
        &'a self,
        asked: &Whereabouts<'_>,
        budget: &mut Budget,
    ) -> Result<Vec<PlaceRef<'a>>, Exhausted> {
        let listed = |by: By, value: Symbol| self.places_by(by, value).chain(self.places_by(by, EMPTY));
        let mut places: Vec<PlaceRef<'a>> = match (asked.county.key, asked.state[1]) {
            (EMPTY, EMPTY) => budget.spend(4 * self.place_count()).map(|()| self.places().collect())?,
            (EMPTY, state) => listed(By::State, state).collect(),
            (county, _) => listed(By::County, county).collect(),
        };
        budget.spend(8 * places.len())?;
        places.retain(|place| asked.is_around(place.own));
        Ok(places)
    }

    /// Widens a search that found nothing to the postal community that was given beside the town, or else to the county
    /// round a postal code, which may be the mistake. Says whether there is anything new.
    pub(crate) fn widen<'a>(
        &'a self,
        reach: &mut Reach<'a>,
        asked: &Whereabouts<'_>,
        budget: &mut Budget,
    ) -> Result<bool, Exhausted> {
        let before = reach.areas.len();
        let mut gatherer = Gatherer { index: self, asked, budget, reach };
        if !asked.town.is_empty() && agree(asked.community, asked.town.key) == Some(false) {
            gatherer.reach.community = asked.community;
            gatherer.add(By::Community, asked.community, Tie::Post)?;
        } else if gatherer.reach.is_by_post && gatherer.reach.community == EMPTY {
            let places = self.places_around(asked, gatherer.budget)?;
            gatherer.reach.areas.extend(places.into_iter().map(|place| Area {
                place,
                tie: Tie::County,
                contradictions: 0,
            }));
        }
        gatherer.finish();
        Ok(reach.areas.len() > before || reach.community == asked.community && asked.community != EMPTY)
    }
}

impl<'a, 'b> Gatherer<'a, 'b> {
    #[inline]
    fn listed(&mut self, by: By, value: Symbol) -> Result<impl Iterator<Item = PlaceRef<'a>> + use<'a, 'b>, Exhausted> {
        let (listed, asked) = (self.index.places_by(by, value), self.asked);
        self.budget.spend(8 * listed.len())?;
        Ok(listed.filter(move |place| asked.is_in_state(place.own)))
    }

    /// Says whether there were any.
    fn add(&mut self, by: By, value: Symbol, tie: Tie) -> Result<bool, Exhausted> {
        let before = self.reach.areas.len();
        if value != EMPTY {
            self.listed(by, value)?.for_each(|place| self.push(place, tie));
        }
        Ok(self.reach.areas.len() > before)
    }

    fn push(&mut self, place: PlaceRef<'a>, tie: Tie) {
        self.reach.areas.push(Area { place, tie, contradictions: 0 });
    }

    fn named(&self) -> impl Iterator<Item = &'a Place> {
        self.reach.areas.iter().filter(|area| area.tie == Tie::Town).map(|area| area.place.own)
    }

    fn by_town(&mut self) -> Result<(), Exhausted> {
        let asked = self.asked;
        self.add_towns()?;
        self.reach.community = asked.town.key;
        let is_village = self.add(By::Part, asked.town.key, Tie::Namesake)?;
        let is_community = self.add(By::Community, asked.town.key, Tie::Post)?;
        let is_known = self.named().next().is_some() || is_village || is_community;
        let has_code = self.add(By::Code, asked.code, Tie::Post)?;
        for area in self.reach.areas.iter().filter(|area| area.tie == Tie::Town) {
            self.reach.town_codes.extend_from_slice(&area.place.own.codes);
        }
        self.reach.is_code_unknown = !has_code && self.reach.has_town();
        if !is_known {
            self.add_alike()?;
        }
        self.reach.has_nearby = !has_code && !is_community;
        self.reach.town_codes.sort_unstable();
        self.reach.town_codes.dedup();
        for at in 0..if self.reach.has_nearby { self.reach.town_codes.len() } else { 0 } {
            // A town's codes are mostly those of the same few neighbours.
            let listed = self.index.places_by(By::Code, self.reach.town_codes[at]);
            self.budget.spend(8 * listed.len())?;
            for place in listed {
                let is_known = self.reach.areas.iter().rev().take(16).any(|area| area.place.id == place.id);
                if !is_known && asked.is_in_state(place.own) {
                    self.push(place, Tie::Post);
                }
            }
        }
        let is_open = self.add_townless()?;
        let is_of_county =
            |area: &Area<'_>| asked.is_in_county(area.place.own) != Some(false) && !self.reach.is_only_nearby(area);
        if !is_known && !is_open {
            self.reach.doubted = Some(A3);
        } else if !asked.county.is_empty() && !self.reach.areas.iter().any(is_of_county) {
            self.reach.doubted = Some(A2);
        }
        self.reach.is_whole = self.reach.doubted.is_none() && (is_known || !asked.county.is_empty());
        Ok(())
    }

    fn add_towns(&mut self) -> Result<(), Exhausted> {
        let (asked, spelled) = (self.asked.town, exact_of(Some(A3), self.asked.town_text));
        let places: SmallVec<[_; 4]> = self.listed(By::Town, asked.key)?.collect();
        let name = |place: &Place| if place.town.is_empty() { place.county } else { place.town };
        let has_kind = places.iter().any(|place| name(place.own).kinds == asked.kinds);
        let is_spelled_so = |place: &&PlaceRef<'_>| place.own.exact[3] == spelled;
        for place in &places {
            // Roads may spell a town otherwise than points do. Münster and Munster in other counties stay apart.
            let mut exact = places.iter().filter(is_spelled_so).peekable();
            let is_near = exact.peek().is_none() || exact.any(|other| other.own.bounds.meets(&place.own.bounds));
            let tie = match name(place.own) {
                own if !own.may_be(asked) => Tie::Alike,
                own if own.kinds != asked.kinds && has_kind => {
                    if asked.kinds == 0 {
                        Tie::Namesake
                    } else {
                        Tie::Alike
                    }
                }
                _ if is_near => Tie::Town,
                _ => Tie::Alike,
            };
            self.push(*place, tie);
        }
        Ok(())
    }

    /// Montgomery for Montgomery Center, with the places that share its codes; and failing that, for Montgomry.
    fn add_alike(&mut self) -> Result<(), Exhausted> {
        let (vocabulary, plain) = (&self.index.vocabulary, Plain::of(self.asked.town_text));
        let words = plain.len().min(5);
        for part in (0..words)
            .flat_map(|start| (start + 1..=words).map(move |end| start..end))
            .filter(|part| part.len() < plain.len())
        {
            self.budget.spend(200)?;
            self.add(By::Town, symbol(&*vocabulary.place_text(&plain, part).0), Tie::Alike)?;
        }
        let alike = self.reach.areas.iter().filter(|area| area.tie == Tie::Alike);
        self.reach.town_codes.extend(alike.flat_map(|area| &area.place.own.codes).copied());
        let asked = vocabulary.place_text(&plain, 0..plain.len()).0;
        if self.reach.areas.iter().all(|area| area.tie != Tie::Alike) && asked.len() >= 4 {
            let is_alike = |place: &PlaceRef<'_>| {
                let town = &place.own.town_text;
                town.chars().next() == asked.chars().next()
                    && town.len() >= 5
                    && is_within(&asked, town, 1 + usize::from(town.len() >= 10))
            };
            let mut places = SmallVec::<[_; 16]>::new();
            match self.asked.state[1] {
                EMPTY => places.extend(self.index.places_around(self.asked, self.budget)?.into_iter().filter(is_alike)),
                state => {
                    for state in [state, EMPTY] {
                        let listed = self.index.places_by(By::Initial, initial_in(state, &asked));
                        self.budget.spend(8 * listed.len())?;
                        places.extend(listed.filter(is_alike).filter(|place| self.asked.is_around(place.own)));
                    }
                }
            }
            places.into_iter().for_each(|place| self.push(place, Tie::Alike));
        }
        Ok(())
    }

    /// Roads often name no town, and houses outside a town go by its name. Says whether any of them is `Open`.
    fn add_townless(&mut self) -> Result<bool, Exhausted> {
        let (asked, mut is_open) = (self.asked, false);
        for place in self.listed(By::Town, EMPTY)? {
            let is_round_town = self.named().any(|town| agree(town.county.key, place.own.county.key) != Some(false));
            let is_elsewhere = self.named().any(|town| asked.is_in_county(town) != Some(false));
            let has_towns = self.index.counties_with_towns.contains(&(place.own.state, place.own.county.key));
            if asked.is_in_county(place.own) == Some(false)
                || (place.own.county.is_city() && asked.is_in_county(place.own).is_none())
            {
                continue;
            } else if !has_towns && !is_elsewhere {
                is_open = true;
                self.push(place, Tie::Open);
            } else if is_round_town || asked.is_in_county(place.own) == Some(true) {
                self.push(place, Tie::County);
            }
        }
        Ok(is_open)
    }

    fn without_town(&mut self) -> Result<(), Exhausted> {
        let asked = self.asked;
        for part in asked.parts.into_iter().rev() {
            if self.add(By::Part, part, Tie::Town)? | self.add(By::Town, part, Tie::Town)? {
                return self.add(By::Code, asked.code, Tie::Post).map(drop);
            }
        }
        if asked.county.is_city() && self.add(By::Town, asked.county.key, Tie::Town)? {
            return Ok(());
        }
        (self.reach.community, self.reach.is_by_post) = (asked.community, true);
        let is_community = self.add(By::Community, asked.community, Tie::Post)?;
        if !is_community && self.listed(By::Town, asked.community)?.any(|_| asked.community != EMPTY) {
            // The data has no postal communities, so this is all that A3 would have told.
            let town = PlaceName { key: asked.community, kinds: 0 };
            *self.reach = *self.index.gather(&Whereabouts { town, community: EMPTY, ..*asked }, self.budget)?;
            return Ok(());
        }
        self.add(By::Town, asked.community, Tie::Namesake)?;
        self.add(By::Code, asked.code, Tie::Post)?;
        self.reach.areas.retain(|area| is_community || asked.is_in_county(area.place.own) != Some(false));
        if !self.reach.areas.is_empty() {
            self.reach.community = if is_community { asked.community } else { EMPTY };
            return Ok(());
        }
        let places = self.index.places_around(asked, self.budget)?;
        let has_towns = places.iter().any(|place| !place.own.town.is_empty());
        self.reach.is_by_post = false;
        self.reach.is_whole = !has_towns && places.iter().all(|place| asked.is_in_county(place.own) == Some(true));
        // A postal town that we have never heard of is most likely somewhere else.
        self.reach.doubted = (asked.community != EMPTY && has_towns).then_some(Pcn);
        places.into_iter().for_each(|place| self.push(place, Tie::Open));
        Ok(())
    }

    /// Keeps each place's strongest tie, and counts what it contradicts of the names that we know.
    fn finish(self) {
        let (asked, reach) = (self.asked, self.reach);
        reach.areas.sort_unstable_by_key(|&Area { place: PlaceRef { id, .. }, tie, .. }| {
            u128::from(id.0) << 40 | u128::from(id.1) << 8 | tie as u128
        });
        reach.areas.dedup_by_key(|area| area.place.id);
        if asked.parts == [EMPTY; 2] && asked.county.is_empty() {
            return;
        }
        let is_known = |part: Symbol, level: usize| {
            part != EMPTY && reach.areas.iter().any(|area| area.place.own.parts[level] == part)
        };
        let known = asked.parts.map(|part| [0, 1].map(|level| is_known(part, level)));
        let knows_county = reach.areas.iter().any(|area| asked.is_in_county(area.place.own) == Some(true));
        for area in &mut reach.areas {
            let held = area.place.own.parts;
            let differs = |&(part, levels): &(Symbol, [bool; 2])| {
                !held.contains(&part) && (0..2).any(|level| levels[level] && held[level] != EMPTY)
            };
            let county = knows_county && asked.is_in_county(area.place.own) == Some(false);
            area.contradictions = asked.parts.into_iter().zip(known).filter(differs).count() as u8 + u8::from(county);
        }
    }
}

/// How well a record's place fits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Standing {
    pub grade: PlaceGrade,
    /// Whether the town or the code that was given would have to be a mistake.
    pub is_at_odds: bool,
}

impl Reach<'_> {
    /// None for a record that nothing ties to the address.
    #[inline(always)]
    pub fn standing(&self, area: &Area<'_>, record: &Details) -> Option<Standing> {
        let (code, community) = (agree(self.code, record.code), agree(self.community, record.community));
        let (tie, code) = (area.tie, code.filter(|_| !self.is_code_unknown || area.tie != Tie::Town));
        let shares_code = || self.town_codes.contains(&record.code);
        let (grade, is_at_odds) = match tie {
            Tie::Town if code == Some(false) => (Postal, true),
            Tie::Town => (Named, false),
            _ if self.is_by_post && community.or(code) == Some(true) && code != Some(false) => (Named, false),
            _ if community == Some(true) || tie == Tie::Namesake => (Postal, code == Some(false)),
            Tie::Open if code == Some(true) || (code, community) == (None, None) => (Named, false),
            Tie::Open if self.is_in_county || code.is_none() || self.community == EMPTY => (Postal, true),
            _ if code == Some(true) => {
                (Postal, community == Some(false) || (!self.town_codes.is_empty() && !shares_code()))
            }
            Tie::County if self.is_by_post => (Nearby, true),
            _ if self.has_nearby && shares_code() => (Nearby, self.doubted.is_none() && !self.has_town()),
            Tie::Alike if code != Some(false) => (Nearby, true),
            Tie::County if (code, community) == (None, None) => (Nearby, false),
            _ => return None,
        };
        Some(Standing { grade, is_at_odds })
    }

    /// Whether no record of a place can be better than `nearby`.
    pub fn is_only_nearby(&self, area: &Area<'_>) -> bool {
        let place = area.place.own;
        let has_code = || self.code != EMPTY && place.codes.contains(&self.code);
        area.tie >= Tie::Alike && !has_code() && !place.communities.contains(&self.community)
    }

    /// Whether the address names a town that we have.
    pub fn has_town(&self) -> bool {
        self.areas.iter().any(|area| area.tie == Tie::Town)
    }

    /// Whether it has a code that the named town lacks, though the town has codes.
    pub fn has_foreign_code(&self) -> bool {
        self.code != EMPTY && self.has_town() && !self.town_codes.is_empty() && !self.town_codes.contains(&self.code)
    }
}
