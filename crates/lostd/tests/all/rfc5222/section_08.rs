//! §8: `<findService>`.

use crate::kit::*;

#[test]
fn a_point_gets_every_mapping_stacked_there_the_smallest_first() {
    let server = town();
    assert_eq!(server.ask(sos(&point(50.025, 10.025))).outcome(), "campus west");
    assert_eq!(server.ask(sos(&point(50.0, 10.0))).outcome(), "west", "a boundary includes its corner");
}

#[test]
fn the_most_specific_civic_boundary_wins() {
    let server = town();
    assert_eq!(server.ask(sos(&civic("country=de,A1= HESSEN ,A3=kassel,RD=Weg"))).outcome(), "kassel");
    assert_eq!(server.ask(sos(&civic("country=DE,A1=Hessen,A3=Fulda"))).outcome(), "hessen");
    assert_eq!(server.ask(sos(&civic("country=DE,A1=Bayern"))).outcome(), "notFound");
}

#[test]
fn without_recursion_a_seeker_is_redirected() {
    let server = town();
    for attributes in ["", r#"recursive="false""#] {
        let reply = server.ask(find(&point(51.05, 10.05), "sos", attributes));
        assert_eq!(reply.attributes("redirect", "target"), ["north.example"]);
        assert_eq!(reply.attributes("redirect", "source"), ["town.example"]);
    }
}

#[test]
fn validation_without_address_data_is_said_to_be_unavailable() {
    let reply = town().ask(find(&civic("country=DE,A1=Hessen"), "sos", r#"validateLocation="true""#));
    assert_eq!(reply.outcome(), "hessen locationValidationUnavailable");
}

#[test]
fn services_are_read_in_any_case_and_by_their_aliases() {
    let server = town();
    for service in ["URN:Service:SOS", "urn:emergency:service:sos.psap", "urn:nena:service:sos.psap"] {
        assert_eq!(server.ask(sos(&point(50.05, 10.15)).replace("urn:service:sos", service)).outcome(), "east");
    }
    assert_eq!(server.ask(format!("<findService {LOST}>{}</findService>", point(50.05, 10.15))).outcome(), "east");
}

#[test]
fn extensions_are_forwarded_unchanged() {
    let (sender, received) = std::sync::mpsc::channel();
    let upstream = stand_in(move |body| {
        sender.send(body.to_owned()).unwrap();
        format!(r#"<errors {LOST} source="up.example"><notFound/></errors>"#)
    });
    let resolver = Folder::new().serve(&format!("--parent up.example --resolve up.example={upstream}"));
    let request = find(&point(1.5, 2.5), "sos", r#"recursive="true" xmlns:n="urn:example:ids""#);
    let reply = resolver.ask(ending(&request, r#"<n:call id="c&amp;1">text</n:call>"#));
    assert_eq!(reply.attributes("errors", "source"), ["up.example"]);
    let forwarded = Reply(received.recv().unwrap());
    assert_eq!(
        [forwarded.attributes("call", "id"), forwarded.texts("call"), forwarded.texts("pos")],
        [["c&1"], ["text"], ["1.5 2.5"]]
    );
}
