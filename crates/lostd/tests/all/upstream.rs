//! Other servers that half work.

use crate::kit::*;

fn found(inside: &str, more: &str) -> String {
    let names = r#"source="up.example" sourceId="1" lastUpdated="2020-01-01T00:00:00Z" expires="NO-CACHE""#;
    let mapping = format!("<mapping {names}><service>urn:service:sos</service>{inside}</mapping>");
    format!(
        r#"<findServiceResponse {LOST}>{mapping}{more}<path><via source="up.example"/></path></findServiceResponse>"#
    )
}

fn through(urls: &[String], location: &str) -> Reply {
    let pins: String = urls.iter().map(|url| format!(" --resolve up.example={url}")).collect();
    let folder = Folder::new();
    folder.serve(&format!("--parent up.example{pins}")).ask(find(
        location,
        "sos",
        r#"recursive="true" validateLocation="true""#,
    ))
}

#[test]
fn a_server_that_reports_its_own_failure_is_passed_over() {
    let broken = stand_in(|_| format!(r#"<errors {LOST} source="up.example"><internalError message="no"/></errors>"#));
    let sound = stand_in(|_| found("<uri>sip:up@psap.example</uri>", ""));
    assert_eq!(through(std::slice::from_ref(&broken), &point(1.0, 1.0)).outcome(), "internalError");
    assert_eq!(through(&[broken, sound], &point(1.0, 1.0)).outcome(), "up");
}

#[test]
fn a_verdict_with_no_uri_is_passed_on() {
    let validator = stand_in(|_| found("", "<locationValidation><invalid>RD</invalid></locationValidation>"));
    assert_eq!(through(&[validator], &civic("country=US,RD=Nope")).verdict("invalid"), "RD");
}

#[test]
fn a_guide_refers_a_call_from_a_gap_between_regions() {
    let regions =
        [coverage("west.example", [10.0, 50.0, 10.0993, 50.1]), coverage("east.example", [10.1007, 50.0, 10.2, 50.1])];
    let folder = Folder::with("regions.geojson", collection(&regions));
    let server = folder.serve("regions.geojson");
    assert_eq!(server.ask(sos(&point(50.05, 10.1005))).attributes("redirect", "target"), ["east.example"]);
    assert_eq!(server.ask(sos(&point(51.0, 10.1))).outcome(), "notFound");
}
