//! The direct answer, held against the general one.

use jiff::Timestamp;
use lost_atlas::{Answer, Atlas, Effort};
use lost_proto::Request;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::kit::*;

/// Before the planned changes, within a mapping's lifetime of them, and after them.
const MOMENTS: [&str; 4] =
    ["2030-01-01T00:00:00Z", "2030-01-01T00:00:01Z", "2039-12-31T12:00:00Z", "2041-01-01T00:00:00Z"];
const SERVICES: [&str; 5] = ["sos", "sos", "SOS", "sos.fire", "sos.police"];
const OPTIONS: [&str; 6] = [
    "",
    r#"recursive="true" serviceBoundary="value""#,
    r#"validateLocation="true""#,
    r#"validateLocation="true""#,
    r#"validateLocation="true" xmlns:r="urn:ietf:params:xml:ns:lost-rli1" r:returnAdditionalLocation="similar""#,
    r#"validateLocation="true" xmlns:r="urn:ietf:params:xml:ns:lost-rli1" r:returnAdditionalLocation="any""#,
];
const EXTRAS: [&str; 2] = [
    r#"<path><via source="other.example"/></path>"#,
    r#"<asOf xmlns="urn:ietf:params:xml:ns:lostPlannedChange1">2041-01-01T00:00:00Z</asOf>"#,
];

fn pick<'a>(random: &mut StdRng, choices: &[&'a str]) -> &'a str {
    choices.choose(random).unwrap()
}

fn somewhere(random: &mut StdRng) -> [f64; 2] {
    [random.random_range(10.0..10.5), random.random_range(50.0..50.5)]
}

fn planned(random: &mut StdRng, feature: Value, odds: f64) -> Value {
    let change = pick(random, &["effective=2040-01-01", "expire=2040-01-01"]);
    if random.random_bool(odds) { with(feature, change) } else { feature }
}

/// Zones that lie on each other, some of them coverage regions, planned, or without the service.
fn zones(random: &mut StdRng) -> Vec<Value> {
    let zone = |number: usize| {
        let mut fields = fields(&format!("z{number}"), if number % 3 == 2 { "sos.fire" } else { "sos" });
        match number {
            0 | 5 => fields = json!({ "service": fields["service"], "server": "child.example" }),
            1 => fields["uri"] = "urn:emergency:servicenotimplemented".into(),
            3 => fields["service"] = "urn:emergency:service:sos".into(),
            _ => fields["displayName"] = format!("<{number}> & \"Süd\"").into(),
        }
        let (centre, reach) = (somewhere(random), random.random_range(0.05..0.3));
        let zone = feature(fields, &[star(random, centre, reach, 9)]);
        planned(random, zone, 0.2)
    };
    (0..12).map(zone).chain([civic_zone("alder", "country=US,A1=VT,A3=Alder")]).collect()
}

/// Whether the query was answered directly, and then just as the general way answers it.
fn is_direct(random: &mut StdRng, atlas: &Atlas, location: &str) -> bool {
    let query = find(location, pick(random, &SERVICES), pick(random, &OPTIONS));
    let query = if random.random_bool(0.1) { ending(&query, pick(random, &EXTRAS)) } else { query };
    let (request, now, mut direct) = (request(&query), pick(random, &MOMENTS).parse().unwrap(), String::new());
    let Request::FindService(found) = &request else { unreachable!() };
    let is_direct = atlas.answer_directly(found, now, &mut direct).is_some();
    match atlas.answer(&request, now, Effort::Full).unwrap() {
        Answer::Reply(general) if is_direct => assert_eq!(direct, general.to_xml(), "at {now}: {query}"),
        _ => assert_eq!(direct, "", "at {now}: {query}"),
    }
    is_direct
}

fn build(features: &[Value]) -> Atlas {
    atlas(features, &setup(""), MOMENTS[0].parse::<Timestamp>().unwrap())
}

#[test]
fn a_direct_answer_about_a_shape_is_the_general_one() {
    let mut direct = [0; 2];
    for seed in 0..6 {
        let random = &mut StdRng::seed_from_u64(seed);
        let atlas = build(&zones(random));
        for round in 0..1_000 {
            let ([lon, lat], radius) = (somewhere(random), 10f64.powf(random.random_range(0.0..3.8)));
            let location = if round % 2 == 0 { point(lat, lon) } else { circle(lat, lon, radius) };
            direct[round % 2] += usize::from(is_direct(random, &atlas, &location));
        }
    }
    assert!(direct.iter().all(|&count| count > 100), "only {direct:?} were direct");
}

/// Elements and their values, of which many are alike or stand for each other.
const CHOICES: [(&str, &[&str]); 13] = [
    ("country", &["US"]),
    ("A1", &["VT", "VT", "VT", "NH"]),
    ("A2", &["", "", "", "Orange"]),
    ("A3", &["Alder", "Town of Alder", "Birch", "Cedar", "Dogwood", "Münster", "Munster", "Elm", "Fir"]),
    ("A4", &["", "", "", "", "", "Upper", "Lower"]),
    ("PRD", &["", "", "", "", "N", "North"]),
    ("RD", &["Maple", "MAPLE", "Mapel", "Greenwood", "Green Wood", "Église", "7th", "E", "East", "Quarry", "Zinc"]),
    ("STS", &["Street", "Street", "St", "Road", ""]),
    ("HNO", &["1", "2", "3", "4", "5", "6", "6A", "007"]),
    ("HNS", &["", "", "", "", "", "A"]),
    ("UNIT", &["", "", "", "", "2"]),
    ("PC", &["05001", "05001", "05002", ""]),
    ("NAM", &["", "", "", "", "Bakery"]),
];

fn written(values: &[&str]) -> String {
    let given = CHOICES.iter().zip(values).filter(|(_, value)| !value.is_empty());
    given.map(|((name, _), value)| format!("{name}={value}")).collect::<Vec<_>>().join(",")
}

#[test]
fn a_direct_answer_about_an_address_is_the_general_one() {
    let mut direct = 0;
    for seed in 0..8 {
        let random = &mut StdRng::seed_from_u64(seed);
        let (mut features, mut addresses) = (vec![zone("all", "sos", [10.0, 50.0, 10.25, 50.5])], Vec::new());
        features.extend(if seed % 2 == 0 {
            zones(random)
        } else {
            vec![zone("rest", "sos", [10.25, 50.0, 10.5, 50.5])]
        });
        for street in 0..50 {
            let mut values = CHOICES.map(|(_, values)| pick(random, values));
            if street % 3 == 0 {
                let line = json!({ "type": "LineString", "coordinates": [somewhere(random), somewhere(random)] });
                let road = json!({ "type": "Feature", "properties": {}, "geometry": line });
                let alias = pick(random, &["", ",alias=Quarry Street", ",alias=Maple Road"]);
                values[2] = pick(random, &[values[2], ""]);
                features.push(with(road, &format!("{},from_l=1,to_l=99{alias}", written(&values[..8]))));
            }
            for number in 0..if street % 10 == 0 { 40 } else { 4 } {
                (8..13).for_each(|at| values[at] = pick(random, CHOICES[at].1));
                let own = values.iter().enumerate().map(|(at, value)| match at {
                    8 if number > 4 => random.random_range(1..120).to_string(),
                    _ => value.to_string(),
                });
                let own: Vec<String> = own.collect();
                let spot = json!({ "type": "Point", "coordinates": somewhere(random) });
                let home = json!({ "type": "Feature", "properties": {}, "geometry": spot });
                let home = with(home, &written(&own.iter().map(String::as_str).collect::<Vec<_>>()));
                features.push(planned(random, home, 0.005));
                addresses.push(own);
            }
        }
        let atlas = build(&features);
        for _ in 0..1_500 {
            let mut values: Vec<&str> = addresses.choose(random).unwrap().iter().map(String::as_str).collect();
            for at in (0..CHOICES.len()).filter(|_| random.random_bool(0.06)).collect::<Vec<_>>() {
                let other = pick(random, CHOICES[at].1);
                values[at] = pick(random, &["", other]);
            }
            let further = pick(random, &["", "", "", "", "", "", ",LMK=Mill", ",POD=", ",A6=Maple", ",STP=Rue"]);
            let address = written(&values) + further;
            let address =
                if random.random_bool(0.3) { address.replace("aple", "APLE").replace("VT", "vt") } else { address };
            direct += usize::from(is_direct(random, &atlas, &civic(&address)));
        }
    }
    assert!(direct > 500, "only {direct} were direct");
}
