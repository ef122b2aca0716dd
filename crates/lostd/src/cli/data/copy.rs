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
            let number = copy(store, &target).with_context(|| format!("copying to {target}"))?;
            say(format!("{target} now holds revision {number}."));
            Ok(())
        })
    }
}

/// A new file gets its name only once it is whole, so that a failed backup is never taken for one.
fn copy(source: &mut Store, target: &Location) -> Result<u64> {
    let mut fill = |location: &Location| {
        let mut copy = Store::create(location)?;
        source.copy_to(&mut copy)?;
        anyhow::Ok(copy.head()?.revision.number)
    };
    let Location::File(path) = target else { return fill(target) };
    if path.try_exists()? {
        return fill(target);
    }
    let folder =
        tempfile::Builder::new().prefix(".copy").tempdir_in(std::path::absolute(path)?.parent().unwrap_or(path))?;
    let number = fill(&Location::File(folder.path().join("db")))?;
    std::fs::rename(folder.path().join("db"), path)?;
    Ok(number)
}
