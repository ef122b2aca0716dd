//! The replies of RFC 5222.

use std::sync::Arc;

use jiff::Timestamp;

use crate::{
    CivicAddress, CivicName, Expires, Extension, Fault, FaultKind, Faults, Limits, Mapping, ServerName,
    ServiceBoundary, ServiceUrn, read, write, xml,
};

/// A LoST reply.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Response {
    /// `<findServiceResponse>`
    FindService(FindServiceResponse),
    /// `<getServiceBoundaryResponse>`
    GetServiceBoundary(BoundaryResponse),
    /// `<listServicesResponse>`
    ListServices(ServiceList),
    /// `<listServicesByLocationResponse>`
    ListServicesByLocation(ServiceList),
    /// `<errors>`
    Errors(Faults),
    /// `<redirect>`
    Redirect(Redirect),
}

impl Response {
    /// Reads a reply, forgiving whatever leaves its meaning plain. `sender` stands in for a missing `source` or
    /// `path`. What cannot be read is a `serverError`.
    pub fn from_xml(document: &[u8], sender: &ServerName, limits: &Limits) -> Result<Self, Fault> {
        xml::read(document, limits, |root| read::response(root, sender))
            .map_err(|fault| Fault { kind: FaultKind::ServerError, ..fault })
    }

    /// One error, raised by `source`.
    pub fn error(source: &ServerName, kind: FaultKind, message: impl Into<String>) -> Self {
        Self::Errors(Faults::new(source.clone(), Fault::new(kind, message)))
    }

    /// The reply as a document of one line.
    pub fn to_xml(&self) -> String {
        let mut out = String::new();
        self.write_xml(&mut out);
        out
    }

    /// Appends what [`to_xml`](Self::to_xml) returns.
    pub fn write_xml(&self, out: &mut String) {
        write::response(out, self);
    }

    /// The warnings, path and `locationUsed`, which errors and redirects do not have.
    pub fn trailer(&self) -> Option<&Trailer> {
        match self {
            Self::FindService(FindServiceResponse { trailer, .. })
            | Self::GetServiceBoundary(BoundaryResponse { trailer, .. })
            | Self::ListServices(ServiceList { trailer, .. })
            | Self::ListServicesByLocation(ServiceList { trailer, .. }) => Some(trailer),
            Self::Errors(_) | Self::Redirect(_) => None,
        }
    }

    /// The same, to change.
    pub fn trailer_mut(&mut self) -> Option<&mut Trailer> {
        match self {
            Self::FindService(FindServiceResponse { trailer, .. })
            | Self::GetServiceBoundary(BoundaryResponse { trailer, .. })
            | Self::ListServices(ServiceList { trailer, .. })
            | Self::ListServicesByLocation(ServiceList { trailer, .. }) => Some(trailer),
            Self::Errors(_) | Self::Redirect(_) => None,
        }
    }
}

/// What ends every successful reply.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Trailer {
    /// Warnings, by the server that raised them.
    pub warnings: Vec<Faults>,
    /// The servers that the query passed through, ending with the one that answered.
    pub path: Vec<ServerName>,
    /// Elements of other namespaces.
    pub extensions: Vec<Extension>,
    /// The identifier of the location that was answered for.
    pub location_used: Option<String>,
}

impl Trailer {
    /// A trailer with no warnings.
    pub fn new(path: Vec<ServerName>, location_used: Option<&str>) -> Self {
        Self { path, location_used: location_used.map(Into::into), ..Self::default() }
    }

    /// Adds a warning raised by `source`.
    pub fn warn(&mut self, source: &ServerName, warning: Fault) {
        match self.warnings.iter_mut().find(|group| group.source == *source) {
            Some(group) if group.has(warning.kind) => {}
            Some(group) => group.faults.push(warning),
            None => self.warnings.push(Faults::new(source.clone(), warning)),
        }
    }

    /// Whether any server raised this warning.
    pub fn has_warning(&self, kind: FaultKind) -> bool {
        self.warnings.iter().any(|group| group.has(kind))
    }
}

/// The answer to a `findService`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FindServiceResponse {
    /// One mapping or more, the best first.
    pub mappings: Vec<Mapping>,
    /// The verdict on a civic address.
    pub validation: Option<Box<Validation>>,
    /// The moment that was answered for, if not now.
    pub as_of: Option<Timestamp>,
    /// Warnings, path and `locationUsed`.
    pub trailer: Trailer,
}

impl FindServiceResponse {
    /// An answer with no verdict.
    pub fn new(mappings: Vec<Mapping>, trailer: Trailer) -> Self {
        Self { mappings, validation: None, as_of: None, trailer }
    }
}

/// The verdict on a civic address (RFC 5222 §8.4.2), with the extensions of the two ECRIT drafts.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Validation {
    /// Elements that were checked and matched.
    pub valid: Vec<CivicName>,
    /// Elements that were checked and did not.
    pub invalid: Vec<CivicName>,
    /// Elements that were not checked.
    pub unchecked: Vec<CivicName>,
    /// A valid address with its missing elements filled in.
    pub complete: Option<CivicAddress>,
    /// Valid addresses that resemble an invalid one, the best first.
    pub similar: Vec<CivicAddress>,
    /// When to validate again.
    pub revalidate_after: Option<Expires>,
    /// Elements of other namespaces.
    pub extensions: Vec<Extension>,
}

/// The answer to a `getServiceBoundary`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct BoundaryResponse {
    /// The boundary.
    pub boundary: Arc<ServiceBoundary>,
    /// Warnings and path.
    pub trailer: Trailer,
}

impl BoundaryResponse {
    /// An answer that holds `boundary`.
    pub fn new(boundary: Arc<ServiceBoundary>, trailer: Trailer) -> Self {
        Self { boundary, trailer }
    }
}

/// The answer to either list query.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ServiceList {
    /// The services. An empty list is an answer.
    pub services: Vec<ServiceUrn>,
    /// Warnings, path and `locationUsed`.
    pub trailer: Trailer,
}

impl ServiceList {
    /// An answer that lists `services`.
    pub fn new(services: Vec<ServiceUrn>, trailer: Trailer) -> Self {
        Self { services, trailer }
    }
}

/// Ask another server (RFC 5222 §13.3).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Redirect {
    /// The server to ask next.
    pub target: ServerName,
    /// The server that says so.
    pub source: ServerName,
    /// Why, in English.
    pub message: String,
    /// Elements of other namespaces.
    pub extensions: Vec<Extension>,
}

impl Redirect {
    /// A redirect from `source` to `target`.
    pub fn new(source: ServerName, target: ServerName, message: impl Into<String>) -> Self {
        Self { target, source, message: message.into(), extensions: Vec::new() }
    }
}
