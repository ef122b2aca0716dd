//! The file that keeps the last good data, for a start while the database is down.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use lost_store::{Error, Head, Location, Store};

/// The space of the ledger whose one entry tells a snapshot from a database.
const MARK: &str = "snapshot";

/// One that this process has written whole.
pub(super) struct Snapshot {
    path: PathBuf,
    store: Store,
    head: Head,
}

impl Snapshot {
    /// Brings the file at `path` up to `head`.
    pub fn save(before: Option<Self>, path: &Path, source: &mut Store, head: &Head) -> Result<Self> {
        let Some(mut snapshot) = before.filter(|before| before.path == path && path.exists()) else {
            return Self::write_whole(path, source, head);
        };
        if snapshot.head != *head {
            source.snapshot_to(&mut snapshot.store, head, lost_sync::SERVED)?;
            snapshot.head = head.clone();
        }
        Ok(snapshot)
    }

    /// Moves a new file into place, which also mends a damaged one. What is not a snapshot is never lost.
    fn write_whole(path: &Path, source: &mut Store, head: &Head) -> Result<Self> {
        let location = Location::File(path.into());
        let look =
            |mut there: Store| Ok((there.history()?.len(), there.read_ledger(|ledger| ledger.get::<()>(MARK, ""))?));
        match Store::open(&location).and_then(look) {
            Ok((2.., _)) => bail!("it is a database with a history; name another file"),
            Ok((_, Some(()))) => {}
            Err(refusal @ Error::Newer(_)) => return Err(refusal.into()),
            _ if path.is_file() => {
                let aside = path.with_added_extension("replaced");
                std::fs::rename(path, &aside)?;
                tracing::warn!(to = %aside.display(), "the file at snapshot is damaged or is none, and was moved");
            }
            _ => {}
        }
        let fresh = tempfile::Builder::new()
            .prefix(".snapshot")
            .tempfile_in(std::path::absolute(path)?.parent().unwrap_or(path))?;
        let mut target = Store::create(&Location::File(fresh.path().into()))?;
        source.snapshot_to(&mut target, head, lost_sync::SERVED)?;
        target.write_ledger(|ledger| ledger.put(MARK, "", &()))?;
        fresh.persist(path)?;
        Ok(Self { path: path.into(), store: Store::open(&location)?, head: head.clone() })
    }
}
