//! The little that a store needs of a database.

use std::time::Duration;

use crate::Error;

/// The same in both databases. SQLite takes `BYTEA` for a column that keeps whatever it is given.
pub(crate) const SCHEMA: &str = "
    CREATE TABLE lostd_meta (name TEXT PRIMARY KEY, value BIGINT NOT NULL);
    CREATE TABLE lostd_revisions (revision BIGINT PRIMARY KEY, content BYTEA NOT NULL);
    CREATE TABLE lostd_chunks (id BYTEA PRIMARY KEY, content BYTEA NOT NULL);
    CREATE TABLE lostd_sync (space TEXT NOT NULL, key BYTEA NOT NULL, content BYTEA NOT NULL, PRIMARY KEY (space, key));";

#[derive(Clone, Copy)]
pub(crate) enum Param<'a> {
    Int(i64),
    Text(&'a str),
    Bytes(&'a [u8]),
}

pub(crate) enum Cell {
    Int(i64),
    Text(String),
    Bytes(Vec<u8>),
}

impl Cell {
    pub fn text(&self) -> Result<&str, Error> {
        if let Self::Text(text) = self { Ok(text) } else { Err(Error::Damaged("a name is none".into())) }
    }
    pub fn int(&self) -> Result<i64, Error> {
        if let Self::Int(number) = self { Ok(*number) } else { Err(Error::Damaged("a number is none".into())) }
    }

    pub fn bytes(self) -> Result<Vec<u8>, Error> {
        if let Self::Bytes(bytes) = self { Ok(bytes) } else { Err(Error::Damaged("stored bytes are none".into())) }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Access {
    /// Sees one state of the database throughout.
    Read,
    /// Waits for any other writer, and keeps the next one waiting.
    Write,
}

pub(crate) trait Sql: Send {
    /// Parameters are `$1`, `$2` and so on, and first appear in that order.
    fn query(&mut self, sql: &str, params: &[Param<'_>]) -> Result<Vec<Vec<Cell>>, Error>;

    fn script(&mut self, sql: &str) -> Result<(), Error>;

    fn begin(&mut self, access: Access) -> Result<(), Error>;

    /// Whether the schema is there. Fails for a file that is some other program's.
    fn has_schema(&mut self) -> Result<bool, Error>;

    /// Tells those who wait, once the transaction commits.
    fn announce(&mut self) -> Result<(), Error> {
        Ok(())
    }

    /// Returns when a change is announced, or at the latest after `timeout`.
    fn wait(&mut self, timeout: Duration) -> Result<(), Error>;

    /// Whether this connection is, or now becomes, the one that does the outgoing sync.
    fn try_to_lead(&mut self) -> Result<bool, Error> {
        Ok(true)
    }
}
