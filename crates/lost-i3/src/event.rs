//! §4.12: the events that go to a logging service.

use std::net::SocketAddr;

use jiff::Timestamp;
use lost_proto::{Limits, Request};
use serde_json::{Value, json};

use crate::sip::Subscribed;
use crate::state::ServiceStatus;
use crate::{Identity, time};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Direction {
    Incoming,
    Outgoing,
}

/// Something to put on record.
pub enum Happening {
    Exchange(Exchange),
    /// With the body that subscribers are told.
    ElementState(String),
    ServiceState(ServiceStatus),
    Subscribed(Subscribed),
    Report {
        contents: String,
        kind: String,
        direction: Direction,
        peer: Option<SocketAddr>,
    },
}

/// A LoST query and its reply, as they were on the wire.
pub struct Exchange {
    /// Of the query.
    pub direction: Direction,
    pub asked: Timestamp,
    pub peer: Option<SocketAddr>,
    pub query: Vec<u8>,
    /// Or the status that stands in its place.
    pub reply: Result<Vec<u8>, u16>,
    pub is_reply_malformed: bool,
}

impl Direction {
    fn name(self) -> &'static str {
        if self == Self::Incoming { "incoming" } else { "outgoing" }
    }
}

fn text(bytes: &[u8]) -> String {
    let encoding = match bytes {
        [1..=255, 0, ..] => encoding_rs::UTF_16LE,
        [0, 1..=255, ..] => encoding_rs::UTF_16BE,
        _ if str::from_utf8(bytes).is_ok() => encoding_rs::UTF_8,
        _ => encoding_rs::WINDOWS_1252,
    };
    // A byte-order mark overrides the guess.
    encoding.decode(bytes).0.into()
}

impl Happening {
    /// The memory that it takes, roughly.
    pub fn size(&self) -> usize {
        512 + match self {
            Self::Exchange(own) => own.query.len() + own.reply.as_ref().map_or(0, Vec::len),
            Self::Report { contents, .. } => contents.len(),
            _ => 0,
        }
    }

    pub fn event_count(&self) -> u64 {
        1 + u64::from(matches!(self, Self::Exchange(_)))
    }

    /// `unique` is text that no other happening gets.
    pub fn into_events(self, identity: &Identity, now: Timestamp, unique: &str) -> Vec<Value> {
        let event = |kind: &str, at: Timestamp, direction: Direction, peer: Option<SocketAddr>, own: Value| {
            let mut event = json!({
                "logEventType": kind,
                "clientAssignedIdentifier": format!("{}:{unique}", direction.name()),
                "timestamp": time(at),
                "elementId": identity.element,
                "agencyId": identity.agency,
                "ipAddressPort": peer.map(|peer| peer.to_string()),
                "direction": direction.name(),
            });
            if let (Some(members), Value::Object(own)) = (event.as_object_mut(), own) {
                members.extend(own);
                members.retain(|_, value| !value.is_null());
            }
            event
        };
        let (kind, direction, peer, own) = match self {
            Self::Exchange(Exchange { direction, asked, peer, query, reply, is_reply_malformed }) => {
                let (request, id) =
                    (Request::from_xml(&query, &Limits::default()), format!("urn:emergency:uid:responseid:{unique}"));
                let ids =
                    request.iter().flat_map(Request::extensions).find(|own| own.name() == "emergencyCallIncidentId");
                let [call, incident] =
                    ["callId", "incidentTrackingId"].map(|name| ids.and_then(|ids| ids.attribute(name)));
                let is_malformed =
                    request.is_err() && lost_proto::draft00::Query::from_xml(&query, &Limits::default()).is_none();
                let (query, status, reply) =
                    (text(&query), reply.as_ref().err().map(u16::to_string), text(&reply.unwrap_or_default()));
                let first = json!({
                    "callId": call, "incidentId": incident, "queryId": id, "malformedQuery": is_malformed.then_some(&query),
                    "queryAdapter": query,
                });
                let second = json!({
                    "callId": call, "incidentId": incident, "responseId": id, "malformedResponse": is_reply_malformed.then_some(&reply),
                    "responseAdapter": reply, "responseStatus": status,
                });
                let back = if direction == Direction::Incoming { Direction::Outgoing } else { Direction::Incoming };
                return vec![
                    event("LostQueryLogEvent", asked, direction, peer, first),
                    event("LostResponseLogEvent", now, back, peer, second),
                ];
            }
            Self::ElementState(body) => {
                ("ElementStateChangeLogEvent", Direction::Outgoing, None, json!({ "notificationContents": body }))
            }
            Self::ServiceState(own) => (
                "ServiceStateChangeLogEvent",
                Direction::Outgoing,
                None,
                json!({ "newState": own.state, "newSecurityPosture": own.posture, "affectedServiceIdentifier": identity.service }),
            ),
            Self::Subscribed(own) => (
                "SubscribeLogEvent",
                Direction::Incoming,
                Some(own.address),
                json!({
                    "package": own.package.name(),
                    "peer": own.peer,
                    "parameter": own.parameters.iter().map(|(name, value)| json!({ "type": name, "value": value })).collect::<Vec<_>>(),
                    "expiration": own.expires,
                    "response": own.status.to_string(),
                    "purpose": own.purpose,
                    "subscriptionId": format!("urn:emergency:uid:subid:{}", own.id),
                }),
            ),
            Self::Report { contents, kind, direction, peer } => {
                ("DiscrepancyReportLogEvent", direction, peer, json!({ "contents": contents, "type": kind }))
            }
        };
        vec![event(kind, now, direction, peer, own)]
    }
}
