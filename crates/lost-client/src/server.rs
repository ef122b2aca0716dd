//! Whom to ask.

use std::fmt;
use std::str::FromStr;

use lost_proto::ServerName;

use crate::{Error, ErrorKind};

/// A server's name, or the URL to send to.
///
/// ```
/// # use lost_client::Server;
/// assert!(matches!("ecrf.example".parse()?, Server::Name(_)));
/// assert!(matches!("https://ecrf.example/lost".parse()?, Server::Url(_)));
/// # Ok::<(), lost_client::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Server {
    /// To be looked up, unless it is [pinned](crate::Builder::pin).
    Name(ServerName),
    /// To be used as it is.
    Url(Url),
}

/// An `http` or `https` URL.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Url(pub(crate) hyper::Uri);

impl Url {
    /// Whether it is `https`.
    pub fn is_secure(&self) -> bool {
        self.0.scheme_str() == Some("https")
    }
}

impl Server {
    /// Stands in for a `source` that a reply leaves out.
    pub(crate) fn name(&self) -> ServerName {
        match self {
            Self::Name(name) => name.clone(),
            Self::Url(url) => {
                let host = url.0.host().unwrap_or_default().parse();
                host.or_else(|_| "unknown.invalid".parse()).expect("the second is a name")
            }
        }
    }
}

impl FromStr for Url {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let is_usable = |uri: &hyper::Uri| {
            matches!(uri.scheme_str(), Some("http" | "https")) && uri.host().is_some_and(|host| !host.is_empty())
        };
        let uri = text.trim().parse().ok().filter(is_usable);
        uri.map(Self)
            .ok_or_else(|| Error::new(ErrorKind::Setup, format!("{text:?} is not a URL such as https://ecrf.example/")))
    }
}

impl FromStr for Server {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let neither = |_| {
            Error::new(
                ErrorKind::Setup,
                format!("{text:?} is neither a URL such as http://127.0.0.1:8222/ nor a name such as ecrf.example"),
            )
        };
        if text.contains("://") { text.parse().map(Self::Url) } else { text.parse().map(Self::Name).map_err(neither) }
    }
}

impl From<ServerName> for Server {
    fn from(name: ServerName) -> Self {
        Self::Name(name)
    }
}

impl From<Url> for Server {
    fn from(url: Url) -> Self {
        Self::Url(url)
    }
}

impl fmt::Display for Url {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Display for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Name(name) => name.fmt(f),
            Self::Url(url) => url.fmt(f),
        }
    }
}
