//! `routing.boundary-vertices`. That any boundary is safe to cache is tested in `lost-atlas`.

use crate::kit::*;

#[test]
fn a_simple_boundary_is_small_holds_the_place_and_has_a_key_also_through_a_resolver() {
    let wavy = |at: i32| {
        let angle = std::f64::consts::TAU * f64::from(at % 2000) / 2000.0;
        [10.0, 50.0]
            .into_iter()
            .zip([angle.cos(), angle.sin()])
            .map(move |(centre, way)| centre + way * (0.1 + 0.002 * (90.0 * angle).cos()))
    };
    let ring: Vec<[f64; 2]> = (0..=2000).map(|at| wavy(at).collect::<Vec<_>>().try_into().unwrap()).collect();
    let folder = Folder::with("a.geojson", collection(&[feature(fields("a", "sos"), &[ring])]));
    folder.write("c.toml", "routing.boundary-vertices = 32");
    let (own, whole) = (folder.serve("a.geojson --config c.toml"), folder.serve("a.geojson --name up.example"));
    let resolver = folder.serve(&format!("--config c.toml --parent up.example --resolve up.example={}", whole.url()));
    let vertices = |reply: Reply| reply.texts("posList").concat().split_whitespace().count() / 2;
    let ask = |server: &Server, place: String, form: &str| {
        server.ask(find(&place, "sos", &format!(r#"recursive="true" serviceBoundary="{form}""#)))
    };
    assert_eq!(vertices(ask(&whole, point(50.0, 10.0), "value")), 2001);
    let simple = vertices(ask(&own, point(50.0, 10.0), "value"));
    assert!((12..=33).contains(&simple), "{simple}");
    let key = &ask(&own, point(50.0, 10.0), "reference").attributes("serviceBoundaryReference", "key")[0];
    assert_eq!(vertices(own.ask(format!(r#"<getServiceBoundary {LOST} key="{key}"/>"#))), simple);
    for server in [&own, &resolver, &resolver] {
        // The corners of this circle's box are outside.
        assert_eq!(vertices(ask(server, circle(50.0, 10.0, 6400.0), "value")), simple);
        assert_eq!(vertices(ask(server, point(50.0, 10.1015), "reference")), 5);
        let astride = ask(server, circle(50.0, 10.1, 900.0), "value");
        assert_eq!((astride.outcome(), vertices(astride)), ("a".into(), 0));
    }
}
