//! The four queries of RFC 5222.

use jiff::Timestamp;

use crate::{Extension, Fault, Limits, Location, ServerName, ServiceUrn, read, write, xml};

/// A LoST query.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Request {
    /// §8
    FindService(FindService),
    /// §9
    GetServiceBoundary(GetServiceBoundary),
    /// §10
    ListServices(ListServices),
    /// §11
    ListServicesByLocation(ListServicesByLocation),
}

impl Request {
    /// Reads a query. The fault is the one to answer with.
    pub fn from_xml(document: &[u8], limits: &Limits) -> Result<Self, Fault> {
        xml::read(document, limits, |root| read::request(root, limits, false))
    }

    /// Like [`from_xml`](Self::from_xml), but keeps the `<location>` elements as they came, to be written unchanged.
    pub fn from_xml_to_forward(document: &[u8], limits: &Limits) -> Result<Self, Fault> {
        xml::read(document, limits, |root| read::request(root, limits, true))
    }

    /// The query as a document of one line.
    pub fn to_xml(&self) -> String {
        write::request(self)
    }

    /// The name of its root element.
    pub fn name(&self) -> &'static str {
        match self {
            Self::FindService(_) => "findService",
            Self::GetServiceBoundary(_) => "getServiceBoundary",
            Self::ListServices(_) => "listServices",
            Self::ListServicesByLocation(_) => "listServicesByLocation",
        }
    }

    /// The location that it asks about.
    pub fn location(&self) -> Option<&Location> {
        match self {
            Self::FindService(query) => Some(&query.location),
            Self::ListServicesByLocation(query) => query.location.as_ref(),
            Self::GetServiceBoundary(_) | Self::ListServices(_) => None,
        }
    }

    /// The servers that it has passed through.
    pub fn path(&self) -> &[ServerName] {
        match self {
            Self::FindService(FindService { path, .. })
            | Self::ListServices(ListServices { path, .. })
            | Self::ListServicesByLocation(ListServicesByLocation { path, .. }) => path,
            Self::GetServiceBoundary(_) => &[],
        }
    }

    /// Adds a server to the path, if this kind of query has one.
    pub fn add_via(&mut self, server: ServerName) {
        match self {
            Self::FindService(FindService { path, .. })
            | Self::ListServices(ListServices { path, .. })
            | Self::ListServicesByLocation(ListServicesByLocation { path, .. }) => path.push(server),
            Self::GetServiceBoundary(_) => {}
        }
    }

    /// Its elements of other namespaces.
    pub fn extensions(&self) -> &[Extension] {
        match self {
            Self::FindService(FindService { extensions, .. })
            | Self::GetServiceBoundary(GetServiceBoundary { extensions, .. })
            | Self::ListServices(ListServices { extensions, .. })
            | Self::ListServicesByLocation(ListServicesByLocation { extensions, .. }) => extensions,
        }
    }
}

/// Whom do I call for this service, here?
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FindService {
    /// The first location in a profile that we understand.
    pub location: Location,
    /// The service; `urn:service:sos` when a request names none.
    pub service: ServiceUrn,
    /// Whether the server may ask others.
    pub recursive: bool,
    /// Whether a verdict on a civic address is wanted.
    pub validate: bool,
    /// Whether the boundary itself is wanted, and not a reference to it.
    pub boundary_by_value: bool,
    /// Which suggestions may come with a verdict.
    pub additional_location: AdditionalLocation,
    /// The moment to answer for, if not now (`draft-ietf-ecrit-lost-planned-changes`).
    pub as_of: Option<Timestamp>,
    /// The servers that it has passed through.
    pub path: Vec<ServerName>,
    /// Elements of other namespaces.
    pub extensions: Vec<Extension>,
}

impl FindService {
    /// A query with the RFC's defaults: iterative, no validation, the boundary by reference.
    pub fn new(location: Location, service: ServiceUrn) -> Self {
        Self {
            location,
            service,
            recursive: false,
            validate: false,
            boundary_by_value: false,
            additional_location: AdditionalLocation::None,
            as_of: None,
            path: Vec::new(),
            extensions: Vec::new(),
        }
    }
}

/// The `returnAdditionalLocation` attribute of `draft-ietf-ecrit-similar-location`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum AdditionalLocation {
    /// Neither kind.
    None,
    /// Valid addresses that resemble an invalid one.
    Similar,
    /// A valid address with its missing elements filled in.
    Complete,
    /// Both kinds.
    Any,
}

/// What is the boundary behind this key?
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct GetServiceBoundary {
    /// The key of a `serviceBoundaryReference`.
    pub key: String,
    /// Elements of other namespaces.
    pub extensions: Vec<Extension>,
}

impl GetServiceBoundary {
    /// A query for `key`.
    pub fn new(key: &str) -> Self {
        Self { key: xml::token(key).into_owned(), extensions: Vec::new() }
    }
}

/// Which services does this server know?
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ListServices {
    /// The service whose children are wanted, or none for the top-level services.
    pub service: Option<ServiceUrn>,
    /// The servers that it has passed through.
    pub path: Vec<ServerName>,
    /// Elements of other namespaces.
    pub extensions: Vec<Extension>,
}

impl ListServices {
    /// A query for the children of `service`.
    pub fn new(service: Option<ServiceUrn>) -> Self {
        Self { service, path: Vec::new(), extensions: Vec::new() }
    }
}

/// Which services are there, here?
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ListServicesByLocation {
    /// The location, which clients of draft-05 may leave out.
    pub location: Option<Location>,
    /// The service whose children are wanted, or none for the top-level services.
    pub service: Option<ServiceUrn>,
    /// Whether the server may ask others.
    pub recursive: bool,
    /// The servers that it has passed through.
    pub path: Vec<ServerName>,
    /// Elements of other namespaces.
    pub extensions: Vec<Extension>,
}

impl ListServicesByLocation {
    /// A query that is recursive, which is the RFC's default.
    pub fn new(location: Location, service: Option<ServiceUrn>) -> Self {
        Self { location: Some(location), service, recursive: true, path: Vec::new(), extensions: Vec::new() }
    }
}

macro_rules! into_request {
    ($($query:ident),*) => {$(
        impl From<$query> for Request {
            fn from(query: $query) -> Self {
                Self::$query(query)
            }
        }
    )*};
}

into_request!(FindService, GetServiceBoundary, ListServices, ListServicesByLocation);
