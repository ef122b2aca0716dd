//! Asks every server that a query is referred to at once, and merges what has come by the deadline.

use std::sync::Arc;

use futures_util::FutureExt;
use futures_util::future::join_all;
use jiff::Timestamp;
use lost_atlas::Referee;
use lost_client::Cache;
use lost_proto::{Fault, FaultKind, Faults, FindService, Location, Request, Response};
use tokio::time::{Instant, timeout_at};

use crate::node::{Counter, Node, Serving, lock};

/// Each server of a chain waits this share of what the one before it does, so that the one nearest to a fault
/// reports it, and its own fallback arrives in time.
const PATIENCE_PER_HOP: f64 = 0.85;
/// More requests than this do not wait for other servers at once. Each holds a connection.
const MOST_IN_FLIGHT: usize = 4096;

impl Node {
    /// The reply, if the cache has a fresh mapping from each of the servers.
    pub(crate) fn cached(
        &self,
        serving: &Serving,
        query: &FindService,
        referees: &[Referee],
        now: Timestamp,
    ) -> Option<Response> {
        let fresh = |referee: &Referee| {
            self.resolver.cache.get(&referee.server.clone().into(), query, now).filter(|cached| cached.is_fresh)
        };
        let mut replies = referees.iter().map(|referee| {
            fresh(referee)
                .map(|cached| Response::FindService(self.for_seeker(serving, query, cached.response, cached.reference)))
        });
        let (first, most) = (replies.next()??, serving.setup.config.routing.max_mappings);
        let merged = replies.try_fold(first, |merged, next| Some(merge(merged, next?, most)))?;
        self.metrics.count(Counter::CacheHits);
        Some(merged)
    }

    /// The merged reply, or the failure of the first server.
    pub(crate) async fn recurse(
        self: &Arc<Self>,
        serving: &Arc<Serving>,
        request: &Arc<Request>,
        referees: &[Referee],
        now: Timestamp,
    ) -> Result<Response, Faults> {
        let config = &serving.setup.config;
        let deadline =
            Instant::now() + config.forest.timeout.0.mul_f64(PATIENCE_PER_HOP.powi(request.path().len() as i32));
        let replies =
            join_all(referees.iter().map(|referee| self.consult(serving, request, referee, deadline, now))).await;
        let merged = replies.into_iter().reduce(|first, next| match (first, next) {
            (Ok(first), Ok(next)) => Ok(merge(first, next, config.routing.max_mappings)),
            (Ok(only), Err(_)) | (Err(_), Ok(only)) => Ok(only),
            // "Not here" from one server says less than the silence of another that might have known.
            (Err(first), Err(next)) => {
                Err(if Cache::is_final(&first) && !Cache::is_final(&next) { next } else { first })
            }
        });
        let mut response =
            merged.unwrap_or_else(|| Err(own_fault(serving, FaultKind::NotFound, "there is no server to ask")))?;
        if let Response::FindService(found) = &mut response {
            found.mappings.truncate(config.routing.max_mappings);
        }
        if let Some(trailer) = response.trailer_mut() {
            trailer.location_used = request.location().and_then(Location::id).map(String::from);
        }
        Ok(response)
    }

    async fn consult(
        self: &Arc<Self>,
        serving: &Arc<Serving>,
        request: &Arc<Request>,
        referee: &Referee,
        deadline: Instant,
        now: Timestamp,
    ) -> Result<Response, Faults> {
        let silent =
            |_| Err(own_fault(serving, FaultKind::ServerTimeout, format!("{} did not answer in time", referee.server)));
        let cached = || {
            let Request::FindService(query) = &**request else { return None };
            let cached = self.resolver.cache.get(&referee.server.clone().into(), query, now)?;
            Some((
                cached.is_fresh,
                Response::FindService(self.for_seeker(serving, query, cached.response, cached.reference)),
            ))
        };
        if let Some((true, fresh)) = cached() {
            self.metrics.count(Counter::CacheHits);
            return Ok(fresh);
        }
        let reply = timeout_at(deadline, self.ask_once(serving, request, referee, now)).await.unwrap_or_else(silent);
        let stale = reply.as_ref().err().filter(|failure| !Cache::is_final(failure)).and_then(|_| cached());
        self.metrics.count(if stale.is_some() { Counter::CacheStale } else { Counter::CacheMisses });
        stale.map_or(reply, |(_, stale)| Ok(stale))
    }

    /// Joins an equal request that is on its way, or sends this one. It goes on when its askers have given up, so that
    /// a late reply still fills the cache.
    async fn ask_once(
        self: &Arc<Self>,
        serving: &Arc<Serving>,
        request: &Arc<Request>,
        referee: &Referee,
        now: Timestamp,
    ) -> Result<Response, Faults> {
        let mut nameless = Request::clone(request);
        if let Request::FindService(query) = &mut nameless {
            query.location = Location::new("", query.location.place().clone());
        }
        let key = format!("{} {}", referee.server, nameless.to_xml());
        let flight = {
            let mut in_flight = lock(&self.resolver.in_flight);
            if in_flight.len() >= MOST_IN_FLIGHT && !in_flight.contains_key(&key) {
                return Err(own_fault(
                    serving,
                    FaultKind::ServerTimeout,
                    "too many queries are waiting for other servers",
                ));
            }
            let start = |key: &String| {
                let (node, serving, request, referee, key) =
                    (self.clone(), serving.clone(), request.clone(), referee.clone(), key.clone());
                let flight = async move {
                    let asked =
                        std::panic::AssertUnwindSafe(node.ask(&serving, &request, &referee, now)).catch_unwind().await;
                    lock(&node.resolver.in_flight).remove(&key);
                    asked.unwrap_or_else(|_| {
                        node.metrics.count(Counter::Panics);
                        Err(own_fault(&serving, FaultKind::InternalError, "the server failed on this request"))
                    })
                };
                let flight = flight.boxed().shared();
                tokio::spawn(flight.clone());
                flight
            };
            in_flight.entry(key).or_insert_with_key(start).clone()
        };
        flight.await
    }

    async fn ask(
        self: &Arc<Self>,
        serving: &Arc<Serving>,
        request: &Request,
        referee: &Referee,
        now: Timestamp,
    ) -> Result<Response, Faults> {
        let (name, mut forwarded) = (serving.setup.config.name(), request.clone());
        forwarded.add_via(name.clone());
        if let Request::FindService(query) = &mut forwarded {
            query.boundary_by_value = true;
        }
        let path = forwarded.path().to_vec();
        let mut reply = serving.upstream.ask(name, &referee.server, forwarded).await;
        // RFC 5222 §6 has the answering server copy the path, and some begin a new one.
        if let Some(trailer) =
            reply.as_mut().ok().and_then(Response::trailer_mut).filter(|trailer| !trailer.path.contains(name))
        {
            trailer.path.splice(..0, path);
        }
        match (request, reply) {
            (Request::FindService(query), Ok(Response::FindService(found))) => {
                self.adopt(serving, query, referee, found, now).await.map(Response::FindService)
            }
            (Request::FindService(query), Err(failure)) if Cache::is_final(&failure) => {
                self.resolver.cache.forget(&referee.server.clone().into(), query);
                Err(failure)
            }
            (
                Request::ListServicesByLocation(_),
                Ok(Response::ListServicesByLocation(list) | Response::ListServices(list)),
            ) => Ok(Response::ListServicesByLocation(list)),
            (_, Ok(_)) => Err(own_fault(
                serving,
                FaultKind::ServerError,
                format!("{} answered another kind of query", referee.server),
            )),
            (_, Err(failure)) => Err(failure),
        }
    }
}

pub(super) fn own_fault(serving: &Serving, kind: FaultKind, message: impl Into<String>) -> Faults {
    Faults::new(serving.setup.config.name().clone(), Fault::new(kind, message))
}

/// RFC 5582 §7.3. No boundary is safe for a reply that several servers had a part in.
fn merge(first: Response, next: Response, most: usize) -> Response {
    let (mut merged, trailer) = match (first, next) {
        (Response::FindService(mut found), Response::FindService(more)) => {
            for mapping in more.mappings {
                if found
                    .mappings
                    .iter()
                    .all(|known| (known.source(), known.source_id()) != (mapping.source(), mapping.source_id()))
                {
                    found.mappings.push(mapping);
                }
            }
            found.mappings.sort_by_key(|mapping| mapping.uris().is_empty());
            found.mappings = found.mappings.into_iter().take(most).map(|mapping| mapping.with_boundary(None)).collect();
            found.validation = found.validation.or(more.validation);
            (Response::FindService(found), more.trailer)
        }
        (Response::ListServicesByLocation(mut list), Response::ListServicesByLocation(more)) => {
            list.services.extend(more.services);
            list.services.sort();
            list.services.dedup();
            (Response::ListServicesByLocation(list), more.trailer)
        }
        (first, _) => return first,
    };
    if let Some(own) = merged.trailer_mut() {
        trailer
            .warnings
            .into_iter()
            .for_each(|group| group.faults.into_iter().for_each(|warning| own.warn(&group.source, warning)));
    }
    merged
}
