//! Reading files, weighing a change and checking data: what the commands and the console both do.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;
use jiff::Timestamp;
use lost_atlas::check::{Check, Finding, Kind as Flaw};
use lost_atlas::chunk::Kind;
use lost_atlas::impact::Impact;
use lost_atlas::{AddressIndex, Atlas, Completeness, Stamps, Territory};
use lost_gis::{Reading, Report};
use lost_store::{Change, Draft, Error, Location, Manifest, Store};

use crate::config::Config;

/// Is told what is being done, how far it has come, and of how much if that is known.
pub type Progress<'a> = dyn FnMut(&str, u64, Option<u64>) + 'a;

/// Adds the records of files to a draft.
pub fn read(draft: &mut Draft, paths: &[PathBuf], reading: &Reading, progress: &mut Progress<'_>) -> Result<Report> {
    let (mut report, mut count) = (Report::default(), 0);
    draft.chosen_name.clone_from(&reading.layer);
    let mut tallies: Vec<(String, Completeness)> = Vec::new();
    for path in paths {
        let before = count;
        report.absorb(lost_gis::read(path, reading, &mut |layer, record| {
            count += 1;
            if tallies.last().is_none_or(|(name, _)| name != layer) {
                tallies.push((layer.into(), Completeness::default()));
            }
            tallies.last_mut().into_iter().for_each(|(_, tally)| tally.add(&record));
            progress(layer, count, None);
            draft.push(layer, record).map_err(|cause| {
                lost_gis::Error::new(format!("what was read cannot be kept in the temporary folder: {cause}"))
            })
        })?);
        let nothing = || Finding::new(Flaw::IncompleteLayer, format!("{}: it holds nothing usable", path.display()));
        report.unusable_files.extend((count == before).then(nothing));
    }
    draft.close()?;
    report.incomplete.extend(tallies.iter().flat_map(|(layer, tally)| tally.findings(layer)));
    report.layers.iter().for_each(|layer| draft.remember(&layer.name, &layer.options));
    Ok(report)
}

/// A store in memory that holds a draft as its first revision.
pub fn in_memory(draft: &Draft, time: Timestamp) -> Result<Location> {
    let location = Location::in_memory()?;
    let mut store = Store::open(&location)?;
    Change::import(&mut store, draft)?.commit(&mut store, time)?;
    Ok(location)
}

#[derive(Clone, Copy)]
pub enum Action<'a> {
    Import(&'a Draft),
    Remove(&'a str),
    Rollback(u64),
}

#[derive(Clone, Copy, Default)]
pub struct Terms {
    pub is_dry_run: bool,
    /// Commit even what takes away too many routes.
    pub is_forced: bool,
    /// Commit only on top of this revision, whose impact someone has seen.
    pub base: Option<u64>,
}

pub struct Applied {
    pub base: u64,
    /// None when nothing was committed.
    pub revision: Option<u64>,
    pub is_unchanged: bool,
    /// The layers that go.
    pub removed: Vec<String>,
    pub impact: Impact,
    /// Why it is, or would be, held back.
    pub losses: Vec<String>,
}

pub fn apply(
    store: &mut Store,
    config: &Config,
    action: Action<'_>,
    terms: Terms,
    progress: &mut Progress<'_>,
) -> Result<Applied, Error> {
    loop {
        let change = match action {
            Action::Import(draft) => Change::import(store, draft)?,
            Action::Remove(layer) => Change::remove(store, layer)?,
            Action::Rollback(revision) => Change::rollback(store, revision)?,
        };
        if terms.base.is_some_and(|base| base != change.base.number) {
            return Err(Error::Overtaken);
        }
        let report = &mut |done: usize, all: usize| progress("comparing", done as u64, Some(all as u64));
        let impact = change.impact(store, &config.settings(), Timestamp::now(), report)?;
        // To remove a layer or to go back is to ask for the loss. Only a file can bring one unawares.
        let is_guarded = matches!(action, Action::Import(_)) && !terms.is_forced;
        let losses =
            if is_guarded { impact.losses_above(config.provisioning.max_loss_percent / 100.0) } else { Vec::new() };
        match if terms.is_dry_run || !losses.is_empty() { Ok(None) } else { change.commit(store, Timestamp::now()) } {
            // Its impact has to be weighed again, against what is there now.
            Err(Error::Overtaken) => {}
            committed => {
                return Ok(Applied {
                    base: change.base.number,
                    revision: committed?,
                    is_unchanged: change.is_empty(),
                    removed: change.removed(),
                    impact,
                    losses,
                });
            }
        }
    }
}

/// The findings of a revision. `addresses` may share segments with its address index.
pub fn check(
    store: &mut Store,
    manifest: &Manifest,
    config: &Config,
    addresses: Option<Arc<AddressIndex>>,
    progress: &mut Progress<'_>,
) -> Result<Vec<Finding>> {
    let (now, mut check, mut territory, mut count) = (Timestamp::now(), Check::default(), Territory::default(), 0);
    let mut incomplete = Vec::new();
    for kind in [Kind::Areas, Kind::Streets] {
        for (name, layer) in &manifest.0 {
            let mut tally = Completeness::default();
            store.records(&Manifest([(name.clone(), layer.clone())].into()), kind, |record| {
                count += 1;
                progress("checking records", count, None);
                check.add(&record);
                tally.add(&record);
                territory.add(record);
                Ok::<(), Error>(())
            })?;
            incomplete.extend(tally.findings(name));
        }
    }
    progress("looking for gaps and overlaps", count, None);
    let addresses = store.addresses(manifest, Arc::new(config.vocabulary()?), now, addresses.as_ref())?;
    let settings = lost_atlas::Settings { parent: None, ..config.settings() };
    let atlas = Atlas::new(&territory, &Stamps::default(), &[], addresses, settings, now);
    Ok(incomplete.into_iter().chain(check.finish(&atlas, config.provisioning.threshold_m2, now)).collect())
}

/// What a reading that kept going could not use.
pub fn findings_of(report: Report) -> impl Iterator<Item = Finding> {
    let skipped: Vec<String> = report.layers.iter().flat_map(|layer| layer.skipped_lines()).collect();
    let skipped = skipped.into_iter().map(|line| Finding::new(Flaw::Skipped, line));
    report.unusable.into_iter().chain(skipped).chain(report.omissions).chain(report.unusable_files)
}
