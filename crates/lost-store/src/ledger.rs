//! State that has no revisions, such as that of LoST-Sync: values under keys, in named spaces.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::revision::{seal, unseal};
use crate::sql::{Access, Param};
use crate::{Error, Store};

/// A transaction on that state.
pub struct Ledger<'a>(pub(crate) &'a mut Store);

impl Store {
    /// `work` sees one state throughout.
    pub fn read_ledger<T, E: From<Error>>(
        &mut self,
        work: impl FnOnce(&mut Ledger<'_>) -> Result<T, E>,
    ) -> Result<T, E> {
        self.transaction(Access::Read, |store| work(&mut Ledger(store)))
    }

    /// All that `work` writes is on disk when this returns, or if it fails none of it.
    pub fn write_ledger<T, E: From<Error>>(
        &mut self,
        work: impl FnOnce(&mut Ledger<'_>) -> Result<T, E>,
    ) -> Result<T, E> {
        self.transaction(Access::Write, |store| {
            store.check_format()?;
            work(&mut Ledger(store))
        })
    }
}

impl Ledger<'_> {
    pub fn get<T: DeserializeOwned>(&mut self, space: &str, key: &str) -> Result<Option<T>, Error> {
        let params = [Param::Text(space), Param::Bytes(key.as_bytes())];
        let found = self.0.bytes("SELECT content FROM lostd_sync WHERE space = $1 AND key = $2", &params)?;
        found.first().map(|sealed| unseal(key.as_bytes(), sealed, "a sync entry")).transpose()
    }

    pub fn put(&mut self, space: &str, key: &str, value: &impl Serialize) -> Result<(), Error> {
        self.0.put_sealed(space, key.as_bytes(), &seal(key.as_bytes(), value))
    }

    pub fn delete(&mut self, space: &str, key: &str) -> Result<(), Error> {
        let params = [Param::Text(space), Param::Bytes(key.as_bytes())];
        self.0.sql.query("DELETE FROM lostd_sync WHERE space = $1 AND key = $2", &params).map(drop)
    }

    pub fn clear(&mut self, space: &str) -> Result<(), Error> {
        self.0.sql.query("DELETE FROM lostd_sync WHERE space = $1", &[Param::Text(space)]).map(drop)
    }

    pub fn keys(&mut self, space: &str) -> Result<Vec<String>, Error> {
        let keys = self.0.bytes("SELECT key FROM lostd_sync WHERE space = $1 ORDER BY key", &[Param::Text(space)])?;
        Ok(keys.iter().map(|key| String::from_utf8_lossy(key).into()).collect())
    }

    /// A whole space, in the order of its keys.
    pub fn all<T: DeserializeOwned>(&mut self, space: &str) -> Result<Vec<(String, T)>, Error> {
        let mut all = self.last(space, u32::MAX)?;
        all.reverse();
        Ok(all)
    }

    /// The entries with the greatest keys, the greatest first.
    pub fn last<T: DeserializeOwned>(&mut self, space: &str, count: u32) -> Result<Vec<(String, T)>, Error> {
        let sql = "SELECT key, content FROM lostd_sync WHERE space = $1 ORDER BY key DESC LIMIT $2";
        let cells = self.0.bytes(sql, &[Param::Text(space), Param::Int(count.into())])?;
        let entry = |[key, sealed]: &[Vec<u8>; 2]| {
            Ok((String::from_utf8_lossy(key).into(), unseal(key, sealed, "a sync entry")?))
        };
        cells.as_chunks().0.iter().map(entry).collect()
    }

    /// Says that the mappings that are held in `space` have changed, so that every node takes them up.
    pub fn touch(&mut self, space: &str) -> Result<(), Error> {
        let size = self.0.sql.query("SELECT count(*) FROM lostd_sync WHERE space = $1", &[Param::Text(space)])?;
        let count = self.0.meta("held")? + 1;
        self.0.mark(count, size.first().map_or(Ok(0), |row| row[0].int())?)?;
        self.0.set_meta("held", count)
    }

    /// Keeps out a lostd that would misread what is about to be written.
    pub fn require_newest_format(&mut self) -> Result<(), Error> {
        self.0.set_meta("format", crate::FORMAT)
    }
}

impl Store {
    pub(crate) fn put_sealed(&mut self, space: &str, key: &[u8], sealed: &[u8]) -> Result<(), Error> {
        let sql = "INSERT INTO lostd_sync VALUES ($1, $2, $3) ON CONFLICT (space, key) DO UPDATE SET content = excluded.content";
        self.sql.query(sql, &[Param::Text(space), Param::Bytes(key), Param::Bytes(sealed)]).map(drop)
    }
}
