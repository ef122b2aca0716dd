//! What the server counts, and the Prometheus text that shows it. Every label's values are fixed here or in the
//! configuration, so no caller can make one.

use std::fmt::{Display, Write};
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use lost_address::{Grades, NumberGrade, StreetGrade};
use lost_proto::{FaultKind, Place, Request, Response};

const QUERIES: [&str; 5] =
    ["findService", "getServiceBoundary", "listServices", "listServicesByLocation", "unreadable"];
const PROFILES: [&str; 3] = ["none", "geodetic-2d", "civic"];
/// An answer, a redirect, or an error of each kind.
const OUTCOMES: usize = 2 + FaultKind::ALL.len();
const BUCKETS_NS: [u64; 12] = [
    5_000,
    10_000,
    25_000,
    100_000,
    250_000,
    1_000_000,
    5_000_000,
    25_000_000,
    100_000_000,
    500_000_000,
    1_000_000_000,
    4_000_000_000,
];
/// Threads count apart, so that they do not pass one cache line back and forth.
const SHARDS: usize = 16;

macro_rules! counters {
    ($($counter:ident $name:literal $label:literal $help:literal,)*) => {
        #[derive(Clone, Copy)]
        pub enum Counter { $($counter),* }

        const COUNTERS: &[(&str, &str, &str)] = &[$(($name, $label, $help)),*];
    };
}

counters! {
    DefaultRoutes "lostd_default_routes_total" "" "Replies with defaultMappingReturned: the nearest boundary or the configured default.",
    Substitutions "lostd_substitutions_total" "" "Replies with serviceSubstitution.",
    ValidAddresses "lostd_validations_total" "verdict=\"valid\"" "Verdicts on civic addresses.",
    InvalidAddresses "lostd_validations_total" "verdict=\"invalid\"" "",
    CacheHits "lostd_cache_lookups_total" "result=\"hit\"" "Referred queries, by what the cache could do for them.",
    CacheMisses "lostd_cache_lookups_total" "result=\"miss\"" "",
    CacheStale "lostd_cache_lookups_total" "result=\"stale\"" "",
    UpstreamReplies "lostd_upstream_requests_total" "outcome=\"reply\"" "Exchanges with other LoST servers.",
    UpstreamTimeouts "lostd_upstream_requests_total" "outcome=\"timeout\"" "",
    UpstreamFailures "lostd_upstream_requests_total" "outcome=\"failure\"" "",
    TooLarge "lostd_refusals_total" "reason=\"too_large\"" "Requests and connections that were turned away at a limit.",
    Overloaded "lostd_refusals_total" "reason=\"overloaded\"" "",
    RateLimited "lostd_refusals_total" "reason=\"rate_limited\"" "",
    Evicted "lostd_refusals_total" "reason=\"evicted\"" "",
    Panics "lostd_panics_total" "" "Requests that ended in internalError through a fault of lostd's.",
    DroppedLogLines "lostd_query_log_dropped_total" "" "Lines that the query log could not keep up with.",
    FailedReloads "lostd_failed_reloads_total" "" "Reloads that left the old configuration in place.",
    SyncAccepted "lostd_sync_messages_total" "outcome=\"accepted\"" "LoST-Sync requests from others.",
    SyncRefused "lostd_sync_messages_total" "outcome=\"refused\"" "",
}

pub struct Metrics {
    shards: Box<[Shard]>,
    pub connections: AtomicUsize,
}

#[derive(Default)]
#[repr(align(128))]
struct Shard {
    requests: [[[AtomicU64; OUTCOMES]; PROFILES.len()]; QUERIES.len()],
    /// Each bucket's own count, the count above the last, and the sum in nanoseconds.
    latency: [[AtomicU64; BUCKETS_NS.len() + 2]; QUERIES.len()],
    counters: [AtomicU64; COUNTERS.len()],
    /// By the street and the number of the best candidate. The last row is for no candidate.
    grades: [[AtomicU64; NumberGrade::ALL.len()]; StreetGrade::ALL.len() + 1],
}

impl Default for Metrics {
    fn default() -> Self {
        Self { shards: (0..SHARDS).map(|_| Shard::default()).collect(), connections: AtomicUsize::new(0) }
    }
}

impl Metrics {
    fn shard(&self) -> &Shard {
        static THREADS: AtomicUsize = AtomicUsize::new(0);
        thread_local!(static OWN: usize = THREADS.fetch_add(1, Relaxed) % SHARDS);
        &self.shards[OWN.with(|own| *own)]
    }

    pub fn count(&self, counter: Counter) {
        self.shard().counters[counter as usize].fetch_add(1, Relaxed);
    }

    pub fn total(&self, counter: Counter) -> u64 {
        self.sum(|shard| &shard.counters[counter as usize])
    }

    pub fn record(&self, request: Option<&Request>, response: &Response, nanoseconds: u64) {
        let query = request
            .and_then(|request| QUERIES.iter().position(|&name| name == request.name()))
            .unwrap_or(QUERIES.len() - 1);
        let profile = request
            .and_then(Request::location)
            .map_or(0, |location| 1 + usize::from(matches!(location.place(), Place::Civic(_))));
        let outcome = match response {
            Response::Redirect(_) => 1,
            Response::Errors(errors) => {
                2 + errors.faults.first().map_or(FaultKind::ServerError, |fault| fault.kind) as usize
            }
            _ => 0,
        };
        self.count_request(query, profile, outcome, nanoseconds);
        let Response::FindService(found) = response else { return };
        for (kind, counter) in [
            (FaultKind::DefaultMappingReturned, Counter::DefaultRoutes),
            (FaultKind::ServiceSubstitution, Counter::Substitutions),
        ] {
            if found.trailer.has_warning(kind) {
                self.count(counter);
            }
        }
        if let Some(validation) = &found.validation {
            self.count(if validation.invalid.is_empty() { Counter::ValidAddresses } else { Counter::InvalidAddresses });
        }
    }

    #[inline]
    pub fn record_grades(&self, request: &Request, grades: Option<Grades>) {
        if matches!(request, Request::FindService(query) if matches!(query.location.place(), Place::Civic(_))) {
            let street = grades.map_or(StreetGrade::ALL.len(), |grades| grades.street as usize);
            self.shard().grades[street][grades.map_or(NumberGrade::None, |grades| grades.number) as usize]
                .fetch_add(1, Relaxed);
        }
    }

    fn count_request(&self, query: usize, profile: usize, outcome: usize, nanoseconds: u64) {
        let shard = self.shard();
        shard.requests[query][profile][outcome].fetch_add(1, Relaxed);
        shard.latency[query][BUCKETS_NS.iter().take_while(|&&bound| bound < nanoseconds).count()].fetch_add(1, Relaxed);
        shard.latency[query][BUCKETS_NS.len() + 1].fetch_add(nanoseconds, Relaxed);
    }

    fn sum(&self, cell: impl Fn(&Shard) -> &AtomicU64) -> u64 {
        self.shards.iter().map(|shard| cell(shard).load(Relaxed)).sum()
    }

    pub fn requests(&self) -> u64 {
        self.shards
            .iter()
            .flat_map(|shard| shard.requests.iter().flatten().flatten())
            .map(|count| count.load(Relaxed))
            .sum()
    }

    pub fn expose(&self, out: &mut Exposition) {
        out.family("lostd_requests_total", "counter", "LoST requests.");
        let outcomes: Vec<&str> =
            ["answer", "redirect"].into_iter().chain(FaultKind::ALL.iter().map(|kind| kind.name())).collect();
        for (q, query) in QUERIES.iter().enumerate() {
            for (p, profile) in PROFILES.iter().enumerate() {
                for (o, outcome) in outcomes.iter().enumerate() {
                    let count = self.sum(|shard| &shard.requests[q][p][o]);
                    // Alerts need the series of calls to be there before their first event.
                    if count > 0 || (q == 0 && p > 0) {
                        out.sample(
                            "",
                            &format!("query=\"{query}\",profile=\"{profile}\",outcome=\"{outcome}\""),
                            count,
                        );
                    }
                }
            }
        }
        out.family(
            "lostd_request_duration_seconds",
            "histogram",
            "From a request's last byte until its reply is ready to send.",
        );
        for (q, query) in QUERIES.iter().enumerate() {
            let (label, mut count) = (format!("query=\"{query}\""), 0);
            for at in 0..=BUCKETS_NS.len() {
                count += self.sum(|shard| &shard.latency[q][at]);
                let bound = BUCKETS_NS.get(at).map_or("+Inf".into(), |&bound| (bound as f64 / 1e9).to_string());
                out.sample("_bucket", &format!("{label},le=\"{bound}\""), count);
            }
            out.sample("_sum", &label, self.sum(|shard| &shard.latency[q][BUCKETS_NS.len() + 1]) as f64 / 1e9);
            out.sample("_count", &label, count);
        }
        for (at, (name, label, help)) in COUNTERS.iter().enumerate() {
            if !help.is_empty() {
                out.family(name, "counter", help);
            }
            out.sample("", label, self.sum(|shard| &shard.counters[at]));
        }
        out.family(
            "lostd_civic_answers_total",
            "counter",
            "Answers about addresses, by how well the best record fits.",
        );
        for (at, street) in StreetGrade::ALL.iter().map(|street| street.name()).chain(["none"]).enumerate() {
            for &number in NumberGrade::ALL.iter().filter(|&&number| street != "none" || number == NumberGrade::None) {
                let labels = format!("street=\"{street}\",number=\"{}\"", number.name());
                out.sample("", &labels, self.sum(|shard| &shard.grades[at][number as usize]));
            }
        }
        out.gauge("lostd_connections", "Open LoST connections.", self.connections.load(Relaxed));
    }
}

/// Prometheus's text format.
#[derive(Default)]
pub struct Exposition {
    pub text: String,
    family: &'static str,
}

impl Exposition {
    pub fn family(&mut self, name: &'static str, kind: &str, help: &str) {
        self.family = name;
        let _ = writeln!(self.text, "# HELP {name} {help}\n# TYPE {name} {kind}");
    }

    /// Label values are names that need no escaping.
    pub fn sample(&mut self, ending: &str, labels: &str, value: impl Display) {
        let (open, close) = if labels.is_empty() { ("", "") } else { ("{", "}") };
        let _ = writeln!(self.text, "{}{ending}{open}{labels}{close} {value}", self.family);
    }

    pub fn gauge(&mut self, name: &'static str, help: &str, value: impl Display) {
        self.family(name, "gauge", help);
        self.sample("", "", value);
    }
}
