//! Joins the first two steps: the tables of a source, the options that each is read with, and whether it is of use.

use std::path::Path;

use crate::Error;
use crate::options::{Reading, Remembered, as_flags, simplified};
use crate::schema::{self, Schema, is_of_no_use, kind_by_name};
use crate::source::{self, Content, Declared, Encoding, Found, Opening, Source, Table};

pub(crate) struct Opened<'a> {
    pub source: Source,
    given: &'a Reading,
}

pub(crate) enum Use {
    Read,
    Empty,
    /// Among several tables, one that holds nothing for us, and why.
    Unrelated(Error),
}

/// What a file says of its coordinates, as it is remembered.
fn declared(table: &Table) -> &str {
    match &table.crs {
        Declared::Name(text) | Declared::Wkt(text) => text.trim(),
        Declared::Wgs84 | Declared::Unstated => "",
    }
}

impl<'a> Opened<'a> {
    pub fn new(path: &Path, given: &'a Reading) -> Result<Self, Error> {
        let root = given.layer.clone().unwrap_or_else(|| source::stem(path));
        let is_of_file = |(layer, _): &(&String, &Remembered)| {
            layer.strip_prefix(&root).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
        };
        let before = given.remembered.iter().find(is_of_file).map(|(_, options)| given.with(options, |_| true));
        let merged = before.as_ref().unwrap_or(given);
        let opening = Opening {
            table: merged.table.as_deref(),
            layer: given.layer.as_deref(),
            encoding: Encoding { stated: given.encoding.as_deref(), remembered: merged.encoding.as_deref() },
            has_header: merged.has_header,
            unpacked_bytes: given.unpacked_bytes,
            is_confined: given.is_confined,
            is_heading: &|cell| schema::is_heading(cell, merged),
        };
        let opened = Self { source: Source::open(path, &opening)?, given };
        let columns = || opened.tables().flat_map(|table| &table.columns);
        if let Some(filter) = given
            .filters
            .iter()
            .find(|filter| !columns().any(|column| simplified(column) == simplified(&filter.column)))
        {
            let known: Vec<&str> = columns().map(String::as_str).take(200).collect();
            return Err(Error::new(format!("there is no column {}", filter.column))
                .at(path.display())
                .cure(format!("the columns are {}", known.join(", "))));
        }
        Ok(opened)
    }

    fn tables(&self) -> impl Iterator<Item = &Table> {
        self.source
            .tables
            .iter()
            .filter_map(|found| if let Content::Table(table) = &found.content { Some(table) } else { None })
    }

    /// The given options, and where there are none those that the layer remembers.
    ///
    /// Any `--set` replaces all the remembered ones, unless the file cannot be read without them. Remembered ones that
    /// name columns which have gone are dropped, if it can.
    pub fn reading_for(&self, found: &Found, table: &Table, notices: &mut Vec<String>) -> Result<Reading, Error> {
        let Some(remembered) = self.given.remembered.get(&found.layer).filter(|options| !options.is_empty()) else {
            return Ok(self.given.clone());
        };
        // A file that declares another reference system than last time is believed.
        let was_declared = remembered.iter().find(|(flag, _)| flag == "declared").map_or("", |(_, text)| text);
        let with = |has_sets: bool| {
            self.given.with(remembered, |flag| {
                (flag != "set" || has_sets) && (flag != "crs" || was_declared == declared(table))
            })
        };
        let [first, second] = [self.given.set.is_empty(), !self.given.set.is_empty()].map(with);
        let is_sound = |reading: &Reading| self.schema(found, table, reading).map(|schema| schema.fault().is_none());
        let chosen = if !is_sound(&first)? && is_sound(&second)? { second } else { first };
        let (given, used) = (self.given.options(), chosen.options());
        let has_column = |name: &str| table.columns.iter().any(|column| simplified(column) == simplified(name));
        if let Some(filter) = chosen.filters.iter().find(|filter| {
            self.given.filters.is_empty() && !has_column(&filter.column) && self.source.tables.len() == 1
        }) {
            return Err(Error::new(format!("the layer remembers --where {filter}, and there is no such column"))
                .at(&found.place)
                .cure("--forget reads it without what the layer remembers"));
        }
        let taken: Remembered = used.iter().filter(|option| !given.contains(option)).cloned().collect();
        let dropped: Remembered = remembered.iter().filter(|option| !used.contains(option)).cloned().collect();
        for (options, what) in [(taken, "read as last time, with"), (dropped, "no longer read with")] {
            notices.extend(
                Some(as_flags(&options))
                    .filter(|flags| !flags.is_empty())
                    .map(|flags| format!("{}: {what} {flags}", found.layer)),
            );
        }
        Ok(chosen)
    }

    /// What a layer is to remember. A `.prj` file may have gone by next week, so its text is kept.
    pub fn to_remember(reading: &Reading, table: &Table) -> Remembered {
        let mut options = reading.options();
        for (_, crs) in options.iter_mut().filter(|(flag, value)| {
            flag == "crs" && !reading.is_confined && value.to_ascii_lowercase().ends_with(".prj")
        }) {
            *crs = std::fs::read_to_string(&crs).unwrap_or_default().trim().into();
        }
        options.extend(
            (reading.crs.is_some() && !declared(table).is_empty()).then(|| ("declared".into(), declared(table).into())),
        );
        options
    }

    /// Beside NENA's own layers, a table of hydrants or fire stations is not taken for addresses.
    pub fn schema<'b>(&self, found: &Found, table: &'b Table, reading: &'b Reading) -> Result<Schema<'b>, Error> {
        let may_guess = kind_by_name(&found.name).is_some()
            || !self
                .source
                .tables
                .iter()
                .any(|other| kind_by_name(&other.name).is_some_and(|kind| kind == crate::Kind::Addresses));
        Schema::new(table, &found.name, reading, may_guess).map_err(|fault| fault.at(&found.place))
    }

    pub fn use_of(&self, found: &Found, schema: &Schema<'_>) -> Use {
        let may_be_unrelated = self.source.tables.len() > 1 && kind_by_name(&found.name).is_none();
        let cause = || {
            is_of_no_use(&found.name)
                .then(|| Error::new("lostd has no use for this layer of NENA's"))
                .or_else(|| schema.fault())
        };
        match may_be_unrelated.then(cause).flatten() {
            _ if schema.is_empty() => Use::Empty,
            Some(cause) => Use::Unrelated(cause.at(&found.place)),
            None => Use::Read,
        }
    }
}
