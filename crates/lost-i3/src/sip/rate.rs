//! RFC 6446: how often a subscriber wants to hear from us, at most and at least.

use std::collections::VecDeque;

use jiff::{SignedDuration, Timestamp};

use super::message::parameter;

const NAMES: [&str; 3] = ["max-rate", "min-rate", "adaptive-min-rate"];
/// In notifications a second. A higher least rate is lowered to this, and the subscriber is told.
const HIGHEST_MIN_RATE: f64 = 1.0;
const HIGHEST_MAX_RATE: f64 = 50.0;
/// An adaptive rate is kept over the time in which it gives so many notifications.
const IN_A_PERIOD: usize = 10;

#[derive(Default)]
pub(super) struct Rates {
    /// In the order of [`NAMES`].
    asked: [Option<f64>; 3],
    /// The latest notifications, the oldest first.
    sent: VecDeque<Timestamp>,
}

fn seconds(count: f64) -> SignedDuration {
    SignedDuration::from_secs_f64(count.min(2.0 * 86_400.0))
}

impl Rates {
    /// From an Event header.
    pub fn set(&mut self, event: &str, now: Timestamp) {
        let [most, least, adaptive] =
            NAMES.map(|name| parameter(event, name)?.parse::<f64>().ok().filter(|rate| *rate >= 1e-10));
        let most = most.map(|rate| rate.min(HIGHEST_MAX_RATE));
        let bounded = |rate: f64| rate.min(HIGHEST_MIN_RATE).min(most.unwrap_or(f64::MAX));
        self.asked = [most, least.map(bounded), adaptive.map(bounded)];
        // §7.3: the history begins as if the rate had been kept.
        if let (Some(rate), true) = (self.asked[2], self.sent.is_empty()) {
            self.sent.extend((1..IN_A_PERIOD).rev().map(|ago| now - seconds(ago as f64 / rate)));
        }
    }

    pub fn note(&mut self, now: Timestamp) {
        self.sent.drain(..self.sent.len().saturating_sub(10 * IN_A_PERIOD));
        self.sent.push_back(now);
    }

    pub fn allows(&self, now: Timestamp) -> bool {
        self.sent.back().is_none_or(|&last| now >= last + seconds(1.0 / self.asked[0].unwrap_or(HIGHEST_MAX_RATE)))
    }

    /// Whether the subscriber is to hear from us though nothing has changed.
    pub fn demands(&self, now: Timestamp) -> bool {
        let Some(&last) = self.sent.back() else { return false };
        // §7.4: the wait is count / (rate² × period).
        let adaptive = self.asked[2].map(|rate| {
            let count = self.sent.iter().filter(|&&sent| sent > last - seconds(IN_A_PERIOD as f64 / rate)).count();
            count as f64 / (rate * IN_A_PERIOD as f64)
        });
        self.asked[1].map(f64::recip).into_iter().chain(adaptive).any(|wait| now >= last + seconds(wait))
    }

    /// For a Subscription-State header.
    pub fn in_force(&self) -> String {
        NAMES.iter().zip(self.asked).filter_map(|(name, rate)| Some(format!(";{name}={}", rate?))).collect()
    }
}
