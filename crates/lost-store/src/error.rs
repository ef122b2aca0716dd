//! What can go wrong with a store.

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("there is no database here\n  lostd import creates one")]
    Missing,
    #[error("this is not a lostd database, and it was left as it is")]
    Foreign,
    #[error("the database has format {0}, and this lostd reads up to format {format}; it was left as it is\n  use a newer lostd", format = crate::FORMAT)]
    Newer(i64),
    #[error("the database is damaged: {0}\n  restore it from a backup, or import into a new one")]
    Damaged(String),
    #[error("there is no revision {0}\n  lostd history lists them")]
    NoRevision(u64),
    #[error("no revision that is kept is as old as {0}\n  lostd history lists them")]
    NoRevisionAt(jiff::Timestamp),
    #[error("there is no layer {name}\n  the layers are: {}", known.join(", "))]
    NoLayer { name: String, known: Vec<String> },
    #[error("another change was committed first")]
    Overtaken,
    #[error("the target already holds data\n  copy into a new database")]
    NotEmpty,
    /// The database cannot be reached, is full or is busy.
    #[error("{0}")]
    Unavailable(String),
    #[error("{0}")]
    Io(#[from] std::io::Error),
}

impl From<lost_atlas::chunk::Unreadable> for Error {
    fn from(cause: lost_atlas::chunk::Unreadable) -> Self {
        Self::Damaged(cause.to_string())
    }
}
