//! Liveness, readiness, metrics and the status.

use std::sync::Arc;
use std::time::Duration;

use axum::Json;
use axum::extract::{Extension, State};
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use jiff::Timestamp;
use lost_geo::Bounds;
use lost_store::Location;
use serde::Serialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::guard::Caller;
use super::{Admin, Problem, Reply, map};
use crate::node::Exposition;
use crate::report;
use lost_sync::status;

/// 200 for as long as the process runs. A node that has lost its database still routes, and only says so.
pub(super) async fn health(State(admin): State<Arc<Admin>>) -> Json<Value> {
    let Ok(running) = admin.running() else { return Json(json!({ "status": "loading" })) };
    let (node, trouble) = (&running.server.node, running.server.node.trouble());
    let database = if trouble.is_some() { "unavailable" } else { "ok" };
    let bare = node.is_bare().then(|| "there is nothing to answer from: no data, default, parent or sync peer".into());
    let reasons: Vec<String> = trouble.into_iter().chain(bare).collect();
    let status = match () {
        () if running.server.connections.is_draining() => "draining",
        () if !reasons.is_empty() => "degraded",
        () => "ok",
    };
    let mut health =
        json!({ "status": status, "revision": node.serving.load().head.revision.number, "database": database });
    if status == "degraded" {
        health["reasons"] = reasons.into();
    }
    Json(health)
}

/// 200 while it answers queries, and has something to answer from.
pub(super) async fn readiness(admin: State<Arc<Admin>>) -> impl IntoResponse {
    let is_ready = admin
        .running()
        .is_ok_and(|running| !running.server.connections.is_draining() && !running.server.node.is_bare());
    (if is_ready { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE }, health(admin).await)
}

pub(super) async fn metrics(State(admin): State<Arc<Admin>>) -> Result<impl IntoResponse, Problem> {
    let (node, serving, now, mut out) =
        (&admin.running()?.server.node, admin.serving()?, Timestamp::now(), Exposition::default());
    node.metrics.expose(&mut out);
    admin.running()?.server.element.iter().for_each(|element| element.expose(&mut out));
    let (revision, addresses) = (&serving.head.revision, serving.atlas.addresses());
    out.gauge("lostd_data_revision", "The revision that is served.", revision.number);
    out.gauge(
        "lostd_data_age_seconds",
        "Since that revision was committed.",
        if revision.number == 0 { 0 } else { now.as_second() - revision.time },
    );
    out.gauge(
        "lostd_mappings",
        "Mappings and coverage regions in force, held ones included.",
        serving.atlas.zones(now).count(),
    );
    out.gauge("lostd_addresses", "Address points.", addresses.address_count());
    out.gauge(
        "lostd_database_up",
        "0 while the last good data is served because the database or the snapshot cannot be used.",
        u8::from(node.trouble().is_none()),
    );
    out.gauge("lostd_cache_bytes", "The size of the resolver's cache.", node.resolver.cache.bytes());
    out.family("lostd_certificate_days_left", "gauge", "Until each configured certificate runs out.");
    for (role, end) in &serving.setup.expiries {
        out.sample("", &format!("role=\"{role}\""), format!("{:.2}", end.duration_since(now).as_secs_f64() / 86_400.0));
    }
    if !serving.setup.config.sync.peers.is_empty() && node.trouble().is_none() {
        let read = admin.clone().work(|admin| {
            admin.store().and_then(|mut store| {
                Ok((
                    status::peers(&mut store, &admin.setup().trust, Timestamp::now())?,
                    status::pending(&mut store)?.len(),
                ))
            })
        });
        // The other metrics matter most when the database is slow.
        if let Ok(Ok(Json((peers, pending)))) = tokio::time::timeout(Duration::from_secs(2), read).await {
            out.gauge("lostd_sync_pending", "Changes that wait for approval.", pending);
            out.family("lostd_sync_backlog", "gauge", "Mappings that have yet to be pushed to each peer.");
            peers.iter().for_each(|peer| out.sample("", &format!("peer=\"{}\"", peer.name), peer.backlog));
            out.family(
                "lostd_sync_last_success_timestamp_seconds",
                "gauge",
                "The last exchange with each peer that went well.",
            );
            peers.iter().for_each(|peer| {
                out.sample("", &format!("peer=\"{}\"", peer.name), peer.last_success.map_or(0, Timestamp::as_second))
            });
        }
    }
    if !serving.setup.agencies.is_empty() && node.trouble().is_none() {
        let read = admin.clone().work(|admin| Ok(admin.store()?.deliveries()?));
        if let Ok(Ok(Json(all))) = tokio::time::timeout(Duration::from_secs(2), read).await {
            let waiting = all.iter().filter(|delivery| delivery.refusal.is_none()).count();
            out.gauge("lostd_deliveries_waiting", "Agencies' imports that wait for an operator.", waiting);
        }
    }
    Ok(([(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], out.text))
}

#[derive(Serialize, ToSchema)]
pub(super) struct Status {
    name: String,
    version: &'static str,
    revision: u64,
    /// When the revision was committed.
    revision_time: Option<String>,
    /// Why the newest data cannot be had, while that is so.
    trouble: Option<String>,
    /// False when the data is from files, so that what is published lasts only until a restart.
    has_database: bool,
    /// False when no token is configured.
    is_writable: bool,
    /// Who asks, if they have shown a token.
    user: Option<User>,
    agencies: Vec<String>,
    /// Whether it is an i3 element, and so takes discrepancy reports.
    is_i3: bool,
    /// LoST requests since the start.
    requests: u64,
    addresses: usize,
    roads: usize,
    services: Vec<Service>,
    /// West, south, east and north of the addresses and roads.
    address_bounds: Option<[f64; 4]>,
    /// One address from the data, by element.
    #[schema(value_type = Option<Object>)]
    example: Option<Value>,
    /// The configured tile server.
    tiles: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct User {
    name: String,
    /// Null for an operator.
    agency: Option<String>,
    /// West, south, east and north of the agency's region.
    bounds: Option<[f64; 4]>,
}

#[derive(Serialize, ToSchema)]
struct Service {
    urn: String,
    mappings: usize,
    coverage_regions: usize,
    /// West, south, east and north of most of its boundaries.
    bounds: Option<[f64; 4]>,
}

/// What the server holds, and how it is doing.
#[utoipa::path(get, path = "/status", responses((status = 200, body = Status), (status = 503, body = Problem)))]
pub(super) async fn status(State(admin): State<Arc<Admin>>, Extension(caller): Extension<Caller>) -> Reply<Status> {
    admin
        .work(|admin| {
            let (running, serving, now) = (admin.running()?, admin.serving()?, Timestamp::now());
            let (atlas, revision) = (&serving.atlas, &serving.head.revision);
            let service = |urn| {
                let zones = atlas.zones_of(urn, now);
                let coverage_regions = zones.clone().filter(|zone| zone.is_coverage()).count();
                let bounds = map::corners(map::bulk_of(zones.clone().map(|zone| &zone.region)));
                Service { urn: urn.to_string(), mappings: zones.count() - coverage_regions, coverage_regions, bounds }
            };
            Ok(Status {
                name: serving.setup.config.name().to_string(),
                version: env!("CARGO_PKG_VERSION"),
                revision: revision.number,
                revision_time: Timestamp::from_second(revision.time)
                    .ok()
                    .filter(|_| revision.number > 0)
                    .map(|time| time.to_string()),
                trouble: running.server.node.trouble(),
                has_database: !matches!(running.location, Location::Memory(..)),
                is_writable: !serving.setup.tokens.is_empty(),
                is_i3: serving.setup.profile.is_some(),
                agencies: serving.setup.agencies.iter().map(|agency| agency.name.clone()).collect(),
                user: caller.0.map(|crate::config::User { name, agency }| {
                    let own = serving.setup.agencies.iter().find(|own| Some(&own.name) == agency.as_ref());
                    User { name, bounds: own.and_then(|own| map::corners(own.jurisdiction.region.bounds())), agency }
                }),
                requests: running.server.node.metrics.requests(),
                addresses: atlas.addresses().address_count(),
                roads: atlas.addresses().road_count(),
                services: atlas.services().map(service).collect(),
                address_bounds: map::corners(atlas.addresses().bounds()),
                example: atlas
                    .addresses()
                    .addresses_in(Bounds::WORLD, now.as_second())
                    .next()
                    .map(|(_, address)| report::civic(&address)),
                tiles: serving.setup.config.admin.tiles.clone(),
            })
        })
        .await
}
