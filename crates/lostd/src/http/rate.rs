//! The limit on each client's requests.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv6Addr};
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use jiff::Timestamp;

use crate::node::lock;

/// A client may run this many nanoseconds ahead of its rate, which allows a burst of one second's worth.
const BURST: i64 = 1_000_000_000;

#[derive(Default)]
pub(super) struct Rates(Mutex<HashMap<IpAddr, Arc<AtomicI64>>>);

/// Shared by all of one client's connections.
pub(super) struct Allowance {
    /// The time up to which its requests so far would have lasted, at its rate.
    spent_until: Arc<AtomicI64>,
    interval: i64,
}

impl Rates {
    /// One subscriber has a whole /64 of IPv6.
    pub fn of(&self, client: IpAddr, per_second: u32) -> Allowance {
        let client = match client.to_canonical() {
            IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
            other => other,
        };
        Allowance {
            spent_until: lock(&self.0).entry(client).or_default().clone(),
            interval: BURST / i64::from(per_second),
        }
    }

    pub fn forget_idle(&self) {
        let now = Timestamp::now().as_nanosecond() as i64;
        lock(&self.0).retain(|_, spent_until| Arc::strong_count(spent_until) > 1 || spent_until.load(Relaxed) > now);
    }
}

impl Allowance {
    pub fn take(&self, now: Timestamp) -> bool {
        let now = now.as_nanosecond() as i64;
        // A time further ahead than any burst can put it means that the clock was set back.
        let next = |spent_until: i64| {
            Some(if spent_until > now + 2 * BURST { now } else { spent_until.max(now) } + self.interval)
                .filter(|&next| next <= now + BURST)
        };
        self.spent_until.fetch_update(Relaxed, Relaxed, next).is_ok()
    }
}
