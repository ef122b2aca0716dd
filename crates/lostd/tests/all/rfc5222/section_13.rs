//! §13: errors, warnings and redirects.

use crate::kit::*;

#[test]
fn each_fault_has_its_error_a_source_and_a_message() {
    let (server, plain) = (town(), sos(&point(50.05, 10.15)));
    for (request, error, words) in [
        (plain.replace("</location>", "</place>"), "badRequest", "place"),
        (format!("<!DOCTYPE findService []>{plain}"), "badRequest", "document type"),
        (format!("<findService {LOST}/>"), "badRequest", "location"),
        (sos(&point(91.0, 0.0)), "locationInvalid", "91"),
        (sos(&point(f64::NAN, 0.0)), "locationInvalid", "NaN"),
        (sos(&circle(50.0, 10.0, -1.0)), "locationInvalid", "radius"),
        (plain.replace("4326", "3857"), "SRSInvalid", "3857"),
        (plain.replace("geodetic-2d", "stars"), "locationProfileUnrecognized", "profile"),
        (sos(&point(0.0, 0.0)), "notFound", "location"),
        (find(&point(50.05, 10.15), "pizza", ""), "serviceNotImplemented", "pizza"),
    ] {
        let reply = server.ask(&request);
        assert_eq!(reply.outcome(), error, "{request}");
        assert_eq!(reply.attributes("errors", "source"), ["town.example"]);
        assert!(reply.attributes(error, "message")[0].contains(words), "{reply:?}");
    }
}

#[test]
fn the_nearest_and_the_default_come_with_a_warning_and_no_boundary() {
    let folder = Folder::with("a.geojson", two_halves());
    folder.write("c.toml", "[routing]\ndefault = { 'urn:service:sos' = 'sip:fallback@psap.example' }");
    let server = folder.serve("a.geojson --config c.toml");
    for (lat, expected) in [(50.1008, "west defaultMappingReturned"), (50.101, "fallback defaultMappingReturned")] {
        let reply = server.ask(sos(&point(lat, 10.05)));
        assert_eq!((reply.outcome().as_str(), reply.0.contains("serviceBoundary")), (expected, false));
    }
}

#[test]
fn a_silent_upstream_is_a_timeout_and_an_unreadable_one_an_error() {
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let folder = Folder::with("c.toml", "[forest]\ntimeout = '1s'");
    let upstreams = [
        (format!("http://{}/", silent.local_addr().unwrap()), "serverTimeout"),
        (stand_in(|_| "<html>".into()), "serverError"),
    ];
    for (url, error) in upstreams {
        let resolver = folder
            .serve(&format!("--config c.toml --name near.example --parent up.example --resolve up.example={url}"));
        let reply = resolver.ask(find(&point(1.0, 2.0), "sos", r#"recursive="true""#));
        assert_eq!(
            (reply.outcome(), reply.attributes("errors", "source")),
            (error.into(), vec!["near.example".into()])
        );
    }
}
