//! §3.4 and §4.3: what i3 changes in an answer.

use jiff::Timestamp;
use serde_json::json;

use super::*;

#[test]
fn a_test_call_goes_where_a_call_would_with_or_without_i3() {
    let folder = element();
    let (server, here) = (folder.serve("--db db"), point(50.05, 10.05));
    assert_eq!(server.ask(find(&here, "test.sos", "")).outcome(), "west");
    assert_eq!(server.ask(find(&here, "test.sos.police", "")).texts("service"), ["urn:service:test.sos.police"]);
    let list = server.ask(format!("<listServices {LOST}><service>urn:service:test.sos</service></listServices>"));
    assert_eq!(list.texts("serviceList"), ["urn:service:test.sos.police"]);
    assert_eq!(server.ask(sos(&circle(50.05, 10.099, 900.0))).outcome(), "west east");
    assert_eq!(get(&server, "/LoST/Versions").status, 405);

    folder.write("test.geojson", collection(&[zone("robot", "test.sos", WEST)]));
    load(&folder, "test.geojson");
    eventually(|| server.ask(find(&here, "test.sos", "")).outcome() == "robot");
    assert_eq!(server.ask(sos(&here)).outcome(), "west");
}

#[test]
fn a_shape_gets_one_mapping_for_an_hour_with_a_number_to_dial() {
    let folder = element();
    let reply = start(&folder, "").ask(sos(&circle(50.05, 10.099, 900.0)));
    let expires: Timestamp = reply.attributes("mapping", "expires")[0].parse().unwrap();
    assert!((3000..=3600).contains(&expires.duration_since(Timestamp::now()).as_secs()));
    assert_eq!((reply.outcome(), reply.texts("serviceNumber")), ("west".into(), vec!["911".into()]));
}

#[test]
fn from_outside_there_is_only_sos() {
    let folder = element();
    let server = start(&folder, "view = 'external'");
    assert_eq!(server.ask(find(&point(50.05, 10.05), "sos.police", "")).outcome(), "west serviceSubstitution");
    let responder = sos(&point(50.05, 10.05)).replace("service:sos", "emergency:service:responder.police");
    assert_eq!(server.ask(responder).outcome(), "serviceNotImplemented");
}

#[test]
fn a_match_names_its_layer_and_says_when_a_better_one_missed() {
    let folder = element();
    let mut road = with(
        feature(json!({}), &[]),
        "country=US,A1=VT,A3=Alder,RD=Maple,STS=Street,from_l=1,to_l=99,from_r=2,to_r=98",
    );
    road["geometry"] = json!({ "type": "LineString", "coordinates": [[10.05, 50.05], [10.06, 50.05]] });
    folder.write("roads.geojson", collection(&[road]));
    folder.write("homes.csv", ADDRESSES);
    load(&folder, "roads.geojson homes.csv");
    let server = start(&folder, "");
    for (number, layer, outcome) in [(10, "Address", "west"), (51, "RoadCenterline", "west degradedMatch")] {
        let address = civic(&format!("country=US,A1=VT,A3=Alder,RD=Maple,STS=Street,HNO={number}"));
        let reply = server.ask(find(&address, "sos", r#"validateLocation="true""#));
        assert_eq!([reply.texts("matchType").concat(), reply.outcome()], [layer, outcome]);
    }
}

#[test]
fn additional_data_comes_from_the_sites() {
    let site = |n: u8| format!("US,VT,Alder,Mill,{n},https://adr.example/{n},{},10.05\n", 50.05 + f64::from(n) / 1e4);
    let (folder, sites) = (element(), (1..=150).map(site).collect::<String>());
    folder.write("sites.csv", format!("Country,A1,A3,St_Name,Add_Number,AddDataURI,Latitude,Longitude\n{sites}"));
    let unit = |name: &str| format!("\nUS,VT,Birch,Elm,1,{name},https://adr.example/elm,50.01,10.19");
    folder.write("units.csv", format!("country,A1,A3,RD,HNO,UNIT,AddDataURI,lat,lon{}{}", unit("A"), unit("B")));
    load(&folder, "units.csv");
    load(&folder, "sites.csv");
    let server = start(&folder, "");
    let ask = |place: String| server.ask(sos(&place).replace("service:sos", "emergency:service:additionalData"));
    assert_eq!(ask(civic("country=US,A1=VT,A3=Alder,RD=Mill,HNO=7")).texts("uri"), ["https://adr.example/7"]);
    assert_eq!(ask(point(50.05091, 10.05)).texts("uri"), ["https://adr.example/9"]);
    assert_eq!(ask(point(50.01, 10.01)).children("errors"), ["notFound"]);
    assert_eq!(ask(circle(50.01, 10.19, 50.0)).texts("uri"), ["https://adr.example/elm"]);
    let crowd = ask(circle(50.05, 10.05, 5000.0));
    assert_eq!((crowd.texts("uri").len(), crowd.children("warnings")), (100, vec!["tooManyMappings".into()]));
}
