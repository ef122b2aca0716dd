//! Writes mappings and their boundaries.

use super::location::{address, polygon};
use super::{attribute, expires, extensions, leaf, put, time};
use crate::xml::escape;
use crate::{Boundary, BoundaryReference, Mapping, ServiceBoundary, ns};

/// The two stretches of a mapping's XML that every reply has in common.
#[derive(Clone, Debug)]
pub(crate) struct MappingXml {
    /// From after `expires` to before `<service>`, and then from after the boundary to the end.
    both: Box<str>,
    split: usize,
}

impl MappingXml {
    fn halves(&self) -> (&str, &str) {
        self.both.split_at(self.split)
    }

    fn new(mapping: &Mapping) -> Self {
        let mut head = String::from("\" lastUpdated=\"");
        time(&mut head, mapping.last_updated());
        put!(head, "\" source=\"", mapping.source().as_str(), "\"");
        attribute(&mut head, "sourceId", mapping.source_id());
        head.push('>');
        let names = mapping.display_names().iter().map(|name| (name.text(), name.lang()));
        // Kamailio 5.6 crashes on a mapping with no displayName.
        let stand_in = mapping.uris().first().filter(|_| names.len() == 0).map(|uri| (uri.as_str(), "en"));
        for (text, lang) in names.chain(stand_in) {
            put!(head, "<displayName xml:lang=\"", lang, "\">");
            escape(&mut head, text);
            head.push_str("</displayName>");
        }

        let mut tail = String::new();
        mapping.uris().iter().for_each(|uri| leaf(&mut tail, "uri", uri));
        if let Some(number) = mapping.service_number() {
            leaf(&mut tail, "serviceNumber", number);
        }
        extensions(&mut tail, mapping.extensions());
        tail.push_str("</mapping>");
        Self { split: head.len(), both: (head + &tail).into() }
    }
}

pub(crate) fn lone_mapping(mapping: &Mapping) -> String {
    let mut out = format!("<mapping xmlns=\"{}\"", ns::LOST);
    after_name(&mut out, mapping);
    out
}

pub(super) fn mapping(out: &mut String, mapping: &Mapping) {
    out.push_str("<mapping");
    after_name(out, mapping);
}

fn after_name(out: &mut String, mapping: &Mapping) {
    let fixed = mapping.fixed.written.get_or_init(|| MappingXml::new(mapping));
    out.push_str(" expires=\"");
    expires(out, mapping.expires());
    let (head, tail) = fixed.halves();
    out.push_str(head);
    if let Some(service) = mapping.service() {
        put!(out, "<service>", service.as_str(), "</service>");
    }
    match mapping.boundary() {
        Some(Boundary::Value(value)) => boundary(out, value),
        Some(Boundary::Reference(key)) => reference(out, key),
        None => {}
    }
    out.push_str(tail);
}

fn reference(out: &mut String, reference: &BoundaryReference) {
    put!(out, "<serviceBoundaryReference source=\"", reference.source().as_str(), "\"");
    attribute(out, "key", reference.key());
    out.push_str("/>");
}

/// RFC 5222 §5.5: the parts within one element add up, and elements of different profiles are alternatives.
pub(super) fn boundary(out: &mut String, boundary: &ServiceBoundary) {
    if !boundary.polygons.is_empty() {
        out.push_str("<serviceBoundary profile=\"geodetic-2d\">");
        boundary.polygons.iter().for_each(|part| polygon(out, part));
        out.push_str("</serviceBoundary>");
    }
    if !boundary.civic.is_empty() {
        out.push_str("<serviceBoundary profile=\"civic\">");
        boundary.civic.iter().for_each(|part| address(out, part));
        out.push_str("</serviceBoundary>");
    }
}
