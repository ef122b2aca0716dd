//! Internal to `lostd`, with no promise of stability: the commonest reply, written without building a
//! [`Response`](crate::Response).

use jiff::Timestamp;

use super::location::elements;
use super::mapping::{MappingXml, reference};
use super::response::{lists, location_used, revalidate_after};
use super::{open_root, path, put, time};
use crate::{BoundaryReference, CivicName, Expires, FindService, Mapping, Place, ServerName, ns};

/// What stays the same in every reply with this mapping: its XML before the service, the reference, and the rest.
pub fn fragments(mapping: &Mapping, boundary: Option<&BoundaryReference>) -> [String; 3] {
    let (xml, mut middle) = (MappingXml::new(mapping), String::new());
    boundary.inspect(|boundary| reference(&mut middle, boundary));
    let (head, tail) = xml.halves();
    [head.into(), middle, tail.into()]
}

/// One mapping for the service that was asked for, with no warning, from the first server that was asked.
pub struct Reply<'a> {
    /// What is answered.
    pub query: &'a FindService,
    /// Who answers.
    pub server: &'a ServerName,
    /// Of the mapping.
    pub fragments: [&'a str; 3],
    /// Of the mapping.
    pub expires: Timestamp,
    /// The elements of a civic address that make up the boundary, if any, as one bit for each `CivicElement`.
    pub region: u64,
    /// Those that are valid for good. The others are unchecked.
    pub valid: u64,
}

impl Reply<'_> {
    /// Appends it.
    pub fn write(&self, out: &mut String) {
        let Self { query, fragments: [head, reference, tail], .. } = *self;
        open_root(out, "findServiceResponse", ns::LOST);
        out.push_str("><mapping expires=\"");
        time(out, self.expires);
        put!(out, head, "<service>", query.service.as_str(), "</service>");
        if let Place::Civic(address) = query.location.place() {
            let is_in = |bits: u64, name: &CivicName| name.known().is_some_and(|known| bits >> known as u32 & 1 == 1);
            if self.region != 0 {
                out.push_str("<serviceBoundary profile=\"civic\">");
                elements(out, address.iter().filter(|(name, _)| is_in(self.region, name)));
                out.push_str("</serviceBoundary>");
            }
            out.push_str(tail);
            if query.validate {
                let list =
                    |valid| address.iter().map(|(name, _)| name).filter(move |name| is_in(self.valid, name) == valid);
                lists(out, [("valid", list(true)), ("unchecked", list(false))]);
                revalidate_after(out, Expires::Never);
                out.push_str("</locationValidation>");
            }
        } else {
            put!(out, reference, tail);
        }
        path(out, std::slice::from_ref(self.server));
        location_used(out, query.location.id());
        out.push_str("</findServiceResponse>");
    }
}
