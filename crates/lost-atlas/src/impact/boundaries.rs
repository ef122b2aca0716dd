//! Which areas and civic boundaries go from which zone to which.

use std::collections::BTreeMap;

use foldhash::HashMap;
use lost_geo::{Index, Region, Xy, overlay};
use rayon::prelude::*;

use super::{Amount, ServiceImpact};
use crate::civic::CivicKeys;
use crate::service::Layer;
use crate::{Atlas, Destination, Zone};

/// Less than this many square metres is rounding.
const LEAST_AREA: f64 = 0.01;

pub(super) fn routes(zone: &&Zone) -> bool {
    zone.destination != Destination::NotImplemented
}

pub(super) fn first_at<'a>(layers: impl IntoIterator<Item = &'a Layer>, spot: Xy, at: i64) -> Option<&'a Zone> {
    let first_of = |layer: &'a Layer| {
        let firsts = layer.both().map(|zones| {
            zones
                .index
                .at(spot)
                .into_iter()
                .filter(|&rank| zones.all[rank].period.holds(at))
                .min()
                .map(|rank| &zones.all[rank])
        });
        firsts.into_iter().flatten().min_by(|a, b| a.size.total_cmp(&b.size))
    };
    layers.into_iter().find_map(first_of).filter(routes)
}

/// Each zone with the part of it in which it comes first, and that part's key.
fn first_parts<'a>(layers: impl Iterator<Item = &'a Layer>, at: i64) -> Vec<(&'a Zone, &'a str, Region)> {
    let zones: Vec<&Zone> = layers.flat_map(Layer::zones).filter(|zone| zone.period.holds(at)).filter(routes).collect();
    let part = |zone: &'a Zone| {
        zone.safe_at(at)?
            .boundary
            .as_ref()
            .map(|(value, reference)| (zone, reference.key(), Region::new(value.polygons.clone())))
    };
    zones.into_par_iter().filter_map(part).collect()
}

/// A layer at one moment against an atlas at the same or another.
pub(crate) fn compare(layer: &Layer, at: i64, after: &Atlas, then: i64) -> ServiceImpact {
    let chain = after.services.chain(&layer.service);
    let (old, new) = (first_parts([layer].into_iter(), at), first_parts(after.services.layers_of(&chain[..1]), then));
    let (index, by_key) = (
        Index::without_grid(new.iter().map(|(.., region)| region)),
        new.iter().rev().map(|&(zone, key, _)| (key, zone)).collect::<HashMap<_, _>>(),
    );
    let pieces = old.par_iter().flat_map_iter(|&(from, key, ref region)| {
        if let Some(&to) = by_key.get(key) {
            return vec![(from, Some(to), region.clone())];
        }
        let (mut rest, mut pieces) = (region.polygons().to_vec(), Vec::new());
        for (to, _, other) in index
            .near(&region.bounds())
            .into_iter()
            .map(|at| &new[at])
            .filter(|(.., other)| other.overlap(region) > 0.0)
        {
            if to.target() != from.target() {
                pieces.push((from, Some(*to), Region::new(overlay::intersection(&rest, other.polygons()))));
            }
            rest = overlay::difference(&rest, other.polygons());
        }
        pieces.push((from, None, Region::new(rest)));
        pieces
    });

    let routed = Amount { square_metres: old.iter().map(|(.., region)| region.area()).sum(), ..Amount::default() };
    let mut impact = ServiceImpact { service: layer.service.clone(), routed, moves: BTreeMap::new() };
    for (from, to, region) in pieces.filter(|(.., region)| region.area() > LEAST_AREA).collect::<Vec<_>>() {
        if let Some(amount) = impact.entry(from, to) {
            amount.square_metres += region.area();
            amount.regions.push(region);
        }
    }
    for (from, part) in layer
        .zones()
        .filter(|zone| zone.period.holds(at))
        .filter(routes)
        .flat_map(|zone| zone.civic.iter().map(move |part| (zone, part)))
    {
        let keys = CivicKeys::new(part, after.addresses.vocabulary());
        let found = after.services.layers_of(&chain[..1]).flat_map(Layer::both).flat_map(|zones| {
            zones
                .civic
                .matches(&keys, |rank| zones.all[rank].period.holds(then))
                .into_iter()
                .map(|found| (found.breadth, &zones.all[found.zone]))
        });
        let to = found.min_by(|a, b| {
            a.0.total_cmp(&b.0).then((a.1.target() != from.target()).cmp(&(b.1.target() != from.target())))
        });
        impact.routed.civic_boundaries += 1;
        if let Some(amount) = impact.entry(from, to.map(|(_, zone)| zone).filter(routes)) {
            amount.civic_boundaries += 1;
        }
    }
    impact
}
