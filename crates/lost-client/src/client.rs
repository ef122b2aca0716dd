//! The four queries.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use jiff::Timestamp;
use lost_proto::sync::Message;
use lost_proto::{
    Boundary, BoundaryReference, Fault, FaultKind, FindService, FindServiceResponse, GetServiceBoundary, Limits,
    ListServices, ListServicesByLocation, Request, Response, ServerName, ServiceBoundary, ServiceList, ServiceUrn,
};
use tokio::time::{Instant, timeout_at};

use crate::builder::Observer;
use crate::discovery::Dns;
use crate::failover::Health;
use crate::http::Http;
use crate::redirects::Redirects;
use crate::{Builder, Cache, Error, ErrorKind, Server, Url};

const MOST_REDIRECTS: usize = 16;
/// A longer reply is read on a thread of its own, so that it holds up no other task.
const READ_IN_PLACE: usize = 32 << 10;

/// Asks LoST servers. Clones share their connections and their cache.
#[derive(Clone)]
pub struct Client(pub(crate) Arc<Inner>);

pub(crate) struct Inner {
    pub http: Http,
    pub dns: Dns,
    pub pins: HashMap<ServerName, Vec<Url>>,
    pub health: Health,
    pub redirects: Redirects,
    pub timeout: Duration,
    pub cache: Option<Cache>,
    pub observer: Option<Observer>,
}

/// One exchange with one URL.
#[derive(Debug)]
#[non_exhaustive]
pub struct Hop<'a> {
    /// The server that was meant.
    pub server: &'a Server,
    /// The URL that was asked.
    pub url: &'a Url,
    /// How long it took.
    pub elapsed: Duration,
    /// Its reply, which may be a redirect or errors, or why there was none.
    pub outcome: Result<&'a Response, &'a Error>,
    /// The request as it was sent.
    pub sent: &'a [u8],
    /// The reply as it came, if one did. It may be one that cannot be read.
    pub received: Option<&'a [u8]>,
}

impl Client {
    /// Begins with the system's DNS servers and certificate authorities.
    pub fn builder() -> Builder {
        Builder::new()
    }

    /// Whom to call. A boundary that comes by reference is fetched, so that the cache can answer for all of it. When
    /// the server cannot be had, an expired mapping is better than none (RFC 5222 §5.2): look at its `expires`.
    pub async fn find_service(&self, server: &Server, query: FindService) -> Result<FindServiceResponse, Error> {
        let (cache, deadline) = (self.0.cache.as_ref(), self.deadline());
        let cached = cache.and_then(|cache| cache.get(server, &query, Timestamp::now()));
        let stale = match cached {
            Some(cached) if cached.is_fresh => return Ok(cached.response),
            other => other.map(|cached| cached.response),
        };
        let (mut found, answered_by) = match self.ask(server, &query, deadline).await {
            Ok((Response::FindService(found), answered_by)) => (found, answered_by),
            Ok((other, answered_by)) => return Err(unexpected(&answered_by, &other)),
            Err(error) if error.faults().is_some_and(Cache::is_final) => {
                cache.inspect(|cache| cache.forget(server, &query));
                return Err(error);
            }
            Err(error) => return stale.ok_or(error),
        };
        let mut reference = None;
        if let Some(Boundary::Reference(key)) =
            found.mappings[0].boundary().filter(|_| cache.is_some() || query.boundary_by_value).cloned()
        {
            // A server that we know only by its URL hands out keys under a name that may be in no DNS.
            let is_last_hop =
                matches!(answered_by, Server::Url(_)) && found.trailer.path.get(query.path.len()) == Some(key.source());
            let holder = if is_last_hop { answered_by } else { key.source().clone().into() };
            // The call can go ahead without it, so it gets only a moment.
            let fetch = self.fetch(&holder, &key, deadline.min(Instant::now() + self.0.timeout / 4));
            if let Ok(value) = fetch.await {
                found.mappings[0] = found.mappings[0].clone().with_boundary(Some(Boundary::Value(value)));
                reference = Some(key);
            }
        }
        cache.inspect(|cache| _ = cache.insert(server, &query, &found, reference));
        Ok(found)
    }

    /// Asks where the same query was last redirected to, and failing that the server itself.
    async fn ask(&self, server: &Server, query: &FindService, deadline: Instant) -> Result<(Response, Server), Error> {
        let (redirects, now) = (&self.0.redirects, Timestamp::now());
        if let Some((last, expires)) = redirects.take(server, query, now)
            && let Ok(answer) = self.follow(&last, query.clone().into(), deadline - self.0.timeout / 2).await
        {
            redirects.note(server, query, &last, expires, now);
            return Ok(answer);
        }
        let (response, last) = self.follow(server, query.clone().into(), deadline).await?;
        if let (Response::FindService(found), Some(_)) = (&response, &self.0.cache) {
            found.mappings.iter().take(1).for_each(|first| redirects.note(server, query, &last, first.expires(), now));
        }
        Ok((response, last))
    }

    /// The boundary behind a reference, from the server that it names.
    pub async fn get_service_boundary(&self, reference: &BoundaryReference) -> Result<Arc<ServiceBoundary>, Error> {
        self.fetch(&reference.source().clone().into(), reference, self.deadline()).await
    }

    async fn fetch(
        &self,
        server: &Server,
        reference: &BoundaryReference,
        deadline: Instant,
    ) -> Result<Arc<ServiceBoundary>, Error> {
        if let Some(known) = self.0.cache.as_ref().and_then(|cache| cache.boundary(reference)) {
            return Ok(known);
        }
        match self.follow(server, GetServiceBoundary::new(reference.key()).into(), deadline).await? {
            (Response::GetServiceBoundary(found), _) => Ok(found.boundary),
            (other, server) => Err(unexpected(&server, &other)),
        }
    }

    /// The services directly below `service` that a server knows, or with none its top-level services.
    pub async fn list_services(&self, server: &Server, service: Option<ServiceUrn>) -> Result<ServiceList, Error> {
        self.list(server, ListServices::new(service).into()).await
    }

    /// The same, for one location.
    pub async fn list_services_by_location(
        &self,
        server: &Server,
        query: ListServicesByLocation,
    ) -> Result<ServiceList, Error> {
        self.list(server, query.into()).await
    }

    async fn list(&self, server: &Server, request: Request) -> Result<ServiceList, Error> {
        match self.query(server, request).await? {
            Response::ListServices(list) | Response::ListServicesByLocation(list) => Ok(list),
            other => Err(unexpected(server, &other)),
        }
    }

    /// Any query, with redirects followed but without the cache. The reply is neither a redirect nor errors.
    pub async fn query(&self, server: &Server, request: Request) -> Result<Response, Error> {
        self.follow(server, request, self.deadline()).await.map(|(response, _)| response)
    }

    /// One exchange of LoST-Sync (RFC 6739), which goes only over HTTPS. The reply is not errors.
    pub async fn sync(&self, url: &Url, message: &Message) -> Result<Message, Error> {
        if !url.is_secure() {
            return Err(Error::new(ErrorKind::Setup, format!("{url}: LoST-Sync needs https")));
        }
        let (sender, body) = (Server::Url(url.clone()).name(), message.to_xml().into());
        let read = move |reply: &[u8]| Message::from_xml(reply, &sender, &Limits::default());
        match self.0.round_trip(url, lost_proto::sync::MEDIA_TYPE, body, self.deadline(), read, &mut None).await? {
            Message::Errors(faults) => Err(faults.into()),
            reply => Ok(reply),
        }
    }

    /// For `lostd`, with no promise of stability: a GET, or with a body a POST of JSON. It gives the status and the reply.
    #[doc(hidden)]
    pub async fn json(&self, url: &Url, body: Option<Bytes>) -> Result<(u16, Bytes), Error> {
        let silent = |_| Error::new(ErrorKind::Timeout, format!("{url} did not answer in time"));
        timeout_at(self.deadline(), self.0.http.json(url, body)).await.map_err(silent)?
    }

    fn deadline(&self) -> Instant {
        Instant::now() + self.0.timeout
    }

    async fn follow(
        &self,
        server: &Server,
        mut request: Request,
        deadline: Instant,
    ) -> Result<(Response, Server), Error> {
        let mut server = server.clone();
        for _ in 0..MOST_REDIRECTS {
            let redirect = match self.exchange(&server, &request, deadline).await? {
                Response::Errors(faults) => return Err(faults.into()),
                Response::Redirect(redirect) => redirect,
                response => return Ok((response, server)),
            };
            // RFC 5222 §6: an iterating querier lists the servers that it has asked.
            request.add_via(if let Server::Name(name) = server { name } else { redirect.source });
            if request.path().contains(&redirect.target) {
                return Err(Error::new(ErrorKind::Loop, format!("the query is sent back to {}", redirect.target)));
            }
            server = redirect.target.into();
        }
        Err(Error::new(ErrorKind::Loop, format!("the query is sent on more than {MOST_REDIRECTS} times")))
    }

    async fn exchange(&self, server: &Server, request: &Request, deadline: Instant) -> Result<Response, Error> {
        let urls = match server {
            Server::Url(url) => vec![url.clone()],
            Server::Name(name) if let Some(pinned) = self.0.pins.get(name) => pinned.clone(),
            Server::Name(name) => {
                let lookup = self.0.dns.urls(name, matches!(request, Request::FindService(query) if query.validate));
                timeout_at(deadline, lookup)
                    .await
                    .map_err(|_| Error::new(ErrorKind::Timeout, format!("DNS did not answer for {name} in time")))??
            }
        };
        let body = Bytes::from(request.to_xml());
        let attempt = |url: Url| {
            let (inner, server, body, start) = (self.0.clone(), server.clone(), body.clone(), Instant::now());
            async move {
                let sender = server.name();
                let read = move |reply: &[u8]| Response::from_xml(reply, &sender, &Limits::default());
                let mut received = None;
                let outcome =
                    inner.round_trip(&url, lost_proto::MEDIA_TYPE, body.clone(), deadline, read, &mut received).await;
                // Only a wait that was long enough to mean something counts as silence.
                if !outcome.as_ref().is_err_and(|error| error.kind() == ErrorKind::Timeout) {
                    inner.health.record(&url, false);
                } else if start.elapsed() >= inner.timeout / 2 {
                    inner.health.record(&url, true);
                }
                inner.observer.iter().for_each(|tell| {
                    tell(&Hop {
                        server: &server,
                        url: &url,
                        elapsed: start.elapsed(),
                        outcome: outcome.as_ref(),
                        sent: &body,
                        received: received.as_deref(),
                    })
                });
                match outcome {
                    // The server's next URL may be in better health.
                    Ok(Response::Errors(faults)) if faults.has(FaultKind::InternalError) => Err(faults.into()),
                    other => other,
                }
            }
        };
        self.0.health.first_success(urls, deadline, attempt).await
    }
}

impl Inner {
    async fn round_trip<T: Send + 'static>(
        &self,
        url: &Url,
        media_type: &'static str,
        body: Bytes,
        deadline: Instant,
        read: impl FnOnce(&[u8]) -> Result<T, Fault> + Send + 'static,
        received: &mut Option<Bytes>,
    ) -> Result<T, Error> {
        let silent = |_| Error::new(ErrorKind::Timeout, format!("{url} did not answer in time"));
        let unreadable = |cause: &dyn std::fmt::Display| {
            Error::new(ErrorKind::BadReply, format!("{url}: its reply cannot be read: {cause}"))
        };
        let reply = timeout_at(deadline, self.http.post(url, media_type, body)).await.map_err(silent)??;
        *received = Some(reply.clone());
        let parsed = match reply.len() {
            ..READ_IN_PLACE => read(&reply),
            _ => tokio::task::spawn_blocking(move || read(&reply)).await.map_err(|cause| unreadable(&cause))?,
        };
        parsed.map_err(|fault| unreadable(&fault))
    }
}

fn unexpected(server: &Server, response: &Response) -> Error {
    let what = if matches!(response, Response::FindService(_)) { "a mapping" } else { "a list or a boundary" };
    Error::new(ErrorKind::BadReply, format!("{server} answered with {what}, which was not asked for"))
}

impl std::fmt::Debug for Client {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Client").field("pins", &self.0.pins).field("timeout", &self.0.timeout).finish_non_exhaustive()
    }
}
