//! Tries a call, and says why it goes where it goes.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::extract::{Query, State};
use axum::http::StatusCode;
use jiff::Timestamp;
use lost_address::Explained;
use lost_atlas::Step;
use lost_proto::{
    AdditionalLocation, Circle, CivicAddress, CivicElement, FindService, Location, Place, Position, Request,
    ServiceUrn, Shape,
};
use serde::Serialize;
use serde_json::Value;
use utoipa::ToSchema;

use super::{Admin, Problem, Reply};
use crate::report;

#[derive(Serialize, ToSchema)]
pub(super) struct Trial {
    /// What `lostd query --json` prints.
    #[schema(value_type = Object)]
    reply: Value,
    /// `own`, `coverage`, `substitution`, `parent`, `nearest` or `default`. Null when no step gave an answer.
    step: Option<&'static str>,
    overlaps: Vec<Overlap>,
    /// Longitude and latitude of where an address was put.
    places: Vec<[f64; 2]>,
    /// The records that an address may be, the best first.
    candidates: Vec<Candidate>,
    request_xml: String,
    reply_xml: String,
    /// A command that sends the same request.
    curl: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct Overlap {
    name: String,
    target: String,
    /// Of the location, from 0 to 1.
    share: f64,
}

#[derive(Serialize, ToSchema)]
struct Candidate {
    /// By element. It has no number if the street has none near.
    address: BTreeMap<String, String>,
    /// `same`, `shortened`, `cut`, `other` or `misspelt`.
    street: &'static str,
    /// `point`, `range`, `between`, `beyond` or `none`.
    number: &'static str,
    /// `named`, `postal` or `nearby`.
    place: &'static str,
    best: bool,
    /// Whether it must lead to the same mapping as the best, for there to be a route.
    counts: bool,
    /// Longitude and latitude.
    position: [f64; 2],
}

impl From<Explained> for Candidate {
    fn from(Explained { address, grades, is_best, has_say, spot }: Explained) -> Self {
        Self {
            address: address.iter().map(|(name, value)| (name.to_string(), value.into())).collect(),
            street: grades.street.name(),
            number: grades.number.name(),
            place: grades.place.name(),
            best: is_best,
            counts: has_say,
            position: spot,
        }
    }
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
    params(("service" = Option<String>, Query), ("lat" = Option<f64>, Query), ("lon" = Option<f64>, Query), ("radius" = Option<f64>, Query, description = "Metres")),
    responses((status = 200, body = Trial), (status = 422, body = Problem)),
)]
pub(super) async fn trial(
    State(admin): State<Arc<Admin>>,
    Query(asked): Query<BTreeMap<String, String>>,
) -> Reply<Trial> {
    let (query, serving, now) = (query(&asked).map_err(Problem::unusable)?, admin.serving()?, Timestamp::now());
    let request = Arc::new(Request::from(query.clone()));
    let busy = |_| {
        Problem::new(StatusCode::SERVICE_UNAVAILABLE, "The server is too busy for this now. Try again in a moment.")
    };
    let response = admin.running()?.server.node.answer(&serving, &request, now).await.map_err(busy)?;
    admin
        .work(move |admin| {
            let (explanation, request_xml) = (serving.atlas.explain(&query, now), request.to_xml());
            let curl = |url: &String| {
                format!(
                    "curl -sS -H 'Content-Type: application/lost+xml' --data-binary '{}' '{url}'",
                    request_xml.replace('\'', r"'\''")
                )
            };
            Ok(Trial {
                reply: report::reply(&response),
                step: explanation.step.map(|step| match step {
                    Step::Own => "own",
                    Step::Coverage => "coverage",
                    Step::Substitution => "substitution",
                    Step::Parent => "parent",
                    Step::Nearest => "nearest",
                    Step::Default => "default",
                }),
                overlaps: explanation
                    .zones
                    .iter()
                    .take(serving.setup.settings.max_mappings)
                    .map(|&(zone, share)| Overlap { name: zone.name(), target: zone.target(), share })
                    .collect(),
                places: explanation.spots,
                candidates: explanation.candidates.into_iter().map(Candidate::from).collect(),
                reply_xml: response.to_xml(),
                curl: admin.running()?.url.as_ref().map(curl),
                request_xml,
            })
        })
        .await
}
