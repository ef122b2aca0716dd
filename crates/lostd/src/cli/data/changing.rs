//! What the commands that make a revision share: their flags, and showing the impact.

use anyhow::Result;
use clap::Args;
use lost_gis::Report;
use lost_store::Store;

use super::SHOWN;
use crate::cli::Verdict;
use crate::cli::arguments::DbFlag;
use crate::cli::output::{area, progress, say, say_json, tell};
use crate::config::Config;
use crate::provision::{self, Action, Applied, Terms};
use crate::report::{self, ChangeReport};

#[derive(Args)]
pub(super) struct Changing {
    #[command(flatten)]
    pub db: DbFlag,
    /// Show the impact, and change nothing
    #[arg(long)]
    pub dry_run: bool,
    /// Go ahead with an import that takes the route from more than 1% of a service's area or addresses
    #[arg(long)]
    force: bool,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

impl Changing {
    pub fn apply(&self, store: &mut Store, config: &Config, action: Action<'_>) -> Result<Applied> {
        Ok(provision::apply(
            store,
            config,
            action,
            Terms { is_dry_run: self.dry_run, is_forced: self.force, base: None },
            &mut progress(),
        )?)
    }

    pub fn show(&self, applied: &Applied, read: &Report) -> Result<Verdict> {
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
