//! `lostd adopt`: the operator's word that a database is the right one.

use anyhow::Result;
use clap::Args;

use crate::cli::arguments::DbFlag;
use crate::cli::output::say;
use crate::config::Config;

#[derive(Args)]
pub struct Adopt {
    #[command(flatten)]
    db: DbFlag,
}

impl Adopt {
    pub fn run(self, config: &Config) -> Result<()> {
        let head = self.db.with(config, |store| Ok(store.adopt()?))?;
        say(format!("The nodes will now serve this database as it is, at revision {}.", head.revision.number));
        Ok(())
    }
}
