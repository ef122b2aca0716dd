//! Publishing without a terminal: upload files, match their columns, see the impact, and commit or discard.

use std::collections::{BTreeMap, VecDeque};
use std::io::Write;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::Json;
use axum::body::{Body, HttpBody};
use axum::extract::{Extension, Path, State};
use axum::http::StatusCode;
use http_body_util::BodyExt;
use lost_gis::{Field, Inspected, Reading, Report};
use lost_store::{Draft, Provenance};
use serde::{Deserialize, Serialize};
use tempfile::TempDir;
use utoipa::ToSchema;

use super::changes::Drawn;
use super::guard::{Caller, checked_note};
use super::{Admin, Problem, Reply};
use crate::node::lock;
use crate::provision::{self, Action, Terms};
use crate::reading::ReadingReport;

/// A further upload pushes out the oldest of the same agency's, so that abandoned ones do not fill the disk.
const MOST_UPLOADS: usize = 4;
const MOST_FILES: u64 = 64;

#[derive(Default)]
pub(super) struct Uploads(Mutex<VecDeque<Arc<Upload>>>);

struct Upload {
    id: String,
    /// Of the user who began it.
    agency: Option<String>,
    folder: TempDir,
    bytes: AtomicU64,
    files: AtomicU64,
    /// What the last plan read, which is what gets published.
    planned: Mutex<Option<Planned>>,
}

struct Planned {
    draft: Draft,
    read: Report,
    base: u64,
    provenance: Provenance,
}

impl Admin {
    fn upload(&self, caller: &Caller, id: &str) -> Result<Arc<Upload>, Problem> {
        let found = lock(&self.uploads.0).iter().find(|upload| upload.id == id).cloned();
        let found =
            found.ok_or_else(|| Problem::new(StatusCode::NOT_FOUND, "This upload is gone. Choose the file again."))?;
        caller.must_act_for(found.agency.as_deref()).map(|()| found)
    }

    fn reading(&self, agency: Option<&str>, options: Options) -> Result<Reading, Problem> {
        let remembered =
            if options.forget { BTreeMap::new() } else { self.store()?.head()?.revision.manifest.options(agency) };
        let set = options.set.iter().map(|(field, template)| Ok((field.parse()?, template.parse()?)));
        let reading = || {
            Ok(Reading {
                set: set.collect::<Result<_, lost_gis::Error>>()?,
                kind: options.kind.as_deref().map(str::parse).transpose()?,
                date_order: options.date_order.as_deref().map(str::parse).transpose()?,
                axis_order: options.axis_order.as_deref().map(str::parse).transpose()?,
                filters: options.r#where.iter().map(|filter| filter.parse()).collect::<Result<_, _>>()?,
                has_header: !options.no_header,
                layer: options.layer.filter(|layer| !layer.is_empty()),
                table: options.table,
                crs: options.crs,
                encoding: options.encoding,
                remembered,
                unpacked_bytes: self.setup().config.limits.unpacked_bytes,
                is_confined: true,
                keeps_going: false,
            })
        };
        reading().map_err(|cause: lost_gis::Error| Problem::unusable(cause))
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
pub(super) async fn create(State(admin): State<Arc<Admin>>, Extension(caller): Extension<Caller>) -> Reply<Created> {
    let folder = tempfile::Builder::new().prefix("lostd-").rand_bytes(24).tempdir().map_err(not_kept)?;
    std::fs::create_dir(folder.path().join("upload")).map_err(not_kept)?;
    let id = lost_atlas::digest([folder.path().as_os_str().as_encoded_bytes()]).to_string();
    let mut uploads = lock(&admin.uploads.0);
    let mut own = 0;
    uploads.retain(|upload| {
        own += usize::from(upload.agency.as_deref() == caller.agency());
        upload.agency.as_deref() != caller.agency() || own < MOST_UPLOADS
    });
    uploads.push_front(Arc::new(Upload {
        id: id.clone(),
        agency: caller.agency().map(Into::into),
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
    Extension(caller): Extension<Caller>,
    Path((id, name)): Path<(String, String)>,
    mut body: Body,
) -> Result<StatusCode, Problem> {
    let (upload, limits) = (admin.upload(&caller, &id)?, admin.setup().config.limits.clone());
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
    /// Each field of its kind, with the column that alone fills it.
    fields: Vec<(String, Option<String>)>,
    /// How it would be read.
    reading: ReadingReport,
    /// Its first rows.
    rows: Vec<Vec<String>>,
    /// The flags that it would be read with, given or remembered, and their values.
    options: Vec<(String, String)>,
}

impl From<Inspected> for Table {
    fn from(Inspected { name, layer, shown, options, columns, rows, .. }: Inspected) -> Self {
        let reading = ReadingReport::from(&shown);
        let column = |field: &str| {
            let name = reading.fields.get(field)?.strip_prefix('{')?.strip_suffix('}')?;
            columns.iter().find(|column| *column == name).cloned()
        };
        let names = if columns.is_empty() && rows.is_empty() {
            Vec::new()
        } else {
            Field::names_for(shown.kind, shown.has_geometry)
        };
        let fields = names.into_iter().map(|field| (field.clone(), column(&field))).collect();
        let first = rows.first().into_iter().flatten().cloned().chain(std::iter::repeat(String::new()));
        let columns = columns.into_iter().zip(first).collect();
        Self { name, layer, kind: shown.kind.name().into(), columns, fields, reading, rows, options }
    }
}

/// The tables in an upload, and which of their columns fill which fields.
#[utoipa::path(get, path = "/uploads/{id}", params(("id" = String, Path)), responses((status = 200, body = Vec<Table>), (status = 422, body = Problem)))]
pub(super) async fn tables(state: State<Arc<Admin>>, caller: Extension<Caller>, id: Path<String>) -> Reply<Vec<Table>> {
    inspect(state, caller, id, Json(Options::default())).await
}

/// How the tables in an upload would be read with some options, as `lostd inspect` shows it.
#[utoipa::path(
    post, path = "/uploads/{id}/inspect", security(("token" = [])), params(("id" = String, Path)), request_body = Options,
    responses((status = 200, body = Vec<Table>), (status = 422, body = Problem)),
)]
pub(super) async fn inspect(
    State(admin): State<Arc<Admin>>,
    Extension(caller): Extension<Caller>,
    Path(id): Path<String>,
    Json(options): Json<Options>,
) -> Reply<Vec<Table>> {
    admin
        .work(move |admin| {
            let agency = caller.provenance(&admin.setup(), options.agency.clone(), None)?.agency;
            let inspection =
                lost_gis::inspect(&admin.upload(&caller, &id)?.path(), &admin.reading(agency.as_deref(), options)?);
            Ok(inspection.map_err(Problem::unusable)?.tables.into_iter().map(Table::from).collect())
        })
        .await
}

/// Throws an upload away.
#[utoipa::path(delete, path = "/uploads/{id}", security(("token" = [])), params(("id" = String, Path)), responses((status = 204)))]
pub(super) async fn discard(
    State(admin): State<Arc<Admin>>,
    Extension(caller): Extension<Caller>,
    Path(id): Path<String>,
) -> Result<StatusCode, Problem> {
    let mut uploads = lock(&admin.uploads.0);
    uploads
        .iter()
        .filter(|upload| upload.id == id)
        .try_for_each(|upload| caller.must_act_for(upload.agency.as_deref()))?;
    uploads.retain(|upload| upload.id != id);
    Ok(StatusCode::NO_CONTENT)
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
    /// Each is `COLUMN=VALUE` or `COLUMN!=VALUE`.
    r#where: Vec<String>,
    no_header: bool,
    /// Read without the options that the layer remembers.
    forget: bool,
    /// Whose layers they are. For an agency's user it is that agency.
    agency: Option<String>,
    /// Why, for the record.
    note: Option<String>,
}

/// Reads an upload and shows what publishing it would do, as `lostd import --dry-run` does.
#[utoipa::path(
    post, path = "/uploads/{id}/plan", security(("token" = [])), params(("id" = String, Path)), request_body = Options,
    responses((status = 200, body = Drawn), (status = 422, body = Problem)),
)]
pub(super) async fn plan(
    State(admin): State<Arc<Admin>>,
    Extension(caller): Extension<Caller>,
    Path(id): Path<String>,
    Json(options): Json<Options>,
) -> Reply<Drawn> {
    admin
        .work(move |admin| {
            let (upload, unusable) = (admin.upload(&caller, &id)?, |cause| Problem::unusable(format!("{cause:#}")));
            let mut provenance = caller.provenance(&admin.setup(), options.agency.clone(), options.note.clone())?;
            let (mut planned, mut draft) = (lock(&upload.planned), Draft::of_agency(provenance.agency.as_deref()));
            *planned = None;
            let reading = admin.reading(provenance.agency.as_deref(), options)?;
            provenance.files = provision::fingerprints(&upload.path()).map_err(unusable)?;
            let read = provision::read(&mut draft, &[upload.path()], &reading, &mut |_, _, _| {}).map_err(unusable)?;
            let terms = Terms { is_dry_run: true, provenance, ..Terms::default() };
            let applied = admin.apply(Action::Import(&draft), &terms)?;
            let drawn = Drawn::new(&applied, &read);
            *planned = Some(Planned { draft, read, base: applied.base, provenance: terms.provenance });
            Ok(drawn)
        })
        .await
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Consent {
    /// Publish even what would be held back. It is ignored for an agency's user, whose delivery then waits.
    force: bool,
    /// Why, for the record.
    note: Option<String>,
}

/// Commits what the last plan showed. It is refused if the data has changed since, or for an agency its own data.
#[utoipa::path(
    post, path = "/uploads/{id}/publish", security(("token" = [])), params(("id" = String, Path)), request_body = Consent,
    responses((status = 200, body = Drawn), (status = 409, body = Problem)),
)]
pub(super) async fn publish(
    State(admin): State<Arc<Admin>>,
    Extension(caller): Extension<Caller>,
    Path(id): Path<String>,
    Json(Consent { force, note }): Json<Consent>,
) -> Reply<Drawn> {
    admin
        .change(move |admin| {
            let upload = admin.upload(&caller, &id)?;
            let planned = lock(&upload.planned);
            let Planned { draft, read, base, provenance } =
                planned.as_ref().ok_or_else(|| Problem::new(StatusCode::CONFLICT, "Look at the impact first."))?;
            caller.must_act_for(provenance.agency.as_deref())?;
            let note = checked_note(note)?.or(provenance.note.clone());
            let provenance = Provenance { by: Some(caller.name()), note, ..provenance.clone() };
            let terms = Terms {
                is_dry_run: false,
                is_forced: force && caller.agency().is_none(),
                base: Some(*base),
                provenance,
            };
            let applied = admin.apply(Action::Import(draft), &terms)?;
            let mut drawn = Drawn::new(&applied, read);
            if caller.agency().is_some() && !applied.reasons.is_empty() {
                drawn.waiting =
                    Some(admin.store()?.hold(draft, terms.provenance, applied.reasons, jiff::Timestamp::now())?);
                tracing::warn!(number = drawn.waiting, agency = ?caller.agency(), "a delivery waits for an operator");
            }
            if applied.revision.or(drawn.waiting).is_some() {
                lock(&admin.uploads.0).retain(|upload| upload.id != id);
            }
            Ok(drawn)
        })
        .await
}
