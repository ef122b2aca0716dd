//! Tries a server's URLs in turn, and does not wait long for one that was silent before.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use futures_util::stream::{FuturesUnordered, StreamExt};
use tokio::time::{Instant, timeout, timeout_at};

use crate::{Error, ErrorKind, Url};

/// A URL that was silent twice running is still asked, so that its return is noticed at once, but only for this long.
const PATIENCE: Duration = Duration::from_millis(200);
/// After this, its silence is no longer held against it.
const MEMORY: Duration = Duration::from_secs(30);

/// The URLs that last failed to answer in time.
#[derive(Default)]
pub(crate) struct Health(Mutex<HashMap<Url, Silence>>);

struct Silence {
    since: Instant,
    /// One late reply is no reason to cut the next call short.
    is_repeated: bool,
    /// Until when one request is giving it the full time.
    probed_until: Instant,
}

impl Health {
    fn silent(&self) -> MutexGuard<'_, HashMap<Url, Silence>> {
        let mut silent = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        silent.retain(|_, silence| silence.since.elapsed() < MEMORY);
        silent
    }

    pub fn record(&self, url: &Url, was_silent: bool) {
        let now = Instant::now();
        if was_silent {
            let first = Silence { since: now, is_repeated: false, probed_until: now };
            self.silent()
                .entry(url.clone())
                .and_modify(|silence| (silence.since, silence.is_repeated) = (now, true))
                .or_insert(first);
        } else {
            self.silent().remove(url);
        }
    }

    /// None for a healthy URL. For a silent one, whether this request is the one that goes on to the deadline.
    fn suspicion(&self, url: &Url, deadline: Instant) -> Option<bool> {
        let mut silent = self.silent();
        let silence = silent.get_mut(url).filter(|silence| silence.is_repeated)?;
        let is_probe = silence.probed_until <= Instant::now();
        silence.probed_until = if is_probe { deadline } else { silence.probed_until };
        Some(is_probe)
    }

    /// The first success. The next URL is tried when one fails, and also beside one that is slow. `attempt` ends by the
    /// deadline.
    pub async fn first_success<T, F>(
        &self,
        mut urls: Vec<Url>,
        deadline: Instant,
        attempt: impl Fn(Url) -> F,
    ) -> Result<T, Error>
    where
        T: Send + 'static,
        F: Future<Output = Result<T, Error>> + Send + 'static,
    {
        urls.sort_by_cached_key(|url| self.silent().contains_key(url));
        let stagger = deadline.saturating_duration_since(Instant::now()) / (urls.len() as u32 + 1).min(6);
        let start = |url: Url| {
            let (suspicion, attempt) = (self.suspicion(&url, deadline), attempt(url.clone()));
            async move {
                let silent = || Error::new(ErrorKind::Timeout, format!("{url} has not been answering"));
                // A task outlives our wait for it, and so learns whether the URL answers in the end.
                let outcome = match suspicion {
                    None => tokio::spawn(attempt).await.ok(),
                    Some(true) => timeout(PATIENCE, tokio::spawn(attempt)).await.ok().and_then(Result::ok),
                    Some(false) => timeout(PATIENCE, attempt).await.ok(),
                };
                outcome.unwrap_or_else(|| Err(silent()))
            }
        };
        let (mut waiting, mut running, mut failure) = (urls.into_iter(), FuturesUnordered::new(), None);
        loop {
            running.extend(waiting.next().map(start));
            let next = if waiting.len() > 0 {
                timeout_at(Instant::now() + stagger, running.next()).await
            } else {
                Ok(running.next().await)
            };
            match next {
                Ok(Some(Ok(value))) => return Ok(value),
                Ok(Some(Err(error))) => {
                    failure = failure.filter(|first: &Error| first.kind() != ErrorKind::Unreachable).or(Some(error))
                }
                Ok(None) => {
                    return Err(failure.unwrap_or_else(|| Error::new(ErrorKind::Discovery, "the server has no URL")));
                }
                Err(_slow) => {}
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_second_silence_running_cuts_calls_short() {
        let (health, url, deadline) = (Health::default(), "http://up.example/".parse().expect("a URL"), Instant::now());
        for (was_silent, is_suspect) in [(true, false), (false, false), (true, false), (true, true), (false, false)] {
            health.record(&url, was_silent);
            assert_eq!(health.suspicion(&url, deadline).is_some(), is_suspect);
        }
    }
}
