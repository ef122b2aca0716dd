//! Boundaries that are safe to cache: every location inside one gets the same first mapping.

use std::sync::Arc;

use jiff::Timestamp;
use lost_geo::{Bounds, Exhausted, Footprint, Region, inner, overlay};
use lost_proto::{Boundary, CivicAddress, CivicElement, CivicName, FindService, Polygon, ServiceBoundary};

use super::choose::Choice;
use super::search::{Civic, Hit, Probe, Search, Target};
use super::{Effort, Referee, Step, moment};
use crate::service::{Level, Zones};
use crate::zone::{Keyed, Safe};
use crate::{Atlas, Destination, Zone, covers};

pub(super) fn cost_of_writing(boundary: &ServiceBoundary) -> usize {
    16 * boundary.polygons.iter().flat_map(Polygon::rings).map(|ring| ring.positions().len()).sum::<usize>()
}

/// A square round a place inside a boundary. It has no key, so it goes by value, which RFC 5222 §8.3.4 leaves to us.
pub fn square_in(whole: &ServiceBoundary, place: &Bounds) -> Option<Boundary> {
    let square = inner::square_round(&whole.polygons, place)?;
    Some(Boundary::Value(Arc::new(ServiceBoundary::new(vec![square], Vec::new()))))
}

impl<'a, 'q> Search<'a, 'q> {
    pub fn safe_boundary(
        &mut self,
        chain: &[Level],
        choice: &Choice<'a>,
        hit: &Hit<'a>,
        by_value: bool,
    ) -> Result<Option<Boundary>, Exhausted> {
        // A substitution is safe only when the service that was asked for has no boundary anywhere.
        let has_no_rival_below = chain[..choice.level].iter().all(|level| level.layers.is_empty());
        let is_shadowed = hit.rank.0 > 0
            && (hit.zone.doubled > 0.0 || hit.part.is_some() || crate::service::tested(&chain[0].service).is_some());
        if !matches!(choice.step, Step::Own | Step::Substitution) || !has_no_rival_below || is_shadowed {
            return Ok(None);
        }
        let civic = match &self.target {
            Target::Civic(civic) => civic.clone(),
            Target::Shape(shape) => {
                let (safe, place) = (hit.zone.safe_at(self.at), shape.clone());
                return safe.map_or(Ok(None), |safe| self.geodetic_boundary(safe, &place, by_value));
            }
        };
        let region = match hit.civic_match() {
            _ if !std::ptr::eq(hit, &choice.hits[0]) => None,
            None => self.placed_region(chain, choice, &civic)?,
            Some(found) => {
                let comes_first = |zone: &Zone, rank: usize, breadth: f32| match zone.is_coverage() {
                    true => breadth < hit.size,
                    false => {
                        !std::ptr::eq(zone, hit.zone)
                            && (zone.is_held, breadth, rank) < (hit.zone.is_held, hit.size, hit.rank.1)
                    }
                };
                let (services, above) = (&self.atlas.services, &chain[choice.level..]);
                let mappings = services.layers_of(&above[..1]).take(1).map(|layer| &layer.mappings);
                let rivals: Vec<&Zones> =
                    mappings.chain(services.layers_of(above).map(|layer| &layer.coverage)).collect();
                self.narrowed(found.as_asked(civic.address), &civic, &rivals, comes_first)?
            }
        };
        Ok(region.map(|region| Boundary::Value(Arc::new(ServiceBoundary::new(Vec::new(), vec![region])))))
    }

    fn geodetic_boundary(
        &mut self,
        safe: &Safe,
        place: &Footprint,
        by_value: bool,
    ) -> Result<Option<Boundary>, Exhausted> {
        let holds = |(piece, _): &&Keyed| safe.pieces.is_none() || inner::surround(&piece.polygons, place);
        Ok(match (safe.handed_out().iter().find(holds), &safe.boundary) {
            (Some((_, reference)), _) if !by_value => Some(Boundary::Reference(reference.clone())),
            (Some((value, _)), _) => {
                self.budget.spend(cost_of_writing(value)).map(|()| Some(Boundary::Value(value.clone())))?
            }
            (None, Some((whole, _))) => {
                self.budget.spend(cost_of_writing(whole) / 4).map(|()| square_in(whole, &place.bounds()))?
            }
            (None, None) => None,
        })
    }

    /// The region of an address that was placed exactly, if all of its units go the same way.
    fn placed_region(
        &mut self,
        chain: &[Level],
        choice: &Choice<'a>,
        civic: &Civic<'a, 'q>,
    ) -> Result<Option<CivicAddress>, Exhausted> {
        let Some(found) = &civic.found else { return Ok(None) };
        let elements = found.region(&mut self.budget)?;
        if elements == 0 {
            return Ok(None);
        }
        let spots = || found.spots_of_number(self.atlas.settings.road_offset_m);
        let has_several = spots().nth(1).is_some();
        for spot in spots().take_while(|_| has_several) {
            self.budget.spend(80)?;
            let there = self.at_level(chain, choice.level, true, Probe::Shape(&Footprint::point(spot)))?;
            if !there.is_some_and(|there| there.leads_where(choice)) {
                return Ok(None);
            }
        }
        let is_kept = |name: &CivicName| name.known().is_some_and(|known| elements >> known as u32 & 1 == 1);
        Ok(Some(civic.address.iter().filter(|(name, _)| is_kept(name)).collect()))
    }

    /// Narrows a region that holds the address until neither a rival boundary nor our address data can claim any
    /// address inside it.
    fn narrowed(
        &mut self,
        region: Option<CivicAddress>,
        civic: &Civic<'a, 'q>,
        rivals: &[&Zones],
        is_rival: impl Fn(&Zone, usize, f32) -> bool,
    ) -> Result<Option<CivicAddress>, Exhausted> {
        let (Some(mut region), at) = (region, self.at) else { return Ok(None) };
        for zones in rivals.iter().filter(|zones| !zones.civic.is_empty()) {
            let is_rival = |rank: usize, breadth: f32| {
                zones.all[rank].period.until > at && is_rival(&zones.all[rank], rank, breadth)
            };
            if zones.civic.exclude(&mut region, civic.keys(self.atlas), is_rival).is_none() {
                return Ok(None);
            }
        }
        if self.atlas.addresses.is_empty() || rivals.iter().all(|zones| zones.index.is_empty()) {
            return Ok(Some(region));
        }
        let mut further =
            [CivicElement::Country, CivicElement::A1, CivicElement::A3, CivicElement::Pc, CivicElement::Pcn]
                .into_iter();
        let reach = self.atlas.settings.road_offset_m;
        let has_zones = |town: Bounds| rivals.iter().any(|zones| zones.near(&town.widened(reach)).next().is_some());
        while self.atlas.addresses.may_place_within(&region, has_zones, &mut self.budget)? {
            let Some(element) = further.next() else { return Ok(None) };
            if let (None, Some(value)) = (region.get(element), civic.address.get(element)) {
                region.set(element, value);
            }
        }
        Ok(Some(region))
    }
}

impl Atlas {
    /// The part of another server's boundary in which we would refer the same service to that server first: within
    /// a child's coverage region, and outside whatever else of ours would answer.
    pub fn trim(
        &self,
        query: &FindService,
        referee: &Referee,
        boundary: &ServiceBoundary,
        now: Timestamp,
    ) -> Option<ServiceBoundary> {
        let mut search = Search::new(self, query.location.place(), moment(query, now), Effort::Full).ok()?;
        let chain = self.services.chain(&query.service);
        let choice = search.choose(&chain, &[], true).ok()??;
        let is_theirs =
            |zone: &Zone| matches!(&zone.destination, Destination::Server(server) if *server == referee.server);
        let region = choice.hits.first().filter(|hit| is_theirs(hit.zone));
        if region.is_none() && choice.step != Step::Parent {
            return None;
        }
        let level_of = |zone: &Zone| {
            chain.iter().position(|level| {
                self.services.layers_of(std::slice::from_ref(level)).any(|layer| layer.service == zone.service)
            })
        };
        let level = region.and_then(|hit| level_of(hit.zone)).unwrap_or(chain.len() - 1);
        let is_rival = |zone: &Zone, size: f32| match region {
            None => true,
            Some(_) if is_theirs(zone) => false,
            Some(hit) => size <= hit.size || (zone.is_coverage() && level_of(zone) < Some(level)),
        };
        let rivals: Vec<&Zones> = self.services.layers_of(&chain[..=level]).flat_map(|layer| layer.both()).collect();

        let trimmed = match search.target.clone() {
            Target::Civic(civic) => {
                let mut part = boundary.civic.iter().find(|part| covers(part, civic.address))?.clone();
                if let Some(hit) = region {
                    hit.civic_match()?.as_asked(civic.address)?.iter().for_each(|(name, value)| part.set(name, value));
                }
                let part =
                    search.narrowed(Some(part), &civic, &rivals, |zone, _, breadth| is_rival(zone, breadth)).ok()??;
                ServiceBoundary::new(Vec::new(), vec![part])
            }
            Target::Shape(_) => {
                let mut kept = Region::repaired(&boundary.polygons);
                let is_cut_by = |other: &Region, kept: &Region| other.overlap(kept) > 0.0;
                if let Some(hit) =
                    region.filter(|hit| hit.zone.region.overlap(&kept) < kept.area() * (1.0 - 1e-12) - 1e-3)
                {
                    kept = Region::new(overlay::intersection(kept.polygons(), hit.zone.region.polygons()));
                }
                let near = rivals.iter().flat_map(|zones| zones.near(&kept.bounds())).map(|(_, zone)| zone);
                let zones = near
                    .filter(|zone| zone.period.until > search.at && is_rival(zone, zone.size))
                    .map(|zone| &zone.region);
                let provisioning = self.provisioning(now).filter(|_| region.is_none());
                let mut cuts: Vec<Polygon> = zones
                    .chain(provisioning)
                    .filter(|other| is_cut_by(other, &kept))
                    .flat_map(Region::polygons)
                    .cloned()
                    .collect();
                if region.is_none() {
                    // Nor does the parent answer in the gaps that our boundaries enclose.
                    cuts.extend(overlay::holes(&overlay::union(&cuts)));
                }
                ServiceBoundary::new(
                    if cuts.is_empty() { kept.polygons().into() } else { overlay::difference(kept.polygons(), &cuts) },
                    Vec::new(),
                )
            }
        };
        Some(trimmed).filter(|trimmed| !trimmed.is_empty())
    }
}
