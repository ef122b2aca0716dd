//! The revisions: what each changed, going back to one, and removing a layer.

use std::sync::Arc;

use axum::extract::{Extension, Path, Query, State};
use lost_geo::Region;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::guard::Caller;
use super::map::{Shape, corners};
use super::{Admin, Problem, Reply};
use crate::provision::{self, Action, Applied, Terms};
use crate::report::{ChangeReport, History};

const MOST_SHAPES: usize = 300;

/// What `lostd import --json` prints, and the areas to draw.
#[derive(Serialize, ToSchema)]
pub(super) struct Drawn {
    #[serde(flatten)]
    report: ChangeReport,
    /// The largest 300 of each, now or on a date ahead.
    rerouted: Vec<Shape>,
    unrouted: Vec<Shape>,
    /// What lies outside the agency's region.
    outside: Vec<Shape>,
    /// Only for a revision that was made: what first got a route by it.
    added: Vec<Shape>,
    /// West, south, east and north of the addresses and roads that it is about.
    address_bounds: Option<[f64; 4]>,
    /// The number under which it now waits for an operator.
    pub waiting: Option<u64>,
}

fn shapes<'a>(regions: impl IntoIterator<Item = &'a Region>) -> Vec<Shape> {
    let mut regions: Vec<_> = regions.into_iter().collect();
    regions.sort_by(|a, b| b.area().total_cmp(&a.area()));
    regions.dedup_by(|a, b| a.polygons() == b.polygons());
    let pixels = if regions.len() > 30 { 400.0 } else { 4000.0 };
    regions.into_iter().take(MOST_SHAPES).map(|region| Shape::of(region, pixels)).collect()
}

impl Drawn {
    pub fn new(applied: &Applied, read: &lost_gis::Report) -> Self {
        let moved = |keeps_a_route: bool| {
            let impacts = applied.weighed.dated.iter().map(|(_, impact)| impact).chain([&applied.weighed.now]);
            let moves = impacts.flat_map(|impact| &impact.services).flat_map(|service| &service.moves);
            shapes(moves.filter(|((_, to), _)| to.is_some() == keeps_a_route).flat_map(|(_, amount)| &amount.regions))
        };
        Self {
            report: ChangeReport::new(applied, read),
            rerouted: moved(true),
            unrouted: moved(false),
            outside: shapes(&applied.outside),
            added: Vec::new(),
            address_bounds: applied.weighed.streets.and_then(corners),
            waiting: None,
        }
    }
}

impl Admin {
    pub(super) fn apply(&self, action: Action<'_>, terms: &Terms) -> Result<Applied, Problem> {
        let (setup, whose) = (self.setup(), &terms.provenance);
        let applied =
            provision::apply(&mut self.store()?, (&setup.config, &setup.agencies), action, terms, &mut |_, _, _| {})?;
        if let Some(revision) = applied.revision {
            tracing::info!(revision, by = ?whose.by, agency = ?whose.agency, force = terms.is_forced, "changed through the admin API");
        }
        Ok(applied)
    }
}

/// What `lostd history --json` prints.
#[utoipa::path(get, path = "/history", responses((status = 200, body = History), (status = 503, body = Problem)))]
pub(super) async fn history(State(admin): State<Arc<Admin>>) -> Reply<History> {
    admin.work(|admin| Ok(admin.store()?.history()?.into())).await
}

/// What a revision changed. The one before it must be kept too.
#[utoipa::path(get, path = "/history/{revision}", params(("revision" = u64, Path)), responses((status = 200, body = Drawn), (status = 404, body = Problem)))]
pub(super) async fn revision(State(admin): State<Arc<Admin>>, Path(revision): Path<u64>) -> Reply<Drawn> {
    admin
        .work(move |admin| {
            let (applied, added) = provision::changes_of(&mut admin.store()?, &admin.setup().config, revision)?;
            Ok(Drawn { added: shapes(&added), ..Drawn::new(&applied, &lost_gis::Report::default()) })
        })
        .await
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Scope {
    /// Only this agency's layers. For an agency's user it is that agency.
    agency: Option<String>,
    /// Why, for the record.
    note: Option<String>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Only {
    /// Only this layer.
    layer: Option<String>,
}

/// A rollback to a revision, or with none the removal of the layer.
async fn undo(
    admin: Arc<Admin>,
    caller: Caller,
    (revision, layer): (Option<u64>, Option<String>),
    scope: Scope,
    is_dry_run: bool,
) -> Reply<Drawn> {
    let (setup, Scope { agency, note }) = (admin.setup(), scope);
    let is_known = |name: &&str| setup.agencies.iter().any(|agency| agency.name == *name);
    let owner = layer.as_deref().and_then(lost_store::agency_of).filter(is_known);
    // An agency's user may leave its agency out of a layer's name, unless that is the name of an operator's layer.
    let serving = admin.serving()?;
    let layers = &serving.head.revision.manifest.0;
    let is_stored = |name: &str| {
        layers.keys().any(|own| own.strip_prefix(name).is_some_and(|rest| rest.is_empty() || rest.starts_with('/')))
    };
    let is_operators = layer
        .as_deref()
        .is_some_and(|name| is_stored(name) && !is_stored(&lost_store::layer_name(caller.agency(), name)));
    (owner.is_some() || is_operators).then(|| caller.must_act_for(owner)).transpose()?;
    let provenance = caller.provenance(&setup, agency.or(owner.map(Into::into)), note)?;
    let terms = Terms { is_dry_run, is_forced: caller.agency().is_none(), provenance, base: None };
    let work = move |admin: &Admin| {
        let layer = layer.as_deref().filter(|layer| !layer.is_empty());
        let action =
            revision.map_or(Action::Remove(layer.unwrap_or_default()), |number| Action::Rollback(number, layer));
        Ok(Drawn::new(&admin.apply(action, &terms)?, &lost_gis::Report::default()))
    };
    if is_dry_run { admin.work(work).await } else { admin.change(work).await }
}

type Asking = (State<Arc<Admin>>, Extension<Caller>, Query<Scope>);

/// What a rollback to this revision would do.
#[utoipa::path(get, path = "/history/{revision}/rollback", params(("revision" = u64, Path), Scope, Only), responses((status = 200, body = Drawn), (status = 404, body = Problem)))]
pub(super) async fn rollback_impact(
    (State(admin), Extension(caller), Query(scope)): Asking,
    Path(revision): Path<u64>,
    Query(only): Query<Only>,
) -> Reply<Drawn> {
    undo(admin, caller, (Some(revision), only.layer), scope, true).await
}

/// Brings back this revision's data, as a new revision.
#[utoipa::path(post, path = "/history/{revision}/rollback", security(("token" = [])), params(("revision" = u64, Path), Scope, Only), responses((status = 200, body = Drawn), (status = 403, body = Problem), (status = 404, body = Problem)))]
pub(super) async fn rollback(
    (State(admin), Extension(caller), Query(scope)): Asking,
    Path(revision): Path<u64>,
    Query(only): Query<Only>,
) -> Reply<Drawn> {
    undo(admin, caller, (Some(revision), only.layer), scope, false).await
}

/// What removing a layer would do. A slash in its name is written `%2F`.
#[utoipa::path(get, path = "/layers/{name}/remove", params(("name" = String, Path), Scope), responses((status = 200, body = Drawn), (status = 404, body = Problem)))]
pub(super) async fn removal_impact(
    (State(admin), Extension(caller), Query(scope)): Asking,
    Path(name): Path<String>,
) -> Reply<Drawn> {
    undo(admin, caller, (None, Some(name)), scope, true).await
}

/// Removes a layer, as a new revision.
#[utoipa::path(post, path = "/layers/{name}/remove", security(("token" = [])), params(("name" = String, Path), Scope), responses((status = 200, body = Drawn), (status = 403, body = Problem), (status = 404, body = Problem)))]
pub(super) async fn remove(
    (State(admin), Extension(caller), Query(scope)): Asking,
    Path(name): Path<String>,
) -> Reply<Drawn> {
    undo(admin, caller, (None, Some(name)), scope, false).await
}
