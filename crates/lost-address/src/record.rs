//! What the index is built from: sets of elements, ranges of numbers, and the times at which they hold.

use std::sync::LazyLock;

use jiff::Timestamp;
use lost_proto::{CivicAddress, CivicElement, CivicName};
use serde::{Deserialize, Serialize};

use crate::exact;
use crate::read::STREET_PARTS;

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

    pub fn meets(self, other: Self) -> bool {
        self.from < other.until && other.from < self.until
    }

    /// The first moment after `at` at which it begins or ends, or `i64::MAX`.
    pub fn next_change(self, at: i64) -> i64 {
        [self.from, self.until].into_iter().find(|&moment| moment > at).unwrap_or(i64::MAX)
    }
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

/// The name under which an address keeps the URI of its additional data. It is stored like an element, and is none.
pub static ADDITIONAL_DATA: LazyLock<CivicName> =
    LazyLock::new(|| CivicName::new("urn:x-lostd", "AddDataURI").expect("it is a name"));

/// The elements that name a town, from the widest.
pub(crate) const PLACE_PARTS: [CivicElement; 6] = {
    use CivicElement::*;
    [Country, A1, A2, A3, A4, A5]
};

/// Elements that vary together, so that many addresses share each set of them.
#[derive(Clone, Copy, PartialEq)]
pub enum Group {
    Place,
    Street,
    Detail,
    Postal,
}

impl Group {
    pub const ALL: [Self; 4] = [Self::Place, Self::Street, Self::Detail, Self::Postal];

    pub fn of(name: &CivicName) -> Self {
        match name.known() {
            Some(element) if PLACE_PARTS.contains(&element) => Self::Place,
            Some(element) if STREET_PARTS.contains(&element) || element == CivicElement::A6 => Self::Street,
            Some(CivicElement::Pc | CivicElement::Pcn) => Self::Postal,
            _ => Self::Detail,
        }
    }
}

/// Elements as lines of `name<TAB>value`, with the namespace and a space before a name that is not a known one.
/// A value is an XML token, so it holds neither a tab nor a line break.
pub fn pack<'a>(parts: impl Iterator<Item = (&'a CivicName, &'a str)>) -> String {
    let mut packed = String::new();
    for (name, value) in parts {
        if name.known().is_none() {
            packed.extend([name.namespace(), " "]);
        }
        packed.extend([name.name(), "\t", value, "\n"]);
    }
    packed
}

pub fn unpack(packed: &str) -> impl Iterator<Item = (CivicName, &str)> {
    packed.split_terminator('\n').filter_map(|line| {
        let (name, value) = line.split_once('\t')?;
        let name = match name.split_once(' ') {
            Some((namespace, name)) => CivicName::new(namespace, name).ok()?,
            None => CivicElement::from_name(name)?.into(),
        };
        Some((name, value))
    })
}

/// Whether an address, or a narrower region, lies in a civic region (RFC 5222 §12.3).
pub fn covers(region: &CivicAddress, address: &CivicAddress) -> bool {
    region.iter().all(|(name, value)| address.get(name).is_some_and(|other| exact(name, other) == exact(name, value)))
}

/// An address as it would be written on an envelope: "12 Main Street, Unit 4, Alder 05001".
pub fn one_line(address: &CivicAddress) -> String {
    use CivicElement::*;
    let town = if address.get(A3).is_some() { A3 } else { A2 };
    let parts: [&[CivicElement]; 5] = [
        &[Hnp, Hno, Hns, Prm, Prd, Stp, Stps, Rd, A6, Sts, Pod, Pom],
        &[Bld, UnitPreType, Unit, UnitValue],
        &[A5],
        &[A4],
        &[town, Pc],
    ];
    let words =
        |part: &[CivicElement]| part.iter().filter_map(|&element| address.get(element)).collect::<Vec<_>>().join(" ");
    parts.into_iter().map(words).filter(|words| !words.is_empty()).collect::<Vec<_>>().join(", ")
}
