//! Gaps and overlaps, now and on dates to come.

use jiff::Timestamp;
use lost_geo::{Region, overlay};
use lost_proto::Polygon;
use rayon::prelude::*;

use super::{Finding, Kind, MOST_DATES};
use crate::impact::{boundaries, dates_ahead};
use crate::service::Layer;
use crate::{Atlas, Zone};

pub(super) fn gaps(atlas: &Atlas, layer: &Layer, provisioning: &[&Polygon], at: i64) -> Vec<Finding> {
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

/// Those that are dated ahead too.
pub(super) fn overlaps(layer: &Layer, threshold: f64, at: i64) -> Vec<Finding> {
    let finding = |a: &Zone, b: &Zone| {
        let shared = Region::new(overlay::intersection(a.region.polygons(), b.region.polygons()));
        let what = format!("{} and {} overlap in {}", a.name(), b.name(), layer.service);
        let start = Some(a.period.from.max(b.period.from)).filter(|&start| start > at);
        Finding::area(Kind::Overlap, what, &layer.service, shared)
            .dated(start.and_then(|start| Timestamp::from_second(start).ok()))
    };
    let mut findings = Vec::new();
    for zones in layer.both() {
        findings.par_extend(zones.all.par_iter().enumerate().flat_map_iter(|(rank, zone)| {
            let later =
                zones.near(&zone.region.bounds()).filter(move |&(other, _)| other > rank).map(|(_, other)| other);
            let now =
                later.filter(|other| zone.period.meets(other.period) && zone.period.until.min(other.period.until) > at);
            now.filter(|other| zone.region.overlap(&other.region) > 0.99 * threshold).map(|other| finding(zone, other))
        }));
    }
    findings
}

/// What loses its route on a date, and a sentence for each reroute, which is no fault.
pub(super) fn dated(atlas: &Atlas, layer: &Layer, now: Timestamp) -> (Vec<Finding>, Vec<String>) {
    let (mut losses, mut reroutes, service) = (Vec::new(), Vec::new(), &layer.service);
    let mut before = now;
    for date in dates_ahead(layer.zones().map(|zone| zone.period), now, MOST_DATES) {
        for ((from, to), amount) in boundaries::compare(layer, before.as_second(), atlas, date.as_second()).moves {
            if let Some(to) = to {
                let (area, civic) = (amount.square_metres, amount.civic_boundaries);
                reroutes.push(format!(
                    "from {date}, {area:.0} m² and {civic} civic boundaries of {service} go from {from} to {to}"
                ));
                continue;
            }
            let parts = amount.regions.iter().flat_map(Region::polygons).map(|part| Region::new(vec![part.clone()]));
            let gap =
                |part| Finding::area(Kind::Gap, format!("no boundary of {service} follows {from}"), service, part);
            let civic = (amount.civic_boundaries > 0).then(|| {
                let message = format!("nothing follows {} civic boundaries of {from}", amount.civic_boundaries);
                Finding { service: Some(service.clone()), ..Finding::new(Kind::Expiring, message) }
            });
            losses.extend(parts.map(gap).chain(civic).map(|finding| finding.dated(Some(date))));
        }
        before = date;
    }
    (losses, reroutes)
}
