//! §4.12: events, and loggers that are slow, dead or refusing.

use std::collections::HashSet;

use rustix::process::Signal;

use super::*;

const IDS: &str =
    r#"<emergencyCallIncidentId xmlns="urn:emergency:xml:ns:lostExt:Ids" callId="c&amp;1" incidentTrackingId="i1"/>"#;

fn counted(server: &Server, url: &str, outcome: &str) -> f64 {
    server.metric(&format!("lostd_log_events_total{{logger=\"{url}\",outcome=\"{outcome}\""))
}

#[test]
fn a_recursion_makes_four_events_that_hold_what_was_on_the_wire() {
    let (folder, logger, up) = (element(), Receiver::new(), town());
    let forest = format!("[forest]\nparent = 'town.example'\nservers = {{ 'town.example' = '{}' }}", up.url());
    let server = start(&folder, &(logging_to(&[&logger.url]) + &forest));
    let request = ending(&find(&civic("country=DE,A1=Hessen"), "sos", r#"recursive="true""#), IDS);
    let reply = server.ask(&request);
    eventually(|| logger.events("Lost").len() == 4);
    let one = |kind, direction| logger.events(kind).into_iter().find(|event| event["direction"] == direction).unwrap();
    let (query, response) = (one("LostQuery", "incoming"), one("LostResponse", "outgoing"));
    assert_eq!((&query["queryAdapter"], &response["responseAdapter"]), (&json!(request), &json!(reply.0)));
    assert_eq!(query["queryId"], response["responseId"]);
    assert_eq!(one("LostQuery", "outgoing")["queryId"], one("LostResponse", "incoming")["responseId"]);
    for event in logger.events("Lost") {
        let common = ["callId", "incidentId", "elementId", "agencyId"].map(|name| event[name].as_str().unwrap());
        assert_eq!(common, ["c&1", "i1", "ecrf.example", "state.example"]);
    }
}

#[test]
fn events_outlive_a_dead_logger_and_a_kill_and_hold_up_no_other_logger() {
    let (folder, alive, port) = (element(), Receiver::new(), free_port());
    let settings = logging_to(&[&format!("http://127.0.0.1:{port}/Logging/v1"), &alive.url]);
    let mut server = start(&folder, &settings);
    (0..100).for_each(|_| assert_eq!(server.ask(sos(&point(50.05, 10.05))).outcome(), "west"));
    eventually(|| alive.events("Lost").len() == 200 && server.metric("lostd_logger_up") == 1.0);
    server.process.signal(Signal::KILL);
    server.process.wait();
    let (back, _server) = (Receiver::on(port, "none", |_| 201), start(&folder, &settings));
    let ids = || back.events("LostQuery").iter().map(|event| event["queryId"].to_string()).collect::<HashSet<_>>();
    eventually(|| ids().len() == 100);
}

#[test]
fn what_is_refused_or_has_no_room_is_counted_and_a_failure_is_tried_again() {
    let refusing = Receiver::on(free_port(), "none", |_| 460);
    let distrusting = Receiver::on(free_port(), "none", |_| 434);
    let failing = Receiver::on(free_port(), "none", |posts| if posts < 3 { 500 } else { 201 });
    let (folder, silent) = (element(), TcpListener::bind("127.0.0.1:0").unwrap());
    let silent = format!("http://{}/Logging/v1", silent.local_addr().unwrap());
    let urls = [&*refusing.url, &distrusting.url, &failing.url, &silent];
    let server = start(&folder, &(logging_to(&urls) + "spool-bytes = 20000"));
    // The two first events tell the states.
    eventually(|| counted(&server, urls[2], "logged") == 2.0);
    eventually(|| counted(&server, urls[0], "refused") == 2.0 && counted(&server, urls[1], "bad_signature") == 2.0);
    assert_eq!([refusing.events("").len(), distrusting.events("").len()], [2, 2]);
    (0..50).for_each(|_| assert_eq!(server.ask(sos(&point(50.05, 10.05))).outcome(), "west"));
    eventually(|| counted(&server, &silent, "spool_full") > 50.0);
}

#[test]
fn an_event_that_a_logger_chokes_on_holds_up_no_other_and_nor_does_a_deleted_file() {
    let (folder, logger) = (element(), Receiver::new());
    let server = start(&folder, &logging_to(&[&logger.url]));
    server.ask("<poison");
    eventually(|| {
        server.ask(sos(&point(50.05, 10.05))).outcome() == "west" && counted(&server, &logger.url, "refused") > 0.0
    });
    eventually(|| server.metric("lostd_log_backlog_bytes") == 0.0);
    std::fs::remove_file(folder.path("spool/000000000001.events")).unwrap();
    assert_eq!(server.ask(sos(&point(50.05, 10.15))).outcome(), "east");
    eventually(|| logger.events("LostResponse").iter().any(|event| event.to_string().contains("sip:east")));
    assert_eq!(counted(&server, &logger.url, "refused"), 1.0);
}

#[test]
fn more_than_a_batch_of_such_events_hold_up_no_other() {
    let (folder, port) = (element(), free_port());
    let url = format!("http://127.0.0.1:{port}/Logging/v1");
    let server = start(&folder, &logging_to(&[&url]));
    (0..280).for_each(|_| drop(server.ask("<poison")));
    assert_eq!(server.ask(sos(&point(50.05, 10.15))).outcome(), "east");
    let logger = Receiver::on(port, "none", |_| 201);
    // Two tell the states, and each query has one that is sound.
    eventually(|| counted(&server, &url, "logged") == 2.0 + 280.0 + 2.0);
    assert!(logger.events("LostResponse").iter().any(|event| event.to_string().contains("sip:east")));
}

#[test]
#[ignore = "needs openssl"]
fn openssl_verifies_an_event_that_is_signed_for_the_logger_that_wants_it() {
    let (folder, plain, strict) = (element(), Receiver::new(), Receiver::on(free_port(), "EdDSA", |_| 201));
    folder
        .run("openssl", "req -x509 -nodes -newkey ed448 -keyout log.key -out log.pem -subj /CN=ecrf.example")
        .exits(0);
    let signing = "signing-certificate = 'log.pem'\nsigning-key = 'log.key'";
    let _server = start(&folder, &(logging_to(&[&plain.url, &strict.url]) + signing));
    eventually(|| !plain.events("").is_empty() && !strict.events("").is_empty());
    let [unsigned, signed] = [&plain, &strict].map(|logger| logger.posted.lock().unwrap()[0].clone());
    assert_eq!((decoded(&unsigned["protected"]), &unsigned["signature"]), (br#"{"alg":"none"}"#.into(), &json!("")));
    let header: Value = serde_json::from_slice(&decoded(&signed["protected"])).unwrap();
    assert!(folder.read("log.pem").replace('\n', "").contains(header["x5c"][0].as_str().unwrap()));
    folder.write("signed", ["protected", "payload"].map(|part| signed[part].as_str().unwrap()).join("."));
    folder.write("signature", decoded(&signed["signature"]));
    folder.run("openssl", "pkeyutl -verify -certin -inkey log.pem -rawin -in signed -sigfile signature").exits(0);
}
