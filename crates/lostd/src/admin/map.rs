//! What is in view, simplified for the zoom.

use std::sync::Arc;

use axum::extract::{Query, State};
use jiff::Timestamp;
use lost_geo::{Bounds, Region, Xy};
use lost_proto::{CivicElement, ServiceUrn};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::{Admin, Problem, Reply};

/// Roads and addresses show from these many metres in a pixel, and up to so many of each.
const ROADS: (f64, usize) = (12.0, 8000);
const ADDRESSES: (f64, usize) = (1.5, 6000);

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct View {
    /// With none, there are no boundaries.
    service: Option<String>,
    west: f64,
    south: f64,
    east: f64,
    north: f64,
    /// The width in pixels.
    width: u16,
}

/// Longitude and latitude, one pair after another.
type Line = Vec<f64>;

#[derive(Serialize, ToSchema)]
pub(super) struct Map {
    /// The largest first.
    zones: Vec<Zone>,
    provisioning: Vec<Shape>,
    roads: Vec<Named>,
    addresses: Vec<Named>,
}

#[derive(Serialize, ToSchema)]
struct Zone {
    name: String,
    /// The URIs, or the server's name.
    target: String,
    is_coverage: bool,
    /// Whether it came through LoST-Sync.
    is_held: bool,
    /// Where to put its name, if it is large enough to bear one.
    label: Option<[f64; 2]>,
    rings: Vec<Vec<f64>>,
}

#[derive(Serialize, ToSchema)]
struct Named {
    name: String,
    /// Longitude and latitude, one pair after another.
    line: Vec<f64>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Shape {
    /// West, south, east and north.
    bounds: Option<[f64; 4]>,
    /// Each has longitude and latitude, one pair after another. They are filled even-odd.
    rings: Vec<Vec<f64>>,
}

impl Shape {
    /// Simplified to `pixels` across.
    pub fn of(region: &Region, pixels: f64) -> Self {
        let bounds = region.bounds();
        Self::within(region, &Bounds::WORLD, (bounds.east - bounds.west).max(bounds.north - bounds.south) / pixels)
    }

    fn within(region: &Region, view: &Bounds, grain: f64) -> Self {
        let mut rings = region.sketch(view, grain);
        // A sliver is thinner than the grain, and is what a finding wants to show.
        if rings.is_empty() && region.vertex_count() < 64 {
            rings = region.sketch(view, 0.0);
        }
        Self { bounds: corners(region.bounds()), rings: rings.iter().map(|ring| line(ring, grain)).collect() }
    }
}

pub(super) fn corners(bounds: Bounds) -> Option<[f64; 4]> {
    (bounds.west <= bounds.east).then_some([bounds.west, bounds.south, bounds.east, bounds.north])
}

/// The box round many regions but for the few outliers, such as a nation's far islands.
pub(super) fn bulk_of<'a>(regions: impl Iterator<Item = &'a Region>) -> Bounds {
    let boxes: Vec<Bounds> = regions.filter(|region| !region.is_empty()).map(Region::bounds).collect();
    let edge = |side: fn(&Bounds) -> f64| {
        let mut values: Vec<f64> = boxes.iter().map(side).collect();
        values.sort_by(f64::total_cmp);
        values.get(if values.len() > 500 { values.len() / 35 } else { 0 }).copied().unwrap_or(f64::MAX)
    };
    let core = Bounds {
        west: edge(|b| b.west),
        south: edge(|b| b.south),
        east: -edge(|b| -b.east),
        north: -edge(|b| -b.north),
    };
    let margin = 0.15 * (core.east - core.west);
    let is_near = |other: &&Bounds| {
        [core.west - other.west, other.east - core.east, core.south - other.south, other.north - core.north]
            .iter()
            .all(|&out| out <= margin / 2.0)
    };
    boxes.iter().filter(is_near).copied().fold(Bounds::EMPTY, Bounds::join)
}

/// With no more digits than a tenth of the grain needs.
fn line(points: &[Xy], grain: f64) -> Line {
    let scale = 10f64.powf((1.0 - grain.max(1e-8).log10()).ceil().max(0.0));
    points.iter().flatten().map(|degrees| (degrees * scale).round() / scale).collect()
}

/// The boundaries of a service in a view, and close up the roads and addresses.
#[utoipa::path(get, path = "/map", params(View), responses((status = 200, body = Map), (status = 422, body = Problem)))]
pub(super) async fn map(State(admin): State<Arc<Admin>>, Query(asked): Query<View>) -> Reply<Map> {
    let view = Bounds { west: asked.west, south: asked.south, east: asked.east, north: asked.north };
    if !(view.west < view.east
        && view.south < view.north
        && view.corners().as_flattened().iter().all(|degrees| degrees.abs() < 1e4))
    {
        return Err(Problem::unusable("The view must have its west before its east and its south before its north."));
    }
    let service = asked.service.map(|urn| urn.parse::<ServiceUrn>()).transpose().map_err(Problem::unusable)?;
    let (grain, now) = ((view.east - view.west) / f64::from(asked.width.clamp(16, 8192)), Timestamp::now());
    admin
        .work(move |admin| {
            let (atlas, at) = (&admin.serving()?.atlas, now.as_second());
            let mut zones: Vec<_> = service.iter().flat_map(|service| atlas.zones_in(service, view, now)).collect();
            zones.sort_by(|a, b| b.region.area().total_cmp(&a.region.area()));
            let zone = |zone: &lost_atlas::Zone| {
                let (bounds, rings) = (zone.region.bounds(), zone.region.sketch(&view, grain));
                let label = (bounds.east - bounds.west > 24.0 * grain)
                    .then(|| zone.region.label_place(&view))
                    .flatten()
                    .map(lost_geo::xy);
                let rings: Vec<Line> = rings.iter().map(|ring| line(ring, grain)).collect();
                (!rings.is_empty()).then(|| Zone {
                    name: zone.name(),
                    target: zone.target(),
                    is_coverage: zone.is_coverage(),
                    is_held: zone.is_held,
                    label,
                    rings,
                })
            };
            let metres = grain * lost_geo::metres_per_degree(view.centre()[1].clamp(-85.0, 85.0))[0];
            let most = |(from, most): (f64, usize)| if metres <= from { most } else { 0 };
            let number = |address: lost_proto::CivicAddress| {
                [CivicElement::Hnp, CivicElement::Hno, CivicElement::Hns]
                    .iter()
                    .filter_map(|&part| address.get(part))
                    .collect::<Vec<_>>()
                    .join(" ")
            };
            Ok(Map {
                zones: zones.into_iter().filter_map(zone).collect(),
                provisioning: atlas.provisioning(now).map(|region| Shape::within(region, &view, grain)).collect(),
                roads: atlas
                    .addresses()
                    .roads_in(view, at)
                    .take(most(ROADS))
                    .map(|(points, name)| Named { name, line: line(points, grain) })
                    .collect(),
                addresses: atlas
                    .addresses()
                    .addresses_in(view, at)
                    .take(most(ADDRESSES))
                    .map(|(point, address)| Named { name: number(address), line: line(&[point], grain) })
                    .collect(),
            })
        })
        .await
}
