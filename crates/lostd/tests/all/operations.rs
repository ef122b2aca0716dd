//! Signals, configuration, logs and metrics.

use std::io::Write;

use rustix::process::Signal;

use crate::kit::*;

fn default_route(user: &str) -> String {
    format!("[routing]\ndefault = {{ 'urn:service:sos' = 'sip:{user}@psap.example' }}\n")
}

#[test]
fn sighup_reloads_and_a_bad_reload_keeps_the_old() {
    let folder = Folder::with("c.toml", default_route("first"));
    let server = folder.serve("--config c.toml");
    let is_second = || server.ask(sos(&point(1.0, 2.0))).outcome() == "second defaultMappingReturned";
    folder.write("c.toml", default_route("second"));
    server.process.signal(Signal::HUP);
    eventually(is_second);
    folder.write("c.toml", default_route("third") + "nonsense");
    server.process.signal(Signal::HUP);
    eventually(|| server.metric("lostd_failed_reloads_total") == 1.0);
    assert!(is_second());
}

#[test]
fn sigterm_finishes_the_request_in_flight_and_exits_0() {
    let (mut server, request) = (town(), post("/", "", sos(&point(50.05, 10.15)).as_bytes()));
    let mut stream = connect(&server.address);
    stream.get_mut().write_all(&[&request, &request[..100]].concat()).unwrap();
    Http::read(&mut stream);
    server.process.signal(Signal::TERM);
    eventually(|| std::net::TcpStream::connect(&server.address).is_err());
    stream.get_mut().write_all(&request[100..]).unwrap();
    assert_eq!(Reply::new(Http::read(&mut stream)).outcome(), "east");
    assert_eq!(server.process.wait(), Some(0));
}

#[test]
fn systemd_is_told_when_the_server_is_ready() {
    let folder = Folder::new();
    let socket = std::os::unix::net::UnixDatagram::bind(folder.path("notify")).unwrap();
    socket.set_read_timeout(Some(std::time::Duration::from_secs(60))).unwrap();
    let _server = folder.spawn(folder.command(
        "env",
        &format!("NOTIFY_SOCKET={} {LOSTD} serve --demo {ON_FREE_PORTS}", folder.path("notify").display()),
    ));
    let mut message = [0; 64];
    socket.recv(&mut message).unwrap();
    assert!(message.starts_with(b"READY=1"));
}

#[test]
fn callers_make_no_labels_and_their_place_is_only_in_the_query_log() {
    let folder = Folder::with("a.geojson", two_halves());
    folder.write("c.toml", "[log]\nqueries = 'queries.jsonl'\nformat = 'json'\nlevel = 'debug'");
    let server = folder.serve("a.geojson --config c.toml");
    let ids = r#"<emergencyCallIncidentId xmlns="urn:nena:xml:ns:lostExt:Ids" callId="call&#10;7" incidentTrackingId="incident-8"/>"#;
    server.ask(ending(&find(&point(50.054321, 10.15), "sos.madeup", ""), ids));
    server.ask(format!("<madeup {LOST}/>"));
    assert_eq!([server.metric("lostd_requests_total"), server.metric("lostd_substitutions_total")], [2.0, 1.0]);
    assert_eq!(server.metric("lostd_request_duration_seconds_count"), 2.0);
    let public = server.admin("GET /metrics", "", "").body + &server.process.output();
    assert!(!public.contains("madeup") && !public.contains("50.054321"));
    assert_eq!(server.admin("GET /readyz", "", "").status, 200);
    eventually(|| folder.read("queries.jsonl").lines().count() == 2);
    assert!(["50.054321", r"call\n7", "incident-8"].iter().all(|part| folder.read("queries.jsonl").contains(part)));
}

#[test]
fn an_unknown_key_is_named_with_its_line_and_what_is_printed_reads_back() {
    let folder = Folder::with("bad.toml", "name = 'a.example'\n[routing]\nlifetime = '1h'");
    folder.lostd("config check --config bad.toml").exits(1).says(&["lifetime", "line 3"]);
    folder.write("c.toml", default_route("first"));
    let printed = folder.lostd("config print --config c.toml").exits(0).out;
    folder.write("printed.toml", &printed);
    assert_eq!(folder.lostd("config print --config printed.toml").exits(0).out, printed);

    let manual = std::fs::read_to_string(repository("docs/configuration.md")).unwrap();
    let keys = printed.lines().filter_map(|line| line.split_once(" = ")).filter(|(key, _)| !key.contains(':'));
    keys.for_each(|(key, _)| assert!(manual.contains(&format!("`{key}`")), "{key} is not in the manual"));
    folder.write("lost.toml", "db = 'nowhere/a.db'");
    folder.lostd("config check --config lost.toml").exits(1).says(&["nowhere"]);
    folder.run(LOSTD, &format!("config print --config {}", repository("packaging/lostd.toml").display())).exits(0);
}

#[test]
fn manual_pages_and_completions_come_from_the_commands() {
    let folder = Folder::new();
    folder.lostd("man pages").exits(0);
    assert!(folder.read("pages/lostd-import.1").contains(r"dry\-run"));
    folder.lostd("completions bash").exits(0).says(&["--admin-listen"]);
}

#[test]
#[ignore = "needs curl"]
fn curl_is_answered_over_tls_1_2_and_1_3_and_http_2_and_sees_a_reloaded_certificate() {
    let (folder, port) = (Folder::with("request.xml", sos(&point(1.0, 2.0))), free_port());
    folder.lostd("sync keygen a.example --host localhost").exits(0);
    let tls =
        format!("[listen]\nhttps = '127.0.0.1:{port}'\n[tls]\ncertificate = 'a.example.pem'\nkey = 'a.example.key'");
    folder.write("c.toml", default_route("first") + &tls);
    let server = folder.serve("--config c.toml");
    let curl = |flags: &str| folder.run("curl", &format!("-sSi --noproxy * -d @request.xml {flags}"));
    let secure = format!("--cacert a.example.pem https://localhost:{port}/");
    curl(&format!("--tls-max 1.2 --http1.1 {secure}")).says(&["HTTP/1.1 200", "sip:first"]);
    curl(&format!("--tlsv1.3 --http2 {secure}")).says(&["HTTP/2 200", "sip:first"]);
    curl(&format!("--http2-prior-knowledge {}", server.url())).says(&["HTTP/2 200", "sip:first"]);
    folder.run("rm", "a.example.pem a.example.key");
    folder.lostd("sync keygen a.example --host localhost --days 10").exits(0);
    assert_ne!(curl(&secure).status, 0);
    server.process.signal(Signal::HUP);
    eventually(|| curl(&secure).status == 0);
    assert!(server.metric("lostd_certificate_days_left") < 12.0);
}

#[test]
fn a_file_in_a_missing_folder_fails_the_check() {
    for key in ["db", "snapshot", "log.queries"] {
        let folder = Folder::with("c.toml", format!("{key} = 'missing/file'"));
        folder.lostd("config check --config c.toml").exits(1).says(&[key, "missing"]);
    }
}

#[test]
fn a_served_folder_is_as_new_as_its_newest_file() {
    let folder = Folder::new();
    std::fs::create_dir(folder.path("data")).unwrap();
    folder.write("data/zones.geojson", two_halves());
    for (name, days) in [("data/zones.geojson", 2), ("data", 1)] {
        let time = std::time::UNIX_EPOCH + std::time::Duration::from_secs(86_400 * days);
        std::fs::File::open(folder.path(name)).unwrap().set_modified(time).unwrap();
    }
    let reply = folder.serve("data").ask(sos(&point(50.05, 10.05)));
    assert_eq!(reply.attributes("mapping", "lastUpdated"), ["1970-01-03T00:00:00Z"]);
}

#[test]
fn a_resolver_gives_no_more_mappings_than_its_own_limit() {
    let (parent, folder) = (town(), Folder::new());
    let forest = format!("[forest]\nparent = 'up.example'\nservers = {{ 'up.example' = '{}' }}", parent.url());
    folder.write("c.toml", format!("name = 'down.example'\nrouting.max-mappings = 1\n{forest}"));
    let request = find(&circle(50.05, 10.099, 900.0), "sos", r#"recursive="true""#);
    assert_eq!(parent.ask(&request).outcome(), "west east");
    assert_eq!(folder.serve("--config c.toml").ask(&request).outcome(), "west");
}

#[test]
fn a_mistyped_database_draws_a_warning() {
    let folder = Folder::with("zones.geojson", two_halves());
    folder.lostd("import zones.geojson --db a.db").exits(0);
    let warns = |db: &str| folder.serve(&format!("--db {db}")).process.output().contains("new or empty");
    assert_eq!(["a.db", "b.db"].map(warns), [false, true]);
}

#[test]
fn new_boundaries_keep_the_address_index_and_new_addresses_replace_it() {
    use std::sync::Arc;

    use lostd::node::loader::{Loader, Reload};
    use lostd::node::{Node, Workers};

    let folder = Folder::with("homes.csv", ADDRESSES);
    folder.lostd("import homes.csv --db a.db").exits(0);
    let metrics = Arc::default();
    let reload = Reload::new(setup(""), &metrics, None).unwrap();
    let (loader, first) = Loader::start(lost_store::Location::File(folder.path("a.db")), reload).unwrap();
    let node = Arc::new(Node::new(first.clone(), Workers::inline(), metrics));
    let watched = node.clone();
    std::thread::spawn(move || loader.watch(&watched));
    for (revision, file, content, is_kept) in
        [(2, "zones.geojson", two_halves(), true), (3, "more.csv", ADDRESSES.replace("Maple", "Oak"), false)]
    {
        folder.write(file, content);
        folder.lostd(&format!("import {file} --db a.db")).exits(0);
        eventually(|| node.serving.load().head.revision.number == revision);
        assert_eq!(Arc::ptr_eq(node.serving.load().atlas.addresses(), first.atlas.addresses()), is_kept, "{file}");
        let [before, after] =
            [&first, &**node.serving.load()].map(|serving| serving.atlas.addresses().segments()[0].clone());
        assert!(Arc::ptr_eq(&before, &after), "the layer that stays keeps its segment");
    }
}
