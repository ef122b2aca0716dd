//! `lostd import`: files become one revision.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;
use lost_gis::Reading;
use lost_store::{Draft, Error, Location, Store};

use super::changing::Changing;
use crate::cli::Verdict;
use crate::cli::arguments::{ForgetFlag, ReadingFlags};
use crate::cli::output::{progress, say, tell, tell_some};
use crate::config::Config;
use crate::provision::{self, Action};
use crate::{reading, report};

#[derive(Args)]
pub struct Import {
    /// Files, archives, folders or GDAL sources
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// The layer to replace, in place of the one named after the file
    #[arg(long, value_name = "NAME", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    layer: Option<String>,
    #[command(flatten)]
    changing: Changing,
    #[command(flatten)]
    reading: ReadingFlags,
    #[command(flatten)]
    forget: ForgetFlag,
}

impl Import {
    pub fn run(self, config: &Config) -> Result<Verdict> {
        let (agency, mut provenance) = (self.changing.agency.as_deref(), self.changing.provenance(config)?);
        let (location, mut draft) = (self.changing.db.location(config)?, Draft::of_agency(agency));
        let reading = self.forget.recall(
            Reading { layer: self.layer, ..self.reading.reading(config) },
            Some(&location),
            agency,
        )?;
        let read = provision::read(&mut draft, &self.paths, &reading, &mut progress())?;
        provenance.files =
            self.paths.iter().map(|path| provision::fingerprints(path)).collect::<Result<Vec<_>>>()?.concat();
        reading::all_in_short(&read).iter().for_each(tell);
        tell_some(&report::notices(&read));
        let apply = || {
            let mut store = match Store::open(&location) {
                Err(Error::Missing) if self.changing.dry_run => Store::open(&Location::in_memory()?)?,
                Err(Error::Missing) => Store::create(&location)?,
                opened => opened?,
            };
            for layer in
                store.head()?.revision.manifest.options(agency).keys().filter(|layer| read.empty.contains(layer))
            {
                tell(format!(
                    "note: {layer} is empty in the file, and keeps the records that it had; lostd remove takes them away"
                ));
            }
            self.changing.apply(&mut store, config, Action::Import(&draft), provenance)
        };
        let applied = apply().with_context(|| location.to_string())?;
        draft
            .layers()
            .iter()
            .filter(|_| !self.changing.json)
            .for_each(|(name, layer)| say(format!("{name}: {}", layer.counts)));
        self.changing.show(&applied, &read)
    }
}
