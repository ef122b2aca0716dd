//! Every format, and files as people save them, give the records of a clean file.

use std::io::Write;

use lost_atlas::Record;
use lost_gis::Reading;
use lost_kit::*;

/// Each record in words, with its place to about a metre.
fn read(folder: &Folder, name: &str, reading: &Reading) -> Result<Vec<String>, String> {
    let mut records = Vec::new();
    let read = lost_gis::read(&folder.path(name), reading, &mut |_, record| {
        records.push(match record {
            Record::Address(home) => {
                format!("{} {:.5} {:.5} {:?}", home.civic, home.position.lat(), home.position.lon(), home.period)
            }
            Record::Boundary(zone) => {
                let region = lost_geo::Region::new(zone.polygons.clone());
                format!(
                    "{} {} {:.5?} {:.3e}",
                    zone.service,
                    zone.target.label(),
                    region.bounds().corners(),
                    region.area()
                )
            }
            _ => "other".into(),
        });
        Ok(())
    });
    read.map(|_| records).map_err(|error| error.to_string())
}

fn of(name: &str, content: impl AsRef<[u8]>) -> Result<Vec<String>, String> {
    read(&Folder::with(name, content), name, &Reading::default())
}

fn latin_1(text: &str) -> Vec<u8> {
    text.chars().map(|letter| letter as u8).collect()
}

#[test]
fn a_table_is_the_same_however_it_was_saved() {
    let clean = of("a.csv", ADDRESSES).unwrap();
    assert!(clean.len() == 8 && clean[0].contains("05001") && clean[6].contains("Église"));
    let (header, rows) = ADDRESSES.split_once('\n').unwrap();
    let mut gzipped = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzipped.write_all(ADDRESSES.as_bytes()).unwrap();
    let mut workbook = rust_xlsxwriter::Workbook::new();
    let sheet = workbook.add_worksheet();
    for (line, row) in ADDRESSES.lines().zip(2..) {
        for (cell, column) in line.split(',').zip(0..) {
            match cell.parse::<f64>().ok().filter(|_| !cell.starts_with('0')) {
                Some(number) => sheet.write(row, column, number).unwrap(),
                None => sheet.write(row, column, cell).unwrap(),
            };
        }
    }
    let variants: [(&str, Vec<u8>); 12] = [
        ("a.csv", latin_1(ADDRESSES)),
        ("a.csv", format!("\u{feff}{ADDRESSES}").encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("a.csv", ADDRESSES.replace(',', ";").replace('.', ",").into()),
        ("A.TSV", ADDRESSES.replace(',', "\t").replace('\n', "\r\n").into()),
        ("a.csv", ADDRESSES.replace('\n', "\r").into()),
        ("a.csv", format!("Addresses, spring\n\n{}", ADDRESSES.replace('\n', "\n,,,,,,,,,,\n\n")).into()),
        ("a.csv", format!("{}\n{rows}", header.to_uppercase()).into()),
        ("a.csv", ADDRESSES.replace(",10,", ", 10.0 ,").into()),
        ("a.csv", format!("Country,State,Inc_Muni,St_PreDir,St_Name,St_PosTyp,Add_Number,Unit,Post_Code,Latitude,Longitude\n{rows}").into()),
        ("a.csv.gz", gzipped.finish().unwrap()),
        ("a.zip", zipped(&[("inner/a.csv", ADDRESSES.as_bytes()), ("__MACOSX/inner/._a.csv", b"\0\x05")])),
        ("a.xlsx", workbook.save_to_buffer().unwrap()),
    ];
    for (at, (name, content)) in variants.into_iter().enumerate() {
        assert_eq!(of(name, content).as_ref(), Ok(&clean), "variant {at}");
    }
}

#[test]
fn dates_are_read_in_any_spelling_that_is_clear() {
    let dated = |date: &str| of("a.csv", format!("country,RD,HNO,lat,lon,effective\nUS,Main,1,44,-72,\"{date}\"\n"));
    let clean = dated("2030-03-25T00:00:00Z").unwrap();
    for date in
        ["2030-03-25", "25.03.2030", "3/25/2030", "25/03/2030", "20300325", "March 25, 2030", "2030/03/25 02:00:00+02"]
    {
        assert_eq!(dated(date).as_ref(), Ok(&clean), "{date}");
    }
    assert!(dated("03/04/2030").unwrap_err().contains("--date-order"));
}

#[test]
fn a_boundary_is_the_same_in_every_format() {
    let west = zone("west", "sos", WEST);
    let clean = of("a.geojson", collection(std::slice::from_ref(&west))).unwrap();
    let corners = ring(WEST).iter().map(|[lon, lat]| format!("{lon},{lat},7 ")).collect::<String>();
    let data = r#"<Data name="service"><value>urn:service:sos</value></Data><Data name="URI"><value>sip:west@psap.example</value></Data>"#;
    let shape = format!(
        "<Polygon><outerBoundaryIs><LinearRing><coordinates>{corners}</coordinates></LinearRing></outerBoundaryIs></Polygon>"
    );
    let kml = format!("<kml><Placemark><ExtendedData>{data}</ExtendedData>{shape}</Placemark></kml>");
    let boundary = polygon("50 10 50 10.1 50.1 10.1 50.1 10").replace("location", "serviceBoundary");
    let names = "source='a.example' sourceId='1' lastUpdated='2020-01-01T00:00:00Z' expires='NO-CACHE'";
    let mapping = format!(
        "<any><mapping {LOST} {names}><service>urn:service:sos</service>{boundary}<uri>sip:west@psap.example</uri></mapping></any>"
    );
    let mercator = ring(WEST)
        .into_iter()
        .map(|[lon, lat]: [f64; 2]| [lon.to_radians(), lat.to_radians().tan().asinh()].map(|part| part * 6_378_137.0));
    let projected = collection(&[feature(fields("west", "sos"), &[mercator.collect()])]);
    let variants: [(&str, Vec<u8>); 6] = [
        ("a.geojsonl", format!("{west}\n").into()),
        (
            "a.json",
            west.to_string().replace("\"uri\"", "\"ServiceURI\"").replace("\"service\"", "\"ServiceURN\"").into(),
        ),
        (
            "a.geojson",
            format!(r#"{{"crs":{{"type":"name","properties":{{"name":"EPSG:3857"}}}},{}"#, &projected[1..]).into(),
        ),
        ("a.kmz", zipped(&[("doc.kml", kml.as_bytes())])),
        ("a.kml", kml.into()),
        ("a.xml", mapping.into()),
    ];
    for (name, content) in variants {
        assert_eq!(of(name, content).as_ref(), Ok(&clean), "{name}");
    }
    assert!(of("a.geojson", projected).unwrap_err().contains("--crs"));
}

#[test]
fn an_archive_past_the_limit_is_refused() {
    let folder = Folder::with("a.zip", zipped(&[("a.csv", ADDRESSES.repeat(100).as_bytes())]));
    assert!(
        read(&folder, "a.zip", &Reading { unpacked_bytes: 1000, ..Reading::default() })
            .unwrap_err()
            .contains("unpacked-bytes")
    );
}

#[test]
#[ignore = "needs ogr2ogr"]
fn what_gdal_writes_in_other_systems_comes_back_within_two_metres() {
    for (name, code, [lon, lat]) in [
        ("a.shp", 2263, [-73.98, 40.75]),
        ("a.shp", 31287, [16.37, 48.21]),
        ("a.gpkg", 26986, [-71.11, 42.37]),
        ("a.gpkg", 27700, [-0.12, 51.5]),
        ("a.gpkg", 25832, [10.0, 50.0]),
        ("a.gdb", 32145, [-72.58, 44.26]),
        ("a.fgb", 2154, [2.35, 48.86]),
    ] {
        let folder = Folder::with("in.geojson", collection(&[zone("west", "sos", [lon, lat, lon + 0.01, lat + 0.01])]));
        folder.run("ogr2ogr", &format!("-t_srs EPSG:{code} -dim XYZ {name} in.geojson")).exits(0);
        let mut corners = Vec::new();
        let mut sink = |_: &str, record| {
            if let Record::Boundary(zone) = record {
                corners.push(lost_geo::Region::new(zone.polygons).bounds());
            }
            Ok(())
        };
        lost_gis::read(&folder.path(name), &Reading::default(), &mut sink).unwrap();
        let metres = lost_geo::metres_between([corners[0].west, corners[0].south], [lon, lat]);
        assert!(metres < 2.0, "{name} in EPSG:{code} is {metres} m off");
    }
}

#[test]
fn a_civic_boundary_is_not_widened_by_a_broken_cell() {
    let row = |rest: &str| of("a.csv", format!("service,uri,State,A3,WKT\nurn:service:sos,sip:a@b.example,NH,{rest}"));
    assert_eq!(row("Weston,").unwrap().len(), 1);
    assert!(row("#N/A,").unwrap_err().contains("spreadsheet's error"));
    assert!(row(",\"POLYGON ((0 0,1 0,1 1,0 0))\"").unwrap()[0].ends_with("6.154e9"));
}
