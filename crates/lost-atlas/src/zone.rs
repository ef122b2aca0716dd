//! A mapping or a coverage region, for as long as it stays the same.

use std::sync::Arc;

use jiff::Timestamp;
use lost_geo::{Region, inner, overlay};
use lost_proto::{
    Boundary, BoundaryReference, CivicAddress, DisplayName, Expires, Mapping, Polygon, ServerName, ServiceBoundary,
    ServiceUrn,
};

use smallvec::SmallVec;

use crate::stamp::Family;
use crate::{Period, Settings, Target, boundary_key};

const NOT_IMPLEMENTED: &str = "urn:emergency:servicenotimplemented";

/// What a reply needs comes first, so that it takes few cache lines.
#[derive(Debug)]
#[repr(C, align(64))]
pub struct Zone {
    pub period: Period,
    pub destination: Destination,
    /// The area, rounded so that equal ones compare equal however they were drawn.
    pub(crate) size: f32,
    /// Whether it came through LoST-Sync.
    pub is_held: bool,
    /// With no boundary and no expiry. A coverage region's has no URI.
    pub mapping: Mapping,
    /// What may be handed out, in order of time.
    pub(crate) safe: SmallVec<[Safe; 1]>,
    pub service: ServiceUrn,
    pub region: Region,
    pub civic: Vec<CivicAddress>,
    /// The share that boundaries of another of its service's names cover too.
    pub(crate) doubled: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Destination {
    /// Call the mapping's URIs.
    Uris,
    /// Ask this server.
    Server(ServerName),
    NotImplemented,
}

/// The part of a zone in which it comes first.
#[derive(Debug)]
pub(crate) struct Safe {
    pub until: i64,
    /// None when nothing is left.
    pub boundary: Option<Keyed>,
    /// What is handed out in its place, if it has too many vertices.
    pub pieces: Option<Box<[Keyed]>>,
}

pub(crate) type Keyed = (Arc<ServiceBoundary>, BoundaryReference);

impl Safe {
    pub fn new(until: i64, polygons: Vec<Polygon>, settings: &Settings) -> Self {
        let keyed = |polygons: Vec<Polygon>| {
            let value = ServiceBoundary::new(polygons, Vec::new());
            let reference = BoundaryReference::new(settings.name.clone(), &boundary_key(&value));
            (Arc::new(value), reference)
        };
        let (polygons, pieces) = match settings.boundary_vertices {
            None => (polygons, None),
            Some(most) if inner::vertex_count(&polygons) <= most => {
                (polygons.into_iter().map(Polygon::prewritten).collect(), None)
            }
            Some(most) => {
                let pieces = inner::pieces(&polygons, most).into_iter().map(|piece| keyed(vec![piece.prewritten()]));
                (polygons, Some(pieces.collect()))
            }
        };
        Self { until, boundary: (!polygons.is_empty()).then(|| keyed(polygons)), pieces }
    }

    /// Those whose keys may be asked for.
    pub fn handed_out(&self) -> &[Keyed] {
        self.pieces.as_deref().unwrap_or(self.boundary.as_slice())
    }
}

impl Zone {
    /// One zone for each stretch of time, from `now` on, in which the same records of a family hold.
    pub(crate) fn of_family(family: &Family<'_>, source: &ServerName, stamp: i64, now: i64) -> Vec<Self> {
        let mut moments: Vec<i64> =
            family.records.iter().flat_map(|record| [record.period.from, record.period.until]).collect();
        moments.sort_unstable();
        moments.dedup();
        let periods = moments.windows(2).map(|pair| Period { from: pair[0], until: pair[1] });
        let zone = |period: Period| {
            let records: Vec<_> = family.records.iter().filter(|record| record.period.holds(period.from)).collect();
            let first = records.first()?;
            let updated = Timestamp::from_second(stamp.max(period.from)).unwrap_or_default();
            let mut mapping =
                Mapping::new(source.clone(), &family.source_id, updated).with_service(first.service.clone());
            mapping = first.display_names.iter().cloned().fold(mapping, Mapping::with_display_name);
            if let Some(number) = records.iter().find_map(|record| record.service_number.as_ref()) {
                mapping = mapping.with_service_number(number);
            }
            let server = match &first.target {
                Target::Server(server) => Some(server.clone()),
                Target::Uris(uris) => {
                    mapping = uris.iter().fold(mapping, |mapping, uri| mapping.with_uri(uri));
                    None
                }
            };
            let polygons = match records[..] {
                [only] => only.polygons.clone(),
                _ => overlay::union(records.iter().flat_map(|record| &record.polygons)),
            };
            let civic = records.iter().flat_map(|record| record.civic.clone()).collect();
            Self::new(mapping, server, false, period, Region::new(polygons), civic)
        };
        periods.filter(|period| period.until > now).filter_map(zone).collect()
    }

    /// A mapping that came through LoST-Sync. With no URI it is a coverage region of its source.
    pub(crate) fn held(mapping: &Mapping, now: i64) -> Option<Self> {
        let Some(Boundary::Value(boundary)) = mapping.boundary() else { return None };
        let expire = match mapping.expires() {
            Expires::At(moment) => Some(moment),
            Expires::NoCache | Expires::Never => None,
        };
        let period = Period::new(planned_start(mapping.source_id()), expire);
        let period = Some(period).filter(|period| period.until > now)?;
        let server = mapping.uris().is_empty().then(|| mapping.source().clone());
        let region = Region::repaired(&boundary.polygons);
        Self::new(mapping.clone().with_boundary(None), server, true, period, region, boundary.civic.clone())
    }

    fn new(
        mut mapping: Mapping,
        server: Option<ServerName>,
        is_held: bool,
        period: Period,
        region: Region,
        mut civic: Vec<CivicAddress>,
    ) -> Option<Self> {
        let destination = match server {
            Some(server) => Destination::Server(server),
            None if mapping.uris().iter().any(|uri| uri.eq_ignore_ascii_case(NOT_IMPLEMENTED)) => {
                Destination::NotImplemented
            }
            None => Destination::Uris,
        };
        if let ([], Some(uri)) = (mapping.display_names(), mapping.uris().first()) {
            let name = DisplayName::new(uri, "en");
            mapping = mapping.with_display_name(name);
        }
        if !is_held {
            mapping = mapping.with_expires(Expires::Never);
        }
        civic.sort();
        civic.dedup();
        let service = mapping.service()?.clone();
        let (size, safe) = (region.area() as f32, SmallVec::new());
        Some(Self { period, destination, size, is_held, mapping, safe, service, region, civic, doubled: 0.0 })
    }

    /// The URIs, or the server's name.
    pub fn target(&self) -> String {
        match &self.destination {
            Destination::Server(server) => server.to_string(),
            Destination::Uris | Destination::NotImplemented => self.mapping.uris().join(" "),
        }
    }

    /// For a person to read.
    pub fn name(&self) -> String {
        self.mapping.display_names().first().map_or_else(|| self.target(), |name| name.text().into())
    }

    pub fn is_coverage(&self) -> bool {
        matches!(self.destination, Destination::Server(_))
    }

    #[inline]
    pub(crate) fn safe_at(&self, at: i64) -> Option<&Safe> {
        self.safe.iter().find(|safe| safe.until > at)
    }
}

const PLANNED: &str = "lostd-planned:";

/// The `sourceId` under which a mapping goes to peers before its date. It holds the date, which is thus signed.
pub fn planned_id(source_id: &str, start: i64) -> String {
    format!("{PLANNED}{start}:{source_id}")
}

pub fn planned_start(source_id: &str) -> Option<jiff::Timestamp> {
    jiff::Timestamp::from_second(source_id.strip_prefix(PLANNED)?.split_once(':')?.0.parse().ok()?).ok()
}
