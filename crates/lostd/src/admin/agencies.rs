//! The agencies, and their deliveries that were held back.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::Json;
use axum::extract::{Extension, Path, State};
use axum::http::StatusCode;
use jiff::Timestamp;
use lost_store::{Provenance, Refusal};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::changes::Drawn;
use super::guard::{Caller, checked_note};
use super::map::Shape;
use super::{Admin, Problem, Reply, data};
use crate::config::Agency;
use crate::provision::{Action, Terms};
use crate::report::ProvenanceReport;

#[derive(Serialize, ToSchema)]
pub(super) struct Row {
    name: String,
    region: Shape,
    /// What each of its layers holds.
    layers: BTreeMap<String, String>,
    /// Of its newest revision with files.
    last_delivery: Option<String>,
    findings: usize,
    waiting: usize,
}

/// Each agency, with its last delivery, its findings and what waits.
#[utoipa::path(get, path = "/agencies", responses((status = 200, body = Vec<Row>), (status = 503, body = Problem)))]
pub(super) async fn agencies(State(admin): State<Arc<Admin>>) -> Reply<Vec<Row>> {
    admin
        .work(|admin| {
            let (mut store, checked) = (admin.store()?, data::checked(admin)?.1);
            let (history, deliveries) = (store.history()?, store.deliveries()?);
            let row = |Agency { name, jurisdiction }: &Agency| {
                let is_own = |provenance: &Provenance| provenance.agency.as_ref() == Some(name);
                let last = history
                    .iter()
                    .find(|revision| is_own(&revision.provenance) && revision.summary.starts_with("import"));
                let layers = history.iter().take(1).flat_map(|newest| newest.manifest.of_agency(name).0);
                Row {
                    name: name.clone(),
                    region: Shape::of(&jurisdiction.region, 400.0),
                    layers: layers.map(|(name, layer)| (name, layer.counts.to_string())).collect(),
                    last_delivery: last
                        .and_then(|last| Timestamp::from_second(last.time).ok())
                        .map(|time| time.to_string()),
                    findings: checked.findings.iter().filter(|finding| finding.agencies.contains(name)).count(),
                    waiting: deliveries.iter().filter(|own| is_own(&own.provenance) && own.refusal.is_none()).count(),
                }
            };
            Ok(admin.setup().agencies.iter().map(row).collect())
        })
        .await
}

#[derive(Serialize, ToSchema)]
pub(super) struct Delivery {
    number: u64,
    time: String,
    #[serde(flatten)]
    provenance: ProvenanceReport,
    layers: BTreeMap<String, String>,
    /// Why it was held back.
    reasons: Vec<String>,
    /// Null while it waits.
    turned_down: Option<TurnedDown>,
}

#[derive(Serialize, ToSchema)]
struct TurnedDown {
    time: String,
    by: String,
    reason: String,
}

fn list(admin: &Admin) -> Result<Vec<Delivery>, Problem> {
    let report = |own: lost_store::Delivery| Delivery {
        number: own.number,
        time: format!("{:.0}", own.time),
        layers: own.layers().map(|(name, layer)| (name.clone(), layer.counts.to_string())).collect(),
        provenance: own.provenance.into(),
        reasons: own.reasons,
        turned_down: own.refusal.map(|Refusal { time, by, reason }| TurnedDown {
            time: format!("{time:.0}"),
            by,
            reason,
        }),
    };
    Ok(admin.store()?.deliveries()?.into_iter().map(report).collect())
}

/// What waits for an operator, and what was lately turned down. The newest is first.
#[utoipa::path(get, path = "/deliveries", responses((status = 200, body = Vec<Delivery>), (status = 503, body = Problem)))]
pub(super) async fn deliveries(State(admin): State<Arc<Admin>>) -> Reply<Vec<Delivery>> {
    admin.work(list).await
}

fn gone() -> Problem {
    Problem::new(
        StatusCode::NOT_FOUND,
        "No delivery with this number waits. It was decided, or a newer one replaced it.",
    )
}

/// With an operator's name, it is published.
fn weigh(admin: &Admin, number: u64, approved_by: Option<String>) -> Result<Drawn, Problem> {
    let ((delivery, draft), is_forced) = (admin.store()?.waiting(number)?.ok_or_else(gone)?, approved_by.is_some());
    let terms = Terms {
        is_dry_run: !is_forced,
        is_forced,
        base: None,
        provenance: Provenance { approved_by, ..delivery.provenance },
    };
    Ok(Drawn::new(&admin.apply(Action::Import(&draft), &terms)?, &lost_gis::Report::default()))
}

/// What publishing a delivery would do now.
#[utoipa::path(get, path = "/deliveries/{number}", params(("number" = u64, Path)), responses((status = 200, body = Drawn), (status = 404, body = Problem)))]
pub(super) async fn delivery(State(admin): State<Arc<Admin>>, Path(number): Path<u64>) -> Reply<Drawn> {
    admin.work(move |admin| weigh(admin, number, None)).await
}

/// Publishes a delivery that waits.
#[utoipa::path(
    post, path = "/deliveries/{number}/publish", security(("token" = [])), params(("number" = u64, Path)),
    responses((status = 200, body = Drawn), (status = 403, body = Problem), (status = 404, body = Problem)),
)]
pub(super) async fn publish_delivery(
    State(admin): State<Arc<Admin>>,
    Extension(caller): Extension<Caller>,
    Path(number): Path<u64>,
) -> Reply<Drawn> {
    caller.must_be_operator()?;
    admin.change(move |admin| weigh(admin, number, Some(caller.name()))).await
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Reason {
    /// For the agency to read.
    reason: Option<String>,
}

/// Turns down a delivery that waits.
#[utoipa::path(
    post, path = "/deliveries/{number}/reject", security(("token" = [])), params(("number" = u64, Path)), request_body = Reason,
    responses((status = 200, body = Vec<Delivery>), (status = 403, body = Problem), (status = 404, body = Problem)),
)]
pub(super) async fn turn_down(
    State(admin): State<Arc<Admin>>,
    Extension(caller): Extension<Caller>,
    Path(number): Path<u64>,
    body: Result<Json<Reason>, axum::extract::rejection::JsonRejection>,
) -> Reply<Vec<Delivery>> {
    caller.must_be_operator()?;
    let reason = checked_note(body.map_err(|cause| Problem::unusable(cause.body_text()))?.0.reason)?;
    let reason = reason.ok_or_else(|| Problem::unusable("Give a reason, for the agency to read."))?;
    let refusal = Refusal { time: Timestamp::now(), by: caller.name(), reason };
    admin.change(move |admin| if admin.store()?.turn_down(number, refusal)? { list(admin) } else { Err(gone()) }).await
}
