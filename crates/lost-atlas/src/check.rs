//! What is wrong with a set of records.

use std::collections::{BTreeMap, HashMap};

use jiff::Timestamp;
use lost_address::Flaw;
use lost_geo::{Region, overlay, position};
use lost_proto::{Polygon, Position, ServiceUrn};
use rayon::prelude::*;

use crate::service::{Layer, canonical, lineage};
use crate::{Atlas, Period, Record, Target, Zone};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Gap,
    Overlap,
    Repaired,
    Uri,
    Urn,
    /// A boundary that an import would refuse, for a cause of no other kind.
    Unusable,
    /// Address or road rows that an import would skip.
    Skipped,
    /// A layer that lacks what its kind is loaded for.
    IncompleteLayer,
    DuplicateId,
    DuplicateAddress,
    RangeOverlap,
    RangeParity,
    UncoveredAddress,
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Gap => "gap",
            Self::Overlap => "overlap",
            Self::Repaired => "repaired",
            Self::Uri => "bad-uri",
            Self::Urn => "bad-urn",
            Self::Unusable => "unusable",
            Self::Skipped => "skipped",
            Self::IncompleteLayer => "incomplete-layer",
            Self::DuplicateId => "duplicate-id",
            Self::DuplicateAddress => "duplicate-address",
            Self::RangeOverlap => "range-overlap",
            Self::RangeParity => "range-parity",
            Self::UncoveredAddress => "uncovered-address",
        }
    }
}

#[derive(Clone, Debug)]
pub struct Finding {
    pub kind: Kind,
    pub message: String,
    pub service: Option<ServiceUrn>,
    pub place: Option<Position>,
    /// The gap or the overlap.
    pub region: Option<Region>,
}

impl Finding {
    pub fn new(kind: Kind, message: String) -> Self {
        Self { kind, message, service: None, place: None, region: None }
    }

    fn area(kind: Kind, what: String, service: &ServiceUrn, region: Region) -> Self {
        let place = region.label_place(&lost_geo::Bounds::WORLD);
        let near = place.map(|place| format!(" near {:.6},{:.6}", place.lat(), place.lon())).unwrap_or_default();
        let message = format!("{what}: {:.0} m²{near}", region.area());
        Self { kind, message, service: Some(service.clone()), place, region: Some(region) }
    }
}

/// Sees each record once, and then the atlas that they make.
#[derive(Default)]
pub struct Check {
    findings: Vec<Finding>,
    /// The period of each identifier's first record, by the identifier's hash.
    ids: HashMap<[u8; 12], Period>,
    repeated: BTreeMap<String, usize>,
}

impl Check {
    pub fn add(&mut self, record: &Record) {
        let (id, period) = match record {
            Record::Boundary(boundary) => {
                let name =
                    boundary.display_names.first().map_or_else(|| boundary.target.label(), |name| name.text().into());
                let place = boundary.polygons.first().map(|polygon| polygon.exterior().positions()[0]);
                let uris = if let Target::Uris(uris) = &boundary.target { uri_fault(uris) } else { None };
                let repair = boundary.repair.as_ref().map(|repair| format!("{repair}, and was repaired"));
                for (kind, fault) in
                    [(Kind::Repaired, repair), (Kind::Uri, uris), (Kind::Urn, urn_fault(&boundary.service))]
                {
                    let service = Some(boundary.service.clone());
                    self.findings.extend(fault.map(|fault| Finding {
                        place,
                        service,
                        ..Finding::new(kind, format!("{name}: {fault}"))
                    }));
                }
                (&boundary.id, boundary.period)
            }
            Record::Provisioning(area) => (&area.id, area.period),
            Record::Address(address) => (&address.id, address.period),
            Record::Road(road) => (&road.id, road.period),
            Record::Alias(_) => return,
        };
        let Some(id) = id else { return };
        let hash = crate::digest([id]).0;
        if self.ids.insert(std::array::from_fn(|at| hash[at]), period).is_some_and(|other| other.meets(period)) {
            *self.repeated.entry(id.clone()).or_insert(1) += 1;
        }
    }

    /// Gaps and overlaps count from `threshold` square metres. The findings come by kind, the largest first.
    pub fn finish(self, atlas: &Atlas, threshold: f64, now: Timestamp) -> Vec<Finding> {
        let (mut findings, at) = (self.findings, now.as_second());
        let repeated = self.repeated.into_iter().map(|(id, count)| format!("{count} records have the identifier {id}"));
        findings.extend(repeated.map(|message| Finding::new(Kind::DuplicateId, message)));
        let provisioning: Vec<&Polygon> = atlas.provisioning(now).flat_map(Region::polygons).collect();
        for layer in &atlas.services.layers {
            let (gaps, overlaps) =
                rayon::join(|| gaps(atlas, layer, &provisioning, at), || overlaps(layer, threshold, at));
            findings.extend(
                gaps.into_iter()
                    .chain(overlaps)
                    .filter(|finding| finding.region.as_ref().is_some_and(|region| region.area() >= threshold)),
            );
        }
        let all = || atlas.services.layers.iter().flat_map(Layer::both).filter(|zones| !zones.index.is_empty());
        let is_covered = |spot| {
            all().next().is_none()
                || all().any(|zones| zones.index.at(spot).iter().any(|&rank| zones.all[rank].period.holds(at)))
        };
        atlas.addresses.audit(at, is_covered, |flaw, message, spot| {
            let kind = match flaw {
                Flaw::Duplicate => Kind::DuplicateAddress,
                Flaw::Uncovered => Kind::UncoveredAddress,
                Flaw::RangeParity => Kind::RangeParity,
                Flaw::RangeOverlap => Kind::RangeOverlap,
            };
            findings.push(Finding { place: Some(position(spot)), ..Finding::new(kind, message) });
        });
        let area = |finding: &Finding| finding.region.as_ref().map_or(0.0, Region::area);
        findings.sort_by(|a, b| a.kind.cmp(&b.kind).then(area(b).total_cmp(&area(a))));
        findings
    }
}

fn gaps(atlas: &Atlas, layer: &Layer, provisioning: &[&Polygon], at: i64) -> Vec<Finding> {
    // The names of one service fill each other's gaps, and are checked once.
    let chain = atlas.services.chain(&layer.service);
    let names = || atlas.services.layers_of(&chain[..1]);
    if names().any(|other| other.service < layer.service) {
        return Vec::new();
    }
    let covered = overlay::union(
        names().flat_map(Layer::zones).filter(|zone| zone.period.holds(at)).flat_map(|zone| zone.region.polygons()),
    );
    let mut gaps = overlay::holes(&covered);
    if !provisioning.is_empty() && !covered.is_empty() {
        gaps = overlay::difference(gaps.iter().chain(provisioning.iter().copied()), &covered);
    }
    let finding = |gap: Polygon| {
        Finding::area(
            Kind::Gap,
            format!("no boundary of {} covers an area", layer.service),
            &layer.service,
            Region::new(vec![gap]),
        )
    };
    gaps.into_iter().map(finding).collect()
}

fn overlaps(layer: &Layer, threshold: f64, at: i64) -> Vec<Finding> {
    let finding = |a: &Zone, b: &Zone| {
        let shared = Region::new(overlay::intersection(a.region.polygons(), b.region.polygons()));
        Finding::area(
            Kind::Overlap,
            format!("{} and {} overlap in {}", a.name(), b.name(), layer.service),
            &layer.service,
            shared,
        )
    };
    let mut findings = Vec::new();
    for zones in layer.both() {
        findings.par_extend(zones.all.par_iter().enumerate().flat_map_iter(|(rank, zone)| {
            let later =
                zones.near(&zone.region.bounds()).filter(move |&(other, _)| other > rank).map(|(_, other)| other);
            let now = later.filter(|other| zone.period.holds(at) && other.period.holds(at));
            now.filter(|other| zone.region.overlap(&other.region) > 0.99 * threshold).map(|other| finding(zone, other))
        }));
    }
    findings
}

fn uri_fault(uris: &[String]) -> Option<String> {
    let split = |uri: &'_ str| {
        uri.split_once(':').map(|(scheme, rest)| (scheme.to_ascii_lowercase(), rest.to_owned())).unwrap_or_default()
    };
    uris.iter().enumerate().find_map(|(at, uri)| {
        let (scheme, rest) = split(uri);
        let host = rest
            .trim_start_matches('/')
            .rsplit('@')
            .next()
            .unwrap_or_default()
            .split([';', '?', '/'])
            .next()
            .unwrap_or_default();
        let is_host = host.starts_with(|c: char| c.is_ascii_alphanumeric() || c == '[') && !host.contains("..");
        let fault = match scheme.as_str() {
            _ if uris[..at].iter().any(|earlier| split(earlier).0 == scheme) => {
                "repeats a scheme, which RFC 5222 §5.8 forbids"
            }
            _ if !uri.is_ascii() || uri.contains(['<', '>', '"', '{', '}']) => "has characters that a URI may not have",
            "sip" | "sips" if rest.starts_with(['/', '@']) || rest.matches('@').count() > 1 => {
                "is not of the form sip:user@host"
            }
            "sip" | "sips" | "xmpp" | "http" | "https" | "mailto" if !is_host => "names no host",
            "tel" | "sms" if !rest.contains(|c: char| c.is_ascii_digit()) => "has no number",
            "sip" | "sips" | "xmpp" | "http" | "https" | "mailto" | "tel" | "sms" | "urn" | "im" | "msrp" | "msrps" => {
                return None;
            }
            _ => "has a scheme that no caller is likely to know",
        };
        Some(format!("{uri} {fault}"))
    })
}

/// The registry of RFC 5031 and its successors is small, so a name outside it is most likely a slip.
fn urn_fault(service: &ServiceUrn) -> Option<String> {
    const SOS: &str =
        "ambulance animal-control fire gas marine mountain physician poison police ecall country-specific";
    const TOP: &str = "sos counseling test responder additionaldata serviceagencylocator agencylocator";
    let names: Vec<String> = lineage(&canonical(service)).map(|urn| urn.as_str().to_ascii_lowercase()).collect();
    let top = names.last()?.strip_prefix("urn:service:").or(names.last()?.strip_prefix("urn:emergency:service:"));
    let below_sos = names.iter().rev().nth(1).and_then(|urn| urn.strip_prefix("urn:service:sos."));
    let is_listed = |list: &str, name: &str| list.split(' ').any(|known| known == name);
    let is_known = top.is_some_and(|top| is_listed(TOP, top)) && below_sos.is_none_or(|name| is_listed(SOS, name));
    (!is_known).then(|| format!("{service} is no service of RFC 5031 or of NENA's data model"))
}
