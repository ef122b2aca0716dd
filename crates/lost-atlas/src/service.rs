//! Zones by service, and which services answer for which.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::LazyLock;

use foldhash::HashMap;
use lost_geo::Index;
use lost_proto::ServiceUrn;

use crate::civic::CivicIndex;
use crate::{Vocabulary, Zone};

/// The names of the general emergency service, in the order in which they stand in for each other.
static SOS: LazyLock<Vec<ServiceUrn>> = LazyLock::new(|| {
    ["urn:service:sos", "urn:emergency:service:sos.psap", "urn:emergency:service:sos"]
        .iter()
        .flat_map(|urn| urn.parse())
        .collect()
});

#[derive(Debug, Default)]
pub(crate) struct Services {
    pub layers: Vec<Layer>,
    pub has_coverage: bool,
    numbers: HashMap<ServiceUrn, usize>,
    /// Of the services that are commonly asked for, the commonest first.
    chains: Vec<Vec<Level>>,
}

/// The zones of one service.
#[derive(Debug)]
pub(crate) struct Layer {
    pub service: ServiceUrn,
    pub mappings: Zones,
    pub coverage: Zones,
    /// The gaps that its zones enclose. Kept only by a server with a parent.
    pub enclosed: Index,
}

/// In the order that settles ties: our own before held ones, the smaller first, and then by `sourceId`.
#[derive(Debug)]
pub(crate) struct Zones {
    pub all: Vec<Zone>,
    pub index: Index,
    pub civic: CivicIndex,
}

/// A service or one above it, with the layers that answer under its name: its own first, then those that stand in.
#[derive(Clone, Debug)]
pub(crate) struct Level {
    pub service: ServiceUrn,
    pub layers: Vec<usize>,
}

/// NENA renamed its namespace after version 1.
pub(crate) fn canonical(service: &ServiceUrn) -> ServiceUrn {
    const OLD: &str = "urn:nena:service:";
    let renamed = service.as_str().split_at_checked(OLD.len()).filter(|(head, _)| head.eq_ignore_ascii_case(OLD));
    renamed
        .and_then(|(_, name)| format!("urn:emergency:service:{name}").parse().ok())
        .unwrap_or_else(|| service.clone())
}

/// What follows a service's name in that of one below it, dot and all. It is empty for the service itself.
fn below<'a>(service: &'a ServiceUrn, above: &str) -> Option<&'a str> {
    let (head, rest) = service.as_str().split_at_checked(above.len())?;
    (head.eq_ignore_ascii_case(above) && (rest.is_empty() || rest.starts_with('.'))).then_some(rest)
}

/// The service that a test call is for.
pub(crate) fn tested(service: &ServiceUrn) -> Option<ServiceUrn> {
    const TESTS: [(&str, &str); 3] = [
        ("urn:service:test.sos", "urn:service:sos"),
        ("urn:emergency:service:test.sos", "urn:emergency:service:sos"),
        ("urn:emergency:service:test", "urn:emergency:service:sos"),
    ];
    TESTS.iter().find_map(|(test, real)| format!("{real}{}", below(&canonical(service), test)?).parse().ok())
}

/// The service itself, then those that stand in for it.
pub(crate) fn names_of(service: &ServiceUrn) -> Vec<ServiceUrn> {
    let own = canonical(service);
    let twin = |[one, other]: [&ServiceUrn; 2]| format!("{other}{}", below(&own, one.as_str())?).parse().ok();
    let others = match tested(&own) {
        Some(real) => names_of(&real),
        None if SOS.contains(&own) => SOS.iter().filter(|other| **other != own).cloned().collect(),
        None => [[&SOS[0], &SOS[2]], [&SOS[2], &SOS[0]]]
            .into_iter()
            .filter_map(twin)
            .filter(|twin| !SOS.contains(twin))
            .collect(),
    };
    std::iter::once(own).chain(others).collect()
}

/// Whether it is the general emergency service, under any name.
pub(crate) fn is_sos(service: &ServiceUrn) -> bool {
    names_of(service).contains(&SOS[0])
}

pub(crate) fn is_responder(service: &ServiceUrn) -> bool {
    below(&canonical(service), "urn:emergency:service:responder").is_some()
}

/// The service and those above it.
pub(crate) fn lineage(service: &ServiceUrn) -> impl Iterator<Item = ServiceUrn> + use<> {
    std::iter::successors(Some(service.clone()), ServiceUrn::parent)
}

impl Services {
    pub fn new(zones: Vec<Zone>, vocabulary: &Vocabulary) -> Self {
        let mut grouped: BTreeMap<ServiceUrn, Vec<Zone>> = BTreeMap::new();
        zones.into_iter().for_each(|zone| grouped.entry(canonical(&zone.service)).or_default().push(zone));
        let mut services = Self::default();
        for (name, zones) in grouped {
            let service = zones[0].service.clone();
            // One URN for all of them stays in the processor's cache.
            let zones =
                zones.into_iter().map(|zone| Zone { mapping: zone.mapping.with_service(service.clone()), ..zone });
            let (coverage, mappings) = zones.partition(Zone::is_coverage);
            let (mappings, coverage) = (Zones::new(mappings, vocabulary), Zones::new(coverage, vocabulary));
            services.numbers.insert(name, services.layers.len());
            services.layers.push(Layer { service, mappings, coverage, enclosed: Index::default() });
        }
        services.has_coverage = services.layers.iter().any(|layer| !layer.coverage.all.is_empty());
        let common = SOS.iter().chain(services.layers.iter().map(|layer| &layer.service));
        services.chains = common.map(|service| services.levels(service)).collect();
        services
    }

    /// The service and each one above it. There is always a first.
    pub fn chain(&self, service: &ServiceUrn) -> Cow<'_, [Level]> {
        let known = self.chains.iter().find(|chain| chain[0].service == *service);
        known.map_or_else(|| self.levels(service).into(), |levels| levels.into())
    }

    fn levels(&self, service: &ServiceUrn) -> Vec<Level> {
        let mut levels: Vec<Level> = Vec::new();
        for service in lineage(service) {
            let layers = names_of(&service).into_iter().filter_map(|name| self.numbers.get(&name).copied());
            let layers = layers.filter(|layer| levels.iter().all(|level| !level.layers.contains(layer))).collect();
            levels.push(Level { service, layers });
        }
        levels
    }

    pub fn layers_of<'a>(&'a self, levels: &[Level]) -> impl Iterator<Item = &'a Layer> {
        levels.iter().flat_map(|level| &level.layers).map(|&number| &self.layers[number])
    }
}

impl Layer {
    pub fn both(&self) -> [&Zones; 2] {
        [&self.mappings, &self.coverage]
    }

    pub fn zones(&self) -> impl Iterator<Item = &Zone> {
        self.mappings.all.iter().chain(&self.coverage.all)
    }
}

impl Zones {
    fn new(mut all: Vec<Zone>, vocabulary: &Vocabulary) -> Self {
        all.sort_by(|a, b| {
            let names = (a.mapping.source_id(), a.mapping.source()).cmp(&(b.mapping.source_id(), b.mapping.source()));
            a.is_held.cmp(&b.is_held).then(a.size.total_cmp(&b.size)).then(names)
        });
        let index = Index::new(all.iter().map(|zone| &zone.region));
        Self { civic: CivicIndex::new(all.iter().map(|zone| &zone.civic[..]), vocabulary), all, index }
    }

    /// The zones whose boxes meet those of `bounds`, with their places in the order.
    pub fn near(&self, bounds: &lost_geo::Bounds) -> impl Iterator<Item = (usize, &Zone)> + use<'_> {
        let ranks = if bounds.west <= bounds.east { self.index.near(bounds) } else { Vec::new() };
        ranks.into_iter().map(|rank| (rank, &self.all[rank]))
    }
}
