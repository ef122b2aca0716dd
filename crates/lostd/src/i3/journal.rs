//! Takes what has happened from any thread without waiting, and puts it in the spool as events.

use std::io::Write;
use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::{Context, Result};
use jiff::Timestamp;
use lost_client::{Hop, Url};
use lost_i3::Identity;
use lost_i3::event::{Direction, Exchange, Happening};

use super::spool::{Lines, Place, Spool};
use crate::config::Config;
use crate::node::{Exposition, lock};

/// So many bytes may wait for a slow disk. Further events are dropped.
const MOST_WAITING: usize = 64 << 20;
const PAUSE: Duration = Duration::from_millis(50);
const PAUSES_TO_A_SYNC: u32 = 10;

pub struct Journal {
    identity: Identity,
    /// With their size.
    waiting: Mutex<(Vec<(Timestamp, Happening)>, usize)>,
    /// Identifiers are this and a count.
    run: u64,
    count: Mutex<u64>,
    is_failing: AtomicBool,
    pub(super) spool: Spool,
    pub(super) loggers: Vec<Logger>,
}

pub(super) struct Logger {
    pub url: Url,
    pub is_up: AtomicBool,
    /// By [`Outcome`].
    counts: [AtomicU64; OUTCOMES.len()],
}

#[derive(Clone, Copy)]
pub(super) enum Outcome {
    Logged,
    BadSignature,
    Refused,
    SpoolFull,
    Unwritten,
}

const OUTCOMES: [&str; 5] = ["logged", "bad_signature", "refused", "spool_full", "unwritten"];

impl Logger {
    pub fn count(&self, outcome: Outcome, events: u64) {
        self.counts[outcome as usize].fetch_add(events, Relaxed);
    }
}

impl Journal {
    /// None with no loggers.
    pub fn start(config: &Config) -> Result<Option<Arc<Self>>> {
        let i3 = config.i3.as_ref().filter(|i3| !i3.loggers.is_empty());
        let Some((i3, folder)) = i3.and_then(|i3| Some((i3, i3.spool.as_ref()?))) else { return Ok(None) };
        let urls: Vec<String> = i3.loggers.iter().map(|url| url.0.to_string()).collect();
        let journal = Arc::new(Self {
            identity: i3.identity(config),
            waiting: Mutex::default(),
            run: super::random(),
            count: Mutex::default(),
            is_failing: AtomicBool::new(false),
            spool: Spool::open(folder, i3.spool_bytes, &urls)
                .with_context(|| format!("the spool {}", folder.display()))?,
            loggers: i3
                .loggers
                .iter()
                .map(|url| Logger { url: url.0.clone(), is_up: true.into(), counts: Default::default() })
                .collect(),
        });
        let own = journal.clone();
        // It keeps its priority, so that a flood of calls cannot keep their events from the disk.
        std::thread::Builder::new().name("spool".into()).spawn(move || {
            lost_geo::start_pacing();
            for turn in (0..PAUSES_TO_A_SYNC).cycle() {
                std::thread::sleep(PAUSE);
                own.write();
                (turn == 0).then(|| own.spool.sync());
            }
        })?;
        Ok(Some(journal))
    }

    pub fn record(&self, happening: Happening) {
        let (now, size, mut waiting) = (Timestamp::now(), happening.size(), lock(&self.waiting));
        if waiting.1 + size > MOST_WAITING {
            return self.loggers.iter().for_each(|logger| logger.count(Outcome::Unwritten, happening.event_count()));
        }
        waiting.0.push((now, happening));
        waiting.1 += size;
    }

    /// A query that we were asked, and our reply or the HTTP status that stood in for one.
    pub fn answered(&self, peer: SocketAddr, asked: Timestamp, query: &[u8], reply: Result<&str, u16>) {
        let (peer, query, reply) = (Some(peer), query.into(), reply.map(Into::into));
        self.record(Happening::Exchange(Exchange {
            direction: Direction::Incoming,
            asked,
            peer,
            query,
            reply,
            is_reply_malformed: false,
        }));
    }

    /// One that we asked.
    pub fn asked(&self, hop: &Hop<'_>) {
        self.record(Happening::Exchange(Exchange {
            direction: Direction::Outgoing,
            asked: Timestamp::now().checked_sub(hop.elapsed).unwrap_or_default(),
            peer: hop.url.to_string().split('/').nth(2).and_then(|host| host.parse().ok()),
            query: hop.sent.into(),
            reply: hop.received.map(Into::into).ok_or(454),
            is_reply_malformed: hop.received.is_some() && hop.outcome.is_err(),
        }));
    }

    fn write(&self) {
        let mut count = lock(&self.count);
        let (waiting, mut lines, mut events) = (std::mem::take(&mut *lock(&self.waiting)).0, Vec::new(), 0);
        let last = waiting.len();
        for (at, (time, happening)) in (1..).zip(waiting) {
            *count += 1;
            lost_geo::pace(4 * happening.size());
            for event in happening.into_events(
                &self.identity,
                time,
                &format!("{:016x}{:08x}:{}", self.run, *count, self.identity.element),
            ) {
                let _ = writeln!(lines, "{event}");
                events += 1;
            }
            if at == last || lines.len() as u64 >= self.spool.file_bytes().min(1 << 20) {
                self.append(&std::mem::take(&mut lines), std::mem::take(&mut events));
            }
        }
    }

    fn append(&self, lines: &[u8], events: u64) {
        let written = self.spool.append(lines);
        if let (false, Err(cause)) = (self.is_failing.swap(written.is_err(), Relaxed), &written) {
            tracing::error!(%cause, "the spool cannot be written, so events are lost");
        }
        for (logger, lost) in self.loggers.iter().zip(self.spool.trim()) {
            if lost > 0 {
                tracing::error!(logger = %logger.url, lost, "the spool is full, so the oldest events are lost");
            }
            logger.count(Outcome::SpoolFull, lost);
            logger.count(Outcome::Unwritten, if written.is_err() { events } else { 0 });
        }
    }

    pub(super) fn read(&self, logger: usize, from: Option<Place>, most: usize) -> std::io::Result<(Lines, Place)> {
        let (lines, after) = self.spool.read(logger, from, most)?;
        if lines.is_none() {
            tracing::error!(logger = %self.loggers[logger].url, "a file of the spool was deleted, so its events are lost");
            // How many there were is gone with it.
            self.loggers[logger].count(Outcome::Unwritten, 1);
        }
        Ok((lines.unwrap_or_default(), after))
    }

    pub fn flush(&self) {
        self.write();
        let _ = self.spool.sync();
    }

    pub fn expose(&self, out: &mut Exposition) {
        let label = |logger: &Logger| format!("logger={:?}", logger.url.to_string());
        out.family(
            "lostd_log_events_total",
            "counter",
            "Events for each logger. All but those logged are lost, or badly signed.",
        );
        for (logger, (outcome, count)) in
            self.loggers.iter().flat_map(|own| std::iter::repeat(own).zip(OUTCOMES.iter().zip(&own.counts)))
        {
            out.sample("", &format!("{},outcome=\"{outcome}\"", label(logger)), count.load(Relaxed));
        }
        out.family("lostd_log_backlog_bytes", "gauge", "What waits in the spool for each logger.");
        self.loggers.iter().enumerate().for_each(|(at, logger)| out.sample("", &label(logger), self.spool.backlog(at)));
        out.family("lostd_logger_up", "gauge", "0 while a logger does not take what is sent.");
        self.loggers.iter().for_each(|logger| out.sample("", &label(logger), u8::from(logger.is_up.load(Relaxed))));
    }
}
