//! The third step: features become records on WGS 84.

use lost_gis::Reading;

use crate::kit::*;

fn in_system(crs: &str, rows: &str) -> Result<Vec<String>, String> {
    let reading = Reading { crs: Some(crs.into()), ..Reading::default() };
    read_with(&[("a.csv", format!("RD,HNO,x,y\n{rows}\n").as_bytes())], &reading).map(|(records, _)| records)
}

#[test]
fn a_projected_table_whose_x_is_the_northing_is_refused() {
    for (crs, east, north) in [("EPSG:25832", 690_000, 5_336_000), ("EPSG:3006", 674_000, 6_580_000)] {
        assert!(in_system(crs, &format!("Main,1,{east},{north}")).is_ok());
        assert!(in_system(crs, &format!("Main,1,{north},{east}")).unwrap_err().contains("--axis-order"), "{crs}");
    }
}

#[test]
fn a_reference_system_needs_no_quotes_and_no_known_datum_on_grs80() {
    let system =
        |datum: &str| format!("GEOGCS[Own,DATUM[{datum}],PRIMEM[Greenwich,0.0],UNIT[Degree,0.0174532925199433]]");
    for datum in [
        "D_WGS_1984,SPHEROID[WGS_1984,6378137.0,298.257223563]",
        "D_Own_2020,SPHEROID[GRS_1980,6378137.0,298.257222101]",
    ] {
        assert_eq!(in_system(&system(datum), "Main,1,-81,36").unwrap(), ["HNO=1|RD=Main"]);
    }
}

#[test]
fn a_road_keeps_its_sound_side() {
    let table = "RD,from_l,to_l,from_r,to_r,WKT\nLake,?,9x9x,100,198,\"LINESTRING (10 50,10.001 50)\"\n";
    let (records, report) = read_with(&[("a.csv", table.as_bytes())], &Reading::default()).unwrap();
    assert_eq!((&records[0][..], report.layers[0].skipped.len()), ("none RD=Lake / 100-198 RD=Lake", 1));
}

#[test]
fn a_parcel_with_an_address_is_an_address() {
    let table = "STREET,HOUSENUM,ACRES,WKT\nMain St,12,0.4,\"POLYGON ((10 50,10.001 50,10.001 50.001,10 50))\"\n";
    assert_eq!(read("a.csv", table).unwrap(), ["HNO=12|RD=Main St"]);
    assert!(read("a.csv", table.replace(".001", ".1")).unwrap_err().contains("no URI"));
}

#[test]
fn a_bad_feature_is_named_by_its_own_id_and_can_be_left_out() {
    let row = |id: u32, host: &str| format!("{id},urn:service:sos,sip:a@{host},\"POLYGON ((0 0,1 0,1 1,0 0))\"\n");
    let table = format!("OBJECTID,service,uri,WKT\n{}{}", row(7, "b.example"), row(64, "b .example"));
    assert!(read("a.csv", &table).unwrap_err().contains("OBJECTID 64"));
    let reading = Reading { filters: vec!["OBJECTID!=64".parse().unwrap()], ..Reading::default() };
    let (records, report) = read_with(&[("a.csv", table.as_bytes())], &reading).unwrap();
    assert_eq!((records.len(), report.layers[0].left_out), (1, 1));
    let reading = Reading { filters: vec!["OBJECTID=8".parse().unwrap()], ..Reading::default() };
    assert!(read_with(&[("a.csv", table.as_bytes())], &reading).unwrap_err().contains("leaves out every row"));
}
