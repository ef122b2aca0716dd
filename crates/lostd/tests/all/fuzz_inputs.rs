//! The fuzz targets' seeds, and every input that once broke one.

#[path = "../../../../fuzz/src/lib.rs"]
mod targets;

#[test]
fn every_kept_input_keeps_the_invariants() {
    type Target = fn(&[u8]);
    let targets: [(&str, Target); 12] = [
        ("address", targets::address),
        ("i3", targets::i3),
        ("sip", targets::sip),
        ("request", targets::request),
        ("reply", targets::reply),
        ("sync", targets::sync),
        ("template", targets::template),
        ("geojson", targets::geojson),
        ("kml", targets::kml),
        ("csv", targets::csv),
        ("shapefile", targets::shapefile),
        ("geopackage", targets::geopackage),
    ];
    for (name, target) in targets {
        let inputs: Vec<_> = std::fs::read_dir(crate::kit::repository("fuzz/inputs").join(name)).unwrap().collect();
        assert!(!inputs.is_empty());
        inputs.into_iter().for_each(|input| target(&std::fs::read(input.unwrap().path()).unwrap()));
    }
}
