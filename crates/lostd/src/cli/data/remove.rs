//! `lostd remove`: a revision without a layer.

use anyhow::Result;
use clap::Args;

use super::changing::Changing;
use crate::cli::Verdict;
use crate::config::Config;
use crate::provision::Action;

#[derive(Args)]
#[command(mut_arg("force", |force| force.hide(true)))]
pub struct Remove {
    /// A layer from lostd history, or county for all of county/psap, county/roads and so on
    layer: String,
    #[command(flatten)]
    changing: Changing,
}

impl Remove {
    pub fn run(self, config: &Config) -> Result<Verdict> {
        self.changing.run(config, Action::Remove(&self.layer))
    }
}
