//! The time from a request that has been read to its answer, with no XML and no HTTP.

use std::hint::black_box;
use std::sync::Arc;
use std::time::Instant;

use anyhow::Result;
use lost_atlas::{Atlas, Effort, Settings};
use lost_geo::{Index, xy};
use lost_proto::{Limits, Place, Request, Timestamp};
use lost_store::{Location, Store};
use serde_json::{Value, json};

pub fn run(db: &str, cases: &[(&str, &str)]) -> Result<Value> {
    let (mut store, now) = (Store::open(&Location::File(db.into()))?, Timestamp::now());
    let revision = store.head()?.revision;
    let book = Arc::new(store.book(&revision.manifest, Arc::default(), now)?);
    let (territory, settings) = (store.territory(&revision.manifest)?, Settings::new("probe.example".parse()?));
    let atlas = Atlas::new(&territory, &store.stamps(&revision)?, &[], book, settings, now);
    let read = |(_, xml): &(&str, &str)| Request::from_xml(xml.as_bytes(), &Limits::default());
    let requests = cases.iter().map(read).collect::<Result<Vec<_>, _>>()?;
    let point = |request: &Request| match request.location()?.place() {
        Place::Geodetic(shape) => Some(xy(shape.anchor())),
        _ => None,
    };
    let points: Vec<_> = requests.iter().filter_map(point).collect();
    let index = Index::new(atlas.zones(now).map(|zone| &zone.region));
    Ok(json!({
        "answer": nanoseconds(&requests, |request| atlas.answer(request, now, Effort::Full)),
        "index": nanoseconds(&points, |&point| index.at(point)),
    }))
}

/// For each item, in the median round.
fn nanoseconds<T, U>(items: &[T], work: impl Fn(&T) -> U) -> Option<u64> {
    let round = |_| {
        let start = Instant::now();
        items.iter().for_each(|item| drop(black_box(work(item))));
        (start.elapsed().as_nanos() as u64).checked_div(items.len() as u64)
    };
    let mut rounds: Vec<_> = (0..15).map(round).collect();
    rounds.sort_unstable();
    rounds[rounds.len() / 2]
}
