//! Copies between stores: for a backup, a move to PostgreSQL, or a node's snapshot.

use std::collections::HashSet;

use crate::sql::{Access, Cell, Param};
use crate::{Error, Head, Store};

impl Store {
    /// Copies every revision and the state of LoST-Sync into an empty store, checking each chunk on the way.
    pub fn copy_to(&mut self, target: &mut Self) -> Result<(), Error> {
        self.transaction(Access::Read, |source| {
            target.transaction(Access::Write, |target| {
                if !target.current()?.is_empty() {
                    return Err(Error::NotEmpty);
                }
                for revision in source.history()?.iter().rev() {
                    revision.needs().try_for_each(|id| target.put_chunk(id, || source.chunk(id)))?;
                    target.put_revision(revision)?;
                }
                for row in source.sql.query("SELECT DISTINCT space FROM lostd_sync", &[])? {
                    row.iter().try_for_each(|space| source.copy_space(target, space.text()?))?;
                }
                let head = source.current()?;
                target.set_meta("format", source.meta("format")?)?;
                target.put_lineage(&head)?;
                target.set_meta("held", head.held)
            })
        })
    }

    /// Makes `target` hold the revision of `head`, one space of the ledger, and nothing else. In that space a key must
    /// always have the same value, because only new keys are copied.
    pub fn snapshot_to(&mut self, target: &mut Self, head: &Head, space: &str) -> Result<(), Error> {
        target.transaction(Access::Write, |target| {
            let before = target.current()?;
            if before.revision != head.revision {
                head.revision.needs().try_for_each(|id| target.put_chunk(id, || self.chunk(id)))?;
                target.sql.script("DELETE FROM lostd_revisions")?;
                target.put_revision(&head.revision)?;
                target.forget_all_but(1)?;
            }
            if (before.held, before.lineage) != (head.held, head.lineage) {
                self.transaction(Access::Read, |source| source.copy_space(target, space))?;
            }
            target.set_meta("format", self.meta("format")?)?;
            target.put_lineage(head)?;
            target.set_meta("held", head.held)
        })
    }

    fn copy_space(&mut self, target: &mut Self, space: &str) -> Result<(), Error> {
        let keys = |store: &mut Self| {
            store
                .bytes("SELECT key FROM lostd_sync WHERE space = $1", &[Param::Text(space)])
                .map(HashSet::<_>::from_iter)
        };
        let (ours, theirs) = (keys(self)?, keys(target)?);
        for key in theirs.difference(&ours) {
            target.sql.query(
                "DELETE FROM lostd_sync WHERE space = $1 AND key = $2",
                &[Param::Text(space), Param::Bytes(key)],
            )?;
        }
        for key in ours.difference(&theirs) {
            let found = self.sql.query(
                "SELECT content FROM lostd_sync WHERE space = $1 AND key = $2",
                &[Param::Text(space), Param::Bytes(key)],
            )?;
            found
                .into_iter()
                .flatten()
                .map(Cell::bytes)
                .try_for_each(|sealed| target.put_sealed(space, key, &sealed?))?;
        }
        Ok(())
    }
}
