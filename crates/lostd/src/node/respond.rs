//! From a request's bytes to its reply's: at once where that is cheap, and otherwise through the workers and the forest.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use bytes::Bytes;
use futures_util::FutureExt;
use jiff::Timestamp;
use lost_atlas::{Answer, Effort};
use lost_proto::{
    Boundary, BoundaryReference, BoundaryResponse, Fault, FaultKind, Faults, Place, Redirect, Request, Response,
    ServiceBoundary, Shape, Trailer, draft00,
};

use super::{Busy, Counter, Node, Priority, Serving};

/// A longer request is read by a worker.
const SHORT_REQUEST: usize = 16 << 10;
/// A reply with more vertices is written by one.
const SHORT_BOUNDARY: usize = 2_500;

#[derive(Clone, Copy, PartialEq)]
pub enum Route {
    Lost,
    /// `listServices` is draft-00's.
    Draft00,
}

/// A request as it was read, and how to word its reply.
struct Parsed {
    request: Result<Request, Fault>,
    draft: Option<draft00::Query>,
}

impl Parsed {
    fn new(body: &[u8], route: Route, serving: &Serving) -> Self {
        let request = Request::from_xml_to_forward(body, &serving.setup.xml_limits);
        let may_be_draft =
            route == Route::Draft00 || request.as_ref().is_err_and(|fault| fault.kind == FaultKind::BadRequest);
        let draft = may_be_draft.then(|| draft00::Query::from_xml(body, &serving.setup.xml_limits)).flatten();
        match draft.filter(|draft| route == Route::Draft00 || !matches!(draft.request(), Ok(Request::ListServices(_))))
        {
            Some(draft) => Self { request: draft.request().cloned().map_err(Clone::clone), draft: Some(draft) },
            None => Self { request, draft: None },
        }
    }
}

impl Node {
    /// Appends the reply and returns true, if there is one that takes no waiting and little work.
    pub fn respond_at_once(&self, body: &[u8], now: Timestamp, out: &mut String) -> bool {
        let start = out.len();
        let respond = AssertUnwindSafe(|| {
            let serving = self.serving.load();
            let request = Request::from_xml(body, &serving.setup.xml_limits).ok()?;
            let (answer, grades) = serving.atlas.answer_graded(&request, now, Effort::Quick).ok()?;
            let response =
                self.without_waiting(&serving, &request, answer, now).ok().filter(|response| !is_long(response))?;
            response.write_xml(out);
            self.metrics.record_grades(&request, grades);
            self.record(&serving, Some(&request), &response, now);
            Some(())
        });
        // After a panic the slow way meets it again, and answers for it.
        let is_done = body.len() <= SHORT_REQUEST && matches!(catch_unwind(respond), Ok(Some(())));
        out.truncate(if is_done { out.len() } else { start });
        is_done
    }

    /// The reply to any request.
    pub async fn respond(self: &Arc<Self>, body: Bytes, route: Route) -> Result<String, Busy> {
        let (serving, now) = (self.serving.load_full(), Timestamp::now());
        AssertUnwindSafe(self.respond_slowly(&serving, body, route, now)).catch_unwind().await.unwrap_or_else(|_| {
            self.metrics.count(Counter::Panics);
            let response = Response::error(
                serving.setup.config.name(),
                FaultKind::InternalError,
                "the server failed on this request",
            );
            self.record(&serving, None, &response, now);
            Ok(response.to_xml())
        })
    }

    async fn respond_slowly(
        self: &Arc<Self>,
        serving: &Arc<Serving>,
        body: Bytes,
        route: Route,
        now: Timestamp,
    ) -> Result<String, Busy> {
        let (is_short, reader) = (body.len() <= SHORT_REQUEST, serving.clone());
        let read = move || Parsed::new(&body, route, &reader);
        let Parsed { request, draft } = if is_short { read() } else { self.workers.run(Priority::Bulk, read).await? };
        let request = request.map(Arc::new);
        let response = match &request {
            Ok(request) => self.answer(serving, request, now).await?,
            Err(fault) => Response::Errors(Faults::new(serving.setup.config.name().clone(), fault.clone())),
        };
        let (is_long, node, serving) = (is_long(&response), self.clone(), serving.clone());
        let write = move || {
            let xml = draft.map_or_else(|| response.to_xml(), |draft| draft.reply(&response, now));
            node.record(&serving, request.as_deref().ok(), &response, now);
            xml
        };
        if is_long { self.workers.run(Priority::Validation, write).await } else { Ok(write()) }
    }

    /// The reply to a request that has been read, after any recursion.
    pub async fn answer(
        self: &Arc<Self>,
        serving: &Arc<Serving>,
        request: &Arc<Request>,
        now: Timestamp,
    ) -> Result<Response, Busy> {
        let (answer, grades) = self
            .with_effort(serving, request, move |serving, request, effort| {
                serving.atlas.answer_graded(request, now, effort)
            })
            .await?;
        self.metrics.record_grades(request, grades);
        let referees = match self.without_waiting(serving, request, answer, now) {
            Ok(response) => return Ok(response),
            Err(referees) => referees,
        };
        match self.recurse(serving, request, &referees, now).await {
            Ok(response) => Ok(response),
            Err(failure) => {
                self.with_effort(serving, request, move |serving, request, effort| {
                    serving.atlas.answer_alone(request, now, effort, &failure)
                })
                .await
            }
        }
    }

    /// Does work on this thread if it turns out to be little, and otherwise gives it to a worker.
    async fn with_effort<T: Send + 'static>(
        &self,
        serving: &Arc<Serving>,
        request: &Arc<Request>,
        work: impl Fn(&Serving, &Request, Effort) -> Result<T, lost_atlas::Exhausted> + Send + 'static,
    ) -> Result<T, Busy> {
        if let Ok(done) = work(serving, request, Effort::Quick) {
            return Ok(done);
        }
        let (priority, serving, request) = (priority(request), serving.clone(), request.clone());
        self.workers.run(priority, move || work(&serving, &request, Effort::Full)).await?.map_err(|_| Busy)
    }

    /// Our own reply, a redirect, or what the cache has. Otherwise the servers that have to be asked.
    fn without_waiting(
        &self,
        serving: &Serving,
        request: &Request,
        answer: Answer,
        now: Timestamp,
    ) -> Result<Response, Vec<lost_atlas::Referee>> {
        let name = serving.setup.config.name();
        match (answer, request) {
            (Answer::Reply(unknown @ Response::Errors(_)), Request::GetServiceBoundary(query)) => {
                let cached = self.resolver.cache.boundary(&BoundaryReference::new(name.clone(), &query.key));
                Ok(cached.map_or(unknown, |value| {
                    Response::GetServiceBoundary(BoundaryResponse::new(value, Trailer::new(vec![name.clone()], None)))
                }))
            }
            (Answer::Reply(response), _) => Ok(response),
            (Answer::Refer(referees), Request::FindService(query)) if query.recursive => {
                self.cached(serving, query, &referees, now).ok_or(referees)
            }
            (Answer::Refer(referees), Request::ListServicesByLocation(query)) if query.recursive => Err(referees),
            (Answer::Refer(referees), _) => {
                let message = if referees[0].is_parent {
                    "this location is outside the area of this server"
                } else {
                    "another server covers this location"
                };
                Ok(Response::Redirect(Redirect::new(name.clone(), referees[0].server.clone(), message)))
            }
        }
    }

    pub fn record(&self, serving: &Serving, request: Option<&Request>, response: &Response, start: Timestamp) {
        let nanoseconds = since(start);
        self.metrics.record(request, response, nanoseconds);
        serving.query_log.iter().for_each(|log| log.record(start, request, response, nanoseconds));
    }
}

/// In nanoseconds.
fn since(start: Timestamp) -> u64 {
    u64::try_from(Timestamp::now().duration_since(start).as_nanos()).unwrap_or(0)
}

fn is_long(response: &Response) -> bool {
    let vertices = |boundary: &ServiceBoundary| {
        boundary.polygons.iter().flat_map(|polygon| polygon.rings()).map(|ring| ring.positions().len()).sum::<usize>()
    };
    let by_value =
        |boundary: Option<&Boundary>| if let Some(Boundary::Value(value)) = boundary { vertices(value) } else { 0 };
    match response {
        Response::FindService(found) => {
            found.mappings.iter().map(|mapping| by_value(mapping.boundary())).sum::<usize>() > SHORT_BOUNDARY
        }
        Response::GetServiceBoundary(found) => vertices(&found.boundary) > SHORT_BOUNDARY,
        _ => false,
    }
}

/// A mobile network reports shapes of up to some tens of kilometres, with a few corners.
fn priority(request: &Request) -> Priority {
    let Request::FindService(query) = request else { return Priority::Bulk };
    let is_of_a_call = match query.location.place() {
        Place::Civic(_) if query.validate => return Priority::Validation,
        Place::Civic(_) => return Priority::Address,
        Place::Geodetic(Shape::Circle(circle)) => circle.radius < 1e5,
        Place::Geodetic(Shape::Ellipse(ellipse)) => ellipse.semi_major < 1e5,
        Place::Geodetic(Shape::ArcBand(band)) => band.outer_radius < 1e5,
        Place::Geodetic(Shape::Polygon(polygon)) => {
            let (corners, first) = (polygon.exterior().positions(), lost_geo::xy(polygon.exterior().positions()[0]));
            polygon.holes().is_empty()
                && corners.len() < 400
                && corners.iter().all(|&corner| lost_geo::metres_between(first, lost_geo::xy(corner)) < 2e5)
        }
        _ => true,
    };
    if is_of_a_call { Priority::Call } else { Priority::Bulk }
}
