//! What is wrong among addresses and road ranges.

use foldhash::HashMap;
use lost_geo::Xy;
use lost_proto::CivicElement;

use super::{AddressIndex, PlaceRef, Site, StreetRef};
use crate::text::{EMPTY, Symbol};
use crate::{NO_NUMBER, Parity, Period};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Flaw {
    Duplicate,
    Uncovered,
    RangeParity,
    RangeOverlap,
}

impl AddressIndex {
    /// Reports each flaw with a message and its place. `is_covered` says whether any boundary holds a place.
    pub fn audit(&self, at: i64, is_covered: impl Fn(Xy) -> bool, mut report: impl FnMut(Flaw, String, Xy)) {
        // One street may have records in several layers.
        let (mut numbers, mut streets) =
            (HashMap::<([Symbol; 6], Symbol), usize>::default(), Vec::<Vec<StreetRef<'_>>>::new());
        for street in self.places().flat_map(PlaceRef::streets) {
            let number = *numbers.entry((street.place().exact, street.own.spelling)).or_insert(streets.len());
            streets.resize_with(streets.len().max(number + 1), Vec::new);
            streets[number].push(street);
        }
        for same in streets {
            let mut points: Vec<Site<'_>> =
                same.iter().flat_map(|&street| street.points().iter().map(move |point| street.point(point))).collect();
            points.sort_by_key(|&site| (site.number, details(site)));
            for copies in points.chunk_by(|&a, &b| (a.number, details(a)) == (b.number, details(b))) {
                let count = copies.iter().filter(|&&site| period(site).meets(period(copies[0]))).count();
                // Agencies write 0 for a site that has no number yet.
                if count > 1 && !matches!(copies[0].number, 0 | NO_NUMBER) {
                    report(
                        Flaw::Duplicate,
                        format!("{} appears {count} times", copies[0].address()),
                        copies[0].spot(0.0),
                    );
                }
            }
            for site in points.iter().filter(|site| site.holds(at) && !is_covered(site.spot(0.0))) {
                report(Flaw::Uncovered, format!("no boundary covers {}", site.address()), site.spot(0.0));
            }
            let sides = same.iter().flat_map(|&street| {
                street.sides().iter().map(move |side| (side.is_left, street.side(side, NO_NUMBER)))
            });
            audit_ranges(&sides.collect::<Vec<_>>(), &mut report);
        }
    }
}

fn details(site: Site<'_>) -> &str {
    // What is no element comes last.
    let packed = site.street.segment.sets.packed(site.details().set);
    packed.split_once(crate::ADDITIONAL_DATA.namespace()).map_or(packed, |(elements, _)| elements)
}

fn period(site: Site<'_>) -> Period {
    site.street.segment.periods[site.details().period as usize]
}

fn audit_ranges(sides: &[(bool, Site<'_>)], report: &mut impl FnMut(Flaw, String, Xy)) {
    for (index, &(is_left, side)) in sides.iter().enumerate() {
        let Some(range) = side.range() else { continue };
        let mut report = |flaw: Flaw, what: String| {
            let town = side.street.segment.sets.spelled(side.street.place().set, CivicElement::A3);
            let (in_town, hand) =
                (town.map(|town| format!(" in {town}")).unwrap_or_default(), if is_left { "left" } else { "right" });
            let name = side.street.whole_name();
            report(
                flaw,
                format!("{name}{in_town}, {hand} side: the range {} to {} {what}", range.from, range.to),
                side.spot(0.0),
            );
        };
        if !range.parity.fits(range.from) || !range.parity.fits(range.to) {
            report(
                Flaw::RangeParity,
                format!("is marked {}", if range.parity == Parity::Odd { "odd" } else { "even" }),
            );
        }
        // Data that names no town tells two streets of one name apart by their postal codes alone.
        let postal = |site: Site<'_>| (site.details().code, site.details().community);
        let has_town = side.street.place().exact[3] != EMPTY;
        let is_rival = |&other: &Site<'_>| {
            details(other) == details(side)
                && (has_town || postal(other) == postal(side))
                && period(other).meets(period(side))
        };
        for other in sides[index + 1..].iter().map(|&(_, other)| other).filter(is_rival).filter_map(Site::range) {
            let low = range.ends().0.max(other.ends().0);
            if [low, low.saturating_add(1)].into_iter().any(|number| range.holds(number) && other.holds(number)) {
                report(Flaw::RangeOverlap, format!("overlaps {} to {}", other.from, other.to));
            }
        }
    }
}
