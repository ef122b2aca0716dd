//! All that lies inside a boundary that is handed out, or a town that is routed whole, gets the same first mapping.
#![allow(clippy::unwrap_used)]

use std::sync::Arc;

use jiff::Timestamp;
use lost_address::SegmentBuilder;
use lost_atlas::chunk::{self, Writer};
use lost_atlas::{AddressIndex, Answer, Atlas, Effort, Settings, Stamps, Territory};
use lost_geo::{Footprint, Region};
use lost_kit::*;
use lost_proto::{Boundary, Limits, Mapping, Request, Response};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

const NOW: Timestamp = Timestamp::UNIX_EPOCH;

fn atlas(features: &[serde_json::Value], boundary_vertices: Option<usize>) -> Atlas {
    let (folder, mut writer, mut chunks) =
        (Folder::with("a.geojson", collection(features)), Writer::default(), Vec::new());
    let (mut territory, mut segment) = (Territory::default(), SegmentBuilder::new(Arc::default(), NOW, 0));
    let mut sink = |_: &str, record: lost_atlas::Record| {
        territory.add(record.clone());
        chunks.extend(writer.push(record));
        Ok(())
    };
    lost_gis::read(&folder.path("a.geojson"), &lost_gis::Reading::default(), &mut sink).unwrap();
    chunks.into_iter().chain(writer.finish()).for_each(|own| chunk::index(&own.bytes, &mut segment).unwrap());
    let addresses = AddressIndex::new(Arc::default(), vec![Arc::new(segment.finish([0; 20]))]);
    let settings = Settings { boundary_vertices, ..Settings::new("a.example".parse().unwrap()) };
    Atlas::new(&territory, &Stamps::default(), &[], Arc::new(addresses), settings, NOW)
}

fn first(atlas: &Atlas, location: &str, service: &str) -> Option<Mapping> {
    let xml = find(location, service, r#"serviceBoundary="value""#);
    match atlas.answer(&Request::from_xml(xml.as_bytes(), &Limits::default()).unwrap(), NOW, Effort::Full).unwrap() {
        Answer::Reply(Response::FindService(found)) => found.mappings.into_iter().next(),
        _ => None,
    }
}

/// Asks about each location, and holds each boundary that comes against all the others. Returns how many it held.
fn check<T: std::fmt::Debug>(
    atlas: &Atlas,
    places: &[T],
    service: &str,
    xml: fn(&T) -> String,
    is_in: impl Fn(&lost_proto::ServiceBoundary, &T) -> bool,
) -> usize {
    let mappings: Vec<Option<Mapping>> = places.iter().map(|place| first(atlas, &xml(place), service)).collect();
    let (mut seen, mut checked) = (Vec::new(), 0);
    for (place, mapping) in places.iter().zip(&mappings) {
        let Some(Boundary::Value(boundary)) = mapping.as_ref().and_then(Mapping::boundary) else { continue };
        assert!(is_in(boundary, place), "{place:?} is outside its own {boundary:?}");
        if !seen.contains(&boundary) {
            seen.push(boundary);
            for (other, theirs) in places.iter().zip(&mappings).filter(|(other, _)| is_in(boundary, other)) {
                assert_eq!(
                    theirs.as_ref().map(Mapping::uris),
                    mapping.as_ref().map(Mapping::uris),
                    "{other:?} in {boundary:?}"
                );
                checked += 1;
            }
        }
    }
    checked
}

#[test]
fn geodetic_boundaries_leave_out_whatever_would_win() {
    for seed in 0..12 {
        let mut random = StdRng::seed_from_u64(seed);
        let somewhere = |random: &mut StdRng| [random.random_range(10.0..10.5), random.random_range(50.0..50.5)];
        let zone = |number: usize| {
            let (centre, reach) = (somewhere(&mut random), random.random_range(0.03..0.3));
            feature(
                fields(&format!("z{}", number % 11), ["sos", "sos", "sos.fire"][number % 3]),
                &[star(&mut random, centre, reach, 9)],
            )
        };
        let atlas = atlas(&(0..15).map(zone).collect::<Vec<_>>(), (seed >= 6).then(|| seed as usize - 2));
        let places: Vec<[f64; 2]> = (0..400).map(|_| somewhere(&mut random)).collect();
        let check = |service| {
            check(
                &atlas,
                &places,
                service,
                |&[lon, lat]| point(lat, lon),
                |boundary, &place| Region::new(boundary.polygons.clone()).share(&Footprint::point(place)) > 0.0,
            )
        };
        assert!(check("sos") + check("sos.fire") > 100);
    }
}

#[test]
fn civic_boundaries_are_narrowed_until_nothing_more_specific_is_inside() {
    let mut checked = 0;
    for seed in 0..12 {
        let mut random = StdRng::seed_from_u64(seed);
        let address = |random: &mut StdRng, share: f64| {
            let part = |name: &&str| {
                random.random_bool(share).then(|| format!(",{name}={}", ["ash", "elm"].choose(random).unwrap()))
            };
            format!("country=DE{}", ["A1", "A2", "A3", "PC"].iter().filter_map(part).collect::<String>())
        };
        let mut features: Vec<_> =
            (0..6).map(|number| civic_zone(&format!("z{number}"), &address(&mut random, 0.5))).collect();
        features.extend([zone("west", "sos", WEST), zone("east", "sos", EAST)]);
        for _ in 0..seed % 3 * 3 {
            let place = serde_json::json!({ "type": "Point", "coordinates": [random.random_range(10.0..10.2), 50.05] });
            let home =
                serde_json::json!({ "type": "Feature", "properties": { "RD": "Weg", "HNO": "1" }, "geometry": place });
            features.push(with(home, &address(&mut random, 1.0)));
        }
        let atlas = atlas(&features, None);
        let places: Vec<String> =
            (0..200).map(|at| address(&mut random, 0.8) + ["", ",RD=Weg,HNO=1"][at % 2]).collect();
        checked += check(
            &atlas,
            &places,
            "sos",
            |place| civic(place),
            |boundary, place| {
                let has = |(name, value): (&lost_proto::CivicName, &str)| {
                    place.to_lowercase().contains(&format!("{}={value}", name.name()).to_lowercase())
                };
                boundary.civic.iter().any(|part| part.iter().all(has))
            },
        );
    }
    assert!(checked > 500);
}

#[test]
fn an_unknown_street_is_routed_just_if_all_the_houses_of_its_town_agree() {
    let (random, mut routed) = (&mut StdRng::seed_from_u64(7), 0);
    let mut features = vec![zone("west", "sos", WEST), zone("east", "sos", EAST), zone("fire", "sos.fire", WEST)];
    let towns: Vec<(String, Vec<f64>)> = (0..30)
        .map(|town| {
            let west = random.random_range(10.0..10.15);
            (format!("country=DE,A3=Town {town}"), (0..40).map(|_| west + random.random_range(0.0..0.04)).collect())
        })
        .collect();
    for (town, houses) in &towns {
        features.extend(houses.iter().zip(1..).map(|(lon, number)| {
            let place = serde_json::json!({ "type": "Point", "coordinates": [lon, 50.05] });
            let home = serde_json::json!({ "type": "Feature", "properties": {}, "geometry": place });
            with(home, &format!("{town},RD=Weg,HNO={number}"))
        }));
    }
    let atlas = atlas(&features, None);
    for (town, houses) in towns.iter().chain(&towns) {
        let uris = |location: &str| first(&atlas, location, "sos").map(|mapping| mapping.uris().to_vec());
        let mut each: Vec<_> = houses.iter().map(|&lon| uris(&point(50.05, lon))).collect();
        each.dedup();
        let found = uris(&civic(&format!("{town},RD=Nirgendwo,HNO=1")));
        assert_eq!(found, if each.len() == 1 { each.remove(0) } else { None }, "{town}");
        routed += usize::from(found.is_some());
    }
    assert!((10..58).contains(&routed), "{routed}");
}
