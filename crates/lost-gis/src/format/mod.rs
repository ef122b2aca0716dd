//! The built-in formats, each read as a table of features.

pub(crate) mod csv;
mod dbase;
pub(crate) mod geojson;
pub(crate) mod geopackage;
mod grid;
pub(crate) mod kml;
pub(crate) mod shapefile;
mod wkb;
pub(crate) mod xlsx;

use indexmap::IndexSet;
use lost_geo::{Drawn, Xy};

use crate::Error;
use crate::charset::Text;
use crate::crs::Declared;

pub(crate) enum Content {
    Table(Table),
    /// LoST `<mapping>` elements.
    Mappings(Text),
}

pub(crate) type Visit<'a> = dyn FnMut(Feature) -> Result<(), Error> + 'a;
type Read = dyn Fn(&mut Visit<'_>) -> Result<(), Error>;

pub(crate) struct Table {
    pub columns: Vec<String>,
    pub crs: Declared,
    /// Whether its features have geometries.
    pub is_spatial: bool,
    /// Whether it comes from where 1.000 is a thousand.
    pub has_decimal_commas: bool,
    /// What a message calls one of its features.
    pub noun: &'static str,
    /// Goes through the features. It may be called again, also from within.
    pub read: Box<Read>,
}

pub(crate) struct Feature {
    /// Counted from 1, as the program that shows such a file does.
    pub number: u64,
    /// One for each column. A missing value is empty.
    pub values: Vec<String>,
    pub geometry: Geometry,
    /// Why it cannot be trusted, if its own format says so.
    pub flaw: Option<&'static str>,
}

/// The parts of a geometry or of a collection, in the file's own coordinates.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Geometry {
    pub points: Vec<Xy>,
    pub lines: Vec<Vec<Xy>>,
    pub polygons: Vec<Drawn>,
}

impl Geometry {
    pub fn is_empty(&self) -> bool {
        self.points.is_empty() && self.lines.is_empty() && self.polygons.is_empty()
    }

    pub fn runs(&mut self) -> impl Iterator<Item = &mut Vec<Xy>> {
        std::iter::once(&mut self.points).chain(&mut self.lines).chain(self.polygons.iter_mut().flatten())
    }
}

/// A feature that names its own values.
#[derive(Default)]
struct Keyed {
    values: Vec<(String, String)>,
    geometry: Geometry,
    flaw: Option<&'static str>,
}

type VisitKeyed<'a> = dyn FnMut(Keyed) -> Result<(), Error> + 'a;

/// Each feature holds a value for every column.
const MOST_COLUMNS: usize = 4096;

/// Makes a table of features that name their own values, by going through them once for the names.
fn keyed_table<T>(
    noun: &'static str,
    scan: impl Fn(&mut VisitKeyed<'_>) -> Result<T, Error> + 'static,
) -> Result<(Table, T), Error> {
    let (mut names, mut is_spatial) = (IndexSet::new(), false);
    let summary = scan(&mut |feature| {
        is_spatial |= !feature.geometry.is_empty();
        names.extend(feature.values.into_iter().map(|(name, _)| name));
        if names.len() > MOST_COLUMNS { Err(too_many_columns()) } else { Ok(()) }
    })?;
    let columns = names.iter().cloned().collect();
    let read = move |visit: &mut Visit<'_>| {
        let mut number = 0;
        let numbered = &mut |feature: Keyed| {
            let mut values = vec![String::new(); names.len()];
            feature
                .values
                .into_iter()
                .filter_map(|(name, value)| Some((names.get_index_of(&name)?, value)))
                .for_each(|(at, value)| values[at] = value);
            number += 1;
            visit(Feature { number, values, geometry: feature.geometry, flaw: feature.flaw })
        };
        scan(numbered).map(drop)
    };
    Ok((
        Table { columns, crs: Declared::Wgs84, is_spatial, has_decimal_commas: false, noun, read: Box::new(read) },
        summary,
    ))
}

fn too_many_columns() -> Error {
    Error::new(format!("it has more than the limit of {MOST_COLUMNS} columns"))
}

/// A whole number has no decimals.
fn number_text(number: f64) -> String {
    if number.is_finite() { (number + 0.0).to_string() } else { String::new() }
}
