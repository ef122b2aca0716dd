//! Routing and validating street addresses.

use serde_json::json;

use crate::kit::*;

const VALIDATE: &str =
    r#"validateLocation="true" xmlns:r="urn:ietf:params:xml:ns:lost-rli1" r:returnAdditionalLocation="any""#;

/// Border Road runs north along the line between the halves, and is numbered downward on its right.
fn server() -> Server {
    let road = json!({ "type": "Feature", "properties": {}, "geometry": { "type": "LineString", "coordinates": [[10.1, 50.01], [10.1, 50.09]] } });
    let road =
        with(road, "country=US,A1=VT,A3=Alder,RD=Border Rd,alias=Frontier Way,from_l=1,to_l=99,from_r=98,to_r=2");
    let folder = Folder::with("zones.geojson", two_halves());
    folder.write("roads.geojson", collection(&[road]));
    folder.write("homes.csv", ADDRESSES);
    let planned =
        "country,A1,A3,RD,STS,HNO,lat,lon,effective,expire\nUS,VT,Alder,Quarry,Lane,1,50.02,10.05,,2090-01-01\n";
    folder.write("planned.csv", format!("{planned}US,VT,Alder,Granite,Lane,1,50.02,10.05,2090-01-01,\n"));
    folder.write("saints.csv", "country,A1,A3,RD,STS,HNO,lat,lon\nUS,VT,Alder,St Mary,Road,1,50.03,10.05\nUS,VT,Alder,May,Street,1,50.03,10.15\n");
    folder.write("words.txt", "[types]\nstreet, gata\n");
    folder.write("c.toml", "[civic]\nabbreviations = ['words.txt']");
    folder.serve("zones.geojson roads.geojson homes.csv planned.csv saints.csv --config c.toml")
}

fn alder(rest: &str) -> String {
    civic(&format!("country=US,A1=VT,A3=Alder,{rest}"))
}

#[test]
fn routing_forgives_spellings_and_picks_none_of_two_readings() {
    let server = server();
    for (address, expected) in [
        ("RD=Maple,STS=Street,HNO=10", "west"),
        ("RD=MAPLE ST.,HNO=10,PC=99999,UNIT=9", "west"),
        ("RD=Maple,STS=Gata,HNO=10", "west"),
        ("A6=Maple Street,HNO=10A", "west"),
        ("RD=Mapel,STS=Street,HNO=10", "west"),
        ("RD=Maple,STS=Street,HNO=999", "west"),
        ("RD=N Harbor Ave,HNO=7", "east"),
        ("RD=07th,STS=St,HNO=3", "east"),
        ("RD=Eglise,STS=St,HNO=4", "east"),
        ("RD=Border,STS=Road,HNO=41", "west"),
        ("RD=Border,STS=Road,HNO=42", "east"),
        ("RD=Frontier,STS=Way,HNO=42", "east"),
        ("RD=Border,STS=Road,HNO=500", "notFound"),
        ("RD=Carper,STS=Road,HNO=1", "notFound"),
        ("RD=St May,STS=Road,HNO=1", "west"),
        ("RD=Nowhere,HNO=1", "notFound"),
    ] {
        assert_eq!(server.ask(sos(&alder(address))).outcome(), expected, "{address}");
    }
    assert_eq!(
        server.ask(sos(&civic("country=US,A1=VT,A3=Birch,RD=Nowhere"))).outcome(),
        "east",
        "all of the town is there"
    );
    assert_eq!(
        server.ask(sos(&civic("country=US,A1=VT,RD=Maple,STS=Street,HNO=10"))).outcome(),
        "notFound",
        "two towns have it"
    );
}

#[test]
fn an_alias_from_a_nena_table_routes_and_does_not_validate() {
    let line = json!({ "type": "LineString", "coordinates": [[10.1, 50.01], [10.1, 50.09]] });
    let road = json!({ "type": "Feature", "properties": {}, "geometry": line });
    let road = with(road, "NGUID=r1,country=US,A1=VT,A3=Alder,RD=Border,STS=Road,from_l=1,to_l=99,from_r=2,to_r=98");
    let folder = Folder::with("zones.geojson", two_halves());
    folder.write("RoadCenterLine.geojson", collection(&[road]));
    folder.write("StreetNameAliasTable.csv", "NGUID,RCL_NGUID,ASt_PreTyp,ASt_Name\na1,r1,Route,9\n");
    let server = folder.serve("zones.geojson RoadCenterLine.geojson StreetNameAliasTable.csv");
    for (number, side) in [(41, "west"), (42, "east")] {
        let reply = server.ask(find(&alder(&format!("RD=Route 9,HNO={number}")), "sos", VALIDATE));
        assert_eq!((reply.outcome(), reply.verdict("invalid")), (side.into(), "RD".into()));
    }
}

#[test]
fn each_element_gets_one_verdict_in_order() {
    let server = server();
    for (address, valid, invalid, unchecked) in [
        ("RD=Maple,STS=Street,HNO=12,UNIT=2B,PC=05001", " RD STS HNO PC UNIT", "", ""),
        ("RD=Maple,STS=Street,HNO=11,PC=05001", " RD STS", "HNO", "PC"),
        ("RD=Maple,STS=St,HNO=10", " RD", "STS", "HNO"),
        ("RD=Maple,STS=Street,HNO=12,UNIT=3", " RD STS HNO", "UNIT", ""),
        ("RD=Maple,STS=Street,HNO=10,NAM=Bakery", " RD STS HNO", "", "NAM"),
        ("RD=Border Rd,HNO=41", " RD", "", "HNO"),
    ] {
        let reply = server.ask(find(&alder(address), "sos", VALIDATE));
        assert_eq!(
            ["valid", "invalid", "unchecked"].map(|list| reply.verdict(list)),
            [&format!("country A1 A3{valid}"), invalid, unchecked],
            "{address}"
        );
        assert_eq!(reply.outcome(), "west", "{address}");
    }
    let unrouted = server.ask(find(&alder("RD=Nowhere,HNO=1"), "sos", VALIDATE));
    assert!(unrouted.attributes("notFound", "message")[0].contains("RD"), "{unrouted:?}");
}

#[test]
fn a_valid_address_is_completed_and_an_invalid_one_gets_suggestions() {
    let server = server();
    let complete = server.ask(find(&alder("RD=Maple,STS=Street,HNO=10"), "sos", VALIDATE));
    assert_eq!((complete.texts("completeLocation").len(), complete.texts("PC").pop()), (1, Some("05001".into())));
    let similar = server.ask(find(&alder("RD=Mapel,STS=St,HNO=10"), "sos", VALIDATE));
    let best = similar.0.split("similarLocation").nth(1).unwrap();
    assert!([">Maple<", ">Street<", ">10<"].iter().all(|part| best.contains(part)), "{similar:?}");
}

#[test]
fn a_planned_change_can_be_asked_about_and_is_announced() {
    let server = server();
    let ask = |street: &str, extension: &str| {
        server.ask(ending(&find(&alder(&format!("RD={street},STS=Lane,HNO=1")), "sos", VALIDATE), extension))
    };
    let later = r#"<asOf xmlns="urn:ietf:params:xml:ns:lostPlannedChange1">2091-01-01T00:00:00Z</asOf>"#;
    assert_eq!(ask("Quarry", "").texts("revalidateAfter"), ["2090-01-01T00:00:00Z"]);
    assert_eq!(ask("Granite", later).verdict("valid"), "country A1 A3 RD STS HNO");
    assert!(
        !ask("Granite", "").verdict("valid").contains("RD") && !ask("Quarry", later).verdict("valid").contains("RD")
    );
}

#[test]
fn draft_00_is_answered_in_its_own_words() {
    let server = server();
    let gml = r#"<gml:location xmlns:gml="http://www.opengis.net/gml"><gml:Point><gml:coordinates>50:03:00N 10:09:00E</gml:coordinates></gml:Point></gml:location>"#;
    let by_geo = format!("<findLoSTByGeo {LOST}>{gml}<service>urn:service:sos</service></findLoSTByGeo>");
    assert_eq!(
        (server.ask(&by_geo).outcome(), server.ask(&by_geo).attributes("responseGeo", "timeToLive").len()),
        ("east".into(), 1)
    );
    assert_eq!(server.ask(by_geo.replace(":sos", ":pizza")).texts("invalidService").len(), 1);
    let address = alder("RD=Maple,STS=Street,HNO=10")
        .replace("civicAddr\"", "civilLoc\"")
        .replace("civicAddress", "civicLocation");
    let address = &address[address.find("<civicLocation").unwrap()..address.find("</location>").unwrap()];
    let by_civic =
        server.ask(format!("<findLoSTByCivic {LOST}>{address}<service>urn:service:sos</service></findLoSTByCivic>"));
    assert_eq!((by_civic.outcome(), by_civic.texts("responseCivic").len()), ("west".into(), 1));
    let listed =
        Reply::new(exchange(&server.address, &post("/draft-00", "", format!("<listServices {LOST}/>").as_bytes())));
    assert_eq!((listed.texts("returnServices").len(), listed.texts("service")), (1, vec!["urn:service:sos".into()]));
}

#[test]
fn an_address_with_two_readings_is_explained_and_counted() {
    let server = server();
    let unrouted = server.ask(sos(&alder("RD=Carper Rd,HNO=1")));
    let message = &unrouted.attributes("notFound", "message")[0];
    assert!(
        ["1 Carter Road, Alder 05001", "1 Carver Road, Alder 05001"].iter().all(|rival| message.contains(rival)),
        "{message}"
    );
    server.ask(sos(&alder("RD=Maple,STS=Street,HNO=10")));
    server.ask(sos(&alder("RD=Nowhere,HNO=10")));
    for labels in
        [r#"street="misspelt",number="point""#, r#"street="same",number="point""#, r#"street="none",number="none""#]
    {
        assert_eq!(server.metric(&format!("lostd_civic_answers_total{{{labels}}}")), 1.0, "{labels}");
    }
    let trial = server.admin("GET /api/v1/try?country=US&A3=Alder&RD=Maple+St&HNO=10&PC=05002", "", "").body;
    let trial: serde_json::Value = serde_json::from_str(&trial).unwrap();
    let grades = |at: usize| ["street", "number", "place", "best"].map(|name| trial["candidates"][at][name].clone());
    assert_eq!(grades(0), [json!("same"), json!("point"), json!("postal"), json!(true)]);
    assert_eq!((grades(1), &trial["reply"]["error"]["kind"]), (grades(0), &json!("notFound")));
}

#[test]
fn a_village_needs_no_street() {
    let folder = Folder::with("zones.geojson", two_halves());
    folder.write("homes.csv", "country,A3,A4,RD,HNO,lat,lon\nAT,Erlbach,Oberegg,,31,50.05,10.05\nAT,Erlbach,Markt,Hauptplatz,31,50.05,10.15\n");
    let server = folder.serve("zones.geojson homes.csv");
    for address in ["A4=Oberegg", "RD=Oberegg"] {
        assert_eq!(server.ask(sos(&civic(&format!("country=AT,A3=Erlbach,{address},HNO=31")))).outcome(), "west");
    }
}

#[test]
fn a_civic_boundary_of_the_named_town_goes_before_a_guess_at_another_town() {
    let folder = Folder::with(
        "zones.geojson",
        collection(&[zone("west", "sos", BOTH), civic_zone("cedar", "country=US,A1=VT,A3=Cedar")]),
    );
    folder.write("homes.csv", ADDRESSES);
    let server = folder.serve("zones.geojson homes.csv");
    let ask = |rest: &str| server.ask(sos(&civic(&format!("country=US,A1=VT,A3=Cedar,{rest}"))));
    assert_eq!(ask("RD=Maple Street,HNO=10,PC=05002").outcome(), "cedar");
    let elsewhere = civic("country=US,A1=VT,A3=Dogwood,RD=Maple Street,HNO=10,PC=05002");
    assert_eq!(server.ask(sos(&elsewhere)).outcome(), "west");
}
