//! Esri Shapefiles: geometries in the `.shp`, and values, reference system and code page in the files beside it.

use std::fs::{self, File};
use std::io::{BufReader, Read};
use std::path::{Path, PathBuf};

use shapefile::record::traits::HasXY;
use shapefile::{PolygonRing, Shape, ShapeReader};

use super::charset::Text;
use super::dbase::Dbase;
use super::memo::Memos;
use super::table::Declared;
use super::table::{Content, Feature, Geometry, Table, Visit};
use super::{Encoding, Opening};
use crate::Error;

/// Also says which encoding was guessed, if one was.
pub(crate) fn open(path: &Path, opening: &Opening<'_>) -> Result<(Content, Option<String>), Error> {
    let needed = |extension: &str| {
        let missing = || {
            Error::new(format!("its .{extension} file is missing"))
                .cure("keep the .shp, .shx, .dbf and .prj files together")
        };
        beside(path, extension).ok_or_else(missing)
    };
    let text = |extension: &str| {
        beside(path, extension)
            .map(|path| Text::open(&path, Encoding { stated: Some("latin1"), remembered: None })?.head())
            .transpose()
    };
    let (shapes, index, mut dbase) = (needed("shp")?, beside(path, "shx"), Dbase::open(&needed("dbf")?)?);
    dbase.memos =
        ["dbt", "fpt"].iter().find_map(|kind| beside(path, kind)).map(|path| Memos::open(&path)).transpose()?;
    let notice = dbase.find_charset(opening.encoding, text("cpg")?.as_deref())?;
    let crs = text("prj")?.filter(|wkt| !wkt.trim().is_empty()).map_or(Declared::Unstated, Declared::Wkt);
    let columns = dbase.columns();
    let omissions = dbase
        .lost_memos()
        .map(|name| format!("the column {name} is empty, because its .dbt or .fpt file is missing"))
        .collect();
    let read = move |visit: &mut Visit<'_>| read(&shapes, index.as_deref(), &dbase, visit);
    Ok((Content::Table(Table { crs, is_spatial: true, omissions, ..Table::new(columns, "feature", read) }), notice))
}

/// The file of the same stem with this extension, in any letter case.
fn beside(path: &Path, extension: &str) -> Option<PathBuf> {
    let wanted = path.with_extension(extension);
    if wanted.exists() {
        return Some(wanted);
    }
    let entries =
        fs::read_dir(path.parent().filter(|folder| folder.is_dir()).unwrap_or(Path::new("."))).ok()?.flatten();
    let name = wanted.file_name()?;
    entries.filter(|entry| entry.file_name().eq_ignore_ascii_case(name)).map(|entry| entry.path()).next()
}

fn read(shapes: &Path, index: Option<&Path>, dbase: &Dbase, visit: &mut Visit<'_>) -> Result<(), Error> {
    let damaged = |cause: &dyn std::fmt::Display| {
        Error::new(format!("the Shapefile is damaged: {cause}")).cure("copy or export all of its files again")
    };
    let open = |path: &Path| File::open(path).map(BufReader::new);
    let reader = match index {
        Some(index) => ShapeReader::with_shx(open(shapes)?, open(index)?),
        None => ShapeReader::new(open(shapes)?),
    };
    let mut reader = reader.map_err(|cause| damaged(&cause))?;
    // An editor appends a shape that has grown, and points the index at it. The crate's iterator ends there.
    let (is_edited, mut records) = (index.map(is_out_of_order).transpose()? == Some(true), dbase.records()?);
    let mut shapes: Box<dyn Iterator<Item = Result<Shape, shapefile::Error>>> = match is_edited {
        true => Box::new((0..).map_while(|at| reader.read_nth_shape(at))),
        false => Box::new(reader.iter_shapes()),
    };
    for number in 1.. {
        let placed = |fault: Error| fault.at(format!("feature {number}"));
        let (shape, record) = match (shapes.next(), records.next()) {
            (None, None) => break,
            (Some(shape), Some(record)) => (shape.map_err(|cause| placed(damaged(&cause)))?, record?),
            _ => return Err(placed(damaged(&"the .shp and the .dbf hold different numbers of features"))),
        };
        let Some(values) = dbase.values(&record).map_err(placed)? else { continue };
        let flaw = matches!(shape, Shape::Multipatch(_)).then_some("a multipatch geometry");
        visit(Feature { number, values, geometry: geometry(&shape), flaw })?;
    }
    Ok(())
}

fn is_out_of_order(index: &Path) -> Result<bool, Error> {
    let (mut index, mut entry, mut last) = (BufReader::new(File::open(index)?), [0; 8], [0; 4]);
    index.seek_relative(100)?;
    while index.read_exact(&mut entry).is_ok() {
        let offset = [entry[0], entry[1], entry[2], entry[3]];
        if std::mem::replace(&mut last, offset) > offset {
            return Ok(true);
        }
    }
    Ok(false)
}

fn geometry(shape: &Shape) -> Geometry {
    fn run<P: HasXY>(points: &[P]) -> Vec<lost_geo::Xy> {
        points.iter().map(|point| [point.x(), point.y()]).collect()
    }
    fn points<P: HasXY>(points: &[P]) -> Geometry {
        Geometry { points: run(points), ..Geometry::default() }
    }
    fn lines<P: HasXY>(parts: &[Vec<P>]) -> Geometry {
        Geometry { lines: parts.iter().map(|part| run(part)).collect(), ..Geometry::default() }
    }
    fn polygons<P: HasXY>(rings: &[PolygonRing<P>]) -> Geometry {
        Geometry {
            polygons: lost_geo::nest(rings.iter().map(|ring| run(ring.points())).collect()),
            ..Geometry::default()
        }
    }
    match shape {
        Shape::NullShape | Shape::Multipatch(_) => Geometry::default(),
        Shape::Point(point) => points(&[*point]),
        Shape::PointM(point) => points(&[*point]),
        Shape::PointZ(point) => points(&[*point]),
        Shape::Multipoint(several) => points(several.points()),
        Shape::MultipointM(several) => points(several.points()),
        Shape::MultipointZ(several) => points(several.points()),
        Shape::Polyline(line) => lines(line.parts()),
        Shape::PolylineM(line) => lines(line.parts()),
        Shape::PolylineZ(line) => lines(line.parts()),
        Shape::Polygon(polygon) => polygons(polygon.rings()),
        Shape::PolygonM(polygon) => polygons(polygon.rings()),
        Shape::PolygonZ(polygon) => polygons(polygon.rings()),
    }
}
