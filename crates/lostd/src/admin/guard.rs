//! What every request to the admin listener passes before anything else of it is read.

use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::header::{self, HeaderName, HeaderValue};
use axum::http::uri::Authority;
use axum::http::{Method, StatusCode, Uri};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use lost_atlas::digest;
use subtle::ConstantTimeEq;

use super::{Admin, Problem};
use crate::config::Setup;

pub(super) async fn guard(State(admin): State<Arc<Admin>>, request: Request, next: Next) -> Response {
    let setup = admin.setup();
    let mut response = match check(&admin, &setup, &request) {
        Ok(()) => next.run(request).await,
        Err(problem) => problem.into_response(),
    };
    let tiles = setup.config.admin.tiles.as_ref().and_then(|url| url.replace(['{', '}'], "").parse::<Uri>().ok());
    let tiles = tiles.and_then(|url| Some(format!(" {}://{}", url.scheme()?, url.authority()?))).unwrap_or_default();
    let policy = format!(
        "default-src 'self'; img-src 'self'{tiles}; object-src 'none'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    );
    let challenge = (response.status() == StatusCode::UNAUTHORIZED).then_some((header::WWW_AUTHENTICATE, "Bearer"));
    let always: [(HeaderName, &str); 4] = [
        (header::CONTENT_SECURITY_POLICY, &policy),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "no-referrer"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    response.headers_mut().extend(
        always
            .into_iter()
            .chain(challenge)
            .filter_map(|(name, value)| Some((name, HeaderValue::from_str(value).ok()?))),
    );
    response
}

fn check(admin: &Admin, setup: &Setup, request: &Request) -> Result<(), Problem> {
    let text = |name: HeaderName| request.headers().get(name).map(|value| value.to_str().unwrap_or_default());
    // A page elsewhere can point a name of its own at this address, but cannot make the browser send another Host.
    if !text(header::HOST).is_none_or(|host| is_ours(host, &setup.config.admin.hosts)) {
        return Err(Problem::new(StatusCode::MISDIRECTED_REQUEST, "This host name is not among admin.hosts."));
    }
    let only_reads = matches!(*request.method(), Method::GET | Method::HEAD);
    let is_private = request.uri().path().starts_with("/api/") && !admin.address.ip().is_loopback();
    if only_reads && !is_private {
        return Ok(());
    }
    let refusal = |text: &str| Problem::new(StatusCode::UNAUTHORIZED, text);
    let token = setup
        .token
        .as_ref()
        .ok_or_else(|| refusal("This needs a token, and the server has none. Set admin.token-file and reload it."))?;
    let offered = text(header::AUTHORIZATION)
        .and_then(|value| value.split_once(' '))
        .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
    // Digests are compared, so that not even the token's length shows in the time.
    let is_right = offered.is_some_and(|(_, offered)| digest([offered.trim()]).0.ct_eq(&digest([token]).0).into());
    is_right
        .then_some(())
        .ok_or_else(|| refusal("The token is missing or wrong. It is in the file that admin.token-file names."))
}

fn is_ours(host: &str, listed: &[String]) -> bool {
    let Some(authority) = host.parse::<Authority>().ok().filter(|_| !host.contains('@')) else { return false };
    let name = authority.host().trim_end_matches('.');
    let is_address = name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok();
    is_address || listed.iter().map(String::as_str).chain(["localhost"]).any(|known| known.eq_ignore_ascii_case(name))
}
