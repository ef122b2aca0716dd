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
use lost_store::Provenance;
use subtle::ConstantTimeEq;

use super::{Admin, Problem};
use crate::config::{Setup, User};

/// The name on record for whoever has the token of `admin.token-file`.
const OPERATOR: &str = "operator";
const LONGEST_NOTE: usize = 2000;

/// Who asks. Only a request that reads may come from no one.
#[derive(Clone)]
pub(super) struct Caller(pub Option<User>);

fn forbidden(why: impl ToString) -> Problem {
    Problem::new(StatusCode::FORBIDDEN, why)
}

impl Caller {
    pub fn agency(&self) -> Option<&str> {
        self.0.as_ref()?.agency.as_deref()
    }

    pub fn name(&self) -> String {
        self.0.as_ref().map(|user| user.name.clone()).unwrap_or_default()
    }

    pub fn must_be_operator(&self) -> Result<(), Problem> {
        self.agency().map_or(Ok(()), |_| Err(forbidden("Only an operator may do this.")))
    }

    /// Refuses an agency's user what is not that agency's.
    pub fn must_act_for(&self, agency: Option<&str>) -> Result<(), Problem> {
        let other = self.agency().filter(|&own| Some(own) != agency);
        other.map_or(Ok(()), |own| Err(forbidden(format!("You may change only what belongs to {own}."))))
    }

    /// An operator may name any agency. An agency's user acts for that one.
    pub fn provenance(
        &self,
        setup: &Setup,
        agency: Option<String>,
        note: Option<String>,
    ) -> Result<Provenance, Problem> {
        let agency = agency.filter(|name| !name.is_empty()).or(self.agency().map(Into::into));
        self.must_act_for(agency.as_deref())?;
        agency.iter().try_for_each(|name| setup.config.require_agency(name)).map_err(Problem::unusable)?;
        Ok(Provenance { by: Some(self.name()), agency, note: checked_note(note)?, ..Provenance::default() })
    }
}

pub(super) fn checked_note(note: Option<String>) -> Result<Option<String>, Problem> {
    match note.map(|note| note.trim().to_owned()).filter(|note| !note.is_empty()) {
        Some(long) if long.chars().count() > LONGEST_NOTE => {
            Err(Problem::unusable(format!("A note may have {LONGEST_NOTE} characters.")))
        }
        note => Ok(note),
    }
}

pub(super) async fn guard(State(admin): State<Arc<Admin>>, mut request: Request, next: Next) -> Response {
    let setup = admin.setup();
    let mut response = match check(&admin, &setup, &request) {
        Ok(user) => {
            request.extensions_mut().insert(Caller(user));
            next.run(request).await
        }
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

fn check(admin: &Admin, setup: &Setup, request: &Request) -> Result<Option<User>, Problem> {
    let text = |name: HeaderName| request.headers().get(name).map(|value| value.to_str().unwrap_or_default());
    // A page elsewhere can point a name of its own at this address, but cannot make the browser send another Host.
    if !text(header::HOST).is_none_or(|host| is_ours(host, &setup.config.admin.hosts)) {
        return Err(Problem::new(StatusCode::MISDIRECTED_REQUEST, "This host name is not among admin.hosts."));
    }
    let only_reads = matches!(*request.method(), Method::GET | Method::HEAD);
    let is_private = request.uri().path().starts_with("/api/") && !admin.address.ip().is_loopback();
    let offered = text(header::AUTHORIZATION)
        .and_then(|value| value.split_once(' '))
        .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
        .map(|(_, offered)| digest([offered.trim()]).0);
    // Digests are compared, so that not even a token's length shows in the time.
    let owner =
        setup.tokens.iter().find(|(token, _)| offered.is_some_and(|offered| offered.ct_eq(&digest([token]).0).into()));
    let refusal = |text: &str| Err(Problem::new(StatusCode::UNAUTHORIZED, text));
    match owner {
        Some((_, Some(user))) => Ok(Some(user.clone())),
        Some((_, None)) => through_proxy(setup, request, only_reads).map(Some),
        None if only_reads && !is_private => Ok(None),
        None if setup.tokens.is_empty() => {
            refusal("This needs a token, and the server has none. Set admin.token-file and reload it.")
        }
        None => refusal(
            "The token is missing or wrong. It is in the file that admin.token-file names, or in your own token-file.",
        ),
    }
}

/// The user whom the holder of the operator's token names, or with no such header that holder.
fn through_proxy(setup: &Setup, request: &Request, only_reads: bool) -> Result<User, Problem> {
    let (admin, headers) = (&setup.config.admin, request.headers());
    let named: Vec<_> = admin.user_header.iter().flat_map(|name| headers.get_all(name)).collect();
    // The proxy knows a user by a cookie, which a browser also sends for another site's page.
    let is_foreign = headers.get("sec-fetch-site").is_some_and(|site| site != "same-origin" && site != "none");
    match named[..] {
        [] => Ok(User { name: OPERATOR.into(), agency: None }),
        _ if is_foreign && !only_reads => Err(forbidden("A page of another site may change nothing here.")),
        [name]
            if let Some(user) =
                admin.users.iter().find(|user| user.name.as_bytes().eq_ignore_ascii_case(name.as_bytes())) =>
        {
            Ok(user.into())
        }
        _ => Err(forbidden("The proxy names someone who is not among admin.users. Ask the operator to add you.")),
    }
}

fn is_ours(host: &str, listed: &[String]) -> bool {
    let Some(authority) = host.parse::<Authority>().ok().filter(|_| !host.contains('@')) else { return false };
    let name = authority.host().trim_end_matches('.');
    let is_address = name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok();
    is_address || listed.iter().map(String::as_str).chain(["localhost"]).any(|known| known.eq_ignore_ascii_case(name))
}
