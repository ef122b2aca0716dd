//! How a table was read, for a person and in JSON.

use std::collections::BTreeMap;

use lost_gis::{Report, Shown};
use serde::Serialize;
use utoipa::ToSchema;

#[derive(Serialize, ToSchema)]
pub struct ReadingReport {
    /// `boundaries`, `addresses`, `roads`, `provisioning` or `aliases`.
    pub kind: &'static str,
    /// The published layout that its columns have.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub layout: Option<&'static str>,
    /// Each field that is filled, with its template.
    pub fields: BTreeMap<String, String>,
    /// The columns that fill no field.
    pub unused: Vec<String>,
    /// The fields of one record.
    pub sample: BTreeMap<String, String>,
    /// The fields that it cannot do without, and that nothing fills.
    pub missing: Vec<String>,
}

impl From<&Shown> for ReadingReport {
    fn from(shown: &Shown) -> Self {
        Self {
            kind: shown.kind.name(),
            layout: shown.layout,
            fields: shown.fields.iter().cloned().collect(),
            unused: shown.unused.clone(),
            sample: shown.sample.iter().cloned().collect(),
            missing: shown.missing.clone(),
        }
    }
}

/// The start of a value, on one line.
pub fn brief(value: &str) -> String {
    let start: String = value.chars().take(60).map(|c| if c.is_control() { ' ' } else { c }).collect();
    if value.chars().nth(60).is_some() { start + "..." } else { start }
}

pub fn headline(place: &str, shown: &Shown) -> String {
    let layout = shown.layout.map(|layout| format!(", in the layout of {layout}")).unwrap_or_default();
    format!("{place}: read as {}{layout}", shown.kind.name())
}

/// A headline, and a line each for the fields, the unused columns and a record.
pub fn in_short(place: &str, shown: &Shown) -> Vec<String> {
    let pairs = |pairs: &[(String, String)]| -> Vec<String> {
        pairs.iter().map(|(field, value)| format!("{field}={}", brief(value))).collect()
    };
    let unused = shown.unused.iter().map(|column| brief(column)).collect();
    let lists = [("fields", pairs(&shown.fields)), ("unused", unused), ("sample", pairs(&shown.sample))];
    let lines = lists
        .into_iter()
        .filter(|(_, list)| !list.is_empty())
        .map(|(what, list)| format!("  {what}: {}", list.join(", ")));
    std::iter::once(headline(place, shown)).chain(lines).collect()
}

/// The short form of every table that was read. A table that is read as the one before it gets one line.
pub fn all_in_short(read: &Report) -> Vec<String> {
    let (mut lines, mut before): (Vec<String>, Option<&Shown>) = (Vec::new(), None);
    for (layer, shown) in read.layers.iter().flat_map(|layer| layer.shown.iter().map(move |shown| (layer, shown))) {
        match before.replace(shown).filter(|before| (&before.fields, &before.unused) == (&shown.fields, &shown.unused))
        {
            Some(_) => lines.push(format!("{}, with the same columns", headline(&layer.place, shown))),
            None => lines.extend(in_short(&layer.place, shown)),
        }
    }
    lines
}
