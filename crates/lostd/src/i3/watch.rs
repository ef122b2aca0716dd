//! What an element does unasked: it follows the operator's states, the gaps, the revisions and the resolutions.

use std::sync::{Arc, Weak};
use std::time::Duration;

use anyhow::Result;
use jiff::Timestamp;
use lost_atlas::check::{Check, Finding, Kind};
use lost_atlas::{Atlas, Destination};
use lost_geo::{Bounds, Region, position};
use lost_i3::state::GapOverlap;
use lost_proto::{Polygon, Ring};
use lost_store::Store;

use super::{Element, changes, reports};
use crate::node::{Serving, lower_priority};
use crate::provision;

const PAUSE: Duration = Duration::from_millis(300);
/// A NOTIFY has to fit into a datagram, and one of many fragments is often lost.
const MOST_VERTICES: usize = 32;
const MOST_GAPS: usize = 10_000;

pub(super) fn start(element: &Arc<Element>) -> Result<()> {
    let runtime = super::runtime()?;
    repeat(element, "states", |element, store| Ok(element.read_states(store)?))?;
    repeat(element, "resolutions", move |element, store| runtime.block_on(reports::call_back(element, store)))?;
    repeat(element, "change sets", |element, store| {
        Ok(changes::keep_up(store, &element.node.serving.load_full().head.revision)?)
    })?;
    let mut checked: (Weak<Atlas>, Option<Timestamp>) = Default::default();
    repeat(element, "gaps", move |element, store| {
        let (serving, now) = (element.node.serving.load_full(), Timestamp::now());
        let is_news = checked.0.as_ptr() != Arc::as_ptr(&serving.atlas) || checked.1.is_some_and(|until| until <= now);
        if is_news && serving.setup.config.i3.as_ref().is_some_and(|i3| !i3.sip.is_empty()) {
            let gaps = gaps(store, &serving, now)?;
            element.work_notifier(|notifier, now| notifier.set_gaps(gaps, now));
            checked = (Arc::downgrade(&serving.atlas), serving.atlas.next_change(now));
        }
        Ok(())
    })
}

/// Each has a thread and a connection, so that none waits for another. They rest while the database is not believed.
fn repeat(
    element: &Arc<Element>,
    what: &'static str,
    mut work: impl FnMut(&Element, &mut Store) -> Result<()> + Send + 'static,
) -> Result<()> {
    let element = element.clone();
    std::thread::Builder::new().name(what.into()).spawn(move || {
        lower_priority();
        let (mut kept, mut is_failing) = (None, false);
        loop {
            if element.node.trouble().is_none() {
                let opened = kept.take().map_or_else(|| Store::open(&element.location), Ok);
                let done = opened.map_err(Into::into).and_then(|mut store| work(&element, &mut store).map(|()| kept = Some(store)));
                if let (false, Err(cause)) = (std::mem::replace(&mut is_failing, done.is_err()), done) {
                    tracing::warn!(cause = ?format!("{cause:#}"), "the {what} cannot be kept up, and will be tried again");
                }
            }
            std::thread::sleep(if is_failing { 4 * PAUSE } else { PAUSE });
        }
    })?;
    Ok(())
}

fn gaps(store: &mut Store, serving: &Serving, now: Timestamp) -> Result<Vec<GapOverlap>> {
    let (manifest, setup, mut check) = (&serving.head.revision.manifest, &serving.setup, Check::default());
    for name in manifest.0.keys() {
        let add = |record| {
            check.add(name, &record);
            anyhow::Ok(())
        };
        store.records(&manifest.only(|own| own == name), lost_atlas::chunk::Kind::Areas, add)?;
    }
    let notice = |mut finding: Finding| {
        provision::attribute(&mut finding, &setup.agencies);
        let (region, service) = (finding.region.as_ref()?, finding.service.as_ref()?);
        // Where other servers' areas meet, those servers are the agencies.
        for zone in serving.atlas.zones_in(service, region.bounds().widened(1.0), now) {
            let server = if let Destination::Server(server) = &zone.destination {
                Some(server)
            } else {
                zone.is_held.then(|| zone.mapping.source())
            };
            let corners = || region.polygons().iter().flat_map(|part| part.exterior().positions());
            let touches = |_: &_| corners().any(|&corner| zone.region.distance(lost_geo::xy(corner), 0.5).is_finite());
            finding.agencies.extend(server.filter(touches).map(ToString::to_string));
        }
        let own = setup.profile.iter().filter(|_| finding.agencies.is_empty()).map(|own| own.identity.agency.clone());
        let agencies = finding.agencies.iter().cloned().chain(own).collect();
        let layers =
            finding.layers.iter().cloned().chain(finding.layers.is_empty().then(|| service.to_string())).collect();
        Some(GapOverlap::new(finding.kind == Kind::Gap, &outline(region)?, agencies, layers, finding.date))
    };
    let findings = check.areas(&serving.atlas, setup.config.provisioning.threshold_m2, now).findings;
    Ok(findings.into_iter().filter_map(notice).take(MOST_GAPS).collect())
}

/// Its largest part, simplified until it is short, or else its box.
fn outline(region: &Region) -> Option<Polygon> {
    let part = region
        .polygons()
        .iter()
        .map(|part| Region::new(vec![part.clone()]))
        .max_by(|a, b| a.area().total_cmp(&b.area()))?;
    if part.vertex_count() <= MOST_VERTICES {
        return part.polygons().first().cloned();
    }
    let sketches =
        (0..24).filter_map(|step| part.sketch(&Bounds::WORLD, 1e-6 * f64::from(1 << step)).into_iter().next());
    let short =
        sketches.into_iter().find(|ring| ring.len() <= MOST_VERTICES).unwrap_or_else(|| part.bounds().corners().into());
    Some(Polygon::new(Ring::new(short.into_iter().map(position).collect()).ok()?, Vec::new()))
}
