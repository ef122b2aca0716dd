//! §2.4 and §4.3.4: states, gaps and overlaps, over SIP. The notifier's own rules are tested in `lost-i3`.

use std::io::Read;
use std::net::UdpSocket;
use std::process::Stdio;

use rustix::process::Signal;

use super::*;

struct Subscriber(UdpSocket);

fn subscribe(event: &str, transport: &str, from: &str) -> String {
    let names =
        format!("From: <sip:esrp.example>;tag=1\r\nTo: <sip:ecrf.example>\r\nCall-ID: {from}\r\nCSeq: 1 SUBSCRIBE");
    let way = format!("Via: SIP/2.0/{transport} {from};branch=z9hG4bK1\r\nContact: <sip:{from}>");
    format!("SUBSCRIBE sip:ecrf.example SIP/2.0\r\n{way}\r\n{names}\r\nEvent: {event}\r\nContent-Length: 0\r\n\r\n")
}

impl Subscriber {
    fn new(port: u16, event: &str) -> Self {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        socket.set_read_timeout(Some(std::time::Duration::from_secs(60))).unwrap();
        socket.connect(("127.0.0.1", port)).unwrap();
        socket.send(subscribe(event, "UDP", &socket.local_addr().unwrap().to_string()).as_bytes()).unwrap();
        Self(socket)
    }

    /// The first message with these words. It answers each NOTIFY.
    fn hears(&self, words: &str) -> String {
        let mut buffer = vec![0; 1 << 16];
        loop {
            let length = self.0.recv(&mut buffer).unwrap();
            let message = String::from_utf8_lossy(&buffer[..length]);
            if message.starts_with("NOTIFY") {
                let is_copied =
                    |line: &&str| ["Via", "From", "To", "Call-ID", "CSeq"].iter().any(|name| line.starts_with(name));
                let copied: Vec<&str> = message.lines().filter(is_copied).collect();
                self.0.send(format!("SIP/2.0 200 OK\r\n{}\r\n\r\n", copied.join("\r\n")).as_bytes()).unwrap();
            }
            if message.contains(words) {
                return message.into();
            }
        }
    }

    fn is_told(&self, words: &str) -> Value {
        serde_json::from_str(self.hears(words).split_once("\r\n\r\n").unwrap().1).unwrap()
    }
}

fn with_sip(folder: &Folder, transport: &str, more: &str) -> (Server, u16) {
    let port = free_port();
    (start(folder, &format!("sip = ['{transport}:127.0.0.1:{port}']\n{more}")), port)
}

#[test]
fn what_an_operator_sets_is_told_and_logged_and_outlasts_a_restart() {
    let (folder, logger) = (element(), Receiver::new());
    let (server, port) = with_sip(&folder, "udp", &logging_to(&[&logger.url]));
    let [service, own] = ["Service", "Element"].map(|kind| Subscriber::new(port, &format!("emergency-{kind}State")));
    assert_eq!(service.is_told("Normal")["service"]["name"], "ECRF");
    assert_eq!(own.is_told("Normal")["elementId"], "ecrf.example");
    folder.lostd("state set --service overloaded --posture Orange --reason a~\"storm\" --config c.toml").exits(0);
    let told = service.is_told("Overloaded");
    assert_eq!([&told["serviceState"]["reason"], &told["securityPosture"]["posture"]], ["a \"storm\"", "Orange"]);
    eventually(|| logger.events("ServiceState").len() == 2 && logger.events("Subscribe").len() == 2);
    server.process.signal(Signal::TERM);
    own.hears("GoingDown");
    drop(server);

    let (_server, port) = with_sip(&folder, "udp", "");
    let service = Subscriber::new(port, "emergency-ServiceState");
    assert_eq!(service.is_told("NOTIFY sip")["serviceState"]["state"], "Overloaded");
    folder.lostd("state clear --config c.toml").exits(0).says(&["Normal"]);
    service.hears("Normal");
}

#[test]
fn an_overlap_is_told_when_it_arises() {
    let folder = element();
    let (_server, port) = with_sip(&folder, "udp", "");
    let subscriber = Subscriber::new(port, "emergency-GapOverlap");
    assert!(subscriber.hears("NOTIFY sip").ends_with("\r\n\r\n"));
    folder.write("more.geojson", collection(&[zone("far", "sos", [10.19, 50.0, 10.3, 50.1])]));
    load(&folder, "more.geojson");
    let told = subscriber.is_told("Polygon");
    assert_eq!((&told["gap"], &told["layers"]), (&json!(false), &json!(["more", "psap"])));
}

#[test]
#[ignore = "needs openssl"]
fn over_tls_a_subscriber_is_known_by_its_certificate_and_a_stranger_is_declined() {
    let folder = element();
    let keygen = |name| folder.lostd(&format!("sync keygen {name}.example --host 127.0.0.1 --ca ca")).exits(0);
    let _ = ["ecrf", "esrp", "stranger"].map(keygen);
    let tls = "subscribers = ['esrp.example']\n[tls]\ncertificate = 'ecrf.example.pem'\nkey = 'ecrf.example.key'\nca = 'ca.pem'";
    let (_server, port) = with_sip(&folder, "tls", tls);
    for (name, status) in [("esrp", "200"), ("stranger", "603")] {
        let identity = format!("-cert {name}.example.pem -key {name}.example.key");
        let mut command = folder.command("openssl", &format!("s_client -quiet -connect 127.0.0.1:{port} {identity}"));
        let mut client = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        let (request, mut start) = (subscribe("emergency-ElementState", "TLS", "127.0.0.1:9"), [0; 11]);
        client.stdin.as_mut().unwrap().write_all(request.as_bytes()).unwrap();
        let read = client.stdout.as_mut().unwrap().read_exact(&mut start);
        client.kill().and_then(|()| client.wait()).and(read).unwrap();
        assert_eq!(String::from_utf8_lossy(&start), format!("SIP/2.0 {status}"));
    }
}

#[test]
#[ignore = "needs sipp, and Texas A&M's scenario in ../shared"]
fn the_subscriber_of_the_conformance_suite_is_served_on_udp_and_tcp() {
    let (folder, scenario) = (element(), shared("data/requests/tamu-ng911-conformance/SIP_SUBSCRIBE_ServiceState.xml"));
    for (transport, flag) in [("udp", "u1"), ("tcp", "t1")] {
        let (_server, port) = with_sip(&folder, transport, "");
        let own = format!("-i 127.0.0.1 -ci 127.0.0.1 -p {} -nostdin -timeout 25s -timeout_error", free_port());
        folder.run("sipp", &format!("-sf {} -t {flag} -m 1 {own} 127.0.0.1:{port}", scenario.display())).exits(0);
    }
}
