//! What a file is read into, and what a store keeps.

use lost_address::{NumberRange, Period};
use lost_proto::{CivicAddress, DisplayName, Polygon, Position, ServerName, ServiceUrn};

#[derive(Clone, Debug, PartialEq)]
pub enum Record {
    Boundary(Boundary),
    Provisioning(Provisioning),
    Address(Address),
    Road(Road),
    Alias(Alias),
}

/// A service boundary or a coverage region, geodetic or civic.
#[derive(Clone, Debug, PartialEq)]
pub struct Boundary {
    pub id: Option<String>,
    pub service: ServiceUrn,
    pub target: Target,
    pub display_names: Vec<DisplayName>,
    pub service_number: Option<String>,
    /// Valid, and apart from each other.
    pub polygons: Vec<Polygon>,
    pub civic: Vec<CivicAddress>,
    pub period: Period,
    /// What was wrong with the polygons as they were drawn.
    pub repair: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Target {
    Uris(Vec<String>),
    /// The LoST server to ask.
    Server(ServerName),
}

impl Target {
    /// The URIs, or the server's name.
    pub fn label(&self) -> String {
        match self {
            Self::Uris(uris) => uris.join(" "),
            Self::Server(server) => server.to_string(),
        }
    }
}

/// The area that this server's data claims to cover whole.
#[derive(Clone, Debug, PartialEq)]
pub struct Provisioning {
    pub id: Option<String>,
    pub polygons: Vec<Polygon>,
    pub period: Period,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Address {
    pub id: Option<String>,
    pub civic: CivicAddress,
    pub position: Position,
    pub period: Period,
}

/// A stretch of a road's centerline.
#[derive(Clone, Debug, PartialEq)]
pub struct Road {
    pub id: Option<String>,
    /// Two positions or more.
    pub line: Vec<Position>,
    /// Left and right, facing from the first position to the last.
    pub sides: [Side; 2],
    pub period: Period,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Side {
    pub civic: CivicAddress,
    pub range: Option<NumberRange>,
}

/// Another name for a street. It routes, and never validates.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Alias {
    /// The whole other name.
    pub name: String,
    /// The identifier of a road that lies on the street; or else
    pub road: Option<String>,
    /// the street's own town and name.
    pub street: CivicAddress,
    pub period: Period,
}

/// The records that are areas.
#[derive(Clone, Debug, Default)]
pub struct Territory {
    pub boundaries: Vec<Boundary>,
    pub provisioning: Vec<Provisioning>,
}

impl Territory {
    /// Keeps the record if it is an area.
    pub fn add(&mut self, record: Record) {
        match record {
            Record::Boundary(boundary) => self.boundaries.push(boundary),
            Record::Provisioning(provisioning) => self.provisioning.push(provisioning),
            Record::Address(_) | Record::Road(_) | Record::Alias(_) => {}
        }
    }
}

/// Whether a URI has a scheme and something after it. `lostd check` looks closer.
pub fn check_uri(uri: &str) -> bool {
    let is_scheme = |scheme: &str| {
        scheme.starts_with(|c: char| c.is_ascii_alphabetic())
            && scheme.chars().all(|c| c.is_ascii_alphanumeric() || "+-.".contains(c))
    };
    !uri.contains(|c: char| c.is_whitespace() || c.is_control())
        && uri.split_once(':').is_some_and(|(scheme, rest)| is_scheme(scheme) && !rest.is_empty())
}
