//! An area of the map: valid polygons, ready to be asked about.

use lost_proto::{Polygon, Position, Ring};

use crate::earth::{Scale, metres_between};
use crate::footprint::Form;
use crate::outline::Outline;
use crate::overlap::Overlap;
use crate::plane::{Bounds, Winding, Xy, position, xy};
use crate::{Budget, Footprint, overlay};

#[derive(Clone, Debug)]
pub struct Region {
    polygons: Vec<Polygon>,
    pub(crate) outlines: Vec<Outline>,
    bounds: Bounds,
    area: f64,
}

impl Region {
    /// The polygons are as [`repair`](crate::repair()) and [`overlay`] leave them: valid, and apart from each other.
    pub fn new(polygons: Vec<Polygon>) -> Self {
        let outlines: Vec<Outline> = polygons.iter().flat_map(Polygon::rings).cloned().map(Outline::new).collect();
        let bounds = outlines.iter().map(|outline| outline.bounds).fold(Bounds::EMPTY, Bounds::join);
        let enclosed = |outline: &Outline| {
            Scale::over(&outline.bounds).enclosed((0..outline.edge_count()).map(|at| outline.edge(at)))
        };
        Self { area: outlines.iter().map(enclosed).sum::<f64>().max(0.0), polygons, outlines, bounds }
    }

    /// The area that polygons from an unchecked source cover together.
    pub fn repaired(polygons: &[Polygon]) -> Self {
        let corners = |ring: &Ring| ring.positions().iter().copied().map(xy).collect();
        Self::new(
            crate::repair(polygons.iter().map(|polygon| polygon.rings().map(corners).collect()).collect()).polygons,
        )
    }

    pub fn polygons(&self) -> &[Polygon] {
        &self.polygons
    }

    pub fn bounds(&self) -> Bounds {
        self.bounds
    }

    /// In square metres.
    pub fn area(&self) -> f64 {
        self.area
    }

    pub fn is_empty(&self) -> bool {
        self.polygons.is_empty()
    }

    pub fn vertex_count(&self) -> usize {
        self.outlines.iter().map(Outline::edge_count).sum()
    }

    fn near(&self, window: Bounds) -> impl Iterator<Item = &Outline> {
        self.outlines.iter().filter(move |outline| outline.bounds.meets(&window))
    }

    fn winding(&self, point: Xy) -> Winding {
        let mut winding = Winding::default();
        self.near(Bounds::at(point)).for_each(|outline| outline.wind(point, &mut winding));
        winding
    }

    /// The share of a shape that lies inside. A point on the edge does.
    pub fn share(&self, footprint: &Footprint) -> f64 {
        let mut places = footprint.bounds.on_the_map();
        if footprint.is_point() {
            return f64::from(places.any(|(_, at)| self.winding([at.west, at.south]).covers()));
        }
        let share = |(shift, window): (f64, Bounds)| {
            self.near(window)
                .flat_map(move |outline| footprint.share_in(outline, shift, &window, &mut Budget::unlimited()))
        };
        places.flat_map(share).sum()
    }

    /// Whether a shape lies wholly inside. A point on the edge does not, for it may be a neighbour's.
    pub fn surrounds(&self, footprint: &Footprint) -> bool {
        match footprint.form {
            Form::Point(point) => matches!(self.winding(point), Winding { turns: 1.., on_edge: false }),
            _ => self.share(footprint) > 1.0 - 1e-9,
        }
    }

    /// The square metres that two regions share. Neighbours that only touch share exactly none.
    pub fn overlap(&self, other: &Self) -> f64 {
        if !self.bounds.meets(&other.bounds) {
            return 0.0;
        }
        let window = self.bounds.common(other.bounds);
        let scale = Scale::over(&window);
        let mut overlap = Overlap::new(&scale, window);
        for (shape, region) in [self, other].into_iter().enumerate() {
            region.near(window).for_each(|outline| outline.seen_from(&window, |edge| overlap.add(shape, edge)));
        }
        overlap.area(&mut Budget::unlimited()).ok().filter(|&area| area > 1e-4).unwrap_or(0.0)
    }

    /// A place in this region that is more than `metres` from `other`, if there is one.
    pub fn place_beyond(&self, other: &Self, metres: f64) -> Option<Position> {
        let tolerance = metres.max(1.0);
        for part in overlay::difference(&self.polygons, &other.polygons) {
            let outside = Self::new(vec![part]);
            // Quarter the part's box until each piece misses the part or is near enough.
            let mut cells = Vec::from_iter((outside.area > 1.0).then_some(outside.bounds));
            while let Some(cell) = cells.pop() {
                let (centre, corners) = (cell.centre(), cell.corners());
                let radius = metres_between(centre, corners[0]).max(metres_between(centre, corners[2]));
                let distance = other.distance(centre, tolerance + radius);
                if distance + radius <= 1.05 * tolerance || outside.share(&Footprint::rectangle(cell)) < 1e-9 {
                    continue;
                }
                if distance - radius > tolerance || radius < 0.025 * tolerance {
                    return Some(position(if outside.winding(centre).covers() {
                        centre
                    } else {
                        outside.vertex_nearest(centre)
                    }));
                }
                cells.extend(corners.map(|corner| Bounds::around([centre, corner])));
            }
        }
        None
    }

    fn vertex_nearest(&self, point: Xy) -> Xy {
        let vertices = self.outlines.iter().flat_map(|outline| (0..outline.edge_count()).map(|at| outline.vertex(at)));
        vertices.min_by(|&a, &b| metres_between(a, point).total_cmp(&metres_between(b, point))).unwrap_or(point)
    }

    /// Metres from a point, or infinity where that is more than `reach`.
    pub fn distance(&self, point: Xy, reach: f64) -> f64 {
        if self.winding(point).covers() {
            return 0.0;
        }
        let footprint = Footprint::point(point);
        let window = footprint.bounds.widened(reach);
        let distances = self
            .near(window)
            .flat_map(|outline| footprint.distance_to(outline, 0.0, &window, &mut Budget::unlimited()));
        distances.filter(|&metres| metres <= reach).fold(f64::INFINITY, f64::min)
    }

    /// A place well inside the largest part, and inside `view`: the middle of its widest stretch at a few latitudes.
    pub fn label_place(&self, view: &Bounds) -> Option<Position> {
        let size = |outline: &&Outline| {
            (outline.bounds.east - outline.bounds.west) * (outline.bounds.north - outline.bounds.south)
        };
        let part = self.near(*view).max_by(|a, b| size(a).total_cmp(&size(b)))?.bounds.common(*view);
        let stretches = [(0.5, 1.0), (0.3, 0.6), (0.7, 0.6)].into_iter().flat_map(|(height, weight)| {
            let y = part.south + height * (part.north - part.south);
            let (line, mut ends) = (Bounds { south: y, north: y, ..part }, Vec::new());
            for outline in self.near(line) {
                outline.seen_from(&Bounds { west: -180.0, east: 180.0, ..line }, |[a, b]| {
                    ends.extend(
                        ((a[1] <= y) != (b[1] <= y)).then(|| a[0] + (b[0] - a[0]) * (y - a[1]) / (b[1] - a[1])),
                    );
                });
            }
            ends.sort_by(f64::total_cmp);
            let in_view = ends
                .as_chunks::<2>()
                .0
                .iter()
                .map(|&[from, to]| (from.max(view.west), to.min(view.east)))
                .filter(|(from, to)| from < to);
            in_view.map(|(from, to)| (weight * (to - from), [from.midpoint(to), y])).collect::<Vec<_>>()
        });
        stretches.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, middle)| position(middle))
    }

    /// The rings for a map that shows `view` and cannot show less than `grain` degrees, to be filled even-odd.
    pub fn sketch(&self, view: &Bounds, grain: f64) -> Vec<Vec<Xy>> {
        self.near(*view).map(|outline| outline.sketch(view, grain)).filter(|ring| ring.len() >= 3).collect()
    }
}
