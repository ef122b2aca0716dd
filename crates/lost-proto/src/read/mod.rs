//! From elements to messages, leniently.

mod civic;
mod gml;
mod mapping;
mod outline;
mod request;
mod response;

use jiff::Timestamp;

pub(crate) use civic::address;
pub(crate) use gml::shape;
pub(crate) use mapping::{all_mappings, mapping};
pub(crate) use request::{flag, pidf, request};
pub(crate) use response::{faults, response};

use crate::fault::quoted;
use crate::xml::Element;
use crate::{Fault, ServerName, ns};

/// Whether an element is LoST's own, and not an extension. Some senders forget the namespace below the root.
fn is_lost(element: Element<'_>) -> bool {
    matches!(element.namespace(), ns::LOST | "")
}

fn path(element: Element<'_>) -> impl Iterator<Item = ServerName> {
    element
        .children()
        .filter(|via| via.name() == "via")
        .filter_map(|via| via.attribute("source"))
        .map(ServerName::salvage)
}

/// An `xs:dateTime`, or what servers write in its place: a space for the `T`, an offset cut short, or no offset,
/// which is taken for UTC.
pub(crate) fn time(text: &str) -> Result<Timestamp, Fault> {
    let completed = |ending: &str| format!("{text}{ending}").parse::<Timestamp>().ok();
    let parsed = text.parse().ok().or_else(|| completed("0")).or_else(|| completed("Z"));
    let is_common_era = |time: &Timestamp| time.as_second() >= -62_135_596_800;
    // The last day of 9999 is a common way to say never, and lies a few hours past what jiff can hold.
    let parsed = parsed.or(text.starts_with("9999-12-3").then_some(Timestamp::MAX));
    parsed.filter(is_common_era).ok_or_else(|| Fault::bad_request(format!("{} is not a date and time", quoted(text))))
}
