//! From a request to a reply, or to the servers that should be asked.

mod boundary;
mod choose;
mod find;
mod i3;
mod list;
mod samples;
mod search;

use jiff::Timestamp;
use lost_address::{Depth, Explained, Grades};
use lost_geo::{Budget, Exhausted, Xy};
use lost_proto::{
    BoundaryResponse, Fault, FaultKind, Faults, FindService, Location, Place, Request, Response, ServerName, Trailer,
};

use crate::{Atlas, Zone};
pub use boundary::square_in;
pub(crate) use samples::Samples;
use search::{Search, Stop};

/// RFC 5222 sets no bound, and a real tree is a few levels deep.
const LONGEST_PATH: usize = 16;
const MOST_EXPLAINED: usize = 50;

#[derive(Debug)]
pub enum Answer {
    Reply(Response),
    /// Ask these, the best first. If that brings no mapping, [`Atlas::answer_alone`] says what is left.
    Refer(Vec<Referee>),
}

/// A server to ask.
#[derive(Clone, Debug, PartialEq)]
pub struct Referee {
    pub server: ServerName,
    pub is_parent: bool,
}

/// How much work an answer may take.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Effort {
    /// About a tenth of a millisecond, which holds up no other call. Past that the answer is [`Exhausted`].
    Quick,
    /// All that it takes. The overlaps of a shape that would take more than a second or so are estimated.
    Full,
}

/// The step of "Choosing the answer" that gave a mapping or a referral.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Step {
    Own,
    Coverage,
    Substitution,
    Parent,
    Nearest,
    Default,
}

/// Why a query is answered as it is.
#[derive(Debug, Default)]
pub struct Explanation<'a> {
    pub step: Option<Step>,
    /// The zones that were chosen, each with the share of the location that it holds.
    pub zones: Vec<(&'a Zone, f64)>,
    /// Some of the places where a civic address was put.
    pub spots: Vec<Xy>,
    /// The records that it may be, the best first.
    pub candidates: Vec<Explained>,
}

impl Effort {
    pub(crate) fn budget(self) -> Budget {
        match self {
            Self::Quick => Budget::new(40_000),
            Self::Full => Budget::unlimited(),
        }
    }
}

impl Atlas {
    /// Never fails with [`Effort::Full`].
    pub fn answer(&self, request: &Request, now: Timestamp, effort: Effort) -> Result<Answer, Exhausted> {
        self.respond(request, now, effort, None, &mut None)
    }

    /// The same, with the grades of the best candidate if an address was asked about and had one.
    pub fn answer_graded(
        &self,
        request: &Request,
        now: Timestamp,
        effort: Effort,
    ) -> Result<(Answer, Option<Grades>), Exhausted> {
        let mut grades = None;
        self.respond(request, now, effort, None, &mut grades).map(|answer| (answer, grades))
    }

    /// The reply once the servers that we were referred to have ended in `failure`.
    pub fn answer_alone(
        &self,
        request: &Request,
        now: Timestamp,
        effort: Effort,
        failure: &Faults,
    ) -> Result<Response, Exhausted> {
        Ok(match self.respond(request, now, effort, Some(failure), &mut None)? {
            Answer::Reply(response) => response,
            Answer::Refer(_) => Response::Errors(failure.clone()),
        })
    }

    pub fn explain(&self, query: &FindService, now: Timestamp) -> Explanation<'_> {
        let explain = || {
            let mut search = Search::new(self, query.location.place(), moment(query, now), Effort::Full)?;
            let choice = search.choose(&self.chain_in_view(&query.service)?, &query.path, true)?;
            let (offset, mut candidates) = (self.settings.road_offset_m, Vec::new());
            let spots = search.found().into_iter().flat_map(|found| found.spots(offset));
            if let (Place::Civic(address), Some(_)) = (query.location.place(), search.found()) {
                let found = self.addresses.find(address, search.at, Depth::Explain, &mut Budget::unlimited())?;
                candidates.extend(found.explain(offset).take(MOST_EXPLAINED));
            }
            let zones = choice.iter().flat_map(|choice| &choice.hits).map(|hit| (hit.zone, hit.share)).collect();
            Ok::<_, Stop>(Explanation {
                step: choice.map(|choice| choice.step),
                zones,
                spots: spots.take(200).collect(),
                candidates,
            })
        };
        explain().unwrap_or_default()
    }

    /// Our own mapping or coverage region for an address, if it has one, and where that is if it is one record.
    pub(crate) fn zone_of(
        &self,
        address: &Place,
        service: &lost_proto::ServiceUrn,
        at: i64,
    ) -> Option<(&Zone, Option<Xy>)> {
        let mut search = Search::new(self, address, at, Effort::Full).ok()?;
        let choice = search.choose(&self.services.chain(service), &[], true).ok()??;
        let spot = search.found().and_then(|found| found.sole_spot(self.settings.road_offset_m));
        choice.hits.first().filter(|_| matches!(choice.step, Step::Own | Step::Coverage)).map(|hit| (hit.zone, spot))
    }

    fn respond(
        &self,
        request: &Request,
        now: Timestamp,
        effort: Effort,
        failure: Option<&Faults>,
        grades: &mut Option<Grades>,
    ) -> Result<Answer, Exhausted> {
        let answer = match request {
            _ if request.path().len() > LONGEST_PATH => {
                Err(Fault::new(FaultKind::Loop, format!("the path exceeds the limit of {LONGEST_PATH} servers")).into())
            }
            Request::FindService(query) => self.find(query, now, effort, failure, grades),
            Request::ListServicesByLocation(query) => self.list_by_location(query, now, effort, failure),
            Request::ListServices(query) => Ok(Answer::Reply(self.list(query))),
            Request::GetServiceBoundary(query) => self.boundary(&query.key, effort),
            _ => Err(Fault::new(FaultKind::BadRequest, "this kind of query is not supported").into()),
        };
        match answer {
            Ok(answer) => Ok(answer),
            Err(Stop::Fault(fault)) => {
                Ok(Answer::Reply(Response::Errors(Faults::new(self.settings.name.clone(), fault))))
            }
            Err(Stop::Exhausted) => Err(Exhausted),
        }
    }

    fn boundary(&self, key: &str, effort: Effort) -> Result<Answer, Stop> {
        let unknown = || Fault::new(FaultKind::NotFound, "no boundary has this key; ask for the mapping again");
        let boundary = self.by_key.get(key).ok_or_else(unknown)?;
        effort.budget().spend(boundary::cost_of_writing(boundary))?;
        Ok(Answer::Reply(Response::GetServiceBoundary(BoundaryResponse::new(
            boundary.clone(),
            self.trailer(&[], None),
        ))))
    }

    /// RFC 5222 §6: the request's path, ending with our own name.
    fn trailer(&self, path: &[ServerName], location: Option<&Location>) -> Trailer {
        let name = &self.settings.name;
        let path = path.iter().chain((path.last() != Some(name)).then_some(name)).cloned().collect();
        Trailer::new(path, location.and_then(Location::id))
    }
}

/// The moment to answer for. No history is kept, so an `asOf` in the past means now.
fn moment(query: &FindService, now: Timestamp) -> i64 {
    query.as_of.map_or(now, |as_of| as_of.max(now)).as_second()
}
