//! §5: the `<mapping>` element.

use jiff::{SignedDuration, Timestamp};

use crate::kit::*;

#[test]
fn a_mapping_names_its_source_and_its_times() {
    let (server, before) = (town(), Timestamp::now());
    let reply = server.ask(sos(&point(50.05, 10.05)));
    assert_eq!(reply.attributes("mapping", "source"), ["town.example"]);
    assert_eq!(reply.attributes("mapping", "sourceId"), ["w1"]);
    let [updated, expires] = ["lastUpdated", "expires"].map(|name| reply.attributes("mapping", name).remove(0));
    assert!([&updated, &expires].iter().all(|time| time.len() == 20 && time.ends_with('Z')), "{reply:?}");
    let day = SignedDuration::from_hours(24);
    assert!((before + day - SignedDuration::from_secs(1)..Timestamp::now() + day).contains(&expires.parse().unwrap()));
}

#[test]
fn a_mapping_has_a_display_name_a_number_and_a_uri() {
    let server = town();
    let reply = server.ask(sos(&point(50.05, 10.05)));
    assert_eq!(
        reply.children("mapping"),
        ["displayName", "service", "serviceBoundaryReference", "uri", "serviceNumber"]
    );
    assert_eq!(reply.texts("displayName"), ["West <&> \"End\""]);
    assert!(reply.0.contains(r#"xml:lang="de""#));
    assert_eq!(reply.texts("serviceNumber"), ["112"]);
    assert_eq!(server.ask(sos(&point(50.05, 10.15))).texts("displayName"), ["sip:east@psap.example"]);
}

#[test]
fn a_substituted_service_is_named_and_warned_of() {
    let reply = town().ask(find(&point(50.05, 10.05), "sos.police", ""));
    assert_eq!(reply.outcome(), "west serviceSubstitution");
    assert_eq!(reply.texts("service"), ["urn:service:sos"]);
}

#[test]
fn a_boundary_has_the_profile_of_the_request() {
    let server = town();
    for (location, profile) in
        [(point(50.05, 10.15), "geodetic-2d"), (civic("country=DE,A1=Hessen,A3=Kassel"), "civic")]
    {
        let reply = server.ask(find(&location, "sos", r#"serviceBoundary="value""#));
        assert_eq!(reply.attributes("serviceBoundary", "profile"), [profile]);
    }
}

#[test]
fn a_key_has_128_bits_and_changes_only_with_the_boundary() {
    let key = |server: &Server, lon| server.ask(sos(&point(50.05, lon))).attributes("serviceBoundaryReference", "key");
    let (first, second) = (town(), Folder::with("a.geojson", two_halves()).serve("a.geojson"));
    assert!(key(&first, 10.15)[0].len() >= 22);
    assert_eq!(key(&first, 10.15), key(&second, 10.15));
    assert_ne!(key(&first, 10.05), key(&second, 10.05), "only one has the campus cut out");
}

#[test]
fn a_source_id_that_two_claim_is_made_unique() {
    let zones = [zone("west", "sos", WEST), zone("east", "sos", EAST)].map(|zone| with(zone, "sourceId=same"));
    let reply = Folder::with("a.geojson", collection(&zones)).serve("a.geojson").ask(sos(&circle(50.05, 10.1, 99.0)));
    let ids = reply.attributes("mapping", "sourceId");
    assert_ne!(ids[0], ids[1]);
}

#[test]
fn uris_are_absolute_and_of_different_schemes() {
    let file =
        |uris: &str| Folder::with("a.geojson", collection(&[with(zone("any", "sos", WEST), &format!("uri={uris}"))]));
    file("psap.example").lostd("import a.geojson --db a.db").exits(1).says(&["psap.example"]);
    file("sip:a@psap.example sips:a@psap.example").lostd("check a.geojson").exits(0);
    file("sip:a@psap.example sip:b@psap.example").lostd("check a.geojson").exits(3).says(&["scheme"]);
}
