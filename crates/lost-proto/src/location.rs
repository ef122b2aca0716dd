//! Where a query is about (RFC 5222 §7, §12).

use compact_str::CompactString;

use crate::{CivicAddress, Fault, Limits, Position, Shape, read, xml};

/// The location that a query is answered for.
#[derive(Clone, Debug, PartialEq)]
pub struct Location {
    id: Option<CompactString>,
    place: Place,
    pub(crate) translations: Vec<Place>,
    /// Every `<location>` of the request as it came, when it was read to be forwarded.
    pub(crate) verbatim: Option<String>,
}

impl Location {
    /// A place, with the identifier that the reply will repeat in `locationUsed`.
    pub fn new(id: &str, place: impl Into<Place>) -> Self {
        Self::identified(Some(id), place.into())
    }

    pub(crate) fn identified(id: Option<&str>, place: Place) -> Self {
        Self { id: id.map(|id| xml::token(id).into()), place, translations: Vec::new(), verbatim: None }
    }

    /// Takes the location out of a PIDF-LO document (RFC 4119), by the priorities of RFC 5491 §3.
    pub fn from_pidf(document: &[u8]) -> Result<Self, Fault> {
        xml::read(document, &Limits::default(), |root| read::pidf(root, None))
    }

    /// Internal to `lostd`: the same among its addresses alone, or its shapes.
    #[doc(hidden)]
    pub fn of_kind_from_pidf(document: &[u8], is_civic: bool) -> Result<Self, Fault> {
        xml::read(document, &Limits::default(), |root| read::pidf(root, Some(is_civic)))
    }

    /// The identifier, which clients of draft-05 leave out.
    pub fn id(&self) -> Option<&str> {
        self.id.as_deref()
    }

    /// The shape or address.
    pub fn place(&self) -> &Place {
        &self.place
    }

    /// The same address in further languages (RFC 5139 §3.5), as it was read. Up to three are kept.
    pub fn translations(&self) -> &[Place] {
        &self.translations
    }
}

/// A location in one of the two baseline profiles.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Place {
    /// The `geodetic-2d` profile.
    Geodetic(Shape),
    /// The `civic` profile.
    Civic(CivicAddress),
}

impl Place {
    /// The name of its profile.
    pub fn profile(&self) -> &'static str {
        match self {
            Self::Geodetic(_) => "geodetic-2d",
            Self::Civic(_) => "civic",
        }
    }
}

impl From<Shape> for Place {
    fn from(shape: Shape) -> Self {
        Self::Geodetic(shape)
    }
}

impl From<Position> for Place {
    fn from(position: Position) -> Self {
        Self::Geodetic(Shape::Point(position))
    }
}

impl From<CivicAddress> for Place {
    fn from(address: CivicAddress) -> Self {
        Self::Civic(address)
    }
}
