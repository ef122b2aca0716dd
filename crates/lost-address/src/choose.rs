//! Among equal records, the address's further elements choose: a village, a suffix, a unit.

use lost_proto::CivicAddress;
use lost_proto::CivicElement::{self, *};
use smallvec::SmallVec;

use crate::gather::Whereabouts;
use crate::index::{Site, StreetRef};
use crate::rank::{Candidate, Candidates};
use crate::read::HouseNumber;
use crate::text::{EMPTY, Symbol};
use crate::validate::Strict;
use crate::{StreetGrade, Vocabulary, unpack};

/// The elements that choose among equal records.
pub(crate) struct Further<'q> {
    pub vocabulary: &'q Vocabulary,
    pub address: &'q CivicAddress,
    pub strict: &'q Strict,
    pub whereabouts: &'q Whereabouts<'q>,
    pub number: &'q HouseNumber,
}

/// The parts of a building, each with the other name that it has in NENA's third version.
const PARTS: [[CivicElement; 2]; 5] = [[Mp; 2], [Bld; 2], [Flr; 2], [Unit, UnitValue], [Room; 2]];

impl Further<'_> {
    /// Lets each element choose in turn. One that matches none of the records is passed over.
    pub fn choose(&self, candidates: &mut Candidates<'_>) {
        let best = candidates.iter().filter(|candidate| candidate.is_best);
        if best.clone().map(|candidate| candidate.sites.len().max(1)).sum::<usize>() < 2 {
            return;
        }
        let (asked, reading) = (self.whereabouts, self.number.first());
        // S Street and South Street are one name to routing, until a town has both.
        let spelled: SmallVec<[_; 2]> = best
            .filter(|best| best.is_spelled_so)
            .map(|best| (best.street().place().town, best.grades.number))
            .collect();
        for candidate in candidates.iter_mut().filter(|candidate| !candidate.is_spelled_so) {
            let (own_town, own_number) = (candidate.street().place().town, candidate.grades.number);
            candidate.is_best &= !spelled.iter().any(|&(town, number)| town == own_town && number <= own_number);
        }
        for part in asked.parts.into_iter().filter(|&part| part != EMPTY) {
            prefer_streets(candidates, |street| street.place().parts.contains(&part));
        }
        if let Some(block) =
            self.address.get(A6).filter(|_| self.strict.has(Rd)).map(|block| self.loose(A6, Some(block)))
        {
            prefer_streets(candidates, |street| {
                self.loose(A6, street.segment.sets.spelled(street.own.set, A6)) == block
            });
        }
        if self.address.get(A3).is_some_and(|town| !town.is_empty()) && !self.strict.has(A3) {
            prefer_streets(candidates, |street| street.place().town.is_empty());
        }
        if candidates.iter().all(|candidate| !candidate.is_best || !candidate.is_at_odds) {
            prefer(candidates, |site| asked.code != EMPTY && site.details().code == asked.code);
        }
        prefer(candidates, |site| asked.community != EMPTY && site.details().community == asked.community);
        prefer(candidates, |site| reading.prefix != EMPTY && site.details().prefix == reading.prefix);
        if candidates.iter().any(|candidate| candidate.is_best && !candidate.is_exact()) {
            return;
        }
        let has_suffix = prefer(candidates, |site| site.details().suffix == reading.suffix)
            || prefer(candidates, |site| reading.suffix != EMPTY && site.details().unit == reading.suffix);
        prefer(candidates, |site| self.number.unit != EMPTY && site.details().unit == self.number.unit);
        let held = |site: Site<'_>, element| {
            self.loose(element, site.street.segment.sets.spelled(site.details().set, element))
        };
        for [one, other] in PARTS {
            if let Some(wanted) = self.address.get(one).or(self.address.get(other)).filter(|value| !value.is_empty()) {
                let wanted = self.loose(one, Some(wanted));
                prefer(candidates, |site| held(site, one) == wanted || held(site, other) == wanted);
            }
        }
        // Whatever else it has as it is: a landmark, a seat, a zero in front of the number.
        for (name, value) in self
            .address
            .iter()
            .filter(|(name, value)| crate::Group::of(name) == crate::Group::Detail && !value.is_empty())
        {
            let has = |site: Site<'_>| {
                let mut held = unpack(site.street.segment.sets.packed(site.details().set));
                held.any(|(own, held)| own == *name && crate::exact(name, held) == crate::exact(name, value))
            };
            prefer(candidates, has);
        }
        // 12B may be 12 bis as well as 12.
        if has_suffix {
            prefer(candidates, |site| self.is_verbatim(site));
            // A building's own point stands for it when none of its parts was picked.
            prefer_within_streets(candidates, |site| site.details().prefix == reading.prefix);
            prefer_within_streets(candidates, |site| {
                PARTS.as_flattened().iter().all(|&part| site.value(part) == EMPTY)
            });
        }
    }

    fn loose(&self, element: CivicElement, value: Option<&str>) -> Symbol {
        self.vocabulary.loose(Some(element), value.unwrap_or_default())
    }

    /// Whether the address has all that a record has, and spells it so.
    fn is_verbatim(&self, site: Site<'_>) -> bool {
        let mut values = site.sets().into_iter().flat_map(|set| site.street.segment.sets.values(set));
        values.all(|&(element, value)| self.strict.get(element).unwrap_or(EMPTY) == value)
    }
}

/// Keeps those of the best records that fit, if any does, and says whether one did. It chooses within a name, and never
/// between names that were guessed.
fn prefer(candidates: &mut Candidates<'_>, fits: impl Fn(Site<'_>) -> bool) -> bool {
    narrow(candidates, guessed_name, |candidate| candidate.sites.iter().any(|&site| fits(site)), &fits)
}

fn prefer_streets(candidates: &mut Candidates<'_>, fits: impl Fn(StreetRef<'_>) -> bool) {
    narrow(candidates, guessed_name, |candidate| fits(candidate.street()), |_| true);
}

fn prefer_within_streets(candidates: &mut Candidates<'_>, fits: impl Fn(Site<'_>) -> bool) {
    let street = |candidate: &Candidate<'_>| (candidate.street().name().key, candidate.street().place().exact);
    narrow(candidates, street, |candidate| candidate.sites.iter().any(|&site| fits(site)), &fits);
}

fn guessed_name(candidate: &Candidate<'_>) -> Symbol {
    if candidate.grades.street >= StreetGrade::Other { candidate.street().name().key } else { EMPTY }
}

/// Chooses within each group of the best.
fn narrow<G: PartialEq>(
    candidates: &mut Candidates<'_>,
    group: impl Fn(&Candidate<'_>) -> G,
    fits: impl Fn(&Candidate<'_>) -> bool,
    keeps: impl Fn(Site<'_>) -> bool,
) -> bool {
    let chosen: SmallVec<[G; 4]> =
        candidates.iter().filter(|candidate| candidate.is_best && fits(candidate)).map(&group).collect();
    for candidate in candidates.iter_mut().filter(|candidate| candidate.is_best && chosen.contains(&group(candidate))) {
        candidate.is_best = fits(candidate);
        if candidate.is_best && candidate.is_exact() {
            candidate.sites.retain(|site| keeps(*site));
        }
    }
    !chosen.is_empty()
}
