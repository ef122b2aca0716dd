//! A geometry in a cell of a table: well-known text, or well-known binary in hexadecimal, as PostGIS exports them.

use wkt::Wkt;
use wkt::types::{Coord, LineString, Polygon};

use super::table::Geometry;
use super::wkb;

const KINDS: [&str; 7] =
    ["MULTIPOINT", "MULTILINESTRING", "MULTIPOLYGON", "POINT", "LINESTRING", "POLYGON", "GEOMETRYCOLLECTION"];
/// The parser recurses for each level.
const DEEPEST: usize = 12;

/// `SRID=4326;` and the rest.
fn split_code(cell: &str) -> (Option<u32>, &str) {
    let stated = cell.trim().strip_prefix("SRID=").and_then(|rest| rest.split_once(';'));
    stated.map_or((None, cell.trim()), |(code, rest)| (code.parse().ok(), rest.trim()))
}

fn is_binary(text: &str) -> bool {
    text.len() >= 42
        && text.starts_with("010")
        && text[3..].starts_with(|c| ('1'..='7').contains(&c))
        && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

/// Whether a cell begins as a geometry does. Point Lookout is none.
pub(super) fn is_geometry(cell: &str) -> bool {
    let text = split_code(cell).1;
    let rest = KINDS.iter().find_map(|kind| {
        text.get(..kind.len()).filter(|head| head.eq_ignore_ascii_case(kind)).map(|_| &text[kind.len()..])
    });
    let numbers = rest.and_then(|rest| rest.trim_start_matches([' ', 'Z', 'M']).strip_prefix('('));
    numbers.is_some_and(|rest| rest.trim_start().starts_with(|c: char| c.is_ascii_digit() || "(-+.PLM".contains(c)))
        || is_binary(text)
}

/// With its EPSG code, if it states one. None if it is damaged.
pub(super) fn geometry(cell: &str) -> Option<(Geometry, Option<u32>)> {
    let ((code, text), mut geometry) = (split_code(cell), Geometry::default());
    if is_binary(text) {
        let byte = |at: usize| u8::from_str_radix(text.get(at..at + 2)?, 16).ok();
        return wkb::bare(&(0..text.len()).step_by(2).map(byte).collect::<Option<Vec<u8>>>()?);
    }
    let depths = text.bytes().scan(0usize, |depth, byte| {
        *depth = (*depth + usize::from(byte == b'(')).saturating_sub(usize::from(byte == b')'));
        Some(*depth)
    });
    if !text.is_empty() {
        add(depths.max().filter(|&depth| depth <= DEEPEST).and_then(|_| text.parse().ok())?, &mut geometry);
    }
    Some((geometry, code))
}

fn add(shape: Wkt<f64>, geometry: &mut Geometry) {
    let xy = |coord: &Coord<f64>| [coord.x, coord.y];
    let line = |line: &LineString<f64>| line.coords().iter().map(xy).collect();
    let polygon = |polygon: &Polygon<f64>| {
        Some(polygon.rings().iter().map(line).collect::<Vec<_>>()).filter(|rings| !rings.is_empty())
    };
    match shape {
        Wkt::Point(point) => geometry.points.extend(point.coord().map(xy)),
        Wkt::MultiPoint(all) => geometry.points.extend(all.points().iter().filter_map(|point| point.coord().map(xy))),
        Wkt::LineString(own) => geometry.lines.push(line(&own)),
        Wkt::MultiLineString(all) => geometry.lines.extend(all.line_strings().iter().map(line)),
        Wkt::Polygon(own) => geometry.polygons.extend(polygon(&own)),
        Wkt::MultiPolygon(all) => geometry.polygons.extend(all.polygons().iter().filter_map(polygon)),
        Wkt::GeometryCollection(all) => all.into_inner().0.into_iter().for_each(|member| add(member, geometry)),
    }
}
