//! A client's settings.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use lost_proto::ServerName;

use crate::client::Inner;
use crate::discovery::Dns;
use crate::http::Http;
use crate::{Cache, Client, Error, Hop, Url, tls};

pub(crate) type Observer = Box<dyn Fn(&Hop<'_>) + Send + Sync>;

/// Makes a [`Client`].
///
/// ```
/// # use std::time::Duration;
/// let client = lost_client::Client::builder()
///     .dns_servers(["127.0.0.1:53".parse()?])
///     .timeout(Duration::from_secs(1))
///     .on_hop(|hop| eprintln!("{} took {:?}", hop.server, hop.elapsed))
///     .build()?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[must_use]
pub struct Builder {
    pins: HashMap<ServerName, Vec<Url>>,
    dns_servers: Vec<SocketAddr>,
    dnssec: bool,
    trust: tls::Trust,
    timeout: Duration,
    reply_bytes: usize,
    cache_bytes: usize,
    observer: Option<Observer>,
    dscp: Option<u8>,
}

impl Builder {
    pub(crate) fn new() -> Self {
        Self {
            pins: HashMap::new(),
            dns_servers: Vec::new(),
            dnssec: false,
            trust: tls::Trust::default(),
            timeout: Duration::from_secs(3),
            reply_bytes: 64 << 20,
            cache_bytes: 16 << 20,
            observer: None,
            dscp: None,
        }
    }

    /// Gives a name a URL, so that it is not looked up. Further URLs for the same name are failed over to.
    pub fn pin(mut self, name: ServerName, url: Url) -> Self {
        self.pins.entry(name).or_default().push(url);
        self
    }

    /// Asks these DNS servers, and not the system's.
    pub fn dns_servers(self, servers: impl IntoIterator<Item = SocketAddr>) -> Self {
        Self { dns_servers: servers.into_iter().collect(), ..self }
    }

    /// Believes only NAPTR records that DNSSEC proves from the root's key.
    pub fn dnssec(self, dnssec: bool) -> Self {
        Self { dnssec, ..self }
    }

    /// Trusts the certificate authorities in this PEM text, and not the system's.
    pub fn trust_pem(mut self, authorities: impl Into<Vec<u8>>) -> Self {
        self.trust.authorities = Some(authorities.into());
        self
    }

    /// Shows this certificate chain, with its key, to a server that asks for one. Both are PEM text.
    pub fn identity_pem(mut self, chain: impl Into<Vec<u8>>, key: impl Into<Vec<u8>>) -> Self {
        self.trust.identity = Some((chain.into(), key.into()));
        self
    }

    /// Refuses a server whose certificate is on one of the revocation lists in this PEM text. It needs
    /// [`trust_pem`](Self::trust_pem). A certificate whose authority has no list there is accepted.
    pub fn revocations_pem(mut self, lists: impl Into<Vec<u8>>) -> Self {
        self.trust.revocations = Some(lists.into());
        self
    }

    /// Offers only ciphers with keys of 256 bits.
    pub fn require_256_bit_ciphers(mut self) -> Self {
        self.trust.needs_256_bits = true;
        self
    }

    /// Marks the packets of each connection, once it is open, with this code point (RFC 2474).
    pub fn dscp(self, code_point: u8) -> Self {
        Self { dscp: Some(code_point), ..self }
    }

    /// Demands that a server's certificate bear this name as well as the URL's host.
    pub fn require_name(mut self, name: ServerName) -> Self {
        self.trust.name = Some(name);
        self
    }

    /// The time for one whole call, with its look-ups and redirects. The default is 3 s.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// The longest reply that is read. The default is 64 MiB.
    pub fn reply_bytes(self, reply_bytes: usize) -> Self {
        Self { reply_bytes, ..self }
    }

    /// The size of the cache. The default is 16 MiB, and 0 turns it off.
    pub fn cache_bytes(self, cache_bytes: usize) -> Self {
        Self { cache_bytes, ..self }
    }

    /// Is told of every exchange with a server, for traces and metrics.
    pub fn on_hop(self, observer: impl Fn(&Hop<'_>) + Send + Sync + 'static) -> Self {
        Self { observer: Some(Box::new(observer)), ..self }
    }

    /// Fails for a certificate or a key that cannot be used.
    pub fn build(self) -> Result<Client, Error> {
        let dns = Dns::new(self.dns_servers, self.dnssec, self.timeout);
        Ok(Client(Arc::new(Inner {
            http: Http::new(tls::config(&self.trust)?, dns.clone(), self.timeout, self.reply_bytes, self.dscp),
            dns,
            pins: self.pins,
            health: Default::default(),
            redirects: Default::default(),
            timeout: self.timeout,
            cache: (self.cache_bytes > 0).then(|| Cache::new(self.cache_bytes)),
            observer: self.observer,
        })))
    }
}
