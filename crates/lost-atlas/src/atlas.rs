//! One revision of the data, indexed and never changed.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;
use jiff::Timestamp;
use lost_geo::{Bounds, Index, Region, overlay};
use lost_proto::{Mapping, ServerName, ServiceBoundary, ServiceUrn};
use rayon::prelude::*;
use smallvec::SmallVec;

use crate::answer::Samples;
use crate::service::{Layer, Services, canonical};
use crate::stamp::families;
use crate::zone::Safe;
use crate::{AddressIndex, Period, Stamps, Territory, Zone};

#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    pub name: ServerName,
    pub parent: Option<ServerName>,
    pub lifetime_seconds: i64,
    pub gap_tolerance_m: f64,
    pub max_mappings: usize,
    /// The URIs for a call that nothing else routes.
    pub defaults: BTreeMap<ServiceUrn, Vec<String>>,
    /// How far from its road, and in from the road's ends, an interpolated address is put.
    pub road_offset_m: f64,
    pub max_similar: usize,
    /// The most vertices in a boundary that is handed out.
    pub boundary_vertices: Option<usize>,
    /// With a view, it answers as NENA i3 has it.
    pub i3: Option<View>,
}

/// Whom an ECRF answers: the emergency network, or everyone else.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum View {
    #[default]
    Internal,
    External,
}

impl Settings {
    pub fn new(name: ServerName) -> Self {
        Self {
            name,
            parent: None,
            lifetime_seconds: 86_400,
            gap_tolerance_m: 100.0,
            max_mappings: 10,
            defaults: BTreeMap::new(),
            road_offset_m: 15.0,
            max_similar: 5,
            boundary_vertices: None,
            i3: None,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Atlas {
    pub(crate) settings: Settings,
    pub(crate) services: Arc<Services>,
    pub(crate) provisioning: Arc<[(Period, Region)]>,
    pub(crate) addresses: Arc<AddressIndex>,
    pub(crate) by_key: Arc<HashMap<String, Arc<ServiceBoundary>>>,
    /// When zones begin and end, in order.
    pub(crate) changes: Vec<i64>,
    pub(crate) samples: Arc<Samples>,
}

impl Atlas {
    /// The atlas answers for any moment from `now` on.
    pub fn new(
        territory: &Territory,
        stamps: &Stamps,
        held: &[Mapping],
        addresses: Arc<AddressIndex>,
        settings: Settings,
        now: Timestamp,
    ) -> Self {
        let (now, name) = (now.as_second(), &settings.name);
        let families = families(&territory.boundaries);
        let own = families
            .par_iter()
            .flat_map_iter(|family| Zone::of_family(family, name, stamps.time(&family.source_id), now))
            .map(|zone| Zone { mapping: settings.with_dial_string(zone.mapping), ..zone });
        let zones: Vec<Zone> = own.chain(held.par_iter().filter_map(|mapping| Zone::held(mapping, now))).collect();
        let mut changes: Vec<i64> = zones.iter().flat_map(|zone| [zone.period.from, zone.period.until]).collect();
        changes.retain(|&moment| moment > now && moment < i64::MAX);
        changes.sort_unstable();
        changes.dedup();

        let mut services = Services::new(zones, addresses.vocabulary());
        for number in 0..services.layers.len() {
            let layer = &services.layers[number];
            let zones: Vec<&Zone> = layer.zones().collect();
            let ranks = (0..layer.mappings.all.len()).chain(0..layer.coverage.all.len()).collect::<Vec<_>>();
            let cut = |(zone, rank): (&Zone, usize)| {
                (safe_parts(&services, layer, zone, rank, &settings, now), doubled(&services, zone))
            };
            let cuts: Vec<_> = zones.into_par_iter().zip(ranks).map(cut).collect();
            let layer = &mut services.layers[number];
            layer
                .mappings
                .all
                .iter_mut()
                .chain(&mut layer.coverage.all)
                .zip(cuts)
                .for_each(|(zone, cut)| (zone.safe, zone.doubled) = cut);
            if settings.parent.is_some() {
                let whole = overlay::union(
                    layer.zones().filter(|zone| zone.period.holds(now)).flat_map(|zone| zone.region.polygons()),
                );
                layer.enclosed = Index::new([&Region::new(overlay::holes(&whole))]);
            }
        }

        let handed_out = services.layers.iter().flat_map(|layer| &layer.mappings.all).flat_map(|zone| &zone.safe);
        let by_key = handed_out
            .flat_map(Safe::handed_out)
            .map(|(value, reference)| (reference.key().into(), value.clone()))
            .collect();
        let provisioning =
            territory.provisioning.iter().map(|area| (area.period, Region::new(area.polygons.clone()))).collect();
        let (services, by_key) = (Arc::new(services), Arc::new(by_key));
        Self { settings, services, provisioning, addresses, by_key, changes, samples: Arc::default() }
    }

    /// The same boundaries, which are shared. The index must have the same vocabulary.
    #[must_use]
    pub fn with_addresses(&self, addresses: Arc<AddressIndex>) -> Self {
        Self { addresses, samples: Arc::default(), ..self.clone() }
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    pub fn addresses(&self) -> &Arc<AddressIndex> {
        &self.addresses
    }

    /// The services that have zones.
    pub fn services(&self) -> impl Iterator<Item = &ServiceUrn> {
        self.services.layers.iter().map(|layer| &layer.service)
    }

    /// Every mapping and coverage region that holds at `now`.
    pub fn zones(&self, now: Timestamp) -> impl Iterator<Item = &Zone> {
        self.services.layers.iter().flat_map(Layer::zones).filter(move |zone| zone.period.holds(now.as_second()))
    }

    /// Those that begin after `now`.
    pub fn zones_to_come(&self, now: Timestamp) -> impl Iterator<Item = &Zone> {
        self.services.layers.iter().flat_map(Layer::zones).filter(move |zone| zone.period.from > now.as_second())
    }

    /// When each of our own mappings ends for good, by its `sourceId`, for those that do.
    pub fn ends(&self) -> BTreeMap<&str, Timestamp> {
        let mut ends: BTreeMap<&str, i64> = BTreeMap::new();
        for zone in self.services.layers.iter().flat_map(Layer::zones).filter(|zone| !zone.is_held) {
            ends.entry(zone.mapping.source_id())
                .and_modify(|end| *end = zone.period.until.max(*end))
                .or_insert(zone.period.until);
        }
        ends.into_iter().filter_map(|(id, end)| Some((id, Timestamp::from_second(end).ok()?))).collect()
    }

    /// The zones of one service that hold at `now`.
    pub fn zones_of(&self, service: &ServiceUrn, now: Timestamp) -> impl Iterator<Item = &Zone> + Clone {
        let layers = self.services.layers.iter().filter(move |layer| layer.service == *service);
        layers
            .flat_map(|layer| layer.mappings.all.iter().chain(&layer.coverage.all))
            .filter(move |zone| zone.period.holds(now.as_second()))
    }

    /// Those of one service that may show in `view`.
    pub fn zones_in(&self, service: &ServiceUrn, view: Bounds, now: Timestamp) -> impl Iterator<Item = &Zone> {
        let layers = self.services.layers.iter().filter(|layer| canonical(&layer.service) == canonical(service));
        let near = layers.flat_map(Layer::both).flat_map(move |zones| zones.near(&view)).map(|(_, zone)| zone);
        near.filter(move |zone| zone.period.holds(now.as_second()))
    }

    pub fn provisioning(&self, now: Timestamp) -> impl Iterator<Item = &Region> {
        self.provisioning.iter().filter(move |(period, _)| period.holds(now.as_second())).map(|(_, region)| region)
    }

    /// When a zone next begins or ends.
    pub fn next_change(&self, now: Timestamp) -> Option<Timestamp> {
        Timestamp::from_second(self.next_change_after(now.as_second())).ok()
    }

    pub(crate) fn next_change_after(&self, at: i64) -> i64 {
        self.changes.get(self.changes.partition_point(|&moment| moment <= at)).copied().unwrap_or(i64::MAX)
    }
}

/// A zone less the zones that come before it where they overlap, for each stretch of time in which those are the same.
fn safe_parts(
    services: &Services,
    layer: &Layer,
    zone: &Zone,
    rank: usize,
    settings: &Settings,
    now: i64,
) -> SmallVec<[Safe; 1]> {
    let (bounds, chain) = (zone.region.bounds(), services.chain(&layer.service));
    let own_kind = if zone.is_coverage() { &layer.coverage } else { &layer.mappings };
    let mut winners: Vec<&Zone> =
        own_kind.near(&bounds).filter(|&(other, _)| other < rank).map(|(_, other)| other).collect();
    if zone.is_coverage() {
        let mappings = services.layers_of(&chain[..1]).flat_map(|layer| layer.mappings.near(&bounds));
        winners.extend(mappings.map(|(_, other)| other).filter(|other| other.size <= zone.size));
    } else {
        let coverage = services.layers_of(&chain).flat_map(|layer| layer.coverage.near(&bounds));
        winners.extend(coverage.map(|(_, other)| other).filter(|other| other.size < zone.size));
    }
    winners.retain(|other| other.period.meets(zone.period) && other.region.overlap(&zone.region) > 0.0);

    let mut parts = SmallVec::new();
    let mut from = zone.period.from.max(now);
    while from < zone.period.until {
        let until = winners.iter().map(|other| other.period.next_change(from)).fold(zone.period.until, i64::min);
        let mut cuts = winners
            .iter()
            .filter(|other| other.period.holds(from))
            .flat_map(|other| other.region.polygons())
            .peekable();
        let polygons = if cuts.peek().is_some() {
            overlay::difference(zone.region.polygons(), cuts)
        } else {
            zone.region.polygons().into()
        };
        parts.push(Safe::new(until, polygons, settings));
        from = until;
    }
    parts
}

fn doubled(services: &Services, zone: &Zone) -> f64 {
    let chain = services.chain(&zone.service);
    let others = services.layers_of(&chain[..1]).filter(|layer| canonical(&layer.service) != canonical(&zone.service));
    let near = others
        .flat_map(|layer| layer.mappings.near(&zone.region.bounds()))
        .filter(|(_, other)| other.period.meets(zone.period));
    near.map(|(_, other)| other.region.overlap(&zone.region)).sum::<f64>() / zone.region.area().max(1.0)
}
