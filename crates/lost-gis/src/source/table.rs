//! What every format is read as: a table of features.

use indexmap::IndexSet;
use lost_geo::{Drawn, Xy};

use super::charset::Text;
use crate::Error;

/// What a file says of its coordinates.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Declared {
    /// Its format allows nothing else.
    Wgs84,
    Unstated,
    /// `EPSG:2263`, or one of its longer spellings.
    Name(String),
    Wkt(String),
}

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
    /// The column that holds them, if one does.
    pub shape_at: Option<usize>,
    /// Whether it comes from where 1.000 is a thousand.
    pub has_decimal_commas: bool,
    /// What a message calls one of its features.
    pub noun: &'static str,
    /// What the file refers to and lostd cannot read.
    pub omissions: Vec<String>,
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

impl Table {
    /// One with no geometries.
    pub(super) fn new(
        columns: Vec<String>,
        noun: &'static str,
        read: impl Fn(&mut Visit<'_>) -> Result<(), Error> + 'static,
    ) -> Self {
        let (crs, read) = (Declared::Unstated, Box::new(read));
        Self {
            columns,
            crs,
            is_spatial: false,
            shape_at: None,
            has_decimal_commas: false,
            noun,
            omissions: Vec::new(),
            read,
        }
    }

    /// Goes through the features for as long as `visit` returns true.
    pub fn read_while(&self, mut visit: impl FnMut(Feature) -> bool) -> Result<(), Error> {
        let mut is_stopped = false;
        let read = (self.read)(&mut |feature| {
            is_stopped = !visit(feature);
            if is_stopped { Err(Error::new("stopped")) } else { Ok(()) }
        });
        if is_stopped { Ok(()) } else { read }
    }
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
pub(super) struct Keyed {
    pub values: Vec<(String, String)>,
    pub geometry: Geometry,
    pub flaw: Option<&'static str>,
}

pub(super) type VisitKeyed<'a> = dyn FnMut(Keyed) -> Result<(), Error> + 'a;

/// Each feature holds a value for every column.
pub(super) const MOST_COLUMNS: usize = 4096;

/// Makes a table of features that name their own values, by going through them once for the names.
pub(super) fn keyed_table<T>(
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
    Ok((Table { crs: Declared::Wgs84, is_spatial, ..Table::new(columns, noun, read) }, summary))
}

pub(super) fn too_many_columns() -> Error {
    Error::new(format!("it has more than the limit of {MOST_COLUMNS} columns"))
}

/// A whole number has no decimals.
pub(super) fn number_text(number: f64) -> String {
    if number.is_finite() { (number + 0.0).to_string() } else { String::new() }
}
