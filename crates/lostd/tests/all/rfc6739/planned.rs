//! Dated changes, which must neither leave a gap nor apply early.

use super::*;

/// West's PSAP changes at the start of 2100.
fn with_a_plan(more: &str, asks_west: bool) -> (Pair, Server) {
    let (mut pair, port) = (Pair::new(more), free_port());
    let date = "2100-01-01T00:00:00Z";
    let plan = [
        with(zone("old", "sos", WEST), &format!("expire={date}")),
        with(zone("new", "sos", WEST), &format!("effective={date}")),
    ];
    pair.folder.write("plan.geojson", collection(&plan));
    pair.configure_west("mappings");
    pair.edit("west.toml", "[tls]", &format!("listen.https = '127.0.0.1:{port}'\n[tls]"));
    pair.folder.lostd("import plan.geojson --config west.toml").exits(0);
    let west = pair.folder.serve("--config west.toml");
    eventually(|| pair.west_goes_to() == "old");
    // Only by asking does East show that it understands plans.
    if asks_west {
        pair.edit(
            "east.toml",
            "name = 'west.example'\n",
            &format!("name = 'west.example'\nurl = 'https://127.0.0.1:{port}/sync'\n"),
        );
        pair.restart();
    }
    (pair, west)
}

fn afterwards(pair: &Pair) -> String {
    let query = ending(&sos(&point(50.05, 10.05)), "<asOf>2100-06-01T00:00:00Z</asOf>");
    pair.east.ask(query).outcome()
}

#[test]
fn a_peer_that_understands_plans_changes_on_the_date_by_itself() {
    let (pair, _west) = with_a_plan("", true);
    eventually(|| afterwards(&pair) == "new");
    assert_eq!(pair.west_goes_to(), "old");
}

#[test]
fn the_old_mapping_lasts_until_its_successor_is_approved() {
    let (pair, _west) = with_a_plan("approve = 'changed-uri'", true);
    eventually(|| pair.folder.lostd("sync pending --config east.toml").out.contains("sip:new"));
    assert_eq!(afterwards(&pair), "old");
    pair.folder.lostd("sync approve --all --config east.toml").exits(0);
    eventually(|| afterwards(&pair) == "new");
}

#[test]
fn any_other_peer_gets_no_plan_and_keeps_the_old_mapping() {
    let (pair, _west) = with_a_plan("", false);
    assert_eq!(afterwards(&pair), "old");
    assert!(!pair.folder.lostd("sync log --config east.toml").out.contains("sip:new"));
}

#[test]
fn a_plan_is_cancelled_at_once_though_it_comes_with_a_change_that_waits() {
    let (pair, _west) = with_a_plan("approve = 'changed-uri'", true);
    eventually(|| pair.folder.lostd("sync pending --config east.toml").out.contains("sip:new"));
    pair.folder.lostd("sync approve --all --config east.toml").exits(0);
    eventually(|| afterwards(&pair) == "new");
    pair.folder.write(
        "plan.geojson",
        collection(&[zone("old", "sos", WEST), zone("campus", "sos", [10.0, 50.0, 10.01, 50.01])]),
    );
    pair.folder.lostd("import plan.geojson --config west.toml").exits(0);
    eventually(|| afterwards(&pair) == "old");
}
