//! `lost-client` against our server, and against stand-ins that make other servers' slips.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use lost_client::{Client, ErrorKind};
use lost_proto::{FaultKind, FindService, Location, Place, Position, ServiceUrn, Shape};

use crate::kit::*;

fn at(lat: f64, lon: f64) -> FindService {
    FindService::new(Location::new("gps", Position::from_lat_lon(lat, lon).unwrap()), ServiceUrn::sos())
}

#[tokio::test]
async fn it_fails_over_follows_redirects_and_stays_in_its_cache() {
    let (town, north) = (
        town(),
        Folder::with("a.geojson", collection(&[zone("north", "sos", [10.0, 51.0, 10.2, 51.1])])).serve("a.geojson"),
    );
    let hops = Arc::new(AtomicUsize::new(0));
    let counted = hops.clone();
    let pins = [("town", format!("http://127.0.0.1:{}/", free_port())), ("town", town.url()), ("north", north.url())];
    let pin = |builder: lost_client::Builder, (name, url): (&str, String)| {
        builder.pin(format!("{name}.example").parse().unwrap(), url.parse().unwrap())
    };
    let builder = pins.into_iter().fold(Client::builder(), pin).cache_bytes(1 << 20);
    let client = builder.on_hop(move |_| _ = counted.fetch_add(1, Relaxed)).build().unwrap();
    let server = "town.example".parse().unwrap();
    let uri = async |lat, lon| {
        let mut query = at(lat, lon);
        (query.recursive, query.boundary_by_value) = (false, true);
        client.find_service(&server, query).await.map(|found| found.mappings[0].uris()[0].clone())
    };

    assert_eq!(uri(51.05, 10.05).await.unwrap(), "sip:north@psap.example");
    assert_eq!(uri(50.05, 10.05).await.unwrap(), "sip:west@psap.example");
    let before = hops.load(Relaxed);
    assert_eq!(uri(50.09, 10.01).await.unwrap(), "sip:west@psap.example");
    assert_eq!(hops.load(Relaxed), before);
    assert_eq!(uri(50.025, 10.025).await.unwrap(), "sip:campus@psap.example");
    assert!(uri(0.0, 0.0).await.unwrap_err().faults().unwrap().has(FaultKind::NotFound));
    assert_eq!(client.list_services(&server, None).await.unwrap().services.len(), 2);
}

#[tokio::test]
async fn redirects_in_a_circle_end() {
    let url = stand_in(|_| format!(r#"<redirect {LOST} target="a.example" source="a.example"/>"#));
    let client = Client::builder().pin("a.example".parse().unwrap(), url.parse().unwrap()).build().unwrap();
    assert_eq!(client.find_service(&url.parse().unwrap(), at(1.0, 2.0)).await.unwrap_err().kind(), ErrorKind::Loop);
}

#[tokio::test]
async fn a_reply_past_the_limit_is_refused() {
    let url = stand_in(|_| format!("<errors {LOST}><notFound/></errors>{}", " ".repeat(5000)));
    let client = Client::builder().reply_bytes(4000).build().unwrap();
    assert_eq!(client.find_service(&url.parse().unwrap(), at(1.0, 2.0)).await.unwrap_err().kind(), ErrorKind::BadReply);
}

pub fn sloppy(boundary: &str) -> String {
    format!(
        "<findServiceResponse {LOST}>\n<mapping expires='2999-12-21 03:32:22.820014+00:00' lastUpdated='2020-01-01T00:00:00-00:0' \
         source='up.example' sourceId='1'><service>urn:service:sos</service>{boundary}\n<uri> sip:up@psap.example </uri></mapping>\
         </findServiceResponse>"
    )
}

#[test]
fn another_servers_slips_are_mended_and_a_boundary_beside_the_caller_is_not_believed() {
    let asked = Arc::new(AtomicUsize::new(0));
    let counted = asked.clone();
    let boundary = polygon("5 5 5 6 6 6 6 5 5 5").replace("location", "serviceBoundary");
    let url = stand_in(move |_| {
        counted.fetch_add(1, Relaxed);
        sloppy(&boundary)
    });
    let resolver = Folder::new().serve(&format!("--parent up.example --resolve up.example={url}"));
    for (lat, upstream_requests) in [(1.0, 1), (5.5, 2), (5.6, 2)] {
        let reply = resolver.ask(find(&point(lat, 5.5), "sos", r#"recursive="true""#));
        assert_eq!((reply.outcome(), reply.texts("displayName").len()), ("up".into(), 1));
        assert_eq!(reply.attributes("locationUsed", "id"), ["here"]);
        assert_eq!(asked.load(Relaxed), upstream_requests);
    }
}

#[test]
fn the_location_is_taken_out_of_pidf_lo() {
    let location = Location::from_pidf(pidf(&circle(1.5, 2.5, 30.0)).as_bytes()).unwrap();
    assert!(matches!(location.place(), Place::Geodetic(Shape::Circle(circle)) if circle.radius == 30.0));
    assert!(Location::from_pidf(b"<presence xmlns='urn:ietf:params:xml:ns:pidf'/>").is_err());
}

pub fn pidf(location: &str) -> String {
    let inside = &location[location.find('>').unwrap() + 1..location.rfind("</").unwrap()];
    format!(
        r#"<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10" xmlns:gml="http://www.opengis.net/gml" xmlns:gs="http://www.opengis.net/pidflo/1.0" entity="pres:caller@phone.example"><tuple id="a"><status><gp:geopriv><gp:location-info>{inside}</gp:location-info></gp:geopriv></status></tuple></presence>"#
    )
}

#[test]
#[ignore = "needs dnsmasq"]
fn a_name_is_found_through_naptr_and_asked_over_tls_with_a_client_certificate() {
    let (folder, dns, https) = (Folder::with("a.geojson", two_halves()), free_port(), free_port());
    for name in ["town", "near"] {
        folder.lostd(&format!("sync keygen {name}.example --host 127.0.0.1 --ca ca")).exits(0);
    }
    let tls =
        |name: &str| format!("[tls]\ncertificate = '{name}.example.pem'\nkey = '{name}.example.key'\nca = 'ca.pem'\n");
    folder.write(
        "town.toml",
        format!(
            "name = 'town.example'\n{}require-client-certificate = true\n[listen]\nhttps = '127.0.0.1:{https}'",
            tls("town")
        ),
    );
    let forest = format!("[forest]\nparent = 'town.example'\ndns = ['127.0.0.1:{dns}']\n");
    folder.write("near.toml", format!("{forest}{}", tls("near")));
    folder.write("stranger.toml", format!("{forest}[tls]\nca = 'ca.pem'"));
    let terminal = |order: u32, port: u16| {
        format!("naptr-record=lost.example,{order},10,U,LoST:https,!.*!https://127.0.0.1:{port}/!")
    };
    let records = [
        "naptr-record=town.example,10,10,,LoST:https,,lost.example".into(),
        terminal(10, free_port()),
        terminal(20, https),
    ];
    let listen = format!(
        "port={dns}\nlisten-address=127.0.0.1\nbind-interfaces\nno-resolv\nno-hosts\nlocal=/example/\npid-file="
    );
    folder.write("dns.conf", format!("{listen}\n{}", records.join("\n")));
    let mut dnsmasq = folder.spawn(folder.command("dnsmasq", "--no-daemon --conf-file=dns.conf"));
    dnsmasq.wait_for("started");
    let _town = folder.serve("a.geojson --config town.toml");

    let request = find(&point(50.05, 10.15), "sos", r#"recursive="true""#);
    assert_eq!(folder.serve("--config near.toml").ask(&request).outcome(), "east");
    folder.write("wary.toml", format!("{forest}dnssec = true\n{}", tls("near")));
    assert_eq!(folder.serve("--config wary.toml").ask(&request).texts("uri"), [""; 0], "the records are unsigned");
    assert_eq!(folder.serve("--config stranger.toml").ask(&request).texts("uri"), [""; 0]);
    folder
        .lostd("query --config near.toml --server town.example --at 50.05,10.15 --trace")
        .exits(0)
        .says(&["sip:east@", &https.to_string()]);
    folder.lostd("dns --config town.toml").exits(0).says(&["NAPTR", "LoST:https", "137"]);
}

#[tokio::test]
async fn an_expired_mapping_is_asked_for_again() {
    let asked = Arc::new(AtomicUsize::new(0));
    let (counted, boundary) = (asked.clone(), polygon("5 5 5 6 6 6 6 5 5 5").replace("location", "serviceBoundary"));
    let url = stand_in(move |_| sloppy(&boundary).replace("2999", ["2001", "2999"][counted.fetch_add(1, Relaxed)]));
    let client = Client::builder().cache_bytes(1 << 20).build().unwrap();
    for requests in [1, 2, 2] {
        client.find_service(&url.parse().unwrap(), at(5.5, 5.5)).await.unwrap();
        assert_eq!(asked.load(Relaxed), requests);
    }
}

#[test]
fn a_request_has_one_location_with_an_id_and_a_profile() {
    let written = Reply(lost_proto::Request::from(at(1.0, 2.0)).to_xml());
    assert_eq!(["id", "profile"].map(|name| written.attributes("location", name)), [["gps"], ["geodetic-2d"]]);
}

#[tokio::test]
async fn a_redirect_is_remembered_for_its_location_until_the_answer_expires() {
    for (year, times_asked) in [("2999", 2), ("2001", 3)] {
        let asked = Arc::new(AtomicUsize::new(0));
        let counted = asked.clone();
        let guide = stand_in(move |_| {
            counted.fetch_add(1, Relaxed);
            format!(r#"<redirect {LOST} target="up.example" source="guide.example"/>"#)
        });
        let up = stand_in(move |_| sloppy("").replace("2999", year));
        let client = Client::builder().pin("up.example".parse().unwrap(), up.parse().unwrap()).build().unwrap();
        for lat in [1.0, 1.0, 2.0] {
            client.find_service(&guide.parse().unwrap(), at(lat, 5.5)).await.unwrap();
        }
        assert_eq!(asked.load(Relaxed), times_asked);
    }
}

#[tokio::test]
async fn a_relative_http_redirect_is_followed() {
    use std::io::Write;
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/old/lost", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten().map(std::io::BufReader::new) {
            let (status, body) = match Http::read(&mut stream).head.starts_with("post /new/lost ") {
                true => ("200 OK", sloppy("")),
                false => ("307 Moved\r\nLocation: ../new/lost", String::new()),
            };
            let length = body.len();
            write!(
                stream.get_mut(),
                "HTTP/1.1 {status}\r\nConnection: close\r\nContent-Length: {length}\r\n\r\n{body}"
            )
            .unwrap();
        }
    });
    let found = Client::builder().build().unwrap().find_service(&url.parse().unwrap(), at(1.0, 2.0)).await.unwrap();
    assert_eq!(found.mappings[0].uris(), ["sip:up@psap.example"]);
}

#[test]
#[ignore = "needs dnsmasq"]
fn a_silent_name_server_behind_a_backup_costs_no_call_and_https_never_ends_in_http() {
    let (folder, dns, silent) = (Folder::new(), free_port(), std::net::UdpSocket::bind("127.0.0.1:0").unwrap());
    let (url, silent_port) = (stand_in(|_| sloppy("")), silent.local_addr().unwrap().port());
    let lines = [
        format!(
            "port={dns}\nlisten-address=127.0.0.1\nbind-interfaces\nno-resolv\nno-hosts\nlocal=/example/\npid-file="
        ),
        format!("server=/silent.example/127.0.0.1#{silent_port}"),
        format!("naptr-record=up.example,10,10,U,LoST:http,!.*!{url}!"),
        "naptr-record=up.example,20,10,,LoST:http,,silent.example".into(),
        "naptr-record=secure.example,10,10,,LoST:https,,up.example".into(),
    ];
    folder.write("dns.conf", lines.join("\n"));
    folder.write("c.toml", format!("forest.dns = ['127.0.0.1:{dns}']"));
    let mut dnsmasq = folder.spawn(folder.command("dnsmasq", "--no-daemon --conf-file=dns.conf"));
    dnsmasq.wait_for("started");
    folder.lostd("query --config c.toml --server up.example --at 1,1").exits(0).says(&["sip:up@"]);
    folder.lostd("query --config c.toml --server secure.example --at 1,1").exits(1).says(&["cannot be found"]);
}
