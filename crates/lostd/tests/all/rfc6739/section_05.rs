//! §5: `<pushMappings>`.

use super::*;

#[test]
fn mappings_are_added_updated_and_deleted_and_replays_are_ignored() {
    let mut pair = Pair::new("");
    assert_eq!(pair.push(&[western("1", 2020, Some("first"))]), "");
    pair.restart();
    assert_eq!(pair.west_goes_to(), "first", "it was on disk before it was acknowledged");
    assert_eq!(pair.east.ask(sos(&point(50.05, 10.05))).attributes("mapping", "source"), ["west.example"]);
    assert_eq!(pair.push(&[western("1", 2022, Some("second"))]), "");
    eventually(|| pair.west_goes_to() == "second");
    assert_eq!(pair.push(&[western("1", 2021, Some("older"))]), "");
    assert_eq!(pair.push(&[western("1", 2022, None)]), "");
    assert_eq!(pair.push(&[western("1", 2022, Some("second"))]), "");
    pair.restart();
    assert_eq!(pair.west_goes_to(), "notFound");
    assert_eq!(pair.record(), ["added", "updated", "deleted"]);
}

#[test]
fn deleting_what_was_never_there_is_not_deleted_and_the_rest_is_applied() {
    let pair = Pair::new("");
    assert_eq!(pair.push(&[western("unknown", 2020, None), western("1", 2020, Some("first"))]), "notDeleted");
    eventually(|| pair.west_goes_to() == "first");
}

#[test]
fn imports_removals_and_rollbacks_go_out_by_themselves_and_catch_up() {
    let mut pair = Pair::new("");
    pair.configure_west("mappings");
    let _west = pair.folder.serve("--config west.toml");
    for (command, expected) in [("import west.geojson", "west"), ("remove west", "notFound"), ("rollback 1", "west")] {
        pair.east.process.signal(rustix::process::Signal::STOP);
        pair.folder.lostd(&format!("{command} --config west.toml")).exits(0);
        pair.restart();
        eventually(|| pair.west_goes_to() == expected);
    }
    eventually(|| pair.folder.lostd("sync status --json --config west.toml").json()["peers"][0]["backlog"] == 0);
    assert_eq!(pair.record(), ["added", "deleted", "added"]);
}

#[test]
fn a_curved_shape_is_a_boundary() {
    let pair = Pair::new("");
    let lengths = "<gs:semiMajorAxis>3000</gs:semiMajorAxis><gs:semiMinorAxis>1000</gs:semiMinorAxis><gs:orientation>0</gs:orientation>";
    let band = "<gs:innerRadius>500</gs:innerRadius><gs:outerRadius>3000</gs:outerRadius><gs:startAngle>350</gs:startAngle><gs:openingAngle>20</gs:openingAngle>";
    for (year, (shape, inside)) in
        (2020..).zip([("Circle", "<gs:radius>3000</gs:radius>"), ("Ellipse", lengths), ("ArcBand", band)])
    {
        let boundary = geodetic(&format!("<gs:{shape} {SHAPE}><gml:pos>50.05 10.05</gml:pos>{inside}</gs:{shape}>"));
        assert_eq!(pair.push(&[mapping("1", year, Some(shape), &boundary)]), "");
        // A degree of latitude is 111,230 m here.
        let north = |metres: f64| pair.east.ask(sos(&point(50.05 + metres / 111_230.0, 10.05))).outcome();
        eventually(|| north(2997.0) == shape);
        assert_ne!(north(3003.0), shape);
    }
}
