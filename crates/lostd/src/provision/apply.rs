//! Weighs a change, and commits it unless it has to be held back.

use jiff::Timestamp;
use lost_atlas::impact::Impact;
use lost_geo::Region;
use lost_store::{Change, Draft, Error, Provenance, Revision, Store, Weighed};

use super::Progress;
use super::trespass::trespasses;
use crate::config::{Agency, Config};

#[derive(Clone, Copy)]
pub enum Action<'a> {
    Import(&'a Draft),
    Remove(&'a str),
    /// To a revision: all that may be changed, or one layer.
    Rollback(u64, Option<&'a str>),
}

#[derive(Clone, Default)]
pub struct Terms {
    pub is_dry_run: bool,
    /// Commit even what would be held back.
    pub is_forced: bool,
    /// Commit only on top of this revision, whose impact someone has seen. Other agencies may have published since.
    pub base: Option<u64>,
    /// With an agency, only its layers change.
    pub provenance: Provenance,
}

#[derive(Default)]
pub struct Applied {
    pub base: u64,
    /// None when nothing was committed.
    pub revision: Option<u64>,
    pub is_unchanged: bool,
    /// The layers that go.
    pub removed: Vec<String>,
    pub weighed: Weighed,
    /// Why it is, or would be, held back.
    pub reasons: Vec<String>,
    /// What lies outside the agency's region.
    pub outside: Vec<Region>,
}

pub fn apply(
    store: &mut Store,
    (config, agencies): (&Config, &[Agency]),
    action: Action<'_>,
    terms: &Terms,
    progress: &mut Progress<'_>,
) -> Result<Applied, Error> {
    let (name, share) = (terms.provenance.agency.as_deref(), config.provisioning.max_loss_percent / 100.0);
    loop {
        let mut change = match action {
            Action::Import(draft) => Change::import(store, draft)?,
            Action::Remove(layer) => Change::remove(store, name, layer)?,
            Action::Rollback(revision, layer) => Change::rollback(store, revision, name, layer)?,
        };
        change.provenance = terms.provenance.clone();
        if let Some(seen) = terms.base.filter(|&seen| seen != change.base.number) {
            let then = if seen == 0 { Revision::default() } else { store.revision(seen)? };
            if name.is_none_or(|name| then.manifest.of_agency(name) != change.base.manifest.of_agency(name)) {
                return Err(Error::Overtaken);
            }
        }
        let report = &mut |done: usize, all: usize| progress("comparing", done as u64, Some(all as u64));
        let weighed = change.weigh(store, &config.settings(), share, Timestamp::now(), report)?;
        let mut applied = Applied {
            base: change.base.number,
            is_unchanged: change.is_empty(),
            removed: change.removed(),
            weighed,
            ..Applied::default()
        };
        if let Some(agency) = agencies.iter().find(|agency| Some(&*agency.name) == name && !terms.is_forced) {
            (applied.reasons, applied.outside) =
                trespasses(store, &change, agency, agencies, config.routing.gap_tolerance_m)?;
        }
        match action {
            _ if terms.is_forced => {}
            Action::Import(_) => {
                applied.reasons.extend(losses(&applied.weighed, share));
                applied.reasons.extend(change.strangers(store)?.iter().map(|layer| {
                    format!("it shares no ground with the layer {layer}, which it would replace; to keep both, give it another name with --layer, or an --agency of its own")
                }));
            }
            // To remove a layer or to go back is to ask for the loss.
            _ => {}
        }
        // But no agency may ask for a neighbour's.
        let impacts = applied.weighed.dated.iter().map(|(_, impact)| impact).chain([&applied.weighed.now]);
        if let Some(count @ 1..) = impacts.map(|impact| impact.foreign).max().filter(|_| !terms.is_forced) {
            applied.reasons.push(format!(
                "{count} addresses of others would lose their route to a namesake; look for a wrong town name"
            ));
        }
        let may_commit = !terms.is_dry_run && applied.reasons.is_empty();
        match if may_commit { change.commit(store, Timestamp::now()) } else { Ok(None) } {
            // Its impact has to be weighed again, against what is there now.
            Err(Error::Overtaken) => {}
            committed => return Ok(Applied { revision: committed?, ..applied }),
        }
    }
}

fn ambiguity(impact: &Impact) -> String {
    format!(
        "{} addresses would get a namesake in the same town that leads to another PSAP; look for a wrong town name",
        impact.ambiguous
    )
}

/// A loss that goes on is named once, with the date on which it begins.
fn losses(weighed: &Weighed, share: f64) -> Vec<String> {
    let (mut all, mut before) = (Vec::new(), Vec::new());
    let dated = weighed.dated.iter().map(|(date, impact)| (format!("from {date}, "), impact));
    for (when, impact) in std::iter::once((String::new(), &weighed.now)).chain(dated) {
        let mut own = impact.losses_above(share);
        own.extend((!own.is_empty() && impact.ambiguous > 0).then(|| ambiguity(impact)));
        all.extend(own.iter().filter(|loss| !before.contains(*loss)).map(|loss| format!("{when}{loss}")));
        before = own;
    }
    all
}

/// What a revision did when it was made, and the areas that first got a route by it.
pub fn changes_of(store: &mut Store, config: &Config, number: u64) -> Result<(Applied, Vec<Region>), Error> {
    let revision = store.revision(number)?;
    let before = if number == 1 { Revision::default() } else { store.revision(number - 1)? };
    let (time, settings) = (Timestamp::from_second(revision.time).unwrap_or_default(), config.settings());
    let (onward, back) = (Change::between(before.clone(), &revision), Change::between(revision, &before));
    let weighed = onward.weigh(store, &settings, f64::INFINITY, time, &mut |_, _| {})?;
    let undone = back.weigh(store, &settings, f64::INFINITY, time, &mut |_, _| {})?.now.services;
    let gained = undone
        .into_iter()
        .flat_map(|each| each.moves)
        .filter(|((_, to), _)| to.is_none())
        .flat_map(|(_, amount)| amount.regions);
    let applied = Applied {
        base: before.number,
        revision: Some(number),
        removed: onward.removed(),
        weighed,
        ..Applied::default()
    };
    Ok((applied, gained.collect()))
}
