//! The commands that change, check and copy the data.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::Args;
use jiff::Timestamp;
use lost_atlas::check::Finding;
use lost_atlas::chunk::Kind;
use lost_gis::export::{self, GeoJson};
use lost_gis::{Reading, Report};
use lost_store::{Draft, Error, Location, Store};
use serde_json::json;

use super::arguments::{DbFlag, ReadingFlags};
use super::output::{area, progress, say, say_json, tell, tell_some, write_file};
use super::{Usage, Verdict};
use crate::config::Config;
use crate::provision::{self, Action, Applied, Terms};
use crate::report::{self, ChangeReport, FindingReport};

/// Of each kind of finding, and of moves, a person is shown this many.
const SHOWN: usize = 20;

#[derive(Args)]
struct Changing {
    #[command(flatten)]
    db: DbFlag,
    /// Show the impact, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Go ahead with an import that takes the route from more than 1% of a service's area or addresses
    #[arg(long)]
    force: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Changing {
    fn apply(&self, store: &mut Store, config: &Config, action: Action<'_>) -> Result<Applied> {
        Ok(provision::apply(
            store,
            config,
            action,
            Terms { is_dry_run: self.dry_run, is_forced: self.force, base: None },
            &mut progress(),
        )?)
    }

    fn show(&self, applied: &Applied, read: &Report) -> Result<Verdict> {
        let report = ChangeReport::new(applied, read);
        if self.json {
            say_json(&report)?;
        } else {
            report::removals(applied).for_each(|removal| tell(format!("note: {removal}")));
            show_impact(&report);
            say(match report.revision {
                Some(revision) => format!("This is revision {revision}."),
                None if report.unchanged => "Nothing has changed, so there is no new revision.".into(),
                None if self.dry_run => "This was a dry run, and nothing was changed.".into(),
                None => "Nothing was changed.".into(),
            });
        }
        if !report.held_back.is_empty() {
            let held = if self.dry_run { "would be held back" } else { "is held back" };
            tell(format!(
                "The import {held}: {}.\n  If that is meant, import it with --force.",
                report.held_back.join("; ")
            ));
        }
        Ok(if report.held_back.is_empty() { Verdict::Yes } else { Verdict::No })
    }
}

fn show_impact(report: &ChangeReport) {
    let (impact, amount) = (&report.impact, |square_metres: f64, addresses: usize, civic: usize| {
        format!(
            "{} and {addresses} addresses{}",
            area(square_metres),
            if civic > 0 { format!(" and {civic} civic boundaries") } else { String::new() }
        )
    });
    if report.unchanged {
        return;
    }
    say(format!(
        "Rerouted: {}",
        amount(impact.rerouted_m2, impact.rerouted_addresses, impact.rerouted_civic_boundaries)
    ));
    let streets = if impact.unrouted_streets > 0 {
        format!(" and the centerlines of {} streets", impact.unrouted_streets)
    } else {
        String::new()
    };
    say(format!(
        "Left with no route: {}{streets}",
        amount(impact.unrouted_m2, impact.unrouted_addresses, impact.unrouted_civic_boundaries)
    ));
    for each in impact.moves.iter().take(SHOWN) {
        let to = each.to.as_deref().unwrap_or("no route");
        say(format!(
            "  {}: {} -> {to}: {}",
            each.service,
            each.from,
            amount(each.area_m2, each.addresses, each.civic_boundaries)
        ));
    }
    if impact.moves.len() > SHOWN {
        say(format!("  and {} more, which --json lists", impact.moves.len() - SHOWN));
    }
}

#[derive(Args)]
pub struct Import {
    /// Files, archives, folders or GDAL sources
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// The layer to replace, in place of the one named after the file
    #[arg(long, value_name = "NAME", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    layer: Option<String>,
    #[command(flatten)]
    changing: Changing,
    #[command(flatten)]
    reading: ReadingFlags,
}

impl Import {
    pub fn run(self, config: &Config) -> Result<Verdict> {
        let (location, mut draft) = (self.changing.db.location(config)?, Draft::default());
        let reading = Reading { layer: self.layer, ..self.reading.reading(config) };
        let read = provision::read(&mut draft, &self.paths, &reading, &mut progress())?;
        tell_some(&report::notices(&read));
        let apply = || {
            let mut store = match Store::open(&location) {
                Err(Error::Missing) if self.changing.dry_run => Store::open(&Location::in_memory()?)?,
                Err(Error::Missing) => Store::create(&location)?,
                opened => opened?,
            };
            for layer in store.head()?.revision.manifest.0.keys().filter(|layer| read.empty.contains(layer)) {
                tell(format!(
                    "note: {layer} is empty in the file, and keeps the records that it had; lostd remove takes them away"
                ));
            }
            self.changing.apply(&mut store, config, Action::Import(&draft))
        };
        let applied = apply().with_context(|| location.to_string())?;
        draft
            .layers()
            .iter()
            .filter(|_| !self.changing.json)
            .for_each(|(name, layer)| say(format!("{name}: {}", layer.counts)));
        self.changing.show(&applied, &read)
    }
}

#[derive(Args)]
#[command(mut_arg("force", |force| force.hide(true)))]
pub struct Rollback {
    /// A number from lostd history
    revision: u64,
    #[command(flatten)]
    changing: Changing,
}

impl Rollback {
    pub fn run(self, config: &Config) -> Result<Verdict> {
        let applied = self
            .changing
            .db
            .with(config, |store| self.changing.apply(store, config, Action::Rollback(self.revision)))?;
        self.changing.show(&applied, &Report::default())
    }
}

#[derive(Args)]
#[command(mut_arg("force", |force| force.hide(true)))]
pub struct Remove {
    /// A layer from lostd history, or the stem that several of them begin with
    layer: String,
    #[command(flatten)]
    changing: Changing,
}

impl Remove {
    pub fn run(self, config: &Config) -> Result<Verdict> {
        let applied =
            self.changing.db.with(config, |store| self.changing.apply(store, config, Action::Remove(&self.layer)))?;
        self.changing.show(&applied, &Report::default())
    }
}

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
        let check = |store: &mut Store| {
            let manifest = store.head()?.revision.manifest;
            provision::check(store, &manifest, &config, None, &mut progress())
        };
        let findings: Vec<Finding> = if self.paths.is_empty() {
            self.db
                .location(&config)
                .map_err(|_| Usage("name the files to check, or the database with --db".into()))?;
            self.db.with(&config, check)?
        } else {
            let (mut draft, reading) =
                (Draft::default(), Reading { keeps_going: true, ..self.reading.reading(&config) });
            let read = provision::read(&mut draft, &self.paths, &reading, &mut progress())?;
            tell_some(
                &read.notices.iter().filter(|notice| !notice.contains(": repaired: ")).cloned().collect::<Vec<_>>(),
            );
            provision::findings_of(read)
                .chain(check(&mut Store::open(&provision::in_memory(&draft, Timestamp::now())?)?)?)
                .collect()
        };
        if let Some(path) = &self.geojson {
            write_file(path, |file| {
                let mut collection = GeoJson::new(file)?;
                findings.iter().try_for_each(|finding| collection.finding(finding))?;
                Ok(collection.finish().map(drop)?)
            })?;
        }
        if self.json {
            say_json(&json!({ "findings": findings.iter().map(FindingReport::from).collect::<Vec<_>>() }))?;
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
            say(format!("Findings: {}", findings.len()));
        }
        Ok(if findings.is_empty() { Verdict::Yes } else { Verdict::No })
    }
}

#[derive(Args)]
pub struct History {
    #[command(flatten)]
    db: DbFlag,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl History {
    pub fn run(self, config: &Config) -> Result<()> {
        let history = report::History::from(self.db.with(config, |store| Ok(store.history()?))?);
        if self.json {
            return say_json(&history);
        }
        history
            .revisions
            .iter()
            .for_each(|revision| say(format!("{:>5}  {}  {}", revision.revision, revision.time, revision.summary)));
        say(if history.revisions.is_empty() { "Nothing has been imported." } else { "\nThe layers now:" });
        history
            .revisions
            .iter()
            .take(1)
            .flat_map(|newest| &newest.layers)
            .for_each(|(name, counts)| say(format!("  {name}: {counts}")));
        Ok(())
    }
}

#[derive(Args)]
pub struct Export {
    /// The file to write: .geojson for everything, or .xml for the boundaries
    file: PathBuf,
    #[command(flatten)]
    db: DbFlag,
    /// An earlier revision, in place of the newest
    #[arg(long, value_name = "N")]
    revision: Option<u64>,
    /// Only this layer
    #[arg(long, value_name = "NAME")]
    layer: Option<String>,
}

impl Export {
    pub fn run(self, config: &Config) -> Result<()> {
        let extension = self.file.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
        if !["geojson", "json", "xml"].contains(&extension.as_str()) {
            return Err(Usage("the file's name must end in .geojson or .xml".into()).into());
        }
        self.db.with(config, |store| {
            let revision = match self.revision {
                Some(number) => store.revision(number)?,
                None => store.head()?.revision,
            };
            let mut manifest = revision.manifest.clone();
            manifest.0.retain(|name, _| self.layer.as_ref().is_none_or(|wanted| name == wanted));
            if let Some(name) = self.layer.clone().filter(|_| manifest.0.is_empty()) {
                return Err(Error::NoLayer { name, known: revision.manifest.0.into_keys().collect() }.into());
            }
            write_file(&self.file, |file| {
                if extension == "xml" {
                    let (territory, stamps) = (store.territory(&manifest)?, store.stamps(&revision)?);
                    if !territory.provisioning.is_empty() || !manifest.chunks(Kind::Streets).is_empty() {
                        tell("note: LoST XML has no place for addresses, roads or the provisioning boundary; a .geojson file holds them too");
                    }
                    return Ok(export::mappings(file, config.name(), stamps.of_records(&territory))?);
                }
                let mut collection = GeoJson::new(file)?;
                [Kind::Areas, Kind::Streets].into_iter().try_for_each(|kind| store.records(&manifest, kind, |record| anyhow::Ok(collection.record(&record)?)))?;
                Ok(collection.finish().map(drop)?)
            })
        })
    }
}

#[derive(Args)]
pub struct Prune {
    #[command(flatten)]
    db: DbFlag,
    /// How many of the newest revisions stay
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    keep: u32,
}

impl Prune {
    pub fn run(self, config: &Config) -> Result<()> {
        say(format!("Revisions forgotten: {}", self.db.with(config, |store| Ok(store.prune(self.keep as usize)?))?));
        Ok(())
    }
}

#[derive(Args)]
pub struct Copy {
    #[command(flatten)]
    db: DbFlag,
    /// The new database: an SQLite file or a postgres:// URL
    #[arg(long, value_name = "DB")]
    to: String,
}

impl Copy {
    pub fn run(self, config: &Config) -> Result<()> {
        let target = Location::parse(&self.to, Path::new(""));
        self.db.with(config, |store| {
            let mut copy = Store::create(&target).with_context(|| format!("copying to {target}"))?;
            store.copy_to(&mut copy).with_context(|| format!("copying to {target}"))?;
            say(format!("{target} now holds revision {}.", copy.head()?.revision.number));
            Ok(())
        })
    }
}
