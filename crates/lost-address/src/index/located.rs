//! Finds address points by their place. It costs four bytes for each, and is built only when it is wanted.

use lost_geo::{Bounds, Xy, pace};
use lost_proto::CivicAddress;

use super::{AddressIndex, Segment, Site};

/// Points are ordered by strips of latitude, about 200 m high, and within a strip from west to east.
const STRIPS_IN_A_DEGREE: f64 = 500.0;

/// An address point.
#[derive(Clone, Copy)]
pub struct Located<'a>(Site<'a>);

impl<'a> Located<'a> {
    pub fn spot(self) -> Xy {
        self.0.spot(0.0)
    }

    pub fn address(self) -> CivicAddress {
        self.0.address()
    }

    pub fn additional_data(self) -> Option<&'a str> {
        self.0.additional_data()
    }
}

fn key([lon, lat]: Xy) -> (u32, u32) {
    (((lat + 90.0) * STRIPS_IN_A_DEGREE) as u32, ((lon + 180.0) * 1e7) as u32)
}

impl Segment {
    fn by_place(&self) -> &[u32] {
        self.by_place.get_or_init(|| {
            let mut keyed: Vec<_> = self.points.iter().map(|point| key(point.position)).zip(0..).collect();
            keyed.sort_unstable_by(|a, b| {
                pace(1);
                a.cmp(b)
            });
            keyed.into_iter().map(|(_, number)| number).collect()
        })
    }

    fn points_in(&self, view: Bounds) -> impl Iterator<Item = Site<'_>> {
        let (order, key_of) = (self.by_place(), |number: &u32| key(self.points[*number as usize].position));
        let ((south, west), (north, east)) = (key([view.west, view.south]), key([view.east, view.north]));
        let [lowest, highest] = [order.first(), order.last()].map(|end| end.map_or(0, |number| key_of(number).0));
        let strips = (south.max(lowest)..=north.min(highest)).flat_map(move |strip| {
            order[order.partition_point(|own| key_of(own) < (strip, west))..]
                .iter()
                .take_while(move |own| key_of(own) <= (strip, east))
        });
        strips.map(|&number| {
            let street = self.streets.partition_point(|street| street.points.end <= number);
            self.street(street as u32).point(&self.points[number as usize])
        })
    }
}

impl AddressIndex {
    /// Does now what the first call of [`located_in`](Self::located_in) would.
    pub fn index_places(&self) {
        self.segments.iter().for_each(|segment| _ = segment.by_place());
    }

    /// The points in a box, and some just north and south of it.
    pub fn located_in(&self, view: Bounds, at: i64) -> impl Iterator<Item = Located<'_>> {
        self.segments
            .iter()
            .flat_map(move |segment| segment.points_in(view))
            .filter(move |site| site.holds(at))
            .map(Located)
    }
}
