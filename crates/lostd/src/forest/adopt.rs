//! Makes another server's mappings fit to cache and to pass on.

use std::sync::Arc;

use jiff::Timestamp;
use lost_atlas::{Referee, boundary_key, square_in};
use lost_geo::inner::vertex_count;
use lost_geo::{Footprint, Region};
use lost_proto::{
    Boundary, BoundaryReference, FaultKind, Faults, FindService, FindServiceResponse, Place, ServiceBoundary,
};

use super::recurse::own_fault;
use crate::node::{Node, Priority, Serving, lock};

const MOST_FETCHES: usize = 64;
/// A boundary with more vertices takes too long to look through beside other calls.
const MOST_SEARCHED: usize = 50_000;

impl Node {
    /// Gives the boundary in the form that the seeker asked for: a geodetic one by our reference, or else not at all.
    /// One with too many vertices gives way to a piece of it, or a square.
    pub(super) fn for_seeker(
        &self,
        serving: &Serving,
        query: &FindService,
        mut found: FindServiceResponse,
        reference: Option<BoundaryReference>,
    ) -> FindServiceResponse {
        let Place::Geodetic(shape) = query.location.place() else { return found };
        let boundary = match (found.mappings[0].boundary(), serving.setup.config.routing.boundary_vertices) {
            (Some(Boundary::Value(whole)), Some(most)) if vertex_count(&whole.polygons) > most => {
                Footprint::new(shape).ok().and_then(|place| {
                    let piece = reference.and_then(|key| self.resolver.pieces.around(&(key, most), &place));
                    let is_short = vertex_count(&whole.polygons) <= MOST_SEARCHED;
                    piece.map(Boundary::Value).or_else(|| is_short.then(|| square_in(whole, &place.bounds()))?)
                })
            }
            _ if query.boundary_by_value => return found,
            _ => reference.map(Boundary::Reference),
        };
        let first = found.mappings.remove(0).with_boundary(boundary);
        found.mappings.insert(0, first);
        found
    }

    pub(super) async fn adopt(
        self: &Arc<Self>,
        serving: &Arc<Serving>,
        query: &FindService,
        referee: &Referee,
        mut found: FindServiceResponse,
        now: Timestamp,
    ) -> Result<FindServiceResponse, Faults> {
        // A server that only validates has a verdict and no route. It is passed on, and not cached.
        if found.validation.is_some() && found.mappings.iter().all(|mapping| mapping.uris().is_empty()) {
            found.mappings = found.mappings.into_iter().map(|mapping| mapping.with_boundary(None)).collect();
            return Ok(found);
        }
        found.mappings.retain(|mapping| !mapping.uris().is_empty());
        let Some(first) = found.mappings.first() else {
            return Err(own_fault(serving, FaultKind::ServerError, format!("{} sent no URI", referee.server)));
        };
        // Only the first mapping's boundary can be checked against the location and our own areas.
        let theirs = first.boundary().cloned();
        for mapping in &mut found.mappings {
            let service = mapping.service().unwrap_or(&query.service).clone();
            *mapping = mapping.clone().with_service(service).with_boundary(None);
        }
        let (node, serving, query, referee, bare) =
            (self.clone(), serving.clone(), query.clone(), referee.clone(), found.clone());
        match theirs {
            Some(Boundary::Value(value)) => {
                let keep = move || node.keep(&serving, &query, &referee, bare, &value, now);
                return Ok(self.workers.run(Priority::Call, keep).await.unwrap_or(found));
            }
            Some(Boundary::Reference(reference)) if self.begin_fetch(&reference) => drop(tokio::spawn(async move {
                if let Some(value) = serving.upstream.boundary(&reference).await {
                    let keeper = node.clone();
                    let _ = node
                        .workers
                        .run(Priority::Validation, move || keeper.keep(&serving, &query, &referee, bare, &value, now))
                        .await;
                }
                lock(&node.resolver.fetching).retain(|other| *other != reference);
            })),
            _ => self.resolver.cache.forget(&referee.server.into(), &query),
        }
        Ok(found)
    }

    fn begin_fetch(&self, reference: &BoundaryReference) -> bool {
        let mut fetching = lock(&self.resolver.fetching);
        let is_new = fetching.len() < MOST_FETCHES && !fetching.contains(reference);
        fetching.extend(is_new.then(|| reference.clone()));
        is_new
    }

    /// Cuts the boundary to what that server may answer for, and caches the reply if it may be.
    fn keep(
        &self,
        serving: &Serving,
        query: &FindService,
        referee: &Referee,
        mut found: FindServiceResponse,
        theirs: &ServiceBoundary,
        now: Timestamp,
    ) -> FindServiceResponse {
        let touches_location = |boundary: &ServiceBoundary| match query.location.place() {
            Place::Geodetic(shape) => Footprint::new(shape)
                .is_ok_and(|footprint| Region::new(boundary.polygons.clone()).share(&footprint) > 0.0),
            _ => true,
        };
        let trimmed = serving.atlas.trim(query, referee, theirs, now).filter(touches_location);
        let reference = trimmed
            .as_ref()
            .map(|boundary| BoundaryReference::new(serving.setup.config.name().clone(), &boundary_key(boundary)));
        found.mappings[0] =
            found.mappings[0].clone().with_boundary(trimmed.map(|boundary| Boundary::Value(Arc::new(boundary))));
        // A boundary that was cut to an atlas that has since been replaced is not kept.
        let is_current = Arc::ptr_eq(&serving.atlas, &self.serving.load().atlas);
        let is_kept =
            is_current && self.resolver.cache.insert(&referee.server.clone().into(), query, &found, reference.clone());
        let (reference, most) = (reference.filter(|_| is_kept), serving.setup.config.routing.boundary_vertices);
        if let Some((Boundary::Value(whole), key)) = found.mappings[0].boundary().zip(reference.clone().zip(most))
            && vertex_count(&whole.polygons) > key.1
        {
            self.resolver.pieces.make(key, whole);
        }
        self.for_seeker(serving, query, found, reference)
    }
}
