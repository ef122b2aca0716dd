//! Addresses that could be read in two ways, with a different PSAP for each.

use serde_json::{Value, json};

use crate::kit::*;

/// Each home's last cell says which half it lies in. Each case is an address in New Hampshire, and its outcome.
#[track_caller]
fn check(homes: &[&str], features: &[Value], cases: &[(&str, &str)]) {
    let folder = Folder::with("zones.geojson", two_halves());
    let row = |home: &&str| format!("US,NH,{}\n", home.replace("west", "50.05,10.05").replace("east", "50.05,10.15"));
    let rows: String = homes.iter().map(row).collect();
    folder.write("homes.csv", format!("country,A1,A2,A3,PRD,RD,STS,HNP,HNO,PCN,PC,alias,lat,lon\n{rows}"));
    folder.write("more.geojson", collection(features));
    let server = folder.serve("zones.geojson homes.csv more.geojson");
    for (address, expected) in cases {
        assert_eq!(server.ask(sos(&civic(&format!("country=US,A1=NH,{address}")))).outcome(), *expected, "{address}");
    }
}

fn road(parts: Value, properties: &str) -> Value {
    let geometry = json!({ "type": "MultiLineString", "coordinates": parts });
    with(
        json!({ "type": "Feature", "properties": {}, "geometry": geometry }),
        &format!("country=US,A1=NH,{properties}"),
    )
}

#[test]
fn a_boundary_that_names_the_town_or_county_goes_before_a_guess_at_another() {
    let zones =
        [("milton", "A3=Milton"), ("coos", "A2=Coos"), ("hill", "A2=Hill"), ("city", "A2=Hill,A3=City of Troy")];
    check(
        &["Hill,Wilton,,Main,Street,,10,,,,west"],
        &zones.map(|(user, elements)| civic_zone(user, &format!("country=US,A1=NH,{elements}"))),
        &[
            ("A3=Milton,RD=Main,STS=Street,HNO=10", "milton"),
            ("A2=Coos,A3=Wilton,RD=Main,STS=Street,HNO=10", "coos"),
            ("A2=Hill,A3=Wiltan,RD=Main,STS=Street,HNO=10", "west"),
            ("A2=Hill,A3=Town of Troy", "hill"),
            ("A2=Hill,A3=Troy", "city"),
        ],
    );
}

#[test]
fn an_independent_city_is_not_the_county_of_its_name() {
    let zones = [("city", "A2=Baltimore city"), ("county", "A2=Baltimore County"), ("king", "A2=King")];
    check(
        &["Hill,Wilton,,Main,Street,,10,,,,west"],
        &zones.map(|(user, elements)| civic_zone(user, &format!("country=US,A1=NH,{elements}"))),
        &[
            ("A2=City of Baltimore", "city"),
            ("A2=Baltimore City", "city"),
            ("A2=Baltimore Co.", "county"),
            ("A2=Baltimore,A3=Baltimore", "notFound"),
            ("A2=County of King", "king"),
        ],
    );
}

#[test]
fn numbers_keep_their_zeros_and_ranges_their_prefixes_through_a_file() {
    let line = |lon: f64| json!([[[lon, 50.05], [lon + 0.01, 50.05]]]);
    check(
        &[",T,,Tamsin,Drive,,0110,,,,west", ",T,,Tamsin,Drive,,110,,,,east"],
        &[
            road(line(10.05), "A3=T,RD=Queens Road,from_l=75-01,to_l=75-99"),
            road(line(10.06), "A3=T,RD=Queens Road,from_l=80-01,to_l=81-99"),
            road(line(10.15), "A3=T,RD=Queens Road,from_l=1,to_l=99A"),
            road(line(10.05), "A3=T,RD=Grid Road,from_l=W101,to_l=W199"),
            road(line(10.15), "A3=T,RD=Grid Road,from_l=N101,to_l=N199"),
        ],
        &[
            ("A3=T,RD=Tamsin,STS=Drive,HNO=0110", "west"),
            ("A3=T,RD=Tamsin,STS=Drive,HNO=110", "east"),
            ("A3=T,RD=Queens Road,HNO=75-07", "west"),
            ("A3=T,RD=Queens Road,HNO=81-07", "west"),
            ("A3=T,RD=Grid Road,HNO=N151", "east"),
        ],
    );
}

#[test]
fn a_rival_address_outside_every_boundary_leaves_the_call_unrouted() {
    check(
        &[",T,,Marlow,Link,,5,,,,west", ",T,,Marlow,Drive,,5,,,,51.05,10.05", ",T,,Marlow,Drive,,7,,,,west"],
        &[],
        &[("A3=T,RD=Marlow,HNO=5", "notFound"), ("A3=T,RD=Marlow Drive,HNO=7", "west")],
    );
}

#[test]
fn no_number_is_placed_in_the_gap_of_a_road() {
    let parts = json!([[[10.11, 50.05], [10.14, 50.05]], [[10.0, 50.05], [10.01, 50.05]]]);
    let addresses = [1, 25, 27, 99, 76, 74].map(|number| format!("A3=T,RD=Pine Road,HNO={number}"));
    let cases: Vec<_> =
        addresses.iter().map(String::as_str).zip(["west", "west", "east", "east", "west", "east"]).collect();
    check(&[], &[road(parts, "A3=T,RD=Pine Road,from_l=1,to_l=99,from_r=100,to_r=2")], &cases);
}
