//! A reply, for a person to read.

use lost_proto::{Boundary, CivicName, Mapping, Response, Validation};

use super::output::{say, tell};
use crate::report;

fn line(label: &str, value: impl std::fmt::Display) {
    say(format!("  {label:<10}{value}"));
}

pub fn show(response: &Response) {
    match response {
        Response::FindService(found) => {
            found.mappings.iter().for_each(show_mapping);
            found.validation.iter().for_each(|validation| show_validation(validation));
            say(format!(
                "Path: {}",
                found.trailer.path.iter().map(|server| server.as_str()).collect::<Vec<_>>().join(" > ")
            ));
        }
        Response::ListServices(list) | Response::ListServicesByLocation(list) if list.services.is_empty() => {
            tell("There are none.")
        }
        Response::ListServices(list) | Response::ListServicesByLocation(list) => list.services.iter().for_each(say),
        Response::Errors(errors) => errors
            .faults
            .iter()
            .for_each(|fault| say(format!("{} from {}: {}", fault.kind, errors.source, fault.message))),
        Response::Redirect(redirect) => say(format!("Ask {}.", redirect.target)),
        _ => {}
    }
    for group in response.trailer().into_iter().flat_map(|trailer| &trailer.warnings) {
        report::warnings_in(group)
            .for_each(|(kind, message)| say(format!("Warning: {kind} from {}: {message}", group.source)));
    }
}

fn show_mapping(mapping: &Mapping) {
    say(mapping.display_names().first().map_or("(no name)", |name| name.text()));
    mapping.uris().iter().for_each(|uri| line("uri", uri));
    mapping.service_number().into_iter().for_each(|number| line("number", number));
    mapping.service().into_iter().for_each(|service| line("service", service));
    line("source", format!("{} {}", mapping.source(), mapping.source_id()));
    line("expires", report::expiry(mapping.expires()));
    let Some(Boundary::Value(boundary)) = mapping.boundary() else { return };
    boundary.civic.iter().for_each(|region| line("boundary", region));
    if !boundary.polygons.is_empty() {
        let region = lost_geo::Region::repaired(&boundary.polygons);
        let (bounds, area) = (region.bounds(), super::output::area(region.area()));
        let corners = format!("{:.5},{:.5} to {:.5},{:.5}", bounds.south, bounds.west, bounds.north, bounds.east);
        line(
            "boundary",
            format!("{area} with {} vertices, within {corners} (--json has them all)", region.vertex_count()),
        );
    }
}

fn show_validation(validation: &Validation) {
    say(if validation.invalid.is_empty() { "The address is valid." } else { "The address is not valid." });
    for (label, names) in
        [("valid", &validation.valid), ("invalid", &validation.invalid), ("unchecked", &validation.unchecked)]
    {
        if !names.is_empty() {
            line(label, names.iter().map(CivicName::name).collect::<Vec<_>>().join(" "));
        }
    }
    validation.complete.iter().for_each(|address| line("complete", address));
    validation.similar.iter().for_each(|address| line("similar", address));
    if let Some(lost_proto::Expires::At(moment)) = validation.revalidate_after {
        line("changes", moment);
    }
}

pub fn show_why(why: &report::Explanation) {
    why.step.iter().for_each(|step| line("step", step));
    why.overlaps
        .iter()
        .for_each(|zone| line("boundary", format!("{} holds {:.1}% of the location", zone.name, 100.0 * zone.share)));
    for own in why.candidates.iter().take(10) {
        let address: Vec<String> = own.address.iter().map(|(name, value)| format!("{name}={value}")).collect();
        let (label, [lon, lat]) = (if own.counts { "may be" } else { "behind" }, own.position);
        line(
            label,
            format!(
                "{} at {lat:.6},{lon:.6} (street {}, number {}, place {})",
                address.join(" "),
                own.street,
                own.number,
                own.place
            ),
        );
    }
}
