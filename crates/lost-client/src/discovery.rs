//! From a server's name to its URLs, by U-NAPTR (RFC 4848), and from a URL's host to its addresses.

use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, OnceLock};
use std::task::{Context, Poll};
use std::time::Duration;

use futures_util::future::BoxFuture;
use hickory_resolver::TokioResolver;
use hickory_resolver::config::{NameServerConfig, ResolverConfig};
use hickory_resolver::net::runtime::TokioRuntimeProvider;
use hickory_resolver::proto::rr::rdata::NAPTR;
use hickory_resolver::proto::rr::{RData, RecordType};
use hyper_util::client::legacy::connect::dns::Name;
use lost_proto::ServerName;

use crate::{Error, ErrorKind, Url};

/// Non-terminal records may lead anywhere, and round in a circle.
const MOST_LOOKUPS: usize = 16;
/// How long a call that has a URL to try waits to learn of a further one.
const FOR_A_BACKUP: Duration = Duration::from_millis(150);

#[derive(Clone)]
pub(crate) struct Dns(Arc<Settings>);

struct Settings {
    servers: Vec<SocketAddr>,
    dnssec: bool,
    timeout: Duration,
    /// Made on first use, so that a client with only URLs and pins needs no `resolv.conf`. It keeps records for their
    /// lifetimes.
    resolver: OnceLock<Result<TokioResolver, String>>,
}

enum Lead {
    Url(Url),
    /// With whether the records that led here allow only HTTPS.
    Name(String, bool),
}

impl Dns {
    pub fn new(servers: Vec<SocketAddr>, dnssec: bool, timeout: Duration) -> Self {
        Self(Arc::new(Settings { servers, dnssec, timeout, resolver: OnceLock::new() }))
    }

    fn resolver(&self) -> Result<&TokioResolver, String> {
        let Settings { servers, dnssec, timeout, resolver } = &*self.0;
        let server = |address: &SocketAddr| {
            let mut server = NameServerConfig::udp_and_tcp(address.ip());
            server.connections.iter_mut().for_each(|connection| connection.port = address.port());
            server
        };
        let make = || {
            let own = ResolverConfig::from_name_servers(servers.iter().map(server).collect());
            let mut builder = if servers.is_empty() {
                TokioResolver::builder_tokio()?
            } else {
                TokioResolver::builder_with_config(own, TokioRuntimeProvider::default())
            };
            let options = builder.options_mut();
            (options.validate, options.timeout, options.negative_max_ttl) =
                (*dnssec, *timeout / 3, Some(Duration::from_secs(30)));
            builder.build()
        };
        resolver.get_or_init(|| make().map_err(|cause| cause.to_string())).as_ref().map_err(Clone::clone)
    }

    /// In order of preference. A validation goes to `LoST-Validation` servers where there are any (RFC 8917).
    pub async fn urls(&self, name: &ServerName, is_validation: bool) -> Result<Vec<Url>, Error> {
        let mut cause = String::from("it has no NAPTR record for LoST");
        for tag in ["LoST-Validation", "LoST"].into_iter().skip(usize::from(!is_validation)) {
            let (mut leads, mut seen, mut urls) = (vec![Lead::Name(format!("{name}."), false)], Vec::new(), Vec::new());
            while let Some(lead) = leads.pop() {
                match lead {
                    Lead::Url(url) if !urls.contains(&url) => urls.push(url),
                    Lead::Name(name, is_secure) if !seen.contains(&name) && seen.len() < MOST_LOOKUPS => {
                        let has_other = !urls.is_empty() || leads.iter().any(|lead| matches!(lead, Lead::Url(_)));
                        let patience = if urls.is_empty() {
                            if has_other { self.0.timeout / 3 } else { 2 * self.0.timeout }
                        } else {
                            FOR_A_BACKUP
                        };
                        // The task outlives our wait, so that a slow name server's records are there for the next call.
                        let (dns, asked) = (self.clone(), name.clone());
                        let lookup =
                            tokio::time::timeout(patience, tokio::spawn(async move { dns.records(&asked).await }));
                        match lookup
                            .await
                            .ok()
                            .and_then(Result::ok)
                            .unwrap_or_else(|| Err(format!("DNS did not answer for {name}")))
                        {
                            Ok(records) => {
                                leads.extend(records.iter().rev().filter_map(|record| lead_of(record, tag, is_secure)))
                            }
                            Err(fault) => cause = fault,
                        }
                        seen.push(name);
                    }
                    _ => {}
                }
            }
            if !urls.is_empty() {
                return Ok(urls);
            }
        }
        Err(Error::new(ErrorKind::Discovery, format!("{name} cannot be found: {cause}")))
    }

    async fn records(&self, name: &str) -> Result<Vec<NAPTR>, String> {
        let found = match self.resolver()?.lookup(name, RecordType::NAPTR).await {
            Err(cause) if cause.is_no_records_found() => return Ok(Vec::new()),
            other => other.map_err(|cause| cause.to_string())?,
        };
        if self.0.dnssec
            && found
                .answers()
                .iter()
                .any(|record| record.record_type() != RecordType::RRSIG && !record.proof.is_secure())
        {
            return Err(format!("DNSSEC does not prove the records of {name}"));
        }
        let naptr = |data: &RData| if let RData::NAPTR(record) = data { Some(record.clone()) } else { None };
        let mut records: Vec<NAPTR> = found.answers().iter().filter_map(|record| naptr(&record.data)).collect();
        records.sort_by_key(|record| (record.order, record.preference));
        Ok(records)
    }
}

fn lead_of(record: &NAPTR, tag: &str, is_secure: bool) -> Option<Lead> {
    let services = std::str::from_utf8(&record.services).ok()?.to_ascii_lowercase();
    let (service, protocols) = services.split_once(':').unwrap_or((&services, ""));
    let lists = |scheme: &str| protocols.is_empty() || protocols.split(':').any(|protocol| protocol == scheme);
    let allows = |scheme: &str| lists(scheme) && (scheme == "https" || !is_secure);
    match &*record.flags {
        b"" if (service.is_empty() || service.eq_ignore_ascii_case(tag)) && (allows("http") || allows("https")) => {
            (!record.replacement.is_root())
                .then(|| Lead::Name(record.replacement.to_lowercase().to_ascii(), !allows("http")))
        }
        b"u" | b"U" if service.eq_ignore_ascii_case(tag) => {
            // RFC 4848 §2.2: the expression can only be one that replaces everything with a constant.
            let expression = std::str::from_utf8(&record.regexp).ok()?;
            let mut parts = expression.split(expression.chars().next()?).skip(1);
            parts.next().filter(|pattern| {
                matches!(pattern.trim_start_matches('^').trim_end_matches('$'), ".*" | "(.*)" | "*.")
            })?;
            let url: Url = parts.next()?.parse().ok()?;
            // A record that promises TLS does not lead to a URL without it.
            (allows("http") || (url.is_secure() && allows("https"))).then_some(Lead::Url(url))
        }
        _ => None,
    }
}

impl tower_service::Service<Name> for Dns {
    type Response = std::vec::IntoIter<SocketAddr>;
    type Error = io::Error;
    type Future = BoxFuture<'static, io::Result<Self::Response>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, host: Name) -> Self::Future {
        let dns = self.clone();
        Box::pin(async move {
            let addresses: Vec<SocketAddr> = if dns.0.servers.is_empty() || host.as_str() == "localhost" {
                tokio::net::lookup_host((host.as_str(), 0)).await?.collect()
            } else {
                let found = dns
                    .resolver()
                    .map_err(io::Error::other)?
                    .lookup_ip(host.as_str())
                    .await
                    .map_err(io::Error::other)?;
                found.iter().map(|address| SocketAddr::new(address, 0)).collect()
            };
            Ok(addresses.into_iter())
        })
    }
}
