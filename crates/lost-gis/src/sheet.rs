//! A carrier's table of addresses, which is looked at and not imported.

use std::path::Path;

use lost_proto::CivicAddress;

use crate::schema::{Plan, Shown};
use crate::source::Content;
use crate::tables::Opened;
use crate::{Error, Field, Reading};

/// The rows of a table of addresses, which need no coordinates.
pub struct AddressSheet<'a> {
    opened: Opened<'a>,
    reading: &'a Reading,
    /// Which of the source's tables it is.
    at: usize,
    plan: Plan,
    pub shown: Shown,
    pub columns: Vec<String>,
    /// Whether neither an option nor a standard name says which column is RD.
    pub is_street_guessed: bool,
}

impl<'a> AddressSheet<'a> {
    /// Refuses a table with no street.
    pub fn open(path: &Path, reading: &'a Reading) -> Result<Self, Error> {
        let opened = Opened::new(path, reading)?;
        let (mut usable, mut first_fault) = (Vec::new(), None);
        for (at, found) in opened.source.tables.iter().enumerate() {
            let Content::Table(table) = &found.content else { continue };
            let schema = opened.schema(found, table, reading)?;
            match schema.for_validation() {
                Ok(plan) => usable.push((
                    at,
                    plan.shown(table, &schema.sample().iter().collect::<Vec<_>>()),
                    plan,
                    table.columns.clone(),
                )),
                Err(fault) => first_fault = first_fault.or(Some(fault.at(&found.place))),
            }
        }
        if usable.len() > 1 {
            let names: Vec<&str> = usable.iter().map(|&(at, ..)| opened.source.tables[at].name.as_str()).collect();
            return Err(Error::new("several tables hold addresses")
                .at(path.display())
                .cure(format!("choose one with --table: {}", names.join(", "))));
        }
        let (at, shown, plan, columns) =
            usable.pop().ok_or_else(|| first_fault.unwrap_or(Error::new("it is not a table").at(path.display())))?;
        let is_street = |field: &Field| field.to_string() == "RD";
        let is_street_guessed = !reading.set.iter().any(|(field, _)| is_street(field))
            && !columns.iter().any(|column| column.parse().is_ok_and(|field| is_street(&field)));
        Ok(Self { opened, reading, at, plan, shown, columns, is_street_guessed })
    }

    /// Such as a guess at the encoding.
    pub fn notices(&self) -> &[String] {
        &self.opened.source.notices
    }

    /// Gives each row's own cells with its address, or with why it has none, for as long as `visit` returns true.
    pub fn rows(
        &self,
        mut visit: impl FnMut(Vec<String>, Result<CivicAddress, &'static str>) -> bool,
    ) -> Result<(), Error> {
        let found = &self.opened.source.tables[self.at];
        let Content::Table(table) = &found.content else { return Ok(()) };
        let schema = self.opened.schema(found, table, self.reading)?;
        let read = table.read_while(|feature| {
            let address = Some(self.plan.civic(None, &feature.values)).filter(|address| !address.is_empty());
            !schema.keeps(&feature) || visit(feature.values, feature.flaw.map_or(address.ok_or("no address"), Err))
        });
        read.map_err(|fault| fault.at(&found.place))
    }
}
