//! A discrepancy report.

use lost_i3::report::Details;
use serde::Serialize;
use utoipa::ToSchema;

use crate::i3::reports::Report;

#[derive(Serialize, ToSchema)]
pub struct Discrepancy {
    /// The agency that filed it, and its id there.
    pub reporter: String,
    pub id: String,
    pub kind: String,
    pub received: String,
    pub severity: String,
    pub problem: Option<String>,
    /// In whose region it lies.
    pub agency: Option<String>,
    /// These four are null while it is open.
    pub resolution: Option<String>,
    pub resolution_comment: Option<String>,
    pub resolved_by: Option<String>,
    pub callback: Option<String>,
    /// Only where one report is shown: `contact`, `comments`, `request`, `response` and `location`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Object>)]
    pub details: Option<Details>,
}

impl Discrepancy {
    pub fn new(Report { heading, received, agency, resolution, callback }: Report, details: Option<Details>) -> Self {
        let (resolution, resolved_by) = resolution.unzip();
        let (resolution, comment) = resolution.map(|own| (own.word, own.comments)).unzip();
        let lost_i3::report::Heading { reporter, id, kind, severity, problem, .. } = heading;
        let (received, resolution_comment) = (format!("{received:.0}"), comment.flatten());
        Self {
            reporter,
            id,
            kind,
            received,
            severity,
            problem,
            agency,
            resolution,
            resolution_comment,
            resolved_by,
            callback,
            details,
        }
    }
}
