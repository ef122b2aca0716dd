//! §10 and §11: the lists of services.

use crate::kit::*;

#[test]
fn a_list_has_the_immediate_children_or_the_top_level() {
    let server = town();
    let list = |inside: &str| server.ask(format!("<listServices {LOST}>{inside}</listServices>")).texts("serviceList");
    assert_eq!(list(""), ["urn:service:counseling urn:service:sos"]);
    assert_eq!(list("<service>urn:service:sos</service>"), ["urn:service:sos.police"]);
    assert_eq!(list("<service>urn:service:sos.police</service>"), [""]);
}

#[test]
fn a_list_by_location_has_only_what_serves_it() {
    let server = town();
    let ask = |inside: String| {
        server.ask(format!(r#"<listServicesByLocation {LOST} recursive="false">{inside}</listServicesByLocation>"#))
    };
    assert_eq!(ask(point(50.05, 10.15)).texts("serviceList"), ["urn:service:sos"]);
    assert_eq!(
        ask(point(50.05, 10.15) + "<service>urn:service:sos</service>").texts("serviceList"),
        ["urn:service:sos.police"]
    );
    assert_eq!(ask(point(50.05, 10.05)).attributes("locationUsed", "id"), ["here"]);
    assert_eq!(ask(point(51.05, 10.05)).outcome(), "north.example");
}

#[test]
fn a_list_by_location_has_the_services_that_are_referred_from_there() {
    let zones = [zone("west", "sos", WEST), with(coverage("police.example", WEST), "service=urn:service:sos.police")];
    let request = format!(
        "<listServicesByLocation {LOST}>{}<service>urn:service:sos</service></listServicesByLocation>",
        point(50.05, 10.05)
    );
    let reply = Folder::with("a.geojson", collection(&zones)).serve("a.geojson").ask(request);
    assert_eq!(reply.texts("serviceList"), ["urn:service:sos.police"]);
}
