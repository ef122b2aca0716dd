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
