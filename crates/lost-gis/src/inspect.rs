//! How each table would be read, without reading it.

use std::path::Path;

use crate::Error;
use crate::options::{Kind, Reading, Remembered};
use crate::schema::Shown;
use crate::source::Content;
use crate::tables::{Opened, Use};

#[derive(Debug, Default)]
pub struct Inspection {
    pub tables: Vec<Inspected>,
    pub notices: Vec<String>,
}

#[derive(Debug)]
pub struct Inspected {
    /// The table's own name.
    pub name: String,
    pub layer: String,
    pub shown: Shown,
    /// What it would be read with, given or remembered.
    pub options: Remembered,
    /// Why it cannot be imported as it is.
    pub fault: Option<Error>,
    pub columns: Vec<String>,
    /// Its first few rows.
    pub rows: Vec<Vec<String>>,
}

/// The tables of a source that have rows, and that an import would not pass over.
pub fn inspect(path: &Path, reading: &Reading) -> Result<Inspection, Error> {
    let opened = Opened::new(path, reading)?;
    let mut inspection = Inspection { notices: opened.source.notices.clone(), ..Inspection::default() };
    let mut unrelated = Vec::new();
    for found in &opened.source.tables {
        let (name, layer) = (found.name.clone(), found.layer.clone());
        let Content::Table(table) = &found.content else {
            let (shown, (options, fault, columns, rows)) = (Shown::of_kind(Kind::Boundaries), Default::default());
            inspection.tables.push(Inspected { name, layer, shown, options, fault, columns, rows });
            continue;
        };
        let own = opened.reading_for(found, table, &mut inspection.notices)?;
        let schema = opened.schema(found, table, &own)?;
        inspection.notices.extend(table.omissions.iter().map(|omission| format!("{}: {omission}", found.place)));
        let list = match opened.use_of(found, &schema) {
            Use::Empty => continue,
            Use::Unrelated(cause) => {
                inspection.notices.push(format!("passed over {}", cause.headline()));
                &mut unrelated
            }
            Use::Read => &mut inspection.tables,
        };
        let rows: Vec<_> = schema.sample().iter().take(3).map(|row| row.values.clone()).collect();
        for shown in schema.shown().map_err(|fault| fault.at(&found.place))? {
            let (name, layer, columns, fault) = (name.clone(), layer.clone(), table.columns.clone(), schema.fault());
            list.push(Inspected { name, layer, shown, options: own.options(), fault, columns, rows: rows.clone() });
        }
    }
    if inspection.tables.is_empty() {
        inspection.tables = unrelated;
    }
    Ok(inspection)
}
