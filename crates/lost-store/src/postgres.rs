//! A store in PostgreSQL, which any number of nodes share. Every wait on it has a deadline.

use std::future::poll_fn;
use std::time::{Duration, Instant};

use tokio::runtime::Runtime;
use tokio::sync::watch;
use tokio::time::timeout;
use tokio_postgres::types::{ToSql, Type};
use tokio_postgres::{AsyncMessage, Client, Row};

use crate::Error;
use crate::connection::Settings;
use crate::postgres_tls::tls_config;
use crate::sql::{Access, Cell, Param, Sql};

/// The keys of advisory locks: "lostd" in ASCII, then a number.
const WRITER: i64 = 0x6c6f_7374_6401;
const LEADER: i64 = 0x6c6f_7374_6402;
/// For a statement that reads, and for one that writes.
const READING: Duration = Duration::from_secs(10);
const WRITING: Duration = Duration::from_secs(60);
/// For our turn to write, which may come after a long import, and for `VACUUM`.
const QUEUEING: Duration = Duration::from_secs(600);
/// The server ends the session of a frozen node, so that its locks keep no other waiting.
const SESSION: &str = "SET lock_timeout = '5s'; SET idle_in_transaction_session_timeout = '120s'";
const LEASE: &str = "SET idle_session_timeout = '20s'";

pub(crate) struct Postgres {
    client: Client,
    /// Changes at each announcement, and closes with the connection.
    announcements: watch::Receiver<()>,
    runtime: Runtime,
    patience: Duration,
    /// After a deadline has passed, nothing more is asked of this connection.
    is_silent: bool,
    is_listening: bool,
    is_leader: bool,
}

impl From<tokio_postgres::Error> for Error {
    fn from(fault: tokio_postgres::Error) -> Self {
        let causes = std::iter::successors(Some(&fault as &dyn std::error::Error), |fault| fault.source());
        Self::Unavailable(causes.map(ToString::to_string).collect::<Vec<_>>().join(": "))
    }
}

fn silent() -> Error {
    Error::Unavailable("PostgreSQL does not answer".into())
}

impl Postgres {
    /// Tries the hosts in turn, each for its own time. The driver's time-out ends at the TCP handshake, which a frozen
    /// server still completes.
    pub fn connect(url: &str) -> Result<Self, Error> {
        let settings = Settings::new(url, |name| std::env::var(name).ok())?;
        let tls = tokio_postgres_rustls::MakeRustlsConnect::new(tls_config(settings.roots, settings.identity)?);
        let (runtime, mut failure) = (tokio::runtime::Builder::new_current_thread().enable_all().build()?, silent());
        for host in settings.hosts {
            match runtime.block_on(async { timeout(settings.timeout, host.connect(tls.clone())).await }) {
                Ok(Ok((client, mut connection))) => {
                    let (announce, announcements) = watch::channel(());
                    runtime.spawn(async move {
                        while let Some(Ok(message)) = poll_fn(|context| connection.poll_message(context)).await {
                            announce.send_if_modified(|()| matches!(message, AsyncMessage::Notification(_)));
                        }
                    });
                    let (is_silent, is_listening, is_leader) = Default::default();
                    let mut connected =
                        Self { client, announcements, runtime, patience: READING, is_silent, is_listening, is_leader };
                    return connected.script(SESSION).map(|()| connected);
                }
                Ok(Err(cause)) => failure = cause.into(),
                Err(_) => {}
            }
        }
        // A look-up of a name may still be waiting.
        runtime.shutdown_background();
        Err(failure)
    }

    /// The inner error is the server's.
    fn run<T>(&mut self, patience: Duration, work: impl AsyncFnOnce(&Client) -> T) -> Result<T, Error> {
        let done = (!self.is_silent)
            .then(|| self.runtime.block_on(async { timeout(patience, work(&self.client)).await }).ok());
        self.is_silent = !matches!(done, Some(Some(_)));
        done.flatten().ok_or_else(silent)
    }

    fn is_true(&mut self, condition: &str) -> Result<bool, Error> {
        Ok(!self.query(&format!("SELECT 1::bigint WHERE {condition}"), &[])?.is_empty())
    }
}

impl Sql for Postgres {
    fn query(&mut self, sql: &str, params: &[Param<'_>]) -> Result<Vec<Vec<Cell>>, Error> {
        let typed = params.iter().map(|param| -> (&(dyn ToSql + Sync), Type) {
            match param {
                Param::Int(number) => (number, Type::INT8),
                Param::Text(text) => (text, Type::TEXT),
                Param::Bytes(bytes) => (bytes, Type::BYTEA),
            }
        });
        let cell = |row: &Row, at: usize| match *row.columns()[at].type_() {
            Type::INT8 => row.try_get(at).map(Cell::Int),
            Type::TEXT => row.try_get(at).map(Cell::Text),
            _ => row.try_get(at).map(Cell::Bytes),
        };
        let cells = |row: &Row| (0..row.len()).map(|at| cell(row, at)).collect();
        let typed: Vec<_> = typed.collect();
        let rows = self.run(self.patience, async |client| client.query_typed(sql, &typed).await)??;
        Ok(rows.iter().map(cells).collect::<Result<_, tokio_postgres::Error>>()?)
    }

    fn script(&mut self, sql: &str) -> Result<(), Error> {
        let patience = if sql == "VACUUM" { QUEUEING } else { self.patience };
        // A script ends a transaction, or else begins one and sets this anew.
        self.patience = if ["COMMIT", "ROLLBACK"].contains(&sql) { READING } else { self.patience };
        Ok(self.run(patience, async |client| client.batch_execute(sql).await)??)
    }

    fn begin(&mut self, access: Access) -> Result<(), Error> {
        if access == Access::Read {
            return self.script("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY");
        }
        self.script("BEGIN ISOLATION LEVEL READ COMMITTED")?;
        // By asking again and again, a busy server is told from a frozen one.
        let start = Instant::now();
        while !self.is_true(&format!("pg_try_advisory_xact_lock({WRITER})"))? {
            if start.elapsed() > QUEUEING {
                self.script("ROLLBACK")?;
                return Err(Error::Unavailable("another writer has held the database for ten minutes".into()));
            }
            std::thread::sleep(Duration::from_millis(20));
        }
        self.patience = WRITING;
        Ok(())
    }

    fn has_schema(&mut self) -> Result<bool, Error> {
        // A query of the catalogue itself, which unlike to_regclass sees a table that was made while we waited for the lock.
        let listed = "SELECT 1::bigint FROM pg_catalog.pg_tables WHERE tablename = 'lostd_meta' AND schemaname = ANY (current_schemas(false))";
        Ok(!self.query(listed, &[])?.is_empty())
    }

    fn announce(&mut self) -> Result<(), Error> {
        self.script("NOTIFY lostd")
    }

    fn wait(&mut self, pause: Duration) -> Result<(), Error> {
        if !std::mem::replace(&mut self.is_listening, true) {
            // A hot standby refuses, and is then only polled. Something may have been announced just before, so the
            // caller is to look once more.
            return self.run(READING, async |client| client.batch_execute("LISTEN lostd").await).map(drop);
        }
        match self.runtime.block_on(async { timeout(pause, self.announcements.changed()).await }) {
            Ok(Err(_)) => Err(Error::Unavailable("PostgreSQL has closed the connection".into())),
            _ => Ok(()),
        }
    }

    fn try_to_lead(&mut self) -> Result<bool, Error> {
        // The lock lasts as long as the session, so a leader only has to see that this is still there.
        if self.is_leader {
            return self.is_true("true");
        }
        self.is_leader = self.is_true(&format!("NOT pg_is_in_recovery() AND pg_try_advisory_lock({LEADER})"))?;
        if self.is_leader {
            // PostgreSQL before 14 refuses, and there a frozen leader stays one.
            self.run(READING, async |client| client.batch_execute(LEASE).await).map(drop)?;
        }
        Ok(self.is_leader)
    }
}
