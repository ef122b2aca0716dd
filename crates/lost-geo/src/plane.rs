//! Points, boxes and edges in the plane of longitude and latitude.

use lost_proto::Position;

/// Longitude, then latitude. The longitude may run past the antimeridian.
pub type Xy = [f64; 2];
pub(crate) type Edge = [Xy; 2];

#[inline]
pub fn xy(position: Position) -> Xy {
    [position.lon(), position.lat()]
}

/// The position of a computed point: round the globe in longitude, and held at the poles.
pub fn position([lon, lat]: Xy) -> Position {
    let finite = |value: f64| if value.is_finite() { value } else { 0.0 };
    let lon = if lon.abs() <= 180.0 { lon } else { (finite(lon) + 180.0).rem_euclid(360.0) - 180.0 };
    Position::from_lat_lon(finite(lat).clamp(-90.0, 90.0), lon).expect("both were just brought into range")
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    pub west: f64,
    pub south: f64,
    pub east: f64,
    pub north: f64,
}

impl Bounds {
    pub const EMPTY: Self = Self { west: f64::MAX, south: f64::MAX, east: f64::MIN, north: f64::MIN };
    pub const WORLD: Self = Self { west: -180.0, south: -90.0, east: 180.0, north: 90.0 };

    #[inline]
    pub fn at([x, y]: Xy) -> Self {
        Self { west: x, south: y, east: x, north: y }
    }

    pub fn around(points: impl IntoIterator<Item = Xy>) -> Self {
        points.into_iter().map(Self::at).fold(Self::EMPTY, Self::join)
    }

    #[inline]
    pub fn join(self, other: Self) -> Self {
        let (west, south) = (self.west.min(other.west), self.south.min(other.south));
        Self { west, south, east: self.east.max(other.east), north: self.north.max(other.north) }
    }

    pub(crate) fn common(self, other: Self) -> Self {
        let (west, south) = (self.west.max(other.west), self.south.max(other.south));
        Self { west, south, east: self.east.min(other.east), north: self.north.min(other.north) }
    }

    #[inline]
    pub fn meets(&self, other: &Self) -> bool {
        (self.west <= other.east) & (other.west <= self.east) & self.is_level_with(other)
    }

    #[inline]
    pub(crate) fn is_level_with(&self, other: &Self) -> bool {
        (self.south <= other.north) & (other.south <= self.north)
    }

    pub(crate) fn holds(&self, other: &Self) -> bool {
        self.join(*other) == *self
    }

    pub fn centre(&self) -> Xy {
        [self.west.midpoint(self.east), self.south.midpoint(self.north)]
    }

    /// The box round all that lies within `metres`.
    pub fn widened(self, metres: f64) -> Self {
        let [east, north] = crate::metres_per_degree(self.south.abs().max(self.north.abs()).min(90.0));
        self.grown([(1.02 * metres / east).min(180.0), 1.02 * metres / north])
    }

    pub(crate) fn grown(self, [x, y]: Xy) -> Self {
        Self { west: self.west - x, south: self.south - y, east: self.east + x, north: self.north + y }
    }

    /// The box at each place where it lies on the map, with the longitude that was added to put it there.
    pub(crate) fn on_the_map(self) -> impl Iterator<Item = (f64, Self)> {
        let shifted = move |by: f64| (by, Self { west: self.west + by, east: self.east + by, ..self });
        [0.0, 360.0, -360.0].into_iter().map(shifted).filter(|(_, bounds)| bounds.meets(&Self::WORLD))
    }

    /// Anticlockwise, and not closed.
    pub fn corners(&self) -> [Xy; 4] {
        [[self.west, self.south], [self.east, self.south], [self.east, self.north], [self.west, self.north]]
    }

    pub fn envelope(&self) -> rstar::AABB<Xy> {
        rstar::AABB::from_corners([self.west, self.south], [self.east, self.north])
    }
}

/// The edges of a ring that is not closed.
pub(crate) fn edges(ring: &[Xy]) -> impl Iterator<Item = Edge> + Clone {
    (0..ring.len()).map(|at| [ring[at], ring[(at + 1) % ring.len()]])
}

/// Positive when `point` is left of the edge, and exactly zero on its line.
#[inline]
pub(crate) fn side([a, b]: Edge, point: Xy) -> f64 {
    let coord = |[x, y]: Xy| robust::Coord { x, y };
    robust::orient2d(coord(a), coord(b), coord(point))
}

/// How often a boundary winds round a point, added up edge by edge.
#[derive(Clone, Copy, Default)]
pub(crate) struct Winding {
    pub turns: i32,
    pub on_edge: bool,
}

impl Winding {
    #[inline]
    pub fn add(&mut self, edge @ [a, b]: Edge, point @ [x, y]: Xy) {
        if (a[1] < y && b[1] < y) || (a[1] > y && b[1] > y) || (a[0] < x && b[0] < x) {
            return;
        }
        let rise = i32::from(a[1] <= y) - i32::from(b[1] <= y);
        if a[0] > x && b[0] > x {
            self.turns += rise;
            return;
        }
        let side = side(edge, point);
        self.on_edge |= side == 0.0;
        self.turns += if side * f64::from(rise) > 0.0 { rise } else { 0 };
    }

    /// A boundary includes its edge.
    pub fn covers(self) -> bool {
        self.on_edge || self.turns > 0
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Contact {
    None,
    /// At one point, which is an end of either edge.
    Touch,
    /// Through each other, or along each other.
    Cross,
}

pub(crate) fn contact(e: Edge, f: Edge) -> Contact {
    let (box_e, box_f) = (Bounds::around(e), Bounds::around(f));
    if !box_e.meets(&box_f) {
        return Contact::None;
    }
    let sign = |edge: Edge, point: Xy| side(edge, point).partial_cmp(&0.0).map_or(0, |order| order as i8);
    let ([a, b], [c, d]) = (f.map(|end| sign(e, end)), e.map(|end| sign(f, end)));
    let shared = box_e.common(box_f);
    match (a * b, c * d) {
        (1, _) | (_, 1) => Contact::None,
        (-1, -1) => Contact::Cross,
        _ if a == 0 && b == 0 && (shared.west < shared.east || shared.south < shared.north) => Contact::Cross,
        _ => Contact::Touch,
    }
}

/// The distance from the origin to an edge.
pub(crate) fn distance_from_origin([a, b]: Edge) -> f64 {
    let along = [b[0] - a[0], b[1] - a[1]];
    let squared = along[0] * along[0] + along[1] * along[1];
    let t = if squared > 0.0 { (-(a[0] * along[0] + a[1] * along[1]) / squared).clamp(0.0, 1.0) } else { 0.0 };
    let [x, y] = [a[0] + t * along[0], a[1] + t * along[1]];
    (x * x + y * y).sqrt()
}

/// Twice the area in square degrees, positive for an anticlockwise ring.
pub(crate) fn turn(ring: &[Xy]) -> f64 {
    let base = ring.first().map_or(0.0, |first| first[1]);
    edges(ring).map(|[a, b]| (a[0] - b[0]) * (a[1] - base + (b[1] - base))).sum()
}

/// Moves each longitude by whole turns so that every edge takes the short way, but for one that spans the whole
/// map. Returns how far the ring then fails to close, which is a turn when it goes round a pole.
pub(crate) fn unwrap_longitudes(ring: &mut [Xy]) -> f64 {
    let jump = |from: f64, to: f64| match (to - from).abs() {
        span if span > 180.0 && span < 360.0 => -360f64.copysign(to - from),
        _ => 0.0,
    };
    let Some(&[first, _]) = ring.first() else { return 0.0 };
    let (mut previous, mut shift) = (first, 0.0);
    for [x, _] in ring.iter_mut() {
        shift += jump(previous, *x);
        previous = *x;
        *x += shift;
    }
    shift + jump(previous, first)
}
