//! Geodetic shapes (RFC 5491 §5), in types that cannot hold an impossible one.

use std::fmt;
use std::sync::Arc;

use crate::Fault;

/// A location in the `geodetic-2d` profile. Lengths are metres, and angles degrees clockwise from north.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Shape {
    /// `gml:Point`
    Point(Position),
    /// `gml:Polygon`, or the base of a `gs:Prism`
    Polygon(Polygon),
    /// `gs:Circle`, or a flattened `gs:Sphere`
    Circle(Circle),
    /// `gs:Ellipse`, or a flattened `gs:Ellipsoid`
    Ellipse(Ellipse),
    /// `gs:ArcBand`
    ArcBand(ArcBand),
}

impl Shape {
    /// The centre of a shape that is drawn around one, and the first corner of a polygon.
    pub fn anchor(&self) -> Position {
        match self {
            Self::Point(position) => *position,
            Self::Polygon(polygon) => polygon.exterior.0[0],
            Self::Circle(Circle { centre, .. })
            | Self::Ellipse(Ellipse { centre, .. })
            | Self::ArcBand(ArcBand { centre, .. }) => *centre,
        }
    }
}

/// A place on WGS 84.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Position {
    lat: f64,
    lon: f64,
}

impl Position {
    /// Fails for coordinates that are off the Earth or not numbers.
    pub fn from_lat_lon(lat: f64, lon: f64) -> Result<Self, Fault> {
        if (-90.0..=90.0).contains(&lat) && (-180.0..=180.0).contains(&lon) {
            return Ok(Self { lat, lon });
        }
        Err(Fault::location_invalid(format!("latitude {lat:?}, longitude {lon:?} is not on the Earth")))
    }

    /// Degrees north.
    #[inline]
    pub fn lat(self) -> f64 {
        self.lat
    }

    /// Degrees east.
    #[inline]
    pub fn lon(self) -> f64 {
        self.lon
    }
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{},{}", self.lat, self.lon)
    }
}

/// A closed line. Clones share their positions.
#[derive(Clone, Debug, PartialEq)]
pub struct Ring(Arc<[Position]>);

impl Ring {
    /// Closes the ring if it is open. Fails with fewer than three corners.
    pub fn new(mut positions: Vec<Position>) -> Result<Self, Fault> {
        if positions.first() != positions.last() {
            positions.push(positions[0]);
        }
        if positions.len() < 4 {
            return Err(Fault::location_invalid("a ring needs at least three corners"));
        }
        Ok(Self(positions.into()))
    }

    /// The corners, with the first repeated at the end.
    #[inline]
    pub fn positions(&self) -> &[Position] {
        &self.0
    }

    /// Positive for an anticlockwise ring. An edge takes the short way round, unless it spans the whole map.
    fn turn(&self) -> f64 {
        let base = self.0[0].lat;
        let trapezoid = |edge: &[Position]| {
            let east = edge[1].lon - edge[0].lon;
            let east = if east.abs() > 180.0 && east.abs() < 360.0 { east - 360f64.copysign(east) } else { east };
            -east * (edge[0].lat - base + (edge[1].lat - base))
        };
        self.0.windows(2).map(trapezoid).sum()
    }

    fn turned(self, sign: f64) -> Self {
        if self.turn() * sign < -1e-24 { Self(self.0.iter().rev().copied().collect()) } else { self }
    }
}

/// An area with holes, oriented as RFC 5964 asks: the exterior anticlockwise and the holes clockwise.
#[derive(Clone, Debug)]
pub struct Polygon {
    exterior: Ring,
    holes: Box<[Ring]>,
    pub(crate) xml: Option<Arc<str>>,
}

impl PartialEq for Polygon {
    fn eq(&self, other: &Self) -> bool {
        self.exterior == other.exterior && self.holes == other.holes
    }
}

impl Polygon {
    /// Turns round any ring that runs the wrong way.
    pub fn new(exterior: Ring, holes: Vec<Ring>) -> Self {
        Self {
            exterior: exterior.turned(1.0),
            holes: holes.into_iter().map(|hole| hole.turned(-1.0)).collect(),
            xml: None,
        }
    }

    /// Internal to `lostd`: the same polygon with its XML, for one that is written again and again.
    #[doc(hidden)]
    #[must_use]
    pub fn prewritten(self) -> Self {
        let mut xml = String::new();
        crate::write::polygon(&mut xml, &self);
        Self { xml: Some(xml.into()), ..self }
    }

    /// The outer ring.
    pub fn exterior(&self) -> &Ring {
        &self.exterior
    }

    /// The inner rings.
    pub fn holes(&self) -> &[Ring] {
        &self.holes
    }

    /// The exterior, then the holes.
    pub fn rings(&self) -> impl Iterator<Item = &Ring> {
        std::iter::once(&self.exterior).chain(&self.holes)
    }
}

/// All that lies within a distance of a centre.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Circle {
    /// The centre.
    pub centre: Position,
    /// The radius.
    pub radius: f64,
}

impl Circle {
    /// Fails for a radius that is negative or not finite.
    pub fn new(centre: Position, radius: f64) -> Result<Self, Fault> {
        Ok(Self { centre, radius: length("radius", radius)? })
    }
}

/// An ellipse whose major axis points along `orientation`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Ellipse {
    /// The centre.
    pub centre: Position,
    /// Half of the axis that points along `orientation`.
    pub semi_major: f64,
    /// Half of the other axis.
    pub semi_minor: f64,
    /// The bearing of the major axis.
    pub orientation: f64,
}

impl Ellipse {
    /// A minor axis above the major gives the same figure with the two exchanged.
    pub fn new(centre: Position, semi_major: f64, semi_minor: f64, orientation: f64) -> Result<Self, Fault> {
        let (along, across) = (length("semiMajorAxis", semi_major)?, length("semiMinorAxis", semi_minor)?);
        let orientation = bearing("orientation", orientation + if across > along { 90.0 } else { 0.0 })?;
        Ok(Self { centre, semi_major: along.max(across), semi_minor: along.min(across), orientation })
    }
}

/// A sector of a ring, as a radio cell reports it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ArcBand {
    /// The centre of both arcs.
    pub centre: Position,
    /// The radius of the inner arc.
    pub inner_radius: f64,
    /// The radius of the outer arc.
    pub outer_radius: f64,
    /// The bearing at which the arcs begin.
    pub start_angle: f64,
    /// How far they run clockwise, from 0 to 360.
    pub opening_angle: f64,
}

impl ArcBand {
    /// Fails for a negative radius or opening, and for an inner radius above the outer.
    pub fn new(centre: Position, inner: f64, outer: f64, start_angle: f64, opening_angle: f64) -> Result<Self, Fault> {
        let (inner_radius, outer_radius) = (length("innerRadius", inner)?, length("outerRadius", outer)?);
        if inner_radius > outer_radius {
            return Err(Fault::location_invalid(format!("innerRadius {inner:?} exceeds outerRadius {outer:?}")));
        }
        let start_angle = bearing("startAngle", start_angle)?;
        let opening_angle = length("openingAngle", opening_angle)?.min(360.0);
        Ok(Self { centre, inner_radius, outer_radius, start_angle, opening_angle })
    }
}

fn length(name: &str, value: f64) -> Result<f64, Fault> {
    let sound = value >= 0.0 && value.is_finite();
    sound.then_some(value).ok_or_else(|| Fault::location_invalid(format!("{name} is {value:?}, but must be 0 or more")))
}

fn bearing(name: &str, value: f64) -> Result<f64, Fault> {
    let turned = value.is_finite().then(|| value.rem_euclid(360.0) % 360.0);
    turned.ok_or_else(|| Fault::location_invalid(format!("{name} is {value:?}, which is no angle")))
}
