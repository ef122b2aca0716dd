//! `lostd query` and `lostd services`.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result};
use clap::{ArgGroup, Args};
use jiff::Timestamp;
use lost_client::Hop;
use lost_proto::{
    AdditionalLocation, Circle, CivicAddress, CivicElement, FindService, ListServices, ListServicesByLocation,
    Location, Position, Request, Response, ServiceUrn, Shape,
};
use serde_json::{Value, json};

use super::Verdict;
use super::arguments::{DbFlag, ServerFlags, runtime};
use super::output::{say, say_json, tell};
use super::reply::{show, show_why};
use crate::config::{Config, Setup};
use crate::node::lock;
use crate::provision::Past;
use crate::report;

#[derive(Args)]
#[command(group(ArgGroup::new("place").args(["at", "civic", "pidf"])))]
struct Asking {
    #[command(flatten)]
    server: ServerFlags,
    /// A point, in degrees
    #[arg(long, value_name = "LAT,LON", allow_hyphen_values = true, value_parser = position)]
    at: Option<Position>,
    /// Make the point a circle
    #[arg(long, value_name = "METRES", requires = "at", conflicts_with_all = ["civic", "pidf"], allow_negative_numbers = true)]
    radius: Option<f64>,
    /// A street address, as in country=US A1=CA A3=Oakland RD=Main STS=Street HNO=12
    #[arg(long, value_name = "ELEMENT=VALUE", num_args = 1.., value_parser = element)]
    civic: Vec<(CivicElement, String)>,
    /// A PIDF-LO document that holds the location
    #[arg(long, value_name = "FILE")]
    pidf: Option<PathBuf>,
    /// Follow redirects ourselves, and do not ask the server to recurse
    #[arg(long)]
    iterative: bool,
    /// Show each server that is asked, with its time and what it said
    #[arg(long)]
    trace: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Args)]
#[command(mut_group("place", |group| group.required(true)), mut_arg("server", |server| server.required(false)))]
pub struct Query {
    #[command(flatten)]
    asking: Asking,
    /// The service
    #[arg(long, value_name = "URN", default_value = "urn:service:sos")]
    service: ServiceUrn,
    /// Ask whether the address is valid, and for suggestions
    #[arg(long)]
    validate: bool,
    /// Get the service boundary too
    #[arg(long)]
    boundary: bool,
    /// Answer for a moment to come, as in 2027-01-01T00:00:00Z. With --db, also for one that has passed
    #[arg(long, value_name = "TIME", value_parser = crate::config::moment)]
    as_of: Option<Timestamp>,
    /// Answer from this database, with no server, and say why
    #[arg(long, value_name = "DB", conflicts_with = "server")]
    db: Option<String>,
    /// Answer from this revision of the database, for the moment at which it was made
    #[arg(long, value_name = "N", conflicts_with = "server")]
    revision: Option<u64>,
}

#[derive(Args)]
pub struct Services {
    #[command(flatten)]
    asking: Asking,
    /// List the services below this one, and not the top-level ones
    #[arg(long, value_name = "URN")]
    service: Option<ServiceUrn>,
}

fn position(text: &str) -> Result<Position, String> {
    let numbers: Result<Vec<f64>, _> =
        text.split([',', ' ']).filter(|part| !part.is_empty()).map(|part| part.replace('−', "-").parse()).collect();
    match numbers.as_deref() {
        Ok(&[lat, lon]) => Position::from_lat_lon(lat, lon).map_err(|fault| fault.message),
        _ => Err("write the latitude, a comma and the longitude, as in 37.775,-122.422".into()),
    }
}

fn element(text: &str) -> Result<(CivicElement, String), String> {
    let (name, value) = text.split_once('=').ok_or("write it as in A3=Oakland")?;
    let known = CivicElement::ALL.iter().map(|element| element.name()).collect::<Vec<_>>().join(" ");
    Ok((CivicElement::from_name(name.trim()).ok_or_else(|| format!("the elements are {known}"))?, value.into()))
}

impl Query {
    pub fn run(self, config: Config) -> Result<Verdict> {
        let mut query = FindService::new(self.asking.location()?.context("a location is missing")?, self.service);
        (query.recursive, query.validate, query.boundary_by_value, query.as_of) =
            (!self.asking.iterative, self.validate, self.boundary, self.as_of);
        if self.validate {
            query.additional_location = AdditionalLocation::Any;
        }
        if self.asking.server.is_given() || (self.db.is_none() && config.db.is_none()) {
            return self.asking.ask(config, query.into());
        }
        let (setup, when) = (Setup::new(config)?, (self.revision, query.as_of.take()));
        let past = DbFlag { db: self.db }.with(&setup.config, |store| Ok(Past::load(store, &setup, when, None)?))?;
        let (why, response) = (report::Explanation::new(&past.atlas, &query, past.moment), past.answer(&query.into()));
        let (revision, moment) = (past.revision.number, format!("{:.0}", past.moment));
        past.caveat.iter().for_each(|caveat| tell(format!("note: {caveat}")));
        if self.asking.json {
            let mut reply = report::reply(&response);
            (reply["revision"], reply["moment"], reply["explanation"]) = (revision.into(), moment.into(), json!(why));
            say_json(&reply)?;
        } else {
            show(&response);
            say(format!("From revision {revision}, at {moment}."));
            show_why(&why);
        }
        Ok(verdict(&response))
    }
}

impl Services {
    pub fn run(self, config: Config) -> Result<Verdict> {
        let Some(location) = self.asking.location()? else {
            return self.asking.ask(config, ListServices::new(self.service).into());
        };
        let mut query = ListServicesByLocation::new(location, self.service);
        query.recursive = !self.asking.iterative;
        self.asking.ask(config, query.into())
    }
}

impl Asking {
    fn location(&self) -> Result<Option<Location>> {
        Ok(Some(match (self.at, self.radius, &self.pidf) {
            (Some(centre), Some(radius), _) => Location::new(
                "here",
                Shape::Circle(Circle::new(centre, radius).map_err(|fault| super::Usage(fault.message))?),
            ),
            (Some(point), None, _) => Location::new("here", point),
            (.., Some(path)) => std::fs::read(path)
                .map_err(anyhow::Error::from)
                .and_then(|pidf| Ok(Location::from_pidf(&pidf)?))
                .with_context(|| path.display().to_string())?,
            _ if self.civic.is_empty() => return Ok(None),
            _ => Location::new("here", self.civic.iter().cloned().collect::<CivicAddress>()),
        }))
    }

    fn ask(&self, config: Config, request: Request) -> Result<Verdict> {
        let (hops, shows_hops) = (Arc::new(Mutex::new(Vec::new())), self.trace && !self.json);
        let traced = hops.clone();
        let client =
            self.server.client(config)?.on_hop(move |hop| lock(&traced).push(trace(hop, shows_hops))).build()?;
        let server = self.server.server()?;
        let answer = runtime()?.block_on(async {
            match request {
                Request::FindService(query) => client.find_service(server, query).await.map(Response::FindService),
                other => client.query(server, other).await,
            }
        });
        let response = match answer {
            Ok(response) => response,
            Err(error) if error.faults().is_some() || error.kind() == lost_client::ErrorKind::Loop => {
                Response::Errors(error.into_faults(Config::default().name()))
            }
            Err(error) => {
                if self.json {
                    let kind = error.clone().into_faults(Config::default().name()).faults[0].kind.name();
                    say_json(&json!({ "error": { "kind": kind, "message": error.to_string() } }))?;
                }
                return Err(error.into());
            }
        };
        if self.json {
            let mut reply = report::reply(&response);
            if self.trace {
                reply["trace"] = lock(&hops).drain(..).collect();
            }
            say_json(&reply)?;
        } else {
            show(&response);
        }
        Ok(verdict(&response))
    }
}

fn verdict(response: &Response) -> Verdict {
    let is_invalid = matches!(response, Response::FindService(found) if found.validation.as_ref().is_some_and(|verdict| !verdict.invalid.is_empty()));
    if is_invalid || matches!(response, Response::Errors(_)) { Verdict::No } else { Verdict::Yes }
}

fn trace(hop: &Hop<'_>, is_shown: bool) -> Value {
    let outcome = match hop.outcome {
        Ok(Response::Redirect(redirect)) => format!("redirect to {}", redirect.target),
        Ok(response) => report::outcome(response).into(),
        Err(error) => error.to_string(),
    };
    let (server, url, milliseconds) = (hop.server.to_string(), hop.url.to_string(), hop.elapsed.as_secs_f64() * 1000.0);
    if is_shown {
        say(format!(
            ";; {server}{} in {milliseconds:.1} ms: {outcome}",
            if server == url { String::new() } else { format!(" ({url})") }
        ));
    }
    json!({ "server": server, "url": url, "milliseconds": milliseconds, "outcome": outcome })
}
