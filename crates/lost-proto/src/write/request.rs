//! Writes queries.

use super::location::{address, shape};
use super::{as_of, attribute, extensions, leaf, open_root, path, put};
use crate::{AdditionalLocation, FindService, Location, Place, Request, ns};

pub(crate) fn request(request: &Request) -> String {
    let mut out = String::with_capacity(512);
    open_root(&mut out, request.name(), ns::LOST);
    let service = match request {
        Request::FindService(query) => {
            options(&mut out, query);
            Some(&query.service)
        }
        Request::GetServiceBoundary(query) => {
            attribute(&mut out, "key", &query.key);
            None
        }
        Request::ListServices(query) => query.service.as_ref(),
        Request::ListServicesByLocation(query) => {
            attribute(&mut out, "recursive", &query.recursive.to_string());
            query.service.as_ref()
        }
    };
    out.push('>');
    request.location().into_iter().for_each(|each| location(&mut out, each));
    service.into_iter().for_each(|service| leaf(&mut out, "service", service.as_str()));
    path(&mut out, request.path());
    if let Request::FindService(query) = request {
        as_of(&mut out, query.as_of);
    }
    extensions(&mut out, request.extensions());
    put!(out, "</", request.name(), ">");
    out
}

fn options(out: &mut String, query: &FindService) {
    attribute(out, "recursive", &query.recursive.to_string());
    attribute(out, "serviceBoundary", if query.boundary_by_value { "value" } else { "reference" });
    if query.validate {
        attribute(out, "validateLocation", "true");
    }
    let wanted = match query.additional_location {
        AdditionalLocation::None => return,
        AdditionalLocation::Similar => "similar",
        AdditionalLocation::Complete => "complete",
        AdditionalLocation::Any => "any",
    };
    attribute(out, "xmlns:rli", ns::SIMILAR);
    attribute(out, "rli:returnAdditionalLocation", wanted);
}

fn location(out: &mut String, location: &Location) {
    if let Some(verbatim) = &location.verbatim {
        return out.push_str(verbatim);
    }
    out.push_str("<location");
    attribute(out, "id", location.id().unwrap_or("location"));
    put!(out, " profile=\"", location.place().profile(), "\">");
    match location.place() {
        Place::Geodetic(drawn) => shape(out, drawn),
        Place::Civic(civic) => address(out, civic),
    }
    out.push_str("</location>");
}
