//! The discrepancy reports, as a work list.

use std::sync::Arc;

use axum::Json;
use axum::extract::rejection::JsonRejection;
use axum::extract::{Extension, Query, State};
use axum::http::StatusCode;
use jiff::Timestamp;
use lost_atlas::{Answer, Effort};
use lost_geo::{Bounds, Footprint};
use lost_i3::Refusal;
use lost_i3::report::{RESOLUTIONS, Resolution};
use lost_proto::{Limits, Place, Request, Response};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::{IntoParams, ToSchema};

use super::guard::{Caller, checked_note};
use super::{Admin, Problem, Reply, map};
use crate::i3::reports;
use crate::report::{self, Discrepancy};

fn all(admin: &Admin) -> Result<Vec<Discrepancy>, Problem> {
    Ok(reports::list(&mut admin.store()?)?.into_iter().map(|report| Discrepancy::new(report, None)).collect())
}

fn refused(Refusal(status, message): Refusal) -> Problem {
    Problem::new(if status == 473 { StatusCode::NOT_FOUND } else { StatusCode::CONFLICT }, message)
}

/// The open ones first, and then the newest.
#[utoipa::path(get, path = "/reports", responses((status = 200, body = Vec<Discrepancy>), (status = 503, body = Problem)))]
pub(super) async fn list(State(admin): State<Arc<Admin>>) -> Reply<Vec<Discrepancy>> {
    admin.work(all).await
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Which {
    reporter: String,
    id: String,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Shown {
    #[serde(flatten)]
    report: Discrepancy,
    /// The reply that the reporter quotes, and ours now, each as `lostd query --json` prints it.
    #[schema(value_type = Option<Object>)]
    then: Option<Value>,
    #[schema(value_type = Option<Object>)]
    now: Option<Value>,
    /// The address that was asked about, by element.
    #[schema(value_type = Option<Object>)]
    address: Option<Value>,
    /// Longitude and latitude of its point, or of where its address may be.
    places: Vec<[f64; 2]>,
    /// West, south, east and north of its shape or those places.
    bounds: Option<[f64; 4]>,
}

/// One report, with what we answered then and what we answer now.
#[utoipa::path(get, path = "/reports/show", params(Which), responses((status = 200, body = Shown), (status = 404, body = Problem)))]
pub(super) async fn show(State(admin): State<Arc<Admin>>, Query(Which { reporter, id }): Query<Which>) -> Reply<Shown> {
    admin
        .work(move |admin| {
            let (report, details) =
                reports::find(&mut admin.store()?, &reporter, &id)?.ok_or_else(|| refused(reports::unknown()))?;
            let (atlas, now, query) = (&admin.serving()?.atlas, Timestamp::now(), reports::query_of(&details));
            let read =
                |xml: &String| Response::from_xml(xml.as_bytes(), &atlas.settings().name, &Limits::default()).ok();
            let asked =
                details.request.as_ref().and_then(|xml| Request::from_xml(xml.as_bytes(), &Limits::default()).ok());
            let answer = asked
                .or(query.clone().map(Into::into))
                .and_then(|request| atlas.answer(&request, now, Effort::Full).ok());
            let (address, places, bounds) = match query.as_ref().map(|query| (query, query.location.place())) {
                Some((query, Place::Civic(address))) => {
                    (Some(report::civic(address)), atlas.explain(query, now).spots, None)
                }
                Some((_, Place::Geodetic(shape))) => {
                    (None, vec![lost_geo::xy(shape.anchor())], Footprint::new(shape).ok().map(|own| own.bounds()))
                }
                _ => Default::default(),
            };
            Ok(Shown {
                then: details.response.as_ref().and_then(read).as_ref().map(report::reply),
                now: answer.map(|answer| match answer {
                    Answer::Reply(response) => report::reply(&response),
                    Answer::Refer(referees) => json!({ "redirect": referees[0].server.as_str() }),
                }),
                bounds: map::corners(bounds.unwrap_or_else(|| Bounds::around(places.iter().copied()))),
                report: Discrepancy::new(report, Some(details)),
                address,
                places,
            })
        })
        .await
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Resolving {
    reporter: String,
    id: String,
    /// `DiscrepancyCorrected`, `EntryAdded` or `NoDiscrepancy`.
    resolution: String,
    comment: Option<String>,
}

/// Resolves a report, which calls its reporter back.
#[utoipa::path(
    post, path = "/reports/resolve", security(("token" = [])), request_body = Resolving,
    responses((status = 200, body = Vec<Discrepancy>), (status = 403, body = Problem), (status = 404, body = Problem), (status = 409, body = Problem)),
)]
pub(super) async fn resolve(
    State(admin): State<Arc<Admin>>,
    Extension(caller): Extension<Caller>,
    body: Result<Json<Resolving>, JsonRejection>,
) -> Reply<Vec<Discrepancy>> {
    caller.must_be_operator()?;
    let Json(Resolving { reporter, id, resolution: word, comment }) =
        body.map_err(|cause| Problem::unusable(cause.body_text()))?;
    if !RESOLUTIONS.contains(&&*word) {
        return Err(Problem::unusable(format!("A resolution is one of {}.", RESOLUTIONS.join(", "))));
    }
    let resolution = Resolution { word, comments: checked_note(comment)?, time: Timestamp::now() };
    admin
        .work(move |admin| {
            reports::resolve(&mut admin.store()?, (&reporter, &id), resolution, caller.name())?.map_err(refused)?;
            all(admin)
        })
        .await
}
