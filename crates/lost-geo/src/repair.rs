//! Turns polygons as they were drawn into valid ones, and says what was wrong.

use std::fmt;
use std::ops::ControlFlow;

use lost_proto::{Polygon, Position};

use crate::outline::Outline;
use crate::plane::{Bounds, Contact, Edge, Winding, Xy, contact, edges, position, turn, unwrap_longitudes};
use crate::{Region, overlay};

/// An exterior ring and then its holes, closed or not and running either way.
pub type Drawn = Vec<Vec<Xy>>;

#[derive(Debug)]
pub struct Repaired {
    /// Valid, and apart from each other. None, when nothing enclosed an area.
    pub polygons: Vec<Polygon>,
    /// The first thing that was wrong.
    pub defect: Option<Defect>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Defect {
    pub what: &'static str,
    pub place: Position,
}

impl fmt::Display for Defect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} near {:.6},{:.6}", self.what, self.place.lat(), self.place.lon())
    }
}

/// A valid polygon keeps its vertices exactly.
pub fn repair(mut drawn: Vec<Drawn>) -> Repaired {
    let mut defect = None;
    let mut note = |what: &'static str, at: Xy| _ = defect.get_or_insert(Defect { what, place: position(at) });
    let mut is_plain = true;
    for rings in &mut drawn {
        for ring in rings.iter_mut() {
            ring.dedup();
            ring.truncate(ring.len() - usize::from(ring.len() > 1 && ring.first() == ring.last()));
        }
        // No jurisdiction is both wider than half the globe and short, so a short ring with such an edge crosses
        // the antimeridian. A tall one is a box drawn round much of the world.
        let is_short =
            |ring: &[Xy]| matches!(Bounds::around(ring.iter().copied()), bounds if bounds.north - bounds.south < 90.0);
        join_across_antimeridian(rings, |ring| is_short(ring) && unwrap_longitudes(ring) == 0.0);
        if let Some(&beyond) = rings.iter().flatten().find(|[x, _]| x.abs() > 180.0) {
            is_plain = false;
            if beyond[0].abs() > 180.0 + 1e-6 && rings.iter().flatten().any(|[x, _]| x.abs() < 180.0) {
                note("a ring crosses the antimeridian", beyond);
            }
        }
    }

    if is_plain {
        let polygons: Vec<Polygon> = drawn.iter().cloned().filter_map(overlay::polygon).collect();
        let lost_a_ring = polygons.iter().flat_map(Polygon::rings).count() != drawn.iter().flatten().count();
        match (inspect(&polygons), drawn.iter().flatten().find(|ring| !ring.is_empty() && turn(ring).abs() < 1e-13)) {
            (Err(Flaw::Defect(what, at)), _) => note(what, at),
            (_, Some(flat)) if lost_a_ring => note("a ring encloses no area, or crosses itself", flat[0]),
            (Ok(()), _) => return Repaired { polygons, defect },
            (Err(Flaw::Touch(at)), _) => {
                let (before, after) = (Region::new(polygons), Region::new(rebuild(&drawn)));
                if before.polygons().len() == after.polygons().len()
                    && (before.area() - after.area()).abs() <= 1e-9 * after.area()
                {
                    return Repaired { polygons: before.polygons().into(), defect };
                }
                note("rings meet so as to cut or overlap an area", at);
            }
        }
    }
    Repaired { polygons: rebuild(&drawn), defect }
}

fn rebuild(drawn: &[Drawn]) -> Vec<Polygon> {
    overlay::assemble(&drawn.iter().flat_map(|rings| overlay::untangle(rings)).collect::<Vec<_>>())
}

/// Lets `unwrap` make each ring continuous where it says that it could, and brings the holes to their exterior's
/// side of the antimeridian.
pub(crate) fn join_across_antimeridian(rings: &mut [Vec<Xy>], unwrap: impl Fn(&mut [Xy]) -> bool) {
    let mut exterior = None;
    for ring in rings.iter_mut().filter(|ring| !ring.is_empty()) {
        if edges(ring).any(|[a, b]| (a[0] - b[0]).abs() > 180.0) {
            let mut unwrapped = ring.clone();
            if unwrap(&mut unwrapped) {
                *ring = unwrapped;
            }
        }
        let own = Bounds::around(ring.iter().copied());
        let outer = *exterior.get_or_insert(own);
        if outer.west < -180.0 || outer.east > 180.0 {
            let shift = 360.0 * ((outer.centre()[0] - own.centre()[0]) / 360.0).round();
            ring.iter_mut().for_each(|[x, _]| *x += shift);
        }
    }
}

enum Flaw {
    Defect(&'static str, Xy),
    /// Two rings meet at a point, which is valid unless it happens so as to change the area.
    Touch(Xy),
}

fn inspect(polygons: &[Polygon]) -> Result<(), Flaw> {
    let holes_and_rings = polygons.iter().flat_map(|polygon| polygon.rings().enumerate());
    let mut rings: Vec<(bool, Outline)> =
        holes_and_rings.map(|(at, ring)| (at > 0, Outline::new(ring.clone()))).collect();
    rings.sort_by(|(_, a), (_, b)| a.bounds.west.total_cmp(&b.bounds.west));
    // For each ring, how often the others wind round it.
    let (mut around, mut touch) = (vec![Winding::default(); rings.len()], None);
    for (at, (_, ring)) in rings.iter().enumerate() {
        let last = ring.edge_count() - 1;
        let crossing =
            ring.pairs(ring, |a, b| match meeting(ring.edge(a), ring.edge(b), b == a + 1 || b - a == last) {
                true => ControlFlow::Break(ring.vertex(b)),
                false => ControlFlow::Continue(()),
            });
        crossing.break_value().map_or(Ok(()), |at| Err(Flaw::Defect("a ring crosses or touches itself", at)))?;

        let later =
            rings.iter().enumerate().skip(at + 1).take_while(|(_, (_, other))| other.bounds.west <= ring.bounds.east);
        for (other_at, (_, other)) in later.filter(|(_, (_, other))| other.bounds.meets(&ring.bounds)) {
            let crossing = other.pairs(ring, |a, b| {
                match contact(other.edge(a), ring.edge(b)) {
                    Contact::Cross => return ControlFlow::Break(other.vertex(a)),
                    Contact::Touch => touch = Some(other.vertex(a)),
                    Contact::None => {}
                }
                ControlFlow::Continue(())
            });
            crossing.break_value().map_or(Ok(()), |at| Err(Flaw::Defect("two rings cross or share an edge", at)))?;
            ring.wind(other.vertex(0), &mut around[other_at]);
            other.wind(ring.vertex(0), &mut around[at]);
        }
    }
    touch.map_or(Ok(()), |at| Err(Flaw::Touch(at)))?;
    let misplaced = rings.iter().zip(around).find(|((is_hole, _), around)| around.turns != i32::from(*is_hole));
    misplaced.map_or(Ok(()), |((is_hole, ring), _)| {
        Err(Flaw::Defect(
            if *is_hole { "a hole lies outside its polygon" } else { "one part lies inside another" },
            ring.vertex(0),
        ))
    })
}

/// Whether two edges meet other than where one follows the other.
fn meeting(e: Edge, f: Edge, adjacent: bool) -> bool {
    contact(e, f) > if adjacent { Contact::Touch } else { Contact::None }
}

/// Counts the pairs of edges that meet, up to `most`.
pub(crate) fn crossings(rings: &[Vec<Xy>], most: usize) -> usize {
    let numbered = rings
        .iter()
        .enumerate()
        .flat_map(|(number, ring)| edges(ring).enumerate().map(move |(at, edge)| (number, at, edge)));
    let mut all: Vec<_> = numbered.map(|(ring, at, edge)| (Bounds::around(edge), ring, at, edge)).collect();
    all.sort_by(|a, b| a.0.west.total_cmp(&b.0.west));
    let pairs = all
        .iter()
        .enumerate()
        .flat_map(|(at, e)| all[at + 1..].iter().take_while(|f| f.0.west <= e.0.east).map(move |f| (e, f)));
    let adjacent = |ring: usize, a: usize, b: usize| a.abs_diff(b) == 1 || a.abs_diff(b) == rings[ring].len() - 1;
    pairs
        .filter(|(e, f)| e.0.meets(&f.0) && meeting(e.3, f.3, e.1 == f.1 && adjacent(e.1, e.2, f.2)))
        .take(most)
        .count()
}

/// Sorts a Shapefile's rings into polygons. There an exterior runs clockwise, and a hole belongs to the smallest
/// exterior round it. An anticlockwise ring inside none is an exterior that was drawn the wrong way.
pub fn nest(rings: Vec<Vec<Xy>>) -> Vec<Drawn> {
    let mut sized: Vec<(f64, Vec<Xy>)> = rings.into_iter().map(|ring| (turn(&ring), ring)).collect();
    sized.sort_by(|a, b| b.0.abs().total_cmp(&a.0.abs()));
    let mut polygons: Vec<(Bounds, Drawn)> = Vec::new();
    for (turn, ring) in sized {
        let bounds = Bounds::around(ring.iter().copied());
        let encloses = |outer: &[Xy]| {
            let winding = |&point: &Xy| {
                let mut winding = Winding::default();
                edges(outer).for_each(|edge| winding.add(edge, point));
                winding
            };
            ring.iter().take(8).map(winding).find(|winding| !winding.on_edge).is_none_or(|winding| winding.turns != 0)
        };
        let is_home = |(outer, rings): &&mut (Bounds, Drawn)| {
            outer.holds(&bounds)
                && encloses(&rings[0])
                && !rings[1..].iter().any(|hole| Bounds::around(hole.iter().copied()).holds(&bounds) && encloses(hole))
        };
        match if turn > 0.0 { polygons.iter_mut().rev().find(is_home) } else { None } {
            Some((_, rings)) => rings.push(ring),
            None => polygons.push((bounds, vec![ring])),
        }
    }
    polygons.into_iter().map(|(_, rings)| rings).collect()
}
