//! `lostd check`: the findings of files, or of the database.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use jiff::Timestamp;
use lost_atlas::check::Checked;
use lost_gis::Reading;
use lost_gis::export::GeoJson;
use lost_store::{Draft, Store};
use serde_json::json;

use super::SHOWN;
use crate::cli::arguments::{DbFlag, ReadingFlags};
use crate::cli::output::{progress, say, say_json, tell, tell_some, write_file};
use crate::cli::{Usage, Verdict};
use crate::config::Config;
use crate::report::{self, FindingReport};
use crate::{provision, reading};

#[derive(Args)]
pub struct Check {
    /// Files, archives or folders. With none, the database is checked
    #[arg(value_name = "PATH", conflicts_with = "db")]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    db: DbFlag,
    /// The least area of a gap or an overlap, in square metres [default: 100]
    #[arg(long, value_name = "M2")]
    threshold: Option<f64>,
    /// Write the findings to this file too, for a GIS
    #[arg(long, value_name = "FILE")]
    geojson: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: ReadingFlags,
}

impl Check {
    pub fn run(self, mut config: Config) -> Result<Verdict> {
        config.provisioning.threshold_m2 = self.threshold.unwrap_or(config.provisioning.threshold_m2);
        config.check().map_err(|cause| Usage(cause.to_string()))?;
        let agencies = config.read_agencies()?;
        let check = |store: &mut Store| {
            let manifest = store.head()?.revision.manifest;
            provision::check(store, &manifest, (&config, &agencies), None, &mut progress())
        };
        let Checked { findings, planned } = if self.paths.is_empty() {
            self.db
                .location(&config)
                .map_err(|_| Usage("name the files to check, or the database with --db".into()))?;
            self.db.with(&config, check)?
        } else {
            let (mut draft, reading) =
                (Draft::default(), Reading { keeps_going: true, ..self.reading.reading(&config) });
            let read = provision::read(&mut draft, &self.paths, &reading, &mut progress())?;
            reading::all_in_short(&read).iter().for_each(tell);
            let notices = read.notices.iter().filter(|notice| !notice.contains(": repaired: ")).cloned();
            tell_some(&notices.chain(read.layers.iter().flat_map(report::left_out)).collect::<Vec<_>>());
            let mut checked = check(&mut Store::open(&provision::in_memory(&draft, Timestamp::now())?)?)?;
            checked.findings.splice(..0, provision::findings_of(read));
            checked
        };
        if let Some(path) = &self.geojson {
            write_file(path, |file| {
                let mut collection = GeoJson::new(file)?;
                findings.iter().try_for_each(|finding| collection.finding(finding))?;
                Ok(collection.finish().map(drop)?)
            })?;
        }
        if self.json {
            say_json(
                &json!({ "findings": findings.iter().map(FindingReport::from).collect::<Vec<_>>(), "planned": planned }),
            )?;
        } else {
            for alike in findings.chunk_by(|a, b| a.kind == b.kind) {
                alike
                    .iter()
                    .take(SHOWN)
                    .for_each(|finding| say(format!("{}: {}", finding.kind.name(), finding.message)));
                if alike.len() > SHOWN {
                    say(format!(
                        "{}: and {} more, which --json and --geojson list",
                        alike[0].kind.name(),
                        alike.len() - SHOWN
                    ));
                }
            }
            planned.iter().for_each(|reroute| say(format!("planned: {reroute}")));
            say(format!("Findings: {}", findings.len()));
        }
        Ok(if findings.is_empty() { Verdict::Yes } else { Verdict::No })
    }
}
