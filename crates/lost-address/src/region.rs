//! Civic boundaries that are safe to cache: whatever elements an address adds to one, it comes to the same records.

use std::sync::atomic::Ordering::Relaxed;

use lost_geo::{Bounds, Budget, Exhausted, Xy};
use lost_proto::CivicAddress;
use lost_proto::CivicElement::*;

use crate::gather::Whereabouts;
use crate::grade::grade;
use crate::index::{AddressIndex, By, Listing, PlaceRef, StreetRef};
use crate::rank::Candidate;
use crate::read::{Kind, STREET_PARTS};
use crate::record::PLACE_PARTS;
use crate::sieve::Sieve;
use crate::text::EMPTY;
use crate::validate::bits;
use crate::{Match, StreetGrade};

/// An address with no postal code may be given any, so its street must be alone in its state. In a larger state than
/// this that takes too long to find out.
const MOST_NAMES: usize = 8_000;

impl<'a> Match<'a> {
    /// The elements that make up the boundary of a valid address, as one bit each, or none. It holds only if all of
    /// [`Self::spots_of_number`] lead to one mapping.
    #[inline]
    pub fn region(&self, budget: &mut Budget) -> Result<u64, Exhausted> {
        let (Some(Some(verdict)), None, [only]) = (self.verdict.get(), &self.reach, &self.candidates[..]) else {
            return Ok(0);
        };
        let (place, strict) = (only.street().place(), &self.strict);
        // Any element of the place that was left out could be added as another's.
        let is_pinned = (0..6).all(|at| place.exact[at] == EMPTY || verdict.is_valid(PLACE_PARTS[at]));
        let is_plain =
            only.is_exact() && only.grades.street == StreetGrade::Same && !strict.is_compound && !strict.has(Hnp);
        if !is_pinned || !is_plain || place.exact[3] == EMPTY || !strict.has(Rd) || !strict.has(Hno) || strict.has(A6) {
            return Ok(0);
        }
        let has_code = strict.has(Pc) && verdict.is_valid(Pc);
        let kept =
            const { bits(&PLACE_PARTS) | bits(&STREET_PARTS) | bits(&[Hno]) } | if has_code { bits(&[Pc]) } else { 0 };
        let is_distinct = self.index.is_distinct(only, has_code, budget)?;
        Ok(if is_distinct && (only.sites[0].is_point() || only.street().points().is_empty()) {
            strict.given & kept
        } else {
            0
        })
    }

    /// Where an address with the same street and number but other details may be.
    #[inline]
    pub fn spots_of_number(&self, offset: f64) -> impl Iterator<Item = Xy> {
        self.candidates.iter().take(1).flat_map(move |only| {
            let sides = only.street().sides_at(self.number, self.at);
            only.street().points_at(self.number, self.at).chain(sides).map(move |site| site.spot(offset))
        })
    }
}

impl AddressIndex {
    /// Whether no further elements, now or later, could lead from a street to another. It is found out when the street
    /// is first asked for, since it would slow a start down by seconds to ask about them all.
    #[inline]
    fn is_distinct(&self, own: &Candidate<'_>, has_code: bool, budget: &mut Budget) -> Result<bool, Exhausted> {
        let (segment, shift) = (own.area.place.id.0 as usize, 2 * u8::from(has_code));
        let Some(at) = own.street().segment.streets.element_offset(own.street().own) else { return Ok(false) };
        let known = &self.standings[segment][at];
        if known.load(Relaxed) >> shift & 3 == 0 {
            // Threads that come here at once all note the same.
            known.fetch_or((1 + u8::from(self.has_no_rival(own.street(), has_code, budget)?)) << shift, Relaxed);
        }
        Ok(known.load(Relaxed) >> shift & 3 == 2)
    }

    #[cold]
    fn has_no_rival(&self, own: StreetRef<'_>, has_code: bool, budget: &mut Budget) -> Result<bool, Exhausted> {
        let (home, name) = (own.place(), own.name());
        let rd = crate::read::StreetText::of(own.segment.sets.spelled(own.own.set, Rd).unwrap_or_default());
        // Further words round a number or a prefix can make another of it.
        let has_prefix = own.sites(i64::MIN).any(|site| site.details().prefix != EMPTY);
        budget.spend(own.size())?;
        if name.has(Kind::Identifier) || name.has(Kind::Class) || has_prefix || !home.changes.is_empty() {
            return Ok(false);
        }
        let (bare, sieve) = (self.read_name(&rd, rd.tokens.clone(), home.language), Sieve::of(name));
        let asked = Whereabouts { state: home.state, town: home.town, ..Whereabouts::default() };
        let mut places: Vec<PlaceRef<'_>> = match has_code {
            true => self.gather(&asked, budget)?.areas.iter().map(|area| area.place).collect(),
            false => self.places_around(&asked, budget)?,
        };
        places.extend(
            self.places_by(By::Town, EMPTY).chain(home.codes.iter().flat_map(|&code| self.places_by(By::Code, code))),
        );
        places.sort_by_key(|place| place.id);
        places.dedup_by_key(|place| place.id);
        let names: usize = places.iter().map(|place| place.entries().len()).sum();
        if !has_code && names > MOST_NAMES {
            return Ok(false);
        }
        budget.spend(names)?;
        let is_rival = |other: Listing<'_>| match other.name.key == name.key {
            _ if other.street == own => false,
            // A point in the named town goes before any range, and with its code before any point elsewhere.
            true => {
                let place = other.street.place();
                let is_elsewhere = has_code && ![home.town.key, EMPTY].contains(&place.town.key);
                let is_centerline = other.street.points().is_empty()
                    && (has_code || place.codes.is_empty())
                    && [home.parts, [EMPTY; 2]].contains(&place.parts);
                own.points().is_empty() || !own.sides().is_empty() || !(is_elsewhere || is_centerline)
            }
            false => {
                other.name.run(0..other.name.len()).contains(bare.run(bare.core()))
                    || [&bare, name].iter().any(|name| grade(name, other.name, 1).is_some())
            }
        };
        for place in places.into_iter().filter(|place| asked.is_in_state(place.own)) {
            let likely = place
                .entries()
                .iter()
                .filter(|entry| sieve.has_like_letters(&entry.sieve, 2) || sieve.may_be_within(&entry.sieve));
            let listing = |entry: &crate::index::Entry| Listing {
                street: place.segment.street(entry.street),
                name: &place.segment.names[entry.name as usize],
                is_alias: entry.is_alias,
            };
            for other in likely.map(listing).chain(self.lent_to(place, i64::MIN)) {
                budget.spend(100)?;
                if is_rival(other) {
                    return Ok(false);
                }
            }
            if self.next_change(place, i64::MIN) < i64::MAX && place.own.changes.is_empty() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Whether some address inside a civic region could be placed by this index, in a place whose box `matters`.
    pub fn may_place_within(
        &self,
        region: &CivicAddress,
        matters: impl Fn(Bounds) -> bool,
        budget: &mut Budget,
    ) -> Result<bool, Exhausted> {
        let asked = Whereabouts::read(self, region);
        let in_state = Whereabouts { state: asked.state, ..Whereabouts::default() };
        // A postal code or community that is added may lead anywhere in the state.
        let is_postal = |place: &PlaceRef<'_>| match asked.code {
            EMPTY => !place.own.codes.is_empty(),
            code => place.own.codes.contains(&code),
        } || !place.own.communities.is_empty() && (asked.community == EMPTY || place.own.communities.contains(&asked.community));
        let mut places = self.places_around(&in_state, budget)?;
        if !asked.town.is_empty() {
            let town = Whereabouts { town: asked.town, town_text: asked.town_text, ..in_state };
            places.retain(|place| is_postal(place) || place.own.town.is_empty());
            places.extend(self.gather(&town, budget)?.areas.iter().map(|area| area.place));
        }
        budget.spend(40 * places.len())?;
        Ok(places.iter().any(|place| matters(place.own.bounds)))
    }
}
