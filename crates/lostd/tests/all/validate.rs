//! `lostd validate`, `query` and `services`.

use crate::kit::*;

const CARRIER: &str = "\
customer;country;A1;A3;RD;STS;HNO
=1+1;US;VT;Alder;Maple;Street;10
second;US;VT;Alder;Mapel;Street;10
third;US;VT;Birch;Maple;Street;10
";

fn rows(table: &str) -> Vec<Vec<String>> {
    let records = csv::Reader::from_reader(table.as_bytes()).into_records();
    records.map(|record| record.unwrap().iter().map(String::from).collect()).collect()
}

fn server(folder: &Folder) -> Server {
    folder.write("zones.geojson", two_halves());
    folder.write("homes.csv", ADDRESSES);
    folder.serve("zones.geojson homes.csv")
}

#[test]
fn rows_come_back_in_order_with_a_verdict_and_no_formula() {
    let folder = Folder::with("carrier.csv", CARRIER);
    let server = server(&folder);
    let rows = rows(&folder.lostd(&format!("validate carrier.csv --server {}", server.url())).exits(3).out);
    let gist: Vec<String> = rows.iter().map(|row| [0, 7, 8, 9].map(|column| &*row[column]).join(" ")).collect();
    assert_eq!(
        gist,
        [
            "'=1+1 valid  sip:west@psap.example",
            "second invalid RD sip:west@psap.example",
            "third valid  sip:east@psap.example"
        ]
    );
    assert!(rows[1][11].contains("Maple"));
}

#[test]
fn a_corrected_output_gets_new_verdicts_in_place_of_its_old_ones() {
    let folder = Folder::with("carrier.csv", CARRIER);
    let server = server(&folder);
    let first = folder.lostd(&format!("validate carrier.csv --server {}", server.url())).exits(3).out;
    folder.write("again.csv", first.replace("Mapel", "Maple"));
    let second = folder.lostd(&format!("validate again.csv --server {}", server.url())).exits(0).out;
    assert_eq!(second.lines().next(), first.lines().next());
    assert_eq!(rows(&second).iter().map(|row| (row.len(), &*row[7])).collect::<Vec<_>>(), [(13, "valid"); 3]);
}

#[test]
fn a_failed_request_marks_its_row_and_loses_no_other() {
    let folder = Folder::with("carrier.csv", CARRIER);
    let server = server(&folder);
    let address = server.address.clone();
    let url = stand_in(move |body| {
        if body.contains("Mapel") { "<html>".into() } else { exchange(&address, &post("/", "", body.as_bytes())).body }
    });
    let ran = folder.lostd(&format!("validate carrier.csv --server {url}"));
    assert_ne!(ran.status, 0);
    assert_eq!(rows(&ran.out).iter().map(|row| &*row[7]).collect::<Vec<_>>(), ["valid", "failed", "valid"]);
}

#[test]
fn the_lines_that_the_demonstration_prints_work() {
    let folder = Folder::new();
    let mut server = folder.serve("--demo");
    server.process.wait_for("</findService>'");
    let output = server.process.output();
    let query = output.lines().find_map(|line| line.split_once("lostd query")).unwrap().1;
    assert_eq!(
        folder.lostd(&format!("query {query} --json")).exits(0).json()["mappings"][0]["uris"][0],
        "sip:psap@san-francisco.example"
    );
    let body = output.lines().find_map(|line| line.split_once(" -d ")).unwrap().1;
    assert_eq!(server.ask(body.trim_matches('\'')).texts("uri"), ["sip:psap@san-francisco.example"]);
    let at = format!("--server {} --at", server.url());
    assert_eq!(folder.lostd(&format!("query {at} -33.9,151.2 --json")).exits(3).json()["error"]["kind"], "notFound");
    folder
        .lostd(&format!("services {at} 37.775,-122.422 --service urn:service:sos"))
        .exits(0)
        .says(&["sos.fire", "sos.police"]);
    folder.lostd(&format!("query {at} 137,0")).exits(2);
}
