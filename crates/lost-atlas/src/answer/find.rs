//! Answers `findService`.

use jiff::Timestamp;
use lost_address::{Grades, Match, NumberGrade, one_line};
use lost_geo::{Exhausted, Footprint};
use lost_proto::{
    AdditionalLocation, CivicElement, Expires, Fault, FaultKind, Faults, FindService, FindServiceResponse, Mapping,
    Response, ServerName, ServiceUrn, Validation,
};

use super::choose::Choice;
use super::search::{Civic, Hit, Hits, NEARLY_ONE, Probe, Search, Stop, Target};
use super::{Answer, Effort, Referee, Step, moment};
use crate::service::{Level, names_of};
use crate::{Atlas, Destination, digest};

/// So many addresses are named when they lead to different mappings.
const MOST_RIVALS: usize = 5;

impl Atlas {
    pub(super) fn find(
        &self,
        query: &FindService,
        now: Timestamp,
        effort: Effort,
        failure: Option<&Faults>,
        grades: &mut Option<Grades>,
    ) -> Result<Answer, Stop> {
        let mut search = Search::new(self, query.location.place(), moment(query, now), effort)?;
        if let Some(found) = search.additional_data(query)? {
            return Ok(Answer::Reply(Response::FindService(found)));
        }
        let chain = self.chain_in_view(&query.service)?;
        let mut choice = search.choose(&chain, &query.path, failure.is_none())?;
        let is_placed = |choice: &Option<Choice<'_>>| choice.as_ref().is_some_and(|choice| !choice.hits.is_empty());
        for translation in query.location.translations() {
            if is_placed(&choice) {
                break;
            }
            let mut other = Search::new(self, translation, moment(query, now), effort)?;
            if let found = other.choose(&chain, &query.path, failure.is_none())?
                && is_placed(&found)
            {
                (search, choice) = (other, found);
            }
        }
        *grades = search.found().and_then(Match::grades);
        let mut is_loop = query.path.contains(&self.settings.name);
        if let Some(referral) = choice.as_ref().filter(|choice| matches!(choice.step, Step::Coverage | Step::Parent)) {
            let referees = self.referees(&referral.hits, &query.path);
            if !referees.is_empty() {
                return Ok(Answer::Refer(referees));
            }
            (is_loop, choice) = (true, search.choose(&chain, &query.path, false)?);
        }
        match (choice, failure) {
            (Some(choice), _) => {
                search.reply(query, &chain, &choice, now).map(|found| Answer::Reply(Response::FindService(found)))
            }
            (None, Some(failure)) => Ok(Answer::Reply(Response::Errors(failure.clone()))),
            (None, None) if is_loop => Err(loop_fault().into()),
            (None, None) => Err(search.miss(&chain)?.into()),
        }
    }

    /// The servers of these coverage regions, or with none the parent; but no one if the query has been there or here.
    pub(super) fn referees(&self, regions: &[Hit<'_>], path: &[ServerName]) -> Vec<Referee> {
        let children = regions.iter().filter_map(|hit| match &hit.zone.destination {
            Destination::Server(server) => Some(server),
            _ => None,
        });
        let (name, mut referees) = (&self.settings.name, Vec::<Referee>::new());
        for server in children.chain(self.settings.parent.iter().filter(|_| regions.is_empty())) {
            let is_new =
                server != name && !path.contains(server) && referees.iter().all(|known| known.server != *server);
            if is_new && !path.contains(name) && referees.len() < self.settings.max_mappings {
                referees.push(Referee { server: server.clone(), is_parent: regions.is_empty() });
            }
        }
        referees
    }

    pub(super) fn default_for(&self, service: &ServiceUrn) -> Option<&Vec<String>> {
        let defaults = &self.settings.defaults;
        let under =
            |name: &ServiceUrn| defaults.iter().find(|(known, _)| names_of(known)[0] == *name).map(|(_, uris)| uris);
        if defaults.is_empty() { None } else { names_of(service).iter().find_map(under) }
    }
}

pub(super) fn loop_fault() -> Fault {
    Fault::new(FaultKind::Loop, "the next server to ask is already in the path")
}

impl<'a> Search<'a, '_> {
    fn reply(
        &mut self,
        query: &FindService,
        chain: &[Level],
        choice: &Choice<'a>,
        now: Timestamp,
    ) -> Result<FindServiceResponse, Stop> {
        let (atlas, settings) = (self.atlas, &self.atlas.settings);
        // The caller may be in the lesser part of an area, which has a PSAP.
        let is_unserved = |hit: &&Hit<'_>| hit.zone.destination == Destination::NotImplemented;
        let reaches_beyond = choice.hits.iter().filter(is_unserved).map(|hit| hit.share).sum::<f64>() < NEARLY_ONE
            && choice.hits.iter().any(|hit| hit.zone.destination == Destination::Uris);
        if choice.hits.first().filter(is_unserved).is_some() && !reaches_beyond {
            return Err(Fault::new(
                FaultKind::ServiceNotImplemented,
                format!("{} is not offered at this location", query.service),
            )
            .into());
        }
        let service = if choice.level == 0 { &query.service } else { &chain[choice.level].service };
        let as_of = query.as_of.filter(|_| self.at > now.as_second());
        let horizon = self.horizon(chain, choice)?;
        let soonest = self.at + settings.least_lifetime();
        let expires = |until: i64| match Timestamp::from_second(until.min(horizon).max(soonest)) {
            Ok(moment) if as_of.is_none() => Expires::At(moment),
            _ => Expires::NoCache,
        };

        // RFC 5582 §7.1: a civic boundary that is wider than the best is no answer.
        let is_wider = |hit: &Hit<'_>| hit.part.is_some() && hit.size > choice.hits[0].size;
        let served = choice.hits.iter().filter(|hit| hit.zone.destination == Destination::Uris && !is_wider(hit));
        let first = served.clone().next();
        let mut served = served.filter(|hit| first.is_some_and(|first| settings.gives_beside(first, hit)));
        let mut mappings = Vec::with_capacity(choice.hits.len().min(settings.max_mappings));
        for hit in served.by_ref().take(settings.max_mappings) {
            let boundary = self.safe_boundary(chain, choice, hit, query.boundary_by_value)?;
            let until = hit.zone.safe_at(self.at).map_or(hit.zone.period.until, |safe| safe.until);
            let expires = expires(until).min(hit.zone.mapping.expires());
            mappings.push(
                hit.zone.mapping.clone().with_service(service.clone()).with_boundary(boundary).with_expires(expires),
            );
        }
        if let Some(uris) = atlas.default_for(service).filter(|_| choice.step == Step::Default) {
            let id = format!(
                "default-{:.12}",
                digest(uris.iter().map(String::as_str).chain([service.as_str()])).to_string()
            );
            let blank = Mapping::new(settings.name.clone(), &id, Timestamp::UNIX_EPOCH).with_service(service.clone());
            let mapping = settings.with_dial_string(uris.iter().fold(blank, |mapping, uri| mapping.with_uri(uri)));
            mappings.push(mapping.with_expires(expires(i64::MAX)));
        }

        let mut found = FindServiceResponse::new(mappings, atlas.trailer(&query.path, Some(&query.location)));
        found.as_of = as_of;
        let mut warn = |kind, message: String| found.trailer.warn(&settings.name, Fault::new(kind, message));
        if choice.level > 0 {
            warn(
                FaultKind::ServiceSubstitution,
                format!("{} has no mapping here, so this is {service}", query.service),
            );
        }
        match choice.step {
            Step::Nearest => {
                warn(FaultKind::DefaultMappingReturned, "no boundary holds the location, so this is the nearest".into())
            }
            Step::Default => {
                warn(FaultKind::DefaultMappingReturned, "no boundary holds the location, so this is the default".into())
            }
            _ => {}
        }
        if let (true, Target::Civic(civic)) = (query.validate, self.target.clone()) {
            match self.validation(query, &civic, choice)? {
                Some(validation) => found.validation = Some(Box::new(validation)),
                None => {
                    warn(FaultKind::LocationValidationUnavailable, "this server has no addresses for the area".into())
                }
            }
        }
        if settings.i3.is_some() {
            self.remark(&mut found, choice, served.next().is_some());
        }
        Ok(found)
    }

    /// The end of the mapping lifetime, or the next known change at the location if that is sooner.
    fn horizon(&mut self, chain: &[Level], choice: &Choice<'a>) -> Result<i64, Exhausted> {
        let (atlas, at) = (self.atlas, self.at);
        let end =
            at.saturating_add(atlas.settings.lifetime_seconds).min(self.found().map_or(i64::MAX, Match::next_change));
        if atlas.next_change_after(at) >= end {
            return Ok(end);
        }
        let (target, spot, mut changing) = (self.target.clone(), choice.spot.map(Footprint::point), Hits::new());
        let own = match &target {
            Target::Shape(footprint) => Probe::Shape(footprint),
            Target::Civic(civic) => Probe::Elements(civic),
        };
        for probe in spot.iter().map(Probe::Shape).chain([own]) {
            for zones in atlas.services.layers_of(&chain[..=choice.level]).flat_map(|layer| layer.both()) {
                self.collect(zones, 0, probe, |zone| zone.period.next_change(at) < end, &mut changing)?;
            }
        }
        Ok(changing.iter().map(|hit| hit.zone.period.next_change(at)).fold(end, i64::min))
    }

    fn validation(
        &mut self,
        query: &FindService,
        Civic { address, found, .. }: &Civic<'a, '_>,
        choice: &Choice<'a>,
    ) -> Result<Option<Validation>, Exhausted> {
        let Some(found) = found else { return Ok(None) };
        let Some(verdict) = found.verdict(&mut self.budget)? else { return Ok(None) };
        // A town that one of our civic boundaries names is not invalid. We merely have none of its addresses.
        let is_vouched_for = |element| {
            choice
                .hits
                .first()
                .and_then(|hit| hit.part)
                .is_some_and(|part| part.get(element).is_some() && crate::covers(part, address))
        };
        if verdict.invalid.filter(|&element| element <= CivicElement::A5).is_some_and(is_vouched_for) {
            return Ok(None);
        }
        let mut validation = verdict.lists(address);
        let wants = |kind| query.additional_location == kind || query.additional_location == AdditionalLocation::Any;
        if wants(AdditionalLocation::Complete) {
            validation.complete = found.completed(address, &mut self.budget)?;
        }
        if wants(AdditionalLocation::Similar) && verdict.invalid.is_some() {
            validation.similar = found.similar(address, self.atlas.settings.max_similar, &mut self.budget)?;
        }
        let next = Timestamp::from_second(verdict.next_change(self.at));
        validation.revalidate_after = Some(next.map_or(Expires::Never, Expires::At));
        Ok(Some(validation))
    }

    /// Why there is no mapping.
    fn miss(&mut self, chain: &[Level]) -> Result<Fault, Exhausted> {
        let service = &chain[0].service;
        if chain.iter().all(|level| level.layers.is_empty()) {
            return Ok(Fault::new(
                FaultKind::ServiceNotImplemented,
                format!("this server knows neither {service} nor a service above it"),
            ));
        }
        let Target::Civic(civic) = self.target.clone() else {
            return Ok(Fault::new(FaultKind::NotFound, format!("no boundary of {service} holds this location")));
        };
        let mut message = format!("this address leads to no single mapping of {service}");
        let Some(found) = &civic.found else { return Ok(Fault::new(FaultKind::NotFound, message)) };
        let mut rivals: Vec<String> = Vec::new();
        for rival in
            found.explain(self.atlas.settings.road_offset_m).take_while(|rival| rival.has_say).take(4 * MOST_RIVALS)
        {
            let near = match rival.grades.number {
                NumberGrade::Point | NumberGrade::Range => "",
                NumberGrade::Between | NumberGrade::Beyond => "near ",
                NumberGrade::None => "anywhere on ",
            };
            let line = format!("{near}{}", one_line(&rival.address));
            rivals.extend((!rivals.contains(&line)).then_some(line));
        }
        if !rivals.is_empty() {
            let more = (rivals.len() > MOST_RIVALS)
                .then_some("others")
                .or(found.is_anywhere_in_town().then_some("elsewhere in the town"));
            let named: Vec<&str> = rivals.iter().take(MOST_RIVALS).map(String::as_str).chain(more).collect();
            message += &format!("; it may be {}", named.join(", or "));
        }
        // `lostd validate` reads the element from the end of the message.
        if let Some(element) = found.verdict(&mut self.budget)?.and_then(|verdict| verdict.invalid) {
            message += &format!(": {} is invalid", element.name());
        }
        Ok(Fault::new(FaultKind::NotFound, message))
    }
}
