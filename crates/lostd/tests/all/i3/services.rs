//! The planned-change poll, and the geocode service of §4.5.

use jiff::{SignedDuration, Timestamp};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::*;

#[test]
fn a_carrier_learns_which_of_its_addresses_will_stop_being_valid() {
    let (folder, header) = (element(), "country,A1,A3,RD,HNO,lat,lon,effective,expire");
    let home = |street: &str, dates: &str| format!("\nUS,VT,Alder,{street},5,50.05,10.05,{dates}");
    folder.write("homes.csv", [header, &home("Quarry", ","), &home("Mill", ",")].concat());
    load(&folder, "homes.csv");
    let (server, day) = (start(&folder, ""), format!("{:.0}", Timestamp::now() + SignedDuration::from_hours(720)));
    let renamed = home("Quarry", &format!(",{day}")) + &home("Granite", &format!("{day},"));
    folder.write("homes.csv", [header, &renamed, &home("Mill", ",")].concat());
    load(&folder, "homes.csv");
    let poll = |query: &str| get(&server, &format!("/LoST/v1/PlannedChangePoll{query}")).json();
    eventually(|| poll("") != json!([]));
    let since = format!("?changeSetId={}", poll("")[0].as_str().unwrap());
    let set = get(&server, &format!("/LoST/v1/GetChangeSet{since}")).json();
    assert_eq!((&set["changeSetEffective"].as_str().unwrap()[..19], poll(&since)), (&day[..19], json!([])));
    assert_eq!(get(&server, "/LoST/v1/GetChangeSet?changeSetId=none").status, 404);

    folder.write("lines.csv", "country,A1,A3,RD,HNO\nUS,VT,Alder,Quarry,05\nUS,VT,Alder,Mill,5\nUS,VT,Alder,Nope,1\n");
    let validate = || folder.lostd(&format!("validate lines.csv --server {} --changes last", server.url()));
    let first = validate().says(&["0 valid, 1 invalid"]);
    assert!(first.out.contains("Quarry") && !first.out.contains("Mill") && !first.out.contains("Nope"), "{first:?}");
    assert!(!validate().exits(0).out.contains("Quarry"));
}

fn convert(server: &Server, way: &str, location: &str) -> Result<Reply, u16> {
    let inside = &location[location.find('>').unwrap() + 1..location.rfind("</").unwrap()];
    let info = format!(r#"<location-info xmlns="urn:ietf:params:xml:ns:pidf:geopriv10">{inside}</location-info>"#);
    let pidf = format!(r#"<presence xmlns="urn:ietf:params:xml:ns:pidf"><tuple id="a">{info}</tuple></presence>"#);
    let reply = exchange(&server.address, &post(&format!("/Gcs/v1/{way}"), "", pidf.as_bytes()));
    (reply.status == 200).then(|| Reply(Reply(reply.body).texts("*").concat())).ok_or(reply.status)
}

#[test]
fn an_address_is_geocoded_unless_it_is_unknown_or_in_doubt() {
    let folder = element();
    folder.write("homes.csv", ADDRESSES);
    load(&folder, "homes.csv");
    let server = start(&folder, "");
    let place = |rest: &str| {
        convert(&server, "Geocode", &civic(&format!("country=US,A1=VT,{rest}"))).map(|own| own.texts("pos").concat())
    };
    assert_eq!(place("A3=Birch,RD=Maple St,HNO=10"), Ok("50.0100000 10.1500000".into()));
    assert_eq!([place("RD=Maple St,HNO=10"), place("A3=Birch,RD=Nowhere,HNO=1")], [Err(468), Err(468)]);
    assert_eq!(convert(&server, "Geocode", &point(50.0, 10.0)), Err(454));
    let (spot, home) = (point(50.01, 10.15), civic("country=US,A1=VT,A3=Birch,RD=Maple St,HNO=10"));
    let both = |first: &str, second: &str| {
        format!("{}{}", &first[..first.rfind("</").unwrap()], &second[second.find('>').unwrap() + 1..])
    };
    assert_eq!(convert(&server, "Geocode", &both(&spot, &home)).unwrap().texts("pos"), ["50.0100000 10.1500000"]);
    assert_eq!(convert(&server, "ReverseGeocode", &both(&home, &spot)).unwrap().texts("HNO"), ["10"]);
}

#[test]
fn the_reverse_finds_what_a_scan_of_all_addresses_finds() {
    let (folder, random) = (element(), &mut StdRng::seed_from_u64(18));
    let mut anywhere =
        || [random.random_range(10.0..10.1_f64), random.random_range(50.0..50.05)].map(|own| (own * 1e6).round() / 1e6);
    let homes: Vec<[f64; 2]> = (0..1500).map(|_| anywhere()).collect();
    let rows =
        homes.iter().enumerate().map(|(n, [lon, lat])| format!("US,VT,Town {},Mill,{},{lat},{lon}\n", n % 7, n + 1));
    folder.write("homes.csv", "country,A1,A3,RD,HNO,lat,lon\n".to_owned() + &rows.collect::<String>());
    load(&folder, "homes.csv");
    let server = start(&folder, "");
    for spot in (0..200).map(|_| anywhere()) {
        let all = homes.iter().enumerate().map(|(n, &home)| (lost_geo::metres_between(spot, home), n + 1));
        let (metres, number) = all.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap();
        let found = convert(&server, "ReverseGeocode", &point(spot[1], spot[0])).map(|own| own.texts("HNO").concat());
        assert_eq!(found, if metres <= 100.0 { Ok(number.to_string()) } else { Err(468) }, "{spot:?}");
    }
}

#[test]
fn the_reverse_picks_no_unit_of_several_in_one_place() {
    let folder = element();
    folder.write(
        "homes.csv",
        "country,A3,RD,HNO,UNIT,lat,lon\nUS,Birch,Elm,1,A,50.01,10.19\nUS,Birch,Elm,1,B,50.01,10.19",
    );
    load(&folder, "homes.csv");
    let found = convert(&start(&folder, ""), "ReverseGeocode", &point(50.0101, 10.19)).unwrap();
    assert_eq!((found.texts("HNO"), found.texts("UNIT").len()), (vec!["1".into()], 0));
}
