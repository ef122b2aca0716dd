//! Valid addresses that resemble an invalid one (`draft-ietf-ecrit-similar-location`).

use lost_geo::{Budget, Exhausted};
use lost_proto::CivicAddress;

use super::{Placement, Site};
use crate::chunk::NO_NUMBER;

impl Placement<'_> {
    /// At most `most`, the best first: the number on a street of the same name or a like one, then the nearest numbers.
    pub fn similar(
        &self,
        address: &CivicAddress,
        most: usize,
        budget: &mut Budget,
    ) -> Result<Vec<CivicAddress>, Exhausted> {
        let (book, places, at) = (self.book, &self.towns.places, self.at);
        let mut streets = self.named.clone();
        if !self.name.key.is_empty() {
            streets.extend(book.streets_extending(places, &self.name, at, budget)?);
            if self.named.is_empty() {
                streets.extend(
                    book.streets_resembling(places, address, &self.name, 1, at, budget)?
                        .iter()
                        .map(|likeness| likeness.street),
                );
            }
        }
        streets.truncate(8 * most);
        budget.spend(streets.iter().map(|&street| 8 * book.points_on(street).len() + 1000).sum())?;

        let with_number = streets.iter().flat_map(|&street| book.numbered(&[street], self.number, at));
        let exact =
            self.best.iter().chain(&self.numbered).copied().filter(|site| self.named.contains(&site.home().street));
        let mut nearest: Vec<(bool, u32, Site<'_>, u32)> = Vec::new();
        let key = |street: u32| book.names[book.street(street).name as usize].key;
        for &street in streets.iter().filter(|&&street| key(street) == key(streets[0])) {
            let numbers = book.sites_on(street, at).filter_map(|site| Some((site, self.nearest_number(site)?)));
            nearest.extend(
                numbers
                    .map(|(site, number)| (matches!(site, Site::Side(_)), number.abs_diff(self.number), site, number)),
            );
        }
        nearest.sort_by_key(|&(is_range, distance, ..)| (is_range, distance));

        let mut similar: Vec<CivicAddress> = Vec::new();
        let candidates = exact
            .chain(with_number)
            .map(|site| (site, self.number))
            .chain(nearest.into_iter().map(|(.., site, number)| (site, number)));
        for (site, number) in candidates
            .filter(|(site, _)| !matches!(site, Site::Side(side) if side.range.is_none_or(|range| !range.validates)))
        {
            if similar.len() == most {
                break;
            }
            let mut suggestion = book.address(site, number);
            if self.number == NO_NUMBER {
                let kept =
                    suggestion.iter().filter(|(name, _)| crate::civic::Group::of(name) != crate::civic::Group::Detail);
                suggestion = kept.collect();
            }
            if !similar.contains(&suggestion) {
                similar.push(suggestion);
            }
        }
        Ok(similar)
    }

    fn nearest_number(&self, site: Site<'_>) -> Option<u32> {
        match site {
            Site::Point(point) => Some(point.number).filter(|&number| number != NO_NUMBER),
            Site::Side(side) => {
                let range = side.range?;
                let near = self.number.clamp(range.ends().0, range.ends().1);
                [near, near.saturating_sub(1), near.saturating_add(1)].into_iter().find(|&number| range.holds(number))
            }
        }
    }
}
