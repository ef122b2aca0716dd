//! Reading files, weighing a change and checking data: what the commands and the console both do.

mod apply;
mod check;
mod past;
mod trespass;

use std::collections::VecDeque;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use jiff::Timestamp;
use lost_atlas::Completeness;
use lost_atlas::check::{Finding, Kind as Flaw};
use lost_gis::{Reading, Report};
use lost_store::{Change, Draft, Location, Store};

pub use apply::{Action, Applied, Terms, apply, changes_of};
pub use check::{attribute, check, findings_of};
pub use past::Past;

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

/// The name and SHA-256 of each file that a path stands for. A source that is no file has none.
pub fn fingerprints(path: &Path) -> Result<Vec<(String, String)>> {
    const PARTS: [&str; 4] = ["shx", "dbf", "prj", "cpg"];
    let name = |path: &Path| path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let listed = |folder: &Path| {
        let mut paths: Vec<PathBuf> =
            folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path()).collect();
        paths.sort();
        paths
    };
    let is = |path: &Path, extension: &str| path.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension));
    let mut waiting: VecDeque<(PathBuf, String)> =
        [(path.into(), if path.is_dir() { String::new() } else { name(path) })].into();
    if is(path, "shp") {
        let beside = listed(std::path::absolute(path)?.parent().unwrap_or(path)).into_iter();
        let parts =
            beside.filter(|other| other.file_stem() == path.file_stem() && PARTS.iter().any(|part| is(other, part)));
        waiting.extend(parts.map(|part| (part.clone(), name(&part))));
    }
    let mut files = Vec::new();
    while let Some((path, shown)) = waiting.pop_front() {
        if path.is_dir() && (shown.is_empty() || !path.is_symlink()) {
            let inside = listed(&path).into_iter().filter(|inner| !name(inner).starts_with('.'));
            waiting.extend(
                inside.map(|inner| (inner.clone(), Path::new(&shown).join(name(&inner)).display().to_string())),
            );
        } else if path.is_file() {
            files.push((shown, sha256(&path).with_context(|| path.display().to_string())?));
        }
    }
    Ok(files)
}

fn sha256(path: &Path) -> std::io::Result<String> {
    let (mut file, mut buffer) = (std::fs::File::open(path)?, vec![0; 1 << 16]);
    let mut context = ring::digest::Context::new(&ring::digest::SHA256);
    while let length @ 1.. = file.read(&mut buffer)? {
        context.update(&buffer[..length]);
    }
    Ok(context.finish().as_ref().iter().map(|byte| format!("{byte:02x}")).collect())
}
