//! Reads replies, in whatever order their parts come.

use std::sync::Arc;

use super::civic::names;
use super::mapping::{boundary, expires};
use super::{address, is_lost, mapping, path, time};
use crate::fault::quoted;
use crate::xml::{Element, language, token};
use crate::{
    BoundaryResponse, Extension, Fault, FaultKind, Faults, FindServiceResponse, Redirect, Response, ServerName,
    ServiceList, Trailer, Validation, ns,
};

pub(crate) fn response(root: Element<'_>, sender: &ServerName) -> Result<Response, Fault> {
    let lacks = |what: &str| root.blame(Fault::bad_request(format!("{what} is missing")));
    let list = || {
        let services = root.child("serviceList").map(Element::text).unwrap_or_default().split_ascii_whitespace();
        ServiceList::new(services.filter_map(|urn| urn.parse().ok()).collect(), trailer(root, sender))
    };
    Ok(match if is_lost(root) { root.name() } else { "" } {
        "findServiceResponse" => {
            let mappings = root.children().filter(|&child| child.name() == "mapping" && is_lost(child));
            let mappings = mappings.map(|each| mapping(each, Some(sender))).collect::<Result<Vec<_>, _>>()?;
            if mappings.is_empty() {
                return Err(lacks("a mapping"));
            }
            Response::FindService(FindServiceResponse {
                mappings,
                validation: root.child("locationValidation").map(validation).map(Box::new),
                as_of: root.child("asOf").and_then(|as_of| time(as_of.text()).ok()),
                trailer: trailer(root, sender),
            })
        }
        "getServiceBoundaryResponse" => {
            let boundary = Some(boundary(root, true)?).filter(|boundary| !boundary.is_empty());
            let boundary = Arc::new(boundary.ok_or_else(|| lacks("a boundary"))?);
            Response::GetServiceBoundary(BoundaryResponse::new(boundary, trailer(root, sender)))
        }
        "listServicesResponse" => Response::ListServices(list()),
        "listServicesByLocationResponse" => Response::ListServicesByLocation(list()),
        "errors" => Response::Errors(faults(root, sender)),
        "redirect" => Response::Redirect(Redirect {
            target: root.attribute("target").ok_or_else(|| lacks("the target"))?.parse()?,
            source: source(root, sender),
            message: token(root.attribute("message").unwrap_or_default()).into(),
            extensions: root.children().filter_map(Extension::of).collect(),
        }),
        _ => return Err(Fault::bad_request(format!("{} is not a LoST reply", quoted(root.name())))),
    })
}

fn source(element: Element<'_>, sender: &ServerName) -> ServerName {
    element.attribute("source").filter(|name| !name.is_empty()).map_or(sender.clone(), ServerName::salvage)
}

fn trailer(root: Element<'_>, sender: &ServerName) -> Trailer {
    let mut trailer = Trailer::default();
    for child in root.children() {
        match child.name() {
            "asOf" => {}
            _ if !is_lost(child) => trailer.extensions.extend(Extension::of(child)),
            "warnings" if child.children().next().is_some() => trailer.warnings.push(faults(child, sender)),
            "path" => trailer.path.extend(path(child)),
            "locationUsed" => trailer.location_used = child.attribute("id").map(|id| token(id).into()),
            _ => {}
        }
    }
    if trailer.path.is_empty() {
        trailer.path.push(sender.clone());
    }
    trailer
}

pub(crate) fn faults(element: Element<'_>, sender: &ServerName) -> Faults {
    let mut all = Faults { source: source(element, sender), faults: Vec::new(), extensions: Vec::new() };
    for child in element.children() {
        if !is_lost(child) {
            all.extensions.extend(Extension::of(child));
            continue;
        }
        let message = token(child.attribute("message").unwrap_or(child.text()));
        // RFC 5222 §12.1 names a locationProfileError that §13.1 calls otherwise.
        let name = if child.name() == "locationProfileError" { "locationProfileUnrecognized" } else { child.name() };
        let fault = match FaultKind::ALL.iter().find(|kind| kind.name().eq_ignore_ascii_case(name)) {
            Some(&kind) => Fault { kind, message: message.into(), lang: language(child.lang().unwrap_or("en")) },
            None => Fault::new(FaultKind::ServerError, format!("{} {message}", quoted(name)).trim_end()),
        };
        if !all.has(fault.kind) {
            all.faults.push(fault);
        }
    }
    all
}

fn validation(element: Element<'_>) -> Validation {
    let mut validation = Validation::default();
    let held = |holder: Element<'_>| holder.child("civicAddress").and_then(|civic| address(civic).ok());
    for child in element.children() {
        match (child.namespace(), child.name()) {
            (ns::LOST | "", "valid") => validation.valid = names(child),
            (ns::LOST | "", "invalid") => validation.invalid = names(child),
            (ns::LOST | "", "unchecked") => validation.unchecked = names(child),
            (ns::SIMILAR, "completeLocation") => validation.complete = held(child),
            (ns::SIMILAR, "similarLocation") => validation.similar.extend(held(child)),
            (ns::PLANNED, "revalidateAfter") => validation.revalidate_after = expires(child.text()).ok(),
            _ => validation.extensions.extend(Extension::of(child)),
        }
    }
    validation
}
