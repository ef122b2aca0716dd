//! `lostd inspect`: how each table would be read.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use lost_gis::{Inspected, Reading};
use serde::Serialize;
use serde_json::json;

use crate::cli::arguments::{DbFlag, ForgetFlag, ReadingFlags};
use crate::cli::output::{command_with, say, say_json, tell_some};
use crate::config::Config;
use crate::reading::{ReadingReport, brief, headline};

#[derive(Args)]
#[command(mut_arg("db", |db| db.help("Read the files with the options that the layers of this database remember")))]
pub struct Inspect {
    /// Files, archives, folders or GDAL sources
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// The layer that they would replace, in place of the one named after the file
    #[arg(long, value_name = "NAME", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    layer: Option<String>,
    /// The agency whose layers they would replace
    #[arg(long, value_name = "NAME")]
    agency: Option<String>,
    #[command(flatten)]
    db: DbFlag,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: ReadingFlags,
    #[command(flatten)]
    forget: ForgetFlag,
}

#[derive(Serialize)]
struct Layer<'a> {
    name: &'a str,
    #[serde(flatten)]
    reading: ReadingReport,
}

impl Inspect {
    pub fn run(self, config: &Config) -> Result<()> {
        let given = Reading { layer: self.layer, ..self.reading.reading(config) };
        let (reading, mut tables) =
            (self.forget.recall(given, self.db.location(config).ok().as_ref(), self.agency.as_deref())?, Vec::new());
        for path in &self.paths {
            let mut inspection = lost_gis::inspect(path, &reading)?;
            inspection
                .notices
                .extend(inspection.tables.is_empty().then(|| format!("{}: it holds nothing usable", path.display())));
            tell_some(&inspection.notices);
            tables.extend(inspection.tables);
        }
        if self.json {
            let layers = tables.iter().map(|table| Layer { name: &table.layer, reading: (&table.shown).into() });
            return say_json(&json!({ "layers": layers.collect::<Vec<_>>() }));
        }
        tables.iter().for_each(show);
        Ok(())
    }
}

fn show(Inspected { layer, shown, fault, .. }: &Inspected) {
    say(headline(layer, shown));
    let sample = |field: &str| {
        let of = |name: &str| shown.sample.iter().find(|(own, _)| own == name).map(|(_, value)| brief(value));
        of(field).or_else(|| of(field.strip_suffix("_l").or(field.strip_suffix("_r"))?)).unwrap_or_default()
    };
    let heading = (!shown.fields.is_empty()).then(|| ["Field", "Filled from", "Sample"].map(String::from));
    let fields = shown.fields.iter().map(|(field, template)| [field.clone(), brief(template), sample(field)]);
    let rows: Vec<[String; 3]> = heading.into_iter().chain(fields).collect();
    let [first, second] = [0, 1].map(|at| rows.iter().map(|row| row[at].chars().count()).max().unwrap_or(0));
    rows.iter()
        .for_each(|[field, template, value]| say(format!("  {field:first$}  {template:second$}  {value}").trim_end()));
    if !shown.unused.is_empty() {
        say(format!("  Unused: {}", shown.unused.iter().map(|column| brief(column)).collect::<Vec<_>>().join(", ")));
    }
    if let Some(fault) = fault {
        say(format!("  It cannot be imported as it is: {}{}", fault.headline(), command_with(fault.options())));
    }
}
