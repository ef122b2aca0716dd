//! Recursion: asking other servers, merging what they say, and caching it by boundary.

mod adopt;
mod pieces;
mod recurse;

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use futures_util::future::{BoxFuture, Shared};
use lost_client::{Cache, Client, ErrorKind};
use lost_proto::{BoundaryReference, Faults, Request, Response, ServerName, ServiceBoundary};

use crate::config::Config;
use crate::node::{Counter, Metrics};

pub type Asking = BoxFuture<'static, Result<Response, Faults>>;

/// The other servers. A test stands a whole forest in for them.
pub trait Upstream: Send + Sync {
    /// Follows redirects, so the reply is neither one nor errors. A failure is told as `asker` would pass it on.
    fn ask(&self, asker: &ServerName, server: &ServerName, request: Request) -> Asking;

    fn boundary(&self, reference: &BoundaryReference) -> BoxFuture<'static, Option<Arc<ServiceBoundary>>>;
}

pub struct Resolver {
    pub cache: Cache,
    /// Requests on their way, by server and XML, for equal ones to join.
    in_flight: Mutex<HashMap<String, Shared<Asking>>>,
    /// Boundaries that are being fetched in the background.
    fetching: Mutex<Vec<BoundaryReference>>,
    pieces: pieces::Pieces,
}

impl Resolver {
    pub fn new(cache_bytes: usize) -> Self {
        let (in_flight, fetching, pieces) = Default::default();
        Self { cache: Cache::new(cache_bytes), in_flight, fetching, pieces }
    }
}

pub fn client(
    config: &Config,
    metrics: Arc<Metrics>,
    journal: Option<Arc<crate::i3::Journal>>,
) -> anyhow::Result<Client> {
    let counting = config.client()?.on_hop(move |hop| {
        metrics.count(match hop.outcome.map_err(lost_client::Error::kind) {
            Ok(_) => Counter::UpstreamReplies,
            Err(ErrorKind::Timeout) => Counter::UpstreamTimeouts,
            Err(_) => Counter::UpstreamFailures,
        });
        journal.iter().for_each(|journal| journal.asked(hop));
        // The cause may quote the reply, and the reply the caller's location.
        if let Err(error) = hop.outcome {
            tracing::debug!(url = %hop.url, kind = ?error.kind(), "no reply from upstream");
        }
    });
    Ok(counting.build()?)
}

impl Upstream for Client {
    fn ask(&self, asker: &ServerName, server: &ServerName, request: Request) -> Asking {
        let (client, asker, server) = (self.clone(), asker.clone(), server.clone().into());
        Box::pin(async move { client.query(&server, request).await.map_err(|error| error.into_faults(&asker)) })
    }

    fn boundary(&self, reference: &BoundaryReference) -> BoxFuture<'static, Option<Arc<ServiceBoundary>>> {
        let (client, reference) = (self.clone(), reference.clone());
        Box::pin(async move { client.get_service_boundary(&reference).await.ok() })
    }
}
