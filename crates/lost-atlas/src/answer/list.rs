//! Answers `listServices` and `listServicesByLocation`.

use std::collections::BTreeSet;

use jiff::Timestamp;
use lost_geo::{Exhausted, Footprint};
use lost_proto::{Faults, ListServices, ListServicesByLocation, Response, ServiceList, ServiceUrn};

use super::find::loop_fault;
use super::search::{Hits, Probe, Search, Stop, Target, order};
use super::{Answer, Effort};
use crate::service::{Zones, canonical, lineage, names_of};
use crate::{Atlas, Destination};

impl Atlas {
    pub(super) fn list(&self, query: &ListServices) -> Response {
        Response::ListServices(ServiceList::new(
            self.known_below(query.service.as_ref()),
            self.trailer(&query.path, None),
        ))
    }

    fn known_below(&self, service: Option<&ServiceUrn>) -> Vec<ServiceUrn> {
        self.in_view(children(service, self.services().chain(self.settings.defaults.keys())))
    }

    pub(super) fn list_by_location(
        &self,
        query: &ListServicesByLocation,
        now: Timestamp,
        effort: Effort,
        failure: Option<&Faults>,
    ) -> Result<Answer, Stop> {
        let reply = |services| {
            let list = ServiceList::new(services, self.trailer(&query.path, query.location.as_ref()));
            Ok(Answer::Reply(Response::ListServicesByLocation(list)))
        };
        let Some(location) = &query.location else { return reply(self.known_below(query.service.as_ref())) };
        let mut search = Search::new(self, location.place(), now.as_second(), effort)?;
        // The services below the one that was asked for, and those above, whose servers would know of it.
        let is_related = |other: &ServiceUrn| {
            query.service.as_ref().is_none_or(|asked| is_within(other, asked) || is_within(asked, other))
        };
        let related = || self.services.layers.iter().filter(|layer| is_related(&layer.service));

        let (mut offered, mut is_covered) = (Vec::new(), false);
        for layer in related() {
            let hits = search.anywhere(&layer.mappings)?;
            is_covered |= !hits.is_empty();
            offered
                .extend(hits.first().filter(|hit| hit.zone.destination == Destination::Uris).map(|_| &layer.service));
        }
        if is_covered {
            for layer in related() {
                offered.extend(search.anywhere(&layer.coverage)?.first().map(|_| &layer.service));
            }
            return reply(self.in_view(children(query.service.as_ref(), offered.into_iter())));
        }
        if let Some(failure) = failure {
            return Ok(Answer::Reply(Response::Errors(failure.clone())));
        }
        let mut regions = Hits::new();
        for layer in related() {
            regions.extend(search.anywhere(&layer.coverage)?);
        }
        order(&mut regions);
        let has_parent = self.settings.parent.as_ref().is_some_and(|parent| !query.path.contains(parent));
        let chain = self.services.chain(&query.service.clone().unwrap_or_else(ServiceUrn::sos));
        if regions.is_empty() && (!has_parent || search.is_ours(&chain)?) {
            return reply(Vec::new());
        }
        let referees = self.referees(&regions, &query.path);
        if referees.is_empty() { Err(loop_fault().into()) } else { Ok(Answer::Refer(referees)) }
    }
}

impl<'a> Search<'a, '_> {
    /// The zones at the first place where the location may be that has any, the best first.
    fn anywhere(&mut self, zones: &'a Zones) -> Result<Hits<'a>, Exhausted> {
        let (mut hits, at) = (Hits::new(), self.at);
        match self.target.clone() {
            Target::Shape(footprint) => {
                self.collect(zones, 0, Probe::Shape(&footprint), |zone| zone.period.holds(at), &mut hits)?
            }
            Target::Civic(civic) => {
                self.collect(zones, 0, Probe::Elements(&civic), |zone| zone.period.holds(at), &mut hits)?;
                for spot in civic.found.iter().flat_map(|found| found.spots(self.atlas.settings.road_offset_m)) {
                    if !hits.is_empty() || zones.index.is_empty() {
                        break;
                    }
                    self.budget.spend(80)?;
                    self.collect(
                        zones,
                        0,
                        Probe::Shape(&Footprint::point(spot)),
                        |zone| zone.period.holds(at),
                        &mut hits,
                    )?;
                }
            }
        }
        order(&mut hits);
        Ok(hits)
    }
}

/// Whether a service is another, under any of its names, or lies below it.
fn is_within(service: &ServiceUrn, other: &ServiceUrn) -> bool {
    let names = names_of(other);
    lineage(service).any(|above| names.contains(&canonical(&above)))
}

/// The services directly below `parent`, or the top-level ones, that are or lead to one of `known`.
fn children<'a>(parent: Option<&ServiceUrn>, known: impl Iterator<Item = &'a ServiceUrn>) -> Vec<ServiceUrn> {
    let names = parent.map(names_of).unwrap_or_default();
    let is_child = |service: &ServiceUrn| match service.parent().map(|above| canonical(&above)) {
        None => parent.is_none(),
        // `sos.psap` is a child of its own `sos`. Of `urn:service:sos` it is another name.
        Some(above) => {
            names.first() == Some(&above) || (names.contains(&above) && !names.contains(&canonical(service)))
        }
    };
    // A child is named under the name that was asked about, where it can be asked for by that.
    let renamed = |child: ServiceUrn| {
        let under = parent
            .zip(child.as_str().rsplit('.').next())
            .and_then(|(parent, own)| format!("{parent}.{own}").parse().ok());
        under.filter(|under| names_of(under).contains(&canonical(&child))).unwrap_or(child)
    };
    known
        .filter_map(|service| lineage(service).find(is_child))
        .map(renamed)
        .collect::<BTreeSet<_>>()
        .into_iter()
        .collect()
}
