//! The configuration file. `docs/configuration.md` describes each key.

mod agency;
mod i3;
mod setup;
mod trust;
mod value;

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use lost_client::Url;
use lost_proto::{CivicElement, ServerName, ServiceUrn};
use lost_store::Location;
use lost_sync::{Approve, Push};
use serde::{Deserialize, Serialize};

pub use agency::{Agency, ListedAgency, ListedUser, User};
pub use i3::{I3, Profile, SipListener};
pub use setup::{Setup, read_certificates};
pub use trust::{names_in, peer_of};
pub use value::{OneOrMany, Span, Text, moment};

macro_rules! section {
    ($($(#[$doc:meta])* $name:ident { $($(#[$field_doc:meta])* $field:ident: $kind:ty = $default:expr,)* })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
        #[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
        pub struct $name {
            $($(#[$field_doc])* pub $field: $kind,)*
        }

        impl Default for $name {
            fn default() -> Self {
                Self { $($field: $default,)* }
            }
        }
    )*};
}

section! {
    Config {
        name: Text<ServerName> = Text("lostd.localhost".parse().expect("it is a name")),
        db: Option<String> = None,
        snapshot: Option<PathBuf> = None,
        threads: Option<usize> = None,
        listen: Listen = Listen::default(),
        tls: Tls = Tls::default(),
        routing: Routing = Routing::default(),
        civic: Civic = Civic::default(),
        provisioning: Provisioning = Provisioning::default(),
        forest: Forest = Forest::default(),
        sync: Sync = Sync::default(),
        limits: Limits = Limits::default(),
        log: Log = Log::default(),
        admin: Admin = Admin::default(),
        i3: Option<I3> = None,
        agencies: Vec<ListedAgency> = Vec::new(),
    }
    Listen {
        http: Listener = Listener::On(([127, 0, 0, 1], 8222).into()),
        https: Listener = Listener::Off,
        admin: Listener = Listener::On(([127, 0, 0, 1], 8223).into()),
    }
    Tls {
        certificate: Option<PathBuf> = None,
        key: Option<PathBuf> = None,
        ca: Option<PathBuf> = None,
        crl: Option<PathBuf> = None,
        require_client_certificate: bool = false,
    }
    Routing {
        mapping_lifetime: Span = Span::seconds(86_400),
        gap_tolerance_m: f64 = 100.0,
        max_mappings: usize = 10,
        boundary_vertices: Option<usize> = None,
        default: BTreeMap<Text<ServiceUrn>, OneOrMany<String>> = BTreeMap::new(),
    }
    Civic {
        road_offset_m: f64 = 15.0,
        max_similar: usize = 5,
        abbreviations: Vec<PathBuf> = Vec::new(),
    }
    Provisioning {
        threshold_m2: f64 = 100.0,
        max_loss_percent: f64 = 1.0,
    }
    Forest {
        parent: Option<Text<ServerName>> = None,
        timeout: Span = Span::seconds(2),
        dns: Vec<SocketAddr> = Vec::new(),
        dnssec: bool = false,
        cache_bytes: usize = 256 << 20,
        servers: BTreeMap<Text<ServerName>, OneOrMany<Text<Url>>> = BTreeMap::new(),
    }
    Sync {
        signing_certificate: Option<PathBuf> = None,
        signing_key: Option<PathBuf> = None,
        timeout: Span = Span::seconds(120),
        peers: Vec<Peer> = Vec::new(),
        authorities: Vec<Authority> = Vec::new(),
    }
    Limits {
        request_bytes: usize = 1 << 20,
        xml_depth: usize = 64,
        xml_attributes: usize = 64,
        shape_vertices: usize = 10_000,
        upstream_reply_bytes: usize = 64 << 20,
        sync_message_bytes: usize = 512 << 20,
        request_timeout: Span = Span::seconds(10),
        idle_timeout: Span = Span::seconds(120),
        connections: Option<usize> = None,
        costly_requests: Option<usize> = None,
        buffered_bytes: usize = 128 << 20,
        requests_per_second: Option<u32> = None,
        unpacked_bytes: u64 = 16 << 30,
        upload_bytes: u64 = 1 << 30,
    }
    Log {
        format: LogFormat = LogFormat::Text,
        level: Text<tracing::Level> = Text(tracing::Level::INFO),
        queries: Option<PathBuf> = None,
    }
    Admin {
        token_file: Option<PathBuf> = None,
        hosts: Vec<String> = Vec::new(),
        tiles: Option<String> = None,
        user_header: Option<String> = None,
        users: Vec<ListedUser> = Vec::new(),
    }
}

pub type CivicList = Vec<BTreeMap<value::Element, String>>;

/// An address, or `"off"`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub enum Listener {
    Off,
    On(SocketAddr),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum LogFormat {
    Text,
    Json,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct Peer {
    pub name: Text<ServerName>,
    pub url: Option<Text<Url>>,
    #[serde(default)]
    pub push: Push,
    pub pull_every: Option<Span>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct Authority {
    pub source: Text<ServerName>,
    #[serde(default)]
    pub certificate: OneOrMany<PathBuf>,
    pub region: Option<PathBuf>,
    #[serde(default)]
    pub civic: CivicList,
    #[serde(default = "yes")]
    pub signed: bool,
    #[serde(default)]
    pub approve: Approve,
}

impl From<&Peer> for lost_sync::Peer {
    fn from(peer: &Peer) -> Self {
        Self { name: peer.name.0.clone(), push: peer.push, has_url: peer.url.is_some() }
    }
}

fn yes() -> bool {
    true
}

impl Config {
    /// With no file, the defaults. Paths in a file are made relative to where we run.
    pub fn load(path: Option<&Path>) -> Result<Self> {
        let Some(path) = path else { return Ok(Self::default()) };
        let read = || -> Result<Self> {
            let text = lost_gis::read_text(path)?;
            Ok(toml::from_str::<Self>(&text)?.with_defaults_of_i3(&toml::from_str(&text)?))
        };
        let mut config = read().with_context(|| path.display().to_string())?;
        let base = path.parent().unwrap_or(Path::new(""));
        if let Some(Location::File(file)) = config.db.as_ref().map(|db| Location::parse(db, base)) {
            config.db = Some(file.to_string_lossy().into());
        }
        let Self { snapshot, tls, sync, log, admin, civic, agencies, i3, .. } = &mut config;
        let optional = [
            snapshot,
            &mut tls.certificate,
            &mut tls.key,
            &mut tls.ca,
            &mut tls.crl,
            &mut sync.signing_certificate,
            &mut sync.signing_key,
            &mut log.queries,
            &mut admin.token_file,
        ];
        let of_authorities = sync
            .authorities
            .iter_mut()
            .flat_map(|authority| authority.certificate.0.iter_mut().chain(&mut authority.region));
        optional
            .into_iter()
            .flatten()
            .chain(of_authorities)
            .chain(i3.iter_mut().flat_map(I3::paths))
            .chain(agencies.iter_mut().flat_map(|agency| &mut agency.region))
            .chain(admin.users.iter_mut().flat_map(|user| &mut user.token_file))
            .chain(&mut civic.abbreviations)
            .for_each(|path| *path = base.join(&*path));
        config.check().with_context(|| path.display().to_string())?;
        Ok(config)
    }

    pub fn name(&self) -> &ServerName {
        &self.name.0
    }

    pub fn location(&self) -> Option<Location> {
        self.db.as_ref().map(|db| Location::parse(db, Path::new("")))
    }

    pub fn db_file(&self) -> Option<PathBuf> {
        if let Location::File(path) = self.location()? { Some(path) } else { None }
    }

    /// What the types alone do not rule out.
    pub fn check(&self) -> Result<()> {
        let real = |path: &Path| path.canonicalize().or_else(|_| std::path::absolute(path)).ok();
        let is_one_file = self.db_file().zip(self.snapshot.as_ref()).is_some_and(|(db, copy)| real(&db) == real(copy));
        ensure!(!is_one_file, "snapshot and db name the same file");
        let Self { routing, tls, sync, limits, .. } = self;
        let lengths = [
            ("routing.gap-tolerance-m", routing.gap_tolerance_m, 1e5),
            ("civic.road-offset-m", self.civic.road_offset_m, 1e3),
        ];
        let shares = [
            ("provisioning.threshold-m2", self.provisioning.threshold_m2, 1e15),
            ("provisioning.max-loss-percent", self.provisioning.max_loss_percent, 100.0),
        ];
        for (key, value, most) in lengths.into_iter().chain(shares) {
            ensure!((0.0..=most).contains(&value), "{key} is {value}, but must be from 0 to {most}");
        }
        let counts = [
            ("threads", self.threads),
            ("routing.max-mappings", Some(routing.max_mappings)),
            ("limits.connections", limits.connections),
        ];
        let more = [
            ("limits.requests-per-second", limits.requests_per_second.map(|rate| rate as usize)),
            ("limits.costly-requests", limits.costly_requests),
        ];
        counts
            .into_iter()
            .chain(more)
            .try_for_each(|(key, count)| if count == Some(0) { bail!("{key} must be 1 or more") } else { Ok(()) })?;
        // Under any of these, no ordinary call could be answered.
        let times = [("limits.request-timeout", limits.request_timeout.0), ("forest.timeout", self.forest.timeout.0)];
        times
            .into_iter()
            .try_for_each(|(key, time)| if time.is_zero() { bail!("{key} must be more than 0") } else { Ok(()) })?;
        for (key, value, least) in [
            ("limits.request-bytes", limits.request_bytes, 256),
            ("limits.xml-depth", limits.xml_depth, 4),
            ("limits.xml-attributes", limits.xml_attributes, 2),
            ("limits.upstream-reply-bytes", limits.upstream_reply_bytes, 256),
        ] {
            ensure!(value >= least, "{key} must be {least} or more, or every call would fail");
        }
        let is_in_range = routing.boundary_vertices.is_none_or(|most| (4..=1000).contains(&most));
        ensure!(is_in_range, "routing.boundary-vertices must be from 4 to 1000; leave it out for whole boundaries");
        ensure!(limits.xml_depth <= 256, "limits.xml-depth may be at most 256");
        ensure!(
            limits.buffered_bytes >= limits.request_bytes,
            "limits.buffered-bytes must be at least limits.request-bytes"
        );
        for (service, uris) in &routing.default {
            let listed = uris.0.iter().flat_map(|uris| uris.split_whitespace());
            ensure!(
                listed.clone().count() > 0 && listed.clone().all(lost_atlas::check_uri),
                "routing.default for {} is not a URI such as sip:psap@county.example",
                service.0
            );
        }
        ensure!(self.forest.parent.as_ref() != Some(&self.name), "forest.parent is this server's own name");
        ensure!(tls.certificate.is_some() == tls.key.is_some(), "tls.certificate and tls.key go together");
        ensure!(
            self.listen.https == Listener::Off || tls.certificate.is_some(),
            "listen.https needs tls.certificate and tls.key"
        );
        ensure!(!tls.require_client_certificate || tls.ca.is_some(), "tls.require-client-certificate needs tls.ca");
        ensure!(
            sync.signing_certificate.is_some() == sync.signing_key.is_some(),
            "sync.signing-certificate and sync.signing-key go together"
        );
        ensure!(
            sync.peers.is_empty() || (tls.certificate.is_some() && tls.ca.is_some()),
            "sync.peers need tls.certificate, tls.key and tls.ca"
        );
        for (at, Peer { name, url, push, pull_every }) in sync.peers.iter().enumerate() {
            ensure!(sync.peers[..at].iter().all(|other| other.name != *name), "the peer {} is listed twice", name.0);
            ensure!(
                url.as_ref().is_none_or(|url| url.0.is_secure()),
                "the peer {} needs an https URL: LoST-Sync has no plain HTTP",
                name.0
            );
            ensure!(url.is_some() || pull_every.is_none(), "the peer {} needs a url to pull from", name.0);
            ensure!(
                *push != Push::Coverage || sync.signing_key.is_some(),
                "push = \"coverage\" for {} needs sync.signing-key",
                name.0
            );
        }
        for (at, Authority { source, certificate, region, civic, signed, .. }) in sync.authorities.iter().enumerate() {
            ensure!(
                sync.authorities[..at].iter().all(|other| other.source != *source),
                "the authority {} is listed twice; to change keys, list both certificates in one",
                source.0
            );
            ensure!(
                !signed || !certificate.0.is_empty(),
                "the authority {} needs a certificate, or signed = false",
                source.0
            );
            ensure!(region.is_some() || !civic.is_empty(), "the authority {} needs a region or a civic list", source.0);
            let has_country =
                |region: &BTreeMap<value::Element, String>| region.contains_key(&value::Element(CivicElement::Country));
            ensure!(civic.iter().all(has_country), "each civic region of the authority {} needs a country", source.0);
        }
        let is_tile_url = |url: &String| {
            url.replace(['{', '}'], "").parse::<Url>().is_ok()
                && ["{z}", "{x}", "{y}"].iter().all(|part| url.contains(part))
        };
        ensure!(
            self.admin.tiles.as_ref().is_none_or(is_tile_url),
            "admin.tiles must be a URL with {{z}}, {{x}} and {{y}} in it"
        );
        ensure!(tls.crl.is_none() || tls.ca.is_some(), "tls.crl needs tls.ca");
        self.i3.iter().try_for_each(|i3| i3.check(self))?;
        self.check_agencies()
    }
}
