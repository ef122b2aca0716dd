//! Findings, and the state of the sync.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::extract::{Extension, Path, Query, State};
use axum::http::StatusCode;
use jiff::Timestamp;
use lost_store::Revision;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::guard::Caller;
use super::map::Shape;
use super::{Admin, Problem, Reply};
use crate::node::lock;
use crate::provision;
use crate::report::FindingReport;
use lost_sync::status::{self, HeldChange, PeerStatus};
use lost_sync::{Decision, Event};

/// Of each kind of finding a page can show this many.
const MOST_SHOWN: usize = 300;

/// The findings of one revision, kept because they take a while.
#[derive(Clone)]
pub(super) struct Checked(Revision, pub Arc<lost_atlas::check::Checked>, std::sync::Weak<crate::config::Setup>);

#[derive(Serialize, ToSchema)]
pub(super) struct Findings {
    revision: u64,
    /// How many there are of each kind.
    counts: BTreeMap<&'static str, usize>,
    /// The first 300 of each kind.
    findings: Vec<Numbered>,
    /// The reroutes that are dated ahead, which are no faults.
    planned: Vec<String>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Whose {
    /// Only this agency's.
    agency: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct Numbered {
    number: usize,
    #[serde(flatten)]
    finding: FindingReport,
}

pub(super) fn checked(admin: &Admin) -> Result<Checked, Problem> {
    let (serving, mut kept) = (admin.serving()?, lock(&admin.findings));
    let revision = &serving.head.revision;
    if let Some(checked) =
        kept.clone().filter(|checked| checked.0 == *revision && checked.2.as_ptr() == Arc::as_ptr(&serving.setup))
    {
        return Ok(checked);
    }
    let found = provision::check(
        &mut admin.store()?,
        &revision.manifest,
        (&serving.setup.config, &serving.setup.agencies),
        Some(serving.atlas.addresses().clone()),
        &mut |_, _, _| {},
    );
    let found = found.map_err(|cause| Problem::new(StatusCode::SERVICE_UNAVAILABLE, format!("{cause:#}")))?;
    Ok(kept.insert(Checked(revision.clone(), Arc::new(found), Arc::downgrade(&serving.setup))).clone())
}

/// What `lostd check` finds in the revision that is served.
#[utoipa::path(get, path = "/findings", params(Whose), responses((status = 200, body = Findings), (status = 503, body = Problem)))]
pub(super) async fn findings(
    State(admin): State<Arc<Admin>>,
    Query(Whose { agency }): Query<Whose>,
) -> Reply<Findings> {
    admin
        .work(move |admin| {
            let (Checked(revision, all, _), mut counts, mut findings) = (checked(admin)?, BTreeMap::new(), Vec::new());
            for (number, finding) in all
                .findings
                .iter()
                .enumerate()
                .filter(|(_, own)| agency.as_ref().is_none_or(|name| own.agencies.contains(name)))
            {
                let count = counts.entry(finding.kind.name()).and_modify(|count| *count += 1).or_insert(1);
                findings.extend((*count <= MOST_SHOWN).then(|| Numbered { number, finding: finding.into() }));
            }
            Ok(Findings {
                revision: revision.number,
                counts,
                findings,
                planned: all.planned.iter().take(MOST_SHOWN).cloned().collect(),
            })
        })
        .await
}

/// The shape of a gap or an overlap.
#[utoipa::path(get, path = "/findings/{number}", params(("number" = usize, Path)), responses((status = 200, body = Shape), (status = 404, body = Problem)))]
pub(super) async fn finding(State(admin): State<Arc<Admin>>, Path(number): Path<usize>) -> Reply<Shape> {
    let missing = || {
        Problem::new(
            StatusCode::NOT_FOUND,
            "That finding has no area, or the data has changed. List the findings again.",
        )
    };
    admin
        .work(move |admin| {
            checked(admin)?
                .1
                .findings
                .get(number)
                .and_then(|finding| finding.region.as_ref())
                .map(|region| Shape::of(region, 20_000.0))
                .ok_or_else(missing)
        })
        .await
}

#[derive(Serialize, ToSchema)]
pub(super) struct SyncState {
    peers: Vec<PeerStatus>,
    pending: Vec<HeldChange>,
    /// The newest 20.
    events: Vec<Event>,
}

fn sync_state(admin: &Admin) -> Result<SyncState, Problem> {
    let store = &mut admin.store()?;
    Ok(SyncState {
        peers: status::peers(store, &admin.setup().trust, Timestamp::now())?,
        pending: status::pending(store)?,
        events: status::events(store, 20)?,
    })
}

/// The peers, and the changes that wait for approval.
#[utoipa::path(get, path = "/sync", responses((status = 200, body = SyncState), (status = 503, body = Problem)))]
pub(super) async fn sync(State(admin): State<Arc<Admin>>) -> Reply<SyncState> {
    admin.work(sync_state).await
}

async fn decide(admin: Arc<Admin>, caller: Caller, number: u64, decision: Decision) -> Reply<SyncState> {
    caller.must_be_operator()?;
    let gone = || {
        Problem::new(StatusCode::NOT_FOUND, "No change with this number waits. Someone may have decided it already.")
    };
    admin
        .work(move |admin| {
            if lost_sync::decide(&mut admin.store()?, number, decision, Timestamp::now())? {
                sync_state(admin)
            } else {
                Err(gone())
            }
        })
        .await
}

/// Applies a change that waits.
#[utoipa::path(post, path = "/sync/pending/{number}/approve", security(("token" = [])), params(("number" = u64, Path)), responses((status = 200, body = SyncState), (status = 404, body = Problem)))]
pub(super) async fn approve(
    State(admin): State<Arc<Admin>>,
    Extension(caller): Extension<Caller>,
    Path(number): Path<u64>,
) -> Reply<SyncState> {
    decide(admin, caller, number, Decision::Approve).await
}

/// Drops a change that waits.
#[utoipa::path(post, path = "/sync/pending/{number}/reject", security(("token" = [])), params(("number" = u64, Path)), responses((status = 200, body = SyncState), (status = 404, body = Problem)))]
pub(super) async fn reject(
    State(admin): State<Arc<Admin>>,
    Extension(caller): Extension<Caller>,
    Path(number): Path<u64>,
) -> Reply<SyncState> {
    decide(admin, caller, number, Decision::Reject).await
}
