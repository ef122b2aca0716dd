//! Builds an index from records, and routes through it to one of two halves.

use std::sync::{Arc, LazyLock};

use jiff::Timestamp;
use lost_address::{
    AddressIndex, Depth, Group, Match, NO_NUMBER, NumberRange, Parity, Period, SegmentBuilder, SetId, Vocabulary, pack,
    split_number,
};
use lost_geo::Budget;
use lost_proto::{CivicAddress, CivicElement};

pub static VOCABULARY: LazyLock<Arc<Vocabulary>> = LazyLock::new(Arc::default);

#[derive(Clone, Debug)]
pub enum Record {
    /// At a longitude.
    Point(CivicAddress, f64),
    /// Between two longitudes, with the ends of its left and its right range.
    Road(CivicAddress, [f64; 2], [u32; 4]),
    Alias(CivicAddress, String),
}

/// Of `A3=Alder|RD=Fir`. A later value replaces an earlier one, and "-" takes it away.
pub fn address(text: &str) -> CivicAddress {
    let pairs = text.split('|').filter_map(|pair| pair.split_once('='));
    let all: CivicAddress = pairs.filter_map(|(name, value)| Some((CivicElement::from_name(name)?, value))).collect();
    all.iter().filter(|&(_, value)| value != "-").collect()
}

/// As a chunk has them: a plain house number stands apart.
fn sets(builder: &mut SegmentBuilder, address: &CivicAddress) -> ([SetId; 4], u32) {
    let written = address.get(CivicElement::Hno).unwrap_or_default();
    let number = Some(split_number(written).0).filter(|number| number.to_string() == written);
    let parts = address.iter().filter(|(name, _)| number.is_none() || name.known() != Some(CivicElement::Hno));
    let sets = Group::ALL.map(|group| builder.set(&pack(parts.clone().filter(|(name, _)| Group::of(name) == group))));
    (sets, number.unwrap_or(NO_NUMBER))
}

/// One segment for each layer.
pub fn index<'a>(layers: impl IntoIterator<Item = &'a [Record]>) -> AddressIndex {
    let segment = |records: &[Record]| {
        let mut builder = SegmentBuilder::new(VOCABULARY.clone(), Timestamp::UNIX_EPOCH, 0);
        for record in records {
            let (Record::Point(address, _) | Record::Road(address, ..) | Record::Alias(address, _)) = record;
            let (sets, number) = sets(&mut builder, address);
            match record {
                Record::Point(_, lon) => builder.add_point(sets, number, Period::ALWAYS, [*lon, 43.0]),
                Record::Road(_, ends, numbers) => {
                    let sides = [0, 2].map(|at| {
                        let (from, to) = (numbers[at], numbers[at + 1]);
                        (
                            sets,
                            (to > 0).then(|| NumberRange {
                                from,
                                to,
                                parity: Parity::of_range(from, to),
                                validates: true,
                            }),
                        )
                    });
                    builder.add_road(None, ends.iter().map(|&lon| [lon, 43.0]), sides, Period::ALWAYS);
                }
                Record::Alias(_, name) => builder.add_alias(name.clone(), None, [sets[0], sets[1]], Period::ALWAYS),
            }
        }
        Arc::new(builder.finish([0; 20]))
    };
    AddressIndex::new(VOCABULARY.clone(), layers.into_iter().map(segment).collect())
}

pub fn find<'a>(index: &'a AddressIndex, address: &CivicAddress) -> Match<'a> {
    *index.find(address, 0, Depth::Route, &mut Budget::unlimited()).unwrap()
}

pub fn side(lon: f64) -> &'static str {
    if lon < -90.0 { "west" } else { "east" }
}

/// The side on which all of some places lie, or "none".
pub fn side_of(mut spots: impl Iterator<Item = [f64; 2]>) -> &'static str {
    spots.next().map(|first| side(first[0])).filter(|&first| spots.all(|spot| side(spot[0]) == first)).unwrap_or("none")
}

pub fn route(index: &AddressIndex, address: &CivicAddress) -> &'static str {
    side_of(find(index, address).spots(15.0))
}

pub fn is_valid(found: &Match<'_>) -> bool {
    found.verdict(&mut Budget::unlimited()).unwrap().is_some_and(|verdict| verdict.invalid.is_none())
}
