//! Polygons of few vertices that lie inside one of many.
//!
//! A ring is cut into stretches, and each stretch is replaced by its chord. Wherever that changes what is inside, it
//! does so within the rectangle round the stretch, so taking those rectangles away leaves only ground that was inside.
//! Then corners are cut off, the smallest first, until few enough vertices are left.

use std::collections::BinaryHeap;

use lost_proto::{Polygon, Ring};

use crate::plane::{Bounds, Edge, Winding, Xy, distance_from_origin, side, turn, xy};
use crate::repair::Drawn;
use crate::{Footprint, overlay, pace, repair};

/// Vertices are rounded to about a tenth of a metre, which halves their text. They stay twice that far from the edge.
const STEPS_PER_DEGREE: f64 = 1e6;
const MARGIN: f64 = 2.0 / STEPS_PER_DEGREE;
/// A polygon of which less is kept is cut in two, down to so many halvings.
const ENOUGH: f64 = 0.75;
const MOST_HALVINGS: u32 = 3;
const MOST_PIECES: usize = 32;

/// The positions of all rings less one, since the first ring's closing repeat is no further vertex.
pub fn vertex_count(polygons: &[Polygon]) -> usize {
    polygons.iter().flat_map(Polygon::rings).map(|ring| ring.positions().len()).sum::<usize>().saturating_sub(1)
}

fn corners(ring: &Ring) -> Vec<Xy> {
    ring.positions()[1..].iter().copied().map(xy).collect()
}

/// In square degrees, doubled.
fn size(polygon: &Polygon) -> f64 {
    polygon.rings().map(|ring| turn(&corners(ring))).sum()
}

/// Pieces of at most `most` vertices each, the largest first, that lie inside valid polygons and cover most of them.
pub fn pieces(polygons: &[Polygon], most: usize) -> Vec<Polygon> {
    largest(largest(polygons.into()).iter().flat_map(|part| pieces_of(part, most, 0)).collect())
}

fn largest(polygons: Vec<Polygon>) -> Vec<Polygon> {
    let mut sized: Vec<(f64, Polygon)> = polygons.into_iter().map(|own| (size(&own), own)).collect();
    sized.sort_by(|a, b| b.0.total_cmp(&a.0));
    let least = sized.first().map_or(0.0, |(size, _)| size / 1000.0);
    sized.into_iter().take(MOST_PIECES).filter(|(size, _)| *size >= least).map(|(_, own)| own).collect()
}

fn pieces_of(whole: &Polygon, most: usize, halvings: u32) -> Vec<Polygon> {
    if vertex_count(std::slice::from_ref(whole)) <= most && halvings == 0 {
        return vec![whole.clone()];
    }
    let found: Vec<Polygon> = largest(shrunk(whole, most / 2)).iter().filter_map(|own| clipped(own, most)).collect();
    if halvings == MOST_HALVINGS || found.iter().map(size).sum::<f64>() >= ENOUGH * size(whole) {
        return found;
    }
    let all = Bounds::around(corners(whole.exterior()));
    let halves = match all.centre() {
        [x, _] if all.east - all.west > all.north - all.south => [Bounds { east: x, ..all }, Bounds { west: x, ..all }],
        [_, y] => [Bounds { north: y, ..all }, Bounds { south: y, ..all }],
    };
    let half = |half: Bounds| overlay::intersection([whole], &overlay::polygon(vec![half.corners().into()]));
    let parts = largest(halves.into_iter().flat_map(half).collect());
    parts.iter().take(4).flat_map(|part| pieces_of(part, most, halvings + 1)).collect()
}

/// Some vertices of a ring in a row, and the rectangle round them.
struct Stretch {
    cover: [Xy; 4],
    area: f64,
    /// The vertex that lies farthest from the chord.
    farthest: usize,
}

impl Stretch {
    fn of(ring: &[Xy], from: usize, to: usize) -> Self {
        pace(4 * (to - from));
        let (a, b) = (ring[from], ring[to]);
        let length = (b[0] - a[0]).hypot(b[1] - a[1]);
        let [cos, sin] = if length > 0.0 { [(b[0] - a[0]) / length, (b[1] - a[1]) / length] } else { [1.0, 0.0] };
        let turned = |[x, y]: Xy| [(x - a[0]) * cos + (y - a[1]) * sin, (y - a[1]) * cos - (x - a[0]) * sin];
        let distance = |at: usize| {
            let [along, across] = turned(ring[at]);
            across.abs() + (along - along.clamp(0.0, length)).abs()
        };
        let farthest = (from + 1..to).max_by(|&a, &b| distance(a).total_cmp(&distance(b))).unwrap_or(from);
        let extent = Bounds::around(ring[from..=to].iter().copied().map(turned));
        let area = (extent.east - extent.west) * (extent.north - extent.south);
        let back = |[along, across]: Xy| [a[0] + along * cos - across * sin, a[1] + along * sin + across * cos];
        Self { cover: extent.grown([MARGIN; 2]).corners().map(back), area, farthest }
    }
}

/// The polygon through about `stretches` of its vertices, less the rectangles.
fn shrunk(whole: &Polygon, stretches: usize) -> Vec<Polygon> {
    let rings: Vec<Vec<Xy>> = whole.rings().map(|ring| ring.positions().iter().copied().map(xy).collect()).collect();
    let stretch = |&(_, ring, from, to): &(u64, usize, usize, usize)| Stretch::of(&rings[ring], from, to);
    // The bits of an area sort as it does.
    let entry = |ring: usize, from, to| (Stretch::of(&rings[ring][..], from, to).area.to_bits(), ring, from, to);
    let mut all: BinaryHeap<_> = rings.iter().enumerate().map(|(at, ring)| entry(at, 0, ring.len() - 1)).collect();
    while let Some(widest @ (_, ring, from, to)) = all.peek().copied()
        && all.len() < stretches.max(4)
        && to > from + 1
    {
        let middle = stretch(&widest).farthest;
        all.pop();
        all.extend([entry(ring, from, middle), entry(ring, middle, to)]);
    }
    let mut all = all.into_vec();
    all.sort_by_key(|&(_, ring, from, _)| (ring, from));
    let chords = all.chunk_by(|a, b| a.1 == b.1).map(|own| own.iter().map(|&(_, ring, from, _)| rings[ring][from]));
    let mut left = overlay::without(chords, all.iter().map(|own| stretch(own).cover));
    let round = |degrees: &mut f64| *degrees = (*degrees * STEPS_PER_DEGREE).round() / STEPS_PER_DEGREE;
    left.iter_mut().flatten().flatten().flatten().for_each(round);
    pace(2000 * all.len());
    repair(left).polygons
}

/// Cuts off corners. None if holes keep it from getting down to `most`.
fn clipped(polygon: &Polygon, most: usize) -> Option<Polygon> {
    let mut rings: Drawn = polygon.rings().map(corners).collect();
    let corner = |ring: &[Xy], at: usize| [ring.len() - 1, 0, 1].map(|step| ring[(at + step) % ring.len()]);
    let mut blocked: Vec<[Xy; 3]> = Vec::new();
    while let count = rings.iter().map(|ring| ring.len() + 1).sum::<usize>() - 1
        && count > most
    {
        pace(8 * count);
        let all = rings.iter().enumerate().filter(|(_, ring)| ring.len() > 3);
        let all = all.flat_map(|(number, ring)| (0..ring.len()).map(move |at| (number, at, corner(ring, at))));
        let mut smallest = (f64::MAX, None);
        for found @ (.., own @ [a, b, c]) in all {
            let area = (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]);
            if area < smallest.0 && side([a, b], c) >= 0.0 && !blocked.contains(&own) {
                smallest = (area, Some(found));
            }
        }
        let (number, at, own @ [a, b, c]) = smallest.1?;
        let extent = Bounds::around(own);
        let is_within = |&&other: &&Xy| {
            extent.meets(&Bounds::at(other))
                && [[a, b], [b, c], [c, a]].into_iter().all(|edge| side(edge, other) >= 0.0)
        };
        // Its own three vertices are always within it.
        if rings.iter().flatten().filter(is_within).count() > 3 {
            blocked.push(own);
        } else {
            rings[number].remove(at);
        }
    }
    overlay::polygon(rings).filter(|own| vertex_count(std::slice::from_ref(own)) <= most)
}

fn edges(polygons: &[Polygon]) -> impl Iterator<Item = Edge> {
    let pairs = polygons.iter().flat_map(Polygon::rings).flat_map(|ring| ring.positions().windows(2));
    pairs.map(|pair| [xy(pair[0]), xy(pair[1])])
}

/// Whether a shape lies inside, and touches no edge. For one with corners, its box must.
pub fn surround(polygons: &[Polygon], shape: &Footprint) -> bool {
    is_clear(polygons, &shape.bounds(), |edge| shape.may_touch(edge))
}

fn is_clear(polygons: &[Polygon], bounds: &Bounds, counts: impl Fn(Edge) -> bool) -> bool {
    let (mut winding, centre) = (Winding::default(), bounds.centre());
    let mut is_crossed = false;
    edges(polygons).filter(|&edge| Bounds::around(edge).is_level_with(bounds)).for_each(|edge| {
        winding.add(edge, centre);
        let has_corner = |sign: f64| bounds.corners().iter().any(|&corner| sign * side(edge, corner) >= 0.0);
        is_crossed |= Bounds::around(edge).meets(bounds) && has_corner(1.0) && has_corner(-1.0) && counts(edge);
    });
    winding.turns > 0 && !is_crossed
}

/// A square round a box, as large as the nearest edge allows, if that is inside.
pub fn square_round(polygons: &[Polygon], bounds: &Bounds) -> Option<Polygon> {
    let [x, y] = bounds.centre();
    let narrowing = y.to_radians().cos().max(1e-3);
    let distance = |edge: Edge| distance_from_origin(edge.map(|end| [(end[0] - x) * narrowing, end[1] - y]));
    let half = 0.7 * edges(polygons).map(distance).fold(1.0, f64::min);
    let Bounds { west, south, east, north } = Bounds::at([x, y]).grown([half / narrowing, half]);
    let [west, south] = [west, south].map(|degrees| (degrees * STEPS_PER_DEGREE).ceil() / STEPS_PER_DEGREE);
    let [east, north] = [east, north].map(|degrees| (degrees * STEPS_PER_DEGREE).floor() / STEPS_PER_DEGREE);
    let square = Bounds { west, south, east, north }.join(*bounds);
    (square.west < square.east && square.south < square.north && is_clear(polygons, &square, |_| true))
        .then(|| overlay::polygon(vec![square.corners().into()]))?
}
