//! A store in one SQLite file.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rusqlite::types::{Value, ValueRef};
use rusqlite::{Connection, ErrorCode, OpenFlags};

use crate::Error;
use crate::sql::{Access, Cell, Param, Sql};

/// SQLite cannot announce a change, so it is asked this often.
const POLL: Duration = Duration::from_millis(100);

pub(crate) struct Sqlite {
    connection: Connection,
    /// The file and its inode, to notice when a backup is moved into its place.
    file: Option<(PathBuf, u64)>,
}

impl Sqlite {
    pub fn file(path: &Path, may_create: bool) -> Result<Self, Error> {
        if !may_create && !path.try_exists()? {
            return Err(Error::Missing);
        }
        let create = if may_create { OpenFlags::SQLITE_OPEN_CREATE } else { OpenFlags::empty() };
        let opened = Self::open(&std::path::absolute(path)?, create)?;
        Ok(Self { file: Some((path.into(), path.metadata()?.ino())), ..opened })
    }

    pub fn memory(uri: &str) -> Result<Self, Error> {
        Self::open(Path::new(uri), OpenFlags::SQLITE_OPEN_CREATE | OpenFlags::SQLITE_OPEN_URI)
    }

    /// The default rollback journal keeps the store in one file. `EXTRA` also syncs the journal's removal, which is
    /// the commit.
    fn open(path: &Path, flags: OpenFlags) -> Result<Self, Error> {
        let connection = Connection::open_with_flags(path, flags | OpenFlags::SQLITE_OPEN_READ_WRITE)?;
        connection.busy_timeout(Duration::from_secs(120))?;
        connection.execute_batch("PRAGMA synchronous = EXTRA; PRAGMA cell_size_check = ON")?;
        Ok(Self { connection, file: None })
    }
}

impl From<rusqlite::Error> for Error {
    fn from(cause: rusqlite::Error) -> Self {
        match cause.sqlite_error_code() {
            Some(ErrorCode::NotADatabase) => Self::Foreign,
            Some(ErrorCode::DatabaseCorrupt) => Self::Damaged(cause.to_string()),
            _ => Self::Unavailable(cause.to_string()),
        }
    }
}

impl Sql for Sqlite {
    fn query(&mut self, sql: &str, params: &[Param<'_>]) -> Result<Vec<Vec<Cell>>, Error> {
        let params = params.iter().map(|param| match *param {
            Param::Int(number) => ValueRef::Integer(number),
            Param::Text(text) => ValueRef::Text(text.as_bytes()),
            Param::Bytes(bytes) => ValueRef::Blob(bytes),
        });
        let cell = |value: Value| match value {
            Value::Integer(number) => Cell::Int(number),
            Value::Text(text) => Cell::Text(text),
            Value::Blob(bytes) => Cell::Bytes(bytes),
            _ => Cell::Bytes(Vec::new()),
        };
        let mut statement = self.connection.prepare_cached(sql)?;
        let width = statement.column_count();
        let rows = statement.query_map(rusqlite::params_from_iter(params), |row| {
            (0..width).map(|at| row.get(at).map(cell)).collect()
        })?;
        Ok(rows.collect::<Result<_, _>>()?)
    }

    fn script(&mut self, sql: &str) -> Result<(), Error> {
        Ok(self.connection.execute_batch(sql)?)
    }

    fn begin(&mut self, access: Access) -> Result<(), Error> {
        if self.file.as_ref().is_some_and(|(path, inode)| path.metadata().map(|now| now.ino()).ok() != Some(*inode)) {
            return Err(Error::Unavailable("the file was removed or replaced".into()));
        }
        self.script(if access == Access::Write { "BEGIN IMMEDIATE" } else { "BEGIN" })
    }

    fn has_schema(&mut self) -> Result<bool, Error> {
        let counts = "SELECT count(*), count(*) FILTER (WHERE name = 'lostd_meta') FROM sqlite_schema";
        match self.connection.query_row(counts, [], |row| Ok((row.get::<_, i64>(0)?, row.get::<_, i64>(1)?)))? {
            (0, _) => Ok(false),
            (_, 0) => Err(Error::Foreign),
            _ => Ok(true),
        }
    }

    fn wait(&mut self, timeout: Duration) -> Result<(), Error> {
        std::thread::sleep(timeout.min(POLL));
        Ok(())
    }
}
