//! The web services on the LoST listeners: discrepancy reports, planned changes and geocoding.

use std::net::SocketAddr;
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use hyper::Method;
use jiff::{SignedDuration, Timestamp};
use lost_i3::event::{Direction, Happening};
use lost_i3::pidf::{self, Converted};
use lost_i3::report::{self, Responder};
use lost_i3::{Refusal, versions};
use lost_proto::Place;
use lost_store::Store;
use serde_json::{Value, json};
use tokio::sync::Semaphore;

use super::reports::{self, Report};
use super::{Element, changes};
use crate::config::Profile;
use crate::node::{Priority, Serving, lock, lower_priority};

/// How their paths begin.
pub const SERVICES: [&str; 3] = ["/DiscrepancyReports/", "/LoST/", "/Gcs/"];
const LONGEST_REPORT: usize = 256 << 10;
/// So many reports may come at once, and after them one a second.
const BURST: SignedDuration = SignedDuration::from_secs(120);

pub struct Call {
    pub method: Method,
    pub uri: hyper::Uri,
    pub wants_json: bool,
    pub peer: SocketAddr,
    /// Those in the client's certificate, if it has shown one.
    pub names: Option<Vec<String>>,
    pub body: Bytes,
}

/// The status, the media type and the body.
type Answer = (u16, &'static str, String);

/// Bounds the work that goes to the database.
pub(super) struct Desk {
    waiting: Semaphore,
    turns: Semaphore,
    /// When the reports so far would have come, had they come one a second.
    paced_until: Mutex<Timestamp>,
}

impl Default for Desk {
    fn default() -> Self {
        Self { waiting: Semaphore::new(64), turns: Semaphore::new(2), paced_until: Timestamp::UNIX_EPOCH.into() }
    }
}

fn of_json(status: u16, value: &Value) -> Answer {
    (status, "application/json", value.to_string())
}

fn busy<T>(_: T) -> Refusal {
    Refusal(503, "the server has too much to do; try again shortly".into())
}

fn unavailable(cause: lost_store::Error) -> Refusal {
    tracing::warn!(%cause, "a web service cannot use the database");
    Refusal::unspecified("the database cannot be used now; try again later")
}

impl Call {
    fn parameter(&self, names: &[&str]) -> Option<String> {
        let mut pairs = form_urlencoded::parse(self.uri.query().unwrap_or_default().as_bytes());
        pairs
            .find(|(own, value)| names.iter().any(|name| own.eq_ignore_ascii_case(name)) && !value.is_empty())
            .map(|(_, value)| value.into())
    }

    fn must_speak_for(&self, agency: &str) -> Result<(), Refusal> {
        let is_allowed = self.names.as_ref().is_none_or(|names| report::speaks_for(names, agency));
        is_allowed.then_some(()).ok_or(Refusal(471, "the client's certificate is not of this agency".into()))
    }
}

impl Element {
    pub async fn serve(self: &Arc<Self>, call: Call) -> Answer {
        self.route(call)
            .await
            .unwrap_or_else(|Refusal(status, message)| (status, "text/plain; charset=utf-8", message + "\n"))
    }

    async fn route(self: &Arc<Self>, call: Call) -> Result<Answer, Refusal> {
        type Work = fn(&Element, &Serving, &Profile, &Call) -> Result<Answer, Refusal>;
        let (method, work, uses_store): (_, Work, _) = match call.uri.path().trim_end_matches('/') {
            path if path.strip_suffix("Versions").is_some_and(|service| SERVICES.contains(&service)) => (
                Method::GET,
                |_, _, _, _| Ok(of_json(200, &versions(concat!("lostd ", env!("CARGO_PKG_VERSION"))))),
                false,
            ),
            "/DiscrepancyReports/v1/Reports" => (Method::POST, Self::file, true),
            "/DiscrepancyReports/v1/StatusUpdates" | "/DiscrepancyReports/v1/Resolutions" => {
                (Method::GET, Self::tell_of_report, true)
            }
            "/LoST/v1/PlannedChangePoll" => (Method::GET, Self::poll, true),
            "/LoST/v1/GetChangeSet" => (Method::GET, Self::change_set, true),
            "/Gcs/v1/Geocode" | "/Gcs/v1/ReverseGeocode" => (Method::POST, Self::convert, false),
            _ => return Err(Refusal(404, "there is no such web service here".into())),
        };
        if call.method != method {
            return Err(Refusal(405, format!("this takes only {method}")));
        }
        let (element, serving) = (self.clone(), self.node.serving.load_full());
        let work = move || work(&element, &serving, serving.setup.profile.as_ref().ok_or_else(|| busy(()))?, &call);
        if !uses_store {
            return self.node.workers.run(Priority::Validation, work).await.map_err(busy)?;
        }
        let (_place, _turn) = (self.desk.waiting.try_acquire().map_err(busy)?, self.desk.turns.acquire().await);
        let (sender, done) = tokio::sync::oneshot::channel();
        // If the thread cannot start or panics, the channel says so.
        let _ = std::thread::Builder::new().name("web".into()).spawn(move || {
            lower_priority();
            sender.send(work()).is_ok()
        });
        done.await.map_err(busy)?
    }

    fn with_store<T>(&self, work: impl FnOnce(&mut Store) -> Result<T, lost_store::Error>) -> Result<T, Refusal> {
        Store::open(&self.location).and_then(|mut store| work(&mut store)).map_err(unavailable)
    }

    fn file(&self, serving: &Serving, profile: &Profile, call: &Call) -> Result<Answer, Refusal> {
        if call.body.len() > LONGEST_REPORT {
            return Err(Refusal::unspecified(format!("the report exceeds the limit of {LONGEST_REPORT} bytes")));
        }
        let ((heading, details), now) = (report::read(&call.body)?, Timestamp::now());
        call.must_speak_for(&heading.reporter)?;
        let mut paced_until = lock(&self.desk.paced_until);
        if *paced_until >= now + BURST {
            return Err(Refusal(429, "too many reports are arriving; try again shortly".into()));
        }
        *paced_until = now.max(*paced_until) + SignedDuration::from_secs(1);
        drop(paced_until);
        let report = Report {
            heading,
            received: now,
            agency: reports::agency_for(serving, &details, now),
            resolution: None,
            callback: None,
        };
        let received = self.with_store(|store| reports::file(store, &report, &details))??;
        let (contents, kind) = (String::from_utf8_lossy(&call.body).into(), report.heading.kind);
        self.log(Happening::Report { contents, kind, direction: Direction::Incoming, peer: Some(call.peer) });
        Ok(of_json(
            201,
            &Responder { agency: &profile.identity.agency, contact: &profile.contact }.receipt(received, now),
        ))
    }

    fn tell_of_report(&self, _: &Serving, profile: &Profile, call: &Call) -> Result<Answer, Refusal> {
        let named =
            call.parameter(&["agencyName", "reportingAgencyName"]).zip(call.parameter(&["discrepancyReportId"]));
        let (reporter, id) = named.ok_or(Refusal::unspecified("give agencyName and discrepancyReportId"))?;
        call.must_speak_for(&reporter)?;
        let (report, _) =
            self.with_store(|store| reports::find(store, &reporter, &id))?.ok_or_else(reports::unknown)?;
        let responder = Responder { agency: &profile.identity.agency, contact: &profile.contact };
        match (call.uri.path().contains("Resolutions"), report.resolution) {
            (true, Some((resolution, _))) => Ok(of_json(200, &responder.resolution(&report.heading, &resolution))),
            (true, None) => Err(Refusal(475, "the report is not resolved yet".into())),
            (false, Some(_)) => Err(Refusal(474, "the report is resolved; ask Resolutions".into())),
            (false, None) => Ok(of_json(200, &responder.receipt(report.received, Timestamp::now()))),
        }
    }

    fn poll(&self, _: &Serving, _: &Profile, call: &Call) -> Result<Answer, Refusal> {
        Ok(of_json(
            200,
            &json!(self.with_store(|store| changes::ids_after(store, call.parameter(&["changeSetId"]).as_deref()))?),
        ))
    }

    fn change_set(&self, _: &Serving, _: &Profile, call: &Call) -> Result<Answer, Refusal> {
        let found =
            self.with_store(|store| changes::json_of(store, &call.parameter(&["changeSetId"]).unwrap_or_default()))?;
        Ok((200, "application/json", found.ok_or(Refusal(404, "no change set has this changeSetId".into()))?))
    }

    fn convert(&self, serving: &Serving, profile: &Profile, call: &Call) -> Result<Answer, Refusal> {
        let is_reverse = call.uri.path().contains("Reverse");
        let (location, now) = (pidf::read(&call.body, !is_reverse)?, Timestamp::now());
        let none = |why: &str| Refusal(468, why.into());
        let converted = match (is_reverse, location.place()) {
            (false, Place::Civic(address)) => {
                let spot = serving
                    .atlas
                    .geocode(address, now)
                    .ok_or(none("the address is not known, or may be in several places"))?;
                Converted::Point(lost_geo::position(spot))
            }
            (true, Place::Geodetic(shape)) => {
                let middle = lost_geo::Footprint::new(shape).map_err(Refusal::unspecified)?.bounds().centre();
                Converted::Address(serving.atlas.reverse_geocode(middle, now).ok_or(none("no address lies near"))?)
            }
            _ => return Err(Refusal::unspecified("Geocode takes a civic address, and ReverseGeocode a shape")),
        };
        let (media_type, body) = converted.reply(call.wants_json, &profile.identity.element, now);
        Ok((200, media_type, body))
    }
}
