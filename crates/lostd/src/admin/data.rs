//! Findings, history and the state of the sync.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::extract::{Path, State};
use axum::http::StatusCode;
use jiff::Timestamp;
use lost_atlas::check::Finding;
use lost_store::Revision;
use serde::Serialize;
use utoipa::ToSchema;

use super::map::Shape;
use super::{Admin, Problem, Reply};
use crate::node::lock;
use crate::provision::{self, Action, Applied, Terms};
use crate::report::{ChangeReport, FindingReport, History};
use lost_sync::status::{self, HeldChange, PeerStatus};
use lost_sync::{Decision, Event};

/// Of each kind of finding, and of the areas of a change, a page can show this many.
const MOST_SHOWN: usize = 300;

/// The findings of one revision, kept because they take a while.
#[derive(Clone)]
pub(super) struct Checked(Revision, Arc<Vec<Finding>>);

#[derive(Serialize, ToSchema)]
pub(super) struct Findings {
    revision: u64,
    /// How many there are of each kind.
    counts: BTreeMap<&'static str, usize>,
    /// The first 300 of each kind.
    findings: Vec<Numbered>,
}

#[derive(Serialize, ToSchema)]
struct Numbered {
    number: usize,
    #[serde(flatten)]
    finding: FindingReport,
}

fn checked(admin: &Admin) -> Result<Checked, Problem> {
    let (serving, mut kept) = (admin.serving()?, lock(&admin.findings));
    let revision = &serving.head.revision;
    if let Some(checked) = kept.clone().filter(|checked| checked.0 == *revision) {
        return Ok(checked);
    }
    let found = provision::check(
        &mut admin.store()?,
        &revision.manifest,
        &serving.setup.config,
        Some(serving.atlas.addresses().clone()),
        &mut |_, _, _| {},
    );
    let found = found.map_err(|cause| Problem::new(StatusCode::SERVICE_UNAVAILABLE, format!("{cause:#}")))?;
    Ok(kept.insert(Checked(revision.clone(), Arc::new(found))).clone())
}

/// What `lostd check` finds in the revision that is served.
#[utoipa::path(get, path = "/findings", responses((status = 200, body = Findings), (status = 503, body = Problem)))]
pub(super) async fn findings(State(admin): State<Arc<Admin>>) -> Reply<Findings> {
    admin
        .work(|admin| {
            let (Checked(revision, all), mut counts, mut findings) = (checked(admin)?, BTreeMap::new(), Vec::new());
            for (number, finding) in all.iter().enumerate() {
                let count = counts.entry(finding.kind.name()).and_modify(|count| *count += 1).or_insert(1);
                findings.extend((*count <= MOST_SHOWN).then(|| Numbered { number, finding: finding.into() }));
            }
            Ok(Findings { revision: revision.number, counts, findings })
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
                .get(number)
                .and_then(|finding| finding.region.as_ref())
                .map(|region| Shape::of(region, 20_000.0))
                .ok_or_else(missing)
        })
        .await
}

/// What `lostd history --json` prints.
#[utoipa::path(get, path = "/history", responses((status = 200, body = History), (status = 503, body = Problem)))]
pub(super) async fn history(State(admin): State<Arc<Admin>>) -> Reply<History> {
    admin.work(|admin| Ok(admin.store()?.history()?.into())).await
}

/// What `lostd import --json` prints, and the areas to draw.
#[derive(Serialize, ToSchema)]
pub(super) struct Drawn {
    #[serde(flatten)]
    report: ChangeReport,
    /// The largest 300 of each.
    rerouted: Vec<Shape>,
    unrouted: Vec<Shape>,
}

impl Drawn {
    pub fn new(applied: &Applied, read: &lost_gis::Report) -> Self {
        let shapes = |keeps_a_route: bool| {
            let moves = applied
                .impact
                .services
                .iter()
                .flat_map(|service| &service.moves)
                .filter(|((_, to), _)| to.is_some() == keeps_a_route);
            let mut regions: Vec<_> = moves.flat_map(|(_, amount)| &amount.regions).collect();
            regions.sort_by(|a, b| b.area().total_cmp(&a.area()));
            let pixels = if regions.len() > 30 { 400.0 } else { 4000.0 };
            regions.into_iter().take(MOST_SHOWN).map(|region| Shape::of(region, pixels)).collect()
        };
        Self { report: ChangeReport::new(applied, read), rerouted: shapes(true), unrouted: shapes(false) }
    }
}

async fn roll_back(admin: Arc<Admin>, revision: u64, is_dry_run: bool) -> Reply<Drawn> {
    admin
        .work(move |admin| {
            let applied = provision::apply(
                &mut admin.store()?,
                &admin.setup().config,
                Action::Rollback(revision),
                Terms { is_dry_run, ..Terms::default() },
                &mut |_, _, _| {},
            )?;
            applied
                .revision
                .inspect(|new| tracing::info!(to = revision, revision = new, "rolled back through the admin API"));
            Ok(Drawn::new(&applied, &lost_gis::Report::default()))
        })
        .await
}

/// What a rollback to this revision would do.
#[utoipa::path(get, path = "/history/{revision}/rollback", params(("revision" = u64, Path)), responses((status = 200, body = Drawn), (status = 404, body = Problem)))]
pub(super) async fn rollback_impact(State(admin): State<Arc<Admin>>, Path(revision): Path<u64>) -> Reply<Drawn> {
    roll_back(admin, revision, true).await
}

/// Brings back this revision's data, as a new revision.
#[utoipa::path(post, path = "/history/{revision}/rollback", security(("token" = [])), params(("revision" = u64, Path)), responses((status = 200, body = Drawn), (status = 404, body = Problem)))]
pub(super) async fn rollback(State(admin): State<Arc<Admin>>, Path(revision): Path<u64>) -> Reply<Drawn> {
    roll_back(admin, revision, false).await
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

async fn decide(admin: Arc<Admin>, number: u64, decision: Decision) -> Reply<SyncState> {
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
pub(super) async fn approve(State(admin): State<Arc<Admin>>, Path(number): Path<u64>) -> Reply<SyncState> {
    decide(admin, number, Decision::Approve).await
}

/// Drops a change that waits.
#[utoipa::path(post, path = "/sync/pending/{number}/reject", security(("token" = [])), params(("number" = u64, Path)), responses((status = 200, body = SyncState), (status = 404, body = Problem)))]
pub(super) async fn reject(State(admin): State<Arc<Admin>>, Path(number): Path<u64>) -> Reply<SyncState> {
    decide(admin, number, Decision::Reject).await
}
