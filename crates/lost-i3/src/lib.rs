//! Internal to `lostd`, with no promise of stability: what NENA i3 (NENA-STA-010.3) asks of an ECRF and an LVF, as
//! values and state machines.
//!
//! Nothing here opens a socket or reads a clock.

pub mod changes;
pub mod event;
pub mod jws;
pub mod pidf;
pub mod report;
pub mod sip;
pub mod state;

use jiff::Timestamp;
use serde_json::{Value, json};

/// Who we are.
#[derive(Clone, Debug)]
pub struct Identity {
    pub agency: String,
    /// This node.
    pub element: String,
    /// All nodes.
    pub service: String,
    /// `ECRF` or `LVF`.
    pub role: &'static str,
}

/// An HTTP status, most often one of i3's own, and why.
#[derive(Clone, Debug, PartialEq)]
pub struct Refusal(pub u16, pub String);

impl Refusal {
    pub fn unspecified(why: impl ToString) -> Self {
        Self(454, why.to_string())
    }
}

/// §2.3: with decimals, and a numeric offset.
pub fn time(moment: Timestamp) -> String {
    format!("{:.3}", moment.display_with_offset(jiff::tz::Offset::UTC))
}

pub fn versions(build: &str) -> Value {
    json!({ "fingerprint": build, "versions": [{ "major": 1, "minor": 0 }] })
}

/// The members of an object, whatever their letter case.
fn member<'a>(object: &'a Value, names: &[&str]) -> Option<&'a Value> {
    let is_meant =
        |(own, value): &(&String, &Value)| names.iter().any(|name| own.eq_ignore_ascii_case(name)) && !value.is_null();
    object.as_object()?.iter().find(is_meant).map(|(_, value)| value)
}
