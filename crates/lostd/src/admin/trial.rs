//! Tries a call, and says why it goes where it goes.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::extract::{Query, State};
use axum::http::StatusCode;
use jiff::Timestamp;
use lost_proto::{
    AdditionalLocation, Circle, CivicAddress, CivicElement, FindService, Location, Place, Position, Request,
    ServiceUrn, Shape,
};
use serde::Serialize;
use serde_json::Value;
use utoipa::ToSchema;

use super::{Admin, Problem, Reply};
use crate::node::lock;
use crate::provision::Past;
use crate::report::{self, Explanation};

#[derive(Serialize, ToSchema)]
pub(super) struct Trial {
    /// What `lostd query --json` prints.
    #[schema(value_type = Object)]
    reply: Value,
    #[serde(flatten)]
    explanation: Explanation,
    /// The revision that answered, and for which moment.
    revision: u64,
    moment: String,
    /// What an answer for the past leaves out.
    caveat: Option<&'static str>,
    request_xml: String,
    reply_xml: String,
    /// A command that sends the same request.
    curl: Option<String>,
}

fn query(asked: &BTreeMap<String, String>) -> Result<FindService, String> {
    let number = |name: &str| {
        asked
            .get(name)
            .map(|text| text.trim().parse::<f64>().map_err(|_| format!("{name} is not a number.")))
            .transpose()
    };
    let address: CivicAddress =
        asked.iter().filter_map(|(name, value)| Some((CivicElement::from_name(name)?, value))).collect();
    let place: Place = match (number("lat")?, number("lon")?, number("radius")?) {
        (Some(lat), Some(lon), radius) => {
            let shape = Position::from_lat_lon(lat, lon).and_then(|centre| {
                radius.map_or(Ok(Shape::Point(centre)), |radius| Circle::new(centre, radius).map(Shape::Circle))
            });
            shape.map_err(|fault| fault.message)?.into()
        }
        _ if address.is_empty() => return Err("Give lat and lon, or the elements of an address.".into()),
        _ => address.into(),
    };
    let service =
        asked.get("service").map_or(Ok(ServiceUrn::sos()), |urn| urn.parse()).map_err(|fault| fault.message)?;
    let (is_civic, mut query) =
        (matches!(place, Place::Civic(_)), FindService::new(Location::new("console", place), service));
    (query.recursive, query.validate) = (true, is_civic);
    query.additional_location = if is_civic { AdditionalLocation::Any } else { AdditionalLocation::None };
    Ok(query)
}

/// Answers a point, a circle or an address as a call would be answered. An address goes by its elements: country, A1, RD...
#[utoipa::path(
    get, path = "/try",
    params(("service" = Option<String>, Query), ("lat" = Option<f64>, Query), ("lon" = Option<f64>, Query), ("radius" = Option<f64>, Query, description = "Metres"),
        ("revision" = Option<u64>, Query, description = "Answer from this revision, for the moment at which it was made"),
        ("asOf" = Option<String>, Query, description = "Answer for this moment, from the revision that was then in force")),
    responses((status = 200, body = Trial), (status = 422, body = Problem)),
)]
pub(super) async fn trial(
    State(admin): State<Arc<Admin>>,
    Query(asked): Query<BTreeMap<String, String>>,
) -> Reply<Trial> {
    let (query, serving, now) = (query(&asked).map_err(Problem::unusable)?, admin.serving()?, Timestamp::now());
    let revision = asked.get("revision").map(|text| text.trim().parse()).transpose();
    let moment = asked.get("asOf").map(|text| crate::config::moment(text)).transpose();
    let when =
        (revision.map_err(|_| Problem::unusable("revision is not a number."))?, moment.map_err(Problem::unusable)?);
    let request = Arc::new(Request::from(query.clone()));
    let busy = |_| {
        Problem::new(StatusCode::SERVICE_UNAVAILABLE, "The server is too busy for this now. Try again in a moment.")
    };
    let live = match when {
        (None, None) => Some(admin.running()?.server.node.answer(&serving, &request, now).await.map_err(busy)?),
        _ => None,
    };
    admin
        .work(move |admin| {
            let request_xml = request.to_xml();
            let curl = |url: &String| {
                let quoted = request_xml.replace('\'', r"'\''");
                format!("curl -sS -H 'Content-Type: application/lost+xml' --data-binary '{quoted}' '{url}'")
            };
            let curl = admin.running()?.url.as_ref().filter(|_| live.is_some()).map(curl);
            let mut caveat = None;
            let (response, explanation, revision, moment) = match live {
                Some(response) => {
                    (response, Explanation::new(&serving.atlas, &query, now), serving.head.revision.number, now)
                }
                None => {
                    let past = admin.past(when)?;
                    caveat = past.caveat;
                    (
                        past.answer(&request),
                        Explanation::new(&past.atlas, &query, past.moment),
                        past.revision.number,
                        past.moment,
                    )
                }
            };
            let (reply, reply_xml) = (report::reply(&response), response.to_xml());
            Ok(Trial {
                reply,
                explanation,
                revision,
                moment: format!("{moment:.0}"),
                caveat,
                request_xml,
                reply_xml,
                curl,
            })
        })
        .await
}

type When = (Option<u64>, Option<Timestamp>);

/// The earlier revision that was last asked about, with the setup and the newest revision of that time.
pub(super) struct Recalled(When, std::sync::Weak<crate::node::Serving>, Arc<Past>);

impl Admin {
    /// Only one is built at a time, and only one is kept.
    fn past(&self, when: When) -> Result<Arc<Past>, Problem> {
        let (serving, mut kept) = (self.serving()?, lock(&self.recalled));
        let is_current = |Recalled(own, of, _): &Recalled| *own == when && of.as_ptr() == Arc::as_ptr(&serving);
        let past = match kept.take().filter(is_current) {
            Some(Recalled(.., past)) => past,
            None => Arc::new(Past::load(&mut self.store()?, &serving.setup, when, Some(serving.atlas.addresses()))?),
        };
        *kept = Some(Recalled(when, Arc::downgrade(&serving), past.clone()));
        Ok(past)
    }
}
