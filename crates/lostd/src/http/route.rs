//! `POST /route`, for a proxy with no LoST client: it sends the body of its INVITE, and gets the route.

use std::sync::Arc;

use bytes::Bytes;
use hyper::header::{ACCEPT, CONTENT_TYPE};
use hyper::{Request, StatusCode};
use jiff::Timestamp;
use lost_proto::{Fault, FaultKind, Faults, FindService, Location, Response, ServiceUrn};

use crate::node::{Busy, Priority};
use crate::report;

/// A longer body is read by a worker.
const SHORT_BODY: usize = 16 << 10;

pub(super) struct Asking {
    service: Result<ServiceUrn, Fault>,
    /// Of a multipart body.
    boundary: Option<String>,
    wants_text: bool,
}

impl Asking {
    pub fn of<B>(request: &Request<B>) -> Self {
        let header = |name| request.headers().get(name).and_then(|value| value.to_str().ok()).unwrap_or_default();
        let mut query = form_urlencoded::parse(request.uri().query().unwrap_or_default().as_bytes());
        let service =
            query.find(|(key, _)| key == "service").map_or(Ok(ServiceUrn::sos()), |(_, service)| service.parse());
        let boundary = boundary_in(header(CONTENT_TYPE));
        Self { service, boundary, wants_text: header(ACCEPT).trim_start().starts_with("text/plain") }
    }

    /// The status, the media type and the body. None for a LoST request, which is answered as on any path.
    pub async fn answer(
        self,
        session: &super::Session,
        body: &Bytes,
    ) -> Result<Option<(StatusCode, &'static str, String)>, Busy> {
        let node = &session.server.node;
        let (serving, now, is_short) = (node.serving.load_full(), Timestamp::now(), body.len() <= SHORT_BODY);
        let (own, boundary) = (body.clone(), self.boundary);
        let read = move || location(&own, boundary.as_deref());
        let Some(location) = (if is_short { read() } else { node.workers.run(Priority::Call, read).await? }) else {
            return Ok(None);
        };
        let request = location.and_then(|location| {
            let mut query = FindService::new(location, self.service?);
            query.recursive = true;
            Ok(Arc::new(lost_proto::Request::from(query)))
        });
        let response = match &request {
            Ok(request) => node.answer(&serving, request, now).await?,
            Err(fault) => Response::Errors(Faults::new(serving.setup.config.name().clone(), fault.clone())),
        };
        node.record(&serving, request.as_deref().ok(), &response, now);
        if serving.journal.is_some() {
            let query = request.as_ref().map_or_else(|_| body.to_vec(), |request| request.to_xml().into());
            session.log(now, &query, Ok(&response.to_xml()));
        }
        let uris = if let Response::FindService(found) = &response { found.mappings[0].uris() } else { &[] };
        let uri = uris
            .iter()
            .find(|uri| uri.get(..4).is_some_and(|scheme| scheme.eq_ignore_ascii_case("sip:")))
            .or(uris.first());
        let status = match uri {
            Some(_) => StatusCode::OK,
            None if request.is_err() => StatusCode::BAD_REQUEST,
            None => StatusCode::NOT_FOUND,
        };
        Ok(Some(match self.wants_text {
            true => (status, "text/plain", uri.map_or(report::outcome(&response), String::as_str).into()),
            false => (status, "application/json", report::reply(&response).to_string()),
        }))
    }
}

fn find(bytes: &[u8], wanted: &[u8]) -> Option<usize> {
    memchr::memmem::find(bytes, wanted)
}

/// From the body, or from the first of its parts that has one. None if the body is no PIDF-LO but XML of LoST's.
fn location(body: &[u8], boundary: Option<&str>) -> Option<Result<Location, Fault>> {
    let Some(boundary) = boundary else {
        return Some(Location::from_pidf(body))
            .filter(|read| read.is_ok() || find(body, b"urn:ietf:params:xml:ns:lost").is_none());
    };
    let none = || Err(Fault::new(FaultKind::LocationInvalid, "no part of the body is a PIDF-LO with a location"));
    let read = contents(body, boundary, 2).into_iter().take(8).map(Location::from_pidf);
    Some(read.reduce(|first, next| first.or_else(|fault| next.map_err(|_| fault))).unwrap_or_else(none))
}

fn boundary_in(headers: &str) -> Option<String> {
    let mut parameters = headers.split([';', '\n']).filter_map(|parameter| parameter.split_once('='));
    parameters
        .find(|(key, _)| key.trim().eq_ignore_ascii_case("boundary"))
        .map(|(_, value)| value.trim().trim_matches('"').into())
}

/// The parts that may hold a location, and those of parts that have parts, down to a `depth`.
fn contents<'a>(body: &'a [u8], boundary: &str, depth: u8) -> Vec<&'a [u8]> {
    let starts: Vec<usize> = memchr::memmem::find_iter(body, &format!("--{boundary}"))
        .filter(|&at| at == 0 || body[at - 1] == b'\n')
        .chain([body.len()])
        .collect();
    let within = |ends: &[usize]| {
        let part = &body[ends[0]..ends[1]];
        let (head, content) = part.split_at([find(part, b"\n\r\n"), find(part, b"\n\n")].into_iter().flatten().min()?);
        find(content, b"location-info")?;
        let inner = boundary_in(&String::from_utf8_lossy(head)).filter(|_| depth > 0);
        Some(inner.map_or_else(|| vec![content.trim_ascii()], |inner| contents(content, &inner, depth - 1)))
    };
    starts.windows(2).filter_map(within).flatten().collect()
}
