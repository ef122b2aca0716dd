//! Checks against what others wrote: the RFCs' figures and schema, Kamailio, and real data.

use std::net::UdpSocket;
use std::time::Duration;

use lost_proto::sync::Message;
use lost_proto::{Limits, Location, Request, Response};

use crate::kit::*;

fn figure(name: &str) -> Vec<u8> {
    std::fs::read(shared(&format!("specs/examples/{name}.xml"))).unwrap()
}

#[test]
#[ignore = "needs the RFCs' figures and the PIDF-LO samples in ../shared"]
fn the_figures_and_samples_are_read_and_written_back() {
    let (sender, limits) = ("a.example".parse().unwrap(), Limits::default());
    for number in (1..=19).filter(|&number| number != 10) {
        let xml = figure(&format!("rfc5222-fig{number:02}"));
        if let Ok(request) = Request::from_xml(&xml, &limits) {
            assert_eq!(Request::from_xml(request.to_xml().as_bytes(), &limits).unwrap(), request);
        } else {
            let written = Response::from_xml(&xml, &sender, &limits)
                .unwrap_or_else(|fault| panic!("Figure {number}: {fault}"))
                .to_xml();
            assert_eq!(Response::from_xml(written.as_bytes(), &sender, &limits).unwrap().to_xml(), written);
        }
    }
    (7..=12).for_each(|number| {
        drop(Message::from_xml(&figure(&format!("rfc6739-fig{number:02}")), &sender, &limits).unwrap())
    });
    for sample in std::fs::read_dir(shared("data/requests/ng911lib-pidf")).unwrap().map(|entry| entry.unwrap().path()) {
        let read = Location::from_pidf(&std::fs::read(&sample).unwrap());
        let has_none =
            sample.extension().is_none_or(|kind| kind != "xml") || sample.to_string_lossy().contains("DynamicOnly");
        assert_eq!(read.is_err(), has_none, "{sample:?}: {read:?}");
    }
    let demo = Folder::new().serve("--demo");
    assert_eq!(demo.ask(figure("rfc5222-fig01")).texts("uri"), ["sip:police@san-francisco.example"]);
    assert_eq!(
        demo.ask(figure("rfc5222-fig03")).texts("uri"),
        ["sip:munich-police@example.com", "xmpp:munich-police@example.com"]
    );
    assert_eq!(demo.ask(figure("rfc5222-fig05")).verdict("valid"), "country A1 A3 HNO");
}

#[test]
#[ignore = "needs xmllint, and the schema in ../shared"]
fn every_kind_of_reply_is_valid_against_the_schema() {
    let (folder, town) = (Folder::new(), town());
    let demo = folder.serve(&format!("--demo --parent up.example --resolve up.example={}", stand_in(|_| sloppy(""))));
    let key = town.ask(sos(&point(50.05, 10.05))).attributes("serviceBoundaryReference", "key").remove(0);
    let places = [
        point(50.025, 10.025),
        point(50.05, 10.05),
        point(50.1001, 10.05),
        point(51.05, 10.05),
        point(0.0, 0.0),
        point(99.0, 0.0),
        civic("country=DE,A1=Hessen,A3=Kassel"),
    ];
    let finds = places
        .iter()
        .flat_map(|place| [sos(place), find(place, "sos.fire", ""), find(place, "sos", r#"serviceBoundary="value""#)]);
    let others = [
        format!(r#"<getServiceBoundary {LOST} key="{key}"/>"#),
        format!("<listServices {LOST}/>"),
        format!("<listServicesByLocation {LOST}>{}</listServicesByLocation>", places[0]),
        sos(&places[0]).replace("geodetic-2d", "stars"),
        sos(&places[0]).replace("4326", "3857"),
        "<".into(),
    ];
    let mut replies: Vec<Reply> = finds.chain(others).map(|request| town.ask(request)).collect();
    let similar =
        r#"validateLocation="true" xmlns:r="urn:ietf:params:xml:ns:lost-rli1" r:returnAdditionalLocation="any""#;
    replies.push(demo.ask(find(&civic("country=US,A1=CA,A3=San Francisco,RD=Lanterm,HNO=100"), "sos", similar)));
    replies.push(demo.ask(find(&point(1.0, 2.0), "sos", r#"recursive="true""#)));
    let check = |xml: &str| {
        folder.write("reply.xml", xml);
        folder.run("xmllint", &format!("--noout --relaxng {} reply.xml", shared("specs/schemas/lost.rng").display()))
    };
    replies.iter().for_each(|reply| assert_eq!(check(&reply.0).status, 0, "{reply:?}"));
    assert_ne!(check(&sloppy("")).status, 0);
}

#[test]
#[ignore = "needs Kamailio, and the counties in ../shared"]
fn kamailio_relays_a_call_to_the_countys_psap() {
    ["examples/kamailio.cfg", "examples/kamailio-lost.cfg"].into_iter().for_each(relays_calls);
}

/// The PSAP is silent, so each call also goes on to the fallback.
fn relays_calls(example: &str) {
    let folder = Folder::new();
    let [phone, psap] = [(); 2].map(|()| UdpSocket::bind("127.0.0.1:0").unwrap());
    let (from, to, port) = (phone.local_addr().unwrap(), psap.local_addr().unwrap(), free_port());
    let counties = shared("data/us-counties");
    let server =
        folder.serve(&format!("{} --set service=urn:service:sos --set uri=sip:{{GEOID}}@{to}", counties.display()));
    let shipped = std::fs::read_to_string(repository(example)).unwrap();
    let ours =
        shipped.replace("127.0.0.1:5060", &format!("127.0.0.1:{port}")).replace("127.0.0.1:8222", &server.address);
    folder.write("k.cfg", ours.replace("fallback.example", &to.to_string()));
    let _kamailio = folder.spawn(folder.command("kamailio", "-DD -E -f k.cfg -Y . -w ."));

    psap.set_read_timeout(Some(Duration::from_millis(500))).unwrap();
    let calls = [
        (point(37.775, -122.422), "06075"),
        (circle(41.88, -87.7, 40.0), "17031"),
        (point(52.9, 173.1), "02016"),
        (point(10.0, 10.0), "psap"),
    ];
    for (call, (location, user)) in calls.iter().enumerate() {
        let body = pidf(location);
        let invite = format!(
            "INVITE urn:service:sos SIP/2.0\r\nVia: SIP/2.0/UDP {from};branch=z9hG4bK{call}\r\nMax-Forwards: 70\r\n\
             From: <sip:caller@phone.example>;tag=1\r\nTo: <urn:service:sos>\r\nCall-ID: call-{call}\r\nCSeq: 1 INVITE\r\n\
             Geolocation: <cid:here@phone.example>\r\nContent-Type: multipart/mixed;boundary=part\r\nContent-Length: LENGTH\r\n\r\n"
        );
        let body = format!(
            "--part\r\nContent-Type: application/pidf+xml\r\nContent-ID: <here@phone.example>\r\n\r\n{body}\r\n--part--\r\n"
        );
        let (invite, mut relayed) = (invite.replace("LENGTH", &body.len().to_string()) + &body, String::new());
        eventually(|| {
            let mut packet = [0; 8192];
            phone.send_to(invite.as_bytes(), ("127.0.0.1", port)).unwrap();
            if let Ok(length) = psap.recv(&mut packet) {
                relayed = String::from_utf8_lossy(&packet[..length]).into_owned();
            }
            relayed.contains(&format!("call-{call}"))
        });
        assert!(
            relayed.starts_with("INVITE urn:service:sos ") && relayed.contains(&format!("Route: <sip:{user}@{to};lr>")),
            "{relayed}"
        );
    }
    eventually(|| {
        let mut packet = [0; 8192];
        let relayed = psap.recv(&mut packet).map(|length| String::from_utf8_lossy(&packet[..length]).into_owned());
        relayed.is_ok_and(|relayed| relayed.contains("call-0") && relayed.contains("Route: <sip:psap@"))
    });
}

#[test]
#[ignore = "needs the real data in ../shared"]
fn real_files_load_and_route() {
    let (folder, data) = (Folder::new(), |path: &str| shared("data").join(path).display().to_string());
    let cambridge = folder.serve(&data("cambridge/cambridge-nena.gpkg"));
    let police = |location: &str| cambridge.ask(find(location, "sos.police", "")).texts("uri");
    assert_eq!(
        police(&civic("country=US,A1=MA,A3=Cambridge,RD=Massachusets Ave,HNO=795")),
        police(&point(42.3670, -71.1058))
    );
    let precincts = folder.serve(&format!(
        "{} --set service=urn:service:sos --set uri=sip:{{Precinct}}@nyc.example",
        data("nyc/nypp.shp")
    ));
    assert_eq!(precincts.ask(sos(&point(40.7812, -73.9665))).outcome(), "22", "Central Park");
    folder
        .lostd(&format!("check {}", data("nena-templates/NG911_GISDataModelTemplate_v3.0.gdb.zip")))
        .exits(3)
        .says(&["nothing usable"]);
}

#[test]
#[ignore = "needs bash, and the ports 8310 to 8335"]
fn the_example_forest_routes_a_finnish_address_from_vienna() {
    let folder = Folder::new();
    let mut command = folder.command("bash", &format!("{} --once", repository("examples/forest/run").display()));
    command.env("LOSTD", LOSTD);
    folder.finish(command).exits(0).says(&["sip:112@finland.example", "guide.fi.example"]);
}
