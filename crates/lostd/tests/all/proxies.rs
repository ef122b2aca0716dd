//! `POST /route`, and locations as devices send them.

use crate::kit::*;

fn served(features: &[serde_json::Value]) -> (Server, Folder) {
    let folder = Folder::with("zones.geojson", collection(features));
    (folder.serve("zones.geojson"), folder)
}

fn halves() -> (Server, Folder) {
    served(&[zone("west", "sos", WEST), zone("east", "sos", EAST), zone("fire", "sos.fire", EAST)])
}

/// Its centre is in the west, and the band at these bearings in the east.
fn arc_band(unit: u32, [start, opening]: [f64; 2]) -> String {
    let angle =
        |name: &str, value: f64| format!(r#"<gs:{name} uom="urn:ogc:def:uom:EPSG::{unit}">{value}</gs:{name}>"#);
    let radii = "<gs:innerRadius>2000</gs:innerRadius><gs:outerRadius>3000</gs:outerRadius>";
    geodetic(&format!(
        "<gs:ArcBand {SHAPE}><gml:pos>50.05 10.09</gml:pos>{radii}{}{}</gs:ArcBand>",
        angle("startAngle", start),
        angle("openingAngle", opening)
    ))
}

#[test]
fn a_proxy_posts_the_body_of_its_invite() {
    let (server, _folder) = halves();
    let route = |query: &str, headers: &str, body: &str| {
        exchange(&server.address, &post(&format!("/route{query}"), headers, body.as_bytes()))
    };
    let band = pidf(&arc_band(9102, [60.0, 60.0]));
    assert_eq!(route("", "", &band).json()["mappings"][0]["uris"][0], "sip:east@psap.example");
    for end in ["\r\n", "\n"] {
        let parts = ["--a b", "Content-Type: application/sdp", "", "v=0", "--a b", "", &band, "--a b--", ""].join(end);
        let headers = "Accept: text/plain\r\nContent-Type: multipart/mixed; Boundary=\"a b\"\r\n";
        assert_eq!(route("?service=urn%3Aservice%3Asos.fire", headers, &parts).body, "sip:fire@psap.example");
    }
    let nested =
        format!("--a\r\nContent-Type: multipart/related; boundary=b\r\n\r\n--b\r\n\r\n{band}\r\n--b--\r\n--a--");
    assert_eq!(route("", "Content-Type: multipart/mixed; boundary=a\r\n", &nested).status, 200);
    let statuses = [("", &pidf(&point(9.0, 9.0))[..]), ("", "v=0"), ("?service=fire", &band)]
        .map(|(query, body)| route(query, "", body).status);
    assert_eq!(statuses, [404, 400, 400]);
    assert_eq!(Reply::new(route("", "", &sos(&point(50.05, 10.05)))).outcome(), "west");
}

#[test]
fn a_client_that_posts_too_much_gets_its_refusal() {
    let (server, _folder) = halves();
    assert_eq!(exchange(&server.address, &post("/", "", &vec![b' '; 16 << 20])).status, 413);
}

#[test]
fn what_devices_send_is_read() {
    let (server, _folder) = halves();
    let bare = geodetic(&format!("<gml:Point {SHAPE}>50.05 10.15 210</gml:Point>"));
    for location in [arc_band(9101, [1.0, 1.0]), arc_band(9101, [60.0, 60.0]), arc_band(9101, [90.0, 5.0]), bare] {
        assert_eq!(server.ask(sos(&location)).outcome(), "east", "{location}");
    }
}

#[test]
fn an_address_is_tried_in_each_of_its_languages() {
    let (server, _folder) = served(&[civic_zone("munich", "country=DE,A3=Munich")]);
    let [italian, english] = ["Monaco", "Munich"].map(|town| civic(&format!("country=DE,A3={town}")));
    let both = italian.replace("</location>", &english[english.find("<civicAddress").unwrap()..]);
    assert_eq!([italian, both].map(|location| server.ask(sos(&location)).outcome()), ["notFound", "munich"]);
}

#[test]
fn an_area_that_reaches_a_psap_is_routed_though_most_of_it_has_no_service() {
    let (server, _folder) =
        served(&[with(zone("none", "sos", WEST), "uri=urn:emergency:servicenotimplemented"), zone("all", "sos", BOTH)]);
    let outcomes = [100.0, 2000.0].map(|radius| server.ask(sos(&circle(50.05, 10.095, radius))).outcome());
    assert_eq!(outcomes, ["serviceNotImplemented", "all"]);
}
