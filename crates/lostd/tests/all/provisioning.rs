//! Imports, their impact, `check`, `export`, and a running server that follows them.

use jiff::{SignedDuration, Timestamp};
use serde_json::json;

use crate::kit::*;

/// Of a tenth of a degree square at 50° north, by GeographicLib.
fn half_m2() -> f64 {
    use geographiclib_rs::{Geodesic, PolygonArea, Winding};
    let earth = Geodesic::wgs84();
    let mut polygon = PolygonArea::new(&earth, Winding::CounterClockwise);
    ring(WEST).iter().for_each(|&[lon, lat]| polygon.add_point(lat, lon));
    polygon.compute(false).1
}

fn loaded() -> Folder {
    let folder = Folder::with("zones.geojson", two_halves());
    folder.write("homes.csv", ADDRESSES);
    assert_eq!(folder.lostd("import zones.geojson homes.csv --db a.db --json").exits(0).json()["revision"], 1);
    folder
}

fn revisions(folder: &Folder) -> usize {
    folder.lostd("history --db a.db --json").exits(0).json()["revisions"].as_array().unwrap().len()
}

#[test]
fn a_file_that_gains_or_loses_a_table_still_replaces_its_layer() {
    let folder = loaded();
    let route = || folder.serve("--db a.db").ask(sos(&point(50.05, 10.05))).outcome();
    for (user, homes, removed) in [("second", Some(ADDRESSES), "zones"), ("third", None, "zones/psap")] {
        let psap = two_halves().replace("sip:west", &format!("sip:{user}"));
        let files: Vec<_> = homes
            .map(|homes| ("a.csv", homes.as_bytes()))
            .into_iter()
            .chain([("psap.json", psap.as_bytes())])
            .collect();
        folder.write("zones.zip", zipped(&files));
        folder.lostd("import zones.zip --db a.db").exits(0).says(&[&format!("removes the layer {removed}\n")]);
        assert_eq!(route(), user);
    }
    folder.write("north.geojson", collection(&[zone("north", "sos", [10.0, 51.0, 10.1, 51.1])]));
    folder.lostd("import north.geojson --layer zones/north --db a.db").exits(0);
    assert_eq!(route(), "third");
}

#[test]
fn an_import_tells_what_it_reroutes_and_a_loss_is_held_back() {
    let folder = loaded();
    let import = |flags: &str, status| {
        folder.lostd(&format!("import zones.geojson --db a.db --json {flags}")).exits(status).json()
    };
    assert_eq!(import("", 0)["revision"], json!(null));

    folder.write("zones.geojson", two_halves().replace("sip:west", "sip:new"));
    let impact = import("--dry-run", 0)["impact"].take();
    assert!((impact["rerouted_m2"].as_f64().unwrap() / half_m2() - 1.0).abs() < 1e-3, "{impact}");
    assert_eq!([&impact["rerouted_addresses"], &impact["unrouted_addresses"]], [3, 0]);

    folder.write("zones.geojson", collection(&[zone("west", "sos", WEST)]));
    assert_eq!(import("", 3)["impact"]["unrouted_addresses"], 5);
    assert_eq!(revisions(&folder), 1);
    assert_eq!(import("--force", 0)["revision"], 2);
}

#[test]
fn a_running_server_follows_each_revision_and_last_updated_only_moves_with_its_mapping() {
    let folder = loaded();
    let server = folder.serve("--db a.db");
    let updated = |lon| server.ask(sos(&point(50.05, lon))).attributes("mapping", "lastUpdated");
    let (east, mut west) = (updated(10.15), updated(10.05));
    folder.write("zones.geojson", two_halves().replace("sip:west", "sip:new"));
    for (command, before, after) in [("import zones.geojson", "west", "new"), ("rollback 1", "new", "west")] {
        folder.lostd(&format!("{command} --db a.db")).exits(0);
        eventually(|| {
            let outcome = server.ask(sos(&point(50.05, 10.05))).outcome();
            assert!([before, after].contains(&outcome.as_str()));
            outcome == after
        });
        assert!(after == "new" || updated(10.05) > std::mem::take(&mut west));
        assert_eq!(updated(10.15), east);
    }
}

#[test]
fn records_take_effect_and_expire_on_their_dates() {
    let change: Timestamp = "2030-06-01T00:00:00Z".parse().unwrap();
    let zones =
        [with(zone("old", "sos", WEST), "expire=2030-06-01"), with(zone("new", "sos", WEST), "effective=2030-06-01")];
    let before = change - SignedDuration::from_secs(1);
    let atlas = atlas(&zones, &setup(""), before);
    let ask = |now| Reply(answer(&atlas, &sos(&point(50.05, 10.05)), now).to_xml());
    assert_eq!([ask(before).outcome(), ask(change).outcome()], ["old", "new"]);
    assert_eq!(ask(before).attributes("mapping", "expires"), [change.to_string()]);
}

#[test]
fn imports_at_once_and_on_a_full_disk_leave_whole_revisions() {
    let folder = loaded();
    let import = |number: usize| {
        folder.write(&format!("{number}.geojson"), collection(&[zone("police", "sos.police", WEST)]));
        folder.spawn(folder.command(LOSTD, &format!("import {number}.geojson --db a.db")))
    };
    let imports: Vec<Process> = (0..4).map(import).collect();
    imports.into_iter().for_each(|mut import| assert_eq!(import.wait(), Some(0)));
    assert_eq!(revisions(&folder), 5);

    // The limit on a file's size kills the import in the middle of its commit.
    let blocks = std::fs::metadata(folder.path("a.db")).unwrap().len() / 512;
    let row = |number: u32| format!("US,Street {},{number},50.0{number},10.0{number}\n", number % 97);
    folder.write("many.csv", format!("country,RD,HNO,lat,lon\n{}", (1..1500).map(row).collect::<String>()));
    folder.write("run", format!("ulimit -f {blocks} && exec \"$@\""));
    assert_ne!(folder.run("sh", &format!("run {LOSTD} import many.csv --db a.db")).status, 0);
    assert_eq!(revisions(&folder), 5);
    assert_eq!(folder.lostd("import many.csv --db a.db --json").exits(0).json()["revision"], 6);
}

#[test]
fn what_is_exported_imports_back_to_the_same_answers() {
    let folder = loaded();
    folder.write(
        "more.geojson",
        collection(&[
            zone("campus", "sos", [10.02, 50.02, 10.03, 50.03]),
            civic_zone("hessen", "country=DE,A1=Hessen"),
        ]),
    );
    folder.lostd("import more.geojson --db a.db").exits(0);
    let places = [
        point(50.025, 10.025),
        point(50.05, 10.15),
        civic("country=DE,A1=Hessen"),
        civic("country=US,A3=Birch,RD=Maple,HNO=10"),
    ];
    let answers = |server: Server| {
        places.clone().map(|place| server.ask(sos(&place))).map(|reply| (reply.outcome(), reply.attributes("*", "key")))
    };
    let original = answers(folder.serve("--db a.db"));
    for (file, kept) in [("out.geojson", 4), ("out.xml", 3)] {
        folder.lostd(&format!("export {file} --db a.db")).exits(0);
        assert_eq!(answers(folder.serve(file))[..kept], original[..kept], "{file}");
    }
}

#[test]
fn check_finds_each_kind_of_fault_and_none_in_clean_data() {
    let folder = loaded();
    folder.lostd("check --db a.db").exits(0);
    let road = |range: &str| {
        let line = json!({ "type": "Feature", "properties": {}, "geometry": { "type": "LineString", "coordinates": [[10.01, 50.01], [10.02, 50.01]] } });
        with(line, &format!("country=US,A3=Alder,RD=Main,{range}"))
    };
    let faulty = [
        with(feature(fields("holed", "sos"), &[ring(WEST), ring([10.04, 50.04, 10.041, 50.041])]), "sourceId=twice"),
        with(zone("east", "sos", [10.09, 50.0, 10.2, 50.1]), "sourceId=twice"),
        feature(
            fields("bow", "sos.fire"),
            &[vec![[10.0, 50.0], [10.1, 50.1], [10.1, 50.0], [10.0, 50.1], [10.0, 50.0]]],
        ),
        with(zone("any", "sos.police", WEST), "uri=not a uri"),
        road("from_l=1,to_l=9,from_r=2,to_r=8,parity_r=O"),
        road("from_l=5,to_l=19"),
    ];
    folder.write("zones.geojson", collection(&faulty));
    folder.write("homes.csv", format!("{ADDRESSES}US,VT,Alder,,Maple,Street,10,,05001,50.5,10.5\n"));
    let found = folder.lostd("check zones.geojson homes.csv --json --geojson found.geojson").exits(3).json();
    let of = |kind: &str| {
        found["findings"]
            .as_array()
            .unwrap()
            .iter()
            .find(|finding| finding["kind"] == kind)
            .unwrap_or_else(|| panic!("{kind}: {found}"))
    };
    for (kind, share) in [("gap", 1e-4), ("overlap", 0.1)] {
        assert!((of(kind)["area_m2"].as_f64().unwrap() / half_m2() / share - 1.0).abs() < 0.01, "{found}");
    }
    for kind in [
        "repaired",
        "bad-uri",
        "duplicate-id",
        "duplicate-address",
        "range-overlap",
        "range-parity",
        "uncovered-address",
    ] {
        assert_ne!(of(kind)["message"], "");
    }
    assert!(folder.read("found.geojson").contains("Polygon"));
}
