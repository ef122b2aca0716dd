//! Curved shapes as polygons, for a peer that gives one as a service boundary.

use crate::{Fault, Polygon, Position, Ring, Shape};

/// The corners lie on the curve, so the polygon falls short of it by 0.004% of the radius.
const STEPS: u32 = 360;
const WGS84_RADIUS_M: f64 = 6_378_137.0;
const WGS84_ECCENTRICITY_SQUARED: f64 = 0.006_694_379_990_14;

/// On the sphere that fits the ellipsoid at `from`, in the direction of travel.
fn travel(from: Position, bearing: f64, metres: f64) -> Result<Position, Fault> {
    let (lat, (east, north)) = (from.lat().to_radians(), bearing.to_radians().sin_cos());
    let squeeze = 1.0 - WGS84_ECCENTRICITY_SQUARED * lat.sin().powi(2);
    let across = WGS84_RADIUS_M / squeeze.sqrt();
    let along = across * (1.0 - WGS84_ECCENTRICITY_SQUARED) / squeeze;
    let (x, y) = (metres * east / across, metres * north / along);
    let ((sine, cosine), heading) = (x.hypot(y).sin_cos(), x.atan2(y));
    let end = (lat.sin() * cosine + lat.cos() * sine * heading.cos()).clamp(-1.0, 1.0).asin();
    let turn = (heading.sin() * sine * lat.cos()).atan2(cosine - lat.sin() * end.sin());
    Position::from_lat_lon(end.to_degrees(), (from.lon() + turn.to_degrees() + 540.0) % 360.0 - 180.0)
}

/// Clockwise, with both its ends.
fn arc(centre: Position, start: f64, opening: f64, radius: impl Fn(f64) -> f64) -> Result<Vec<Position>, Fault> {
    let bearings = (0..=STEPS).map(|step| start + (opening * f64::from(step) / f64::from(STEPS)) % 360.0);
    bearings.map(|bearing| travel(centre, bearing, radius(bearing))).collect()
}

pub(super) fn outline(shape: Shape) -> Result<Polygon, Fault> {
    let round = |centre, radius: &dyn Fn(f64) -> f64| Ring::new(arc(centre, 0.0, 360.0, radius)?);
    let (exterior, hole) = match shape {
        Shape::Polygon(polygon) => return Ok(polygon),
        Shape::Point(_) => return Err(Fault::location_invalid("a point is no boundary")),
        Shape::Circle(circle) => (round(circle.centre, &|_| circle.radius)?, None),
        Shape::Ellipse(ellipse) => {
            let radius = |bearing: f64| {
                let (sine, cosine) = (bearing - ellipse.orientation).to_radians().sin_cos();
                1.0 / (cosine / ellipse.semi_major).hypot(sine / ellipse.semi_minor)
            };
            (round(ellipse.centre, &radius)?, None)
        }
        Shape::ArcBand(band) if band.opening_angle >= 360.0 => {
            let hole = (band.inner_radius > 0.0).then(|| round(band.centre, &|_| band.inner_radius)).transpose()?;
            (round(band.centre, &|_| band.outer_radius)?, hole)
        }
        Shape::ArcBand(band) => {
            let edge = |radius: f64| arc(band.centre, band.start_angle, band.opening_angle, |_| radius);
            let mut corners: Vec<Position> =
                edge(band.outer_radius)?.into_iter().chain(edge(band.inner_radius)?.into_iter().rev()).collect();
            corners.dedup();
            (Ring::new(corners)?, None)
        }
    };
    Ok(Polygon::new(exterior, hole.into_iter().collect()))
}
