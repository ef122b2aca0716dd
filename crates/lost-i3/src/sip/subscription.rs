//! One subscription, and the one NOTIFY that it may have on its way.

use jiff::{SignedDuration, Timestamp};
use rsipstack::sip::{Method, Request, Uri, Version};

use super::message::{headers, own_contact};
use super::rate::Rates;
use super::{Flow, Output, Package, Transport};

/// RFC 3261 §17.1.2.2.
const T1: SignedDuration = SignedDuration::from_millis(500);
const T2: SignedDuration = SignedDuration::from_secs(4);
const TIMER_F: SignedDuration = SignedDuration::from_secs(32);
/// §17.2.2: for so long a request may come again over UDP.
const TIMER_J: SignedDuration = TIMER_F;

pub(super) struct Subscription {
    pub package: Package,
    pub flow: Flow,
    pub target: Uri,
    /// The Route, From, To, Call-ID and Event of each NOTIFY.
    pub dialog: Vec<(&'static str, String)>,
    pub tag: String,
    /// Of the last SUBSCRIBE, with our response, for when it comes again.
    pub answered: (u32, Flow, Vec<u8>),
    pub answered_at: Timestamp,
    pub end: Timestamp,
    pub rates: Rates,
    /// The number of the last change or gap that it was told of.
    pub told: u64,
    /// A SUBSCRIBE is followed by a NOTIFY, whatever the rates.
    pub is_owed: bool,
    /// Its last NOTIFY has been made.
    pub is_over: bool,
    pub sequence: u32,
    pub pending: Option<Pending>,
}

pub(super) struct Pending {
    bytes: Vec<u8>,
    began: Timestamp,
    again: Timestamp,
    interval: SignedDuration,
}

impl Subscription {
    /// With a reason, it is the last.
    pub fn notify(&mut self, body: &str, reason: Option<&str>, now: Timestamp) -> Output {
        self.sequence += 1;
        let active =
            || format!("active;expires={}{}", self.end.duration_since(now).as_secs().max(1), self.rates.in_force());
        let (transport, local) = (self.flow.transport.name().to_ascii_uppercase(), self.flow.local);
        let own = [
            ("CSeq", format!("{} NOTIFY", self.sequence)),
            ("Max-Forwards", "70".into()),
            ("Contact", own_contact(self.flow)),
            ("Subscription-State", reason.map_or_else(active, |reason| format!("terminated;reason={reason}"))),
        ];
        let kind = (!body.is_empty())
            .then(|| ("Content-Type", format!("Application/EmergencyCallData.{}+json", self.package.name())));
        let via = ("Via", format!("SIP/2.0/{transport} {local};branch={}", self.branch()));
        let headers = headers([via].into_iter().chain(self.dialog.iter().cloned()).chain(own).chain(kind), body);
        let request = Request {
            method: Method::Notify,
            uri: self.target.clone(),
            version: Version::V2,
            headers,
            body: body.into(),
        };
        let bytes = request.to_bytes();
        self.rates.note(now);
        (self.is_owed, self.is_over) = (false, reason.is_some());
        self.pending = Some(Pending { bytes: bytes.clone(), began: now, again: now + T1, interval: T1 });
        Output::Send(self.flow, bytes)
    }

    pub fn branch(&self) -> String {
        format!("z9hG4bK{}.{}", self.tag, self.sequence)
    }

    /// Whether it has answered its last NOTIFY.
    pub fn has_ended(&self) -> bool {
        self.is_over && self.pending.is_none()
    }

    /// Whether it has been silent for too long, or has ended and needs no response a second time.
    pub fn is_gone(&self, now: Timestamp) -> bool {
        let may_ask_again = self.answered.1.transport == Transport::Udp && now < self.answered_at + TIMER_J;
        self.pending.as_ref().map_or(self.is_over && !may_ask_again, |pending| now >= pending.began + TIMER_F)
    }

    pub fn retransmission(&mut self, now: Timestamp) -> Option<Output> {
        let pending =
            self.pending.as_mut().filter(|pending| self.flow.transport == Transport::Udp && now >= pending.again)?;
        pending.interval = (pending.interval * 2).min(T2);
        pending.again = now + pending.interval;
        Some(Output::Send(self.flow, pending.bytes.clone()))
    }
}
