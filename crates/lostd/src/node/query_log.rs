//! One line of JSON for each query. It holds callers' locations, so it is off unless the operator turns it on.

use std::fs::{File, OpenOptions};
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::{Context, Result};
use jiff::Timestamp;
use lost_proto::{Place, Request, Response, Shape};
use serde::{Serialize, Serializer};

use super::{Counter, Metrics, lock};
use crate::report;

/// The bytes that may wait for a slow disk before further lines are dropped.
const BACKLOG: usize = 16 << 20;
const PAUSE: Duration = Duration::from_millis(20);

/// Lines are put together where they arise, which costs less than handing their parts to another thread.
pub struct QueryLog(Arc<Shared>);

struct Shared {
    waiting: Mutex<Vec<u8>>,
    /// With the lines that are being written, and whether the last write failed.
    file: Mutex<(File, Vec<u8>, bool)>,
    metrics: Arc<Metrics>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Line<'a> {
    time: Timestamp,
    #[serde(skip_serializing_if = "Option::is_none")]
    query: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    service: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    location: Option<Logged<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    call_id: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    incident_tracking_id: Option<&'a str>,
    outcome: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    uris: Option<&'a [String]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    warnings: Option<Vec<&'a str>>,
    microseconds: u64,
}

struct Logged<'a>(&'a Place);

impl QueryLog {
    pub fn open(path: &Path, metrics: Arc<Metrics>) -> Result<Self> {
        let file = OpenOptions::new()
            .create(true)
            .append(true)
            .mode(0o600)
            .open(path)
            .with_context(|| path.display().to_string())?;
        let shared =
            Arc::new(Shared { waiting: Mutex::default(), file: Mutex::new((file, Vec::new(), false)), metrics });
        let own = shared.clone();
        std::thread::Builder::new().name("query-log".into()).spawn(move || {
            while Arc::strong_count(&own) > 1 {
                std::thread::sleep(PAUSE);
                own.write();
            }
            own.write();
        })?;
        Ok(Self(shared))
    }

    /// Never waits for the disk.
    pub fn record(&self, time: Timestamp, request: Option<&Request>, response: &Response, nanoseconds: u64) {
        let ids = request
            .into_iter()
            .flat_map(Request::extensions)
            .find(|extension| extension.name() == "emergencyCallIncidentId");
        let id = |name: &str| ids.and_then(|ids| ids.attribute(name)).map(clipped);
        let (service, first) = match (request, response) {
            (Some(Request::FindService(query)), Response::FindService(found)) => {
                (Some(&query.service), found.mappings.first())
            }
            (Some(Request::FindService(query)), _) => (Some(&query.service), None),
            _ => (None, None),
        };
        let warnings = response.trailer().map(|trailer| trailer.warnings.iter().flat_map(|group| &group.faults));
        let line = Line {
            time,
            query: request.map(Request::name),
            service: service.map(|service| service.as_str()),
            location: request.and_then(Request::location).map(|location| Logged(location.place())),
            call_id: id("callId"),
            incident_tracking_id: id("incidentTrackingId"),
            outcome: report::outcome(response),
            uris: first.map(|mapping| mapping.uris()),
            warnings: warnings.map(|all| all.map(|fault| fault.kind.name()).collect()),
            microseconds: nanoseconds / 1000,
        };
        let mut waiting = lock(&self.0.waiting);
        if waiting.len() < BACKLOG && serde_json::to_writer(&mut *waiting, &line).is_ok() {
            waiting.push(b'\n');
        } else {
            self.0.metrics.count(Counter::DroppedLogLines);
        }
    }

    /// Gives the last lines a moment to reach the file. A disk that hangs must not keep the server from ending.
    pub fn finish(&self) {
        let is_done = || lock(&self.0.waiting).is_empty() && self.0.file.try_lock().is_ok();
        (0..50).take_while(|_| !is_done()).for_each(|_| std::thread::sleep(PAUSE));
    }
}

impl Shared {
    /// Whole lines in one write, so that two servers can share a file.
    fn write(&self) {
        let (file, lines, is_failing) = &mut *lock(&self.file);
        lines.clear();
        std::mem::swap(lines, &mut lock(&self.waiting));
        let Some(written) = (!lines.is_empty()).then(|| file.write_all(lines)) else { return };
        if let (Err(cause), false) = (&written, std::mem::replace(is_failing, written.is_err())) {
            tracing::warn!(%cause, "the query log cannot be written");
        }
        memchr::memchr_iter(b'\n', lines)
            .take_while(|_| *is_failing)
            .for_each(|_| self.metrics.count(Counter::DroppedLogLines));
    }
}

fn clipped(text: &str) -> &str {
    &text[..text.floor_char_boundary(256)]
}

impl Serialize for Logged<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct Geodetic {
            shape: &'static str,
            lat: f64,
            lon: f64,
            radius: Option<f64>,
        }
        match self.0 {
            Place::Civic(address) => {
                out.collect_map(address.iter().take(32).map(|(name, value)| (clipped(name.name()), clipped(value))))
            }
            Place::Geodetic(shape) => {
                let (name, radius) = match shape {
                    Shape::Point(_) => ("Point", None),
                    Shape::Circle(circle) => ("Circle", Some(circle.radius)),
                    Shape::Ellipse(ellipse) => ("Ellipse", Some(ellipse.semi_major)),
                    Shape::ArcBand(band) => ("ArcBand", Some(band.outer_radius)),
                    _ => ("Polygon", None),
                };
                Geodetic { shape: name, lat: shape.anchor().lat(), lon: shape.anchor().lon(), radius }.serialize(out)
            }
            _ => out.serialize_none(),
        }
    }
}
