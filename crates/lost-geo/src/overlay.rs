//! Union, intersection and difference of polygons, by i_overlay on 64-bit integers.

use i_overlay::core::fill_rule::FillRule;
use i_overlay::core::overlay::{IntOverlayOptions, Overlay, ShapeType};
use i_overlay::core::overlay_rule::OverlayRule;
use i_overlay::i_float::int::point::IntPoint;
use lost_proto::{Polygon, Ring};

use crate::plane::{Bounds, Xy, edges, position, turn, xy};
use crate::repair::Drawn;

/// Every `f64` of a degree or more is a whole number of these steps, so a vertex comes out exactly as it went in
/// and borders stay shared. Up to 1,024 degrees fit.
const STEPS_PER_DEGREE: f64 = (1u64 << 52) as f64;
/// Twice the square degrees of about a square centimetre: a smaller ring is a crumb left by rounding.
const CRUMB: f64 = 2e-14;

pub fn union<'a>(polygons: impl IntoIterator<Item = &'a Polygon>) -> Vec<Polygon> {
    combine(polygons, [], OverlayRule::Subject)
}

pub fn intersection<'a>(
    a: impl IntoIterator<Item = &'a Polygon>,
    b: impl IntoIterator<Item = &'a Polygon>,
) -> Vec<Polygon> {
    combine(a, b, OverlayRule::Intersect)
}

pub fn difference<'a>(
    a: impl IntoIterator<Item = &'a Polygon>,
    b: impl IntoIterator<Item = &'a Polygon>,
) -> Vec<Polygon> {
    combine(a, b, OverlayRule::Difference)
}

/// What polygons that are apart from each other enclose and do not cover.
pub fn holes(polygons: &[Polygon]) -> Vec<Polygon> {
    let filled: Vec<Polygon> =
        polygons.iter().flat_map(Polygon::holes).map(|hole| Polygon::new(hole.clone(), Vec::new())).collect();
    if filled.is_empty() { filled } else { difference(&filled, polygons) }
}

fn combine<'a>(
    subject: impl IntoIterator<Item = &'a Polygon>,
    clip: impl IntoIterator<Item = &'a Polygon>,
    rule: OverlayRule,
) -> Vec<Polygon> {
    let open = |ring: &'a Ring| ring.positions()[1..].iter().copied().map(xy);
    let subject: Vec<&Ring> = subject.into_iter().flat_map(Polygon::rings).collect();
    let reach = Bounds::around(subject.iter().copied().flat_map(open));
    let clip = clip.into_iter().flat_map(Polygon::rings).filter(|&ring| Bounds::around(open(ring)).meets(&reach));
    run(subject.into_iter().map(open), clip.map(open), rule).into_iter().filter_map(polygon).collect()
}

fn run(
    subject: impl IntoIterator<Item = impl IntoIterator<Item = Xy>>,
    clip: impl IntoIterator<Item = impl IntoIterator<Item = Xy>>,
    rule: OverlayRule,
) -> Vec<Drawn> {
    let steps = |degrees: f64| (degrees.clamp(-1000.0, 1000.0) * STEPS_PER_DEGREE).round() as i64;
    let point = |[x, y]: Xy| IntPoint::new(steps(x), steps(y));
    let mut overlay = Overlay::<i64>::new_custom(0, IntOverlayOptions::ogc(), Default::default());
    subject.into_iter().for_each(|ring| overlay.add_path_iter(ring.into_iter().map(point), ShapeType::Subject));
    clip.into_iter().for_each(|ring| overlay.add_path_iter(ring.into_iter().map(point), ShapeType::Clip));
    let degrees = |ring: Vec<IntPoint<i64>>| {
        ring.iter().map(|point| [point.x, point.y].map(|steps| steps as f64 / STEPS_PER_DEGREE)).collect()
    };
    overlay.overlay(rule, FillRule::NonZero).into_iter().map(|shape| shape.into_iter().map(degrees).collect()).collect()
}

/// What rings wind round, however they cross, less what others do.
pub(crate) fn without(
    rings: impl IntoIterator<Item = impl IntoIterator<Item = Xy>>,
    others: impl IntoIterator<Item = impl IntoIterator<Item = Xy>>,
) -> Vec<Drawn> {
    run(rings, others, OverlayRule::Difference)
}

fn rings(shapes: &[Drawn]) -> impl Iterator<Item = impl Iterator<Item = Xy>> {
    shapes.iter().flatten().map(|ring| ring.iter().copied())
}

/// What an exterior and its holes mean, however they cross: all that the exterior winds round, less the holes. A
/// hole that lies wholly outside is an island.
pub(crate) fn untangle(drawn: &[Vec<Xy>]) -> Vec<Drawn> {
    let mut filled = drawn.iter().map(|ring| run([ring.iter().copied()], rings(&[]), OverlayRule::Subject));
    let exterior = filled.next().unwrap_or_default();
    let holes: Vec<Drawn> = filled.flatten().collect();
    if holes.is_empty() {
        return exterior;
    }
    let extent = |shape: &Drawn| Bounds::around(shape[0].iter().copied());
    let outside = run(rings(&holes), rings(&exterior), OverlayRule::Difference);
    let is_island =
        |part: &Drawn| holes.iter().any(|hole| extent(hole) == extent(part) && hole[0].len() == part[0].len());
    let mut shapes = run(rings(&exterior), rings(&holes), OverlayRule::Difference);
    shapes.extend(outside.into_iter().filter(is_island));
    shapes
}

/// The union of untangled shapes, cut at the antimeridian and laid on the map.
pub(crate) fn assemble(shapes: &[Drawn]) -> Vec<Polygon> {
    let mut parts = Vec::new();
    for (shift, _) in Bounds::around(rings(shapes).flatten()).on_the_map() {
        let shifted = rings(shapes).map(|ring| ring.map(move |[x, y]| [x + shift, y]));
        parts.push(run(shifted, [Bounds::WORLD.corners()], OverlayRule::Intersect));
    }
    let whole =
        if parts.len() == 1 { parts.concat() } else { run(rings(&parts.concat()), rings(&[]), OverlayRule::Subject) };
    whole.into_iter().filter_map(polygon).collect()
}

/// An edge longer than 180 degrees is cut up, since readers of GML take such an edge the short way round.
pub(crate) fn polygon(drawn: Drawn) -> Option<Polygon> {
    let ring = |corners: Vec<Xy>| {
        let mut positions = Vec::with_capacity(corners.len() + 1);
        for [a, b] in edges(&corners).filter(|[a, b]| a != b) {
            positions.push(position(a));
            if (b[0] - a[0]).abs() > 180.0 {
                positions.push(position([a[0].midpoint(b[0]), a[1].midpoint(b[1])]));
            }
        }
        Ring::new(positions).ok().filter(|_| turn(&corners).abs() > CRUMB)
    };
    let mut rings = drawn.into_iter().map(ring);
    Some(Polygon::new(rings.next()??, rings.flatten().collect()))
}
