//! Tables that are looked at and not imported: a carrier's addresses, and a file whose columns are yet to be matched.

use std::path::Path;

use lost_proto::CivicAddress;

use crate::convert::{Kinds, Plan};
use crate::format::{Content, Table};
use crate::source::Source;
use crate::{Error, Field, Kind, Reading};

/// The rows of a table of addresses, which need no coordinates.
pub struct AddressSheet {
    table: Table,
    plan: Plan,
    place: String,
    _source: Source,
}

impl AddressSheet {
    pub fn open(path: &Path, reading: &Reading) -> Result<Self, Error> {
        let mut source = Source::open(path, reading)?;
        let (mut usable, mut first_fault) = (Vec::new(), None);
        for found in std::mem::take(&mut source.tables) {
            let Content::Table(table) = found.content else { continue };
            let cure =
                format!("the columns are {}; name the elements as in --set 'RD={{COLUMN}}'", table.columns.join(", "));
            match Plan::new(&table, reading, Kind::Addresses, true) {
                Ok(plan) if plan.has_civic() => usable.push((found.name, table, plan, found.place)),
                Ok(_) => {
                    first_fault =
                        first_fault.or(Some(Error::new("no column is a civic element").at(found.place).cure(cure)))
                }
                Err(fault) => first_fault = first_fault.or(Some(fault.at(found.place))),
            }
        }
        if usable.len() > 1 {
            let names: Vec<&str> = usable.iter().map(|(name, ..)| name.as_str()).collect();
            return Err(Error::new("several tables hold addresses")
                .at(path.display())
                .cure(format!("choose one with --table: {}", names.join(", "))));
        }
        let (_, table, plan, place) =
            usable.pop().ok_or_else(|| first_fault.unwrap_or(Error::new("it is not a table").at(path.display())))?;
        Ok(Self { table, plan, place, _source: source })
    }

    pub fn columns(&self) -> &[String] {
        &self.table.columns
    }

    /// Gives each row's own cells with its address, or with why it has none, for as long as `visit` returns true.
    pub fn rows(
        &self,
        mut visit: impl FnMut(Vec<String>, Result<CivicAddress, &'static str>) -> bool,
    ) -> Result<(), Error> {
        let mut is_stopped = false;
        let read = (self.table.read)(&mut |feature| {
            let address = Some(self.plan.civic(None, &feature.values)).filter(|address| !address.is_empty());
            is_stopped = !visit(feature.values, feature.flaw.map_or(address.ok_or("no address"), Err));
            if is_stopped { Err(Error::new("stopped")) } else { Ok(()) }
        });
        if is_stopped { Ok(()) } else { read.map_err(|fault| fault.at(&self.place)) }
    }
}

/// What a table looks like, for matching its columns to fields.
#[derive(Debug)]
pub struct Preview {
    pub name: String,
    pub layer: String,
    pub kind: Kind,
    /// Each column, with its value in the first row.
    pub columns: Vec<(String, String)>,
    /// Each field of its kind, with the column that fills it by name.
    pub fields: Vec<(String, Option<String>)>,
}

/// The tables of a source that have rows.
pub fn preview(path: &Path, reading: &Reading) -> Result<Vec<Preview>, Error> {
    let mut previews = Vec::new();
    for found in &Source::open(path, reading)?.tables {
        let (name, layer) = (found.name.clone(), found.layer.clone());
        let Content::Table(table) = &found.content else {
            previews.push(Preview { name, layer, kind: Kind::Boundaries, columns: Vec::new(), fields: Vec::new() });
            continue;
        };
        let mut first = None;
        let read = (table.read)(&mut |feature| {
            first = Some(feature);
            Err(Error::new("stopped"))
        });
        let Some(first) = first else {
            read.map_err(|fault| fault.at(&found.place))?;
            continue;
        };
        let (kind, has_geometry) = (Kinds::new(&name, table, reading).of(&first), !first.geometry.is_empty());
        let matched: Vec<(String, usize)> = Plan::new(table, reading, kind, has_geometry)?.matched().collect();
        let column =
            |field: &str| matched.iter().find(|(known, _)| known == field).map(|&(_, at)| table.columns[at].clone());
        let fields =
            Field::names_for(kind, has_geometry).into_iter().map(|field| (field.clone(), column(&field))).collect();
        previews.push(Preview {
            name,
            layer,
            kind,
            columns: table.columns.iter().cloned().zip(first.values).collect(),
            fields,
        });
    }
    Ok(previews)
}
