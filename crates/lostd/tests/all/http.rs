//! The plain HTTP path, held against hyper's, and the limits of a connection.

use std::io::{Read, Write};

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::kit::*;

fn gist(reply: Reply) -> [Vec<String>; 3] {
    [vec![reply.outcome()], reply.attributes("*", "message"), reply.attributes("*", "key")]
}

#[test]
fn requests_cut_anywhere_get_what_hyper_gives() {
    let (server, mut random) = (town(), StdRng::seed_from_u64(1));
    for _ in 0..60 {
        let body = |_| match (random.random_range(0..4), random.random_range(9.99..10.21)) {
            (0, lon) => sos(&point(50.025, lon)),
            (1, lon) => sos(&circle(50.025, lon, 900.0)) + &" ".repeat(random.random_range(0..40_000)),
            (2, _) => sos(&civic("country=DE,A1=Hessen")),
            (_, lon) => sos(&point(50.025, lon))[..random.random_range(1..90)].into(),
        };
        let bodies: Vec<String> = (0..4).map(body).collect();
        let (mut plain, mut general) = (connect(&server.address), connect(&server.address));
        let mut rest = &bodies.iter().flat_map(|body| post("/", "", body.as_bytes())).collect::<Vec<u8>>()[..];
        while !rest.is_empty() {
            let length = random.random_range(1..=rest.len().min(2000));
            plain.get_mut().write_all(rest.split_off(..length).unwrap()).unwrap();
        }
        for body in bodies {
            // Only hyper reads chunks.
            let head = "POST / HTTP/1.1\r\nHost: localhost\r\nTransfer-Encoding: chunked";
            general
                .get_mut()
                .write_all(format!("{head}\r\n\r\n{:x}\r\n{body}\r\n0\r\n\r\n", body.len()).as_bytes())
                .unwrap();
            assert_eq!(gist(Reply::new(Http::read(&mut plain))), gist(Reply::new(Http::read(&mut general))));
        }
    }
}

#[test]
fn a_doubtful_length_is_refused() {
    let server = town();
    for headers in ["Content-Length: 4\r\nContent-Length: 5", "Content-Length: +4", "Content-Length : 4"] {
        let request = format!("POST / HTTP/1.1\r\nHost: localhost\r\n{headers}\r\n\r\n<a/> ");
        assert_eq!(exchange(&server.address, request.as_bytes()).status, 400, "{headers}");
    }
}

#[test]
fn a_client_that_expects_100_gets_it() {
    let (server, body) = (town(), sos(&point(50.05, 10.15)));
    let (mut stream, request) = (connect(&server.address), post("/", "Expect: 100-continue\r\n", body.as_bytes()));
    stream.get_mut().write_all(&request[..request.len() - body.len()]).unwrap();
    assert_eq!(Http::read(&mut stream).status, 100);
    stream.get_mut().write_all(body.as_bytes()).unwrap();
    assert_eq!(Reply::new(Http::read(&mut stream)).outcome(), "east");
}

/// With 1 GiB of writable memory and 128 file descriptors.
fn confined(config: &str) -> Server {
    let folder = Folder::with("a.geojson", two_halves());
    folder.write("c.toml", config);
    folder.write("run", "ulimit -d 1048576 && ulimit -n 128 && exec \"$@\"");
    Server::new(
        folder.spawn(folder.command("sh", &format!("run {LOSTD} serve a.geojson --config c.toml {ON_FREE_PORTS}"))),
    )
}

#[test]
fn what_is_past_a_limit_is_refused_by_name_under_a_cap_on_memory() {
    let (server, plain) = (confined(""), sos(&point(50.05, 10.15)));
    let long = exchange(&server.address, b"POST / HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9000000000\r\n\r\n");
    assert!(long.status == 413 && long.body.contains("1048576"), "{long:?}");
    let attributes: String = (0..65).map(|number| format!(" a{number}=''")).collect();
    let corners: String = (0..10_001).map(|number| format!("50.{number:05} 10.{} ", number % 2)).collect();
    for (request, error, limit) in [
        (ending(&plain, &"<a>".repeat(100_000)), "badRequest", "64"),
        (ending(&plain, &format!("<a{attributes}/>")), "badRequest", "64"),
        (sos(&polygon(&corners)), "locationInvalid", "10000"),
    ] {
        let reply = server.ask(request);
        assert!(reply.attributes(error, "message").concat().replace(',', "").contains(limit), "{reply:?}");
    }
    assert_eq!(server.ask(sos(&circle(50.0, 10.0, 3e6))).texts("uri").len(), 2);
    assert_eq!(server.ask(plain).outcome(), "east");
}

#[test]
fn stalled_connections_that_take_every_descriptor_give_way_to_a_call() {
    let server = confined("[limits]\nrequest-timeout = '1h'");
    let stall = |_| {
        let mut stream = connect(&server.address);
        let _ = stream.get_mut().write_all(b"POST / HTTP/1.1\r\nContent-Length: 1000000\r\n\r\n<");
        stream
    };
    let stalled: Vec<_> = (0..200).map(stall).collect();
    assert_eq!(server.ask(sos(&point(50.05, 10.15))).outcome(), "east");
    drop(stalled);
    assert!(server.metric(r#"lostd_refusals_total{reason="evicted"}"#) > 0.0);
}

#[test]
fn slow_and_idle_connections_are_closed() {
    let server = confined("[limits]\nrequest-timeout = '1s'\nidle-timeout = '1s'");
    let (mut slow, mut idle) = (connect(&server.address), connect(&server.address));
    slow.get_mut().write_all(b"POST / HT").unwrap();
    idle.get_mut().write_all(&post("/", "", b"<a/>")).unwrap();
    assert_eq!(Http::read(&mut idle).status, 200);
    assert_eq!([slow.read(&mut [0]).unwrap(), idle.read(&mut [0]).unwrap()], [0, 0]);
}

#[test]
fn a_connection_that_hyper_has_may_idle_but_not_dawdle() {
    let server = confined("[limits]\nrequest-timeout = '1s'\nidle-timeout = '1h'");
    let (mut kept, mut slow) = (connect(&server.address), connect(&server.address));
    for stream in [&mut kept, &mut slow] {
        stream.get_mut().write_all(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n").unwrap();
        assert_eq!(Http::read(stream).status, 405);
    }
    slow.get_mut().write_all(b"POST / HT").unwrap();
    assert_eq!(slow.read(&mut [0]).unwrap(), 0);
    kept.get_mut().write_all(&post("/", "", b"<a/>")).unwrap();
    assert_eq!(Http::read(&mut kept).status, 200);
}

#[test]
fn costly_work_is_shed_by_name_while_calls_are_answered() {
    let server = confined("threads = 1\n[limits]\ncostly-requests = 1");
    let corner = |at: u32| (f64::from(at) * std::f64::consts::TAU / 1_000.0).sin_cos();
    let corners: String = (0..1_000).map(corner).map(|(y, x)| format!("{:.3} {:.3} ", 50.0 + y, 10.0 + x)).collect();
    let (costly, mut refused) = (post("/", "", sos(&polygon(&corners)).as_bytes()), None);
    eventually(|| {
        let mut streams: Vec<_> = (0..20).map(|_| connect(&server.address)).collect();
        streams.iter_mut().for_each(|stream| stream.get_mut().write_all(&costly).unwrap());
        assert_eq!(server.ask(sos(&point(50.05, 10.15))).outcome(), "east");
        refused = streams.iter_mut().map(Http::read).filter(|reply| reply.status != 200).last();
        refused.is_some()
    });
    let refused = refused.unwrap();
    assert!(refused.status == 503 && refused.head.contains("retry-after"), "{refused:?}");
    assert!(refused.body.contains("costly-requests"), "{refused:?}");
}

#[test]
fn a_client_past_its_rate_is_told_to_wait() {
    let server = confined("[limits]\nrequests-per-second = 1");
    let replies: Vec<Http> = (0..200).map(|_| exchange(&server.address, &post("/", "", b"<a/>"))).collect();
    assert_eq!(replies[0].status, 200);
    assert!(replies.iter().any(|reply| reply.status == 429 && reply.head.contains("retry-after")));
}
