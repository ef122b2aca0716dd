//! Whether two sets of records are of the same place at all.

use foldhash::HashSet;
use lost_address::{Group, exact};
use lost_geo::{Region, xy};
use lost_proto::{CivicAddress, CivicElement, Position};

use crate::{Record, covers};

/// Neighbours' boundaries overlap in slivers, so it takes this share of the smaller area.
const LEAST_OVERLAP: f64 = 0.01;

#[derive(Default)]
pub struct Ground {
    regions: Vec<Region>,
    civic: Vec<CivicAddress>,
    /// The squares, about a kilometre wide, that have an address or a road.
    squares: HashSet<[i32; 2]>,
    /// These show a file to be of the same place when its coordinates were wrong before.
    streets: HashSet<u64>,
}

impl Ground {
    pub fn add(&mut self, record: Record) {
        match record {
            Record::Boundary(boundary) => {
                self.regions.extend(Some(Region::new(boundary.polygons)).filter(|region| !region.is_empty()));
                self.civic.extend(boundary.civic);
            }
            Record::Provisioning(area) => self.regions.push(Region::new(area.polygons)),
            Record::Address(address) => self.add_street(&address.civic, &[address.position]),
            Record::Road(road) => self.add_street(&road.sides[0].civic, &road.line),
            Record::Alias(_) => {}
        }
    }

    fn add_street(&mut self, civic: &CivicAddress, places: &[Position]) {
        self.squares.extend(places.iter().map(|&place| xy(place).map(|degrees| (degrees * 100.0).floor() as i32)));
        let is_naming =
            |name: &lost_proto::CivicName| Group::of(name) == Group::Street || name.known() == Some(CivicElement::A3);
        let key = civic
            .iter()
            .filter(|(name, _)| is_naming(name))
            .fold(0, |sum: u64, (name, value)| sum.rotate_left(7) ^ exact(name, value));
        // Every town has a Main Street.
        self.streets.extend(civic.get(CivicElement::A3).map(|_| key));
    }

    /// False also when they cannot be compared.
    pub fn is_apart_from(&self, other: &Self) -> bool {
        fn many<T: std::hash::Hash + Eq>(a: &HashSet<T>, b: &HashSet<T>) -> bool {
            4 * a.intersection(b).count() > a.len().min(b.len())
        }
        let area = |ground: &Self| ground.regions.iter().map(Region::area).sum::<f64>();
        let (least, mut shared) = (LEAST_OVERLAP * area(self).min(area(other)), 0.0);
        let overlaps =
            self.regions.iter().flat_map(|own| other.regions.iter().map(|theirs| own.overlap(theirs))).any(|more| {
                shared += more;
                shared > least
            });
        let is_named =
            self.civic.iter().any(|own| other.civic.iter().any(|theirs| covers(own, theirs) || covers(theirs, own)));
        let kinds = |ground: &Self| [ground.regions.len(), ground.civic.len(), ground.squares.len()];
        if kinds(self).into_iter().zip(kinds(other)).any(|(own, theirs)| own.min(theirs) > 0) {
            return !(overlaps
                || is_named
                || many(&self.squares, &other.squares)
                || many(&self.streets, &other.streets));
        }
        let misses = |areas: &Self, streets: &Self| {
            let middles =
                || streets.squares.iter().map(|square| square.map(|hundredths| (f64::from(hundredths) + 0.5) / 100.0));
            let is_met =
                areas.regions.iter().any(|region| middles().any(|middle| region.distance(middle, 800.0).is_finite()));
            !(areas.regions.is_empty() || streets.squares.is_empty() || is_met)
        };
        misses(self, other) || misses(other, self)
    }
}
