//! Where a store is.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use crate::{Error, Store};

/// It shows without its password.
#[derive(Clone)]
pub enum Location {
    File(PathBuf),
    Postgres(String),
    /// An SQLite database that lives as long as the connection that is kept here.
    Memory(String, Arc<Mutex<Option<Store>>>),
}

impl Location {
    /// A `postgres://` URL, or a path that is relative to `base`.
    pub fn parse(text: &str, base: &Path) -> Self {
        let is_url = text.starts_with("postgres://") || text.starts_with("postgresql://");
        if is_url { Self::Postgres(text.into()) } else { Self::File(base.join(text)) }
    }

    /// As it shows, but with the other options of a URL.
    pub fn without_password(&self) -> String {
        let Self::Postgres(url) = self else { return self.to_string() };
        let options = split_user(url).1.split_once('?').map_or("", |(_, options)| options).split('&');
        let kept: Vec<_> =
            options.filter(|option| option.split_once('=').is_some_and(|(key, _)| !key.contains("password"))).collect();
        if kept.is_empty() { self.to_string() } else { format!("{self}?{}", kept.join("&")) }
    }

    pub fn in_memory() -> Result<Self, Error> {
        static COUNT: AtomicU64 = AtomicU64::new(0);
        let uri = format!("file:/lostd-{}?vfs=memdb", COUNT.fetch_add(1, Ordering::Relaxed));
        let keeper = Store::create(&Self::Memory(uri.clone(), Arc::default()))?;
        Ok(Self::Memory(uri, Arc::new(Mutex::new(Some(keeper)))))
    }
}

/// What stands before a URL's host, and the rest. A password may be in either, and may itself hold an @ or a ?.
pub(crate) fn split_user(url: &str) -> (&str, &str) {
    let rest = url.split_once("://").map_or("", |(_, rest)| rest);
    rest.rsplit_once('@').filter(|(user, _)| !user.contains("password=")).unwrap_or(("", rest))
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(path) => write!(f, "{}", path.display()),
            Self::Memory(..) => f.write_str("memory"),
            Self::Postgres(url) => {
                let (user, host) = split_user(url);
                let user = user.split([':', '?']).next().unwrap_or_default();
                write!(
                    f,
                    "postgres://{user}{}{}",
                    if user.is_empty() { "" } else { "@" },
                    host.split('?').next().unwrap_or_default()
                )
            }
        }
    }
}

impl fmt::Debug for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
