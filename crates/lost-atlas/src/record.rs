//! What a file is read into, and what a store keeps.

use jiff::Timestamp;
use lost_proto::{CivicAddress, DisplayName, Polygon, Position, ServerName, ServiceUrn};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq)]
pub enum Record {
    Boundary(Boundary),
    Provisioning(Provisioning),
    Address(Address),
    Road(Road),
    Alias(Alias),
}

/// When a record holds, in seconds since 1970: from `from`, and no longer at `until`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Period {
    pub from: i64,
    pub until: i64,
}

impl Period {
    pub const ALWAYS: Self = Self { from: i64::MIN, until: i64::MAX };

    pub fn new(effective: Option<Timestamp>, expire: Option<Timestamp>) -> Self {
        Self {
            from: effective.map_or(i64::MIN, Timestamp::as_second),
            until: expire.map_or(i64::MAX, Timestamp::as_second),
        }
    }

    pub fn effective(self) -> Option<Timestamp> {
        Timestamp::from_second(self.from).ok()
    }

    pub fn expire(self) -> Option<Timestamp> {
        Timestamp::from_second(self.until).ok()
    }

    #[inline]
    pub fn holds(self, at: i64) -> bool {
        self.from <= at && at < self.until
    }

    pub(crate) fn meets(self, other: Self) -> bool {
        self.from < other.until && other.from < self.until
    }

    /// The first moment after `at` at which it begins or ends, or `i64::MAX`.
    pub fn next_change(self, at: i64) -> i64 {
        [self.from, self.until].into_iter().find(|&moment| moment > at).unwrap_or(i64::MAX)
    }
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

/// The house numbers along one side of a road.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct NumberRange {
    /// At the first position. It may exceed `to`.
    pub from: u32,
    pub to: u32,
    pub parity: Parity,
    /// Whether the range can make an address valid. It routes either way.
    pub validates: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Parity {
    Odd,
    Even,
    Both,
}

impl Parity {
    pub fn of_range(from: u32, to: u32) -> Self {
        [Self::Odd, Self::Even].into_iter().find(|parity| parity.fits(from) && parity.fits(to)).unwrap_or(Self::Both)
    }

    pub(crate) fn fits(self, number: u32) -> bool {
        self == Self::Both || (self == Self::Odd) == (number % 2 == 1)
    }
}

impl NumberRange {
    pub(crate) fn ends(self) -> (u32, u32) {
        (self.from.min(self.to), self.from.max(self.to))
    }

    pub(crate) fn holds(self, number: u32) -> bool {
        (self.ends().0..=self.ends().1).contains(&number) && self.parity.fits(number)
    }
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
