//! Reads a `civicAddress`, and the lists of names in a verdict.

use crate::fault::quoted;
use crate::xml::{Element, token};
use crate::{CivicAddress, CivicElement, CivicName, Fault, ns};

/// Far above the number of elements that the registry holds.
const MOST_ELEMENTS: usize = 128;

pub(crate) fn address(element: Element<'_>) -> Result<CivicAddress, Fault> {
    let count = element.children().count();
    if count > MOST_ELEMENTS {
        let message = format!("the address exceeds the limit of {MOST_ELEMENTS} elements");
        return Err(element.blame(Fault::location_invalid(message)));
    }
    let mut address = CivicAddress::with_capacity(count);
    for child in element.children() {
        let Some(name) = name(child.namespace(), child.name(), element.namespace()) else { continue };
        // Elements mostly come in their order.
        if address.ends_before(&name) {
            address.push(name, child.text());
            continue;
        }
        match address.get(&name) {
            None => address.set(name, child.text()),
            // A translation, or one of an extension's several parts.
            Some(_) if child.lang().is_some() || name.known().is_none() => {}
            Some(first) if first == token(child.text()) => {}
            Some(first) => {
                let message = format!("{name} is given twice, as {} and {}", quoted(first), quoted(child.text()));
                return Err(child.blame(Fault::location_invalid(message)));
            }
        }
    }
    Ok(address)
}

/// A known name counts in the namespace of the address itself too, whichever that is: senders mistype it, inherit
/// LoST's, or use RFC 4119's.
#[inline]
fn name(namespace: &str, local: &str, surrounding: &str) -> Option<CivicName> {
    let is_familiar =
        || namespace.starts_with("urn:ietf:params:xml:ns:pidf:") || namespace == surrounding || namespace.is_empty();
    match CivicElement::from_name(local) {
        Some(known) if is_familiar() => Some(known.into()),
        _ => CivicName::new(namespace, local).ok(),
    }
}

/// The names in `<valid>`, `<invalid>` or `<unchecked>`, which RFC 5222's own figure leaves unqualified.
pub(super) fn names(list: Element<'_>) -> Vec<CivicName> {
    let qualify = |token: &str| {
        let (prefix, local) = token.split_once(':').unwrap_or(("", token));
        let namespace = if prefix.is_empty() { None } else { list.resolve(prefix) };
        name(namespace.as_deref().unwrap_or(ns::CIVIC), local, ns::CIVIC)
    };
    list.text().split_ascii_whitespace().take(MOST_ELEMENTS).filter_map(qualify).collect()
}
