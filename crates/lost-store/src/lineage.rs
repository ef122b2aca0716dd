//! Which database a state is of, and whether it descends from another.
//!
//! All of it is in further rows of `lostd_meta`, which a lostd that does not know them leaves alone. So any of them may
//! be missing, and what is missing proves nothing.

use std::hash::{BuildHasher, RandomState};

use jiff::Timestamp;

use crate::sql::{Access, Param};
use crate::{Error, Head, Store};

/// The marks of so many changes to what is held are kept.
const MARKS_KEPT: i64 = 1000;

/// Each is 0 where the database does not have it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Lineage {
    /// Drawn at the first write. A copy and a dump keep it.
    identity: i64,
    /// When an operator last vouched for the database, in microseconds.
    adopted: i64,
    /// Drawn at the last change to what is held.
    mark: i64,
    /// How many mappings were held after it.
    size: i64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Descent {
    /// It is the same state or a later one, or was adopted.
    Onward,
    /// It is an earlier state of the same database, or has gone another way from one.
    Back,
    Foreign,
}

fn random() -> i64 {
    RandomState::new().hash_one(Timestamp::now()) as i64 | 1
}

impl Head {
    pub fn is_empty(&self) -> bool {
        self.revision.number == 0 && self.held == 0
    }

    /// It changes with each `lostd adopt`.
    pub fn adoption(&self) -> i64 {
        self.lineage.adopted
    }

    /// Whether `count` can be all the mappings that it holds. A dump is restored one table at a time.
    pub fn is_whole_with(&self, count: usize) -> bool {
        self.lineage.mark == 0 || self.lineage.size == count as i64
    }
}

impl Store {
    fn row(&mut self, name: &str) -> Result<i64, Error> {
        let rows = self.sql.query("SELECT value FROM lostd_meta WHERE name = $1", &[Param::Text(name)])?;
        rows.first().map_or(Ok(0), |row| row[0].int())
    }

    fn put_row(&mut self, name: &str, value: i64) -> Result<(), Error> {
        let sql = "INSERT INTO lostd_meta VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET value = excluded.value";
        self.sql.query(sql, &[Param::Text(name), Param::Int(value)]).map(drop)
    }

    pub(crate) fn lineage(&mut self, held: i64) -> Result<Lineage, Error> {
        let (identity, adopted) = (self.row("identity")?, self.row("adopted")?);
        let mark = self.row(&format!("mark {held}"))?;
        Ok(Lineage { identity, adopted, mark, size: if mark == 0 { 0 } else { self.row("size")? } })
    }

    pub(crate) fn put_lineage(&mut self, head: &Head) -> Result<(), Error> {
        let Lineage { identity, adopted, mark, size } = head.lineage;
        self.sql.script("DELETE FROM lostd_meta WHERE name LIKE 'mark %'")?;
        let rows =
            [("identity", identity), ("adopted", adopted), (&format!("mark {}", head.held), mark), ("size", size)];
        rows.into_iter().try_for_each(|(name, value)| self.put_row(name, value))
    }

    pub(crate) fn identify(&mut self) -> Result<(), Error> {
        if self.row("identity")? == 0 { self.put_row("identity", random()) } else { Ok(()) }
    }

    pub(crate) fn mark(&mut self, held: i64, size: i64) -> Result<(), Error> {
        self.identify()?;
        self.sql
            .query("DELETE FROM lostd_meta WHERE name = $1", &[Param::Text(&format!("mark {}", held - MARKS_KEPT))])?;
        self.put_row(&format!("mark {held}"), random())?;
        self.put_row("size", size)
    }

    /// Has every node take up the database as it is now, whatever they serve.
    pub fn adopt(&mut self) -> Result<Head, Error> {
        self.transaction(Access::Write, |store| {
            let before = store.current()?.lineage.adopted;
            store.put_row("adopted", Timestamp::now().as_microsecond().max(before + 1))?;
            store.sql.announce()?;
            store.current()
        })
    }

    /// How `head`, which is this store's, stands to a state that was served before.
    pub fn descent(&mut self, head: &Head, before: &Head) -> Result<Descent, Error> {
        let (own, theirs) = (head.lineage, before.lineage);
        let differ = |one: i64, other: i64| one != 0 && other != 0 && one != other;
        // An adoption from before the state that is served was not meant for it.
        if before.is_empty() || own.adopted > theirs.adopted.max(before.revision.time.saturating_mul(1_000_000)) {
            return Ok(Descent::Onward);
        } else if differ(own.identity, theirs.identity) {
            return Ok(Descent::Foreign);
        } else if head.revision.number < before.revision.number || head.held < before.held {
            return Ok(Descent::Back);
        }
        let has_revision = match self.revision(before.revision.number) {
            Err(Error::NoRevision(_pruned)) => true,
            found => found? == before.revision,
        };
        let has_mark = !differ(self.row(&format!("mark {}", before.held))?, theirs.mark);
        Ok(if has_revision && has_mark { Descent::Onward } else { Descent::Back })
    }
}
