//! The time from a request's bytes to its reply's with no HTTP, and the part of it that finds a point or an address.

use std::hint::black_box;
use std::sync::Arc;
use std::time::Instant;

use anyhow::Result;
use lost_address::Depth;
use lost_atlas::{Answer, Atlas, Effort, Settings};
use lost_geo::{Budget, Index, xy};
use lost_proto::{Limits, Place, Request, Timestamp};
use lost_store::{Location, Store};
use serde_json::{Value, json};

pub fn run(db: &str, cases: &[(&str, &str)]) -> Result<Value> {
    let (mut store, now) = (Store::open(&Location::File(db.into()))?, Timestamp::now());
    let revision = store.head()?.revision;
    let index = store.addresses(&revision.manifest, Arc::default(), now, None)?;
    let (territory, settings) = (store.territory(&revision.manifest)?, Settings::new("probe.example".parse()?));
    let atlas = Atlas::new(&territory, &store.stamps(&revision)?, &[], index, settings, now);
    let read = |(_, xml): &(&str, &str)| Request::from_xml(xml.as_bytes(), &Limits::default());
    let requests = cases.iter().map(read).collect::<Result<Vec<_>, _>>()?;
    let point = |request: &Request| match request.location()?.place() {
        Place::Geodetic(shape) => Some(xy(shape.anchor())),
        _ => None,
    };
    let points: Vec<_> = requests.iter().filter_map(point).collect();
    let address = |request: &'_ Request| match request.location()?.place() {
        Place::Civic(address) => Some(address.clone()),
        _ => None,
    };
    let addresses: Vec<_> = requests.iter().filter_map(address).collect();
    let index = Index::new(atlas.zones(now).map(|zone| &zone.region));
    let mut reply = String::new();
    let answer = |case: &(&str, &str)| {
        reply.clear();
        let request = read(case).ok()?;
        if let Ok(Answer::Reply(response)) = atlas.answer(&request, now, Effort::Full) {
            response.write_xml(&mut reply);
        }
        Some(black_box(&reply).len())
    };
    Ok(json!({
        "answer": nanoseconds(cases, answer),
        "point": nanoseconds(&points, |&point| index.at(point)),
        "address": nanoseconds(&addresses, |address| atlas.addresses().find(address, now.as_second(), Depth::Route, &mut Budget::unlimited())),
    }))
}

/// For each item, in the median round.
fn nanoseconds<T, U>(items: &[T], mut work: impl FnMut(&T) -> U) -> Option<u64> {
    let round = |_| {
        let start = Instant::now();
        items.iter().for_each(|item| drop(black_box(work(item))));
        (start.elapsed().as_nanos() as u64).checked_div(items.len() as u64)
    };
    let mut rounds: Vec<_> = (0..15).map(round).collect();
    rounds.sort_unstable();
    rounds[rounds.len() / 2]
}
