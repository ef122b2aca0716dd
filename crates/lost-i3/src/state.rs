//! §2.4: the state of this element and of its service, and what subscribers are told of them and of gaps.

use jiff::Timestamp;
use lost_proto::Polygon;
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::{Identity, pidf, time};

pub const ELEMENT_STATES: [&str; 6] =
    ["Normal", "ScheduledMaintenance", "ServiceDisruption", "Overloaded", "GoingDown", "Down"];
pub const SERVICE_STATES: [&str; 8] = [
    "Normal",
    "ScheduledMaintenanceDown",
    "ScheduledMaintenanceAvailable",
    "MajorIncidentInProgress",
    "Partial",
    "Overloaded",
    "GoingDown",
    "Down",
];
pub const POSTURES: [&str; 4] = ["Green", "Yellow", "Orange", "Red"];

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ElementStatus {
    pub state: String,
    pub reason: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ServiceStatus {
    pub state: String,
    pub posture: String,
    pub reason: String,
}

/// How a node is doing, by its own lights.
#[derive(Clone, Debug, Default)]
pub struct Health {
    pub is_going_down: bool,
    pub trouble: Option<String>,
    pub is_overloaded: bool,
}

impl ElementStatus {
    /// What an operator has `set` holds, except that a node that stops says so.
    pub fn of(health: Health, set: Option<Self>) -> Self {
        let (state, reason) = match (health, set) {
            (Health { is_going_down: true, .. }, _) => ("GoingDown", "the server is stopping".into()),
            (_, Some(set)) => return set,
            (Health { trouble: Some(reason), .. }, _) => ("ServiceDisruption", reason),
            (Health { is_overloaded: true, .. }, _) => ("Overloaded", "costly requests are being turned away".into()),
            _ => ("Normal", String::new()),
        };
        Self { state: state.into(), reason }
    }

    /// It says the same twice, for the readers of two versions of the standard.
    pub fn body(&self, identity: &Identity) -> String {
        let (Self { state, reason }, id) = (self, &identity.element);
        let older = json!({ "elementDomain": id, "state": state, "reason": reason });
        json!({ "elementId": id, "state": state, "reason": reason, "elementState": older }).to_string()
    }
}

impl Default for ServiceStatus {
    fn default() -> Self {
        Self { state: SERVICE_STATES[0].into(), posture: POSTURES[0].into(), reason: String::new() }
    }
}

impl ServiceStatus {
    pub fn body(&self, identity: &Identity) -> String {
        json!({
            "service": { "name": identity.role, "domain": identity.service, "serviceId": identity.service },
            "serviceState": { "state": self.state, "reason": self.reason },
            "securityPosture": { "posture": self.posture },
        })
        .to_string()
    }
}

/// A gap or an overlap. It is the same one for as long as all of this is.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct GapOverlap {
    pub agencies: Vec<String>,
    pub layers: Vec<String>,
    pub is_gap: bool,
    /// When it begins, if that is ahead.
    pub date: Option<Timestamp>,
    area: String,
}

impl GapOverlap {
    pub fn new(
        is_gap: bool,
        area: &Polygon,
        agencies: Vec<String>,
        layers: Vec<String>,
        date: Option<Timestamp>,
    ) -> Self {
        Self { agencies, layers, is_gap, date, area: pidf::polygon(area) }
    }

    pub(crate) fn body(&self, found: Timestamp) -> String {
        let Self { agencies, layers, is_gap, date, area } = self;
        json!({ "agencies": agencies, "layers": layers, "gap": is_gap, "dateTime": time(date.unwrap_or(found)), "area": area }).to_string()
    }
}
