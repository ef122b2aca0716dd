//! `lostd history`: the revisions, and the layers of the newest.

use anyhow::Result;
use clap::Args;

use crate::cli::arguments::DbFlag;
use crate::cli::output::{say, say_json};
use crate::config::Config;
use crate::report;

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
        for report::RevisionReport { revision, time, summary, provenance, .. } in &history.revisions {
            say(format!("{revision:>5}  {time}  {}", summary.replace('\n', " ")));
            let said = [
                ("by", &provenance.by),
                ("for", &provenance.agency),
                ("approved by", &provenance.approved_by),
                ("note:", &provenance.note),
            ];
            let said: Vec<String> =
                said.iter().filter_map(|(word, text)| Some(format!("{word} {}", text.as_ref()?))).collect();
            let files = provenance.files.iter().map(|file| format!("{:.12}  {}", file.sha256, file.name));
            let lines = (!said.is_empty()).then(|| said.join(", ")).into_iter().chain(files.take(super::SHOWN));
            lines.for_each(|line| say(format!("       {}", line.replace('\n', " "))));
        }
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
