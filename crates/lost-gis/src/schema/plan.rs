//! Which columns of one table fill which fields.

use std::borrow::Cow;

use lost_proto::{CivicAddress, CivicElement};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::fit::VOCABULARY;
use super::value;
use crate::Error;
use crate::options::{Field, Kind, Piece, Reading, Template, What, simplified};
use crate::source::{Feature, Table};

/// RFC 3986 §2.3.
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

pub(crate) struct Plan {
    pub kind: Kind,
    pub(super) has_geometry: bool,
    /// In order of precedence.
    pub(super) fields: Vec<(Field, Vec<Part>)>,
    /// How many of the first of those an option gave.
    pub(super) stated: usize,
    /// A whole address, which fills the elements that nothing else does.
    pub(super) line: Option<Vec<Part>>,
    /// The published layout that the table has, and that layout's reference system.
    pub(super) layout: Option<&'static str>,
    pub crs: Option<&'static str>,
    pub(super) missing: Vec<What>,
    has_decimal_commas: bool,
}

pub(super) enum Part {
    Text(String),
    /// The first of these that has a value. GeoJSON features may spell one name differently.
    Columns(Vec<usize>),
}

/// How one kind of feature is read, for a person to check.
#[derive(Clone, Debug)]
pub struct Shown {
    pub kind: Kind,
    pub has_geometry: bool,
    pub layout: Option<&'static str>,
    /// Each field that is filled, with its template.
    pub fields: Vec<(String, String)>,
    pub unused: Vec<String>,
    /// The fields of one record.
    pub sample: Vec<(String, String)>,
    pub missing: Vec<String>,
}

impl Shown {
    pub(crate) fn of_kind(kind: Kind) -> Self {
        let (fields, unused, sample, missing) = Default::default();
        Self { kind, has_geometry: true, layout: None, fields, unused, sample, missing }
    }
}

/// Those of that very name or in another letter case, or else those with other punctuation.
pub(super) fn columns_named(table: &Table, name: &str) -> Result<Vec<usize>, Error> {
    let alike = |fits: &dyn Fn(&str) -> bool| {
        (0..table.columns.len()).filter(|&at| fits(&table.columns[at])).collect::<Vec<_>>()
    };
    let by_case =
        [alike(&|column| column == name), alike(&|column| column.to_lowercase() == name.to_lowercase())].concat();
    let found = if by_case.is_empty() { alike(&|column| simplified(column) == simplified(name)) } else { by_case };
    let unknown = || {
        Error::new(format!("there is no column {name}")).cure(format!(
            "the columns are {}{}",
            table.columns.join(", "),
            if name.parse::<u32>().is_ok() { "; --no-header numbers them" } else { "" }
        ))
    };
    Some(found).filter(|found| !found.is_empty()).ok_or_else(unknown)
}

impl Part {
    pub fn all(template: &Template, table: &Table) -> Result<Vec<Self>, Error> {
        let part = |piece: &Piece| match piece {
            Piece::Text(text) => Ok(Self::Text(text.clone())),
            Piece::Column(name) => columns_named(table, name).map(Self::Columns),
        };
        template.0.iter().map(part).collect()
    }

    pub fn columns(&self) -> &[usize] {
        if let Self::Columns(columns) = self { columns } else { &[] }
    }
}

impl Plan {
    /// With the fields that options give, and then those that columns of a standard name do, unless they are `ignored`.
    pub(super) fn new(
        table: &Table,
        reading: &Reading,
        kind: Kind,
        has_geometry: bool,
        ignored: &[String],
    ) -> Result<Self, Error> {
        let mut fields: Vec<(Field, Vec<Part>)> = Vec::new();
        let mut set: Vec<_> =
            reading.set.iter().rev().filter(|(field, _)| field.belongs_to(kind, has_geometry)).collect();
        set.sort_by_key(|(field, _)| field.side.is_none());
        for (field, template) in set {
            let is_off = fields.iter().any(|(later, parts)| later == field && parts.is_empty());
            fields.extend((!is_off).then_some((field.clone(), Part::all(template, table)?)));
        }
        let stated = fields.len();

        let named = table
            .columns
            .iter()
            .enumerate()
            .filter(|(_, column)| !ignored.contains(&simplified(column)))
            .filter_map(|(at, column)| Some((Field::of_column(column, kind == Kind::Roads)?, at)));
        let mut named: Vec<_> = named.filter(|((field, _), _)| field.belongs_to(kind, has_geometry)).collect();
        // Beside TOADDL, the R of TOADDR is for right.
        for ((field, _), at) in named.iter_mut().filter(|((field, _), _)| matches!(field.what, What::From | What::To)) {
            let twin = simplified(&table.columns[*at]).strip_suffix('r').map(|stem| format!("{stem}l"));
            field.side =
                field.side.or(table.columns.iter().any(|column| Some(simplified(column)) == twin).then_some(1));
        }
        named.retain(|((field, _), _)| {
            !fields
                .iter()
                .any(|(set, _)| set.what == field.what && set.side.is_none_or(|side| Some(side) == field.side))
        });
        named.sort_by_key(|((field, rank), at)| (field.side.is_none(), *rank, *at));
        for ((field, _), at) in named {
            match fields.iter_mut().find(|(known, _)| *known == field).map(|(_, parts)| &mut parts[..]) {
                Some([Part::Columns(columns)]) => columns.push(at),
                _ => fields.push((field, vec![Part::Columns(vec![at])])),
            }
        }
        let (missing, has_decimal_commas) = (Vec::new(), table.has_decimal_commas);
        Ok(Self {
            kind,
            has_geometry,
            fields,
            stated,
            line: None,
            layout: None,
            crs: None,
            missing,
            has_decimal_commas,
        })
    }

    pub fn has(&self, what: &What) -> bool {
        self.fields.iter().any(|(field, parts)| field.what == *what && !parts.is_empty())
    }

    /// Its place among the fields, or their number.
    pub(super) fn position(&self, what: &What) -> usize {
        self.fields.iter().position(|(field, _)| field.what == *what).unwrap_or(self.fields.len())
    }

    pub(super) fn has_number(&self) -> bool {
        self.has_element(CivicElement::Hno) || self.line.is_some()
    }

    pub(super) fn uses(&self, column: usize) -> bool {
        self.uses_before(column, self.fields.len())
            || self.line.iter().flatten().any(|part| part.columns().contains(&column))
    }

    pub(super) fn uses_before(&self, column: usize, end: usize) -> bool {
        self.fields[..end].iter().flat_map(|(_, parts)| parts).any(|part| part.columns().contains(&column))
    }

    pub(super) fn has_element(&self, element: CivicElement) -> bool {
        self.has(&What::Civic(element.into()))
    }

    pub fn has_civic(&self) -> bool {
        self.fields.iter().any(|(field, _)| matches!(field.what, What::Civic(_)))
    }

    /// The cells that civic elements are made from.
    pub fn civic_cells<'a>(&'a self, values: &'a [String]) -> impl Iterator<Item = &'a str> {
        let parts =
            self.fields.iter().filter(|(field, _)| matches!(field.what, What::Civic(_))).flat_map(|(_, parts)| parts);
        parts.flat_map(Part::columns).map(|&at| &*values[at])
    }

    pub fn shown(&self, table: &Table, rows: &[&Feature]) -> Shown {
        let template = |parts: &[Part]| {
            let piece = |part: &Part| match part {
                Part::Text(text) => Piece::Text(text.clone()),
                Part::Columns(columns) => Piece::Column(table.columns[columns[0]].clone()),
            };
            Template(parts.iter().map(piece).collect()).to_string()
        };
        let record = |row: &Feature| {
            let mut record: Vec<(String, String)> = Vec::new();
            let [left, right] = [0, 1].map(|side| self.civic(Some(side), &row.values));
            for (name, value) in left.iter() {
                let other = right.get(name).filter(|&other| other != value);
                record.push((format!("{name}{}", if other.is_some() { "_l" } else { "" }), value.into()));
                record.extend(other.map(|other| (format!("{name}_r"), other.into())));
            }
            let others = self.fields.iter().filter(|(field, _)| !matches!(field.what, What::Civic(_)));
            record.extend(
                others.map(|(field, parts)| (field.to_string(), self.fill(&field.what, parts, &row.values).into())),
            );
            record.retain(|(_, value)| !value.is_empty());
            record
        };
        // The first rows are often the odd ones.
        let sample = rows.iter().take(50).rev().map(|row| record(row)).max_by_key(Vec::len).unwrap_or_default();
        let mut fields: Vec<(String, String)> = Vec::new();
        // Of several for one field, a guess is shown in place of the empty column that it fills in for.
        let is_empty = |(field, parts): &&(Field, Vec<Part>)| {
            rows.iter().all(|row| self.fill(&field.what, parts, &row.values).is_empty())
        };
        let filled = self.fields.iter().filter(|(_, parts)| !parts.is_empty());
        for (field, parts) in filled.clone().filter(|own| !is_empty(own)).chain(filled.filter(is_empty)) {
            if fields.iter().all(|(name, _)| *name != field.to_string()) {
                fields.push((field.to_string(), template(parts)));
            }
        }
        for (name, _) in self.line.iter().flat_map(|_| &sample) {
            if fields.iter().all(|(field, _)| field != name) {
                fields.push((name.clone(), self.line.as_deref().map(template).unwrap_or_default()));
            }
        }
        let is_unused = |&at: &usize| !self.uses(at) && Some(at) != table.shape_at && !table.columns[at].is_empty();
        let unused = (0..table.columns.len()).filter(is_unused).map(|at| table.columns[at].clone()).collect();
        let missing = self.missing.iter().map(|what| Field::plain(what.clone()).to_string()).collect();
        Shown { kind: self.kind, has_geometry: self.has_geometry, layout: self.layout, fields, unused, sample, missing }
    }

    pub(super) fn fill<'a>(&'a self, what: &What, parts: &'a [Part], values: &'a [String]) -> Cow<'a, str> {
        // There is a Null Road.
        let is_name = *what == What::Civic(CivicElement::Rd.into());
        let cell = |columns: &[usize]| {
            let mut cleaned = columns.iter().map(|&at| value::cleaned(&values[at], is_name, self.has_decimal_commas));
            cleaned.find(|value| !value.is_empty()).unwrap_or_default()
        };
        match parts {
            [Part::Text(text)] => text.into(),
            [Part::Columns(columns)] => cell(columns),
            _ => {
                let piece = |part: &Part| match part {
                    Part::Text(text) => Some(text.clone()),
                    // A URI with a part missing is someone else's, or no one's.
                    Part::Columns(columns) if *what == What::Uri => Some(cell(columns))
                        .filter(|value| !value.is_empty())
                        .map(|value| utf8_percent_encode(&value, RESERVED).to_string()),
                    Part::Columns(columns) => Some(cell(columns).into()),
                };
                parts.iter().map(piece).collect::<Option<String>>().unwrap_or_default().trim().to_owned().into()
            }
        }
    }

    /// Empty when nothing fills it.
    pub fn sided<'a>(&'a self, what: &What, side: Option<usize>, values: &'a [String]) -> Cow<'a, str> {
        let fitting = self
            .fields
            .iter()
            .filter(|(field, _)| field.what == *what && field.side.is_none_or(|own| Some(own) == side));
        fitting.map(|(_, parts)| self.fill(what, parts, values)).find(|value| !value.is_empty()).unwrap_or_default()
    }

    pub fn get<'a>(&'a self, what: &What, values: &'a [String]) -> Cow<'a, str> {
        self.sided(what, None, values)
    }

    /// The civic elements that have a value.
    pub fn civic(&self, side: Option<usize>, values: &[String]) -> CivicAddress {
        let mut address = CivicAddress::new();
        for (field, parts) in self.fields.iter().filter(|(field, _)| field.side.is_none_or(|own| Some(own) == side)) {
            let What::Civic(name) = &field.what else { continue };
            let text = self.fill(&field.what, parts, values);
            let text = if text.is_empty() { text } else { value::of_element(name.known(), text) };
            if !text.is_empty() && address.get(name).is_none() {
                address.set(name, &text);
            }
        }
        if let Some(line) = &self.line {
            let town = address.get(CivicElement::A3).or(address.get(CivicElement::Pcn));
            let split = VOCABULARY.split_line(&self.fill(&What::Alias, line, values), town);
            for (name, value) in split.iter() {
                let is_off = self
                    .fields
                    .iter()
                    .any(|(field, parts)| parts.is_empty() && field.what == What::Civic(name.clone()));
                if address.get(name).is_none() && !is_off {
                    address.set(name, value);
                }
            }
        }
        if let Some(code) = value::with_leading_zeros(&address) {
            address.set(CivicElement::Pc, &code);
        }
        address
    }
}
