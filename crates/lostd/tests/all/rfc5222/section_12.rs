//! §12: the location profiles.

use crate::kit::*;

fn shape(name: &str, position: &str, measures: &[(&str, &str, f64)]) -> String {
    let measures: String =
        measures.iter().map(|(name, unit, value)| format!("<gs:{name} {unit}>{value}</gs:{name}>")).collect();
    geodetic(&format!("<gs:{name} {SHAPE}><gml:pos>{position}</gml:pos>{measures}</gs:{name}>"))
}

#[test]
fn every_shape_is_routed_by_its_true_overlap() {
    let ellipse = |turn| {
        shape(
            "Ellipse",
            "50.05 10.09",
            &[("semiMajorAxis", METRES, 2e3), ("semiMinorAxis", METRES, 100.0), ("orientation", DEGREES, turn)],
        )
    };
    let radii = [("innerRadius", METRES, 2e3), ("outerRadius", METRES, 3e3)];
    let band = |start| {
        shape(
            "ArcBand",
            "50.05 10.09",
            &[radii[0], radii[1], ("startAngle", DEGREES, start), ("openingAngle", DEGREES, 40.0)],
        )
    };
    let server = town();
    for (location, expected) in [
        (circle(50.05, 10.101, 500.0), "east west"),
        (circle(50.05, 10.099, 500.0), "west east"),
        (circle(50.05, 10.15, 0.0), "east"),
        (ellipse(0.0), "west"),
        (ellipse(90.0), "west east"),
        (band(70.0), "east"),
        (band(250.0), "west"),
        (polygon("50.05 10.05 50.06 10.12 50.04 10.12 50.05 10.05"), "west east"),
        (polygon("50.05 10.08 50.06 10.12 50.04 10.12"), "east west"),
        (
            shape("Sphere", "50.05 10.15 300", &[("radius", METRES, 20.0)])
                .replace("4326", "4979")
                .replace("-2d", "-3d"),
            "east",
        ),
    ] {
        assert_eq!(server.ask(sos(&location)).outcome(), expected, "{location}");
    }
}

#[test]
fn shapes_and_boundaries_may_cross_the_antimeridian() {
    let zones = [zone("asia", "sos", [179.0, 50.0, 180.0, 51.0]), zone("america", "sos", [-180.0, 50.0, -179.0, 51.0])];
    let server = Folder::with("a.geojson", collection(&zones)).serve("a.geojson");
    assert_eq!(server.ask(sos(&circle(50.5, -179.999, 900.0))).outcome(), "america asia");
    assert_eq!(server.ask(sos(&polygon("50.4 179.8 50.4 -179.9 50.6 -179.9 50.6 179.8"))).outcome(), "asia america");
}

#[test]
fn what_real_clients_send_is_read() {
    let (server, plain) = (town(), sos(&point(50.05, 10.15)));
    for (from, to) in [
        ("urn:ogc:def:crs:EPSG::4326", "urn:ogc:def::crs:EPSG::4326"),
        ("urn:ogc:def:crs:EPSG::4326", "epsg:4326"),
        (r#"srsName="urn:ogc:def:crs:EPSG::4326""#, ""),
        (r#"profile="geodetic-2d""#, ""),
        (r#"id="here""#, ""),
        ("50.05 10.15", "50.05,10.15"),
        ("50.05 10.15", "\n 50.05 <!-- c -->10.15 12 "),
        ("<gml:pos>50.05 10.15</gml:pos>", "<gml:coordinates>50:03:00N 10:09:00E</gml:coordinates>"),
        ("<findService", "\n <?xml version='1.0' encoding='ISO-8859-1'?><findService odd='1'"),
    ] {
        assert_eq!(server.ask(plain.replace(from, to)).outcome(), "east", "{to}");
    }
}
