//! Posts the spool to each logger, on a thread of its own, so that one never waits for another.

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use anyhow::{Result, bail, ensure};
use futures_util::{StreamExt, stream};
use lost_client::{Client, Url};
use lost_i3::jws::{self, Algorithms, Fate, Signer};

use super::journal::{Journal, Logger, Outcome};
use super::spare::SpareTime;
use crate::config::Setup;
use crate::node::{Node, share_the_core};

const AT_ONCE: usize = 32;
/// After a kill, up to so many are sent twice.
const BATCH: usize = 256;
/// An event is given up after it has failed so often while others were taken.
const MOST_DOUBTS: u8 = 32;
/// So many new events are tried beside those in doubt, to learn whether the logger takes any.
const FRESH: usize = 16;
const MOST_UNSENT: usize = BATCH + FRESH * (MOST_DOUBTS as usize + 1);
const PATIENCE: Duration = Duration::from_secs(30);
const PAUSES: [Duration; 2] = [Duration::from_millis(25), Duration::from_secs(8)];

struct Unsent {
    event: Vec<u8>,
    /// How often it has failed alone, once it has failed in a way that may be its own fault.
    doubts: Option<u8>,
}

/// The way to a logger under one configuration.
struct Link {
    setup: Arc<Setup>,
    client: Client,
    events: Url,
    takes: Algorithms,
}

pub fn start(journal: &Arc<Journal>, node: &Arc<Node>) -> Result<()> {
    for number in 0..journal.loggers.len() {
        let (journal, node, runtime) = (journal.clone(), node.clone(), super::runtime()?);
        let spare = SpareTime::start()?;
        std::thread::Builder::new().name("logger".into()).spawn(move || {
            share_the_core();
            runtime.block_on(attend(&journal, number, &node, &spare))
        })?;
    }
    Ok(())
}

async fn attend(journal: &Journal, number: usize, node: &Node, spare: &SpareTime) -> ! {
    let (logger, mut link, mut pause) = (&journal.loggers[number], None::<Link>, PAUSES[0]);
    let (mut unsent, mut place) = (Vec::<Unsent>::new(), None);
    loop {
        let step = async {
            if unsent.is_empty() {
                place.take().into_iter().for_each(|place| journal.spool.advance(number, place));
            }
            // An event that the logger cannot digest must not hold up those behind it.
            if unsent.len() < MOST_UNSENT && unsent.iter().all(|own| own.doubts.is_some()) {
                let (lines, after) = journal.read(number, place, BATCH.saturating_sub(unsent.len()).max(FRESH))?;
                unsent.extend(lines.into_iter().map(|event| Unsent { event, doubts: None }));
                place = Some(after);
            }
            if unsent.is_empty() {
                tokio::time::sleep(PAUSES[0]).await;
                return Ok(());
            }
            // After any failure Versions is read again, which also tries a dead logger with one request and not many.
            let setup = node.serving.load().setup.clone();
            let own = match link.take().filter(|link| Arc::ptr_eq(&link.setup, &setup)) {
                Some(own) => own,
                None => Link::new(setup, &logger.url).await?,
            };
            own.post(logger, &mut unsent, spare).await.map(|()| link = Some(own))
        };
        let outcome: Result<()> = step.await;
        match (logger.is_up.swap(outcome.is_ok(), Relaxed), &outcome) {
            (true, Err(cause)) => {
                tracing::warn!(logger = %logger.url, cause = ?format!("{cause:#}"), "events wait in the spool")
            }
            (false, Ok(())) => tracing::info!(logger = %logger.url, "the logger is back"),
            _ => {}
        }
        pause = if outcome.is_ok() { PAUSES[0] } else { (2 * pause).min(PAUSES[1]) };
        if outcome.is_err() {
            tokio::time::sleep(pause).await;
        }
    }
}

fn signer(setup: &Setup) -> Option<&Signer> {
    setup.profile.as_ref()?.signer.as_ref()
}

impl Link {
    async fn new(setup: Arc<Setup>, base: &Url) -> Result<Self> {
        let (client, base) =
            (setup.config.client()?.timeout(PATIENCE).reply_bytes(64 << 10).build()?, base.to_string());
        let base = base.trim_end_matches('/');
        let above =
            base.rsplit_once("/v").filter(|(_, major)| major.parse::<u8>().is_ok()).map_or(base, |(above, _)| above);
        let (_, versions) = client.json(&format!("{above}/Versions").parse()?, None).await?;
        Ok(Self { setup, client, events: format!("{base}/LogEvents").parse()?, takes: Algorithms::of(&versions) })
    }

    async fn wrap(&self, event: &[u8], is_signed: bool, spare: Option<&SpareTime>) -> String {
        // The event before it goes out first, and a call that has come meanwhile goes before both.
        tokio::task::yield_now().await;
        lost_geo::pace(10_000);
        let Some(spare) = spare.filter(|_| is_signed) else {
            return jws::wrap(event, signer(&self.setup).filter(|_| is_signed));
        };
        let (setup, event) = (self.setup.clone(), Arc::<[u8]>::from(event));
        spare.run(move || jws::wrap(&event, signer(&setup))).await
    }

    /// Leaves in `unsent` those that are to be tried again.
    async fn post(&self, logger: &Logger, unsent: &mut Vec<Unsent>, spare: &SpareTime) -> Result<()> {
        let is_signed = self.takes.signed && signer(&self.setup).is_some();
        ensure!(is_signed || self.takes.unsigned, "it takes only signed events; set i3.signing-key");
        let (failure, is_halted, is_taken) = (RefCell::new(None), Cell::new(false), Cell::new(false));
        // With so many waiting, spare time has not been enough.
        let spare = Some(spare).filter(|_| unsent.len() < BATCH / 2);
        let wrap = async |own: Unsent| match is_halted.get() {
            true => (None, own),
            false => (Some(self.wrap(&own.event, is_signed, spare).await), own),
        };
        let post = async |(body, own): (Option<String>, Unsent)| {
            let Some(body) = body else { return Some(own) };
            let reply = self.client.json(&self.events, Some(body.into())).await;
            let outcome = match reply.as_ref().map_or(Fate::TryAgain, |&(status, _)| Fate::of(status)) {
                Fate::Logged => Outcome::Logged,
                Fate::BadSignature => Outcome::BadSignature,
                Fate::Refused => Outcome::Refused,
                fate @ (Fate::Doubted | Fate::WrongAlgorithm | Fate::TryAgain) => {
                    failure.replace(Some(
                        reply.map_or_else(|cause| cause.to_string(), |(status, _)| format!("it answers {status}")),
                    ));
                    is_halted.set(is_halted.get() || fate != Fate::Doubted);
                    return Some(Unsent { doubts: (fate == Fate::Doubted).then(|| own.doubts.unwrap_or(0)), ..own });
                }
            };
            is_taken.set(is_taken.get() || !matches!(outcome, Outcome::Refused));
            logger.count(outcome, 1);
            None
        };
        let left: Vec<_> = stream::iter(std::mem::take(unsent)).then(wrap).map(post).buffered(AT_ONCE).collect().await;
        *unsent = left.into_iter().flatten().collect();
        if is_taken.get() && !is_halted.get() {
            unsent.iter_mut().flat_map(|own| &mut own.doubts).for_each(|doubts| *doubts += 1);
            let given_up = unsent.extract_if(.., |own| own.doubts >= Some(MOST_DOUBTS)).count();
            logger.count(Outcome::Refused, given_up as u64);
            return Ok(());
        }
        failure.take().map_or(Ok(()), |cause| bail!(cause))
    }
}
