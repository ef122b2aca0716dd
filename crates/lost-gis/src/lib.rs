//! Internal to `lostd`, with no promise of stability: turns GIS files into records, and records into files.
//!
//! A path holds *tables* (`source`, `format`), whose *features* are read one at a time and converted to records
//! (`convert`) on WGS 84 (`crs`).

mod archive;
mod charset;
mod convert;
mod crs;
mod error;
pub mod export;
mod format;
mod gdal;
mod report;
mod sheet;
mod source;

use std::path::Path;

use lost_atlas::Record;

pub use convert::{Field, Template, check_uri};
pub use error::Error;
pub use report::{LayerReport, Report};
pub use sheet::{AddressSheet, Preview, preview};

/// How files are to be read.
#[derive(Clone, Debug)]
pub struct Reading {
    pub set: Vec<(Field, Template)>,
    pub kind: Option<Kind>,
    pub table: Option<String>,
    /// `EPSG:N`, or the path of a `.prj` file.
    pub crs: Option<String>,
    pub encoding: Option<String>,
    pub date_order: Option<DateOrder>,
    pub axis_order: Option<AxisOrder>,
    /// Stands in for the file's stem in the names of layers.
    pub layer: Option<String>,
    /// The most that archives may unpack to.
    pub unpacked_bytes: u64,
    /// For uploads: no format is opened that could name another file or a host.
    pub is_confined: bool,
    /// Report a boundary that cannot be used, and go on.
    pub keeps_going: bool,
}

impl Default for Reading {
    fn default() -> Self {
        Self {
            set: Vec::new(),
            kind: None,
            table: None,
            crs: None,
            encoding: None,
            date_order: None,
            axis_order: None,
            layer: None,
            unpacked_bytes: 16 << 30,
            is_confined: false,
            keeps_going: false,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Boundaries,
    Addresses,
    Roads,
    Provisioning,
    Aliases,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AxisOrder {
    /// The coordinates are as they are labelled, however unlikely the place.
    LonLat,
    /// They are the other way round.
    LatLon,
}

/// Takes each record with the name of its layer.
pub type Sink<'a> = dyn FnMut(&str, Record) -> Result<(), Error> + 'a;

/// Reads a file, an archive, a folder or a GDAL source, one record at a time.
pub fn read(path: &Path, reading: &Reading, sink: &mut Sink<'_>) -> Result<Report, Error> {
    let source = source::Source::open(path, reading)?;
    let mut report = Report { notices: source.notices.clone(), ..Report::default() };
    let mut first_unrelated = None;
    for found in &source.tables {
        match convert::table(found, source.tables.len() > 1, reading, &mut report, sink)? {
            convert::Outcome::Used => {}
            convert::Outcome::Empty => report.empty.push(found.layer.clone()),
            convert::Outcome::Unrelated(cause) => {
                report.notices.push(format!("passed over {}", cause.headline()));
                first_unrelated.get_or_insert(cause);
            }
        }
    }
    match first_unrelated {
        Some(cause) if report.layers.is_empty() => Err(cause),
        _ => Ok(report),
    }
}

/// The text of a small file, such as a configuration, in whichever encoding an editor saved it.
pub fn read_text(path: &Path) -> Result<String, Error> {
    Ok(std::io::read_to_string(charset::Text::open(path, None)?.reader()?)?)
}
