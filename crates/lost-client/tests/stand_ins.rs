//! The client, against servers that the test plays.
#![allow(clippy::unwrap_used)]

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use lost_client::{Client, ErrorKind};
use lost_kit::*;
use lost_proto::{FindService, Location, Position, ServiceUrn};

fn at(lat: f64, lon: f64) -> FindService {
    FindService::new(Location::new("gps", Position::from_lat_lon(lat, lon).unwrap()), ServiceUrn::sos())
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
fn packets_carry_the_code_point() {
    let socket = std::net::UdpSocket::bind("127.0.0.1:0").unwrap();
    lost_client::mark(&socket, 3);
    assert_eq!(socket2::SockRef::from(&socket).tos_v4().unwrap(), 0b0000_1100);
}
