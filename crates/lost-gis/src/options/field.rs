//! The fields of records, and the columns that fill them by name.

use std::fmt;
use std::str::FromStr;

use lost_proto::{CivicElement, CivicName};

use super::Kind;
use crate::Error;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Field {
    pub(crate) what: What,
    /// Of a road: 0 for left and 1 for right.
    pub(crate) side: Option<usize>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum What {
    Civic(CivicName),
    Service,
    Uri,
    DisplayName,
    Lang,
    ServiceNumber,
    SourceId,
    Server,
    Effective,
    Expire,
    Lat,
    Lon,
    X,
    Y,
    From,
    To,
    Parity,
    Valid,
    /// Another whole name for the street.
    Alias,
    /// The identifier of the road that an alias is for.
    Road,
    /// The URI of further data on a site.
    AdditionalData,
    /// What an exported feature is, where its geometry does not tell.
    Kind,
}

/// Each field's own name, then the simplified names that NENA and TIGER have for it.
const PLAIN: [(What, &str, &str); 21] = [
    (What::Service, "service", "serviceurn"),
    (What::Uri, "uri", "serviceuri"),
    (What::DisplayName, "displayName", "dsplayname displaynam"),
    (What::Lang, "lang", ""),
    (What::ServiceNumber, "serviceNumber", "servicenum"),
    (What::SourceId, "sourceId", "nguid esnguid pbnguid sitenguid astnguid"),
    (What::Server, "server", ""),
    (What::Effective, "effective", ""),
    (What::Expire, "expire", "expires"),
    (What::Lat, "lat", "latitude"),
    (What::Lon, "lon", "longitude long lng"),
    (What::X, "x", ""),
    (What::Y, "y", ""),
    (What::From, "from", "fromaddr"),
    (What::To, "to", "toaddr"),
    (What::Parity, "parity", ""),
    (What::Valid, "valid", ""),
    (What::Alias, "alias", ""),
    (What::Road, "road_id", "rclnguid"),
    (What::AdditionalData, "AddDataURI", ""),
    (What::Kind, "lostd_kind", ""),
];

/// NENA's names for civic elements in versions 1 to 3, simplified. Those of its alias tables begin with `ast`.
const NENA: &[(CivicElement, &str)] = {
    use CivicElement::*;
    &[
        (A1, "state"),
        (A2, "county"),
        (A3, "incmuni"),
        (A4, "uninccomm uninccom"),
        (A5, "nbrhdcomm nbrhdcom"),
        (Hnp, "addnumpre adnumpre"),
        (Hno, "addnumber"),
        (Hns, "addnumsuf"),
        (Hnc, "addnumcmp"),
        (Mp, "distmarker milepost"),
        (Prm, "stpremod astpremod"),
        (Prd, "stpredir astpredir"),
        (Stp, "stpretyp astpretyp"),
        (Stps, "stpresep astpresep"),
        (Rd, "stname astname"),
        (Sts, "stpostyp astpostyp"),
        (Pod, "stposdir astposdir"),
        (Pom, "stposmod astposmod"),
        (Dt, "dirtravel"),
        (Pcn, "postcomm"),
        (Pc, "postcode"),
        (Pce, "postcodeex postcode4"),
        (Bld, "structure building"),
        (Flr, "floor"),
        (UnitPreType, "unitpretyp"),
        (Pn, "locmarker"),
        (Loc, "addtlloc"),
        (Plc, "placetype"),
        (Lmk, "landmkname"),
    ]
};

/// The US Census Bureau's address ranges.
const TIGER: [(&str, &str); 7] = [
    ("fullname", "RD"),
    ("lfromhn", "from_l"),
    ("ltohn", "to_l"),
    ("rfromhn", "from_r"),
    ("rtohn", "to_r"),
    ("zipl", "PC_l"),
    ("zipr", "PC_r"),
];

/// A name in lower case, with its letters and digits alone.
pub(crate) fn simplified(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

impl What {
    /// With 0 for a field's own name and 1 for another's.
    fn named(name: &str) -> Option<(Self, usize)> {
        let is_listed = |list: &str| list.split_whitespace().any(|listed| listed == name);
        let plain = PLAIN.iter().find(|(_, own, _)| simplified(own) == name).map(|(what, ..)| what.clone());
        let civic = || {
            CivicElement::ALL
                .iter()
                .find(|element| simplified(element.name()) == name)
                .map(|&element| Self::Civic(element.into()))
        };
        let other = || PLAIN.iter().find(|(.., others)| is_listed(others)).map(|(what, ..)| what.clone());
        let nena = || NENA.iter().find(|(_, names)| is_listed(names)).map(|&(element, _)| Self::Civic(element.into()));
        plain.or_else(civic).map(|what| (what, 0)).or_else(|| other().or_else(nena).map(|what| (what, 1)))
    }

    pub(crate) fn has_sides(&self) -> bool {
        matches!(self, Self::Civic(_) | Self::From | Self::To | Self::Parity | Self::Valid)
    }
}

impl Field {
    pub(crate) const fn plain(what: What) -> Self {
        Self { what, side: None }
    }

    /// The field that a column fills, and how far down its name is in the order of preference.
    pub(crate) fn of_column(column: &str, is_road: bool) -> Option<(Self, usize)> {
        if let Some((namespace, name)) = column.strip_prefix('{').and_then(|rest| rest.split_once('}')) {
            return CivicName::new(namespace, name).ok().map(|name| (Self::plain(What::Civic(name)), 0));
        }
        let name = simplified(column);
        if let Some((what, rank)) = What::named(&name) {
            return Some((Self::plain(what), rank));
        }
        let (stem, side) =
            name.strip_suffix('l').map(|stem| (stem, 0)).or(name.strip_suffix('r').map(|stem| (stem, 1))).unzip();
        let sided = stem
            .and_then(What::named)
            .filter(|(what, _)| what.has_sides())
            .map(|(what, rank)| (Self { what, side }, rank));
        let tiger =
            || TIGER.iter().find(|(theirs, _)| *theirs == name).and_then(|(_, ours)| Some((ours.parse().ok()?, 2)));
        sided.or_else(tiger).filter(|_| is_road)
    }

    /// The name that is read back as this field.
    pub(crate) fn column_name(&self) -> String {
        match &self.what {
            What::Civic(name) if name.known().is_none() => format!("{{{}}}{}", name.namespace(), name.name()),
            _ => self.to_string(),
        }
    }

    /// Whether records of a kind have it.
    pub(crate) fn belongs_to(&self, kind: Kind, has_geometry: bool) -> bool {
        match self.what {
            What::SourceId | What::Effective | What::Expire => true,
            What::Civic(_) if self.side.is_none() => {
                kind != Kind::Provisioning && !(kind == Kind::Boundaries && has_geometry)
            }
            What::Civic(_) | What::From | What::To | What::Parity | What::Valid => kind == Kind::Roads,
            What::Lat | What::Lon | What::X | What::Y => kind == Kind::Addresses && !has_geometry,
            What::Alias => matches!(kind, Kind::Addresses | Kind::Roads | Kind::Aliases),
            What::Road => matches!(kind, Kind::Roads | Kind::Aliases),
            What::AdditionalData => kind == Kind::Addresses,
            What::Kind => false,
            _ => kind == Kind::Boundaries,
        }
    }

    /// The names of the fields that a kind of record has, the main ones first.
    pub fn names_for(kind: Kind, has_geometry: bool) -> Vec<String> {
        let plain = PLAIN.iter().map(|(what, ..)| what.clone()).filter(|what| *what != What::Road);
        let all = plain.chain(CivicElement::ALL.iter().map(|&element| What::Civic(element.into())));
        let sides = |what: What| {
            let is_split = kind == Kind::Roads && what.has_sides();
            let whole = (!is_split || matches!(what, What::Civic(_))).then_some(None);
            whole
                .into_iter()
                .chain([Some(0), Some(1)].into_iter().filter(move |_| is_split))
                .map(move |side| Self { what: what.clone(), side })
        };
        all.flat_map(sides)
            .filter(|field| field.belongs_to(kind, has_geometry))
            .map(|field| field.to_string())
            .collect()
    }
}

impl FromStr for Field {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let cure = "the fields are service, uri, displayName, lang, serviceNumber, sourceId, server, effective, expire, lat, lon, x, y, \
                    alias, AddDataURI, the civic elements (country, A1, A3, RD, STS, HNO, ...), and for roads from_l, to_l, parity_l, valid_l and _r";
        Self::of_column(name, true)
            .map(|(field, _)| field)
            .ok_or_else(|| Error::new(format!("there is no field {name}")).cure(cure))
    }
}

impl fmt::Display for Field {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = match &self.what {
            What::Civic(name) => name.name(),
            what => PLAIN.iter().find(|(known, ..)| known == what).map_or("", |(_, name, _)| name),
        };
        write!(f, "{name}{}", self.side.map_or("", |side| ["_l", "_r"][side]))
    }
}
