//! RFC 5222 §13.3: until its answer expires, a query that was redirected goes straight to the server that answered.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use jiff::Timestamp;
use lost_proto::{Expires, FindService};

use crate::Server;

/// Past so many locations, or for one with a longer description, the first server is asked again.
const MOST: usize = 1024;
const LONGEST_KEY: usize = 4096;

#[derive(Default)]
pub(crate) struct Redirects(Mutex<HashMap<(Server, String), (Server, Expires)>>);

fn key(first: &Server, query: &FindService) -> (Server, String) {
    (first.clone(), format!("{} {} {:?}", query.service, query.validate, query.location.place()))
}

impl Redirects {
    fn known(&self) -> MutexGuard<'_, HashMap<(Server, String), (Server, Expires)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// It is forgotten, so that only a further answer from there keeps it.
    pub fn take(&self, first: &Server, query: &FindService, now: Timestamp) -> Option<(Server, Expires)> {
        self.known().remove(&key(first, query)).filter(|&(_, expires)| expires > Expires::At(now))
    }

    pub fn note(&self, first: &Server, query: &FindService, last: &Server, expires: Expires, now: Timestamp) {
        let (key, mut known) = (key(first, query), self.known());
        if known.len() >= MOST {
            known.retain(|_, (_, expires)| *expires > Expires::At(now));
        }
        if first != last && known.len() < MOST && key.1.len() <= LONGEST_KEY {
            known.insert(key, (last.clone(), expires));
        }
    }
}
