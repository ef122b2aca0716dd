//! Internal to `lostd`, with no promise of stability: turns GIS files into records, and records into files.
//!
//! There are three steps, and each imports only from those before it:
//!
//! 1. `source` finds the tables in a path, and gives their features one at a time.
//! 2. `schema` says what kind of record each feature is, and which columns fill which fields.
//! 3. `convert` makes the records, on WGS 84.

mod convert;
mod error;
pub mod export;
mod inspect;
mod options;
mod report;
mod schema;
mod sheet;
mod source;
mod tables;

use std::path::Path;

use lost_atlas::check::{Finding, Kind as Flaw};

pub use convert::Sink;
pub use error::Error;
pub use inspect::{Inspected, Inspection, inspect};
pub use options::{AxisOrder, DateOrder, Field, Filter, Kind, Reading, Remembered, Template, as_flags, shell_words};
pub use report::{LayerReport, Report};
pub use schema::Shown;
pub use sheet::AddressSheet;
use source::Content;
use tables::{Opened, Use};

/// Reads a file, an archive, a folder or a GDAL source, one record at a time.
pub fn read(path: &Path, reading: &Reading, sink: &mut Sink<'_>) -> Result<Report, Error> {
    let opened = Opened::new(path, reading)?;
    let mut report = Report { notices: opened.source.notices.clone(), ..Report::default() };
    let mut first_unrelated = None;
    for found in &opened.source.tables {
        let mut layer = LayerReport { name: found.layer.clone(), place: found.place.clone(), ..LayerReport::default() };
        let placed = |fault: Error| fault.at(&found.place);
        let outcome = match &found.content {
            Content::Mappings(text) => {
                match convert::mappings(text, reading, &mut layer, &mut report, sink).map_err(placed)? {
                    Ok(true) => Use::Read,
                    Ok(false) => Use::Empty,
                    Err(cause) => Use::Unrelated(placed(cause)),
                }
            }
            Content::Table(table) => {
                let own = opened.reading_for(found, table, &mut report.notices)?;
                let schema = opened.schema(found, table, &own)?;
                let outcome = opened.use_of(found, &schema);
                report.omissions.extend(
                    table
                        .omissions
                        .iter()
                        .map(|omission| Finding::new(Flaw::Skipped, format!("{}: {omission}", found.place))),
                );
                if let Use::Read = outcome {
                    convert::features(&schema, &own, &mut layer, &mut report, sink).map_err(placed)?;
                    (layer.shown, layer.options) = (schema.shown().map_err(placed)?, Opened::to_remember(&own, table));
                }
                outcome
            }
        };
        match outcome {
            Use::Read => report.layers.push(layer),
            Use::Empty => report.empty.push(layer.name),
            Use::Unrelated(cause) => {
                report.notices.push(format!("passed over {}", cause.headline()));
                first_unrelated.get_or_insert(cause);
            }
        }
    }
    match (first_unrelated, report.omissions.first()) {
        (Some(cause), _) if report.layers.is_empty() => Err(cause),
        (_, Some(omission)) if report.layers.is_empty() => Err(Error::new(&omission.message)),
        _ => Ok(report),
    }
}

/// The text of a small file, such as a configuration, in whichever encoding an editor saved it.
pub fn read_text(path: &Path) -> Result<String, Error> {
    Ok(std::io::read_to_string(source::Text::open(path, source::Encoding::default())?.reader()?)?)
}
