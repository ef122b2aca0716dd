//! `lostd rollback`: an earlier revision becomes the newest.

use anyhow::Result;
use clap::Args;
use lost_gis::Report;

use super::changing::Changing;
use crate::cli::Verdict;
use crate::config::Config;
use crate::provision::Action;

#[derive(Args)]
#[command(mut_arg("force", |force| force.hide(true)))]
pub struct Rollback {
    /// A number from lostd history
    revision: u64,
    #[command(flatten)]
    changing: Changing,
}

impl Rollback {
    pub fn run(self, config: &Config) -> Result<Verdict> {
        let applied = self
            .changing
            .db
            .with(config, |store| self.changing.apply(store, config, Action::Rollback(self.revision)))?;
        self.changing.show(&applied, &Report::default())
    }
}
