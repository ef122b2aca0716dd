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
fn a_county_without_towns_takes_no_other_countys_addresses() {
    check(
        &[
            "Hill,Springfield,,Main,Street,,10,Springfield,03001,,west",
            "Rural,,,Main,Street,,10,Springfield,03002,,east",
        ],
        &[],
        &[
            ("A3=Springfeld,PC=03001,RD=Main,STS=Street,HNO=10", "west"),
            ("A3=Springfeld,RD=Main,STS=Street,HNO=10", "notFound"),
            ("A2=Hill,A3=Springfeld,RD=Main,STS=Street,HNO=10", "west"),
            ("A2=Rural,A3=Springfield,PC=03002,RD=Main,STS=Street,HNO=10", "east"),
            ("A3=Springfeld,PC=03002,RD=Main,HNO=12", "east"),
            ("A3=Springfeld,RD=Main,STS=Street,HNO=12", "east"),
            ("A2=Rural,A3=Anywhere,RD=Mian,STS=Street,HNO=10", "east"),
        ],
    );
}

#[test]
fn a_street_that_the_town_lacks_is_sought_where_its_county_names_no_town() {
    check(
        &["Hill,Weston,,Main,Street,,10,,,,west", "Hill,,,Fern,Road,,7,Weston,,,east", "Coos,,,Elm,Road,,7,,,,east"],
        &[road(json!([[[10.14, 50.05], [10.15, 50.05]]]), "A2=Hill,RD=Pine Road,from_l=1,to_l=99")],
        &[
            ("A3=Weston,RD=Pine,STS=Road,HNO=7", "notFound"),
            ("A3=Weston,PCN=Other,RD=Fern,STS=Road,HNO=7", "west"),
            ("A3=Weston,RD=Fern,STS=Road,HNO=7", "east"),
            ("A3=Weston,RD=Elm,STS=Road,HNO=7", "west"),
        ],
    );
}

#[test]
fn a_wrong_postal_code_does_not_choose_the_town_within_a_county() {
    check(
        &[
            "Hill,Weston,,Oak,Street,,5,,03001,,west",
            "Hill,Easton,,Main,Street,,10,,03002,,east",
            "Coos,Far,,Elm,,,1,,03003,,west",
        ],
        &[],
        &[
            ("A2=Hill,PC=03001,RD=Main,STS=Street,HNO=10", "notFound"),
            ("A2=Hill,PC=03003,RD=Main,STS=Street,HNO=10", "east"),
        ],
    );
}

#[test]
fn aliases_run_together_names_and_number_prefixes_are_told_apart() {
    check(
        &[
            ",T,,Main,Street,,10,,,,west",
            ",T,,Depot,Road,,10,,03002,Main Street,east",
            ",T,,Lake,Road,N,10,,,,west",
            ",T,,Depot,Road,,12,,,,east",
            ",T,North,Ash,Street,,10,,,,west",
            ",T,,Nash,Street,,12,,,,east",
            ",T,,Grid,Road,N,10,,,,west",
            ",T,,Grid,Road,S,12,,,,east",
        ],
        &[],
        &[
            ("A3=T,RD=Main,STS=Street,HNO=10", "west"),
            ("A3=T,RD=Main,STS=Street,HNO=12", "east"),
            ("A3=T,RD=Nash,STS=Street,HNO=10", "east"),
            ("A3=T,RD=N Ash St,HNO=12", "west"),
            ("A3=T,RD=Main,STS=Street,HNO=10,PC=03002", "notFound"),
            ("A3=T,RD=Lake,HNP=S,HNO=10", "west"),
            ("A3=T,RD=Grid,STS=Road,HNP=North,HNO=10", "west"),
            ("A3=T,RD=Grid,STS=Road,HNO=10", "west"),
            ("A3=T,RD=Grid,STS=Road,HNP=S,HNO=10", "notFound"),
        ],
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
