//! The JSON that the commands print and the admin API returns. Members may be added, and never removed or renamed.

use std::collections::BTreeMap;

use jiff::Timestamp;
use lost_atlas::check::Finding;
use lost_proto::{Boundary, CivicAddress, CivicName, Expires, Mapping, Response, Validation};
use lost_store::Revision;
use serde::Serialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use crate::provision::Applied;
use crate::reading::ReadingReport;

/// `answer`, `redirect`, or the name of the error.
pub fn outcome(response: &Response) -> &'static str {
    match response {
        Response::Errors(errors) => errors.faults.first().map_or("serverError", |fault| fault.kind.name()),
        Response::Redirect(_) => "redirect",
        _ => "answer",
    }
}

pub fn expiry(expires: Expires) -> String {
    match expires {
        Expires::NoCache => "NO-CACHE".into(),
        Expires::At(moment) => moment.to_string(),
        Expires::Never => "NO-EXPIRATION".into(),
    }
}

pub fn civic(address: &CivicAddress) -> Value {
    address.iter().map(|(name, value)| (name.name(), value)).collect()
}

pub fn reply(response: &Response) -> Value {
    let mut reply = match response {
        Response::FindService(found) => json!({
            "mappings": found.mappings.iter().map(mapping).collect::<Vec<_>>(),
            "validation": found.validation.as_deref().map(validation),
            "asOf": found.as_of,
        }),
        Response::ListServices(list) | Response::ListServicesByLocation(list) => {
            json!({ "services": list.services.iter().map(|service| service.as_str()).collect::<Vec<_>>() })
        }
        Response::Errors(errors) => {
            let message = errors.faults.first().map(|fault| &fault.message);
            json!({ "error": { "kind": outcome(response), "message": message, "source": errors.source.as_str() } })
        }
        Response::Redirect(redirect) => json!({ "redirect": redirect.target.as_str() }),
        _ => json!({}),
    };
    if let Some(trailer) = response.trailer() {
        let warnings = trailer.warnings.iter().flat_map(|group| {
            group.faults.iter().map(
                |fault| json!({ "kind": fault.kind.name(), "message": fault.message, "source": group.source.as_str() }),
            )
        });
        reply["warnings"] = warnings.collect();
        reply["path"] = trailer.path.iter().map(|server| server.as_str()).collect();
    }
    without_nulls(reply)
}

fn without_nulls(mut object: Value) -> Value {
    object.as_object_mut().into_iter().for_each(|members| members.retain(|_, value| !value.is_null()));
    object
}

fn mapping(mapping: &Mapping) -> Value {
    let boundary = mapping.boundary().map(|boundary| match boundary {
        Boundary::Reference(reference) => json!({ "source": reference.source().as_str(), "key": reference.key() }),
        Boundary::Value(value) if value.polygons.is_empty() => {
            json!({ "civic": value.civic.iter().map(civic).collect::<Vec<_>>() })
        }
        Boundary::Value(value) => lost_gis::export::multi_polygon(&value.polygons),
    });
    without_nulls(json!({
        "uris": mapping.uris(),
        "displayName": mapping.display_names().first().map(|name| name.text()).or(mapping.uris().first().map(String::as_str)).unwrap_or_default(),
        "service": mapping.service().map_or("", |service| service.as_str()),
        "serviceNumber": mapping.service_number(),
        "source": mapping.source().as_str(),
        "sourceId": mapping.source_id(),
        "lastUpdated": mapping.last_updated(),
        "expires": expiry(mapping.expires()),
        "boundary": boundary,
    }))
}

fn validation(validation: &Validation) -> Value {
    let names = |names: &[CivicName]| names.iter().map(|name| name.name().to_owned()).collect::<Vec<_>>();
    without_nulls(json!({
        "valid": names(&validation.valid),
        "invalid": names(&validation.invalid),
        "unchecked": names(&validation.unchecked),
        "complete": validation.complete.as_ref().map(civic),
        "similar": validation.similar.iter().map(civic).collect::<Vec<_>>(),
        "revalidateAfter": validation.revalidate_after.map(expiry),
    }))
}

/// What an import, a removal or a rollback did, or would do.
#[derive(Serialize, ToSchema)]
pub struct ChangeReport {
    /// The new revision, if one was made.
    pub revision: Option<u64>,
    /// The revision that the impact is measured against.
    pub base: u64,
    pub unchanged: bool,
    /// Why it is held back. Empty when it is not.
    pub held_back: Vec<String>,
    pub impact: ImpactReport,
    pub layers: Vec<LayerReport>,
    pub notices: Vec<String>,
}

/// The totals add up the services.
#[derive(Default, Serialize, ToSchema)]
pub struct ImpactReport {
    pub rerouted_m2: f64,
    pub unrouted_m2: f64,
    pub rerouted_addresses: usize,
    pub unrouted_addresses: usize,
    pub rerouted_civic_boundaries: usize,
    pub unrouted_civic_boundaries: usize,
    pub unrouted_streets: usize,
    /// The largest first.
    pub moves: Vec<Move>,
}

#[derive(Serialize, ToSchema)]
pub struct Move {
    pub service: String,
    pub from: String,
    /// Null for no route.
    pub to: Option<String>,
    pub area_m2: f64,
    pub addresses: usize,
    pub civic_boundaries: usize,
}

#[derive(Serialize, ToSchema)]
pub struct LayerReport {
    pub name: String,
    pub records: usize,
    /// Rows that could not be used, by cause.
    pub skipped: BTreeMap<&'static str, usize>,
    /// How each kind of feature in it was read.
    pub read_as: Vec<ReadingReport>,
}

impl ChangeReport {
    pub fn new(applied: &Applied, read: &lost_gis::Report) -> Self {
        let mut impact = ImpactReport { unrouted_streets: applied.impact.streets.1, ..ImpactReport::default() };
        for service in &applied.impact.services {
            let (kept, lost) = (service.total(true), service.total(false));
            impact.rerouted_m2 += kept.square_metres;
            impact.unrouted_m2 += lost.square_metres;
            impact.rerouted_addresses += kept.addresses;
            impact.unrouted_addresses += lost.addresses;
            impact.rerouted_civic_boundaries += kept.civic_boundaries;
            impact.unrouted_civic_boundaries += lost.civic_boundaries;
            impact.moves.extend(service.moves.iter().map(|((from, to), amount)| Move {
                service: service.service.to_string(),
                from: from.clone(),
                to: to.clone(),
                area_m2: amount.square_metres,
                addresses: amount.addresses,
                civic_boundaries: amount.civic_boundaries,
            }));
        }
        impact.moves.sort_by(|a, b| {
            a.to.is_some()
                .cmp(&b.to.is_some())
                .then(b.addresses.cmp(&a.addresses))
                .then(b.area_m2.total_cmp(&a.area_m2))
        });
        let layer = |layer: &lost_gis::LayerReport| LayerReport {
            name: layer.name.clone(),
            records: layer.records,
            skipped: layer.skipped.iter().map(|(cause, (count, _))| (*cause, *count)).collect(),
            read_as: layer.shown.iter().map(ReadingReport::from).collect(),
        };

        Self {
            revision: applied.revision,
            base: applied.base,
            unchanged: applied.is_unchanged,
            held_back: applied.losses.clone(),
            impact,
            layers: read.layers.iter().map(layer).collect(),
            notices: notices(read).into_iter().chain(removals(applied)).collect(),
        }
    }
}

pub fn removals(applied: &Applied) -> impl Iterator<Item = String> {
    applied.removed.iter().map(|layer| format!("this removes the layer {layer}"))
}

pub fn left_out(layer: &lost_gis::LayerReport) -> impl Iterator<Item = String> {
    let counts = [(layer.left_out, "left out by a filter"), (layer.expired, "already expired, and never served")];
    counts.into_iter().filter(|(count, _)| *count > 0).map(|(count, what)| format!("{}: {count} {what}", layer.place))
}

pub fn notices(read: &lost_gis::Report) -> Vec<String> {
    let empty = (!read.empty.is_empty()).then(|| format!("passed over as empty: {}", read.empty.join(", ")));
    read.notices
        .iter()
        .cloned()
        .chain(read.layers.iter().flat_map(|layer| layer.skipped_lines()))
        .chain(read.layers.iter().flat_map(left_out))
        .chain(empty)
        .chain(
            [&read.omissions, &read.unusable_files, &read.incomplete]
                .into_iter()
                .flatten()
                .map(|finding| finding.message.clone()),
        )
        .collect()
}

#[derive(Serialize, ToSchema)]
pub struct FindingReport {
    pub kind: &'static str,
    pub message: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub service: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub area_m2: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lat: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lon: Option<f64>,
}

impl From<&Finding> for FindingReport {
    fn from(finding: &Finding) -> Self {
        Self {
            kind: finding.kind.name(),
            message: finding.message.clone(),
            service: finding.service.as_ref().map(ToString::to_string),
            area_m2: finding.region.as_ref().map(|region| region.area()),
            lat: finding.place.map(|place| place.lat()),
            lon: finding.place.map(|place| place.lon()),
        }
    }
}

#[derive(Serialize, ToSchema)]
pub struct History {
    /// The newest first.
    pub revisions: Vec<RevisionReport>,
}

#[derive(Serialize, ToSchema)]
pub struct RevisionReport {
    pub revision: u64,
    pub time: String,
    pub summary: String,
    /// What each layer holds.
    pub layers: BTreeMap<String, String>,
}

impl From<Vec<Revision>> for History {
    fn from(revisions: Vec<Revision>) -> Self {
        let report = |revision: Revision| RevisionReport {
            revision: revision.number,
            time: Timestamp::from_second(revision.time).unwrap_or_default().to_string(),
            summary: revision.summary,
            layers: revision.manifest.0.into_iter().map(|(name, layer)| (name, layer.counts.to_string())).collect(),
        };
        Self { revisions: revisions.into_iter().map(report).collect() }
    }
}
