//! What is wrong among addresses and road ranges.

use lost_geo::{Xy, position};

use super::{AddressBook, EMPTY, RoadSide, Site};
use crate::Parity;
use crate::check::{Finding, Kind};
use crate::chunk::NO_NUMBER;

impl AddressBook {
    pub(crate) fn audit(&self, at: i64, is_covered: impl Fn(Xy) -> bool, findings: &mut Vec<Finding>) {
        let overlap_in_time = |a: u32, b: u32| self.periods[a as usize].meets(self.periods[b as usize]);
        for same in self
            .points
            .chunk_by(|a, b| (a.home.street, a.number, a.home.detail) == (b.home.street, b.number, b.home.detail))
        {
            let copies = same.iter().filter(|point| overlap_in_time(point.home.period, same[0].home.period)).count();
            // Agencies write 0 for a site that has no number yet.
            if copies > 1 && !matches!(same[0].number, 0 | NO_NUMBER) {
                let message = format!("{} appears {copies} times", self.address(Site::Point(&same[0]), NO_NUMBER));
                findings.push(Finding::at(Kind::DuplicateAddress, message, position(same[0].position)));
            }
        }
        for point in self.points.iter().filter(|point| self.holds(point.home.period, at) && !is_covered(point.position))
        {
            let message = format!("no boundary covers {}", self.address(Site::Point(point), NO_NUMBER));
            findings.push(Finding::at(Kind::UncoveredAddress, message, position(point.position)));
        }
        for street in self.sides.chunk_by(|a, b| a.home.street == b.home.street) {
            for (index, side) in street.iter().enumerate() {
                let Some(range) = side.range else { continue };
                let mut report = |kind: Kind, what: String| {
                    let message = format!("{}: the range {} to {} {what}", self.describe(side), range.from, range.to);
                    findings.push(Finding::at(kind, message, position(self.along(side, 0.5, 0.0))));
                };
                if !range.parity.fits(range.from) || !range.parity.fits(range.to) {
                    report(
                        Kind::RangeParity,
                        format!("is marked {}", if range.parity == Parity::Odd { "odd" } else { "even" }),
                    );
                }
                // Data that names no town tells two streets of one name apart by their postal codes alone.
                let has_town = self.place(self.street(side.home.street).place).exact[3] != EMPTY;
                let is_same_street = |other: &&RoadSide| {
                    other.home.detail == side.home.detail && (has_town || other.home.postal == side.home.postal)
                };
                let rivals = street[index + 1..]
                    .iter()
                    .filter(is_same_street)
                    .filter(|other| overlap_in_time(other.home.period, side.home.period));
                for other in rivals.filter_map(|other| other.range) {
                    let low = range.ends().0.max(other.ends().0);
                    if [low, low.saturating_add(1)].into_iter().any(|number| range.holds(number) && other.holds(number))
                    {
                        report(Kind::RangeOverlap, format!("overlaps {} to {}", other.from, other.to));
                    }
                }
            }
        }
    }

    fn describe(&self, side: &RoadSide) -> String {
        let town = self.spelled(self.place(self.street(side.home.street).place).set, lost_proto::CivicElement::A3);
        let in_town = town.map(|town| format!(" in {town}")).unwrap_or_default();
        format!("{}{in_town}, {} side", self.whole_name(side.home.street), if side.is_left { "left" } else { "right" })
    }
}
