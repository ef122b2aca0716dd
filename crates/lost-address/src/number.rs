//! The third step, for the number: which records of a street stand for it, and how well.

use lost_geo::{Budget, Exhausted};

use crate::NumberGrade::{self, *};
use crate::gather::agree;
use crate::index::{Site, StreetRef};
use crate::read::{Fit, HouseNumber, NO_NUMBER, Reading};
use crate::text::EMPTY;
use crate::validate::Sites;

/// How far past a street's last number a house may lie.
pub(crate) const BEYOND: u32 = 50;
/// A neighbour that is this many times nearer than the other speaks alone.
const MUCH_NEARER: u32 = 4;

pub(crate) struct Numbered<'a> {
    pub grade: NumberGrade,
    /// Whether a part of the number was set aside, as the 4 of 4-123.
    pub is_partial: bool,
    /// Empty for the grade `none`.
    pub sites: Sites<'a>,
    /// How far the nearest of them is, in house numbers.
    pub distance: u32,
}

impl<'a> Numbered<'a> {
    pub fn none() -> Self {
        Self { grade: NumberGrade::None, is_partial: true, sites: Sites::new(), distance: u32::MAX }
    }

    pub fn exact(grade: NumberGrade, sites: Sites<'a>) -> Option<Self> {
        (!sites.is_empty()).then_some(Self { grade, is_partial: false, sites, distance: 0 })
    }
}

/// `streets` are one street, as several layers or spellings have it. Only the records that `counts` lets through count.
pub(crate) fn find<'a>(
    streets: &[StreetRef<'a>],
    number: &HouseNumber,
    at: i64,
    counts: &dyn Fn(Site<'_>) -> bool,
    budget: &mut Budget,
) -> Result<Numbered<'a>, Exhausted> {
    budget.spend(number.readings.len() * streets.iter().map(|street| 40 + 4 * street.sides().len()).sum::<usize>())?;
    let exact = |reading: &Reading, is_whole: bool| {
        let fits = |site: &Site<'_>| {
            counts(*site) && if is_whole { accounts_for(*site, reading) } else { allows(*site, reading) }
        };
        let mut points = Sites::new();
        for street in streets {
            street.points_at(reading.number, at).filter(fits).for_each(|site| points.push(site));
        }
        Numbered::exact(Point, points).or_else(|| {
            Numbered::exact(
                Range,
                streets.iter().flat_map(|street| street.sides_at(reading.number, at)).filter(fits).collect(),
            )
        })
    };
    let (mut found, mut is_joined): (Option<Numbered<'a>>, bool) = (Option::None, false);
    for reading in &number.readings {
        let own = exact(reading, reading.fit != Fit::Plain);
        is_joined |= reading.fit == Fit::Joined && own.is_some() && found.is_none();
        found = joined(found, own);
        if reading.fit == Fit::Plain && found.is_some() {
            break;
        }
    }
    if found.is_none() || is_joined {
        for reading in number.readings.iter().filter(|reading| !matches!(reading.fit, Fit::Whole | Fit::Joined)) {
            let near = || neighbours(streets, reading, at, &|site| counts(site) && allows(site, reading));
            let own = if reading.fit == Fit::Plain { Option::None } else { exact(reading, false) };
            let own =
                own.or_else(|| (reading.fit != Fit::Zone).then(near)?).filter(|own| !is_joined || own.grade <= Between);
            found = joined(found, own.map(|own| Numbered { is_partial: reading.fit != Fit::Plain, ..own }));
        }
    }
    budget.spend(found.as_ref().map_or(0, |found| 16 * found.sites.len()))?;
    Ok(found.unwrap_or_else(Numbered::none))
}

/// Each reading that fits has a say.
fn joined<'a>(one: Option<Numbered<'a>>, other: Option<Numbered<'a>>) -> Option<Numbered<'a>> {
    let (mut one, other) = match (one, other) {
        (Some(one), Some(other)) => (one, other),
        (one, other) => return one.or(other),
    };
    one.sites.extend(other.sites);
    Some(Numbered { grade: one.grade.min(other.grade), distance: one.distance.min(other.distance), ..one })
}

/// In a grid of numbers, S10 may lie miles from N10.
fn allows(site: Site<'_>, reading: &Reading) -> bool {
    agree(reading.prefix, site.details().prefix) != Some(false)
}

fn accounts_for(site: Site<'_>, reading: &Reading) -> bool {
    let held = site.details();
    match reading.fit {
        Fit::Suffix | Fit::Zone => held.prefix == EMPTY && [held.suffix, held.unit].contains(&reading.suffix),
        _ if held.prefix == EMPTY && reading.prefix != EMPTY => held.unit == reading.prefix,
        _ => (held.prefix, held.suffix) == (reading.prefix, reading.suffix),
    }
}

/// The nearest records below and above a number that the street lacks.
fn neighbours<'a>(
    streets: &[StreetRef<'a>],
    reading: &Reading,
    at: i64,
    counts: &dyn Fn(Site<'_>) -> bool,
) -> Option<Numbered<'a>> {
    /// So many points of the other parity, or of another place, are passed over at most.
    const FURTHEST: usize = 400;
    let number = reading.number;
    // By parity, its own first, and then below and above.
    let mut nearest: [[Option<Site<'a>>; 2]; 2] = Default::default();
    let mut offer = |site: Site<'a>| {
        let slot = &mut nearest[usize::from(site.number % 2 != number % 2)][usize::from(site.number > number)];
        let order = |site: Site<'_>| (site.number.abs_diff(number), !site.is_point());
        // Agencies write 0 for a site that has no number yet.
        let is_sound = !matches!(site.number, 0 | NO_NUMBER) && site.holds(at) && counts(site);
        *slot = if is_sound && slot.is_none_or(|other| order(site) < order(other)) { Some(site) } else { *slot };
        is_sound && site.number % 2 == number % 2
    };
    for &street in streets {
        let (below, above) = street.points().split_at(street.points_below(number));
        below.iter().rev().take(FURTHEST).any(|point| offer(street.point(point)));
        above.iter().take(FURTHEST).any(|point| offer(street.point(point)));
        for (side, range) in street.sides().iter().filter_map(|side| Some((side, side.range?))) {
            let end = number.clamp(range.ends().0, range.ends().1);
            for near in
                [end, end.saturating_sub(1), end.saturating_add(1)].into_iter().filter(|&near| range.holds(near))
            {
                offer(street.side(side, near));
            }
        }
    }

    let distance = |site: &Site<'_>| site.number.abs_diff(number);
    let [own, other] = nearest.map(|pair| pair.into_iter().flatten().min_by_key(distance));
    let (grade, chosen) = match nearest[0] {
        [Some(low), Some(high)] => {
            let is_near = |site: Site<'a>, rival: &Site<'_>| {
                (distance(&site) < MUCH_NEARER.saturating_mul(distance(rival))).then_some(site)
            };
            (Between, [is_near(low, &high), is_near(high, &low)])
        }
        // Past the end of a range, nothing shows that the numbers keep to their sides of the road.
        _ if own.is_some_and(|own| distance(&own) <= BEYOND) => {
            (Beyond, [own, other.filter(|other| !other.is_point() && distance(other) <= BEYOND)])
        }
        _ if other.is_some_and(|other| distance(&other) <= BEYOND) => (Beyond, [own, other]),
        _ => return Option::None,
    };
    let chosen = chosen.into_iter().flatten();
    // All the records with a neighbour's number, so that their order does not count.
    let twins = |site: Site<'a>| {
        streets.iter().flat_map(move |street| street.points_at(site.number, at).chain(street.sides_at(site.number, at)))
    };
    let sites = chosen
        .clone()
        .flat_map(|site| twins(site).filter(move |twin| twin.is_point() == site.is_point() && counts(*twin)))
        .collect();
    Some(Numbered { grade, is_partial: false, sites, distance: chosen.map(|site| distance(&site)).min()? })
}
