//! `lostd export`: a revision as GeoJSON, or its boundaries as LoST XML.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use lost_atlas::chunk::Kind;
use lost_gis::export::{self, GeoJson};
use lost_store::Error;

use crate::cli::Usage;
use crate::cli::arguments::DbFlag;
use crate::cli::output::{tell, write_file};
use crate::config::Config;

#[derive(Args)]
pub struct Export {
    /// The file to write: .geojson for everything, or .xml for the boundaries
    file: PathBuf,
    #[command(flatten)]
    db: DbFlag,
    /// An earlier revision, in place of the newest
    #[arg(long, value_name = "N")]
    revision: Option<u64>,
    /// Only this layer
    #[arg(long, value_name = "NAME")]
    layer: Option<String>,
}

impl Export {
    pub fn run(self, config: &Config) -> Result<()> {
        let extension = self.file.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
        if !["geojson", "json", "xml"].contains(&extension.as_str()) {
            return Err(Usage("the file's name must end in .geojson or .xml".into()).into());
        }
        self.db.with(config, |store| {
            let revision = match self.revision {
                Some(number) => store.revision(number)?,
                None => store.head()?.revision,
            };
            let mut manifest = revision.manifest.clone();
            manifest.0.retain(|name, _| self.layer.as_ref().is_none_or(|wanted| name == wanted));
            if let Some(name) = self.layer.clone().filter(|_| manifest.0.is_empty()) {
                return Err(Error::NoLayer { name, known: revision.manifest.0.into_keys().collect() }.into());
            }
            write_file(&self.file, |file| {
                if extension == "xml" {
                    let (territory, stamps) = (store.territory(&manifest)?, store.stamps(&revision)?);
                    if !territory.provisioning.is_empty() || !manifest.chunks(Kind::Streets).is_empty() {
                        tell("note: LoST XML has no place for addresses, roads or the provisioning boundary; a .geojson file holds them too");
                    }
                    return Ok(export::mappings(file, config.name(), stamps.of_records(&territory))?);
                }
                let mut collection = GeoJson::new(file)?;
                [Kind::Areas, Kind::Streets].into_iter().try_for_each(|kind| store.records(&manifest, kind, |record| anyhow::Ok(collection.record(&record)?)))?;
                Ok(collection.finish().map(drop)?)
            })
        })
    }
}
