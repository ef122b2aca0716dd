//! The JSON that the commands print and the admin API returns. Members may be added, and never removed or renamed.

mod change;
mod discrepancy;
mod explanation;

use lost_proto::{Boundary, CivicAddress, CivicName, Expires, Faults, Mapping, Response, Validation};
use serde_json::{Value, json};

pub use change::*;
pub use discrepancy::Discrepancy;
pub use explanation::Explanation;

/// `answer`, `redirect`, or the name of the error.
pub fn outcome(response: &Response) -> &'static str {
    match response {
        Response::Errors(errors) => errors.faults.first().map_or("serverError", |fault| fault.kind.name()),
        Response::Redirect(_) => "redirect",
        _ => "answer",
    }
}

pub fn expiry(expires: Expires) -> String {
    match expires {
        Expires::NoCache => "NO-CACHE".into(),
        Expires::At(moment) => moment.to_string(),
        Expires::Never => "NO-EXPIRATION".into(),
    }
}

pub fn civic(address: &CivicAddress) -> Value {
    address.iter().map(|(name, value)| (name.name(), value)).collect()
}

pub fn reply(response: &Response) -> Value {
    let mut reply = match response {
        Response::FindService(found) => json!({
            "mappings": found.mappings.iter().map(mapping).collect::<Vec<_>>(),
            "validation": found.validation.as_deref().map(validation),
            "asOf": found.as_of,
        }),
        Response::ListServices(list) | Response::ListServicesByLocation(list) => {
            json!({ "services": list.services.iter().map(|service| service.as_str()).collect::<Vec<_>>() })
        }
        Response::Errors(errors) => {
            let message = errors.faults.first().map(|fault| &fault.message);
            json!({ "error": { "kind": outcome(response), "message": message, "source": errors.source.as_str() } })
        }
        Response::Redirect(redirect) => json!({ "redirect": redirect.target.as_str() }),
        _ => json!({}),
    };
    if let Some(trailer) = response.trailer() {
        let warnings = trailer.warnings.iter().flat_map(|group| {
            warnings_in(group)
                .map(|(kind, message)| json!({ "kind": kind, "message": message, "source": group.source.as_str() }))
        });
        reply["warnings"] = warnings.collect();
        reply["path"] = trailer.path.iter().map(|server| server.as_str()).collect();
    }
    without_nulls(reply)
}

/// The name and the message of each, LoST's own and others'.
pub fn warnings_in(group: &Faults) -> impl Iterator<Item = (&str, &str)> {
    let foreign = group.extensions.iter().map(|own| (own.name(), own.attribute("message").unwrap_or_default()));
    group.faults.iter().map(|fault| (fault.kind.name(), &*fault.message)).chain(foreign)
}

fn without_nulls(mut object: Value) -> Value {
    object.as_object_mut().into_iter().for_each(|members| members.retain(|_, value| !value.is_null()));
    object
}

fn mapping(mapping: &Mapping) -> Value {
    let boundary = mapping.boundary().map(|boundary| match boundary {
        Boundary::Reference(reference) => json!({ "source": reference.source().as_str(), "key": reference.key() }),
        Boundary::Value(value) if value.polygons.is_empty() => {
            json!({ "civic": value.civic.iter().map(civic).collect::<Vec<_>>() })
        }
        Boundary::Value(value) => lost_gis::export::multi_polygon(&value.polygons),
    });
    without_nulls(json!({
        "uris": mapping.uris(),
        "displayName": mapping.display_names().first().map(|name| name.text()).or(mapping.uris().first().map(String::as_str)).unwrap_or_default(),
        "service": mapping.service().map_or("", |service| service.as_str()),
        "serviceNumber": mapping.service_number(),
        "source": mapping.source().as_str(),
        "sourceId": mapping.source_id(),
        "lastUpdated": mapping.last_updated(),
        "expires": expiry(mapping.expires()),
        "boundary": boundary,
    }))
}

fn validation(validation: &Validation) -> Value {
    let names = |names: &[CivicName]| names.iter().map(|name| name.name().to_owned()).collect::<Vec<_>>();
    without_nulls(json!({
        "valid": names(&validation.valid),
        "invalid": names(&validation.invalid),
        "unchecked": names(&validation.unchecked),
        "complete": validation.complete.as_ref().map(civic),
        "similar": validation.similar.iter().map(civic).collect::<Vec<_>>(),
        "revalidateAfter": validation.revalidate_after.map(expiry),
    }))
}
