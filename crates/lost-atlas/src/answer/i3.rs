//! What NENA i3 changes in an answer (NENA-STA-010.3 §3.4, §4.3), and what its geocode service asks (§4.5).

use std::borrow::Cow;
use std::sync::LazyLock;

use jiff::Timestamp;
use lost_address::{Depth, Located};
use lost_geo::{Bounds, Budget, Xy, metres_between};
use lost_proto::{
    CivicAddress, CivicElement, Expires, Extension, Fault, FaultKind, Faults, FindService, FindServiceResponse,
    Mapping, ServiceUrn,
};

use super::choose::Choice;
use super::search::{Hit, NEARLY_ONE, Search, Stop, Target};
use crate::service::{Level, canonical, is_responder, is_sos, lineage};
use crate::{Atlas, Settings, View, digest};

const ADDITIONAL_DATA: &str = "urn:emergency:service:additionalData";
/// The units of one address lie within so many metres.
const ONE_SITE_M: f64 = 150.0;

fn element(xml: &str) -> Extension {
    Extension::from_xml(xml).expect("it is well formed")
}

static TOO_MANY: LazyLock<Extension> = LazyLock::new(|| {
    element(
        r#"<tooManyMappings xmlns="urn:emergency:xml:ns:lostExt" message="only the first mappings are given" xml:lang="en"/>"#,
    )
});
static DEGRADED: LazyLock<Extension> = LazyLock::new(|| {
    element(
        r#"<degradedMatch xmlns="urn:emergency:xml:ns:lostExt:degraded" message="a poorer layer matched than the best that this town has" xml:lang="en"/>"#,
    )
});
static MATCH_TYPES: LazyLock<[Extension; 5]> = LazyLock::new(|| {
    ["Address", "RoadCenterline", "Hybrid", "PoliticalBoundary", "Other"].map(|kind| {
        element(&format!(r#"<matchType xmlns="urn:emergency:xml:ns:lostExt:validation1">{kind}</matchType>"#))
    })
});

fn is_below_sos(service: &ServiceUrn) -> bool {
    !is_sos(service) && lineage(service).any(|above| is_sos(&above))
}

impl Settings {
    /// In seconds.
    pub(super) fn least_lifetime(&self) -> i64 {
        if self.i3.is_some() { 60 } else { 0 }
    }

    pub(crate) fn with_dial_string(&self, mapping: Mapping) -> Mapping {
        let is_emergency = |service: &ServiceUrn| is_responder(service) || lineage(service).any(|above| is_sos(&above));
        let is_missing = self.i3.is_some() && mapping.service_number().is_none() && !mapping.uris().is_empty();
        if is_missing && mapping.service().is_some_and(is_emergency) {
            mapping.with_service_number("911")
        } else {
            mapping
        }
    }

    /// Whether a hit is given with the first. Under i3 only one is that lies on top of it, or under it.
    pub(super) fn gives_beside(&self, first: &Hit<'_>, hit: &Hit<'_>) -> bool {
        let is_stacked = || hit.share >= first.share * NEARLY_ONE && hit.share + first.share > 1.5;
        std::ptr::eq(first, hit) || self.i3.is_none_or(|view| view == View::Internal && is_stacked())
    }
}

impl Atlas {
    pub(super) fn in_view(&self, mut services: Vec<ServiceUrn>) -> Vec<ServiceUrn> {
        services.retain(|service| {
            self.settings.i3 != Some(View::External) || !(is_responder(service) || is_below_sos(service))
        });
        services
    }

    /// From outside, the services below `sos` have no mappings of their own.
    pub(super) fn chain_in_view(&self, service: &ServiceUrn) -> Result<Cow<'_, [Level]>, Fault> {
        let mut chain = self.services.chain(service);
        if self.settings.i3 == Some(View::External) && is_responder(service) {
            return Err(Fault::new(
                FaultKind::ServiceNotImplemented,
                format!("{service} is not offered outside the emergency network"),
            ));
        } else if self.settings.i3 == Some(View::External) && is_below_sos(service) {
            chain
                .to_mut()
                .iter_mut()
                .filter(|level| is_below_sos(&level.service))
                .for_each(|level| level.layers.clear());
        }
        Ok(chain)
    }

    /// None also for an address that may be in several places.
    pub fn geocode(&self, address: &CivicAddress, now: Timestamp) -> Option<Xy> {
        let found = self.addresses.find(address, now.as_second(), Depth::Route, &mut Budget::unlimited()).ok()?;
        found.one_spot(self.settings.road_offset_m, ONE_SITE_M)
    }

    /// The nearest address point within the gap tolerance. Of a building that has only units, it is what they share.
    pub fn reverse_geocode(&self, spot: Xy, now: Timestamp) -> Option<CivicAddress> {
        let nearest = self.nearest_site(spot, now.as_second())?;
        let (address, place) = (nearest.address(), nearest.spot());
        let there = self.addresses.located_in(Bounds::at(place), now.as_second()).filter(|other| other.spot() == place);
        let is_twin = |other: &CivicAddress| {
            [CivicElement::Rd, CivicElement::Hno].into_iter().all(|part| other.get(part) == address.get(part))
        };
        let twins: Vec<CivicAddress> = there.map(Located::address).filter(is_twin).collect();
        let is_shared = |&(name, value): &(&lost_proto::CivicName, &str)| {
            twins.iter().all(|twin| twin.get(name).is_none_or(|own| own == value))
        };
        Some(address.iter().filter(is_shared).collect())
    }

    /// Of those in one place, the building comes before its units.
    fn nearest_site(&self, spot: Xy, at: i64) -> Option<Located<'_>> {
        let reach = self.settings.gap_tolerance_m;
        let near = self
            .addresses
            .located_in(Bounds::at(spot).widened(reach), at)
            .map(|site| (metres_between(spot, site.spot()), site));
        let size = |site: &Located<'_>| site.address().iter().len();
        let nearest = near
            .filter(|&(metres, _)| metres <= reach)
            .min_by(|a, b| a.0.total_cmp(&b.0).then_with(|| size(&a.1).cmp(&size(&b.1))));
        nearest.map(|(_, site)| site)
    }
}

impl<'a> Search<'a, '_> {
    fn warn(&self, found: &mut FindServiceResponse, warning: &Extension) {
        let (name, groups) = (&self.atlas.settings.name, &mut found.trailer.warnings);
        if groups.is_empty() {
            groups.push(Faults::new(name.clone(), Fault::new(FaultKind::ServerError, "")));
            groups[0].faults.clear();
        }
        groups[0].extensions.push(warning.clone());
    }

    /// Adds i3's own warnings, and says which layer an address was matched in.
    pub(super) fn remark(&self, found: &mut FindServiceResponse, choice: &Choice<'a>, has_more: bool) {
        if has_more {
            self.warn(found, &TOO_MANY);
        }
        let Target::Civic(civic) = &self.target else { return };
        let is_by_boundary = choice.hits.first().is_some_and(|hit| hit.part.is_some());
        let used = civic.found.as_ref().filter(|_| !is_by_boundary).map_or([false; 2], |found| found.kinds());
        let there = || civic.found.as_ref().map_or([false; 2], |found| found.kinds_in_town(civic.address));
        let (kind, is_degraded) = match used {
            [true, false] => (0, false),
            [false, true] => (1, there()[0]),
            [true, true] => (2, false),
            _ if is_by_boundary => (3, civic.address.get(CivicElement::Rd).is_some() && there().contains(&true)),
            _ => (4, false),
        };
        found.validation.iter_mut().for_each(|validation| validation.extensions.push(MATCH_TYPES[kind].clone()));
        if is_degraded {
            self.warn(found, &DEGRADED);
        }
    }

    /// The URIs that address records have, if that is what is asked for and there are any. Otherwise boundaries may
    /// answer for the service, or another server.
    pub(super) fn additional_data(&mut self, query: &FindService) -> Result<Option<FindServiceResponse>, Stop> {
        let (atlas, settings, at) = (self.atlas, &self.atlas.settings, self.at);
        if settings.i3.is_none() || !canonical(&query.service).as_str().eq_ignore_ascii_case(ADDITIONAL_DATA) {
            return Ok(None);
        }
        let mut uris: Vec<&str> = Vec::new();
        // Says whether there is room for more.
        let mut add = |uri: Option<&'a str>| {
            uris.extend(uri.filter(|uri| !uris.contains(uri)));
            uris.len() <= settings.max_mappings
        };
        match self.target.clone() {
            Target::Civic(civic) => {
                let sole = civic.found.iter().filter(|found| found.one_spot(0.0, ONE_SITE_M).is_some());
                sole.flat_map(|found| found.additional_data()).all(|uri| add(Some(uri)));
            }
            Target::Shape(shape) if shape.is_point() => {
                add(atlas.nearest_site(shape.bounds().centre(), at).and_then(Located::additional_data));
            }
            Target::Shape(shape) => {
                for site in atlas.addresses.located_in(shape.bounds(), at) {
                    self.budget.spend(100)?;
                    if !add(site.additional_data().filter(|_| shape.holds(site.spot()))) {
                        break;
                    }
                }
            }
        }
        let expires = Timestamp::from_second(at + settings.lifetime_seconds).map_or(Expires::NoCache, Expires::At);
        let mapping = |uri: &&str| {
            let blank = Mapping::new(
                settings.name.clone(),
                &format!("site-{:.24}", digest([uri]).to_string()),
                Timestamp::UNIX_EPOCH,
            );
            blank.with_service(query.service.clone()).with_uri(uri).with_expires(expires)
        };
        let mappings = uris.iter().take(settings.max_mappings).map(mapping).collect();
        let mut found = FindServiceResponse::new(mappings, atlas.trailer(&query.path, Some(&query.location)));
        if uris.len() > settings.max_mappings {
            self.warn(&mut found, &TOO_MANY);
        }
        if uris.is_empty()
            && atlas.services.chain(&query.service)[0].layers.is_empty()
            && !atlas.addresses.is_empty()
            && settings.parent.is_none()
        {
            return Err(Fault::new(FaultKind::NotFound, "no site at this location has additional data").into());
        }
        Ok(Some(found).filter(|_| !uris.is_empty()))
    }
}
