//! Whole forests in one thread, on a clock that the test moves.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::future::BoxFuture;
use jiff::{SignedDuration, Timestamp};
use lost_proto::{BoundaryReference, Request, Response, ServerName, ServiceBoundary};
use lostd::forest::{Asking, Upstream};
use lostd::node::{Node, Route, Serving, Workers};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::Value;
use tokio::time::Instant;

use crate::kit::*;

#[derive(Clone, Default)]
struct Forest(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    nodes: HashMap<String, Arc<Node>>,
    silent: Vec<&'static str>,
    requests: usize,
    now: Timestamp,
}

impl Forest {
    fn state(&self) -> std::sync::MutexGuard<'_, State> {
        self.0.lock().unwrap()
    }

    fn add(&self, name: &str, parent: Option<&str>, features: &[Value]) {
        let parent = parent.map(|parent| format!("[forest]\nparent = '{parent}'")).unwrap_or_default();
        let setup = Arc::new(setup(&format!("name = '{name}'\n[routing]\ngap-tolerance-m = 0\n{parent}")));
        let atlas = Arc::new(atlas(features, &setup, Timestamp::UNIX_EPOCH));
        let serving = Serving {
            atlas,
            head: Default::default(),
            setup,
            upstream: Arc::new(self.clone()),
            query_log: None,
            journal: None,
        };
        self.state().nodes.insert(name.into(), Arc::new(Node::new(serving, Workers::inline(), Arc::default())));
    }

    async fn answer(&self, server: &str, request: Request) -> Response {
        let (node, now) = {
            let state = self.state();
            (state.nodes[server].clone(), state.now)
        };
        node.answer(&node.serving.load_full(), &Arc::new(request), now).await.ok().unwrap()
    }

    async fn route(&self, server: &str, location: &str) -> String {
        outcome(&self.answer(server, request(&find(location, "sos", r#"recursive="true""#))).await)
    }
}

impl Upstream for Forest {
    fn ask(&self, _: &ServerName, server: &ServerName, request: Request) -> Asking {
        assert_ne!(server.as_str(), "cursed.example", "this panic stands for a fault of ours");
        let (forest, server) = (self.clone(), server.clone());
        forest.state().requests += 1;
        Box::pin(async move {
            let is_silent = forest.state().silent.contains(&server.as_str());
            tokio::time::sleep(Duration::from_millis(if is_silent { 60_000 } else { 10 })).await;
            match forest.answer(server.as_str(), crate::kit::request(&request.to_xml())).await {
                Response::Errors(faults) => Err(faults),
                response => Ok(response),
            }
        })
    }

    fn boundary(&self, _: &BoundaryReference) -> BoxFuture<'static, Option<Arc<ServiceBoundary>>> {
        Box::pin(async { None })
    }
}

/// Adds a server and those below it, each for a part of its area. All their mappings go into `all`.
fn grow(
    forest: &Forest,
    random: &mut StdRng,
    (name, parent): (&str, Option<&str>),
    area: Corners,
    all: &mut Vec<Value>,
) {
    let axis = name.matches('.').count() % 2;
    let cut = area[axis] + (area[axis + 2] - area[axis]) * random.random_range(0.3..0.7);
    let mut features = Vec::new();
    for side in [0, 2] {
        let (mut part, child) = (area, format!("s{side}.{name}"));
        part[axis + side] = cut;
        if child.len() < 22 && random.random_bool(0.7) {
            features.push(coverage(&child, part));
            grow(forest, random, (&child, Some(name)), part, all);
        } else {
            // With an enclave, which a cached boundary must not swallow.
            let enclave = [0, 1, 2, 3].map(|at| 0.7 * part[at] + 0.3 * part[(at + 2) % 4]);
            let own = [zone(&child, "sos", part), zone(&format!("in.{child}"), "sos", enclave)];
            all.extend(own.clone());
            features.extend(own);
        }
    }
    forest.add(name, parent, &features);
}

#[tokio::test(start_paused = true)]
async fn any_server_of_a_generated_forest_answers_as_one_with_all_the_data() {
    for seed in 0..8 {
        let (forest, mut random, mut all) = (Forest::default(), StdRng::seed_from_u64(seed), Vec::new());
        grow(&forest, &mut random, ("guide.example", None), [10.0, 50.0, 12.0, 52.0], &mut all);
        forest.add("resolver.example", Some("guide.example"), &[]);
        let mut names: Vec<String> = forest.state().nodes.keys().cloned().collect();
        names.sort();
        forest.add("one.example", None, &all);
        for _ in 0..300 {
            let location = point(random.random_range(49.9..52.1), random.random_range(9.9..12.1));
            let name = names.choose(&mut random).unwrap();
            let (got, expected) = (forest.route(name, &location).await, forest.route("one.example", &location).await);
            assert_eq!(got.split(' ').next(), expected.split(' ').next(), "seed {seed}, {name}, {location}");
            forest.state().now += SignedDuration::from_mins(10);
        }
    }
}

fn two_trees() -> Forest {
    let forest = Forest::default();
    forest.add("guide.example", None, &[coverage("west.example", WEST), coverage("east.example", EAST)]);
    forest.add("west.example", None, &[zone("west", "sos", BOTH)]);
    forest.add("east.example", None, &[zone("east", "sos", EAST)]);
    forest
}

#[tokio::test(start_paused = true)]
async fn the_cache_serves_a_childs_own_area_until_it_expires_and_after_that_in_an_outage() {
    let forest = two_trees();
    let route = async |lon| (forest.route("guide.example", &point(50.05, lon)).await, forest.state().requests);
    assert_eq!(route(10.01).await, ("west".into(), 1));
    assert_eq!(route(10.09).await, ("west".into(), 1));
    assert_eq!(route(10.15).await, ("east".into(), 2), "west claims more than its coverage region");
    forest.state().now += SignedDuration::from_hours(25);
    assert_eq!(route(10.15).await, ("east".into(), 3));
    forest.state().silent.push("west.example");
    assert_eq!(route(10.01).await, ("west".into(), 4));
}

#[tokio::test(start_paused = true)]
async fn overlapping_regions_are_asked_at_once_and_the_deadline_gives_what_has_come() {
    let (forest, start) = (two_trees(), Instant::now());
    assert_eq!(forest.route("guide.example", &circle(50.05, 10.101, 500.0)).await, "east west");
    assert!(start.elapsed() < Duration::from_millis(20));
    let (forest, start) = (two_trees(), Instant::now());
    forest.state().silent.push("east.example");
    assert_eq!(forest.route("guide.example", &circle(50.05, 10.101, 500.0)).await, "west");
    assert_eq!(start.elapsed().as_secs(), 2);
    assert_eq!(forest.route("guide.example", &point(50.05, 10.15)).await, "serverTimeout");
}

#[tokio::test(start_paused = true)]
async fn equal_requests_on_their_way_are_joined() {
    let (forest, location) = (two_trees(), point(50.05, 10.15));
    let routes = futures_util::future::join_all((0..5).map(|_| forest.route("guide.example", &location))).await;
    assert_eq!((routes, forest.state().requests), (vec!["east".into(); 5], 1));
}

#[tokio::test(start_paused = true)]
async fn servers_that_refer_to_each_other_report_a_loop() {
    let forest = Forest::default();
    forest.add("a.example", None, &[coverage("b.example", WEST)]);
    forest.add("b.example", None, &[coverage("a.example", WEST)]);
    assert_eq!(forest.route("a.example", &point(50.05, 10.05)).await, "loop");
}

#[tokio::test]
async fn a_panic_gives_an_internal_error_and_the_server_lives_on() {
    let forest = Forest::default();
    forest.add("a.example", None, &[coverage("cursed.example", WEST), zone("east", "sos", EAST)]);
    let node = forest.state().nodes["a.example"].clone();
    for (lon, expected) in [(10.05, "internalError"), (10.15, "east")] {
        let request = find(&point(50.05, lon), "sos", r#"recursive="true""#);
        assert_eq!(Reply(node.respond(request.into(), Route::Lost).await.ok().unwrap()).outcome(), expected);
    }
}
