//! §6 and §7: `<path>` and `<locationUsed>`.

use crate::kit::*;

#[test]
fn each_server_adds_itself_to_the_path() {
    let town = town();
    let resolver = Folder::new()
        .serve(&format!("--name near.example --parent town.example --resolve town.example={}", town.url()));
    let request = ending(
        &find(&point(50.05, 10.05), "sos", r#"recursive="true""#),
        r#"<path><via source="first.example"/></path>"#,
    );
    let reply = resolver.ask(request);
    assert_eq!(reply.attributes("via", "source"), ["first.example", "near.example", "town.example"]);
    assert_eq!(reply.attributes("mapping", "source"), ["town.example"]);
    assert_eq!(reply.attributes("mapping", "sourceId"), ["w1"]);
}

#[test]
fn a_path_that_comes_round_is_a_loop() {
    let request = find(&point(51.05, 10.05), "sos", r#"recursive="true""#);
    assert_eq!(town().ask(ending(&request, r#"<path><via source="north.example"/></path>"#)).outcome(), "loop");
}

#[test]
fn the_location_that_was_used_is_named() {
    let unknown = r#"<location id="odd" profile="stars"><sign xmlns="urn:example:stars"/></location>"#;
    let reply = town().ask(sos(&format!("{unknown}{}", point(50.05, 10.15))));
    assert_eq!((reply.outcome(), reply.attributes("locationUsed", "id")), ("east".into(), vec!["here".into()]));
}
