//! A queried shape, made ready to be held against boundaries.

use lost_proto::{Ellipse, Fault, FaultKind, Polygon, Shape};

use crate::earth::{Scale, metres_per_degree};
use crate::outline::Outline;
use crate::overlap::{Overlap, share_of_unit_circle};
use crate::plane::{Bounds, Edge, Xy, distance_from_origin, edges, turn, unwrap_longitudes, xy};
use crate::{Budget, Exhausted, layout, overlay, repair};

/// A shape that reaches less far than this, in metres, is its centre.
const SMALLEST: f64 = 1e-3;
/// Untangling a ring takes memory for each crossing, and 10,000 vertices can make 25 million.
const MOST_CROSSINGS: usize = 2_000;

#[derive(Clone, Debug)]
pub struct Footprint {
    pub(crate) bounds: Bounds,
    pub(crate) form: Form,
}

#[derive(Clone, Debug)]
pub(crate) enum Form {
    Point(Xy),
    /// A circle or an ellipse on ground that is as good as flat: the unit circle, after this change of axes.
    Oval {
        centre: Xy,
        axes: [Xy; 2],
        radii: Xy,
    },
    Rings {
        edges: Vec<Edge>,
        scale: Scale,
        area: f64,
    },
}

impl Footprint {
    /// The most that [`new`](Self::new) costs, in steps of a [`Budget`].
    pub fn cost(shape: &Shape) -> usize {
        match shape {
            Shape::Polygon(polygon) => polygon.rings().map(|ring| ring.positions().len()).sum::<usize>().pow(2),
            _ => 0,
        }
    }

    pub fn new(shape: &Shape) -> Result<Self, Fault> {
        let centre = xy(shape.anchor());
        Ok(match *shape {
            Shape::Point(_) => Self::point(centre),
            Shape::Circle(circle) => Self::ellipse(Ellipse::new(circle.centre, circle.radius, circle.radius, 0.0)?),
            Shape::Ellipse(ellipse) => Self::ellipse(ellipse),
            Shape::ArcBand(band) if band.outer_radius < SMALLEST => Self::point(centre),
            Shape::ArcBand(band) => Self::rings(&layout::arc_band(centre, band), centre),
            Shape::Polygon(ref polygon) => Self::rings(&untangle(polygon)?, centre),
            _ => return Err(Fault::new(FaultKind::LocationInvalid, "this kind of shape is not supported")),
        })
    }

    pub fn point(point: Xy) -> Self {
        Self { bounds: Bounds::at(point), form: Form::Point(point) }
    }

    pub fn rectangle(bounds: Bounds) -> Self {
        Self::rings(&[bounds.corners().into()], bounds.centre())
    }

    fn ellipse(mut ellipse: Ellipse) -> Self {
        let centre = xy(ellipse.centre);
        if ellipse.semi_major < SMALLEST {
            return Self::point(centre);
        }
        ellipse.semi_minor = ellipse.semi_minor.max(ellipse.semi_major * 1e-5);
        let ([east, north], [major, minor]) = (metres_per_degree(centre[1]), [ellipse.semi_major, ellipse.semi_minor]);
        if !layout::is_flat(east, major) {
            return Self::rings(&layout::ellipse(centre, ellipse), centre);
        }
        let (sin, cos) = if major == minor { (0.0, 1.0) } else { ellipse.orientation.to_radians().sin_cos() };
        let axes = [[east * cos / minor, -north * sin / minor], [east * sin / major, north * cos / major]];
        let bounds = Bounds::at(centre).grown([major / east, major / north]);
        Self { bounds, form: Form::Oval { centre, axes, radii: [minor, major] } }
    }

    /// Rings that enclose nothing stand for the point `otherwise`.
    fn rings(rings: &[Vec<Xy>], otherwise: Xy) -> Self {
        let bounds = Bounds::around(rings.iter().flatten().copied());
        let (edges, scale): (Vec<Edge>, _) =
            (rings.iter().flat_map(|ring| edges(ring)).collect(), Scale::over(&bounds));
        match scale.enclosed(edges.iter().copied()) {
            area if area > SMALLEST * SMALLEST => Self { bounds, form: Form::Rings { edges, scale, area } },
            _ => Self::point(otherwise),
        }
    }

    /// Its box, which may run past the antimeridian.
    pub fn bounds(&self) -> Bounds {
        self.bounds
    }

    /// Whether a place lies in it.
    pub fn holds(&self, place: Xy) -> bool {
        match &self.form {
            Form::Point(point) => *point == place,
            Form::Oval { centre, axes, .. } => {
                let [x, y] = axes.map(|axis| axis[0] * (place[0] - centre[0]) + axis[1] * (place[1] - centre[1]));
                x.hypot(y) <= 1.0
            }
            Form::Rings { edges, .. } => {
                let mut winding = crate::plane::Winding::default();
                edges.iter().for_each(|&edge| winding.add(edge, place));
                winding.covers()
            }
        }
    }

    /// False only if the edge, which meets its box, stays clear of it.
    pub(crate) fn may_touch(&self, edge: Edge) -> bool {
        match &self.form {
            Form::Oval { centre, axes, .. } => {
                distance_from_origin(edge.map(|end| in_axes(axes, centre, 0.0, end))) <= 1.0
            }
            _ => true,
        }
    }

    pub fn is_point(&self) -> bool {
        matches!(self.form, Form::Point(_))
    }

    /// In square metres.
    pub fn area(&self) -> f64 {
        match self.form {
            Form::Point(_) => 0.0,
            Form::Oval { radii, .. } => std::f64::consts::PI * radii[0] * radii[1],
            Form::Rings { area, .. } => area,
        }
    }

    /// The share of this area, moved east by `shift` to `window`, that a ring encloses. A hole's is negative.
    pub(crate) fn share_in(
        &self,
        outline: &Outline,
        shift: f64,
        window: &Bounds,
        budget: &mut Budget,
    ) -> Result<f64, Exhausted> {
        match &self.form {
            Form::Point(_) => Ok(0.0),
            Form::Oval { centre, axes, .. } => {
                let (mut share, mut steps) = (0.0, 0);
                // Turned axes tilt what lies above the window into the circle's level, so no edge may be left out.
                let is_turned = axes[0][1] != 0.0;
                let mut add = |edge: Edge| {
                    share += share_of_unit_circle(edge.map(|end| in_axes(axes, centre, shift, end)));
                    steps += 4;
                };
                if is_turned {
                    edges(&outline.sketch(window, 0.0)).for_each(add);
                } else {
                    outline.seen_from(window, &mut add);
                }
                budget.spend(steps).map(|()| share)
            }
            Form::Rings { edges, scale, area } => {
                budget.spend(edges.len())?;
                let mut overlap = Overlap::new(scale, window.common(outline.bounds));
                outline.seen_from(window, |edge| overlap.add(0, edge.map(|[x, y]| [x - shift, y])));
                edges.iter().for_each(|&edge| overlap.add(1, edge));
                Ok(overlap.area(budget)? / area)
            }
        }
    }

    /// Metres to a ring that lies outside this shape, if it comes into `window`, and else more than to the window.
    pub(crate) fn distance_to(
        &self,
        outline: &Outline,
        shift: f64,
        window: &Bounds,
        budget: &mut Budget,
    ) -> Result<f64, Exhausted> {
        let mut near: Vec<Edge> = Vec::new();
        outline.seen_from(window, |edge| {
            near.extend(Bounds::around(edge).meets(window).then(|| edge.map(|[x, y]| [x - shift, y])))
        });
        let from = |[x, y]: Xy, edges: &[Edge]| {
            let [east, north] = metres_per_degree(y);
            let metres =
                |edge: &Edge| distance_from_origin(edge.map(|end| [(end[0] - x) * east, (end[1] - y) * north]));
            edges.iter().map(metres).fold(f64::INFINITY, f64::min)
        };
        let laid_out;
        let own = match &self.form {
            Form::Point(point) => return Ok(from(*point, &near)),
            Form::Oval { centre, radii, .. } if radii[0] == radii[1] => {
                return Ok((from(*centre, &near) - radii[0]).max(0.0));
            }
            Form::Oval { centre, axes: [[a, b], [c, d]], .. } => {
                let corner = |at: usize| {
                    let (v, u) = (std::f64::consts::TAU * at as f64 / layout::CORNERS as f64).sin_cos();
                    [centre[0] + (d * u - b * v) / (a * d - b * c), centre[1] + (a * v - c * u) / (a * d - b * c)]
                };
                laid_out = edges(&(0..layout::CORNERS).map(corner).collect::<Vec<_>>()).collect();
                &laid_out
            }
            Form::Rings { edges, .. } => edges,
        };
        budget.spend(4 * own.len() * near.len())?;
        let outward = own.iter().filter(|_| !near.is_empty()).map(|edge| from(edge[0], &near));
        Ok(outward.chain(near.iter().flatten().map(|&end| from(end, own))).fold(f64::INFINITY, f64::min))
    }

    /// Points spread evenly over the shape, each with the share that it stands for.
    pub(crate) fn samples(&self) -> Vec<(Xy, f64)> {
        const ROWS: u32 = 128;
        const COLUMNS: u32 = 64;
        let Form::Rings { edges, scale, .. } = &self.form else { return vec![(self.bounds.centre(), 1.0)] };
        let mut samples = Vec::new();
        for row in 0..ROWS {
            let y =
                self.bounds.south + (self.bounds.north - self.bounds.south) * (f64::from(row) + 0.5) / f64::from(ROWS);
            let level = edges.iter().filter(|[a, b]| (a[1] <= y) != (b[1] <= y));
            let mut ends: Vec<f64> = level.map(|[a, b]| a[0] + (b[0] - a[0]) * (y - a[1]) / (b[1] - a[1])).collect();
            ends.sort_by(f64::total_cmp);
            let spans = ends.as_chunks::<2>().0;
            let step = spans.iter().map(|[from, to]| to - from).sum::<f64>() / f64::from(COLUMNS);
            let mut ahead = step / 2.0;
            for [from, to] in spans.iter().filter(|_| step > 1e-12) {
                while ahead < to - from {
                    samples.push(([from + ahead, y], step * scale.at(y - scale.origin[1])));
                    ahead += step;
                }
                ahead -= to - from;
            }
        }
        let total: f64 = samples.iter().map(|(_, weight)| weight).sum();
        samples.into_iter().map(|(point, weight)| (point, weight / total)).collect()
    }
}

#[inline]
fn in_axes(axes: &[Xy; 2], centre: &Xy, shift: f64, [x, y]: Xy) -> Xy {
    axes.map(|[east, north]| east * (x - shift - centre[0]) + north * (y - centre[1]))
}

/// The rings of a queried polygon, continuous across the antimeridian and winding once round what it covers.
fn untangle(polygon: &Polygon) -> Result<Vec<Vec<Xy>>, Fault> {
    let mut rings: Vec<Vec<Xy>> =
        polygon.rings().map(|ring| ring.positions()[1..].iter().copied().map(xy).collect()).collect();
    rings.iter_mut().for_each(|ring| ring.dedup());
    repair::join_across_antimeridian(&mut rings, |ring| unwrap_longitudes(ring) == 0.0);
    match repair::crossings(&rings, MOST_CROSSINGS) {
        0 if rings.len() == 1 => {
            if turn(&rings[0]) < 0.0 {
                rings[0].reverse();
            }
            Ok(rings)
        }
        0..MOST_CROSSINGS => Ok(overlay::untangle(&rings).into_iter().flatten().collect()),
        _ => {
            let message = format!("the polygon exceeds the limit of {MOST_CROSSINGS} crossings with itself");
            Err(Fault::new(FaultKind::LocationInvalid, message))
        }
    }
}
