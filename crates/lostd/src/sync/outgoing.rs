//! Pushes to peers and pulls from them: once for a command, and for ever in the one node of a cluster that leads.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use jiff::Timestamp;
use lost_client::{Client, Url};
use lost_proto::Fault;
use lost_proto::sync::{Document, Fingerprint, Message};
use lost_store::Store;
use lost_sync::{
    Outcome, acknowledge, fingerprints, forget_acknowledgements, next_batch, note_contact, owed, planned, receive,
    reclaim,
};
use tokio::runtime::Runtime;

use super::Service;
use crate::config::{Peer, Setup};
use crate::node::lower_priority;

const PAUSE: Duration = Duration::from_secs(1);

/// The way to one peer.
pub struct Link<'a> {
    setup: &'a Setup,
    peer: &'a Peer,
    url: &'a Url,
    client: Client,
    runtime: Runtime,
}

impl<'a> Link<'a> {
    pub fn new(setup: &'a Setup, peer: &'a Peer) -> Result<Self> {
        let url = &peer.url.as_ref().with_context(|| format!("the peer {} has no url", peer.name.0))?.0;
        let builder = setup.config.client()?.require_name(peer.name.0.clone()).timeout(setup.config.sync.timeout.0);
        let runtime =
            tokio::runtime::Builder::new_multi_thread().worker_threads(1).thread_name("sync").enable_all().build()?;
        Ok(Self {
            setup,
            peer,
            url,
            client: builder.reply_bytes(setup.config.limits.sync_message_bytes).build()?,
            runtime,
        })
    }

    fn exchange(&self, store: &mut Store, message: &Message) -> Result<Message> {
        let reply = self.runtime.block_on(self.client.sync(self.url, message));
        if let Err(cause) = &reply {
            store.write_ledger(|ledger| {
                note_contact(ledger, &self.peer.name.0, Some(cause.to_string()), Timestamp::now())
            })?;
        }
        Ok(reply?)
    }

    /// Sends all that the peer lacks of one source, and returns how many mappings that was.
    pub fn push(&self, store: &mut Store, source: &str) -> Result<usize> {
        let mut sent = 0;
        while let Some(batch) = next_batch(store, &self.setup.trust, &self.peer.into(), source)? {
            match self.exchange(store, &Message::Push(batch.documents.clone()))? {
                // What it never had, it has now as good as deleted.
                Message::Pushed | Message::NotDeleted { .. } => {
                    acknowledge(store, &self.peer.name.0, &batch, Timestamp::now())?
                }
                _ => bail!("it answered a push with something else"),
            }
            sent += batch.documents.len();
        }
        Ok(sent)
    }

    /// Makes the next pushes send everything again. It asks the peer which of our own mappings it has, since this
    /// database may not know them all, and returns why if the peer does not say.
    pub fn start_over(&self, store: &mut Store) -> Result<Option<anyhow::Error>> {
        let (name, mut listed) = (self.setup.config.name(), fingerprints(store)?);
        // Only a mapping that is listed is answered with its deletion.
        listed
            .iter_mut()
            .filter(|print| print.source == *name)
            .for_each(|print| print.last_updated = Timestamp::UNIX_EPOCH);
        let documents = self.get(store, listed);
        let kept = reclaim(store, &self.setup.trust, documents.as_deref().unwrap_or_default(), Timestamp::now())?;
        forget_acknowledgements(store, &self.peer.name.0, &kept)?;
        Ok(documents.err())
    }

    fn get(&self, store: &mut Store, mut listed: Vec<Fingerprint>) -> Result<Vec<Document>> {
        listed.extend(planned::sign());
        match self.exchange(store, &Message::GetMappings(listed))? {
            Message::Mappings(documents) => Ok(documents),
            _ => bail!("it answered a pull with something else"),
        }
    }

    pub fn pull(&self, store: &mut Store) -> Result<Pulled> {
        let listed = fingerprints(store)?;
        let documents = self.get(store, listed)?;
        self.take(store, documents)
    }

    /// Mends what a restore may have lost: others' mappings, and the knowledge of ours that the peer still routes by.
    fn catch_up(&self, store: &mut Store) -> Result<()> {
        let (trust, listed) = (&self.setup.trust, fingerprints(store)?);
        let mut documents = self.get(store, listed)?;
        reclaim(store, trust, &documents, Timestamp::now())?;
        documents.retain(|document| document.claimed_source().is_some_and(|source| trust.knows(&source)));
        self.take(store, documents).map(drop)
    }

    fn take(&self, store: &mut Store, documents: Vec<Document>) -> Result<Pulled> {
        let (name, mut by_source) = (&self.peer.name.0, BTreeMap::<_, Vec<Document>>::new());
        for document in documents {
            by_source.entry(document.claimed_source()).or_default().push(document);
        }
        store.write_ledger(|ledger| note_contact(ledger, name, None, Timestamp::now()))?;
        // One refused source holds up no other. What is known to be refused goes last, so that its error is the latest.
        let mut groups: Vec<_> = by_source.into_iter().collect();
        groups.sort_by_key(|(source, _)| !source.as_ref().is_some_and(|source| self.setup.trust.knows(source)));
        let mut pulled = Pulled::default();
        for (_, documents) in groups {
            match receive(store, &self.setup.trust, name, &documents, Timestamp::now())? {
                Outcome::Taken { changed, held, .. } => {
                    (pulled.changed, pulled.held) = (pulled.changed + changed, pulled.held + held)
                }
                Outcome::Refused(fault) => pulled.refusal = Some(fault),
            }
        }
        Ok(pulled)
    }
}

#[derive(Default)]
pub struct Pulled {
    pub changed: usize,
    /// For approval.
    pub held: usize,
    /// Of the last source that was refused.
    pub refusal: Option<Fault>,
}

/// When to try again, doubling from a second to a minute.
struct Retry {
    at: Instant,
    delay: Duration,
}

impl Retry {
    fn now() -> Self {
        Self { at: Instant::now(), delay: Duration::ZERO }
    }

    fn is_due(&self) -> bool {
        self.at <= Instant::now()
    }

    fn failed(&mut self, at_most: Duration) {
        self.delay = (2 * self.delay).clamp(Duration::from_secs(1), Duration::from_secs(60));
        self.at = Instant::now() + self.delay.min(at_most);
    }
}

/// Does the outgoing sync whenever this node leads. It never returns.
pub fn run(service: &Service) {
    lower_priority();
    let mut complaint = String::new();
    loop {
        let setup = service.node.serving.load().setup.clone();
        if !setup.config.sync.peers.is_empty()
            && let Err(cause) = lead(service, &setup)
            && std::mem::replace(&mut complaint, format!("{cause:#}")) != complaint
        {
            tracing::warn!(cause = ?complaint, "the outgoing sync has stopped, and will try again");
        }
        std::thread::sleep(PAUSE);
    }
}

/// Returns when another node leads, or the configuration changes.
fn lead(service: &Service, setup: &Arc<Setup>) -> Result<()> {
    let mut store = Store::open(&service.location)?;
    if !store.try_to_lead()? {
        return Ok(());
    }
    if setup.trust.signer.is_none()
        && service.node.serving.load().atlas.zones(Timestamp::now()).any(|zone| !zone.is_held && !zone.is_coverage())
    {
        tracing::warn!("there is no sync.signing-key, so peers get none of this server's own mappings");
    }
    let is_over = AtomicBool::new(false);
    std::thread::scope(|scope| {
        for peer in setup.config.sync.peers.iter().filter(|peer| peer.url.is_some()) {
            let is_over = &is_over;
            scope.spawn(move || {
                while let (false, Err(cause)) = (is_over.load(Relaxed), attend(service, setup, peer, is_over)) {
                    tracing::debug!(peer = %peer.name.0, cause = ?format!("{cause:#}"), "the sync with a peer starts again");
                    std::thread::sleep(PAUSE);
                }
            });
        }
        // Signing may take longer than the lease lasts, so it has a thread and a connection of its own.
        let publisher = scope.spawn(|| {
            let mut store = Store::open(&service.location)?;
            while !is_over.load(Relaxed) {
                service.keep_published(&mut store)?;
                std::thread::sleep(PAUSE / 10);
            }
            anyhow::Ok(())
        });
        let mut watch = || {
            while Arc::ptr_eq(setup, &service.node.serving.load().setup)
                && !publisher.is_finished()
                && store.try_to_lead()?
            {
                std::thread::sleep(PAUSE / 10);
            }
            Ok(())
        };
        let ended = watch();
        is_over.store(true, Relaxed);
        publisher.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)).and(ended)
    })
}

fn is_passing(failure: &lost_client::Error) -> bool {
    failure.faults().is_none_or(|faults| faults.has(lost_proto::FaultKind::InternalError))
}

fn attend(service: &Service, setup: &Setup, peer: &Peer, is_over: &AtomicBool) -> Result<()> {
    let (link, mut store, name) = (Link::new(setup, peer)?, Store::open(&service.location)?, &peer.name.0);
    let (mut pull, mut pushes, mut seen) = (Retry::now(), HashMap::<String, Retry>::new(), None);
    let (mut catching_up, mut adoption) = (None, None);
    while !is_over.load(Relaxed) {
        let head = store.head()?;
        if adoption.replace(head.adoption()) != Some(head.adoption()) {
            catching_up = Some(Retry::now());
        }
        // A peer that takes no pulls may well refuse, and is then not asked again.
        if let Some(mut retry) = catching_up.take_if(|retry| retry.is_due()) {
            let failure = link.catch_up(&mut store).err();
            service.publish_anew();
            retry.failed(Duration::MAX);
            let may_pass = |cause: anyhow::Error| cause.downcast_ref::<lost_client::Error>().is_none_or(is_passing);
            catching_up = failure.is_some_and(may_pass).then_some(retry);
        }
        if let Some(every) = peer.pull_every.filter(|_| pull.is_due()) {
            match link.pull(&mut store) {
                Ok(Pulled { refusal, .. }) => {
                    if let Some(fault) = refusal {
                        tracing::warn!(peer = %name, cause = ?fault.message, "part of a pull was refused");
                    }
                    pull = Retry { at: Instant::now() + every.0, delay: Duration::ZERO };
                }
                Err(cause) => {
                    tracing::warn!(peer = %name, cause = ?format!("{cause:#}"), "a pull failed");
                    pull.failed(every.0);
                }
            }
        }
        let held = store.head()?.held;
        if seen.replace(held) != Some(held) || pushes.values().any(Retry::is_due) {
            let owed = owed(&mut store, &setup.trust, &peer.into())?;
            pushes.retain(|source, _| owed.contains_key(source));
            for source in owed.into_keys() {
                let retry = pushes.entry(source.clone()).or_insert_with(Retry::now);
                match retry.is_due().then(|| link.push(&mut store, &source)) {
                    None => {}
                    Some(Ok(mappings)) => {
                        tracing::info!(peer = %name, %source, mappings, "pushed");
                        pushes.remove(&source);
                    }
                    Some(Err(cause)) => {
                        tracing::warn!(peer = %name, %source, cause = ?format!("{cause:#}"), "a push failed");
                        retry.failed(Duration::MAX);
                    }
                }
            }
        }
        store.wait(PAUSE / 4)?;
    }
    Ok(())
}
