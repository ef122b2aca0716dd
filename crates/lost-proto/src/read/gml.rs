//! Reads the shapes of RFC 5491, and flattens those in three dimensions (RFC 7459 §5.3).
//!
//! Shapes go by their local names, because senders put them in any of three namespaces.

use arrayvec::ArrayVec;

use crate::fault::quoted;
use crate::xml::Element;
use crate::{ArcBand, Circle, Ellipse, Fault, FaultKind, Polygon, Position, Ring, Shape};

/// The shape that this element is or wraps, if it is one that we know.
pub(crate) fn shape(element: Element<'_>, most_vertices: usize) -> Result<Option<Shape>, Fault> {
    let blamed = |made: Result<Shape, Fault>| made.map(Some).map_err(|fault| element.blame(fault));
    let metres = |name| measure(element, name, length_unit);
    // Some devices label degrees as radians. No angle in radians is more than a full turn.
    let is_mislabelled = || {
        let mut angles =
            element.children().filter(|child| matches!(child.name(), "orientation" | "startAngle" | "openingAngle"));
        angles.any(|angle| {
            measure(element, angle.name(), angle_unit)
                .is_ok_and(|degrees| degrees > 361.0 && angle.text().parse::<f64>().is_ok_and(|value| value < degrees))
        })
    };
    let degrees = |name| measure(element, name, if is_mislabelled() { |_| Some(1.0) } else { angle_unit });
    match element.name() {
        "Point" => centre(element).map(|position| Some(Shape::Point(position))),
        "Circle" | "Sphere" => blamed(Circle::new(centre(element)?, metres("radius")?).map(Shape::Circle)),
        "Ellipse" | "Ellipsoid" => {
            let (centre, major, minor) = (centre(element)?, metres("semiMajorAxis")?, metres("semiMinorAxis")?);
            blamed(Ellipse::new(centre, major, minor, degrees("orientation")?).map(Shape::Ellipse))
        }
        "ArcBand" => {
            let (centre, inner, outer) = (centre(element)?, metres("innerRadius")?, metres("outerRadius")?);
            blamed(
                ArcBand::new(centre, inner, outer, degrees("startAngle")?, degrees("openingAngle")?)
                    .map(Shape::ArcBand),
            )
        }
        "Polygon" => polygon(element, most_vertices).map(|polygon| Some(Shape::Polygon(polygon))),
        "Prism" => {
            reference_system(element)?;
            let base = required(required(element, "base")?, "Polygon")?;
            shape(base, most_vertices)
        }
        "location" => element.children().next().map_or(Ok(None), |inner| shape(inner, most_vertices)),
        _ => Ok(None),
    }
}

fn invalid(element: Element<'_>, message: impl Into<String>) -> Fault {
    element.blame(Fault::location_invalid(message))
}

fn required<'a>(element: Element<'a>, name: &str) -> Result<Element<'a>, Fault> {
    element.child(name).ok_or_else(|| invalid(element, format!("{name} is missing")))
}

/// The EPSG code at the end of an identifier, in any of its spellings and with or without a version.
fn epsg_code(identifier: &str) -> Option<&str> {
    let (head, code) = identifier.rsplit_once([':', '/', '#'])?;
    head.as_bytes().windows(4).rev().any(|word| word.eq_ignore_ascii_case(b"epsg")).then_some(code)
}

/// The number of dimensions that the element's own `srsName` gives.
fn reference_system(element: Element<'_>) -> Result<Option<usize>, Fault> {
    let Some(name) = element.attribute("srsName").filter(|name| !name.is_empty()) else { return Ok(None) };
    match epsg_code(name) {
        Some("4326") => Ok(Some(2)),
        Some("4979") => Ok(Some(3)),
        _ => {
            let message = format!("srsName {} is not urn:ogc:def:crs:EPSG::4326 or 4979", quoted(name));
            Err(element.blame(Fault::new(FaultKind::SrsInvalid, message)))
        }
    }
}

fn centre(element: Element<'_>) -> Result<Position, Fault> {
    reference_system(element)?;
    let found = element.children().find(|child| matches!(child.name(), "pos" | "coordinates" | "posList"));
    position(
        found
            .or(Some(element).filter(|element| !element.text().is_empty()))
            .ok_or_else(|| invalid(element, "pos is missing"))?,
    )
}

fn position(element: Element<'_>) -> Result<Position, Fault> {
    reference_system(element)?;
    let mut numbers = ArrayVec::<Coordinate, 4>::new();
    for word in words(element).take(4) {
        numbers.push(coordinate(element, word)?);
    }
    match numbers[..] {
        [first, second] | [first, second, _] => pair(element, first, second),
        _ => Err(invalid(element, "a position is a latitude, a longitude and perhaps an altitude")),
    }
}

fn words(element: Element<'_>) -> impl Iterator<Item = &str> {
    element.text().split(|c: char| c == ',' || c.is_ascii_whitespace()).filter(|word| !word.is_empty())
}

#[derive(Clone, Copy, PartialEq)]
struct Coordinate {
    degrees: f64,
    /// Whether a compass letter marks it as a longitude or as a latitude.
    is_longitude: Option<bool>,
}

/// A decimal number, or RFC 4119's `122:25:10W`.
fn coordinate(element: Element<'_>, word: &str) -> Result<Coordinate, Fault> {
    let sexagesimal = || {
        let (digits, letter) = word.split_at_checked(word.len() - 1)?;
        let hemisphere = ["N", "S", "E", "W"].iter().position(|known| known.eq_ignore_ascii_case(letter))?;
        let (mut parts, mut degrees) = (digits.split(':'), 0.0);
        for (unit, part) in [1.0, 60.0, 3600.0].into_iter().zip(&mut parts) {
            degrees += part.parse::<f64>().ok().filter(|&part| part >= 0.0 && (unit == 1.0 || part < 60.0))? / unit;
        }
        let degrees = if hemisphere % 2 == 1 { -degrees } else { degrees };
        parts.next().is_none().then_some(Coordinate { degrees, is_longitude: Some(hemisphere > 1) })
    };
    let decimal = word.parse().ok().map(|degrees| Coordinate { degrees, is_longitude: None });
    decimal.or_else(sexagesimal).ok_or_else(|| invalid(element, format!("{} is not a number", quoted(word))))
}

fn pair(element: Element<'_>, first: Coordinate, second: Coordinate) -> Result<Position, Fault> {
    let (lat, lon) = match (first.is_longitude, second.is_longitude) {
        (Some(true), Some(false)) => (second, first),
        (Some(true), _) | (_, Some(false)) => return Err(invalid(element, "the compass letters name the same axis")),
        _ => (first, second),
    };
    Position::from_lat_lon(lat.degrees, lon.degrees).map_err(|fault| element.blame(fault))
}

fn polygon(element: Element<'_>, most_vertices: usize) -> Result<Polygon, Fault> {
    let outermost = element.parent().and_then(Element::parent).filter(|prism| prism.name() == "Prism");
    let dimensions = reference_system(element)?.or(outermost.map(|_| 3)).unwrap_or(2);
    let (mut exterior, mut holes, mut vertices) = (None, Vec::new(), 0);
    for side in element.children() {
        let is_hole = match side.name() {
            "exterior" | "outerBoundaryIs" => false,
            "interior" | "innerBoundaryIs" => true,
            _ => continue,
        };
        let ring = ring(side.child("LinearRing").unwrap_or(side), dimensions)?;
        vertices += ring.positions().len() - 1;
        if vertices > most_vertices {
            return Err(invalid(element, format!("the shape exceeds the limit of {most_vertices} vertices")));
        }
        if is_hole {
            holes.push(ring);
        } else if exterior.replace(ring).is_some() {
            return Err(invalid(side, "a polygon has only one exterior"));
        }
    }
    Ok(Polygon::new(exterior.ok_or_else(|| invalid(element, "exterior is missing"))?, holes))
}

fn ring(element: Element<'_>, dimensions: usize) -> Result<Ring, Fault> {
    let mut positions = Vec::new();
    for child in element.children() {
        match child.name() {
            "pos" => positions.push(position(child)?),
            "posList" | "coordinates" => positions.extend(position_list(child, dimensions)?),
            _ => {}
        }
    }
    Ring::new(positions).map_err(|fault| element.blame(fault))
}

/// Senders put altitudes under EPSG 4326 and leave them out under 4979, so the way the list closes counts for more
/// than the reference system.
fn position_list(element: Element<'_>, declared: usize) -> Result<Vec<Position>, Fault> {
    let declared = reference_system(element)?.unwrap_or(declared);
    let numbers = words(element).map(|word| coordinate(element, word)).collect::<Result<Vec<_>, _>>()?;
    let stated = element.attribute("srsDimension").and_then(|text| text.parse().ok()).filter(|n| (2..=3).contains(n));
    let fits = |&n: &usize| numbers.len() % n == 0 && numbers.len() >= 3 * n;
    let closes = |&n: &usize| fits(&n) && numbers[..n] == numbers[numbers.len() - n..];
    let choices = [declared, 5 - declared];
    let step = stated.or(choices.into_iter().find(closes)).or(choices.into_iter().find(fits));
    let step = step.filter(fits).ok_or_else(|| invalid(element, format!("{} numbers make no ring", numbers.len())))?;
    numbers.chunks(step).map(|vertex| pair(element, vertex[0], vertex[1])).collect()
}

fn measure(parent: Element<'_>, name: &str, unit: fn(&str) -> Option<f64>) -> Result<f64, Fault> {
    let element = required(parent, name)?;
    let factor = match element.attribute("uom") {
        None | Some("") => 1.0,
        Some(uom) => unit(epsg_code(uom).unwrap_or(uom))
            .ok_or_else(|| invalid(element, format!("the unit {} is not known for {name}", quoted(uom))))?,
    };
    let value = element.text().parse::<f64>();
    Ok(factor * value.map_err(|_| invalid(element, format!("{} is not a number", quoted(element.text()))))?)
}

fn length_unit(code: &str) -> Option<f64> {
    matches!(code, "9001" | "m").then_some(1.0)
}

/// 9002 is the foot, but a conformance suite sends it for degrees.
fn angle_unit(code: &str) -> Option<f64> {
    match code {
        "9102" | "9002" | "deg" => Some(1.0),
        "9101" | "rad" => Some(1f64.to_degrees()),
        _ => None,
    }
}
