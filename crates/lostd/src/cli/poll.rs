//! For `lostd validate --changes`: asks a server for its planned changes since the last time.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result, ensure};
use lost_client::{Builder, Server};
use lost_i3::changes::{ChangeSet, Watch};

use super::arguments::runtime;
use super::output::{tell, write_file};
use crate::node::lock;

pub struct Polled {
    pub watch: Watch,
    file: PathBuf,
    last: Option<String>,
}

impl Polled {
    /// `file` has the id of the last set that was dealt with, if it is there.
    pub fn since(file: &Path, client: Builder, server: &Server) -> Result<Self> {
        let known = if file.exists() {
            lost_gis::read_text(file).with_context(|| file.display().to_string())?
        } else {
            String::new()
        };
        let found = Arc::new(Mutex::new(String::new()));
        let noted = found.clone();
        let client = client.on_hop(move |hop| *lock(&noted) = hop.url.to_string()).build()?;
        runtime()?.block_on(async {
            // The poll is on the host that answers LoST.
            client.list_services(server, None).await?;
            let origin = lock(&found).splitn(4, '/').take(3).collect::<Vec<_>>().join("/");
            let get = async |what: &str, id: &str| {
                let query = form_urlencoded::Serializer::new(String::new())
                    .extend_pairs((!id.is_empty()).then_some(("changeSetId", id)))
                    .finish();
                let url = format!("{origin}/LoST/v1/{what}{}{query}", if query.is_empty() { "" } else { "?" });
                let (status, body) = client.json(&url.parse()?, None).await?;
                ensure!(
                    status == 200,
                    "{url}: HTTP {status}\n  only a lostd with an [i3] table, or its like, tells of planned changes"
                );
                Ok(body)
            };
            let ids: Vec<String> = serde_json::from_slice(&get("PlannedChangePoll", known.trim()).await?)
                .context("the poll gives no list of ids")?;
            let mut sets = Vec::new();
            for id in &ids {
                sets.push(
                    ChangeSet::read(&get("GetChangeSet", id).await?)
                        .with_context(|| format!("the change set {id} cannot be read"))?,
                );
            }
            tell(format!(
                "Change sets since the last run: {}. Only the rows that they touch are checked, as of their dates.",
                sets.len()
            ));
            Ok(Self { watch: Watch::new(sets), file: file.into(), last: ids.last().cloned() })
        })
    }

    pub fn remember(&self) -> Result<()> {
        self.last.iter().try_for_each(|id| {
            write_file(&self.file, |file| Ok(std::io::Write::write_all(file, format!("{id}\n").as_bytes())?))
        })
    }
}
