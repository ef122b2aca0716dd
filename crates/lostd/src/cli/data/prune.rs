//! `lostd prune`: forgets old revisions.

use anyhow::Result;
use clap::Args;

use crate::cli::arguments::DbFlag;
use crate::cli::output::say;
use crate::config::Config;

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
