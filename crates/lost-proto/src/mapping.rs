//! The `<mapping>` element (RFC 5222 §5).

use std::sync::{Arc, OnceLock};

use compact_str::CompactString;
use jiff::Timestamp;

use crate::{CivicAddress, Extension, Fault, Limits, Polygon, ServerName, ServiceUrn, read, write, xml};

/// Whom to call for a service, within a boundary and until a time. Clones are cheap.
///
/// ```
/// # use lost_proto::{DisplayName, Mapping, ServiceUrn};
/// let mapping = Mapping::new("ecrf.example".parse()?, "psap-1", "2026-01-01T00:00:00Z".parse()?)
///     .with_service(ServiceUrn::sos())
///     .with_display_name(DisplayName::new("County 911", "en"))
///     .with_uri("sip:psap@county.example");
/// assert_eq!(mapping.uris(), ["sip:psap@county.example"]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Mapping {
    pub(crate) fixed: Arc<Fixed>,
    service: Option<ServiceUrn>,
    boundary: Option<Boundary>,
    expires: Expires,
}

/// What stays the same from one reply to the next, and so is turned into XML only once.
#[derive(Clone, Debug)]
#[repr(C)]
pub(crate) struct Fixed {
    /// First, in the cache line of the reference count: a reply reads nothing else.
    pub(crate) written: OnceLock<write::MappingXml>,
    source: ServerName,
    source_id: String,
    last_updated: Timestamp,
    display_names: Vec<DisplayName>,
    uris: Vec<String>,
    service_number: Option<String>,
    extensions: Vec<Extension>,
}

impl PartialEq for Fixed {
    fn eq(&self, other: &Self) -> bool {
        (&self.source, &self.source_id, self.last_updated) == (&other.source, &other.source_id, other.last_updated)
            && (&self.display_names, &self.uris) == (&other.display_names, &other.uris)
            && (&self.service_number, &self.extensions) == (&other.service_number, &other.extensions)
    }
}

impl Mapping {
    /// A mapping with no content that may not be cached. In LoST-Sync this is a deletion.
    pub fn new(source: ServerName, source_id: &str, last_updated: Timestamp) -> Self {
        let fixed = Fixed {
            source,
            source_id: xml::token(source_id).into_owned(),
            last_updated,
            display_names: Vec::new(),
            uris: Vec::new(),
            service_number: None,
            extensions: Vec::new(),
            written: OnceLock::new(),
        };
        Self { fixed: Arc::new(fixed), service: None, boundary: None, expires: Expires::NoCache }
    }

    /// Reads every `<mapping>` of a document, whatever its root.
    pub fn all_from_xml(document: &[u8], limits: &Limits) -> Result<Vec<Self>, Fault> {
        xml::read(document, limits, read::all_mappings)
    }

    /// The mapping as an element that declares its own namespaces.
    pub fn to_xml(&self) -> String {
        write::lone_mapping(self)
    }

    /// The authoritative server.
    pub fn source(&self) -> &ServerName {
        &self.fixed.source
    }

    /// What tells this mapping from the source's others.
    pub fn source_id(&self) -> &str {
        &self.fixed.source_id
    }

    /// When the source last changed it.
    pub fn last_updated(&self) -> Timestamp {
        self.fixed.last_updated
    }

    /// Until when it may be cached.
    pub fn expires(&self) -> Expires {
        self.expires
    }

    /// The service's names for a person to read.
    pub fn display_names(&self) -> &[DisplayName] {
        &self.fixed.display_names
    }

    /// The service that it is for.
    pub fn service(&self) -> Option<&ServiceUrn> {
        self.service.as_ref()
    }

    /// Where else it holds.
    pub fn boundary(&self) -> Option<&Boundary> {
        self.boundary.as_ref()
    }

    /// Whom to call. A mapping with a boundary and no URI is a coverage region.
    pub fn uris(&self) -> &[String] {
        &self.fixed.uris
    }

    /// The number to dial.
    pub fn service_number(&self) -> Option<&str> {
        self.fixed.service_number.as_deref()
    }

    /// Elements of other namespaces.
    pub fn extensions(&self) -> &[Extension] {
        &self.fixed.extensions
    }

    /// Sets the service.
    #[must_use]
    pub fn with_service(self, service: ServiceUrn) -> Self {
        Self { service: Some(service), ..self }
    }

    /// Sets or removes the boundary.
    #[must_use]
    pub fn with_boundary(self, boundary: Option<Boundary>) -> Self {
        Self { boundary, ..self }
    }

    /// Sets the expiry.
    #[must_use]
    pub fn with_expires(self, expires: Expires) -> Self {
        Self { expires, ..self }
    }

    /// Sets the time of the last change.
    #[must_use]
    pub fn with_last_updated(self, last_updated: Timestamp) -> Self {
        self.edit(|fixed| fixed.last_updated = last_updated)
    }

    /// Adds a name.
    #[must_use]
    pub fn with_display_name(self, name: DisplayName) -> Self {
        self.edit(|fixed| fixed.display_names.push(name))
    }

    /// Adds a URI, unless it is blank.
    #[must_use]
    pub fn with_uri(self, uri: &str) -> Self {
        self.edit(|fixed| fixed.uris.extend(Some(xml::any_uri(uri)).filter(|uri| !uri.is_empty())))
    }

    /// Sets the number to dial, less its punctuation. One that has more than digits, `*` and `#` is dropped.
    #[must_use]
    pub fn with_service_number(self, number: &str) -> Self {
        let keys: String = number.chars().filter(|c| !c.is_whitespace() && !"-.()".contains(*c)).collect();
        let dialable = !keys.is_empty() && keys.bytes().all(|b| b.is_ascii_digit() || b == b'*' || b == b'#');
        self.edit(|fixed| fixed.service_number = dialable.then_some(keys))
    }

    /// Adds an element of another namespace.
    #[must_use]
    pub fn with_extension(self, extension: Extension) -> Self {
        self.edit(|fixed| fixed.extensions.push(extension))
    }

    fn edit(mut self, change: impl FnOnce(&mut Fixed)) -> Self {
        let fixed = Arc::make_mut(&mut self.fixed);
        fixed.written = OnceLock::new();
        change(fixed);
        self
    }
}

/// A service's name in one language.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DisplayName {
    text: String,
    lang: String,
}

impl DisplayName {
    /// A `lang` that is no language tag becomes `und`, for undetermined.
    pub fn new(text: &str, lang: &str) -> Self {
        Self { text: xml::token(text).into_owned(), lang: xml::language(lang) }
    }

    /// The name.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Its language tag.
    pub fn lang(&self) -> &str {
        &self.lang
    }
}

/// Until when a mapping may be cached. Sooner sorts first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Expires {
    /// `NO-CACHE`
    NoCache,
    /// A moment.
    At(Timestamp),
    /// `NO-EXPIRATION`
    Never,
}

/// A mapping's boundary, or where to get it.
#[derive(Clone, Debug, PartialEq)]
pub enum Boundary {
    /// `<serviceBoundary>`
    Value(Arc<ServiceBoundary>),
    /// `<serviceBoundaryReference>`
    Reference(BoundaryReference),
}

/// The region in which a mapping holds. All of its parts add up.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ServiceBoundary {
    /// The parts in the `geodetic-2d` profile.
    pub polygons: Vec<Polygon>,
    /// The parts in the `civic` profile.
    pub civic: Vec<CivicAddress>,
}

impl ServiceBoundary {
    /// A boundary in either profile, or both.
    pub fn new(polygons: Vec<Polygon>, civic: Vec<CivicAddress>) -> Self {
        Self { polygons, civic }
    }

    /// Whether it has no part.
    pub fn is_empty(&self) -> bool {
        self.polygons.is_empty() && self.civic.is_empty()
    }
}

/// The key under which a server hands out a boundary.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct BoundaryReference(ServerName, CompactString);

impl BoundaryReference {
    /// A key that `source` knows.
    pub fn new(source: ServerName, key: &str) -> Self {
        Self(source, xml::token(key).into())
    }

    /// The server to ask.
    pub fn source(&self) -> &ServerName {
        &self.0
    }

    /// The key to ask for.
    pub fn key(&self) -> &str {
        &self.1
    }
}
