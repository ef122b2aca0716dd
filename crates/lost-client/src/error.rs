//! Why a query brought no answer.

use lost_proto::{Fault, FaultKind, Faults, ServerName};

/// Why a query brought no answer.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
    faults: Option<Box<Faults>>,
}

/// The kinds of [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The server answered with LoST errors, which [`Error::faults`] has.
    Lost,
    /// No answer came in time.
    Timeout,
    /// No connection could be made, or it broke.
    Unreachable,
    /// The server's certificate is not trusted, or TLS failed in another way.
    Tls,
    /// The server refused us or our certificate.
    Refused,
    /// The server has too much to do, or we ask too often (HTTP 503 and 429). It is worth trying again later.
    Busy,
    /// Another HTTP error, or a reply that is too long or cannot be read.
    BadReply,
    /// The name leads to no URL.
    Discovery,
    /// Redirects lead in a circle, or too far.
    Loop,
    /// A URL, a certificate or a key cannot be used.
    Setup,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), faults: None }
    }

    /// Which kind it is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The errors that the server answered with.
    pub fn faults(&self) -> Option<&Faults> {
        self.faults.as_deref()
    }

    /// What a server named `source` would pass on: the other server's own errors, or one of its own that tells of this.
    pub fn into_faults(self, source: &ServerName) -> Faults {
        let kind = match self.kind {
            ErrorKind::Timeout | ErrorKind::Unreachable => FaultKind::ServerTimeout,
            ErrorKind::Refused => FaultKind::Forbidden,
            ErrorKind::Loop => FaultKind::Loop,
            ErrorKind::Setup => FaultKind::InternalError,
            ErrorKind::Lost | ErrorKind::Busy | ErrorKind::Tls | ErrorKind::BadReply | ErrorKind::Discovery => {
                FaultKind::ServerError
            }
        };
        let theirs = self.faults.filter(|faults| !faults.faults.is_empty());
        theirs.map_or_else(|| Faults::new(source.clone(), Fault::new(kind, self.message)), |faults| *faults)
    }
}

impl From<Faults> for Error {
    fn from(faults: Faults) -> Self {
        Self { kind: ErrorKind::Lost, message: faults.to_string(), faults: Some(Box::new(faults)) }
    }
}
