//! What the commands say of the files that they read. The readers are tested in `lost-gis`.

use crate::kit::*;

#[test]
fn a_shapefile_is_filled_from_templates_with_text_kept_as_text() {
    use shapefile::dbase::{FieldValue, Record, TableWriterBuilder};
    let folder = Folder::new();
    let table = TableWriterBuilder::new().add_character_field("NAME".try_into().unwrap(), 30).add_numeric_field(
        "ID".try_into().unwrap(),
        8,
        2,
    );
    let mut record = Record::default();
    record.insert("NAME".into(), FieldValue::Character(Some("Doña <Ana>".into())));
    record.insert("ID".into(), FieldValue::Numeric(Some(12.0)));
    let outline = shapefile::PolygonRing::Outer(ring(WEST).iter().map(|&[x, y]| shapefile::Point::new(x, y)).collect());
    shapefile::Writer::from_path(folder.path("a.shp"), table)
        .unwrap()
        .write_shape_and_record(&shapefile::Polygon::new(outline), &record)
        .unwrap();

    let server = folder
        .serve("a.shp --set service=urn:service:sos --set uri=sip:{id}-{name}@psap.example --set displayName={NAME}");
    let reply = server.ask(sos(&point(50.05, 10.05)));
    assert_eq!(
        [reply.texts("uri"), reply.texts("displayName")],
        [["sip:12-Do%C3%B1a%20%3CAna%3E@psap.example"], ["Doña <Ana>"]]
    );
    folder.lostd("import a.shp --db a.db --set service=urn:service:sos").exits(1).says(&["a.shp", "NAME", "--set"]);
    folder.lostd("import a.shp --db a.db --set uri={SIP}").exits(1).says(&["SIP", "NAME"]);
}

#[test]
fn a_bad_boundary_fails_the_import_and_bad_rows_are_skipped_by_cause() {
    let folder =
        Folder::with("a.geojson", collection(&[zone("west", "sos", WEST), with(zone("east", "sos", EAST), "uri=")]));
    folder.lostd("import a.geojson --db a.db").exits(1).says(&["a.geojson", "feature 2", "URI"]);
    folder.write("cut.geojson", &two_halves()[..300]);
    folder.lostd("import cut.geojson --db a.db").exits(1).says(&["cut.geojson"]);
    folder.write("swapped.csv", "country,RD,HNO,lat,lon\nUS,Main,1,-122.4,37.7\n");
    folder.lostd("import swapped.csv --db a.db").exits(1).says(&["--axis-order"]);
    folder.write("a.csv", format!("{ADDRESSES}US,VT,Alder,,Lost,Lane,1,,05001,,\n"));
    folder.lostd("import a.csv --db a.db").exits(0).says(&["8 addresses", "skipped"]);
}

#[test]
fn a_civic_boundary_is_not_dropped_unawares() {
    let folder = Folder::with("a.csv", "town,contact,notes\nWeston,desk,x\nEaston,,\nTotal,2,");
    let import = "import a.csv --db a.db --set service=urn:service:sos --set uri=sip:{town}@b.example --set A3={town}";
    folder.lostd(import).exits(0).says(&["2 boundaries"]);
    folder.write("a.csv", "town,A2,A4\nWeston,Hill,Mills\nExported in May,,");
    folder.lostd(&import.replace("A3={town}", "A1=NH --force")).exits(0).says(&["1 boundary"]);
}

#[test]
fn a_table_that_is_passed_over_in_an_archive_is_named() {
    let files = [("a.csv", ADDRESSES), ("b.txt", ADDRESSES), ("readme.txt", "Roads, homes, and more, too.")];
    let folder = Folder::with("a.zip", zipped(&files.map(|(name, text)| (name, text.as_bytes()))));
    let ran = folder.lostd("import a.zip --db a.db").exits(0).says(&["b.txt: passed over"]);
    assert!(!(ran.out + &ran.err).contains("readme"));
}

#[test]
fn without_gdal_the_error_says_what_to_install() {
    let folder = Folder::with("a.fgb", "fgb");
    folder.run("env", &format!("PATH=/nonexistent {LOSTD} import a.fgb --db a.db")).exits(1).says(&["gdal-bin"]);
}

#[test]
#[ignore = "needs gdaltransform"]
fn a_datum_with_no_known_shift_is_refused_by_name() {
    let folder = Folder::with("a.csv", "country,RD,HNO,x,y\nUS,Main,1,1000000,1000000\n");
    folder.lostd("check a.csv --crs EPSG:3408").exits(1).says(&["Authalic_Sphere"]);
}
