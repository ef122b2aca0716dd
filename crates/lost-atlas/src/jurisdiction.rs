//! Where someone may speak for: the one rule for an agency's files and a sync authority's mappings.

use std::fmt;

use lost_geo::{Region, xy};
use lost_proto::{CivicAddress, Position};

use crate::{Record, covers};

#[derive(Clone, Debug)]
pub struct Jurisdiction {
    pub region: Region,
    pub civic: Vec<CivicAddress>,
}

/// What lies outside a [`Jurisdiction`].
#[derive(Clone, Debug, PartialEq)]
pub enum Trespass {
    At(Position),
    Civic(CivicAddress),
}

impl Jurisdiction {
    /// Whether a place lies in the region, give or take `tolerance_m`.
    pub fn holds(&self, place: Position, tolerance_m: f64) -> bool {
        self.region.distance(xy(place), tolerance_m).is_finite()
    }

    pub fn lists(&self, address: &CivicAddress) -> bool {
        self.civic.iter().any(|allowed| covers(allowed, address))
    }

    /// The name of an address or a road that is on another's civic list and not on this one.
    pub fn borrowed_name(&self, record: &Record, other: &Self) -> Option<Trespass> {
        let names = match record {
            Record::Address(address) => [&address.civic; 2],
            Record::Road(road) => road.sides.each_ref().map(|side| &side.civic),
            _ => return None,
        };
        let is_borrowed = names.iter().all(|name| other.lists(name) && !self.lists(name)) && !self.civic.is_empty();
        is_borrowed.then(|| Trespass::Civic(names[0].clone()))
    }

    /// Whether a trespass of another's lies here.
    pub fn suffers(&self, trespass: &Trespass) -> bool {
        match trespass {
            Trespass::At(place) => self.holds(*place, 0.0),
            Trespass::Civic(part) => self.lists(part) || self.civic.iter().any(|own| covers(part, own)),
        }
    }

    pub fn trespass_of_boundary(&self, area: &Region, civic: &[CivicAddress], tolerance_m: f64) -> Option<Trespass> {
        let is_inside = area.overlap(&self.region) >= area.area() * (1.0 - 1e-10);
        let beyond = match area.polygons().first() {
            Some(first) if self.region.is_empty() => Some(first.exterior().positions()[0]),
            _ => (!is_inside).then(|| area.place_beyond(&self.region, tolerance_m)).flatten(),
        };
        beyond.map(Trespass::At).or_else(|| civic.iter().find(|part| !self.lists(part)).cloned().map(Trespass::Civic))
    }

    /// Addresses and roads are held against the region, or where there is none against the civic list.
    pub fn trespass_of(&self, record: &Record, tolerance_m: f64) -> Option<Trespass> {
        let unlisted = |civic: &CivicAddress| (!self.lists(civic)).then(|| Trespass::Civic(civic.clone()));
        let beyond = |place: &Position| (!self.holds(*place, tolerance_m)).then_some(Trespass::At(*place));
        match record {
            Record::Boundary(boundary) => {
                self.trespass_of_boundary(&Region::new(boundary.polygons.clone()), &boundary.civic, tolerance_m)
            }
            Record::Provisioning(area) => {
                self.trespass_of_boundary(&Region::new(area.polygons.clone()), &[], tolerance_m)
            }
            Record::Address(address) if self.region.is_empty() => unlisted(&address.civic),
            Record::Address(address) => beyond(&address.position),
            // A road along the border has the neighbour on one side.
            Record::Road(road) if self.region.is_empty() => {
                unlisted(&road.sides[0].civic).and(unlisted(&road.sides[1].civic))
            }
            Record::Road(road) => every_50_m(&road.line).find_map(|place| beyond(&place)),
            Record::Alias(_) => None,
        }
    }
}

/// A straight stretch may cross a neighbour's corner between two vertices.
fn every_50_m(line: &[Position]) -> impl Iterator<Item = Position> {
    line.windows(2).flat_map(|ends| {
        let (from, to) = (xy(ends[0]), xy(ends[1]));
        let steps = (lost_geo::metres_between(from, to) / 50.0).clamp(1.0, 1000.0) as u32;
        (0..=steps).map(move |step| {
            lost_geo::position(
                [0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) * f64::from(step) / f64::from(steps)),
            )
        })
    })
}

impl fmt::Display for Trespass {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::At(place) => write!(f, "near {:.5},{:.5}", place.lat(), place.lon()),
            Self::Civic(part) => write!(f, "{part}"),
        }
    }
}
