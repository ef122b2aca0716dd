//! What is wrong with a set of records.

mod areas;

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use jiff::Timestamp;
use lost_address::Flaw;
use lost_geo::{Region, position, xy};
use lost_proto::{Polygon, Position, ServiceUrn};

use crate::impact::{dates_ahead, identity};
use crate::service::{Layer, canonical, lineage, names_of};
use crate::{Atlas, Period, Record, Target};

/// So many dates ahead are looked at, for each service.
const MOST_DATES: usize = 64;
/// A few addresses retire every week. It takes this share of a layer's to be a finding.
const MANY_EXPIRING: f64 = 0.01;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Gap,
    Overlap,
    /// Civic boundaries or many addresses that end on a date, with nothing to follow them.
    Expiring,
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
            Self::Expiring => "expiring",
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
    /// When it begins, if that is ahead.
    pub date: Option<Timestamp>,
    /// The layers on either side of a gap or an overlap, or the one that it is about.
    pub layers: BTreeSet<String>,
    /// Whose it is to mend.
    pub agencies: BTreeSet<String>,
}

/// What a check has come to.
#[derive(Default)]
pub struct Checked {
    /// By kind, the largest first.
    pub findings: Vec<Finding>,
    /// The reroutes that are dated ahead.
    pub planned: Vec<String>,
}

impl Finding {
    pub fn new(kind: Kind, message: String) -> Self {
        let (service, place, region, date, layers, agencies) = Default::default();
        Self { kind, message, service, place, region, date, layers, agencies }
    }

    #[must_use]
    pub fn in_layer(self, layer: &str) -> Self {
        Self { layers: [layer.into()].into(), ..self }
    }

    fn dated(self, date: Option<Timestamp>) -> Self {
        let message = date.map_or(self.message.clone(), |date| format!("from {date}, {}", self.message));
        Self { date, message, ..self }
    }

    fn area(kind: Kind, what: String, service: &ServiceUrn, region: Region) -> Self {
        let place = region.label_place(&lost_geo::Bounds::WORLD);
        let near = place.map(|place| format!(" near {:.6},{:.6}", place.lat(), place.lon())).unwrap_or_default();
        let message = format!("{what}: {:.0} m²{near}", region.area());
        Self { service: Some(service.clone()), place, region: Some(region), ..Self::new(kind, message) }
    }
}

/// Sees each record once, and then the atlas that they make.
#[derive(Default)]
pub struct Check {
    findings: Vec<Finding>,
    /// The period of each identifier's first record, by the identifier's hash.
    ids: HashMap<[u8; 12], Period>,
    repeated: BTreeMap<String, usize>,
    /// Each boundary's layer, service and area.
    boundaries: Vec<(String, ServiceUrn, Region)>,
    /// For each layer: how many addresses it has, and those that end.
    addresses: BTreeMap<String, (usize, Vec<(u64, Period)>)>,
    /// The addresses that begin on a date, and do not end.
    beginning: HashMap<u64, i64>,
}

impl Check {
    pub fn add(&mut self, layer: &str, record: &Record) {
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
                        ..Finding::new(kind, format!("{name}: {fault}")).in_layer(layer)
                    }));
                }
                self.boundaries.push((layer.into(), boundary.service.clone(), Region::new(boundary.polygons.clone())));
                (&boundary.id, boundary.period)
            }
            Record::Provisioning(area) => (&area.id, area.period),
            Record::Address(address) => {
                let (count, ending) = self.addresses.entry(layer.into()).or_default();
                *count += 1;
                if address.period.until < i64::MAX {
                    ending.push((identity(&address.civic), address.period));
                } else if address.period.from > i64::MIN {
                    self.beginning.insert(identity(&address.civic), address.period.from);
                }
                (&address.id, address.period)
            }
            Record::Road(road) => (&road.id, road.period),
            Record::Alias(_) => return,
        };
        let Some(id) = id else { return };
        let hash = crate::digest([id]).0;
        if self.ids.insert(std::array::from_fn(|at| hash[at]), period).is_some_and(|other| other.meets(period)) {
            *self.repeated.entry(id.clone()).or_insert(1) += 1;
        }
    }

    fn expiring(&self, now: Timestamp) -> impl Iterator<Item = Finding> {
        self.addresses.iter().filter_map(move |(layer, (count, ending))| {
            let renewed: HashSet<(u64, i64)> = ending.iter().map(|&(address, period)| (address, period.from)).collect();
            let is_followed = |&(address, period): &(u64, Period)| {
                renewed.contains(&(address, period.until))
                    || self.beginning.get(&address).is_some_and(|&from| from <= period.until)
            };
            let ends =
                ending.iter().filter(|end| !is_followed(end)).map(|(_, period)| Period { from: i64::MIN, ..*period });
            let ends: Vec<Timestamp> = ends.flat_map(|period| dates_ahead([period], now, 1)).collect();
            let message = format!("{} of the {count} addresses of {layer} end, and nothing follows them", ends.len());
            let finding = Finding::new(Kind::Expiring, message).in_layer(layer).dated(ends.iter().min().copied());
            (ends.len() as f64 > MANY_EXPIRING * *count as f64).then_some(finding)
        })
    }

    /// The layers whose boundaries share in an overlap, or touch a gap.
    fn sides(&self, finding: &Finding) -> Option<BTreeSet<String>> {
        let (region, names) = (finding.region.as_ref()?, names_of(finding.service.as_ref()?));
        let corners = || region.polygons().iter().flat_map(Polygon::rings).flat_map(|ring| ring.positions());
        let mut sides = BTreeSet::new();
        for (layer, service, area) in &self.boundaries {
            let is_side = || match finding.kind {
                Kind::Overlap => area.overlap(region) > 0.5 * region.area(),
                _ => corners().any(|&corner| area.distance(xy(corner), 0.5).is_finite()),
            };
            if area.bounds().meets(&region.bounds().widened(1.0))
                && !sides.contains(layer)
                && names.contains(&canonical(service))
                && is_side()
            {
                sides.insert(layer.clone());
            }
        }
        Some(sides)
    }

    /// The gaps and overlaps alone, now and ahead. They count from `threshold` square metres.
    pub fn areas(&self, atlas: &Atlas, threshold: f64, now: Timestamp) -> Checked {
        let (mut checked, at) = (Checked::default(), now.as_second());
        let provisioning: Vec<&Polygon> = atlas.provisioning(now).flat_map(Region::polygons).collect();
        for layer in &atlas.services.layers {
            let (gaps, overlaps) =
                rayon::join(|| areas::gaps(atlas, layer, &provisioning, at), || areas::overlaps(layer, threshold, at));
            let (losses, reroutes) = areas::dated(atlas, layer, now);
            let all = gaps.into_iter().chain(overlaps).chain(losses);
            let large = all.filter(|finding| finding.region.as_ref().is_none_or(|region| region.area() >= threshold));
            checked
                .findings
                .extend(large.map(|finding| Finding { layers: self.sides(&finding).unwrap_or_default(), ..finding }));
            checked.planned.extend(reroutes);
        }
        checked
    }

    pub fn finish(self, atlas: &Atlas, threshold: f64, now: Timestamp) -> Checked {
        let (Checked { mut findings, planned }, at) = (self.areas(atlas, threshold, now), now.as_second());
        let repeated = self.repeated.iter().map(|(id, count)| format!("{count} records have the identifier {id}"));
        findings.extend(repeated.map(|message| Finding::new(Kind::DuplicateId, message)).chain(self.expiring(now)));
        findings.extend(self.findings);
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
        Checked { findings, planned }
    }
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
