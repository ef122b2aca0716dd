//! §6, §8 and §9: who is heard, and who is believed about where.

use std::io::Read;
use std::net::{TcpListener, TcpStream};

use super::*;

#[test]
fn plain_http_and_strangers_are_forbidden() {
    let (pair, get) = (Pair::new(""), Message::GetMappings(Vec::new()));
    assert_eq!(pair.send_as("stranger", &get).outcome(), "forbidden");
    assert_eq!(
        Reply(exchange(&pair.east.address, &post("/sync", "", get.to_xml().as_bytes())).body).outcome(),
        "forbidden"
    );
}

#[test]
fn a_push_with_one_mapping_that_is_not_believed_changes_nothing() {
    let mut pair = Pair::new("");
    let (good, other) = (pair.signed_by("west", &western("1", 2020, Some("first"))), western("2", 2020, Some("thief")));
    let bad = [
        Document::from(&other),
        pair.signed_by("stranger", &other),
        pair.signed_by("west", &western("2", 2999, Some("thief"))),
        pair.signed_by("west", &mapping("2", 2020, Some("thief"), &polygon("50 10 50 10.11 50.1 10.11 50.1 10"))),
        pair.signed_by("west", &mapping("2", 2020, Some("thief"), &civic("country=AT"))),
        pair.signed_by("stranger", &western("1", 2021, None)),
    ];
    for document in &bad {
        let reply = pair.send_as("west", &Message::Push(vec![good.clone(), document.clone()]));
        assert_eq!(reply.children("errors").len(), 1, "{document:?}");
    }
    pair.restart();
    assert_eq!((pair.west_goes_to(), pair.record()), ("notFound".into(), vec!["refused".into(); bad.len()]));
    assert_eq!(pair.push(&[mapping("3", 2020, Some("lienz"), &civic("country=AT,A1=Tirol,A3=Lienz"))]), "");
    eventually(|| pair.east.ask(sos(&civic("country=AT,A1=Tirol,A3=Lienz"))).outcome() == "lienz");
}

#[test]
fn a_held_mapping_never_displaces_our_own() {
    let pair = Pair::new("");
    assert_eq!(
        pair.push(&[mapping("1", 2020, Some("west"), &polygon("50.04 10.04 50.04 10.101 50.06 10.101 50.06 10.04"))]),
        ""
    );
    eventually(|| pair.west_goes_to() == "west");
    assert!(pair.east.ask(sos(&point(50.05, 10.1005))).outcome().starts_with("east"));
}

#[test]
fn a_changed_uri_waits_for_approval() {
    let mut pair = Pair::new("approve = 'changed-uri'");
    assert_eq!(pair.push(&[western("1", 2020, Some("first"))]), "");
    for (year, user, decision, expected) in [(2021, "thief", "reject", "first"), (2022, "second", "approve", "second")]
    {
        assert_eq!(pair.push(&[western("1", year, Some(user))]), "");
        pair.restart();
        assert_eq!(pair.west_goes_to(), "first");
        assert!(pair.folder.lostd("sync pending --config east.toml").out.contains(user));
        pair.folder.lostd(&format!("sync {decision} --all --config east.toml")).exits(0);
        eventually(|| pair.west_goes_to() == expected);
    }
    assert_eq!(pair.record()[..5], ["added", "held", "rejected", "held", "approved"]);
}

#[test]
fn a_district_that_is_split_keeps_its_route_until_the_new_half_is_approved() {
    let mut pair = Pair::new("approve = 'changed-uri'");
    pair.push(&[western("1", 2020, Some("first"))]);
    pair.push(&[strip("1", 2021, Some("first"), [10.0, 10.04]), strip("2", 2021, Some("thief"), [10.04, 10.09])]);
    pair.push(&[strip("1", 2022, Some("first"), [10.0, 10.04])]);
    pair.folder.lostd("sync reject --all --config east.toml").exits(0).says(&["1 shrinks"]);
    pair.restart();
    assert_eq!(pair.west_goes_to(), "first");
    pair.push(&[strip("2", 2022, Some("second"), [10.04, 10.09])]);
    pair.folder.lostd("sync approve --all --config east.toml").exits(0).says(&["1 shrinks"]);
    eventually(|| pair.west_goes_to() == "second");
}

#[test]
fn approval_cannot_be_avoided_by_going_in_steps() {
    let thief = |year, reach| strip("2", year, Some("thief"), reach);
    let (aside, there) = ([10.092, 10.098], [10.04, 10.09]);
    let speck = mapping("2", 2021, Some("thief"), &polygon("50.05 10.05 50.05 10.0501 50.05005 10.05 50.05 10.05"));
    for steps in [
        vec![speck],
        vec![thief(2021, aside), thief(2022, there)],
        vec![thief(2021, aside), western("1", 2021, None), thief(2022, there)],
        vec![strip("1", 2021, Some("first"), [10.0, 10.04]), thief(2021, there)],
    ] {
        let pair = Pair::new("approve = 'changed-uri'");
        pair.push(&[western("1", 2020, Some("first"))]);
        steps.chunks(1).for_each(|step| assert_eq!(pair.push(step), ""));
        assert_eq!(pair.record().iter().position(|outcome| outcome == "held"), Some(steps.len()), "{steps:?}");
    }
}

#[test]
fn a_county_may_be_sent_again_but_not_take_its_city_unapproved() {
    let pair = Pair::new("approve = 'changed-uri'");
    pair.push(&[western("county", 2020, Some("county")), strip("city", 2020, Some("city"), [10.04, 10.06])]);
    pair.push(&[western("county", 2021, Some("county")), strip("city", 2021, Some("city"), [10.04, 10.06])]);
    pair.push(&[strip("within", 2021, Some("county"), [10.045, 10.055])]);
    assert_eq!(pair.record(), ["added", "added", "updated", "updated", "held"]);
}

#[test]
fn a_narrowed_region_and_a_forgotten_source_are_no_longer_served() {
    let mut pair = Pair::new("");
    pair.push(&[western("1", 2021, Some("thief"))]);
    eventually(|| pair.west_goes_to() == "thief");
    pair.edit("east.toml", "west.geojson", "east.geojson");
    pair.east.process.signal(rustix::process::Signal::HUP);
    eventually(|| pair.west_goes_to() == "notFound");
    pair.edit("east.toml", "east.geojson", "west.geojson");
    pair.restart();
    assert_eq!(pair.west_goes_to(), "thief");

    pair.folder.lostd("sync forget west.example --config east.toml").exits(0).says(&["1 forgotten"]);
    eventually(|| pair.west_goes_to() == "notFound");
    pair.push(&[western("1", 2020, Some("first"))]);
    eventually(|| pair.west_goes_to() == "first");
}

#[test]
fn a_refusal_that_is_repeated_is_on_record_once() {
    let pair = Pair::new("");
    (0..3).for_each(|_| assert_eq!(pair.push(&[western("1", 2999, Some("first"))]), "forbidden"));
    assert_eq!(pair.record(), ["refused"]);
}

#[test]
fn a_message_past_the_limit_or_of_another_kind_changes_nothing() {
    let pair = Pair::new("[limits]\nsync-message-bytes = 100000");
    assert_eq!(pair.send_as("west", &Message::Pushed).outcome(), "badRequest");
    pair.configure_west("mappings");
    let many: Vec<_> = (0..100).map(|number| zone(&format!("w{number}"), "sos", WEST)).collect();
    pair.folder.write("many.geojson", collection(&many));
    pair.folder.lostd("import many.geojson --config west.toml").exits(0);
    assert_ne!(pair.folder.lostd("sync push --config west.toml").status, 0);
    assert_eq!(pair.east.metric(r#"lostd_refusals_total{reason="too_large"}"#), 1.0);
    assert_eq!((pair.west_goes_to(), pair.record()), ("notFound".into(), vec!["refused".into()]));
}

#[test]
fn a_message_on_a_slow_line_outlasts_the_idle_timeout() {
    let mut pair = Pair::new("[limits]\nidle-timeout = '1s'");
    let (line, mut far) =
        (TcpListener::bind("127.0.0.1:0").unwrap(), TcpStream::connect(("127.0.0.1", pair.port)).unwrap());
    pair.port = line.local_addr().unwrap().port();
    std::thread::spawn(move || {
        let (mut near, _) = line.accept()?;
        let (mut from, mut to) = (far.try_clone()?, near.try_clone()?);
        std::thread::spawn(move || std::io::copy(&mut from, &mut to));
        std::io::copy(&mut (&near).take(30_000), &mut far)?;
        std::thread::sleep(std::time::Duration::from_secs(2));
        std::io::copy(&mut near, &mut far)
    });
    let many: Vec<_> = (0..40).map(|number| western(&number.to_string(), 2020, Some("first"))).collect();
    assert_eq!(pair.push(&many), "");
    eventually(|| pair.west_goes_to().starts_with("first"));
}

#[test]
fn a_rejected_deletion_comes_again_with_the_next_replacement_and_an_undone_change_stops_waiting() {
    let pair = Pair::new("approve = 'changed-uri'");
    let sync = |command: &str| pair.folder.lostd(&format!("sync {command} --config east.toml")).exits(0).out;
    pair.push(&[western("1", 2020, Some("first"))]);
    pair.push(&[western("2", 2021, Some("second")), western("1", 2021, None)]);
    sync("reject --all");
    pair.push(&[western("3", 2022, Some("third")), western("2", 2022, None)]);
    sync("approve --all");
    eventually(|| pair.west_goes_to() == "third");

    pair.push(&[western("3", 2023, Some("fourth"))]);
    assert!(sync("pending").contains("fourth"));
    pair.push(&[western("3", 2024, Some("third"))]);
    assert!(!sync("pending").contains("fourth"));
}
