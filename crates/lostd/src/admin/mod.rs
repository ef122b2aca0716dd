//! The admin listener: health, metrics, the console and its API. It has threads of its own, so none of its work delays
//! a call.

mod agencies;
mod assets;
mod changes;
mod data;
mod guard;
mod health;
mod map;
mod reports;
mod trial;
mod upload;

use std::net::SocketAddr;
use std::sync::{Arc, Mutex, OnceLock};

use anyhow::Result;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Json, Router};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use lost_store::{Location, Store};
use serde::Serialize;
use tokio::net::{TcpListener, TcpSocket};
use tokio::sync::Semaphore;
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityScheme};
use utoipa::{OpenApi, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::config::Setup;
use crate::http::Server;
use crate::node::{Serving, lower_priority};

const MOST_CONNECTIONS: usize = 64;

pub struct Admin {
    pub address: SocketAddr,
    /// Until the data is loaded.
    first_setup: Arc<Setup>,
    running: OnceLock<Running>,
    findings: Mutex<Option<data::Checked>>,
    uploads: upload::Uploads,
    recalled: Mutex<Option<trial::Recalled>>,
    /// Changes take turns, since one that is overtaken has to be weighed again.
    changing: Arc<tokio::sync::Mutex<()>>,
}

struct Running {
    server: Arc<Server>,
    location: Location,
    /// Where LoST is answered.
    url: Option<String>,
}

#[derive(OpenApi)]
#[openapi(
    info(title = "lostd", version = "1", description = "What the console does. Members may be added to any reply."),
    components(schemas(Problem))
)]
struct Description;

/// Why a request failed, and what to do.
#[derive(Debug, Serialize, ToSchema)]
struct Problem {
    #[serde(skip)]
    status: StatusCode,
    error: String,
}

type Reply<T> = Result<Json<T>, Problem>;

impl Problem {
    fn new(status: StatusCode, error: impl ToString) -> Self {
        Self { status, error: error.to_string() }
    }

    fn unusable(error: impl ToString) -> Self {
        Self::new(StatusCode::UNPROCESSABLE_ENTITY, error)
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        (self.status, Json(self)).into_response()
    }
}

impl From<lost_store::Error> for Problem {
    fn from(error: lost_store::Error) -> Self {
        match error {
            lost_store::Error::NoRevision(number) => {
                Self::new(StatusCode::NOT_FOUND, format!("There is no revision {number}."))
            }
            missing @ (lost_store::Error::NoLayer { .. } | lost_store::Error::NoRevisionAt(_)) => {
                Self::new(StatusCode::NOT_FOUND, missing)
            }
            lost_store::Error::Overtaken => {
                Self::new(StatusCode::CONFLICT, "The data has changed since the impact was shown. Look at it again.")
            }
            other => Self::new(StatusCode::SERVICE_UNAVAILABLE, format!("The database cannot be used: {other}")),
        }
    }
}

/// Starts listening at once, so that `/healthz` answers while the data loads.
pub fn start(socket: TcpSocket, first_setup: Arc<Setup>) -> Result<Arc<Admin>> {
    let (findings, uploads, running, recalled, changing) = Default::default();
    let admin =
        Arc::new(Admin { address: socket.local_addr()?, first_setup, running, findings, uploads, recalled, changing });
    let runtime = tokio::runtime::Builder::new_current_thread()
        .max_blocking_threads(8)
        .thread_name("console")
        .on_thread_start(lower_priority)
        .enable_all()
        .build()?;
    let (listener, router) = (runtime.block_on(async { socket.listen(128) })?, router(admin.clone()));
    std::thread::Builder::new().name("admin".into()).spawn(move || runtime.block_on(accept(listener, router)))?;
    Ok(admin)
}

fn router(admin: Arc<Admin>) -> Router {
    let api = OpenApiRouter::new()
        .routes(routes!(health::status))
        .routes(routes!(map::map))
        .routes(routes!(trial::trial))
        .routes(routes!(data::findings))
        .routes(routes!(data::finding))
        .routes(routes!(changes::history))
        .routes(routes!(changes::revision))
        .routes(routes!(changes::rollback_impact, changes::rollback))
        .routes(routes!(changes::removal_impact, changes::remove))
        .routes(routes!(agencies::agencies))
        .routes(routes!(agencies::deliveries))
        .routes(routes!(agencies::delivery))
        .routes(routes!(agencies::publish_delivery))
        .routes(routes!(agencies::turn_down))
        .routes(routes!(reports::list))
        .routes(routes!(reports::show))
        .routes(routes!(reports::resolve))
        .routes(routes!(data::sync))
        .routes(routes!(data::approve))
        .routes(routes!(data::reject))
        .routes(routes!(upload::create))
        .routes(routes!(upload::add_file))
        .routes(routes!(upload::tables, upload::discard))
        .routes(routes!(upload::plan))
        .routes(routes!(upload::inspect))
        .routes(routes!(upload::publish));
    let (router, mut description) =
        OpenApiRouter::with_openapi(Description::openapi()).nest("/api/v1", api).split_for_parts();
    description.info.license = None;
    description
        .components
        .get_or_insert_default()
        .add_security_scheme("token", SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer)));
    router
        .route("/api/v1/openapi.json", get(|| async move { Json(description) }))
        .route("/healthz", get(health::health))
        .route("/readyz", get(health::readiness))
        .route("/metrics", get(health::metrics))
        .fallback(assets::asset)
        .layer(axum::middleware::from_fn_with_state(admin.clone(), guard::guard))
        .with_state(admin)
}

async fn accept(listener: TcpListener, router: Router) {
    let mut open: std::collections::VecDeque<tokio::task::JoinHandle<_>> = Default::default();
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            tokio::time::sleep(std::time::Duration::from_millis(50)).await;
            continue;
        };
        // The oldest gives way, so that stalled connections cannot shut out a health check.
        open.retain(|task| !task.is_finished());
        if open.len() >= MOST_CONNECTIONS {
            open.pop_front().inspect(|oldest| oldest.abort());
        }
        let mut builder = hyper::server::conn::http1::Builder::new();
        open.push_back(tokio::spawn(
            builder
                .timer(TokioTimer::new())
                .serve_connection(TokioIo::new(stream), TowerToHyperService::new(router.clone())),
        ));
    }
}

impl Admin {
    /// The data is loaded.
    pub fn open(&self, server: Arc<Server>, location: Location, url: Option<String>) {
        self.running.get_or_init(|| Running { server, location, url });
    }

    fn running(&self) -> Result<&Running, Problem> {
        self.running.get().ok_or_else(|| {
            Problem::new(
                StatusCode::SERVICE_UNAVAILABLE,
                "The server is still loading its data. Try again in a moment.",
            )
        })
    }

    fn serving(&self) -> Result<Arc<Serving>, Problem> {
        Ok(self.running()?.server.node.serving.load_full())
    }

    fn setup(&self) -> Arc<Setup> {
        self.serving().map_or_else(|_| self.first_setup.clone(), |serving| serving.setup.clone())
    }

    fn store(&self) -> Result<Store, Problem> {
        Ok(Store::open(&self.running()?.location)?)
    }

    /// The same as [`work`](Self::work), after the changes that came before it.
    async fn change<T: Send + 'static>(
        self: Arc<Self>,
        work: impl FnOnce(&Self) -> Result<T, Problem> + Send + 'static,
    ) -> Reply<T> {
        let turn = self.changing.clone().lock_owned().await;
        self.work(move |admin| (work(admin), turn).0).await
    }

    /// Runs work on a thread of low priority.
    async fn work<T: Send + 'static>(
        self: Arc<Self>,
        work: impl FnOnce(&Self) -> Result<T, Problem> + Send + 'static,
    ) -> Reply<T> {
        static WAITING: Semaphore = Semaphore::const_new(64);
        let turn = WAITING.try_acquire().map_err(|_| {
            Problem::new(StatusCode::SERVICE_UNAVAILABLE, "The console has too much to do. Try again in a moment.")
        })?;
        let done = tokio::task::spawn_blocking(move || (work(&self), turn).0).await;
        done.map_err(|_| {
            Problem::new(StatusCode::INTERNAL_SERVER_ERROR, "The server failed on this request. Its log says where.")
        })?
        .map(Json)
    }
}
