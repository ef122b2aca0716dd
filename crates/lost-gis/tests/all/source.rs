//! The first step: finding tables, and reading their cells as they were meant.

use lost_gis::Reading;

use crate::kit::*;

const HOME: &str = "RD,HNO,lat,lon\nMain,12,43,-90\n";

fn of_shapefile(table: &[u8], stale: &[u8], more: &[(&str, &[u8])]) -> Result<Vec<String>, String> {
    let [shapes, index] = point_shapes([15.0, 50.0], stale);
    let files = [&[("a.shp", &shapes[..]), ("a.shx", &index), ("a.dbf", table)], more].concat();
    read_with(&files, &Reading::default()).map(|(records, _)| records)
}

#[test]
fn a_declared_code_page_is_obeyed() {
    for (language, cpg, bytes, street) in [
        (0, "852", &b"Dvo\xfd\xa0kova"[..], "Dvořákova"),
        (0x64, "", b"Dvo\xfd\xa0kova", "Dvořákova"),
        (0x66, "", b"\x9dstergade", "Østergade"),
        (0, "CP863", b"\xa8le-Bizard", "Île-Bizard"),
        (0x65, "", b"\x8b\xa5\xad\xa8\xad\xa0", "Ленина"),
    ] {
        let (table, page) = (dbase(language, &[("RD", b'C', bytes), ("HNO", b'C', b"1")]), [("a.cpg", cpg.as_bytes())]);
        let records = of_shapefile(&table, &[], if cpg.is_empty() { &[] } else { &page });
        assert_eq!(records.unwrap(), [format!("HNO=1|RD={street}")]);
    }
}

#[test]
fn an_undeclared_code_page_is_guessed_right() {
    for (encoding, place, towns) in [
        (encoding_rs::WINDOWS_1252, "-8,-34.85", ["Jardim Atlântico", "São Benedito"]),
        (encoding_rs::WINDOWS_1251, "55.7,37.6", ["Ивановка", "Сосновка"]),
        (encoding_rs::KOI8_R, "55.7,37.6", ["Ивановка", "Сосновка"]),
        (encoding_rs::ISO_8859_2, "52,21", ["Świętokrzyska", "Śląska"]),
        (encoding_rs::GBK, "39.9,116.4", ["北京市朝阳区", "北京市海淀区"]),
    ] {
        let rows: String = (0..27).map(|at| format!("{},Main,1,{place}\n", towns[usize::from(at > 24)])).collect();
        let records = read("a.csv", encoding.encode(&format!("A3,RD,HNO,lat,lon\n{rows}")).0).unwrap();
        assert_eq!([&records[0], &records[26]], towns.map(|town| format!("A3={town}|HNO=1|RD=Main")).each_ref());
    }
}

#[test]
fn a_memo_is_its_text_and_never_its_blocks_number() {
    let table = dbase(0, &[("RD", b'M', b"         1"), ("HNO", b'C', b"1")]);
    let memos = [&[0; 512][..], b"Long Road\x1a\x1a"].concat();
    assert_eq!(of_shapefile(&table, &[], &[("a.dbt", &memos)]).unwrap(), ["HNO=1|RD=Long Road"]);
    assert!(!format!("{:?}", of_shapefile(&table, &[], &[])).contains("RD=1"));
}

#[test]
fn a_shapefile_that_was_edited_in_place_is_read_by_its_index() {
    let stale = &point_shapes([1.0, 1.0], &[])[0][100..];
    let table = dbase(0, &[("RD", b'C', b"Main"), ("HNO", b'C', b"1")]);
    assert_eq!(of_shapefile(&table, stale, &[]).unwrap(), ["HNO=1|RD=Main"]);
}

#[test]
fn a_table_in_a_zip_is_found_beside_its_metadata() {
    for name in ["sites.txt", "sites.dsv"] {
        let notes = [
            ("sites.txt.xml", "<metadata><idinfo/></metadata>"),
            ("README.txt", "Of the county.\nWeekly, on Mondays.\n"),
        ];
        let archive = zipped(&[(name, &HOME.replace(',', "|")), notes[0], notes[1]]);
        assert_eq!(read("a.zip", archive).unwrap(), ["HNO=12|RD=Main"]);
    }
}

#[test]
fn a_table_with_no_header_is_read_by_position() {
    let table = b"751-10,10,Rue Haute,48.84568,2.375735\n751-11,11,Rue Haute,48.84631,2.376092\n";
    assert!(read("a.csv", table).unwrap_err().contains("--no-header"));
    let reading = Reading { has_header: false, ..set(&["HNO={2}", "RD={3}", "lat={4}", "lon={5}"]) };
    assert_eq!(read_with(&[("a.csv", table)], &reading).unwrap().0, ["HNO=10|RD=Rue Haute", "HNO=11|RD=Rue Haute"]);
}

#[test]
fn a_shape_in_a_cell_is_geometry() {
    let table = "service,uri,shape\nurn:service:sos,sip:a@b.example,\"POLYGON ((0 0,1 0,1 1,0 0))\"\n";
    assert_eq!(read("a.csv", table).unwrap(), ["sip:a@b.example in 1 polygons"]);
    assert!(read("a.csv", format!("{table}urn:service:sos,sip:c@b.example,\"POLYGON ((0 0,1 0,1\"\n")).is_err());
}

#[test]
fn a_network_link_is_never_dropped_unsaid() {
    let link = "<NetworkLink><Link><href>more.kml</href></Link></NetworkLink>";
    let home = "<Placemark><ExtendedData><Data name='RD'><value>Main</value></Data></ExtendedData><Point><coordinates>-90,43</coordinates></Point></Placemark>";
    let kml = |inner: &str| format!("<kml xmlns='http://www.opengis.net/kml/2.2'><Document>{inner}</Document></kml>");
    assert!(read("a.kml", kml(link)).unwrap_err().contains("NetworkLink"));
    let (records, report) =
        read_with(&[("a.kml", kml(&format!("{link}{home}")).as_bytes())], &Reading::default()).unwrap();
    assert!(records.len() == 1 && report.omissions[0].message.contains("NetworkLink"));
}

#[test]
fn a_geopackage_with_an_unfinished_journal_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let editor = rusqlite::Connection::open(folder.path().join("a.gpkg")).unwrap();
    let fill = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 2000) INSERT INTO t SELECT zeroblob(500) FROM n";
    editor
        .execute_batch(&format!(
            "CREATE TABLE t (a); {fill}; PRAGMA cache_size = 10; BEGIN; UPDATE t SET a = randomblob(500)"
        ))
        .unwrap();
    let [file, journal] = ["a.gpkg", "a.gpkg-journal"].map(|name| std::fs::read(folder.path().join(name)).unwrap());
    let refusal = read_with(&[("a.gpkg", &file), ("a.gpkg-journal", &journal)], &Reading::default()).unwrap_err();
    assert!(refusal.contains("journal"), "{refusal}");
}
