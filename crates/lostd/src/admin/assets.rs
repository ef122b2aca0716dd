//! The console's files, which are inside the binary.

use axum::http::header::CONTENT_TYPE;
use axum::http::{Method, StatusCode, Uri};
use axum::response::IntoResponse;

use super::Problem;

macro_rules! assets {
    ($($name:literal)*) => { &[$(($name, include_str!(concat!("../console/", $name)))),*] };
}

const ASSETS: &[(&str, &str)] = assets!(
    "index.html" "console.css" "icon.svg" "agencies.js" "api.js" "call.js" "dom.js" "findings.js" "history.js" "impact.js" "main.js"
    "map.js" "matching.js" "paint.js" "publish.js" "reports.js" "status.js" "tiles.js" "view.js"
);

pub(super) async fn asset(method: Method, uri: Uri) -> Result<impl IntoResponse, Problem> {
    let wanted = Some(uri.path().trim_start_matches('/')).filter(|name| !name.is_empty()).unwrap_or("index.html");
    let found = ASSETS.iter().find(|(name, _)| *name == wanted && matches!(method, Method::GET | Method::HEAD));
    let (name, content) = found.ok_or_else(|| {
        Problem::new(StatusCode::NOT_FOUND, "There is nothing here. /api/v1/openapi.json lists the API.")
    })?;
    let media_type = match name.rsplit('.').next() {
        Some("js") => "text/javascript; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/html; charset=utf-8",
    };
    Ok(([(CONTENT_TYPE, media_type)], *content))
}
