//! Events, reports and change sets.

use jiff::Timestamp;
use lost_i3::changes::{ChangeSet, Watch};
use lost_i3::event::{Direction, Exchange, Happening};
use lost_i3::jws::Algorithms;
use lost_i3::{Identity, report};
use lost_proto::{CivicAddress, CivicElement};
use serde_json::{Value, json};

#[test]
fn a_query_that_cannot_be_read_and_a_reply_that_never_came_are_logged_as_such() {
    let identity =
        Identity { agency: "a.example".into(), element: "e.example".into(), service: "s.example".into(), role: "ECRF" };
    let query = "<é".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let exchange = Exchange {
        direction: Direction::Outgoing,
        asked: Timestamp::UNIX_EPOCH,
        peer: None,
        query,
        reply: Err(454),
        is_reply_malformed: false,
    };
    let [query, reply] = &Happening::Exchange(exchange).into_events(&identity, Timestamp::UNIX_EPOCH, "1")[..] else {
        panic!()
    };
    assert_eq!(
        [&query["malformedQuery"], &query["queryAdapter"], &query["timestamp"]],
        ["<é", "<é", "1970-01-01T00:00:00.000+00:00"]
    );
    assert_eq!([&reply["responseAdapter"], &reply["responseStatus"], &reply["direction"]], ["", "454", "incoming"]);
    assert!(query["queryId"] == reply["responseId"] && !reply.to_string().contains("null"));
}

#[test]
fn a_logger_says_what_it_takes() {
    let takes = |listed: Value| {
        let versions = json!({ "versions": [{ "major": 1, "serviceInfo": { "requiredAlgorithms": listed } }] });
        let Algorithms { signed, unsigned } = Algorithms::of(versions.to_string().as_bytes());
        [signed, unsigned]
    };
    assert_eq!(
        [json!(["EdDSA"]), json!(["none"]), json!(null)].map(takes),
        [[true, false], [false, true], [true, true]]
    );
}

#[test]
fn a_report_is_read_in_either_spelling_and_refused_with_the_status_of_i3() {
    let sound = json!({
        "ResolutionURI": "https://c.example/r", "reportType": "lostDiscrepancyReport", "discrepancyReportId": "1",
        "discrepancyReportSubmittalTimeStamp": "2026-01-01T00:00:00-05:00", "reportingAgencyName": "c.example",
        "reportingContactJcard": ["vcard", []], "problemSeverity": "Minor", "query": "findService", "request": "", "response": "",
        "problem": "RouteIncorrect",
    });
    let status = |name: &str, value: Value| {
        let mut changed = sound.clone();
        changed[name] = value;
        report::read(changed.to_string().as_bytes()).map_or_else(|refusal| refusal.0, |_| 201)
    };
    assert_eq!([status("unknown", json!(1)), status("reportType", json!("BcfDiscrepancyReport"))], [201, 470]);
    assert_eq!([status("discrepancyReportId", json!("x".repeat(256))), status("problemComments", json!(7))], [454; 2]);
    sound.as_object().unwrap().keys().for_each(|name| assert_eq!(status(name, Value::Null), 454, "{name}"));
}

#[test]
fn a_resolution_goes_only_below_an_allowed_url() {
    let allowed = ["https://c.example".into(), "https://d.example/reports/".into()];
    for (uri, may) in [
        ("https://c.example/r", true),
        ("https://d.example/reports/1", true),
        ("https://c.example.evil.example/", false),
        ("https://c.example@evil.example/", false),
        ("https://c.example:8/", false),
        ("https://d.example/reports/../admin", false),
        ("https://d.example/reports/1?next=a%2Fb", true),
    ] {
        assert_eq!(report::may_call(uri, &allowed), may, "{uri}");
    }
    let speaks_for = |agency| report::speaks_for(&["lis.c.example".into()], agency);
    assert_eq!(["C.example", "lis.c.example", "s.c.example", "example"].map(speaks_for), [true, true, false, false]);
}

#[test]
fn a_change_touches_the_addresses_that_may_be_in_it() {
    let address = |text: &str| -> CivicAddress {
        text.split(',')
            .map(|pair| {
                pair.split_once('=').map(|(name, value)| (CivicElement::from_name(name).unwrap(), value)).unwrap()
            })
            .collect()
    };
    let set = ChangeSet {
        id: "1".into(),
        effective: Timestamp::UNIX_EPOCH,
        locations: vec![address("A1=VT,A3=Alder,RD=Old Mill,HNO=5"), address("A3=Birch")],
    };
    assert_eq!(ChangeSet::read(set.to_json().to_string().as_bytes()).as_ref(), Some(&set));
    let watch = Watch::new(vec![set]);
    for (row, is_touched) in [
        ("A3=ALDER,RD=Old Mill Rd,HNO=5", true),
        ("A3=Alder,RD=Old Mi\u{301}ll,HNO=005", true),
        ("A3=Alder,RD=Old Mill,HNO=7", false),
        ("A3=Alder,RD=Mill,HNO=5", false),
        ("A3=Birch,RD=Elm", true),
    ] {
        assert_eq!(!watch.dates(&address(row)).is_empty(), is_touched, "{row}");
    }
}
