//! `lostd rollback`: an earlier revision becomes the newest.

use anyhow::Result;
use clap::Args;

use super::changing::Changing;
use crate::cli::Verdict;
use crate::config::Config;
use crate::provision::Action;

#[derive(Args)]
pub struct Rollback {
    /// A number from lostd history
    revision: u64,
    /// Bring back this layer alone; county stands for all of county/psap, county/roads and so on
    #[arg(long, value_name = "NAME")]
    layer: Option<String>,
    #[command(flatten)]
    changing: Changing,
}

impl Rollback {
    pub fn run(self, config: &Config) -> Result<Verdict> {
        self.changing.run(config, Action::Rollback(self.revision, self.layer.as_deref()))
    }
}
