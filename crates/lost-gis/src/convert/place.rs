//! Puts a feature's coordinates on the Earth, and notices when they are not what they are said to be.

use lost_geo::{Bounds, Xy};

use super::crs::Crs;
use super::outcome::{OFF_THE_EARTH, SWAPPED, Unusable};
use crate::Error;
use crate::options::AxisOrder;
use crate::source::Geometry;

const TURN_THEM: &str = "--axis-order lat-lon turns them round, and --axis-order lon-lat takes them as they are";

/// Generous boxes round some countries' main lands, as west, south, east and north. They only ever tell that
/// coordinates are swapped: outside one way round, and inside the other.
const COUNTRIES: [(&str, [f64; 4]); 4] = [
    ("US CA MX", [-180.0, 14.0, -50.0, 84.0]),
    ("AT BE CH CZ DE DK FR GB HU IE LU NL PL SI SK", [-11.0, 41.0, 25.0, 61.0]),
    ("ES IT PT", [-19.0, 27.0, 19.0, 48.0]),
    ("FI NO SE", [4.0, 55.0, 32.0, 72.0]),
];

/// Tighter boxes, for countries whose surveyors call the northing X.
const SURVEYED: [(&str, [f64; 4]); 12] = [
    ("AT", [9.4, 46.3, 17.3, 49.1]),
    ("CH", [5.8, 45.7, 10.6, 47.9]),
    ("CZ", [12.0, 48.5, 18.9, 51.1]),
    ("DE", [5.8, 47.2, 15.1, 55.1]),
    ("EE", [21.6, 57.4, 28.3, 59.9]),
    ("FI", [19.0, 59.4, 31.7, 70.2]),
    ("HU", [16.0, 45.7, 23.0, 48.6]),
    ("JP", [122.8, 20.3, 154.1, 45.6]),
    ("LT", [20.8, 53.8, 26.9, 56.5]),
    ("PL", [14.0, 48.9, 24.2, 55.0]),
    ("SE", [10.8, 55.2, 24.3, 69.1]),
    ("SK", [16.8, 47.7, 22.6, 49.7]),
];

/// Refuses projected coordinates from two columns that lie outside their system's area or their country, and inside
/// both the other way round. A system that was given for degrees puts every row at its false origin.
pub(super) fn check_axes(
    [x, y]: Xy,
    crs: &mut Crs,
    order: Option<AxisOrder>,
    country: &str,
) -> Result<Result<(), Unusable>, Error> {
    let unusable =
        |cause: &'static str, cure: &str| Ok(Err(Unusable::new(cause).showing(&format!("{x} {y}")).cure(cure)));
    if crs.is_geographic || order == Some(AxisOrder::LonLat) {
        return Ok(Ok(()));
    } else if x.abs() <= 180.0 && y.abs() <= 90.0 && x.fract() != 0.0 {
        return unusable(
            OFF_THE_EARTH,
            "they look like degrees, and the reference system is a projected one; say --crs EPSG:4326",
        );
    }
    let mut ways = if order.is_some() { [[y, x], [x, y]] } else { [[x, y], [y, x]] };
    let is_of_country =
        |(codes, _): &&(&str, [f64; 4])| codes.split(' ').any(|code| code.eq_ignore_ascii_case(country));
    let boxes = [SURVEYED.iter().chain(&COUNTRIES).find(is_of_country).map(|&(_, home)| home), crs.area];
    let is_at_home = |[x, y]: Xy| {
        boxes.iter().flatten().all(|&[west, south, east, north]| {
            (x - west).rem_euclid(360.0) <= east - west && (south..=north).contains(&y)
        }) && x.is_finite()
    };
    crs.transform(&mut ways[..1])?;
    if is_at_home(ways[0]) {
        return Ok(Ok(()));
    }
    crs.transform(&mut ways[1..])?;
    if is_at_home(ways[1]) { unusable(SWAPPED, TURN_THEM) } else { Ok(Ok(())) }
}

pub(super) fn on_earth(
    geometry: &mut Geometry,
    crs: &mut Crs,
    order: Option<AxisOrder>,
    country: &str,
) -> Result<Result<(), Unusable>, Error> {
    let first = geometry.runs().flatten().next().copied().unwrap_or_default();
    for run in geometry.runs() {
        if order == Some(AxisOrder::LatLon) {
            run.iter_mut().for_each(|point| point.reverse());
        }
        crs.transform(run)?;
    }
    let is_finite = geometry.runs().flatten().all(|[x, y]| x.is_finite() && y.is_finite());
    let bounds = Bounds::around(geometry.runs().flatten().map(|point| *point));
    let fits =
        |[west, south, east, north]: [f64; 4], [x, y]: Xy| (west..=east).contains(&x) && (south..=north).contains(&y);
    // Data round the Pacific often counts on past 180 degrees. Projections round to just past a pole.
    let is_within = |swap: bool| {
        bounds
            .corners()
            .iter()
            .all(|&[x, y]| fits([-360.0, -90.000_001, 360.0, 90.000_001], if swap { [y, x] } else { [x, y] }))
    };
    let ([x, y], home) = (
        bounds.centre(),
        COUNTRIES.iter().find(|(codes, _)| codes.split(' ').any(|code| code.eq_ignore_ascii_case(country))),
    );
    // Swapped, the east of North America lands on Antarctica.
    let is_unlikely = home.map_or(bounds.north < -60.0 && fits(COUNTRIES[0].1, [y, x]), |(_, home)| {
        !fits(*home, [x, y]) && fits(*home, [y, x])
    });
    let is_swapped = crs.is_geographic
        && is_finite
        && if is_within(false) {
            is_unlikely && order != Some(AxisOrder::LonLat) && (order.is_none() || home.is_some())
        } else {
            is_within(true) && y.abs() <= 180.0
        };
    let unusable = |cause: &'static str, cure: &str| {
        Ok(Err(Unusable::new(cause).showing(&format!("{} {}", first[0], first[1])).cure(cure)))
    };
    if is_swapped {
        return unusable(SWAPPED, TURN_THEM);
    } else if !is_finite || !is_within(false) {
        return unusable(OFF_THE_EARTH, "if they are projected, name their reference system with --crs EPSG:N");
    }
    geometry.runs().flatten().for_each(|[_, y]| *y = y.clamp(-90.0, 90.0));
    Ok(Ok(()))
}
