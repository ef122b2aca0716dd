//! Which columns of one table fill which fields.

use std::borrow::Cow;

use lost_proto::{CivicAddress, CivicElement};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::field::{Field, What, simplified};
use super::template::Piece;
use super::value;
use crate::format::Table;
use crate::{Error, Kind, Reading};

/// RFC 3986 §2.3.
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

pub(crate) struct Plan {
    /// In order of precedence.
    fields: Vec<(Field, Vec<Part>)>,
    has_decimal_commas: bool,
}

enum Part {
    Text(String),
    /// The first of these that has a value. GeoJSON features may spell one name differently.
    Columns(Vec<usize>),
}

impl Plan {
    pub fn new(table: &Table, reading: &Reading, kind: Kind, has_geometry: bool) -> Result<Self, Error> {
        let spelled_like = |name: &str| {
            let alike = |fits: &dyn Fn(&str) -> bool| {
                (0..table.columns.len()).filter(|&at| fits(&table.columns[at])).collect::<Vec<_>>()
            };
            let tries = [
                alike(&|column| column == name),
                alike(&|column| column.to_lowercase() == name.to_lowercase()),
                alike(&|column| simplified(column) == simplified(name)),
            ];
            let unknown = || {
                Error::new(format!("there is no column {name}"))
                    .cure(format!("the columns are {}", table.columns.join(", ")))
            };
            Some(tries[..2].concat())
                .filter(|found| !found.is_empty())
                .or(Some(tries[2].clone()).filter(|found| !found.is_empty()))
                .ok_or_else(unknown)
        };
        let mut fields: Vec<(Field, Vec<Part>)> = Vec::new();
        let mut set: Vec<_> =
            reading.set.iter().rev().filter(|(field, _)| field.belongs_to(kind, has_geometry)).collect();
        set.sort_by_key(|(field, _)| field.side.is_none());
        for (field, template) in set {
            let part = |piece: &Piece| match piece {
                Piece::Text(text) => Ok(Part::Text(text.clone())),
                Piece::Column(name) => spelled_like(name).map(Part::Columns),
            };
            fields.push((field.clone(), template.0.iter().map(part).collect::<Result<_, _>>()?));
        }

        let named = table
            .columns
            .iter()
            .enumerate()
            .filter_map(|(at, column)| Some((Field::of_column(column, kind == Kind::Roads)?, at)));
        let mut named: Vec<_> = named.filter(|((field, _), _)| field.belongs_to(kind, has_geometry)).collect();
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
        Ok(Self { fields, has_decimal_commas: table.has_decimal_commas })
    }

    pub(super) fn has(&self, what: &What) -> bool {
        self.fields.iter().any(|(field, _)| field.what == *what)
    }

    pub(super) fn has_element(&self, element: CivicElement) -> bool {
        self.has(&What::Civic(element.into()))
    }

    pub fn has_civic(&self) -> bool {
        self.fields.iter().any(|(field, _)| matches!(field.what, What::Civic(_)))
    }

    /// The cells that civic elements are made from.
    pub(super) fn civic_cells<'a>(&'a self, values: &'a [String]) -> impl Iterator<Item = &'a str> {
        let parts =
            self.fields.iter().filter(|(field, _)| matches!(field.what, What::Civic(_))).flat_map(|(_, parts)| parts);
        parts
            .flat_map(|part| if let Part::Columns(columns) = part { &columns[..] } else { &[] })
            .map(|&at| &*values[at])
    }

    /// Each field that a column fills, with the first such column.
    pub fn matched(&self) -> impl Iterator<Item = (String, usize)> {
        self.fields.iter().filter_map(|(field, parts)| {
            if let [Part::Columns(columns)] = &parts[..] { Some((field.to_string(), columns[0])) } else { None }
        })
    }

    fn fill<'a>(&'a self, what: &What, parts: &'a [Part], values: &'a [String]) -> Cow<'a, str> {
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
    pub(super) fn sided<'a>(&'a self, what: &What, side: Option<usize>, values: &'a [String]) -> Cow<'a, str> {
        let fitting = self
            .fields
            .iter()
            .filter(|(field, _)| field.what == *what && field.side.is_none_or(|own| Some(own) == side));
        fitting.map(|(_, parts)| self.fill(what, parts, values)).find(|value| !value.is_empty()).unwrap_or_default()
    }

    pub(super) fn get<'a>(&'a self, what: &What, values: &'a [String]) -> Cow<'a, str> {
        self.sided(what, None, values)
    }

    /// The civic elements that have a value.
    pub fn civic(&self, side: Option<usize>, values: &[String]) -> CivicAddress {
        let mut address = CivicAddress::new();
        for (field, parts) in self.fields.iter().filter(|(field, _)| field.side.is_none_or(|own| Some(own) == side)) {
            let What::Civic(name) = &field.what else { continue };
            let text = self.fill(&field.what, parts, values);
            if !text.is_empty() && address.get(name).is_none() {
                address.set(name, &value::of_element(name.known(), text));
            }
        }
        if let Some(code) = value::with_leading_zeros(&address) {
            address.set(CivicElement::Pc, &code);
        }
        address
    }
}
