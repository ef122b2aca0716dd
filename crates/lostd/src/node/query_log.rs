//! One line of JSON for each query. It holds callers' locations, so it is off unless the operator turns it on.

use std::fs::OpenOptions;
use std::io::{BufWriter, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use anyhow::{Context, Result};
use jiff::Timestamp;
use lost_proto::{Place, Request, Response, Shape};
use serde_json::{Value, json};

use super::{Counter, Metrics};
use crate::report;

/// Lines that may wait for a slow disk before further ones are dropped.
const BACKLOG: usize = 16_384;

pub struct QueryLog(SyncSender<Value>);

impl QueryLog {
    pub fn open(path: &Path, metrics: Arc<Metrics>) -> Result<Self> {
        let file = OpenOptions::new()
            .create(true)
            .append(true)
            .mode(0o600)
            .open(path)
            .with_context(|| path.display().to_string())?;
        let (sender, lines) = sync_channel(BACKLOG);
        std::thread::Builder::new()
            .name("query-log".into())
            .spawn(move || write(&lines, BufWriter::new(file), &metrics))?;
        Ok(Self(sender))
    }

    /// Never waits. Says whether the line was taken.
    pub fn record(&self, time: Timestamp, request: Option<&Request>, response: &Response, nanoseconds: u64) -> bool {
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
        let mut line = json!({
            "time": time,
            "query": request.map(Request::name),
            "service": service.map(|service| service.as_str()),
            "location": request.and_then(Request::location).map(|location| place(location.place())),
            "callId": id("callId"),
            "incidentTrackingId": id("incidentTrackingId"),
            "outcome": report::outcome(response),
            "uris": first.map(|mapping| mapping.uris()),
            "warnings": response.trailer().map(|trailer| trailer.warnings.iter().flat_map(|group| &group.faults).map(|fault| fault.kind.name()).collect::<Vec<_>>()),
            "microseconds": nanoseconds / 1000,
        });
        line.as_object_mut().into_iter().for_each(|members| members.retain(|_, value| !value.is_null()));
        self.0.try_send(line).is_ok()
    }
}

fn clipped(text: &str) -> &str {
    &text[..text.floor_char_boundary(256)]
}

fn place(place: &Place) -> Value {
    match place {
        Place::Civic(address) => {
            address.iter().take(32).map(|(name, value)| (clipped(name.name()), clipped(value))).collect()
        }
        Place::Geodetic(shape) => {
            let (kind, reach) = match shape {
                Shape::Point(_) => ("Point", None),
                Shape::Circle(circle) => ("Circle", Some(circle.radius)),
                Shape::Ellipse(ellipse) => ("Ellipse", Some(ellipse.semi_major)),
                Shape::ArcBand(band) => ("ArcBand", Some(band.outer_radius)),
                _ => ("Polygon", None),
            };
            json!({ "shape": kind, "lat": shape.anchor().lat(), "lon": shape.anchor().lon(), "radius": reach })
        }
        _ => Value::Null,
    }
}

fn write(lines: &Receiver<Value>, mut file: impl Write, metrics: &Metrics) {
    let mut is_failing = false;
    while let Ok(first) = lines.recv() {
        // Each line is one write to the buffer, so that two servers can share a file.
        let mut count = 0;
        let written = std::iter::once(first)
            .chain(lines.try_iter())
            .inspect(|_| count += 1)
            .try_for_each(|line| file.write_all(format!("{line}\n").as_bytes()))
            .and_then(|()| file.flush());
        if let (Err(cause), false) = (&written, is_failing) {
            tracing::warn!(%cause, "the query log cannot be written");
        }
        is_failing = written.is_err();
        (0..if is_failing { count } else { 0 }).for_each(|_| metrics.count(Counter::DroppedLogLines));
    }
}
