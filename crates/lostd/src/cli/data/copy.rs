//! `lostd copy`: the database with its history, into a new one.

use std::path::Path;

use anyhow::{Context, Result};
use clap::Args;
use lost_store::{Location, Store};

use crate::cli::arguments::DbFlag;
use crate::cli::output::say;
use crate::config::Config;

#[derive(Args)]
pub struct Copy {
    #[command(flatten)]
    db: DbFlag,
    /// The new database: an SQLite file or a postgres:// URL
    #[arg(long, value_name = "DB")]
    to: String,
}

impl Copy {
    pub fn run(self, config: &Config) -> Result<()> {
        let target = Location::parse(&self.to, Path::new(""));
        self.db.with(config, |store| {
            let mut copy = Store::create(&target).with_context(|| format!("copying to {target}"))?;
            store.copy_to(&mut copy).with_context(|| format!("copying to {target}"))?;
            say(format!("{target} now holds revision {}.", copy.head()?.revision.number));
            Ok(())
        })
    }
}
