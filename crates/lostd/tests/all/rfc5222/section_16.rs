//! §14 and §16: the transport, and the encodings.

use crate::kit::*;

#[test]
fn any_path_and_content_type_will_do_but_only_post() {
    let (server, request) = (town(), sos(&point(50.05, 10.15)));
    for (path, header) in [
        ("/lost", "Content-Type: application/lost+xml\r\n"),
        ("/LoST", "Content-Type: application/x-www-form-urlencoded\r\n"),
    ] {
        assert_eq!(Reply::new(exchange(&server.address, &post(path, header, request.as_bytes()))).outcome(), "east");
    }
    let refused = exchange(&server.address, b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n");
    assert!(refused.status == 405 && !refused.body.contains("urn:ietf:params:xml"), "{refused:?}");
}

#[test]
fn utf_8_and_utf_16_are_read_with_and_without_a_mark() {
    let (server, request) = (town(), sos(&civic("country=DE,A1=Hessen,A3=Kassel,RD=Königsstraße")));
    for text in [request.clone(), format!("\u{feff}{request}")] {
        let wide = |order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<u8>>();
        for bytes in [wide(u16::to_le_bytes), wide(u16::to_be_bytes), text.clone().into()] {
            assert_eq!(server.ask(bytes).outcome(), "kassel");
        }
    }
}
