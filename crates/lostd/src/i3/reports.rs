//! Discrepancy reports in the database: filing, listing and resolving them, and calling the reporter back.
//!
//! These types are stored in postcard, so a change to them is a new format.

use anyhow::Result;
use jiff::{SignedDuration, Timestamp};
use lost_i3::Refusal;
use lost_i3::event::{Direction, Happening};
use lost_i3::report::{Details, Heading, Resolution, Responder, may_call};
use lost_proto::{FindService, Limits, Place, Position, Request, ServiceUrn};
use lost_store::{Error, Ledger, Store};
use serde::{Deserialize, Serialize};

use super::Element;
use crate::node::Serving;

/// Each has an entry under [`key`]: a [`Report`], its [`Details`], and while it is due a [`Callback`].
const REPORTS: &str = "reports";
const DETAILS: &str = "report details";
const CALLBACKS: &str = "report callbacks";
/// Past the first, the oldest that is resolved goes. One reporter may have the second open.
const MOST_REPORTS: usize = 2_000;
const MOST_OPEN_OF_ONE: usize = 500;
/// At doubling intervals of up to an hour, which comes to about a day.
const MOST_TRIES: u32 = 36;

#[derive(Clone, Serialize, Deserialize)]
pub struct Report {
    pub heading: Heading,
    pub received: Timestamp,
    /// In whose region it lies.
    pub agency: Option<String>,
    /// With who resolved it.
    pub resolution: Option<(Resolution, String)>,
    /// What came of calling the reporter back.
    pub callback: Option<String>,
}

#[derive(Serialize, Deserialize)]
struct Callback {
    due: Timestamp,
    tries: u32,
}

fn key(reporter: &str, id: &str) -> String {
    format!("{}:{}", reporter.len(), reporter.to_ascii_lowercase() + id)
}

/// The query that a report is about.
pub fn query_of(details: &Details) -> Option<FindService> {
    let at = |location| FindService::new(location, ServiceUrn::sos());
    match details.request.as_ref().and_then(|xml| Request::from_xml(xml.as_bytes(), &Limits::default()).ok()) {
        Some(Request::FindService(query)) => Some(query),
        Some(other) => other.location().cloned().map(at),
        None => lost_i3::pidf::place_of_report(details.location.as_ref()?).map(at),
    }
}

pub(super) fn agency_for(serving: &Serving, details: &Details, now: Timestamp) -> Option<String> {
    let query = query_of(details).filter(|_| !serving.setup.agencies.is_empty())?;
    let (place, address): (Option<Position>, _) = match query.location.place() {
        Place::Geodetic(shape) => (Some(shape.anchor()), None),
        Place::Civic(address) => {
            (serving.atlas.explain(&query, now).spots.first().copied().map(lost_geo::position), Some(address))
        }
        _ => return None,
    };
    let all = || serving.setup.agencies.iter();
    let holding = all().filter(|own| place.is_some_and(|place| own.jurisdiction.holds(place, 0.0)));
    let smallest = holding.min_by(|a, b| a.jurisdiction.region.area().total_cmp(&b.jurisdiction.region.area()));
    smallest
        .or_else(|| all().find(|own| address.is_some_and(|address| own.jurisdiction.lists(address))))
        .map(|own| own.name.clone())
}

/// The open ones first, and then the newest.
pub fn list(store: &mut Store) -> Result<Vec<Report>, Error> {
    let mut all: Vec<Report> =
        store.read_ledger(|ledger| ledger.all(REPORTS))?.into_iter().map(|(_, report)| report).collect();
    all.sort_by_key(|report| (report.resolution.is_some(), std::cmp::Reverse(report.received)));
    Ok(all)
}

fn get(ledger: &mut Ledger<'_>, key: &str) -> Result<Option<(Report, Details)>, Error> {
    Ok(ledger.get(REPORTS, key)?.zip(ledger.get(DETAILS, key)?))
}

pub fn find(store: &mut Store, reporter: &str, id: &str) -> Result<Option<(Report, Details)>, Error> {
    store.read_ledger(|ledger| get(ledger, &key(reporter, id)))
}

/// Gives the time at which it was first received. The same report may come again.
pub(super) fn file(store: &mut Store, report: &Report, details: &Details) -> Result<Result<Timestamp, Refusal>, Error> {
    let Heading { reporter, id, .. } = &report.heading;
    store.write_ledger(|ledger| {
        if let Some((known, its_details)) = get(ledger, &key(reporter, id))? {
            let is_same = known.heading == report.heading && its_details == *details;
            return Ok(is_same
                .then_some(known.received)
                .ok_or(Refusal::unspecified("another report of this agency has this id")));
        }
        let all = ledger.all::<Report>(REPORTS)?;
        let open = all
            .iter()
            .filter(|(_, own)| own.resolution.is_none() && own.heading.reporter.eq_ignore_ascii_case(reporter));
        let oldest = all.iter().filter(|(_, own)| own.resolution.is_some()).min_by_key(|(_, own)| own.received);
        if open.count() >= MOST_OPEN_OF_ONE || (all.len() >= MOST_REPORTS && oldest.is_none()) {
            return Ok(Err(Refusal::unspecified(format!(
                "too many reports are open: {MOST_OPEN_OF_ONE} of one agency, or {MOST_REPORTS} in all"
            ))));
        } else if let Some((key, _)) = oldest.filter(|_| all.len() >= MOST_REPORTS) {
            [REPORTS, DETAILS, CALLBACKS].into_iter().try_for_each(|space| ledger.delete(space, key))?;
        }
        ledger.put(REPORTS, &key(reporter, id), report)?;
        ledger.put(DETAILS, &key(reporter, id), details)?;
        ledger.require_newest_format().map(|()| Ok(report.received))
    })
}

pub fn unknown() -> Refusal {
    Refusal(473, "this agency has filed no report with this id".into())
}

pub fn resolve(
    store: &mut Store,
    (reporter, id): (&str, &str),
    resolution: Resolution,
    by: String,
) -> Result<Result<(), Refusal>, Error> {
    let key = key(reporter, id);
    store.write_ledger(|ledger| match ledger.get::<Report>(REPORTS, &key)? {
        None => Ok(Err(unknown())),
        Some(Report { resolution: Some(_), .. }) => Ok(Err(Refusal(474, "the report is resolved already".into()))),
        Some(report) => {
            ledger.put(CALLBACKS, &key, &Callback { due: resolution.time, tries: 0 })?;
            ledger.put(REPORTS, &key, &Report { resolution: Some((resolution, by)), ..report }).map(Ok)
        }
    })
}

/// Posts one resolution that is due. Putting its next try off first keeps the other nodes from it.
pub(super) async fn call_back(element: &Element, store: &mut Store) -> Result<()> {
    let (setup, now) = (element.node.serving.load().setup.clone(), Timestamp::now());
    let due = |ledger: &mut Ledger<'_>| {
        Ok::<_, Error>(ledger.all::<Callback>(CALLBACKS)?.into_iter().find(|(_, own)| own.due <= now))
    };
    let Some(((i3, profile), _)) = setup.config.i3.as_ref().zip(setup.profile.as_ref()).zip(store.read_ledger(due)?)
    else {
        return Ok(());
    };
    let claimed = store.write_ledger(|ledger| {
        let Some((key, Callback { tries, .. })) = due(ledger)? else { return Ok(None) };
        let wait = SignedDuration::from_secs((5 << tries.min(10)).min(3600));
        ledger.put(CALLBACKS, &key, &Callback { due: now + wait, tries: tries + 1 })?;
        Ok::<_, Error>(ledger.get::<Report>(REPORTS, &key)?.map(|report| (key, tries, report)))
    })?;
    let Some((key, tries, report @ Report { resolution: Some((resolution, _)), .. })) = &claimed else { return Ok(()) };
    let responder = Responder { agency: &profile.identity.agency, contact: &profile.contact };
    let (body, uri) = (responder.resolution(&report.heading, resolution).to_string(), &report.heading.resolution_uri);
    let url = uri.parse().ok().filter(|_| may_call(uri, &i3.resolution_urls));
    if *tries == 0 && url.is_some() {
        element.log(Happening::Report {
            contents: body.clone(),
            kind: report.heading.kind.clone(),
            direction: Direction::Outgoing,
            peer: None,
        });
    }
    let (is_done, outcome) = match url {
        None => (true, "not sent, since its resolutionUri is not under i3.resolution-urls".into()),
        Some(url) => match setup
            .config
            .client()?
            .timeout(std::time::Duration::from_secs(4))
            .reply_bytes(64 << 10)
            .build()?
            .json(&url, Some(body.into()))
            .await
        {
            Ok((200..300, _)) => (true, "delivered".into()),
            Ok((status, _)) => (false, format!("not delivered: the reporter answers {status}")),
            Err(cause) => (false, format!("not delivered: {cause}")),
        },
    };
    if outcome != "delivered" && (is_done || tries + 1 >= MOST_TRIES) {
        tracing::warn!(reporter = ?report.heading.reporter, id = ?report.heading.id, ?outcome, "a resolution is given up");
    }
    Ok(store.write_ledger(|ledger| {
        if is_done || tries + 1 >= MOST_TRIES {
            ledger.delete(CALLBACKS, key)?;
        }
        ledger
            .get::<Report>(REPORTS, key)?
            .map_or(Ok(()), |report| ledger.put(REPORTS, key, &Report { callback: Some(outcome), ..report }))
    })?)
}
