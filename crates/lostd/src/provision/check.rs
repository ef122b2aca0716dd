//! The findings of a revision, and whose they are.

use std::sync::Arc;

use anyhow::Result;
use jiff::Timestamp;
use lost_atlas::check::{Check, Checked, Finding, Kind as Flaw};
use lost_atlas::chunk::Kind;
use lost_atlas::{AddressIndex, Atlas, Completeness, Stamps, Territory};
use lost_gis::Report;
use lost_store::{Error, Manifest, Store, agency_of};

use super::Progress;
use crate::config::{Agency, Config};

/// `addresses` may share segments with the revision's address index.
pub fn check(
    store: &mut Store,
    manifest: &Manifest,
    (config, agencies): (&Config, &[Agency]),
    addresses: Option<Arc<AddressIndex>>,
    progress: &mut Progress<'_>,
) -> Result<Checked> {
    let (now, mut check, mut territory, mut count) = (Timestamp::now(), Check::default(), Territory::default(), 0);
    let mut incomplete = Vec::new();
    for kind in [Kind::Areas, Kind::Streets] {
        for name in manifest.0.keys() {
            let mut tally = Completeness::default();
            store.records(&manifest.only(|own| own == name), kind, |record| {
                count += 1;
                progress("checking records", count, None);
                check.add(name, &record);
                tally.add(&record);
                territory.add(record);
                Ok::<(), Error>(())
            })?;
            incomplete.extend(tally.findings(name));
        }
    }
    progress("looking for gaps and overlaps", count, None);
    let addresses = store.addresses(manifest, Arc::new(config.vocabulary()?), now, addresses.as_ref())?;
    let settings = lost_atlas::Settings { parent: None, boundary_vertices: None, i3: None, ..config.settings() };
    let atlas = Atlas::new(&territory, &Stamps::default(), &[], addresses, settings, now);
    let mut checked = check.finish(&atlas, config.provisioning.threshold_m2, now);
    checked.findings.splice(..0, incomplete);
    checked.findings.iter_mut().for_each(|finding| attribute(finding, agencies));
    Ok(checked)
}

/// A finding goes to the agencies of its layers. A gap, and what has no layer, also goes to those in whose region it lies.
pub fn attribute(finding: &mut Finding, agencies: &[Agency]) {
    let goes_by_place = finding.kind == Flaw::Gap || finding.layers.is_empty();
    let is_concerned = |agency: &&Agency| {
        finding.layers.iter().any(|layer| agency_of(layer) == Some(&agency.name))
            || (goes_by_place && finding.place.is_some_and(|place| agency.jurisdiction.holds(place, 0.0)))
    };
    let names: Vec<String> = agencies.iter().filter(is_concerned).map(|agency| agency.name.clone()).collect();
    if finding.region.is_some() && !names.is_empty() {
        finding.message += &format!(" ({})", names.join(" and "));
    }
    finding.agencies.extend(names);
}

/// What a reading that kept going could not use.
pub fn findings_of(report: Report) -> impl Iterator<Item = Finding> {
    let skipped: Vec<String> = report.layers.iter().flat_map(|layer| layer.skipped_lines()).collect();
    let skipped = skipped.into_iter().map(|line| Finding::new(Flaw::Skipped, line));
    report.unusable.into_iter().chain(skipped).chain(report.omissions).chain(report.unusable_files)
}
