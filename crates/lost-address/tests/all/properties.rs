//! What must hold, over generated towns whose names and numbers are often alike.

use lost_address::{Depth, covers};
use lost_geo::Budget;
use lost_proto::CivicAddress;
use lost_proto::CivicElement::{self, *};
use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};

use crate::town::*;

/// An empty value leaves the element out.
const CHOICES: [(CivicElement, &[&str]); 15] = [
    (Country, &["US"]),
    (A1, &["VT"]),
    (A2, &["Orange", "Orange", "Orange", "Essex", ""]),
    (A3, &["Alder", "Alder", "Birch", "Town of Alder", "Alder Center", "Cedar", ""]),
    (A4, &["", "", "", "", "Upper", "Birch"]),
    (Prm, &["", "", "", "", "", "", "", "Old"]),
    (Prd, &["", "", "", "", "N", "North", "South"]),
    (
        Rd,
        &[
            "Maple",
            "Mapel",
            "Maple Hill",
            "Greenwood",
            "Green Wood",
            "7th",
            "S",
            "South",
            "Route 7",
            "Mass",
            "Massachusetts",
            "Quarry",
            "Zinc",
            "Juniper",
            "Tamsin",
            "Osier",
        ],
    ),
    (Sts, &["Street", "Street", "St", "Road", "Link", ""]),
    (Hnp, &["", "", "", "", "", "", "", "", "", "", "", "W"]),
    (Hno, &["1", "2", "3", "4", "5", "7", "40", "107", "6A", "007", "1-07"]),
    (Hns, &["", "", "", "", "", "A"]),
    (Unit, &["", "", "", "", "2"]),
    (Pc, &["05001", "05001", "05002", "05003", ""]),
    (Pcn, &["", "", "Alder", "Birch"]),
];

fn with(
    address: &CivicAddress,
    random: &mut StdRng,
    is_drawn: impl Fn(CivicElement, &mut StdRng) -> bool,
) -> CivicAddress {
    let mut address = address.clone();
    for (element, values) in CHOICES {
        if is_drawn(element, random) {
            address.set(element, values.choose(random).unwrap());
        }
    }
    address.iter().filter(|(_, value)| !value.is_empty()).collect()
}

fn lon(random: &mut StdRng) -> f64 {
    random.random_range(-90.1..-89.9)
}

/// No two points have the same elements.
fn town(random: &mut StdRng, streets: usize) -> Vec<Record> {
    let (mut records, mut seen) = (Vec::new(), Vec::<CivicAddress>::new());
    for _ in 0..streets {
        let street = with(&CivicAddress::new(), random, |element, _| ![Hnp, Hno, Hns, Unit].contains(&element));
        if random.random_bool(0.3) {
            records.push(Record::Road(street.clone(), [lon(random), lon(random)], [1, 99, 2, 98]));
        }
        for _ in 0..random.random_range(0..5) {
            let home = with(&street, random, |element, _| [Hnp, Hno, Hns, Unit].contains(&element));
            if !seen.contains(&home) {
                seen.push(home.clone());
                records.push(Record::Point(home, lon(random)));
            }
        }
        records.extend(random.random_bool(0.1).then(|| Record::Alias(street, "Quarry Street".into())));
    }
    records
}

fn points(records: &[Record]) -> impl Iterator<Item = (&CivicAddress, f64)> {
    records
        .iter()
        .filter_map(|record| if let Record::Point(address, lon) = record { Some((address, *lon)) } else { None })
}

/// A record's address with a few elements changed or left out.
fn asked(records: &[Record], random: &mut StdRng) -> CivicAddress {
    let (Record::Point(address, _) | Record::Road(address, ..) | Record::Alias(address, _)) =
        records.choose(random).unwrap();
    let changed = with(address, random, |element, random| {
        random.random_bool(0.08) || element == Hno && address.get(Hno).is_none()
    });
    changed.iter().filter(|_| random.random_bool(0.92)).collect()
}

fn towns(streets: usize) -> impl Iterator<Item = (StdRng, Vec<Record>)> {
    (0..40).map(move |seed| {
        let mut random = StdRng::seed_from_u64(seed);
        let records = town(&mut random, streets);
        (random, records)
    })
}

fn lons(index: &lost_address::AddressIndex, address: &CivicAddress) -> Vec<u64> {
    let mut lons: Vec<u64> = find(index, address).spots(15.0).map(|spot| spot[0].to_bits()).collect();
    lons.sort_unstable();
    lons.dedup();
    lons
}

#[test]
fn an_address_that_is_spelled_as_a_record_gets_that_records_route() {
    for (_, records) in towns(120) {
        let index = index(records.chunks(70));
        for (address, lon) in points(&records) {
            assert_eq!(lons(&index, address), [lon.to_bits()], "{address}");
        }
    }
}

#[test]
fn a_valid_address_is_routed_by_the_records_that_made_it_valid_and_completed_only_as_one() {
    let (mut valid, mut completed) = (0, 0);
    for (mut random, records) in towns(60) {
        let index = index([&records[..]]);
        for address in (0..150).map(|_| asked(&records, &mut random)) {
            let found = find(&index, &address);
            let verdict = found.verdict(&mut Budget::unlimited()).unwrap().unwrap().lists(&address);
            let is_tested =
                |element: CivicElement| address.get(element).is_none() || verdict.valid.contains(&element.into());
            if let Some(whole) = found.completed(&address, &mut Budget::unlimited()).unwrap() {
                completed += 1;
                assert_eq!(lons(&index, &whole), lons(&index, &address), "{address} is completed as {whole}");
            }
            if !verdict.invalid.is_empty()
                || address.get(Rd).is_none()
                || ![A3, Rd, Hnp, Hns, Unit, Pc, Pcn].into_iter().all(is_tested)
            {
                continue;
            }
            valid += 1;
            let tested: CivicAddress =
                address.iter().filter(|(name, _)| verdict.valid.contains(name) && name.known() != Some(Hno)).collect();
            let mut voices =
                found.explain(15.0).filter(|candidate| candidate.is_best && address.get(Hno).is_some()).peekable();
            assert!(voices.peek().is_some() || address.get(Hno).is_none(), "{address}");
            voices
                .for_each(|voice| assert!(covers(&tested, &voice.address), "{address} is routed by {}", voice.address));
        }
    }
    assert!(valid > 1_500 && completed > 300, "only {valid} were valid, and {completed} completed");
}

#[test]
fn the_order_and_the_layers_of_the_records_change_no_answer() {
    for (mut random, records) in towns(60) {
        let mut shuffled = records.clone();
        shuffled.shuffle(&mut random);
        let (before, after) = (index([&records[..]]), index([&shuffled[..]]));
        let layered = index(shuffled.chunks(20));
        for address in (0..100).map(|_| asked(&records, &mut random)) {
            assert_eq!(lons(&before, &address), lons(&after, &address), "{address}");
            assert_eq!(lons(&before, &address), lons(&layered, &address), "{address}, in layers");
        }
    }
}

#[test]
fn a_record_that_ranks_behind_and_has_no_say_changes_no_answer() {
    let mut behind = 0;
    for (mut random, records) in towns(30) {
        let before = index([&records[..]]);
        let addresses: Vec<CivicAddress> = (0..40).map(|_| asked(&records, &mut random)).collect();
        for _ in 0..10 {
            // In a place that the data has, with a postal code and community that it has there.
            let (model, _) = points(&records).collect::<Vec<_>>().choose(&mut random).copied().unwrap();
            let (home, lon) = (
                with(model, &mut random, |element, random| {
                    [Prd, Rd, Sts, Hno].contains(&element) && random.random_bool(0.4)
                }),
                lon(&mut random),
            );
            let after = index([&[&records[..], &[Record::Point(home, lon)]].concat()[..]]);
            for address in &addresses {
                let found = after.find(address, 0, Depth::Explain, &mut Budget::unlimited()).unwrap();
                let is_candidate = found.explain(15.0).any(|candidate| candidate.spot[0] == lon);
                let is_same_verdict = is_valid(&found) == is_valid(&find(&before, address));
                if is_candidate && is_same_verdict && !found.spots(15.0).any(|spot| spot[0] == lon) {
                    behind += 1;
                    assert_eq!(lons(&after, address), lons(&before, address), "{address}");
                }
            }
        }
    }
    assert!(behind > 100, "only {behind} ranked behind");
}

#[test]
fn looking_further_to_explain_changes_no_answer() {
    for (mut random, records) in towns(60) {
        let index = index([&records[..]]);
        for address in (0..100).map(|_| asked(&records, &mut random)) {
            let explained = index.find(&address, 0, Depth::Explain, &mut Budget::unlimited()).unwrap();
            assert_eq!(side_of(explained.spots(15.0)), route(&index, &address), "{address}");
        }
    }
}

#[test]
fn every_address_inside_a_boundary_gets_the_same_route() {
    let mut regions = 0;
    for (mut random, records) in towns(8).chain(towns(25)) {
        let index = index(records.chunks(30));
        for _ in 0..60 {
            let address = asked(&records, &mut random);
            let found = find(&index, &address);
            let (elements, side) =
                (found.region(&mut Budget::unlimited()).unwrap(), side_of(found.spots_of_number(15.0)));
            if elements == 0 || side == "none" {
                continue;
            }
            regions += 1;
            let region: CivicAddress =
                address.iter().filter(|(name, _)| elements >> name.known().unwrap() as u32 & 1 == 1).collect();
            for _ in 0..30 {
                let mut inside = with(&region, &mut random, |element, random| {
                    region.get(element).is_none() && random.random_bool(0.6)
                });
                let (element, value) =
                    [(Pod, "East"), (Pom, "Annex B"), (Stp, "Rue"), (A6, "Zinc"), (A5, "Cedar"), (Mp, "3")]
                        .choose(&mut random)
                        .unwrap();
                inside.set(*element, value);
                assert_eq!(route(&index, &inside), side, "{inside} lies in {region}");
            }
        }
    }
    assert!(regions > 100, "only {regions} had a boundary");
}
