//! Reads mappings and their boundaries.

use std::sync::Arc;

use jiff::Timestamp;

use super::request::is_known_profile;
use super::{address, is_lost, shape, time};
use crate::xml::Element;
use crate::{
    Boundary, BoundaryReference, DisplayName, Expires, Extension, Fault, Mapping, ServerName, ServiceBoundary, Shape,
    ns,
};

pub(crate) fn all_mappings(root: Element<'_>) -> Result<Vec<Mapping>, Fault> {
    root.descendants()
        .filter(|&each| each.name() == "mapping" && is_lost(each))
        .map(|each| mapping(each, None))
        .collect()
}

/// With a `sender`, this is part of a reply and a slip costs only the part that has it: a call is waiting.
/// Without, it is to be stored, and a slip is a fault.
pub(crate) fn mapping(element: Element<'_>, sender: Option<&ServerName>) -> Result<Mapping, Fault> {
    fn or_else<T>(read: Result<T, Fault>, forgiven: Option<T>, element: Element<'_>) -> Result<T, Fault> {
        read.or_else(|fault| forgiven.ok_or_else(|| element.blame(fault)))
    }
    let required = |name: &str| {
        let value = element.attribute(name).filter(|value| !value.is_empty());
        value.ok_or_else(|| Fault::bad_request(format!("the {name} attribute is missing")))
    };
    let salvaged = sender.map(|sender| required("source").map_or(sender.clone(), ServerName::salvage));
    let source = or_else(required("source").and_then(str::parse), salvaged, element)?;
    let source_id = or_else(required("sourceId"), sender.map(|_| "unknown"), element)?;
    let updated = or_else(required("lastUpdated").and_then(time), sender.map(|_| Timestamp::UNIX_EPOCH), element)?;
    let expires = or_else(required("expires").and_then(expires), sender.map(|_| Expires::NoCache), element)?;

    let mut mapping = Mapping::new(source, source_id, updated).with_expires(expires);
    for child in element.children() {
        mapping = match child.name() {
            // A signature holds only over the bytes that it came with.
            _ if child.is(ns::DSIG, "Signature") => mapping,
            _ if !is_lost(child) => Extension::of(child).into_iter().fold(mapping, Mapping::with_extension),
            "displayName" if !child.text().is_empty() => {
                mapping.with_display_name(DisplayName::new(child.text(), child.lang().unwrap_or("en")))
            }
            "service" => or_else(child.text().parse().map(Some), sender.map(|_| None), child)?
                .into_iter()
                .fold(mapping, Mapping::with_service),
            "uri" => mapping.with_uri(child.text()),
            "serviceNumber" => mapping.with_service_number(child.text()),
            "serviceBoundaryReference" => {
                let source = child.attribute("source").map_or(mapping.source().clone(), ServerName::salvage);
                let reference = child.attribute("key").map(|key| BoundaryReference::new(source, key));
                mapping.with_boundary(reference.map(Boundary::Reference))
            }
            _ => mapping,
        };
    }
    Ok(match boundary(element, sender.is_some()) {
        Ok(boundary) if !boundary.is_empty() => mapping.with_boundary(Some(Boundary::Value(Arc::new(boundary)))),
        Err(fault) if sender.is_none() => return Err(fault),
        _ => mapping,
    })
}

pub(super) fn expires(text: &str) -> Result<Expires, Fault> {
    match text.to_ascii_uppercase().as_str() {
        "NO-CACHE" => Ok(Expires::NoCache),
        "NO-EXPIRATION" => Ok(Expires::Never),
        _ => time(text).map(Expires::At),
    }
}

/// The sum of every `<serviceBoundary>` among the children of `holder`.
pub(super) fn boundary(holder: Element<'_>, lenient: bool) -> Result<ServiceBoundary, Fault> {
    let mut boundary = ServiceBoundary::default();
    let elements = holder.children().filter(|&child| child.name() == "serviceBoundary" && is_lost(child));
    for element in elements.filter(|element| is_known_profile(element.attribute("profile").unwrap_or_default())) {
        let is_collection = |part: Element<'_>| matches!(part.name(), "MultiSurface" | "MultiPolygon");
        let members = element.children().filter(|&part| is_collection(part)).flat_map(Element::descendants);
        let members = members.filter(|member| member.name() == "Polygon");
        for part in element.children().filter(|&part| !is_collection(part)).chain(members) {
            if part.name() == "civicAddress" {
                boundary.civic.extend(Some(address(part)?).filter(|address| !address.is_empty()));
                continue;
            }
            match shape(part, usize::MAX)? {
                Some(Shape::Polygon(polygon)) => boundary.polygons.push(polygon),
                Some(curved) if !lenient => {
                    boundary.polygons.push(super::outline::outline(curved).map_err(|fault| part.blame(fault))?)
                }
                _ => {}
            }
        }
    }
    Ok(boundary)
}
