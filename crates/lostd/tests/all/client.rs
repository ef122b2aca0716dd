//! `lost-client` against our server, and against stand-ins that make other servers' slips.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use lost_client::Client;
use lost_proto::{FaultKind, FindService, Location, Position, ServiceUrn};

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
