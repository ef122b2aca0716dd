//! Errors and warnings (RFC 5222 §13), which share one vocabulary.

use std::fmt;

use crate::{Extension, ServerName};

/// An error or a warning. Reading a message fails with the fault that a server would answer with.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
#[non_exhaustive]
pub struct Fault {
    /// The element that carries it.
    pub kind: FaultKind,
    /// What was wrong and where, for a person to read.
    pub message: String,
    /// The language of the message.
    pub lang: String,
}

impl Fault {
    /// A fault with a message in English.
    pub fn new(kind: FaultKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), lang: "en".into() }
    }

    pub(crate) fn bad_request(message: impl Into<String>) -> Self {
        Self::new(FaultKind::BadRequest, message)
    }

    pub(crate) fn location_invalid(message: impl Into<String>) -> Self {
        Self::new(FaultKind::LocationInvalid, message)
    }
}

/// The content of an `<errors>` or a `<warnings>` element.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Faults {
    /// The server that raised them.
    pub source: ServerName,
    /// The faults. Only the first of each kind is written, as the schema demands.
    pub faults: Vec<Fault>,
    /// Elements of other namespaces.
    pub extensions: Vec<Extension>,
}

impl Faults {
    /// One fault, raised by `source`.
    pub fn new(source: ServerName, fault: Fault) -> Self {
        Self { source, faults: vec![fault], extensions: Vec::new() }
    }

    /// Whether one of the faults is of this kind.
    pub fn has(&self, kind: FaultKind) -> bool {
        self.faults.iter().any(|fault| fault.kind == kind)
    }
}

impl fmt::Display for Faults {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} says", self.source)?;
        self.faults.iter().try_for_each(|fault| write!(f, " {}: {}", fault.kind, fault.message))
    }
}

macro_rules! kinds {
    ($($kind:ident $name:literal,)*) => {
        /// The errors of RFC 5222 §13.1 and the warnings of §13.2.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum FaultKind {
            $(#[doc = concat!("`<", $name, ">`")] $kind,)*
        }

        impl FaultKind {
            /// Every kind.
            pub const ALL: &[Self] = &[$(Self::$kind),*];

            /// The name of its element.
            pub fn name(self) -> &'static str {
                match self { $(Self::$kind => $name,)* }
            }
        }
    };
}

kinds! {
    BadRequest "badRequest",
    Forbidden "forbidden",
    InternalError "internalError",
    LocationProfileUnrecognized "locationProfileUnrecognized",
    LocationInvalid "locationInvalid",
    SrsInvalid "SRSInvalid",
    Loop "loop",
    NotFound "notFound",
    ServerError "serverError",
    ServerTimeout "serverTimeout",
    ServiceNotImplemented "serviceNotImplemented",
    LocationValidationUnavailable "locationValidationUnavailable",
    ServiceSubstitution "serviceSubstitution",
    DefaultMappingReturned "defaultMappingReturned",
}

impl fmt::Display for FaultKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// Someone else's text, cut short enough to stand in a message.
pub(crate) fn quoted(text: &str) -> String {
    let text = text.trim();
    match text.char_indices().nth(80) {
        Some((cut, _)) => format!("'{}...'", &text[..cut]),
        None => format!("'{text}'"),
    }
}
