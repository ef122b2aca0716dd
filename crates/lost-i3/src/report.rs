//! §3.7: discrepancy reports, and their resolutions.

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::{Refusal, member, time};

pub const RESOLUTIONS: [&str; 3] = ["DiscrepancyCorrected", "EntryAdded", "NoDiscrepancy"];
/// The kinds of report that are about an ECRF, an LVF or their data.
const OURS: [&str; 2] = ["LostDiscrepancyReport", "GisDiscrepancyReport"];
/// Of a name, an identifier or a word, and of a URI.
const LONGEST_NAME: usize = 255;
const LONGEST_URI: usize = 2048;
/// When we tell a reporter to expect a resolution.
const ESTIMATE: SignedDuration = SignedDuration::from_hours(72);

/// What a list shows of a report, and what resolving it takes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Heading {
    pub reporter: String,
    pub id: String,
    pub kind: String,
    pub submitted: String,
    pub severity: String,
    pub service: Option<String>,
    pub problem: Option<String>,
    pub resolution_uri: String,
}

/// The rest, which may be long.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Details {
    /// A jCard, as JSON text.
    pub contact: String,
    pub comments: Option<String>,
    /// A LoST request and its reply.
    pub request: Option<String>,
    pub response: Option<String>,
    /// Of a report on the data, a PIDF-LO or any text.
    pub location: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Resolution {
    pub word: String,
    pub comments: Option<String>,
    pub time: Timestamp,
}

/// It takes the spellings of the standard's text and of its OpenAPI, in any case.
pub fn read(body: &[u8]) -> Result<(Heading, Details), Refusal> {
    let report: Value = serde_json::from_slice(body)
        .map_err(|cause| Refusal::unspecified(format!("the report is not JSON: {cause}")))?;
    let optional = |names: &[&str], longest: usize| match member(&report, names) {
        None => Ok(None),
        Some(Value::String(text)) if text.len() <= longest => Ok(Some(text.clone())),
        Some(card @ Value::Array(_)) if names[0].ends_with("Jcard") => Ok(Some(card.to_string())),
        Some(Value::String(_)) => {
            Err(Refusal::unspecified(format!("{} exceeds the limit of {longest} bytes", names[0])))
        }
        Some(_) => Err(Refusal::unspecified(format!("{} is not a string", names[0]))),
    };
    let missing = |name: &str| Refusal::unspecified(format!("{name} is missing"));
    let required = |names: &[&str], longest| {
        optional(names, longest)?.filter(|text| !text.trim().is_empty()).ok_or_else(|| missing(names[0]))
    };
    let kind = required(&["reportType"], LONGEST_NAME)?;
    let not_ours = || Refusal(470, format!("this service takes only a {}", OURS.join(" or a ")));
    let kind = OURS.into_iter().find(|ours| ours.eq_ignore_ascii_case(&kind)).ok_or_else(not_ours)?;
    let heading = Heading {
        reporter: required(&["reportingAgencyName"], LONGEST_NAME)?,
        id: required(&["discrepancyReportId"], LONGEST_NAME)?,
        kind: kind.into(),
        submitted: required(
            &["discrepancyReportSubmitTimeStamp", "discrepancyReportSubmittalTimeStamp"],
            LONGEST_NAME,
        )?,
        severity: required(&["problemSeverity"], LONGEST_NAME)?,
        service: optional(&["problemService"], LONGEST_NAME)?,
        problem: Some(required(&["problem"], LONGEST_NAME)?),
        resolution_uri: required(&["resolutionUri"], LONGEST_URI)?,
    };
    let mut comments = Vec::new();
    for name in ["problemComments", "discrepancyDetail", "detail"] {
        comments.extend(optional(&[name], usize::MAX)?);
    }
    for name in ["layerIds", "lostUri", "reportingAgentId"] {
        let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), Into::into);
        comments.extend(member(&report, &[name]).map(|value| format!("{name}: {}", text(value))));
    }
    if heading.resolution_uri.contains(char::is_whitespace) || !heading.resolution_uri.contains(':') {
        return Err(Refusal::unspecified("resolutionUri is not a URI"));
    }
    let details = Details {
        contact: required(&["reportingContactJcard"], usize::MAX)?,
        comments: Some(comments.join("\n")).filter(|text| !text.is_empty()),
        request: optional(&["request"], usize::MAX)?,
        response: optional(&["response"], usize::MAX)?,
        location: optional(&["location"], usize::MAX)?,
    };
    for name in ["query", "request", "response"].into_iter().filter(|_| kind == OURS[0]) {
        optional(&[name], usize::MAX)?.ok_or_else(|| missing(name))?;
    }
    match heading.submitted.parse::<Timestamp>() {
        Ok(_) => Ok((heading, details)),
        Err(_) => Err(Refusal::unspecified("discrepancyReportSubmitTimeStamp is not a time with an offset")),
    }
}

/// We, as a reporter is told.
pub struct Responder<'a> {
    pub agency: &'a str,
    /// A jCard, as JSON text.
    pub contact: &'a str,
}

impl Responder<'_> {
    /// The reply to a report, and to a question about one that is open.
    pub fn receipt(&self, received: Timestamp, now: Timestamp) -> Value {
        let estimate = (received + ESTIMATE).max(now + SignedDuration::from_hours(24));
        json!({ "respondingAgencyName": self.agency, "respondingContactJcard": self.contact, "responseEstimatedReturnTime": time(estimate) })
    }

    pub fn resolution(&self, report: &Heading, resolution: &Resolution) -> Value {
        json!({
            "respondingAgencyName": self.agency,
            "respondingContactJcard": self.contact,
            "discrepancyReportId": report.id,
            "reportingAgencyName": report.reporter,
            "problemService": report.service.as_deref().unwrap_or("LoST"),
            "responseTime": time(resolution.time),
            "responseComments": resolution.comments.as_deref().unwrap_or_default(),
            "resolution": resolution.word,
        })
    }
}

/// Whether a URI begins with an allowed one, and cannot lead from there to another host or a path above it.
pub fn may_call(uri: &str, allowed: &[String]) -> bool {
    let path = uri.split('?').next().unwrap_or_default().to_ascii_lowercase();
    let climbs = ["..", "%2e", "%2f", "%5c", "\\"].iter().any(|step| path.contains(step));
    let begins = |start: &String| {
        uri.strip_prefix(start)
            .is_some_and(|rest| start.ends_with('/') || rest.is_empty() || rest.starts_with(['/', '?']))
    };
    !climbs && allowed.iter().any(begins)
}

/// Whether a certificate with these DNS names may report for an agency: one is the agency's own or lies under it.
pub fn speaks_for(names: &[String], agency: &str) -> bool {
    let agency = agency.to_ascii_lowercase();
    names.iter().any(|name| {
        name.strip_suffix(&agency).is_some_and(|rest| rest.is_empty() || (rest.ends_with('.') && agency.contains('.')))
    })
}
