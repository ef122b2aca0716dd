//! Whether a layer has what its kind is loaded for: numbers on addresses, and ranges on roads.

use lost_address::is_placeholder;
use lost_proto::CivicElement::{Hnc, Hno, Lmk, Mp};

use crate::Record;
use crate::check::{Finding, Kind};

/// Sees each record of one layer.
#[derive(Default)]
pub struct Completeness {
    addresses: u64,
    numbered: u64,
    roads: u64,
    ranged: u64,
}

impl Completeness {
    pub fn add(&mut self, record: &Record) {
        match record {
            Record::Address(address) => {
                self.addresses += 1;
                let has = |name| address.civic.get(name).is_some_and(|value| !is_placeholder(value));
                self.numbered += u64::from([Hno, Hnc, Mp, Lmk].into_iter().any(has));
            }
            Record::Road(road) => {
                self.roads += 1;
                self.ranged += u64::from(road.sides.iter().any(|side| side.range.is_some()));
            }
            _ => {}
        }
    }

    /// Many sound roads have no houses, so it takes nineteen in twenty without a range. Of addresses it takes half.
    pub fn findings(&self, layer: &str) -> impl Iterator<Item = Finding> + use<> {
        let Self { addresses, numbered, roads, ranged } = *self;
        let numbers = (2 * numbered < addresses).then(|| {
            let lacking = addresses - numbered;
            format!("{layer}: {lacking} of {addresses} addresses have no house number; name its column with --set 'HNO={{COLUMN}}'")
        });
        let ranges = (20 * ranged < roads).then(|| {
            let lacking = roads - ranged;
            format!("{layer}: {lacking} of {roads} roads have no range of numbers; --set names the columns of from_l, to_l, from_r and to_r")
        });
        let layer = layer.to_owned();
        numbers
            .into_iter()
            .chain(ranges)
            .map(move |message| Finding::new(Kind::IncompleteLayer, message).in_layer(&layer))
    }
}
