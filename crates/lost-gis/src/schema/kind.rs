//! What a feature is: as an option or NENA's name says, or else as it looks.

use crate::options::{Field, Kind, Reading, What, simplified};
use crate::source::{Feature, Table};

/// NENA's layers that hold nothing that we use, by how their simplified names end.
const UNRELATED: &str = "a1polygon a2polygon a3polygon a4polygon a5polygon equivalentboundary equivalents municipalityboundary \
    communityboundary railroadcenterline railroadcenterlines hydrologyline hydrologypolygon markerpoint cellsectorpoint \
    landmarknameparttable completealiastable landmarknamealiastable";

pub(crate) fn is_of_no_use(name: &str) -> bool {
    UNRELATED.split_whitespace().any(|ending| simplified(name).ends_with(ending))
}

/// The kind that a NENA layer's name gives it.
pub(crate) fn kind_by_name(name: &str) -> Option<Kind> {
    let name = simplified(name);
    let is = |parts: &[&str]| parts.iter().any(|part| name.contains(part));
    let is_service = ["psap", "police", "fire", "ems", "serviceboundary", "lawenforcement", "emergency"]
        .iter()
        .any(|start| name.starts_with(start));
    match () {
        () if is(&["provisioningpolygon", "provisioningboundar"]) || name == "provisioning" => Some(Kind::Provisioning),
        () if is(&["sitestructureaddress"]) => Some(Kind::Addresses),
        () if is(&["streetnamealias"]) => Some(Kind::Aliases),
        () if is(&["roadcenterline"]) && !is(&["rail"]) => Some(Kind::Roads),
        () => (is_service && (name.ends_with("polygon") || name.ends_with("boundary"))).then_some(Kind::Boundaries),
    }
}

pub(super) struct Kinds {
    stated: Option<Kind>,
    exported_at: Option<usize>,
    without_geometry: Kind,
    /// Whether it has a URI or a server.
    is_routed: bool,
    pub are_polygons_sites: bool,
}

impl Kinds {
    pub fn new(name: &str, table: &Table, reading: &Reading) -> Self {
        let fields: Vec<Field> =
            table.columns.iter().filter_map(|column| Field::of_column(column, false)).map(|(field, _)| field).collect();
        let has = |what: What| {
            fields.iter().chain(reading.set.iter().map(|(field, _)| field)).any(|field| field.what == what)
        };
        let is_routed = has(What::Uri) || has(What::Server);
        // OpenStreetMap has a tag `service`, and so have carriers' tables.
        let has_street = has(What::Civic(lost_proto::CivicElement::Hno.into()))
            || super::published::layout_of(&table.columns).is_some();
        let without_geometry = match () {
            () if is_routed || (has(What::Service) && !has_street) => Kind::Boundaries,
            () if table.columns.iter().any(|column| simplified(column) == "astname") => Kind::Aliases,
            () => Kind::Addresses,
        };
        let exported_at = table.columns.iter().position(|column| column == "lostd_kind");
        Self {
            stated: reading.kind.or(kind_by_name(name)),
            exported_at,
            without_geometry,
            is_routed,
            are_polygons_sites: false,
        }
    }

    pub fn is_of_boundaries(&self) -> bool {
        self.without_geometry == Kind::Boundaries && self.exported_at.is_none()
    }

    /// Whether nothing says that its polygons are boundaries.
    pub fn may_be_sites(&self) -> bool {
        self.stated.is_none() && self.exported_at.is_none() && !self.is_routed
    }

    pub fn of(&self, feature: &Feature) -> Kind {
        match (self.exported_at.map(|at| feature.values[at].as_str()), &feature.geometry) {
            (Some("provisioning"), _) => Kind::Provisioning,
            (Some("alias"), _) => Kind::Aliases,
            _ if let Some(stated) = self.stated => stated,
            (_, geometry) if !geometry.polygons.is_empty() && self.are_polygons_sites => Kind::Addresses,
            (_, geometry) if !geometry.polygons.is_empty() => Kind::Boundaries,
            (_, geometry) if !geometry.lines.is_empty() => Kind::Roads,
            (_, geometry) if !geometry.points.is_empty() => Kind::Addresses,
            _ => self.without_geometry,
        }
    }
}

/// Whether most polygons are no larger than a farm. A fire district has an address too: that of its station.
pub(super) fn are_small(sample: &mut [Feature]) -> bool {
    let is_small = |feature: &mut Feature| {
        let eastings: Vec<f64> =
            feature.geometry.runs().flat_map(|run| run.iter().map(|position| position[0])).collect();
        let [west, east] = [f64::min, f64::max].map(|pick| eastings.iter().copied().reduce(pick).unwrap_or(0.0));
        // Degrees, or else metres or feet.
        east - west < if east.abs() <= 360.0 { 0.025 } else { 5000.0 }
    };
    let sizes: Vec<bool> =
        sample.iter_mut().filter(|feature| !feature.geometry.polygons.is_empty()).map(is_small).collect();
    2 * sizes.iter().filter(|&&is_small| is_small).count() > sizes.len()
}
