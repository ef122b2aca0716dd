//! Takes subscriptions, and tells each what it has not heard yet.

use std::collections::{BTreeMap, HashSet};
use std::hash::{DefaultHasher, Hash, Hasher};

use jiff::{SignedDuration, Timestamp};
use rsipstack::sip::{Method, Request, Response, SipMessage};

use super::message::{self, all, header, parameter, parameters, sequence};
use super::subscription::Subscription;
use super::{Flow, Output, Package, Subscribed};
use crate::state::GapOverlap;

const MOST_SUBSCRIPTIONS: usize = 1024;
const MOST_FROM_ONE_HOST: usize = 128;
/// So many requests are answered in a second, of subscribers and of strangers each. The rest are dropped.
const MOST_A_SECOND: u32 = 200;
/// So many of strangers are logged in a second, or they could push calls out of the spool.
const STRANGERS_LOGGED: u32 = 3;
/// The seconds that a subscription lasts: at least, unless it says, and at most.
const EXPIRES: [u32; 3] = [60, 3600, 86_400];
const REMINDER: SignedDuration = SignedDuration::from_hours(24);

pub struct Notifier {
    /// Makes our tags unguessable.
    secret: u64,
    /// By our tag.
    subscriptions: BTreeMap<String, Subscription>,
    /// Of the element and of the service, each with the number of its change.
    states: [(u64, String); 2],
    /// By the number of their last announcement.
    gaps: BTreeMap<u64, Gap>,
    count: u64,
    /// The second, and the requests in it.
    requests: (i64, [u32; 2]),
    outputs: Vec<Output>,
}

struct Gap {
    what: GapOverlap,
    found: Timestamp,
    announced: Timestamp,
}

impl Notifier {
    pub fn new(secret: u64) -> Self {
        let (subscriptions, states, gaps, count, requests, outputs) = Default::default();
        Self { secret, subscriptions, states, gaps, count, requests, outputs }
    }

    /// The others are kept for half a minute, while there is room.
    fn live(&self) -> impl Iterator<Item = &Subscription> {
        self.subscriptions.values().filter(|own| !own.has_ended())
    }

    pub fn subscription_count(&self) -> usize {
        self.live().count()
    }

    pub fn is_in_use(&self, flow: u64) -> bool {
        self.subscriptions.values().any(|own| own.flow.id == flow)
    }

    /// The bodies for the element and for the service.
    pub fn set_states(&mut self, bodies: [String; 2]) {
        for (state, body) in self.states.iter_mut().zip(bodies).filter(|((_, old), new)| old != new) {
            self.count += 1;
            *state = (self.count, body);
        }
    }

    /// All that there are. Those that are new get announced.
    pub fn set_gaps(&mut self, all: Vec<GapOverlap>, now: Timestamp) {
        let mut new: HashSet<&GapOverlap> = all.iter().collect();
        self.gaps.retain(|_, gap| new.remove(&gap.what));
        for what in all.iter().filter(|what| new.remove(what)) {
            self.count += 1;
            self.gaps.insert(self.count, Gap { what: what.clone(), found: now, announced: now });
        }
    }

    /// A connection's subscriptions end with it.
    pub fn closed(&mut self, flow: u64) {
        self.subscriptions.retain(|_, own| own.flow.id != flow);
    }

    /// What cannot be read is dropped.
    pub fn receive(&mut self, bytes: &[u8], flow: Flow, may_subscribe: bool, now: Timestamp) {
        match message::parse(bytes) {
            Some(SipMessage::Response(response)) => self.take_response(&response, now),
            Some(SipMessage::Request(request)) if request.method != Method::Ack => {
                if self.requests.0 != now.as_second() {
                    self.requests = (now.as_second(), [0; 2]);
                }
                let count = &mut self.requests.1[usize::from(may_subscribe)];
                *count += u32::from(*count <= MOST_A_SECOND);
                if *count <= MOST_A_SECOND {
                    self.take_request(&request, flow, may_subscribe, now);
                }
            }
            _ => {}
        }
    }

    fn take_response(&mut self, response: &Response, now: Timestamp) {
        let branch = header(&response.headers, "Via").and_then(|via| parameter(via.split(',').next()?, "branch"));
        let Some(tag) = header(&response.headers, "From").and_then(|from| parameter(from, "tag")) else { return };
        let Some(own) = self.subscriptions.get_mut(&tag).filter(|own| Some(own.branch()) == branch) else { return };
        match response.status_code.code() {
            ..200 => {}
            200..300 => {
                own.pending = None;
                // RFC 6446 §4.4: a response may change the rates.
                header(&response.headers, "Event").into_iter().for_each(|event| own.rates.set(event, now));
            }
            // RFC 6665 §4.2.2. The subscriber comes back when it misses us, or its time is up.
            _ => drop(self.subscriptions.remove(&tag)),
        }
    }

    fn take_request(&mut self, request: &Request, flow: Flow, may_subscribe: bool, now: Timestamp) {
        let get = |name| header(&request.headers, name).unwrap_or_default();
        let event = get("Event").split(';').next().unwrap_or_default().trim();
        let package = Package::ALL.into_iter().find(|package| package.event().eq_ignore_ascii_case(event));
        let mut hasher = DefaultHasher::new();
        (self.secret, get("Call-ID"), parameter(get("From"), "tag"), package, parameter(get("Event"), "id"))
            .hash(&mut hasher);
        let tag = format!("{:016x}", hasher.finish());
        let known = self.subscriptions.get(&tag).filter(|_| may_subscribe && request.method == Method::Subscribe);
        if let Some((_, flow, bytes)) =
            known.map(|own| &own.answered).filter(|(last, ..)| Some(*last) == sequence(&request.headers))
        {
            return self.outputs.push(Output::Send(*flow, bytes.clone()));
        }
        let asked = header(&request.headers, "Expires").map_or(Ok(EXPIRES[1].into()), str::parse::<u64>);
        let expires = asked.as_ref().map_or(0, |&asked| asked.min(EXPIRES[2].into()) as u32);
        let (target, is_refresh) = (
            message::uri(get("Contact")).or(known.map(|own| own.target.clone())),
            parameter(get("To"), "tag").is_some(),
        );
        let from_host = self.live().filter(|own| own.flow.remote.ip() == flow.remote.ip()).count();
        let allow = ("Allow", "SUBSCRIBE, OPTIONS".to_owned());
        let events = ("Allow-Events", Package::ALL.map(Package::event).join(", "));
        let (status, more) = match request.method {
            _ if ["Call-ID", "From", "To"].into_iter().any(|name| get(name).is_empty())
                || sequence(&request.headers).is_none() =>
            {
                (400, vec![])
            }
            Method::Options => (200, vec![allow, events]),
            Method::Cancel | Method::Notify | Method::Bye => (481, vec![]),
            ref other if *other != Method::Subscribe => (405, vec![allow]),
            _ if !may_subscribe => (603, vec![]),
            _ if package.is_none() => (489, vec![events]),
            _ if !get("Require").is_empty() => (420, vec![("Unsupported", get("Require").into())]),
            _ if is_refresh && known.is_none_or(|own| own.is_over) => (481, vec![]),
            _ if asked.is_err() || target.is_none() => (400, vec![]),
            _ if known.is_some_and(|own| sequence(&request.headers) < Some(own.answered.0)) => (500, vec![]),
            _ if (1..EXPIRES[0]).contains(&expires) => (423, vec![("Min-Expires", EXPIRES[0].to_string())]),
            _ if known.is_none_or(Subscription::has_ended)
                && (self.subscription_count() >= MOST_SUBSCRIPTIONS || from_host >= MOST_FROM_ONE_HOST) =>
            {
                (503, vec![("Retry-After", "60".into())])
            }
            _ => (200, vec![("Expires", expires.to_string()), ("Contact", message::own_contact(flow)), events]),
        };
        let Some((back, response)) = message::response(request, flow, status, &tag, more) else { return };
        self.outputs.push(Output::Send(back, response.clone()));
        let Some(package) = package.filter(|_| request.method == Method::Subscribe) else { return };
        if !may_subscribe && self.requests.1[0] > STRANGERS_LOGGED {
            return;
        }
        self.outputs.push(Output::Log(Subscribed {
            package,
            id: tag.clone(),
            peer: message::uri(get("From")).map(|uri| uri.to_string()).unwrap_or_default(),
            address: flow.remote,
            parameters: parameters(get("Event")).collect(),
            expires,
            status,
            purpose: if expires == 0 {
                "terminate"
            } else if is_refresh {
                "refresh"
            } else {
                "initial"
            },
        }));
        let Some(target) = target.filter(|_| status == 200) else { return };
        let old = self.subscriptions.remove(&tag).filter(|own| !own.is_over);
        let routes = all(&request.headers, "Record-Route").map(|route| ("Route", route.to_owned()));
        let id = parameter(get("Event"), "id").map(|id| format!(";id={id}")).unwrap_or_default();
        let ends = [
            ("From", format!("{};tag={tag}", get("To"))),
            ("To", get("From").into()),
            ("Call-ID", get("Call-ID").into()),
            ("Event", format!("{event}{id}")),
        ];
        let (dialog, mut rates, sequence, told) = match old {
            Some(old) => (old.dialog, old.rates, old.sequence, old.told),
            None => (routes.chain(ends).collect(), Default::default(), 0, 0),
        };
        rates.set(get("Event"), now);
        let next_hop = dialog.iter().find(|(name, _)| *name == "Route").and_then(|(_, route)| message::uri(route));
        let subscription = Subscription {
            package,
            flow: message::toward(flow, next_hop.as_ref().unwrap_or(&target)),
            target,
            dialog,
            tag: tag.clone(),
            answered: (message::sequence(&request.headers).unwrap_or_default(), back, response),
            answered_at: now,
            end: now + SignedDuration::from_secs(expires.into()),
            rates,
            told,
            is_owed: true,
            is_over: false,
            sequence,
            pending: None,
        };
        self.subscriptions.insert(tag, subscription);
    }

    /// What is to be sent and logged by now. Call it after anything else, and every few tens of milliseconds.
    pub fn poll(&mut self, now: Timestamp) -> Vec<Output> {
        while let Some(oldest) = self.gaps.first_entry().filter(|oldest| now >= oldest.get().announced + REMINDER) {
            let gap = Gap { announced: now, ..oldest.remove() };
            self.count += 1;
            self.gaps.insert(self.count, gap);
        }
        let has_room = self.subscriptions.len() <= MOST_SUBSCRIPTIONS;
        self.subscriptions.retain(|_, own| !own.is_gone(now) && (has_room || !own.has_ended()));
        for own in self.subscriptions.values_mut().filter(|own| !own.has_ended()) {
            self.outputs.extend(own.retransmission(now));
            let (state, gap) = (self.states.get(own.package as usize), self.gaps.range(own.told + 1..).next());
            let newest = state.map(|&(number, _)| number).or(gap.map(|(&number, _)| number)).unwrap_or(own.told);
            let is_wanted = (newest != own.told || own.rates.demands(now)) && own.rates.allows(now);
            // Until a NOTIFY is answered there is no further one, so an address that never asked gets no stream of them.
            if own.pending.is_none() && (own.is_owed || is_wanted || now >= own.end) {
                // No body means that there is no gap, so with no news the last one is told again.
                let gap = gap.or(self.gaps.last_key_value());
                let body = state.map(|(_, body)| body.clone()).or_else(|| gap.map(|(_, gap)| gap.what.body(gap.found)));
                own.told = newest;
                self.outputs.push(own.notify(&body.unwrap_or_default(), (now >= own.end).then_some("timeout"), now));
            }
        }
        std::mem::take(&mut self.outputs)
    }

    /// Ends every subscription with the present state, and invites it to come back.
    pub fn shut_down(&mut self, now: Timestamp) {
        for own in self.subscriptions.values_mut().filter(|own| !own.is_over) {
            let body = self.states.get(own.package as usize).map_or("", |(_, body)| body);
            self.outputs.push(own.notify(body, Some("deactivated"), now));
        }
    }
}
