//! Lays circles, ellipses and arc bands out as rings, in metres on WGS 84.

use geographiclib_rs::{DirectGeodesic, Geodesic};
use lost_proto::{ArcBand, Ellipse};

use crate::earth::{RADIUS, metres_per_degree};
use crate::plane::{Bounds, Xy, turn, unwrap_longitudes};

/// Corners in a full turn. A chord then strays from its arc by 0.03% of the radius.
pub(crate) const CORNERS: usize = 128;
/// Just short of the antipode, where bearings lose their meaning.
const FARTHEST: f64 = 19_900_000.0;

/// Whether the Earth may be taken as flat for `reach` metres round a place. The outline then strays by about 0.1%
/// of the reach at most.
pub(crate) fn is_flat(metres_per_degree_east: f64, reach: f64) -> bool {
    reach < 0.002 * metres_per_degree_east.to_degrees().min(RADIUS)
}

pub(crate) fn ellipse(centre: Xy, Ellipse { semi_major, semi_minor, orientation, .. }: Ellipse) -> Vec<Vec<Xy>> {
    let corner = |at: usize| {
        let (sin, cos) = (-std::f64::consts::TAU * at as f64 / CORNERS as f64).sin_cos();
        let (along, across) = (semi_major.min(FARTHEST) * cos, semi_minor.min(FARTHEST) * sin);
        (orientation + across.atan2(along).to_degrees(), along.hypot(across))
    };
    rings(centre, semi_major, (0..CORNERS).map(corner))
}

pub(crate) fn arc_band(centre: Xy, band: ArcBand) -> Vec<Vec<Xy>> {
    // A band with no width or no opening is a line. A sliver round it has the same neighbours, and an area.
    let (outer, opening) = (band.outer_radius.min(FARTHEST), band.opening_angle.max(1e-3));
    let inner = band.inner_radius.min(outer * (1.0 - 1e-5));
    let steps = (opening / 360.0 * CORNERS as f64).ceil() as usize;
    let arc = |radius: f64| (0..=steps).map(move |at| (band.start_angle + opening * at as f64 / steps as f64, radius));
    // A long spoke is a curve on the map, as the arcs are.
    let pieces = if is_flat(metres_per_degree(centre[1])[0], outer) { 1 } else { 16 };
    let spoke = |bearing: f64| {
        (1..pieces).map(move |at| (bearing, inner + (outer - inner) * f64::from(at) / f64::from(pieces)))
    };
    let corners = arc(outer)
        .rev()
        .chain(spoke(band.start_angle).rev())
        .chain(arc(inner))
        .chain(spoke(band.start_angle + opening));
    rings(centre, outer, corners)
}

/// From the bearing and distance of each corner, anticlockwise.
fn rings(centre @ [lon, lat]: Xy, reach: f64, corners: impl Iterator<Item = (f64, f64)>) -> Vec<Vec<Xy>> {
    let [east, north] = metres_per_degree(lat);
    if is_flat(east, reach) {
        let place = |(bearing, metres): (f64, f64)| {
            let (sin, cos) = bearing.to_radians().sin_cos();
            [lon + metres * sin / east, lat + metres * cos / north]
        };
        return vec![corners.map(place).collect()];
    }
    let earth = Geodesic::wgs84();
    let place = |(bearing, metres)| {
        let (lat, lon): (f64, f64) = earth.direct(centre[1], centre[0], bearing, metres);
        [lon, lat]
    };
    let mut ring: Vec<Xy> = corners.map(place).collect();
    let (lap, first) = (unwrap_longitudes(&mut ring), ring[0]);
    if lap != 0.0 {
        // With its inside on the left, a ring that runs east holds the north pole.
        let pole = 90f64.copysign(lap);
        ring.extend([[first[0] + lap, first[1]], [first[0] + lap, pole], [first[0], pole]]);
    } else if turn(&ring) < 0.0 && reach > RADIUS {
        // It holds both poles, so on the map it runs round what it leaves out.
        let west = Bounds::around(ring.iter().copied()).west;
        return vec![Bounds { west, east: west + 360.0, ..Bounds::WORLD }.corners().into(), ring];
    }
    vec![ring]
}
