//! Reads queries, and chooses among their locations.

use super::{address, is_lost, path, shape, time};
use crate::fault::quoted;
use crate::xml::{Element, one_line};
use crate::{
    AdditionalLocation, Extension, Fault, FaultKind, FindService, GetServiceBoundary, Limits, ListServices,
    ListServicesByLocation, Location, Place, Request, ServiceUrn, ns,
};

/// A query has one location for each profile and a few extensions. Each extension costs a copy of its namespaces.
const MOST_CHILDREN: usize = 64;

pub(crate) fn request(root: Element<'_>, limits: &Limits, keep_locations: bool) -> Result<Request, Fault> {
    let is_query =
        matches!(root.name(), "findService" | "getServiceBoundary" | "listServices" | "listServicesByLocation");
    if !is_query || root.namespace() != ns::LOST {
        let (name, namespace) = (quoted(root.name()), quoted(root.namespace()));
        return Err(Fault::bad_request(format!("{name} in the namespace {namespace} is no query of {}", ns::LOST)));
    }
    let (mut service, mut as_of, mut vias, mut extensions) = (None, None, Vec::new(), Vec::new());
    for (count, child) in root.children().enumerate() {
        match child.name() {
            _ if count == MOST_CHILDREN => {
                return Err(Fault::bad_request(format!(
                    "the query exceeds the limit of {MOST_CHILDREN} child elements"
                )));
            }
            "asOf" if is_lost(child) || child.namespace() == ns::PLANNED => {
                as_of = Some(time(child.text()).map_err(|fault| child.blame(fault))?);
            }
            _ if !is_lost(child) => extensions.extend(Extension::of(child)),
            "service" if service.is_none() && !child.text().is_empty() => {
                service = Some(child.text().parse::<ServiceUrn>().map_err(|fault| child.blame(fault))?);
            }
            "path" => vias.extend(path(child)),
            _ => {}
        }
    }
    let missing = |what: &str| root.blame(Fault::bad_request(format!("{what} is missing")));
    Ok(match root.name() {
        "findService" => Request::FindService(FindService {
            location: location(root, limits, keep_locations)?.ok_or_else(|| missing("a location"))?,
            service: service.unwrap_or_else(ServiceUrn::sos),
            recursive: flag(root, "recursive")?.unwrap_or(false),
            validate: flag(root, "validateLocation")?.unwrap_or(false),
            boundary_by_value: root.attribute("serviceBoundary").is_some_and(|form| form.eq_ignore_ascii_case("value")),
            additional_location: additional_location(root),
            as_of,
            path: vias,
            extensions,
        }),
        "getServiceBoundary" => {
            let key = root.attribute("key").ok_or_else(|| missing("the key attribute"))?;
            GetServiceBoundary { extensions, ..GetServiceBoundary::new(key) }.into()
        }
        "listServices" => ListServices { service, path: vias, extensions }.into(),
        _ => Request::ListServicesByLocation(ListServicesByLocation {
            location: location(root, limits, keep_locations)?,
            service,
            recursive: flag(root, "recursive")?.unwrap_or(true),
            path: vias,
            extensions,
        }),
    })
}

#[inline]
pub(crate) fn flag(element: Element<'_>, name: &str) -> Result<Option<bool>, Fault> {
    match element.attribute(name) {
        None | Some("") => Ok(None),
        Some(text) if text == "1" || text.eq_ignore_ascii_case("true") => Ok(Some(true)),
        Some(text) if text == "0" || text.eq_ignore_ascii_case("false") => Ok(Some(false)),
        Some(text) => Err(element.blame(Fault::bad_request(format!("{name} is {}, not true or false", quoted(text))))),
    }
}

fn additional_location(root: Element<'_>) -> AdditionalLocation {
    let stated = root.attributes().find(|&(name, _)| name == "returnAdditionalLocation");
    match stated.map(|(_, value)| value.trim().to_ascii_lowercase()).as_deref() {
        Some("similar") => AdditionalLocation::Similar,
        Some("complete") => AdditionalLocation::Complete,
        Some("any") => AdditionalLocation::Any,
        _ => AdditionalLocation::None,
    }
}

pub(super) fn is_known_profile(profile: &str) -> bool {
    const KNOWN: [&str; 5] = ["geodetic-2d", "civic", "geodetic-3d", "basic-civic", ""];
    let profile = profile.strip_prefix("urn:ietf:params:lost:location-profile:").unwrap_or(profile);
    KNOWN.iter().any(|known| known.eq_ignore_ascii_case(profile))
}

/// RFC 5222 §12.1: the first location in a profile that we understand.
fn location(root: Element<'_>, limits: &Limits, keep: bool) -> Result<Option<Location>, Fault> {
    let offered = root.children().filter(|&child| child.name() == "location" && is_lost(child));
    for element in offered.clone() {
        let profile = element.attribute("profile").unwrap_or_default();
        if !is_known_profile(profile) {
            continue;
        }
        let Some(place) = place(element, limits, None)? else {
            if profile.is_empty() {
                continue;
            }
            return Err(element.blame(Fault::location_invalid(format!("no shape or address of the profile {profile}"))));
        };
        let mut location = Location::identified(element.attribute("id"), place);
        location.translations = translations(element, location.place());
        if keep && offered.clone().all(|each| each.attribute("id").is_some() && each.namespace() == ns::LOST) {
            location.verbatim = Some(one_line(offered.map(Element::lifted).collect()));
        }
        return Ok(Some(location));
    }
    let profiles: Vec<String> =
        offered.take(4).map(|each| quoted(each.attribute("profile").unwrap_or_default())).collect();
    if profiles.is_empty() {
        return Ok(None);
    }
    let message = format!("no location is geodetic-2d or civic; the profiles sent are {}", profiles.join(", "));
    Err(Fault::new(FaultKind::LocationProfileUnrecognized, message))
}

/// The first shape or address among an element's children, or the first of one kind.
fn place(holder: Element<'_>, limits: &Limits, only_civic: Option<bool>) -> Result<Option<Place>, Fault> {
    for child in holder.children() {
        let is_civic = matches!(child.name(), "civicAddress" | "civilAddress" | "civicLocation");
        if only_civic == Some(!is_civic) {
            continue;
        } else if is_civic {
            return address(child).map(|address| Some(address.into()));
        }
        if let Some(shape) = shape(child, limits.vertices)? {
            return Ok(Some(shape.into()));
        }
    }
    Ok(None)
}

/// The addresses that follow the first.
fn translations(holder: Element<'_>, first: &Place) -> Vec<Place> {
    let addresses = holder
        .children()
        .take_while(|_| matches!(first, Place::Civic(_)))
        .filter(|child| child.name() == "civicAddress");
    addresses.skip(1).take(3).filter_map(|child| address(child).ok()).map(Place::from).collect()
}

/// RFC 5491 §3, rule 8: a device's location comes before a tuple's, and that before a person's.
pub(crate) fn pidf(root: Element<'_>, only_civic: Option<bool>) -> Result<Location, Fault> {
    for kind in ["device", "tuple", "person"] {
        for holder in root.descendants().filter(|element| element.name() == kind) {
            for info in holder.descendants().filter(|element| element.name() == "location-info") {
                if let Some(place) = place(info, &Limits::default(), only_civic)? {
                    let mut location = Location::new(holder.attribute("id").unwrap_or("pidf"), place);
                    location.translations = translations(info, location.place());
                    return Ok(location);
                }
            }
        }
    }
    Err(Fault::location_invalid("the PIDF-LO document has no location-info with a shape or a civic address"))
}
