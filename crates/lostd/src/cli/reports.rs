//! `lostd reports`: the discrepancy reports that others have filed.

use anyhow::{Result, anyhow};
use clap::{Args, Subcommand};
use jiff::Timestamp;
use lost_i3::report::{RESOLUTIONS, Resolution};
use serde_json::json;

use super::arguments::{DbFlag, login, one_of};
use super::output::{say, say_json};
use crate::config::Config;
use crate::i3::reports;
use crate::reading::brief;
use crate::report::Discrepancy;

#[derive(Subcommand)]
pub enum Reports {
    /// List them, the open ones first
    List {
        #[command(flatten)]
        db: DbFlag,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Show one whole
    Show {
        #[command(flatten)]
        which: Which,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Resolve one. A running server then calls its reporter back
    Resolve {
        #[command(flatten)]
        which: Which,
        /// What was done
        #[arg(long, value_name = "WORD", value_parser = one_of(&RESOLUTIONS), ignore_case = true)]
        resolution: String,
        /// More, for the reporter to read
        #[arg(long, value_name = "TEXT")]
        comment: Option<String>,
    },
}

#[derive(Args)]
pub struct Which {
    /// The agency that filed it
    reporter: String,
    /// Its id
    id: String,
    #[command(flatten)]
    db: DbFlag,
}

/// The names are whole, so that they can be copied.
fn line(own: &Discrepancy) -> String {
    let (state, problem) =
        (own.resolution.as_deref().unwrap_or("open"), brief(own.problem.as_deref().unwrap_or_default()));
    let whose = own.agency.as_ref().map(|agency| format!(", for {agency}")).unwrap_or_default();
    let failure = own.callback.as_ref().filter(|outcome| outcome.starts_with("not "));
    let callback = failure.map(|outcome| format!("; the resolution was {outcome}")).unwrap_or_default();
    let names = lost_gis::shell_words([&*own.reporter, &own.id]).replace('\n', " ");
    format!("{}  {state}  {names}  {problem} ({}){whose}{callback}", own.received, brief(&own.severity))
}

impl Reports {
    pub fn run(self, config: &Config) -> Result<()> {
        match self {
            Self::List { db, json } => {
                let all: Vec<_> = db
                    .with(config, |store| Ok(reports::list(store)?))?
                    .into_iter()
                    .map(|own| Discrepancy::new(own, None))
                    .collect();
                match json {
                    true => say_json(&json!({ "reports": all }))?,
                    false if all.is_empty() => say("There are no reports."),
                    false => all.iter().map(line).for_each(say),
                }
            }
            Self::Show { which: Which { reporter, id, db }, json } => {
                let (report, details) = db
                    .with(config, |store| reports::find(store, &reporter, &id)?.ok_or(anyhow!(reports::unknown().1)))?;
                let shown = Discrepancy::new(report, Some(details.clone()));
                if json {
                    return say_json(&shown);
                }
                say(line(&shown));
                let parts = [
                    ("contact", Some(details.contact)),
                    ("comments", details.comments),
                    ("request", details.request),
                    ("response", details.response),
                    ("location", details.location),
                    ("resolved by", shown.resolved_by),
                    ("our comment", shown.resolution_comment),
                    ("callback", shown.callback),
                ];
                parts
                    .into_iter()
                    .filter_map(|(label, text)| Some(format!("  {label}: {}", text?.replace('\n', "\n    "))))
                    .for_each(say);
            }
            Self::Resolve { which: Which { reporter, id, db }, resolution: word, comment } => {
                let resolution = Resolution { word, comments: comment, time: Timestamp::now() };
                db.with(config, |store| {
                    reports::resolve(store, (&reporter, &id), resolution, login())?
                        .map_err(|refusal| anyhow!(refusal.1))
                })?;
                say(
                    "It is resolved. A running server now calls the reporter back; lostd reports list says if it cannot.",
                );
            }
        }
        Ok(())
    }
}
