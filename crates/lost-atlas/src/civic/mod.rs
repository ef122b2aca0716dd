//! Civic addresses as text: comparing them, and boundaries that are made of their elements.

mod index;
mod spelling;
mod vocabulary;

use lost_proto::{CivicAddress, CivicElement, CivicName};

pub(crate) use index::{CivicIndex, CivicKeys, CivicMatch};
pub(crate) use spelling::{exact, exact_into, is_misspelling, plain};
pub(crate) use vocabulary::StreetName;
pub use vocabulary::Vocabulary;

/// The parts of a street's name, in the order in which they are spoken.
pub(crate) const STREET_PARTS: [CivicElement; 8] = {
    use CivicElement::*;
    [Prm, Prd, Stp, Stps, Rd, Sts, Pod, Pom]
};

/// The elements that name a town, from the widest.
pub(crate) const PLACE_PARTS: [CivicElement; 6] = {
    use CivicElement::*;
    [Country, A1, A2, A3, A4, A5]
};

/// Elements that vary together, so that many addresses share each set of them.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Group {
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
pub(crate) fn pack<'a>(parts: impl Iterator<Item = (&'a CivicName, &'a str)>) -> String {
    let mut packed = String::new();
    for (name, value) in parts {
        if name.known().is_none() {
            packed.extend([name.namespace(), " "]);
        }
        packed.extend([name.name(), "\t", value, "\n"]);
    }
    packed
}

pub(crate) fn unpack(packed: &str) -> impl Iterator<Item = (CivicName, &str)> {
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
