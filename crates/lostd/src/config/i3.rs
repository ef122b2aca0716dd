//! The `[i3]` table, and the files that it names.

use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::str::FromStr;

use anyhow::{Context, Result, anyhow, ensure};
use ipnet::IpNet;
use lost_atlas::View;
use lost_client::Url;
use lost_i3::Identity;
use lost_i3::jws::Signer;
use lost_i3::sip::Transport;
use lost_proto::ServerName;
use rustls::pki_types::PrivateKeyDer;
use rustls::pki_types::pem::PemObject;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{Config, Span, Text, read_certificates};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct I3 {
    pub agency: Option<Text<ServerName>>,
    pub element: Option<Text<ServerName>>,
    pub service: Option<Text<ServerName>>,
    pub role: Role,
    pub view: View,
    pub contact: Option<PathBuf>,
    pub loggers: Vec<Text<Url>>,
    pub spool: Option<PathBuf>,
    pub spool_bytes: u64,
    pub signing_certificate: Option<PathBuf>,
    pub signing_key: Option<PathBuf>,
    pub sip: Vec<Text<SipListener>>,
    pub subscribers: Vec<Text<Subscriber>>,
    pub resolution_urls: Vec<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
pub enum Role {
    #[default]
    Ecrf,
    Lvf,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SipListener(pub Transport, pub SocketAddr);

#[derive(Clone, Debug, PartialEq)]
pub enum Subscriber {
    Network(IpNet),
    /// In a client's certificate.
    Name(ServerName),
}

/// What follows from the table.
pub struct Profile {
    pub identity: Identity,
    /// A jCard, as JSON text.
    pub contact: String,
    pub signer: Option<Signer>,
}

impl Default for I3 {
    fn default() -> Self {
        let (agency, element, service, role, view, contact, loggers, spool, signing_certificate, signing_key, sip) =
            Default::default();
        let subscribers = ["127.0.0.0/8", "::1/128"].into_iter().flat_map(str::parse).map(Text).collect();
        let (spool_bytes, resolution_urls) = (1 << 30, Vec::new());
        Self {
            agency,
            element,
            service,
            role,
            view,
            contact,
            loggers,
            spool,
            spool_bytes,
            signing_certificate,
            signing_key,
            sip,
            subscribers,
            resolution_urls,
        }
    }
}

impl I3 {
    pub(super) fn paths(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        [&mut self.contact, &mut self.spool, &mut self.signing_certificate, &mut self.signing_key].into_iter().flatten()
    }

    pub(super) fn check(&self, config: &Config) -> Result<()> {
        ensure!(self.agency.is_some(), "[i3] needs agency, the domain name of whoever runs this server");
        ensure!(
            self.loggers.is_empty() || self.spool.is_some(),
            "i3.loggers need i3.spool, a folder for the events that wait"
        );
        ensure!(self.spool_bytes >= 4096, "i3.spool-bytes must be 4096 or more");
        ensure!(
            self.signing_certificate.is_some() == self.signing_key.is_some(),
            "i3.signing-certificate and i3.signing-key go together"
        );
        let has_tls = self.sip.iter().any(|Text(SipListener(transport, _))| *transport == Transport::Tls);
        ensure!(!has_tls || config.tls.certificate.is_some(), "i3.sip over tls needs tls.certificate and tls.key");
        for (at, logger) in self.loggers.iter().enumerate() {
            ensure!(!self.loggers[..at].contains(logger), "the logger {} is listed twice", logger.0);
        }
        self.resolution_urls.iter().try_for_each(|url| url.parse::<Url>().map(drop)).context("i3.resolution-urls")
    }

    /// `names` are those of its certificate.
    pub fn may_subscribe(&self, address: IpAddr, names: &[String]) -> bool {
        self.subscribers.iter().any(|Text(subscriber)| match subscriber {
            Subscriber::Network(network) => network.contains(&address.to_canonical()),
            Subscriber::Name(name) => names.iter().any(|own| own.eq_ignore_ascii_case(name.as_str())),
        })
    }

    pub fn identity(&self, config: &Config) -> Identity {
        let [agency, element, service] = [&self.agency, &self.element, &self.service]
            .map(|name| name.as_ref().unwrap_or(&config.name).0.to_string());
        Identity { agency, element, service, role: if self.role == Role::Ecrf { "ECRF" } else { "LVF" } }
    }

    pub fn profile(&self, config: &Config) -> Result<Profile> {
        let identity = self.identity(config);
        let read_card = |path: &PathBuf| -> Result<Value> {
            let card: Value = serde_json::from_str(&lost_gis::read_text(path)?)?;
            ensure!(card[0] == "vcard" && card[1].is_array(), r#"it is no jCard, which begins ["vcard", ["#);
            Ok(card)
        };
        let card = self
            .contact
            .as_ref()
            .map(|path| read_card(path).with_context(|| path.display().to_string()))
            .transpose()?;
        let bare = || json!(["vcard", [["version", {}, "text", "4.0"], ["fn", {}, "text", identity.agency]]]);
        let read_signer = |(certificate, key): (&PathBuf, &PathBuf)| {
            let (chain, place) = (read_certificates(certificate)?, || key.display().to_string());
            Signer::new(PrivateKeyDer::from_pem_file(key).with_context(place)?.secret_der(), &chain)
                .map_err(|cause| anyhow!("{}: {cause}", place()))
        };
        let signer = self.signing_certificate.as_ref().zip(self.signing_key.as_ref()).map(read_signer).transpose()?;
        Ok(Profile { contact: card.unwrap_or_else(bare).to_string(), identity, signer })
    }
}

impl Config {
    /// Under i3, two keys have other defaults. `written` is the file as it is.
    pub(super) fn with_defaults_of_i3(mut self, written: &toml::Table) -> Self {
        let is_open =
            |key: &str| self.i3.is_some() && written.get("routing").and_then(|routing| routing.get(key)).is_none();
        let (is_lifetime_open, is_most_open) = (is_open("mapping-lifetime"), is_open("max-mappings"));
        self.routing.mapping_lifetime =
            if is_lifetime_open { Span::seconds(3600) } else { self.routing.mapping_lifetime };
        self.routing.max_mappings = if is_most_open { 100 } else { self.routing.max_mappings };
        self
    }
}

impl FromStr for SipListener {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let read = |transport: Transport| {
            Some(Self(transport, text.strip_prefix(transport.name())?.strip_prefix(':')?.parse().ok()?))
        };
        let found = [Transport::Udp, Transport::Tcp, Transport::Tls].into_iter().find_map(read);
        found.ok_or_else(|| format!("{text:?} is not udp, tcp or tls with an address, as in udp:127.0.0.1:5070"))
    }
}

impl fmt::Display for SipListener {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.0.name(), self.1)
    }
}

impl FromStr for Subscriber {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let network = text.parse().ok().or(text.parse::<IpAddr>().ok().map(IpNet::from)).map(Self::Network);
        network
            .or(text.parse().ok().map(Self::Name))
            .ok_or_else(|| format!("{text:?} is neither a network such as 10.0.0.0/8 nor a name"))
    }
}

impl fmt::Display for Subscriber {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Network(network) => network.fmt(f),
            Self::Name(name) => name.fmt(f),
        }
    }
}
