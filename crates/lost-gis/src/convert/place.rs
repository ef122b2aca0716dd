//! Puts a feature's coordinates on the Earth, and notices when they are not what they are said to be.

use lost_geo::{Bounds, Xy};

use super::Unusable;
use crate::crs::Crs;
use crate::format::Geometry;
use crate::{AxisOrder, Error};

pub(super) const SWAPPED: &str = "latitude and longitude the wrong way round";
pub(super) const OFF_THE_EARTH: &str = "coordinates that are not longitude and latitude";

/// Generous boxes round some countries' main lands, as west, south, east and north. They only ever tell that
/// coordinates are swapped: outside one way round, and inside the other.
const COUNTRIES: [(&str, [f64; 4]); 4] = [
    ("US CA MX", [-180.0, 14.0, -50.0, 84.0]),
    ("AT BE CH CZ DE DK FR GB HU IE LU NL PL SI SK", [-11.0, 41.0, 25.0, 61.0]),
    ("ES IT PT", [-19.0, 27.0, 19.0, 48.0]),
    ("FI NO SE", [4.0, 55.0, 32.0, 72.0]),
];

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
        && if is_within(false) { is_unlikely && order.is_none() } else { is_within(true) && y.abs() <= 180.0 };
    let unusable = |cause: &'static str, cure: &str| {
        Ok(Err(Unusable::new(cause).showing(&format!("{} {}", first[0], first[1])).cure(cure)))
    };
    if is_swapped {
        return unusable(
            SWAPPED,
            "--axis-order lat-lon turns them round, and --axis-order lon-lat takes them as they are",
        );
    } else if !is_finite || !is_within(false) {
        return unusable(OFF_THE_EARTH, "if they are projected, name their reference system with --crs EPSG:N");
    }
    geometry.runs().flatten().for_each(|[_, y]| *y = y.clamp(-90.0, 90.0));
    Ok(Ok(()))
}
