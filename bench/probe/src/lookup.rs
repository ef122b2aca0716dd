//! The time from a request that has been read to its answer, with no XML and no HTTP.

use std::hint::black_box;
use std::sync::Arc;
use std::time::Instant;

use anyhow::Result;
use lost_atlas::{Atlas, Effort, Settings};
use lost_proto::{Limits, Request, Timestamp};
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
    let round = |_| {
        let start = Instant::now();
        requests.iter().for_each(|request| drop(black_box(atlas.answer(request, now, Effort::Full))));
        start.elapsed().as_nanos() as u64 / requests.len() as u64
    };
    let mut rounds: Vec<u64> = (0..15).map(round).collect();
    rounds.sort_unstable();
    Ok(json!({ "nanoseconds": rounds[rounds.len() / 2] }))
}
