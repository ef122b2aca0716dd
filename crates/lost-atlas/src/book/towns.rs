//! Finds the places that an address may lie in.

use lost_geo::{Bounds, Budget, Exhausted};
use lost_proto::CivicAddress;
use lost_proto::CivicElement::{self, A2, A3, A4, A5, Pc, Pcn};

use super::{AddressBook, EMPTY, Ids, Symbol};
use crate::civic::{PLACE_PARTS, exact_into, is_misspelling};

pub(super) struct Towns {
    pub places: Ids,
    pub certainty: Certainty,
}

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(super) enum Certainty {
    /// This element would have to be a mistake. Only a street and number that match as they are will do.
    Doubtful(CivicElement),
    /// No town was named that we know, so a street has to be found.
    Unnamed,
    /// By a part of the town, by its postal name or code, or by a county that has no towns.
    Implied,
    /// By A3.
    Named,
}

impl AddressBook {
    /// An element in the form for routing, unless it was left out or is empty.
    pub(super) fn loose(&self, address: &CivicAddress, element: CivicElement) -> Option<Symbol> {
        let value = address.get(element)?;
        Some(self.symbol(&self.vocabulary.loose(Some(element), value))).filter(|&symbol| symbol != EMPTY)
    }

    /// Whether a place has the address's value for country, A1 or A2. None when either has no value.
    fn agrees(&self, place: u32, address: &CivicAddress, at: usize) -> Option<bool> {
        let (place, value) = (self.place(place), address.get(PLACE_PARTS[at])?);
        let is_plainly_equal = || self.text(place.exact[at]).eq_ignore_ascii_case(value);
        (place.loose[at] != EMPTY && !value.is_empty())
            .then(|| is_plainly_equal() || self.loose(address, PLACE_PARTS[at]) == Some(place.loose[at]))
    }

    /// Those of the places that lie in the address's country and state.
    pub(super) fn in_state(
        &self,
        address: &CivicAddress,
        places: impl Iterator<Item = u32>,
        budget: &mut Budget,
    ) -> Result<Ids, Exhausted> {
        budget.spend(4 * places.size_hint().0)?;
        let mut last: Option<([Symbol; 2], bool)> = None;
        let fits = |&id: &u32| {
            let state = [self.place(id).loose[0], self.place(id).loose[1]];
            let known = last.filter(|(before, _)| *before == state);
            last.insert(known.unwrap_or_else(|| (state, (0..2).all(|at| self.agrees(id, address, at) != Some(false)))))
                .1
        };
        Ok(places.filter(fits).collect())
    }

    fn named(
        &self,
        address: &CivicAddress,
        elements: &[CivicElement],
        value: Symbol,
        budget: &mut Budget,
    ) -> Result<Ids, Exhausted> {
        let listed = elements.iter().filter_map(|&element| self.by_name.get(&(element, value)));
        let mut places = self.in_state(address, listed.flatten().copied(), budget)?;
        places.sort_unstable();
        places.dedup();
        Ok(places)
    }

    pub(super) fn may_be_in_county(&self, place: u32, address: &CivicAddress) -> bool {
        self.agrees(place, address, 2) != Some(false)
    }

    /// The parts of these places' counties for which the data names no town.
    pub(super) fn countryside(&self, places: &[u32], budget: &mut Budget) -> Result<Ids, Exhausted> {
        let unnamed = self.by_exact_town.get(&EMPTY).map_or(&[][..], |places| places);
        budget.spend(unnamed.len() * places.len())?;
        let county = |place: u32| Some(&self.place(place).loose[..3]).filter(|county| county[2] != EMPTY);
        let is_around =
            |&other: &u32| county(other).is_some() && places.iter().any(|&own| county(own) == county(other));
        Ok(unnamed.iter().copied().filter(is_around).collect())
    }

    pub(super) fn towns(&self, address: &CivicAddress, budget: &mut Budget) -> Result<Towns, Exhausted> {
        let mut folded = String::with_capacity(32);
        exact_into(Some(A3), address.get(A3).unwrap_or_default(), &mut folded);
        let mut towns =
            if folded.is_empty() { self.without_a3(address, budget)? } else { self.by_a3(address, &folded, budget)? };
        if address.get(A2).is_some() {
            let in_county: Ids =
                towns.places.iter().copied().filter(|&place| self.may_be_in_county(place, address)).collect();
            let is_all_there_is =
                |&place: &u32| self.place(place).exact[3] == EMPTY && self.agrees(place, address, 2) == Some(true);
            towns = match towns.certainty {
                Certainty::Named if in_county.is_empty() => {
                    // Mail in this county may go by the name of a town in the next.
                    let town = self.loose(address, A3).unwrap_or(EMPTY);
                    let mut places = self.named(address, &[A4, A5, Pcn], town, budget)?;
                    places.retain(|&mut place| self.may_be_in_county(place, address));
                    places.extend(towns.places);
                    Towns { places, certainty: Certainty::Doubtful(A2) }
                }
                Certainty::Unnamed if folded.is_empty() && in_county.iter().all(is_all_there_is) => {
                    Towns { places: in_county, certainty: Certainty::Implied }
                }
                certainty => Towns { places: in_county, certainty },
            };
        }
        Ok(towns)
    }

    fn by_a3(&self, address: &CivicAddress, folded: &str, budget: &mut Budget) -> Result<Towns, Exhausted> {
        let spelled_so = self.by_exact_town.get(&self.symbol(folded)).into_iter().flatten();
        let mut places = self.in_state(address, spelled_so.copied(), budget)?;
        // The City of Ithaca is not the Town of Ithaca, though either may be called Ithaca.
        let has_label = |town: &str| self.vocabulary.loose(Some(A3), town) != self.vocabulary.name([town]).key;
        let is_namesake = |&place: &u32| has_label(folded) && has_label(self.text(self.place(place).exact[3]));
        // Roads may spell the town otherwise than points do. Münster and Munster in other counties stay apart.
        if let Some(&first) = places.first() {
            let alike = self.by_name.get(&(A3, self.place(first).loose[3])).filter(|alike| alike.len() > places.len());
            let is_near = |&other: &u32| {
                !places.contains(&other)
                    && !is_namesake(&other)
                    && places.iter().any(|&own| self.place(own).bounds.meets(&self.place(other).bounds))
            };
            let near: Ids = alike.into_iter().flatten().copied().filter(is_near).collect();
            places.extend(near);
            return Ok(Towns { places, certainty: Certainty::Named });
        }
        let loose = self.vocabulary.loose(Some(A3), folded);
        for (elements, certainty) in [(&[A3][..], Certainty::Named), (&[A4, A5, Pcn], Certainty::Implied)] {
            let places = self.named(address, elements, self.symbol(&loose), budget)?;
            if !places.is_empty() {
                let is_another = certainty == Certainty::Named && places.iter().all(is_namesake);
                return Ok(Towns { places, certainty: if is_another { Certainty::Doubtful(A3) } else { certainty } });
            }
        }
        let mut townless = self.in_state(address, self.townless.iter().copied(), budget)?;
        townless.retain(|&mut place| self.may_be_in_county(place, address));
        let mut places = self.in_state(address, 0..self.places.len() as u32, budget)?;
        budget.spend(16 * places.len())?;
        places.retain(|&mut place| {
            let town = self.text(self.place(place).loose[3]);
            !town.is_empty()
                && is_misspelling(&loose, town, (loose.len() / 5).min(2)).is_some()
                && self.may_be_in_county(place, address)
        });
        if let Some(code) = self.loose(address, Pc).filter(|_| !places.is_empty() && !townless.is_empty()) {
            let coded = self.named(address, &[Pc], code, budget)?;
            match [&places, &townless].map(|group| group.iter().any(|place| coded.contains(place))) {
                [true, false] => townless.clear(),
                [false, true] => places.clear(),
                _ => {}
            }
        }
        let certainty =
            if places.is_empty() && !townless.is_empty() { Certainty::Unnamed } else { Certainty::Doubtful(A3) };
        places.extend(townless);
        Ok(Towns { places, certainty })
    }

    fn without_a3(&self, address: &CivicAddress, budget: &mut Budget) -> Result<Towns, Exhausted> {
        // An A3 that is empty or "Unincorporated" says that there is no town.
        let fits = |place: &mut u32| address.get(A3).is_none() || self.place(*place).exact[3] == EMPTY;
        for (element, held_as) in [(A4, &[A4, A5, A3][..]), (A5, &[A5, A4]), (Pcn, &[Pcn, A3]), (Pc, &[Pc])] {
            let Some(value) = self.loose(address, element) else { continue };
            let mut places = self.named(address, held_as, value, budget)?;
            places.retain(|place| fits(place) && (element != Pc || self.may_be_in_county(*place, address)));
            if !places.is_empty() {
                return Ok(Towns { places, certainty: Certainty::Implied });
            }
        }
        let mut places = self.in_state(address, 0..self.places.len() as u32, budget)?;
        places.retain(fits);
        // A postal town that we have never heard of is most likely somewhere else.
        let is_elsewhere =
            self.loose(address, Pcn).is_some() && places.iter().any(|place| !self.townless.contains(place));
        Ok(Towns { places, certainty: if is_elsewhere { Certainty::Doubtful(Pcn) } else { Certainty::Unnamed } })
    }

    /// Whether some address inside a civic region could be placed by this book, in a town whose box `matters`.
    pub(crate) fn may_place_within(
        &self,
        region: &CivicAddress,
        matters: impl Fn(Bounds) -> bool,
        budget: &mut Budget,
    ) -> Result<bool, Exhausted> {
        let places = if region.get(A3).is_some_and(|town| !town.is_empty()) {
            let region: CivicAddress =
                region.iter().filter(|(name, _)| !matches!(name.known(), Some(A2 | Pc))).collect();
            let mut places = self.towns(&region, budget)?.places;
            places.extend(self.named(&region, &[A4, A5, Pcn], self.loose(&region, A3).unwrap_or(EMPTY), budget)?);
            places.extend(self.countryside(&places, budget)?);
            places
        } else {
            self.in_state(region, 0..self.places.len() as u32, budget)?
        };
        budget.spend(40 * places.len())?;
        Ok(places.iter().any(|&place| matters(self.place(place).bounds)))
    }
}
