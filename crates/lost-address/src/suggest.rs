//! What to offer for an address (`draft-ietf-ecrit-similar-location`): itself in full, or valid ones like it.

use lost_geo::{Budget, Exhausted};
use lost_proto::{CivicAddress, CivicElement};

use crate::index::Site;
use crate::{Depth, Group, Match, NO_NUMBER, covers};

impl Match<'_> {
    /// A valid address with the elements that it lacks, if it is one address and lacks any.
    pub fn completed(&self, address: &CivicAddress, budget: &mut Budget) -> Result<Option<CivicAddress>, Exhausted> {
        let verdict =
            self.verdict(budget)?.filter(|verdict| verdict.invalid.is_none() && self.strict.has(CivicElement::Hno));
        // The records that made it valid, less any that a street in A6 or the like has ruled out.
        let is_meant = |site: &&Site<'_>| {
            self.reach.is_none() || self.voices().any(|candidate| candidate.streets.contains(&site.street))
        };
        let sites = verdict.iter().flat_map(|verdict| &verdict.sites).filter(is_meant);
        budget.spend(200 * sites.clone().count())?;
        let records: Vec<(Site<'_>, CivicAddress)> = sites.map(|&site| (site, site.address())).collect();
        // A building's own record is the one meant when none of its units is named.
        let Some((first, mut whole)) = records.iter().min_by_key(|(_, record)| (record.iter().len(), record)).cloned()
        else {
            return Ok(None);
        };
        let is_one = records
            .iter()
            .all(|(site, record)| covers(&whole, record) && site.street.own.spelling == first.street.own.spelling);
        for (name, value) in address.iter() {
            if whole.get(name).is_none() {
                whole.set(name, value);
            }
        }
        if !is_one || whole.iter().len() == address.iter().len() {
            return Ok(None);
        }
        let completed = self.index.find(&whole, self.at, Depth::Route, budget)?;
        Ok(self.spots(0.0).eq(completed.spots(0.0)).then_some(whole))
    }

    /// At most `most`, the best first: the number on the best streets, and then the nearest numbers on the very best.
    pub fn similar(
        &self,
        address: &CivicAddress,
        most: usize,
        budget: &mut Budget,
    ) -> Result<Vec<CivicAddress>, Exhausted> {
        let wider = self.index.find(address, self.at, Depth::Suggest, budget)?;
        let candidates = || self.voices().chain(self.candidates.iter()).chain(wider.candidates.iter().take(8 * most));
        let Some(best) = candidates().next() else { return Ok(Vec::new()) };
        let (number, at) = (self.number, self.at);
        let streets = candidates().filter(|candidate| {
            candidate.street().name().key == best.street().name().key && candidate.area.tie == best.area.tie
        });
        let mut nearest: Vec<Site<'_>> = Vec::new();
        for street in streets.flat_map(|candidate| &candidate.streets) {
            budget.spend(8 * street.size() + 1000)?;
            nearest.extend(
                street.sites(at).filter_map(|site| Some(Site { number: nearest_number(site, number)?, ..site })),
            );
        }
        nearest.sort_by_key(|site| (!site.is_point(), site.number.abs_diff(number), site.number));

        let exact = candidates().filter(|candidate| candidate.is_exact()).flat_map(|candidate| {
            let all = candidate.sites[0].street.points_at(candidate.sites[0].number, at);
            candidate.sites.iter().copied().chain(all)
        });
        let mut similar: Vec<CivicAddress> = Vec::new();
        for site in exact
            .chain(nearest)
            .filter(|site| site.is_point() || site.range().is_some_and(|range| range.validates))
            .take(50 * most)
        {
            let whole = site.address();
            let is_kept = |name| number != NO_NUMBER || best.is_exact() || Group::of(name) != Group::Detail;
            let suggestion: CivicAddress = whole.iter().filter(|&(name, _)| is_kept(name)).collect();
            if similar.len() == most {
                break;
            } else if !similar.contains(&suggestion) {
                similar.push(suggestion);
            }
        }
        Ok(similar)
    }
}

fn nearest_number(site: Site<'_>, number: u32) -> Option<u32> {
    if site.is_point() {
        return Some(site.number).filter(|&own| own != NO_NUMBER);
    }
    let range = site.range()?;
    let near = number.clamp(range.ends().0, range.ends().1);
    [near, near.saturating_sub(1), near.saturating_add(1)].into_iter().find(|&number| range.holds(number))
}
