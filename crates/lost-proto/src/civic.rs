//! Civic addresses (RFC 5139) and their extensions (RFC 6848, NENA's CLDXF).

use std::fmt;
use std::sync::Arc;

use compact_str::CompactString;

use crate::{Fault, ns, xml};

/// A street address, or with fewer elements a region: all addresses that share them.
///
/// ```
/// # use lost_proto::{CivicAddress, CivicElement};
/// let munich = CivicAddress::from_iter([(CivicElement::Country, "DE"), (CivicElement::A3, " Munich ")]);
/// assert_eq!(munich.get(CivicElement::A3), Some("Munich"));
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CivicAddress {
    /// In the order of RFC 5139's schema.
    parts: Vec<(CivicName, CompactString)>,
}

impl CivicAddress {
    /// An address with no elements.
    pub fn new() -> Self {
        Self::default()
    }

    pub(crate) fn with_capacity(capacity: usize) -> Self {
        Self { parts: Vec::with_capacity(capacity) }
    }

    /// The value of an element. An element that is present may be empty.
    pub fn get(&self, name: impl Into<CivicName>) -> Option<&str> {
        let name = name.into();
        self.parts.iter().find(|(held, _)| *held == name).map(|(_, value)| value.as_str())
    }

    /// Sets an element, with its white space collapsed as in an XML token.
    pub fn set(&mut self, name: impl Into<CivicName>, value: &str) {
        let (name, value) = (name.into(), xml::token(value).into());
        match self.parts.iter().rposition(|(held, _)| *held <= name) {
            Some(at) if self.parts[at].0 == name => self.parts[at].1 = value,
            before => self.parts.insert(before.map_or(0, |at| at + 1), (name, value)),
        }
    }

    pub(crate) fn ends_before(&self, name: &CivicName) -> bool {
        self.parts.last().is_none_or(|(last, _)| last < name)
    }

    /// Sets an element that it [ends before](Self::ends_before).
    pub(crate) fn push(&mut self, name: CivicName, value: &str) {
        self.parts.push((name, xml::token(value).into()));
    }

    /// The elements, in the order in which they are written.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&CivicName, &str)> + Clone {
        self.parts.iter().map(|(name, value)| (name, value.as_str()))
    }

    /// Whether it has no elements.
    pub fn is_empty(&self) -> bool {
        self.parts.is_empty()
    }
}

impl<N: Into<CivicName>, V: AsRef<str>> FromIterator<(N, V)> for CivicAddress {
    fn from_iter<I: IntoIterator<Item = (N, V)>>(parts: I) -> Self {
        let parts = parts.into_iter();
        let mut address = Self::with_capacity(parts.size_hint().1.unwrap_or(0).min(16));
        parts.for_each(|(name, value)| address.set(name, value.as_ref()));
        address
    }
}

impl fmt::Display for CivicAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut parts = self.iter().enumerate();
        parts.try_for_each(|(at, (name, value))| write!(f, "{}{name}={value}", if at == 0 { "" } else { ", " }))
    }
}

/// The qualified name of a civic element: one that this crate knows, or any other.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CivicName(Repr);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Repr {
    Known(CivicElement),
    Other(Arc<(String, String)>),
}

impl CivicName {
    /// Fails if the namespace is empty or reserved, or `name` cannot name an XML element.
    pub fn new(namespace: &str, name: &str) -> Result<Self, Fault> {
        if let Some(known) = CivicElement::from_name(name).filter(|known| known.namespace() == namespace) {
            return Ok(known.into());
        }
        let starts_well = name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_');
        let is_name = starts_well && name.bytes().all(|b| b.is_ascii_alphanumeric() || b"_-.".contains(&b));
        if !is_name || !xml::is_usable_namespace(namespace) {
            return Err(Fault::location_invalid(format!("{} cannot name a civic element", crate::fault::quoted(name))));
        }
        Ok(Self(Repr::Other(Arc::new((namespace.into(), name.into())))))
    }

    /// The element, if this crate knows it.
    #[inline]
    pub fn known(&self) -> Option<CivicElement> {
        match self.0 {
            Repr::Known(element) => Some(element),
            Repr::Other(_) => None,
        }
    }

    /// The namespace.
    pub fn namespace(&self) -> &str {
        match &self.0 {
            Repr::Known(element) => element.namespace(),
            Repr::Other(other) => &other.0,
        }
    }

    /// The namespace, unless it is RFC 5139's.
    #[inline]
    pub(crate) fn extension_namespace(&self) -> Option<&str> {
        Some(self.namespace()).filter(|&namespace| namespace != ns::CIVIC)
    }

    /// The local name.
    #[inline]
    pub fn name(&self) -> &str {
        match &self.0 {
            Repr::Known(element) => element.name(),
            Repr::Other(other) => &other.1,
        }
    }
}

impl From<CivicElement> for CivicName {
    fn from(element: CivicElement) -> Self {
        Self(Repr::Known(element))
    }
}

impl From<&CivicName> for CivicName {
    fn from(name: &CivicName) -> Self {
        name.clone()
    }
}

impl fmt::Display for CivicName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

macro_rules! elements {
    ($($namespace:ident: $($element:ident $name:literal $meaning:literal),*;)*) => {
        /// The civic elements of RFC 5139, RFC 6848 and NENA's two extension namespaces.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum CivicElement {
            $($(#[doc = concat!("`", $name, "`: ", $meaning)] $element,)*)*
        }

        impl CivicElement {
            /// Every element, in the order in which they are written.
            pub const ALL: &[Self] = &[$($(Self::$element,)*)*];

            /// The local name, as in PIDF-LO.
            pub fn name(self) -> &'static str {
                match self { $($(Self::$element => $name,)*)* }
            }



            /// The namespace that defines it.
            pub fn namespace(self) -> &'static str {
                match self { $($(Self::$element)|* => ns::$namespace,)* }
            }

            /// The element with this local name, in any letter case.
            #[inline]
            pub fn from_name(name: &str) -> Option<Self> {
                match name {
                    $($($name => Some(Self::$element),)*)*
                    _ => Self::ALL.iter().copied().find(|element| element.name().eq_ignore_ascii_case(name)),
                }
            }
        }
    };
}

elements! {
    CIVIC:
        Country "country" "ISO 3166 code", A1 "A1" "state or province", A2 "A2" "county or district",
        A3 "A3" "city or town", A4 "A4" "borough or community", A5 "A5" "neighbourhood",
        A6 "A6" "group of streets; the street itself in older documents",
        Prm "PRM" "street pre-modifier", Prd "PRD" "leading street direction", Rd "RD" "street name",
        Sts "STS" "street suffix", Pod "POD" "trailing street direction", Pom "POM" "street post-modifier",
        RdSec "RDSEC" "road section", RdBr "RDBR" "road branch", RdSubBr "RDSUBBR" "road sub-branch",
        Hno "HNO" "house number", Hns "HNS" "house number suffix", Lmk "LMK" "landmark",
        Loc "LOC" "additional location information", Flr "FLR" "floor", Nam "NAM" "occupant's name",
        Pc "PC" "postal code", Bld "BLD" "building", Unit "UNIT" "unit", Room "ROOM" "room", Seat "SEAT" "seat",
        Plc "PLC" "place type", Pcn "PCN" "postal community", PoBox "POBOX" "post office box",
        AddCode "ADDCODE" "additional code";
    CIVIC_EXT:
        Pn "PN" "pole number", Mp "MP" "milepost", Stp "STP" "street type prefix", Hnp "HNP" "house number prefix";
    NENA_CIVIC_1:
        Stps "STPS" "separator after the street type prefix";
    NENA_CIVIC_2:
        Site "SITE" "site", SubSite "SUBSITE" "part of a site", Wing "WING" "wing",
        UnitPreType "UNIT_PRETYPE" "kind of unit", UnitValue "UNIT_VALUE" "unit's identifier",
        Section "SECTION" "section", Row "ROW" "row", Pce "PCE" "postal code extension",
        Dt "DT" "direction of travel", Hnc "HNC" "complete house number";
}
