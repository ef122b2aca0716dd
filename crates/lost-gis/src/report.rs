//! What was read, and what was not.

use std::collections::BTreeMap;

use lost_atlas::check::Finding;

use crate::options::Remembered;
use crate::schema::Shown;

#[derive(Debug, Default)]
pub struct Report {
    pub layers: Vec<LayerReport>,
    /// Layers that were passed over because they hold nothing.
    pub empty: Vec<String>,
    /// Repairs, guesses and files that were passed over.
    pub notices: Vec<String>,
    /// Boundaries that cannot be used, when the reading was told to keep going.
    pub unusable: Vec<Finding>,
    /// What the files refer to, and was not read.
    pub omissions: Vec<Finding>,
    /// Files that gave no record.
    pub unusable_files: Vec<Finding>,
    /// Layers that lack numbers or ranges.
    pub incomplete: Vec<Finding>,
}

#[derive(Debug, Default)]
pub struct LayerReport {
    pub name: String,
    /// The file, and the table in it.
    pub place: String,
    pub records: usize,
    /// How each kind of feature was read.
    pub shown: Vec<Shown>,
    /// What it was read with, for next time.
    pub options: Remembered,
    /// The rows that a filter left out.
    pub left_out: usize,
    /// The records whose end has passed.
    pub expired: usize,
    /// By cause: how many rows, and where the first few are.
    pub skipped: BTreeMap<&'static str, (usize, Vec<String>)>,
}

impl LayerReport {
    pub(crate) fn skip(&mut self, cause: &'static str, place: impl FnOnce() -> String) {
        let (count, places) = self.skipped.entry(cause).or_default();
        *count += 1;
        if places.len() < 5 {
            places.push(place());
        }
    }

    /// One line for each cause.
    pub fn skipped_lines(&self) -> impl Iterator<Item = String> {
        self.skipped.iter().map(|(cause, (count, places))| {
            let more = if *count > places.len() { ", ..." } else { "" };
            let what = if cause.starts_with("a range") || cause.starts_with("a parity") {
                "kept the road, but not the numbers, of"
            } else {
                "skipped"
            };
            format!("{}: {what} {count} with {cause} ({}{more})", self.place, places.join(", "))
        })
    }
}

impl Report {
    pub fn absorb(&mut self, other: Self) {
        self.layers.extend(other.layers);
        self.empty.extend(other.empty);
        self.notices.extend(other.notices);
        self.unusable.extend(other.unusable);
        self.omissions.extend(other.omissions);
        self.unusable_files.extend(other.unusable_files);
        self.incomplete.extend(other.incomplete);
    }
}
