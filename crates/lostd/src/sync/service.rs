//! Answers peers at `/sync`.

use std::sync::{Arc, Mutex, Weak};

use anyhow::Result;
use bytes::Bytes;
use jiff::Timestamp;
use lost_atlas::Atlas;
use lost_proto::sync::Message;
use lost_proto::{Fault, FaultKind, Faults};
use lost_store::{Ledger, Location, Store};
use lost_sync::{Event, Outcome, answer_get, log_refusal, note_contact, planned, publish, receive};
use tokio::sync::{Semaphore, oneshot};

use crate::config::Peer;
use crate::node::{Counter, Node, lock, lower_priority};

pub struct Service {
    pub(super) node: Arc<Node>,
    pub(super) location: Location,
    /// The atlas that was last published, and until when that holds.
    published: Mutex<(Weak<Atlas>, Option<Timestamp>)>,
    /// Each message takes several times its size in memory.
    turns: Semaphore,
}

impl Service {
    pub fn new(node: Arc<Node>, location: Location) -> Arc<Self> {
        Arc::new(Self { node, location, published: Mutex::default(), turns: Semaphore::new(2) })
    }

    /// Signs what has changed, if the atlas has or one of its dates has come.
    pub(super) fn keep_published(&self, store: &mut Store) -> Result<()> {
        let mut published = lock(&self.published);
        let (serving, now) = (self.node.serving.load_full(), Timestamp::now());
        if published.0.as_ptr() != Arc::as_ptr(&serving.atlas) || published.1.is_some_and(|until| until <= now) {
            // While the atlas is behind the store nothing is published, and the next one comes here in its turn.
            for complaint in publish(store, &serving.setup.trust, &serving.atlas, &serving.head.revision, now)? {
                tracing::error!(cause = ?complaint, "a mapping is not published");
            }
            *published = (Arc::downgrade(&serving.atlas), serving.atlas.next_change(now));
        }
        Ok(())
    }

    /// For when the ledger has changed under the same atlas.
    pub(super) fn publish_anew(&self) {
        *lock(&self.published) = Default::default();
    }

    fn errors(&self, fault: Fault) -> String {
        self.node.metrics.count(Counter::SyncRefused);
        Message::Errors(Faults::new(self.node.serving.load().setup.config.name().clone(), fault)).to_xml()
    }

    /// The reply to a caller that is no peer.
    pub fn forbid(&self, has_certificate: bool) -> String {
        let cause = if has_certificate {
            "the client certificate names no configured peer"
        } else {
            "LoST-Sync needs HTTPS and a peer's client certificate"
        };
        self.errors(Fault::new(FaultKind::Forbidden, cause))
    }

    pub async fn respond(self: &Arc<Self>, peer: Peer, body: Bytes) -> String {
        let (_turn, service, name) = (self.turns.acquire().await, self.clone(), peer.name.0.clone());
        let (sender, handled) = oneshot::channel();
        // If the thread cannot start or panics, the channel says so.
        let _ = std::thread::Builder::new().name("sync".into()).spawn(move || {
            lower_priority();
            sender.send(service.handle(&peer, &body)).is_ok()
        });
        match handled.await.map_err(anyhow::Error::from).flatten() {
            Ok(Ok(reply)) => {
                self.node.metrics.count(Counter::SyncAccepted);
                reply
            }
            Ok(Err(refusal)) => {
                tracing::warn!(peer = %name, cause = ?refusal.message, "a sync message was refused");
                self.errors(refusal)
            }
            Err(cause) => {
                tracing::error!(peer = %name, cause = ?format!("{cause:#}"), "a sync message could not be handled");
                self.errors(Fault::new(FaultKind::InternalError, "the mappings cannot be stored or read now"))
            }
        }
    }

    fn handle(&self, peer: &Peer, body: &[u8]) -> Result<Result<String, Fault>> {
        let (setup, now, name) = (self.node.serving.load().setup.clone(), Timestamp::now(), &peer.name.0);
        let (message, mut store) = (Message::from_xml(body, name, &setup.xml_limits), Store::open(&self.location)?);
        let reply = match message {
            Ok(Message::Push(documents)) => match receive(&mut store, &setup.trust, name, &documents, now)? {
                Outcome::Refused(fault) => return Ok(Err(fault)),
                Outcome::Taken { not_deleted, .. } if not_deleted.is_empty() => Message::Pushed,
                Outcome::Taken { not_deleted, .. } => {
                    Message::NotDeleted { source: setup.config.name().clone(), mappings: not_deleted }
                }
            },
            Ok(Message::GetMappings(listed)) => {
                let note = |ledger: &mut Ledger<'_>| {
                    note_contact(ledger, name, None, now).and_then(|()| planned::note_pull(ledger, name, &listed))
                };
                if store.write_ledger(note)? {
                    self.publish_anew();
                }
                self.keep_published(&mut store)?;
                Message::Mappings(answer_get(&mut store, &setup.trust, &peer.into(), &listed)?)
            }
            other => {
                let fault =
                    other.err().unwrap_or_else(|| Fault::new(FaultKind::BadRequest, "this is a reply, not a request"));
                let event = Event {
                    time: now,
                    peer: name.to_string(),
                    outcome: "refused".into(),
                    mapping: String::new(),
                    detail: fault.message.clone(),
                };
                store.write_ledger(|ledger| {
                    log_refusal(ledger, &event)
                        .and_then(|()| note_contact(ledger, name, Some(fault.message.clone()), now))
                })?;
                return Ok(Err(fault));
            }
        };
        Ok(Ok(reply.to_xml()))
    }
}
