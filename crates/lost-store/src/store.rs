//! A connection to a store: opening it, reading its revisions, and pruning them.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use jiff::Timestamp;
use lost_address::SegmentBuilder;
use lost_atlas::chunk::{self, Kind};
use lost_atlas::{AddressIndex, Digest, Record, Stamps, Territory, Vocabulary, digest};
use rayon::prelude::*;

use crate::postgres::Postgres;
use crate::revision::decode;
use crate::sql::{Access, Param, SCHEMA, Sql};
use crate::sqlite::Sqlite;
use crate::{Error, Head, Layer, Location, Manifest, Revision};

/// The newest format of databases and snapshots. One stays at format 1, which every release reads, until a revision
/// is made in it, or something else is stored that format 1 has no place for.
pub const FORMAT: i64 = 2;

pub struct Store {
    pub(crate) sql: Box<dyn Sql>,
}

impl Store {
    /// Fails if there is none.
    pub fn open(location: &Location) -> Result<Self, Error> {
        Self::connect(location, false)
    }

    /// Makes an empty one if there is none.
    pub fn create(location: &Location) -> Result<Self, Error> {
        Self::connect(location, true)
    }

    fn connect(location: &Location, may_create: bool) -> Result<Self, Error> {
        let sql: Box<dyn Sql> = match location {
            Location::File(path) => Box::new(Sqlite::file(path, may_create)?),
            Location::Memory(uri, _) => Box::new(Sqlite::memory(uri)?),
            Location::Postgres(url) => Box::new(Postgres::connect(url)?),
        };
        let mut store = Self { sql };
        if !store.sql.has_schema()? {
            may_create.then_some(()).ok_or(Error::Missing)?;
            store.transaction(Access::Write, |store| match store.sql.has_schema()? {
                true => Ok(()),
                false => store.sql.script(&format!(
                    "{SCHEMA} INSERT INTO lostd_meta VALUES ('format', 1), ('revision', 0), ('held', 0)"
                )),
            })?;
        }
        store.check_format().map(|()| store)
    }

    pub(crate) fn check_format(&mut self) -> Result<(), Error> {
        match self.meta("format")? {
            1..=FORMAT => Ok(()),
            newer if newer > FORMAT => Err(Error::Newer(newer)),
            _ => Err(Error::Damaged("its format number is wrong".into())),
        }
    }

    /// All of `work` happens, or none of it.
    pub(crate) fn transaction<T, E: From<Error>>(
        &mut self,
        access: Access,
        work: impl FnOnce(&mut Self) -> Result<T, E>,
    ) -> Result<T, E> {
        self.sql.begin(access)?;
        let done = work(self).and_then(|value| Ok(self.sql.script("COMMIT").map(|()| value)?));
        if done.is_err() {
            // After some errors the database has rolled back by itself.
            let _ = self.sql.script("ROLLBACK");
        }
        done
    }

    pub(crate) fn meta(&mut self, name: &str) -> Result<i64, Error> {
        let rows = self.sql.query("SELECT value FROM lostd_meta WHERE name = $1", &[Param::Text(name)])?;
        rows.first().ok_or_else(|| Error::Damaged(format!("its {name} number is missing")))?[0].int()
    }

    pub(crate) fn set_meta(&mut self, name: &str, value: i64) -> Result<(), Error> {
        self.sql.query("UPDATE lostd_meta SET value = $1 WHERE name = $2", &[Param::Int(value), Param::Text(name)])?;
        self.sql.announce()
    }

    pub(crate) fn bytes(&mut self, sql: &str, params: &[Param<'_>]) -> Result<Vec<Vec<u8>>, Error> {
        self.sql.query(sql, params)?.into_iter().flatten().map(|cell| cell.bytes()).collect()
    }

    pub fn head(&mut self) -> Result<Head, Error> {
        self.transaction(Access::Read, Self::current)
    }

    pub(crate) fn current(&mut self) -> Result<Head, Error> {
        self.check_format()?;
        let newest = self.bytes("SELECT content FROM lostd_revisions ORDER BY revision DESC LIMIT 1", &[])?;
        let revision: Revision = newest
            .first()
            .map(|sealed| Revision::unsealed(sealed, "the newest revision"))
            .transpose()?
            .unwrap_or_default();
        if revision.number as i64 != self.meta("revision")? {
            return Err(Error::Damaged("the newest revision is missing".into()));
        }
        let held = self.meta("held")?;
        Ok(Head { revision, held, lineage: self.lineage(held)? })
    }

    /// Newest first.
    pub fn history(&mut self) -> Result<Vec<Revision>, Error> {
        let all = self.bytes("SELECT content FROM lostd_revisions ORDER BY revision DESC", &[])?;
        all.iter().map(|sealed| Revision::unsealed(sealed, "a revision")).collect()
    }

    pub fn revision(&mut self, number: u64) -> Result<Revision, Error> {
        let found =
            self.bytes("SELECT content FROM lostd_revisions WHERE revision = $1", &[Param::Int(number as i64)])?;
        Revision::unsealed(found.first().ok_or(Error::NoRevision(number))?, "a revision")
    }

    pub(crate) fn put_revision(&mut self, revision: &Revision) -> Result<(), Error> {
        self.sql.query(
            "INSERT INTO lostd_revisions VALUES ($1, $2)",
            &[Param::Int(revision.number as i64), Param::Bytes(&revision.sealed())],
        )?;
        self.identify()?;
        if revision.needs_format_2() {
            self.set_meta("format", FORMAT)?;
        }
        self.set_meta("revision", revision.number as i64)
    }

    pub(crate) fn chunk(&mut self, id: Digest) -> Result<Vec<u8>, Error> {
        let found = self.bytes("SELECT content FROM lostd_chunks WHERE id = $1", &[Param::Bytes(&id.0)])?.pop();
        found
            .filter(|bytes| digest([bytes]) == id)
            .ok_or_else(|| Error::Damaged(format!("the chunk {id} is missing or does not match its checksum")))
    }

    /// Stores a chunk unless it is there.
    pub(crate) fn put_chunk(
        &mut self,
        id: Digest,
        bytes: impl FnOnce() -> Result<Vec<u8>, Error>,
    ) -> Result<(), Error> {
        if self.bytes("SELECT id FROM lostd_chunks WHERE id = $1", &[Param::Bytes(&id.0)])?.is_empty() {
            self.sql
                .query("INSERT INTO lostd_chunks VALUES ($1, $2)", &[Param::Bytes(&id.0), Param::Bytes(&bytes()?)])?;
        }
        Ok(())
    }

    /// Goes through the records of one kind, a chunk at a time.
    pub fn records<E: From<Error>>(
        &mut self,
        manifest: &Manifest,
        kind: Kind,
        mut visit: impl FnMut(Record) -> Result<(), E>,
    ) -> Result<(), E> {
        for id in manifest.chunks(kind) {
            chunk::records(&self.chunk(id)?).map_err(Error::from)?.into_iter().try_for_each(&mut visit)?;
        }
        Ok(())
    }

    pub fn territory(&mut self, manifest: &Manifest) -> Result<Territory, Error> {
        let mut territory = Territory::default();
        self.records(manifest, Kind::Areas, |record| {
            territory.add(record);
            Ok::<(), Error>(())
        })?;
        Ok(territory)
    }

    pub fn stamps(&mut self, revision: &Revision) -> Result<Stamps, Error> {
        revision.stamps.map_or(Ok(Stamps::default()), |id| decode(&self.chunk(id)?, "the times of the mappings"))
    }

    /// One segment for each layer. Those of `old` are shared where the layer and the vocabulary are the same.
    pub fn addresses(
        &mut self,
        manifest: &Manifest,
        vocabulary: Arc<Vocabulary>,
        now: Timestamp,
        old: Option<&Arc<AddressIndex>>,
    ) -> Result<Arc<AddressIndex>, Error> {
        let old = old.filter(|old| Arc::ptr_eq(old.vocabulary(), &vocabulary) || *old.vocabulary() == vocabulary);
        let standing: HashMap<_, _> =
            old.iter().flat_map(|old| old.segments()).map(|segment| (segment.label, segment)).collect();
        let store = Mutex::new(self);
        let segment = |(name, layer): (&String, &Layer)| {
            let owner = crate::agency_of(name);
            let Digest(label) = digest(layer.chunks_of(Kind::Streets).chain([digest(owner)]).map(|id| id.0));
            if let Some(&segment) = standing.get(&label) {
                return Ok(segment.clone());
            }
            let mut builder = SegmentBuilder::new(vocabulary.clone(), now, layer.counts.addresses as usize);
            for id in layer.chunks_of(Kind::Streets) {
                let bytes = store.lock().unwrap_or_else(PoisonError::into_inner).chunk(id)?;
                chunk::index(&bytes, &mut builder)?;
            }
            let mut segment = builder.finish(label);
            segment.owner = owner.map(Into::into);
            Ok(Arc::new(segment))
        };
        let layers = manifest.0.par_iter().filter(|(_, layer)| layer.chunks_of(Kind::Streets).next().is_some());
        let segments = layers.map(segment).collect::<Result<Vec<_>, Error>>()?;
        let is_same =
            |old: &&Arc<AddressIndex>| old.segments().iter().map(Arc::as_ptr).eq(segments.iter().map(Arc::as_ptr));
        Ok(old.filter(is_same).cloned().unwrap_or_else(|| Arc::new(AddressIndex::new(vocabulary, segments))))
    }

    /// Forgets all but the newest `keep` revisions, and the chunks that only they needed. Returns how many went.
    pub fn prune(&mut self, keep: usize) -> Result<usize, Error> {
        let pruned = self.transaction(Access::Write, |store| store.forget_all_but(keep))?;
        // Gives the room back to the file system. It is only tidiness, and needs as much room again.
        let _ = self.sql.script("VACUUM");
        Ok(pruned)
    }

    pub(crate) fn forget_all_but(&mut self, keep: usize) -> Result<usize, Error> {
        let history = self.history()?;
        let (kept, old) = history.split_at(keep.max(1).min(history.len()));
        if let Some(newest) = old.first() {
            self.sql.query("DELETE FROM lostd_revisions WHERE revision <= $1", &[Param::Int(newest.number as i64)])?;
        }
        let needed: HashSet<Vec<u8>> = kept.iter().flat_map(Revision::needs).map(|id| id.0.into()).collect();
        for id in self.bytes("SELECT id FROM lostd_chunks", &[])?.iter().filter(|id| !needed.contains(*id)) {
            self.sql.query("DELETE FROM lostd_chunks WHERE id = $1", &[Param::Bytes(id)])?;
        }
        self.forget_outlines_but(kept.iter().flat_map(Revision::needs))?;
        Ok(old.len())
    }

    /// Returns when something may have changed, or at the latest after `timeout`.
    pub fn wait(&mut self, timeout: Duration) -> Result<(), Error> {
        self.sql.wait(timeout)
    }

    /// Whether this connection is the one, among all to this database, that does the outgoing sync.
    pub fn try_to_lead(&mut self) -> Result<bool, Error> {
        self.sql.try_to_lead()
    }
}
