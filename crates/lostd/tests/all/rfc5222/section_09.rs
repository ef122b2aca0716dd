//! §9: `<getServiceBoundary>`.

use crate::kit::*;

#[test]
fn a_key_gives_the_boundary_that_would_have_come_by_value() {
    let server = town();
    let key = server.ask(sos(&point(50.05, 10.05))).attributes("serviceBoundaryReference", "key").remove(0);
    let fetched = server.ask(format!(r#"<getServiceBoundary {LOST} key="{key}"/>"#));
    let by_value = server.ask(find(&point(50.05, 10.05), "sos", r#"serviceBoundary="value""#));
    assert_eq!(fetched.children("Polygon"), ["exterior", "interior"]);
    assert_eq!([fetched.texts("posList"), fetched.texts("pos")], [by_value.texts("posList"), by_value.texts("pos")]);
}

#[test]
fn an_unknown_key_is_not_found() {
    assert_eq!(town().ask(format!(r#"<getServiceBoundary {LOST} key="00"/>"#)).outcome(), "notFound");
}
