//! `draft-ietf-ecrit-lost-00`, an earlier protocol in the same namespace, served by translation.

use jiff::Timestamp;

use crate::write::{self, attribute, leaf, open_root, put};
use crate::xml::{self, Element, escape};
use crate::{
    Boundary, Expires, Fault, FaultKind, FindService, FindServiceResponse, Limits, ListServices, Location, Place,
    Request, Response, ServiceUrn, ns, read,
};

const CIVIL: &str = "urn:ietf:params:xml:ns:pidf:geopriv10:civilLoc";
/// For what has no expiry of its own. The draft demands a positive number.
const DAY: i64 = 86_400;

/// A draft-00 query.
#[derive(Clone, Debug)]
pub struct Query {
    is_civic: bool,
    request: Result<Request, Fault>,
}

impl Query {
    /// Reads `findLoSTByGeo`, `findLoSTByCivic` or `listServices`. Any other document gives none.
    pub fn from_xml(document: &[u8], limits: &Limits) -> Option<Self> {
        let query = xml::read(document, limits, |root| {
            let is_query = matches!(root.name(), "findLoSTByGeo" | "findLoSTByCivic" | "listServices");
            let query = || Self { is_civic: root.name() == "findLoSTByCivic", request: translate(root, limits) };
            Ok((is_query && root.namespace() == ns::LOST).then(query))
        });
        query.ok().flatten()
    }

    /// The RFC 5222 query that asks the same. It is recursive, since the draft has no redirect.
    pub fn request(&self) -> Result<&Request, &Fault> {
        self.request.as_ref()
    }

    /// Writes the answer to [`request`](Self::request) as the draft would.
    pub fn reply(&self, response: &Response, now: Timestamp) -> String {
        let (name, attributes, content) = match response {
            Response::FindService(found) => self.mapping(found, now),
            Response::ListServices(list) => {
                let mut content = String::new();
                list.services.iter().for_each(|service| leaf(&mut content, "service", service.as_str()));
                ("returnServices", Some(DAY), content)
            }
            Response::Errors(errors) if !errors.faults.is_empty() => self.error(&errors.faults[0]),
            _ => self.error(&Fault::new(FaultKind::NotFound, "no server has a mapping for this location")),
        };
        let mut out = String::new();
        open_root(&mut out, name, ns::LOST);
        attributes.iter().for_each(|seconds| attribute(&mut out, "timeToLive", &seconds.to_string()));
        put!(out, ">", &content, "</", name, ">");
        out
    }

    fn mapping(&self, found: &FindServiceResponse, now: Timestamp) -> (&'static str, Option<i64>, String) {
        let Some(mapping) = found.mappings.first() else {
            return self.error(&Fault::new(FaultKind::NotFound, "there is no mapping for this location"));
        };
        let mut out = String::new();
        let name =
            mapping.display_names().first().map(|name| name.text()).or(mapping.uris().first().map(String::as_str));
        leaf(&mut out, "displayName", name.unwrap_or_default());
        if let Some(Boundary::Value(boundary)) = mapping.boundary() {
            // The draft has room for one part, and any part of a boundary is safe to cache.
            let largest = boundary.polygons.iter().max_by_key(|polygon| polygon.exterior().positions().len());
            largest.into_iter().for_each(|polygon| write::polygon(&mut out, polygon));
            let is_whole = |region: &&crate::CivicAddress| region.iter().all(|(name, _)| name.namespace() == ns::CIVIC);
            if let Some(region) = boundary.civic.first().filter(is_whole) {
                put!(out, "<region xmlns:c=\"", CIVIL, "\">");
                region.iter().for_each(|(name, value)| leaf(&mut out, &format!("c:{name}"), value));
                out.push_str("</region>");
            }
        }
        if let Some(validation) = &found.validation {
            leaf(&mut out, "validated", &validation.valid.iter().map(|name| name.name()).collect::<Vec<_>>().join(" "));
        }
        mapping.uris().iter().for_each(|uri| leaf(&mut out, "uri", uri));
        mapping.service_number().into_iter().for_each(|number| leaf(&mut out, "dialstring", number));
        let seconds = match mapping.expires() {
            Expires::NoCache => 1,
            Expires::At(moment) => (moment.as_second() - now.as_second()).max(1),
            Expires::Never => DAY,
        };
        (if self.is_civic { "responseCivic" } else { "responseGeo" }, Some(seconds), out)
    }

    fn error(&self, fault: &Fault) -> (&'static str, Option<i64>, String) {
        let name = match fault.kind {
            FaultKind::ServiceNotImplemented => "invalidService",
            _ if self.is_civic => "invalidCivicData",
            _ => "invalidGeoData",
        };
        let mut out = String::from("<explanation");
        attribute(&mut out, "language", &fault.lang);
        out.push('>');
        escape(&mut out, &fault.message);
        (name, None, out + "</explanation>")
    }
}

fn translate(root: Element<'_>, limits: &Limits) -> Result<Request, Fault> {
    let service = root.child("service").filter(|service| !service.text().is_empty());
    let service = service.map(|service| service.text().parse::<ServiceUrn>()).transpose()?;
    let place = match root.name() {
        "listServices" => return Ok(ListServices::new(service).into()),
        "findLoSTByCivic" => {
            let civic =
                root.children().find(|child| matches!(child.name(), "civicLocation" | "civilAddress" | "civicAddress"));
            civic.map(read::address).transpose()?.map(Place::Civic)
        }
        _ => root
            .children()
            .find_map(|child| read::shape(child, limits.vertices).transpose())
            .transpose()?
            .map(Place::Geodetic),
    };
    let place = place.ok_or_else(|| root.blame(Fault::location_invalid("the location is missing")))?;
    let query = FindService::new(Location::new("draft-00", place), service.unwrap_or_else(ServiceUrn::sos));
    let validate = read::flag(root, "validate")?.unwrap_or(false);
    Ok(FindService { recursive: true, boundary_by_value: true, validate, ..query }.into())
}
