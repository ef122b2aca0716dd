//! Publishing without a terminal: upload files, match their columns, see the impact, and commit or discard.

use std::collections::{BTreeMap, VecDeque};
use std::io::Write;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::Json;
use axum::body::{Body, HttpBody};
use axum::extract::{Path, State};
use axum::http::StatusCode;
use http_body_util::BodyExt;
use lost_gis::{AxisOrder, DateOrder, Kind, Reading, Report};
use lost_store::Draft;
use serde::{Deserialize, Serialize};
use tempfile::TempDir;
use utoipa::ToSchema;

use super::data::Drawn;
use super::{Admin, Problem, Reply};
use crate::node::lock;
use crate::provision::{self, Action, Terms};

/// A further upload pushes out the oldest, so that abandoned ones do not fill the disk.
const MOST_UPLOADS: usize = 4;
const MOST_FILES: u64 = 64;

#[derive(Default)]
pub(super) struct Uploads(Mutex<VecDeque<Arc<Upload>>>);

struct Upload {
    id: String,
    folder: TempDir,
    bytes: AtomicU64,
    files: AtomicU64,
    /// What the last plan read, which is what gets published.
    planned: Mutex<Option<(Draft, Report, u64)>>,
}

impl Admin {
    fn upload(&self, id: &str) -> Result<Arc<Upload>, Problem> {
        let found = lock(&self.uploads.0).iter().find(|upload| upload.id == id).cloned();
        found.ok_or_else(|| Problem::new(StatusCode::NOT_FOUND, "This upload is gone. Choose the file again."))
    }

    fn reading(&self) -> Reading {
        Reading { is_confined: true, unpacked_bytes: self.setup().config.limits.unpacked_bytes, ..Reading::default() }
    }
}

impl Upload {
    /// A single file is read whatever its name ends in. Several are read as a folder is.
    fn path(&self) -> PathBuf {
        let folder = self.folder.path().join("upload");
        let files: Vec<PathBuf> = folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path()).collect();
        <[PathBuf; 1]>::try_from(files).map_or(folder, |[only]| only)
    }
}

fn not_kept(cause: std::io::Error) -> Problem {
    Problem::new(
        StatusCode::INSUFFICIENT_STORAGE,
        format!("The upload cannot be kept in the temporary folder: {cause}"),
    )
}

#[derive(Serialize, ToSchema)]
pub(super) struct Created {
    id: String,
}

/// Begins an upload.
#[utoipa::path(post, path = "/uploads", security(("token" = [])), responses((status = 200, body = Created)))]
pub(super) async fn create(State(admin): State<Arc<Admin>>) -> Reply<Created> {
    let folder = tempfile::Builder::new().prefix("lostd-").rand_bytes(24).tempdir().map_err(not_kept)?;
    std::fs::create_dir(folder.path().join("upload")).map_err(not_kept)?;
    let id = lost_atlas::digest([folder.path().as_os_str().as_encoded_bytes()]).to_string();
    let mut uploads = lock(&admin.uploads.0);
    uploads.truncate(MOST_UPLOADS - 1);
    uploads.push_front(Arc::new(Upload {
        id: id.clone(),
        folder,
        bytes: 0.into(),
        files: 0.into(),
        planned: Mutex::default(),
    }));
    Ok(Json(Created { id }))
}

/// Adds a file. A Shapefile's parts go into one upload, one by one or zipped.
#[utoipa::path(
    put, path = "/uploads/{id}/files/{name}", security(("token" = [])), params(("id" = String, Path), ("name" = String, Path)),
    request_body(content = Vec<u8>, content_type = "application/octet-stream"), responses((status = 204), (status = 413, body = Problem)),
)]
pub(super) async fn add_file(
    State(admin): State<Arc<Admin>>,
    Path((id, name)): Path<(String, String)>,
    mut body: Body,
) -> Result<StatusCode, Problem> {
    let (upload, limits) = (admin.upload(&id)?, admin.setup().config.limits.clone());
    if name.starts_with('.') || name.len() > 200 || name.contains(['/', '\\']) || name.contains(char::is_control) {
        return Err(Problem::unusable("A file's name may not begin with a dot or hold a slash."));
    }
    let too_much = |what: String| {
        Problem::new(StatusCode::PAYLOAD_TOO_LARGE, format!("An upload may hold {what}. Zip it, or use lostd import."))
    };
    if upload.files.fetch_add(1, Relaxed) >= MOST_FILES {
        return Err(too_much(format!("{MOST_FILES} files")));
    }
    // It gets its name only once it is whole.
    let mut file = tempfile::NamedTempFile::new_in(upload.folder.path()).map_err(not_kept)?;
    while upload.bytes.load(Relaxed).saturating_add(body.size_hint().lower()) <= limits.upload_bytes {
        let cut_off = || Problem::new(StatusCode::BAD_REQUEST, "The file did not arrive whole. Try again.");
        let Some(frame) = tokio::time::timeout(Duration::from_secs(60), body.frame()).await.map_err(|_| cut_off())?
        else {
            file.persist(upload.folder.path().join("upload").join(name)).map_err(|failure| not_kept(failure.error))?;
            return Ok(StatusCode::NO_CONTENT);
        };
        let data = frame.map_err(|_| cut_off())?.into_data().unwrap_or_default();
        upload.bytes.fetch_add(data.len() as u64, Relaxed);
        file.write_all(&data).map_err(not_kept)?;
    }
    Err(too_much(format!("{} bytes (limits.upload-bytes)", limits.upload_bytes)))
}

#[derive(Serialize, ToSchema)]
pub(super) struct Table {
    name: String,
    /// The layer that it would replace.
    layer: String,
    /// `boundaries`, `addresses`, `roads`, `provisioning` or `aliases`.
    kind: String,
    /// Each column's name, with its value in the first row.
    columns: Vec<(String, String)>,
    /// Each field of its kind, with the column that fills it by name.
    fields: Vec<(String, Option<String>)>,
}

/// The tables in an upload, and which of their columns fill which fields.
#[utoipa::path(get, path = "/uploads/{id}", params(("id" = String, Path)), responses((status = 200, body = Vec<Table>), (status = 422, body = Problem)))]
pub(super) async fn tables(State(admin): State<Arc<Admin>>, Path(id): Path<String>) -> Reply<Vec<Table>> {
    let table = |lost_gis::Preview { name, layer, kind, columns, fields }| Table {
        name,
        layer,
        kind: format!("{kind:?}").to_lowercase(),
        columns,
        fields,
    };
    admin
        .work(move |admin| {
            Ok(lost_gis::preview(&admin.upload(&id)?.path(), &admin.reading())
                .map_err(Problem::unusable)?
                .into_iter()
                .map(table)
                .collect())
        })
        .await
}

/// Throws an upload away.
#[utoipa::path(delete, path = "/uploads/{id}", security(("token" = [])), params(("id" = String, Path)), responses((status = 204)))]
pub(super) async fn discard(State(admin): State<Arc<Admin>>, Path(id): Path<String>) -> StatusCode {
    lock(&admin.uploads.0).retain(|upload| upload.id != id);
    StatusCode::NO_CONTENT
}

/// The flags of `lostd import`.
#[derive(Default, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Options {
    /// Templates, by field.
    set: BTreeMap<String, String>,
    /// `boundaries`, `addresses`, `roads` or `provisioning`.
    kind: Option<String>,
    layer: Option<String>,
    table: Option<String>,
    crs: Option<String>,
    encoding: Option<String>,
    /// `dmy` or `mdy`.
    date_order: Option<String>,
    /// `lon-lat` or `lat-lon`.
    axis_order: Option<String>,
}

fn choice<T: Copy>(given: Option<String>, choices: &[(&str, T)]) -> Result<Option<T>, Problem> {
    let unknown = |text: &str| {
        Problem::unusable(format!(
            "{text} is none of {}.",
            choices.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(", ")
        ))
    };
    given
        .map(|text| {
            choices.iter().find(|(name, _)| *name == text).map(|&(_, value)| value).ok_or_else(|| unknown(&text))
        })
        .transpose()
}

/// Reads an upload and shows what publishing it would do, as `lostd import --dry-run` does.
#[utoipa::path(
    post, path = "/uploads/{id}/plan", security(("token" = [])), params(("id" = String, Path)), request_body = Options,
    responses((status = 200, body = Drawn), (status = 422, body = Problem)),
)]
pub(super) async fn plan(
    State(admin): State<Arc<Admin>>,
    Path(id): Path<String>,
    Json(options): Json<Options>,
) -> Reply<Drawn> {
    let set = options
        .set
        .iter()
        .map(|(field, template)| Ok((field.parse()?, template.parse()?)))
        .collect::<Result<_, lost_gis::Error>>();
    let reading = Reading {
        set: set.map_err(Problem::unusable)?,
        kind: choice(
            options.kind,
            &[
                ("boundaries", Kind::Boundaries),
                ("addresses", Kind::Addresses),
                ("roads", Kind::Roads),
                ("provisioning", Kind::Provisioning),
            ],
        )?,
        date_order: choice(options.date_order, &[("dmy", DateOrder::DayFirst), ("mdy", DateOrder::MonthFirst)])?,
        axis_order: choice(options.axis_order, &[("lon-lat", AxisOrder::LonLat), ("lat-lon", AxisOrder::LatLon)])?,
        layer: options.layer.filter(|layer| !layer.is_empty()),
        table: options.table,
        crs: options.crs,
        encoding: options.encoding,
        ..admin.reading()
    };
    admin
        .work(move |admin| {
            let (upload, mut draft) = (admin.upload(&id)?, Draft::default());
            let mut planned = lock(&upload.planned);
            *planned = None;
            let read = provision::read(&mut draft, &[upload.path()], &reading, &mut |_, _, _| {})
                .map_err(|cause| Problem::unusable(format!("{cause:#}")))?;
            let terms = Terms { is_dry_run: true, ..Terms::default() };
            let applied = provision::apply(
                &mut admin.store()?,
                &admin.setup().config,
                Action::Import(&draft),
                terms,
                &mut |_, _, _| {},
            )?;
            let drawn = Drawn::new(&applied, &read);
            *planned = Some((draft, read, applied.base));
            Ok(drawn)
        })
        .await
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Consent {
    /// Publish even what would be held back.
    force: bool,
}

/// Commits what the last plan showed. It is refused if the data has changed since.
#[utoipa::path(
    post, path = "/uploads/{id}/publish", security(("token" = [])), params(("id" = String, Path)), request_body = Consent,
    responses((status = 200, body = Drawn), (status = 409, body = Problem)),
)]
pub(super) async fn publish(
    State(admin): State<Arc<Admin>>,
    Path(id): Path<String>,
    Json(Consent { force }): Json<Consent>,
) -> Reply<Drawn> {
    admin
        .work(move |admin| {
            let upload = admin.upload(&id)?;
            let planned = lock(&upload.planned);
            let (draft, read, base) =
                planned.as_ref().ok_or_else(|| Problem::new(StatusCode::CONFLICT, "Look at the impact first."))?;
            let terms = Terms { is_dry_run: false, is_forced: force, base: Some(*base) };
            let applied = provision::apply(
                &mut admin.store()?,
                &admin.setup().config,
                Action::Import(draft),
                terms,
                &mut |_, _, _| {},
            )?;
            if let Some(revision) = applied.revision {
                tracing::info!(revision, force, "published through the admin API");
                lock(&admin.uploads.0).retain(|upload| upload.id != id);
            }
            Ok(Drawn::new(&applied, read))
        })
        .await
}
