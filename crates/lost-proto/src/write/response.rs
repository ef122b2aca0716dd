//! Writes replies.

use super::location::address;
use super::mapping::{boundary, mapping};
use super::{as_of, attribute, expires, extensions, leaf, open_root, path, put};
use crate::xml::{language, token};
use crate::{CivicName, Faults, Response, ServiceList, Trailer, Validation, ns};

pub(crate) fn response(out: &mut String, response: &Response) {
    let name = match response {
        Response::FindService(_) => "findServiceResponse",
        Response::GetServiceBoundary(_) => "getServiceBoundaryResponse",
        Response::ListServices(_) => "listServicesResponse",
        Response::ListServicesByLocation(_) => "listServicesByLocationResponse",
        Response::Errors(_) => "errors",
        Response::Redirect(_) => "redirect",
    };
    open_root(out, name, ns::LOST);
    match response {
        Response::FindService(found) => {
            out.push('>');
            found.mappings.iter().for_each(|each| mapping(out, each));
            found.validation.iter().for_each(|each| validation(out, each));
            trailer(out, &found.trailer);
            as_of(out, found.as_of);
            location_used(out, found.trailer.location_used.as_deref());
        }
        Response::GetServiceBoundary(found) => {
            out.push('>');
            boundary(out, &found.boundary);
            trailer(out, &found.trailer);
        }
        Response::ListServices(list) => service_list(out, list),
        Response::ListServicesByLocation(list) => {
            service_list(out, list);
            location_used(out, list.trailer.location_used.as_deref());
        }
        Response::Errors(errors) => faults(out, errors),
        Response::Redirect(redirect) => {
            attribute(out, "target", redirect.target.as_str());
            attribute(out, "source", redirect.source.as_str());
            message(out, &redirect.message, "en");
            out.push('>');
            extensions(out, &redirect.extensions);
        }
    }
    put!(out, "</", name, ">");
}

fn service_list(out: &mut String, list: &ServiceList) {
    out.push('>');
    leaf(out, "serviceList", &list.services.iter().map(|service| service.as_str()).collect::<Vec<_>>().join(" "));
    trailer(out, &list.trailer);
}

fn trailer(out: &mut String, trailer: &Trailer) {
    for group in &trailer.warnings {
        out.push_str("<warnings");
        faults(out, group);
        out.push_str("</warnings>");
    }
    path(out, &trailer.path);
    extensions(out, &trailer.extensions);
}

fn location_used(out: &mut String, id: Option<&str>) {
    if let Some(id) = id {
        out.push_str("<locationUsed");
        attribute(out, "id", id);
        out.push_str("/>");
    }
}

/// Ends the open start tag of `<errors>` or `<warnings>`, and writes the content.
pub(crate) fn faults(out: &mut String, group: &Faults) {
    put!(out, " source=\"", group.source.as_str(), "\">");
    for (at, fault) in group.faults.iter().enumerate() {
        if group.faults[..at].iter().all(|earlier| earlier.kind != fault.kind) {
            put!(out, "<", fault.kind.name());
            message(out, &fault.message, &fault.lang);
            out.push_str("/>");
        }
    }
    extensions(out, &group.extensions);
}

/// One .NET client picks a reply's type by substring, so a message must not spell the name of another type, even
/// where it quotes the request.
pub(crate) fn message(out: &mut String, message: &str, lang: &str) {
    const RESPELLED: [(&str, &str); 3] = [("errors", "error(s)"), ("Response", " response"), ("redirect", "re-direct")];
    let text = RESPELLED.iter().fold(message.to_owned(), |text, (word, safe)| text.replace(word, safe));
    if !token(&text).is_empty() {
        attribute(out, "message", &token(&text));
        attribute(out, "xml:lang", &language(lang));
    }
}

/// Opens a `<locationValidation>`, and writes the lists that have a name in them.
fn lists(out: &mut String, lists: [(&str, &[CivicName]); 3]) {
    // RFC 6848 §6: every token is qualified.
    let mut others: Vec<&str> = Vec::new();
    put!(out, "<locationValidation xmlns:ca=\"", ns::CIVIC, "\"");
    for (_, names) in lists {
        for namespace in names.iter().filter_map(CivicName::extension_namespace) {
            if !others.contains(&namespace) {
                attribute(out, &format!("xmlns:{}", prefix(namespace, others.len())), namespace);
                others.push(namespace);
            }
        }
    }
    out.push('>');
    for (list, names) in lists.into_iter().filter(|(_, names)| !names.is_empty()) {
        put!(out, "<", list, ">");
        for name in names {
            match others.iter().position(|&other| other == name.namespace()) {
                None => put!(out, "ca:", name.name(), " "),
                Some(at) => put!(out, &prefix(name.namespace(), at), ":", name.name(), " "),
            }
        }
        out.pop();
        put!(out, "</", list, ">");
    }
}

fn validation(out: &mut String, validation: &Validation) {
    let Validation { valid, invalid, unchecked, .. } = validation;
    lists(out, [("valid", valid), ("invalid", invalid), ("unchecked", unchecked)]);
    // NENA's matchType follows the lists.
    extensions(out, &validation.extensions);
    let complete = validation.complete.iter().map(|civic| ("completeLocation", civic));
    for (name, civic) in complete.chain(validation.similar.iter().map(|civic| ("similarLocation", civic))) {
        put!(out, "<", name, " xmlns=\"", ns::SIMILAR, "\" profile=\"civic\">");
        address(out, civic);
        put!(out, "</", name, ">");
    }
    if let Some(moment) = validation.revalidate_after {
        put!(out, "<revalidateAfter xmlns=\"", ns::PLANNED, "\">");
        expires(out, moment);
        out.push_str("</revalidateAfter>");
    }
    out.push_str("</locationValidation>");
}

fn prefix(namespace: &str, number: usize) -> String {
    match namespace {
        ns::CIVIC_EXT => "cae".into(),
        ns::NENA_CIVIC_1 => "cdx1".into(),
        ns::NENA_CIVIC_2 => "cdx2".into(),
        _ => format!("x{number}"),
    }
}
