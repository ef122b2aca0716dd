//! What the report of an import must not miss.

use jiff::{SignedDuration, Timestamp};
use serde_json::Value;

use crate::kit::*;

fn homes(town: &str, lon: f64, more: &str) -> String {
    let row = |number| format!("{town},Main,Street,{number},50.05,{},{more}\n", lon + f64::from(number) / 1e4);
    "A3,RD,STS,HNO,lat,lon,PC,expire\n".to_owned() + &(1..=100).map(row).collect::<String>()
}

fn import(folder: &Folder, name: &str, content: String) -> Ran {
    folder.write(name, content);
    folder.lostd(&format!("import {name} --db a.db --json"))
}

fn with_alder() -> Folder {
    let folder = Folder::new();
    import(&folder, "psap.geojson", two_halves()).exits(0);
    import(&folder, "west.csv", homes("Alder", 10.01, "05001,")).exits(0);
    folder
}

fn in_days(days: i64) -> String {
    format!("{:.0}", Timestamp::now() + SignedDuration::from_hours(24 * days))
}

#[test]
fn addresses_that_become_ambiguous_have_lost_their_route() {
    for (town, lon, code, lost) in [
        ("ALDER", 10.11, "05001", 100),
        ("Alder", 10.11, "05002", 100),
        ("Alder", 10.03, "05001", 0),
        ("Birch", 10.11, "05001", 0),
    ] {
        let folder = with_alder();
        let ran =
            import(&folder, "east.csv", homes(town, lon, &format!("{code},"))).exits(if lost > 0 { 3 } else { 0 });
        assert_eq!(ran.json()["impact"]["unrouted_addresses"], lost, "{town} {lon}");
        folder.lostd("import east.csv --db a.db --force").exits(0);
        let asked = folder.lostd("query --db a.db --civic A3=Alder RD=Main STS=Street HNO=7");
        asked.exits(if lost > 0 { 3 } else { 0 });
    }
}

#[test]
fn a_few_lost_addresses_are_weighed_against_all_the_others() {
    let folder = with_alder();
    import(&folder, "east.csv", homes("Birch", 10.11, "05002,")).exits(0);
    let without =
        |count: usize| homes("Alder", 10.01, "05001,").lines().take(101 - count).collect::<Vec<_>>().join("\n");
    import(&folder, "west.csv", without(3)).exits(3).says(&["1.5% of the addresses"]);
    assert_eq!(import(&folder, "west.csv", without(2)).exits(0).json()["impact"]["unrouted_addresses"], 2);
}

#[test]
fn what_is_dated_ahead_is_weighed_now_and_found_by_check() {
    let (folder, date) = (with_alder(), in_days(30));
    let until = |date: &str| with(zone("west", "sos", WEST), &format!("expire={date}"));
    let from = |date: &str| with(zone("next", "sos", WEST), &format!("effective={date}"));
    let publish =
        |more: &[Value]| import(&folder, "psap.geojson", collection(&[more, &[zone("east", "sos", EAST)]].concat()));
    publish(&[until(&date)]).exits(3).says(&[&format!("from {date}, 50.0% of the area")]);
    publish(&[until(&date), from(&in_days(31))]).exits(3);
    folder.lostd("check psap.geojson").exits(3).says(&[&format!("gap: from {date}")]);
    publish(&[until(&date), from(&in_days(29))]).exits(0);
    folder.lostd("check --db a.db").exits(3).says(&["overlap: from"]);
    publish(&[until("2099-12-31")]).exits(0);
    let dated = publish(&[until(&date), from(&date)]).exits(0).json()["dated"][0].clone();
    assert_eq!((dated["date"].as_str(), dated["impact"]["rerouted_addresses"].as_u64()), (Some(&*date), Some(100)));
    folder.lostd("check --db a.db").exits(0).says(&[&format!("planned: from {date}"), "sip:next@"]);

    import(&folder, "west.csv", homes("Alder", 10.01, &format!("05001,{date}"))).exits(3).says(&[&date]);
    folder.lostd("check west.csv").exits(3).says(&["100 of the 100 addresses"]);
}

#[test]
fn a_file_from_elsewhere_does_not_replace_its_namesake() {
    let folder = Folder::with("c.toml", "provisioning.max-loss-percent = 100");
    let import = |name: &str, content: String| {
        folder.write(name, content);
        folder.lostd(&format!("import {name} --db a.db --config c.toml"))
    };
    import("a.geojson", collection(&[zone("west", "sos", WEST)])).exits(0);
    import("a.geojson", collection(&[zone("east", "sos", [10.0999, 50.0, 10.2, 50.1])]))
        .exits(3)
        .says(&["--layer", "--agency"]);
    import("a.geojson", collection(&[zone("both", "sos", BOTH)])).exits(0);
    import("a.csv", homes("Far", 11.0, ",")).exits(3).says(&["shares no ground"]);
    import("b.csv", homes("Alder", 10.01, ",")).exits(0);
    import("b.csv", homes("Birch", 10.11, ",")).exits(3).says(&["shares no ground"]);
    // The coordinates were wrong, and then the town's name.
    import("b.csv", homes("Alder", 10.11, ",")).exits(0);
    import("b.csv", homes("Birch", 10.11, ",")).exits(0);
}
