//! The commands show how a file is read, and a layer remembers its options.

use crate::kit::*;

const HOMES: &str = "STREET,HOUSENUM,KOLOR,lat,lon\nMain St,12,red,50.05,10.05\n";
const ODD: &str = "Q1,Q2,lat,lon\nMain St,12,50.05,10.05\n";

#[test]
fn each_command_shows_the_reading() {
    let folder = Folder::with("homes.csv", HOMES);
    let layer = &folder.lostd("inspect homes.csv --json").exits(0).json()["layers"][0];
    assert_eq!(
        [&layer["kind"], &layer["fields"]["HNO"], &layer["unused"][0], &layer["sample"]["RD"]],
        ["addresses", "{HOUSENUM}", "KOLOR", "Main St"]
    );
    for command in ["inspect homes.csv", "import homes.csv --db a.db", "check homes.csv"] {
        folder.lostd(command).says(&["{HOUSENUM}", "KOLOR", "Main St"]);
    }
}

#[test]
fn what_is_missing_comes_as_a_command_without_the_password() {
    let folder = Folder::with("odd.csv", ODD);
    folder
        .lostd("import odd.csv --db a.db")
        .exits(1)
        .says(&["lostd import odd.csv --db a.db --set 'RD={Q1}' --set 'HNO={Q2}'"]);
    let ran = folder
        .lostd("import odd.csv --forget --db=postgres://u:secret@db.example/a")
        .exits(1)
        .says(&["--db=postgres://u@db.example/a"]);
    assert!(!ran.err.contains("secret"));
}

#[test]
fn a_layer_remembers_its_options_through_a_copy_and_a_rollback() {
    let folder = Folder::with("odd.csv", ODD);
    folder.lostd("import odd.csv --db a.db --set RD={Q1} --set HNO={Q2}").exits(0);
    folder.lostd("remove odd --db a.db").exits(0);
    folder.lostd("import odd.csv --db a.db").exits(1);
    folder.lostd("copy --db a.db --to b.db").exits(0);
    folder.lostd("rollback 1 --db b.db").exits(0);
    folder.lostd("import odd.csv --db b.db").exits(0).says(&["read as last time", "Nothing has changed"]);
    folder.lostd("inspect odd.csv --db b.db").exits(0).says(&["{Q1}"]);
    folder.lostd("import odd.csv --db b.db --forget").exits(1);
}

#[test]
fn a_layer_that_lacks_what_it_is_for_is_a_finding() {
    for (table, words) in [
        ("RD,lat,lon\nMain,50,10\n", "no house number"),
        ("RD,WKT\nMain,\"LINESTRING (10 50,10.001 50)\"\n", "no range"),
        ("RD,HNO,lat,lon\n", "nothing usable"),
    ] {
        Folder::with("a.csv", table).lostd("check a.csv").exits(3).says(&["incomplete-layer", words]);
    }
    let folder = Folder::with("a.csv", "RD,lat,lon\nMain,50,10\n");
    folder.lostd("import a.csv --db a.db").exits(0).says(&["no house number"]);
    folder.lostd("check --db a.db").exits(3).says(&["incomplete-layer"]);
}

#[test]
fn a_carriers_row_is_valid_only_if_its_street_was_tested() {
    let folder = Folder::with("zones.geojson", two_halves());
    folder.write("homes.csv", ADDRESSES);
    let server = folder.serve("zones.geojson homes.csv");
    let validate = |table: &[u8]| {
        folder.write("carrier.csv", table);
        folder.lostd(&format!("validate carrier.csv --server {}", server.url()))
    };
    let ali = b"TN,House Number,Street Name,Street Suffix,Community,State\n1,4,\xc9glise,Street,Alder,VT\n2,99,Maple,Street,Alder,VT\n3,,,,Birch,VT\n";
    let causes = ["the house number (HNO) is invalid", "the street was not tested"];
    validate(ali)
        .exits(3)
        .says(&["1 valid, 1 invalid, 1 unchecked", "Match rate: 33.33% (1 of 3)", "--encoding"])
        .says(&causes);
    validate(b"Street Name,Low Range,High Range,Community,State\nMaple Street,10,12,Alder,VT\n").exits(0);
    validate(b"Address,City,State\n10 Maple Street,Alder,VT\n10 Mapel St,Alder,VT\n")
        .exits(3)
        .says(&["1 valid, 1 invalid"]);
    validate(b"Q1,Street Name,Street Type,City\n99999,Maple,Street,Alder\n").says(&["no house number was tested"]);
    validate(b"Q1,Q2,State\nMaple,10,VT\n").exits(1).says(&["--set"]);
}
