//! What the commands that make a revision share: their flags, and showing the impact.

use anyhow::Result;
use clap::Args;
use lost_gis::Report;
use lost_store::{Provenance, Store};

use super::SHOWN;
use crate::cli::Verdict;
use crate::cli::arguments::{DbFlag, login};
use crate::cli::output::{area, progress, say, say_json, tell};
use crate::config::Config;
use crate::provision::{self, Action, Applied, Terms};
use crate::report::{self, ChangeReport, ImpactReport};

#[derive(Args)]
pub(super) struct Changing {
    #[command(flatten)]
    pub db: DbFlag,
    /// Show the impact, and change nothing
    #[arg(long)]
    pub dry_run: bool,
    /// Change only this agency's layers, and only within its region
    #[arg(long, value_name = "NAME")]
    pub agency: Option<String>,
    /// Why, for the record
    #[arg(long, value_name = "TEXT")]
    note: Option<String>,
    /// Go ahead even if routes are lost, a layer of another place is replaced, or the agency's region is left
    #[arg(long)]
    force: bool,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

impl Changing {
    pub fn provenance(&self, config: &Config) -> Result<Provenance> {
        self.agency.iter().try_for_each(|agency| config.require_agency(agency))?;
        Ok(Provenance {
            by: Some(login()),
            agency: self.agency.clone(),
            note: self.note.clone(),
            ..Provenance::default()
        })
    }

    pub fn apply(
        &self,
        store: &mut Store,
        config: &Config,
        action: Action<'_>,
        provenance: Provenance,
    ) -> Result<Applied> {
        let agencies = if self.agency.is_some() { config.read_agencies()? } else { Vec::new() };
        let terms = Terms { is_dry_run: self.dry_run, is_forced: self.force, base: None, provenance };
        Ok(provision::apply(store, (config, &agencies), action, &terms, &mut progress())?)
    }

    /// For a change that has no files.
    pub fn run(&self, config: &Config, action: Action<'_>) -> Result<Verdict> {
        let provenance = self.provenance(config)?;
        self.show(&self.db.with(config, |store| self.apply(store, config, action, provenance))?, &Report::default())
    }

    pub fn show(&self, applied: &Applied, read: &Report) -> Result<Verdict> {
        let report = ChangeReport::new(applied, read);
        if self.json {
            say_json(&report)?;
        } else {
            report::remarks(applied).for_each(|remark| tell(format!("note: {remark}")));
            (!report.unchanged).then(|| show_impact(&report.impact));
            for dated in &report.dated {
                say(format!("From {}:", dated.date));
                show_impact(&dated.impact);
            }
            say(match report.revision {
                Some(revision) => format!("This is revision {revision}."),
                None if report.unchanged => "Nothing has changed, so there is no new revision.".into(),
                None if self.dry_run => "This was a dry run, and nothing was changed.".into(),
                None => "Nothing was changed.".into(),
            });
        }
        if !report.held_back.is_empty() {
            let held = if self.dry_run { "would be held back" } else { "is held back" };
            let reasons = report.held_back.join(";\n  ");
            let verdict = format!("The change {held}: {reasons}.\n  If that is meant, run it with --force.");
            if self.json { tell(verdict) } else { say(verdict) }
        }
        Ok(if report.held_back.is_empty() { Verdict::Yes } else { Verdict::No })
    }
}

fn show_impact(impact: &ImpactReport) {
    let amount = |square_metres: f64, addresses: usize, civic: usize| {
        format!(
            "{} and {addresses} addresses{}",
            area(square_metres),
            if civic > 0 { format!(" and {civic} civic boundaries") } else { String::new() }
        )
    };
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
