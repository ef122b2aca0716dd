//! Changes, findings and revisions.

use std::collections::BTreeMap;

use jiff::Timestamp;
use lost_atlas::check::Finding;
use lost_atlas::impact::Impact;
use lost_store::{Provenance, Revision};
use serde::Serialize;
use utoipa::ToSchema;

use crate::provision::Applied;
use crate::reading::ReadingReport;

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
    /// What it does now.
    pub impact: ImpactReport,
    /// What it does from each date ahead on which that changes.
    pub dated: Vec<Dated>,
    pub layers: Vec<LayerReport>,
    pub notices: Vec<String>,
}

#[derive(Serialize, ToSchema)]
pub struct Dated {
    pub date: String,
    pub impact: ImpactReport,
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
    /// Of the addresses left with no route, those that get a namesake elsewhere in their town.
    pub ambiguous_addresses: usize,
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

impl From<&Impact> for ImpactReport {
    fn from(whole: &Impact) -> Self {
        let mut impact = ImpactReport {
            unrouted_streets: whole.streets.1,
            ambiguous_addresses: whole.ambiguous,
            ..ImpactReport::default()
        };
        for service in &whole.services {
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
        impact
    }
}

impl ChangeReport {
    pub fn new(applied: &Applied, read: &lost_gis::Report) -> Self {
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
            held_back: applied.reasons.clone(),
            impact: (&applied.weighed.now).into(),
            dated: applied
                .weighed
                .dated
                .iter()
                .map(|(date, impact)| Dated { date: date.to_string(), impact: impact.into() })
                .collect(),
            layers: read.layers.iter().map(layer).collect(),
            notices: notices(read).into_iter().chain(remarks(applied)).collect(),
        }
    }
}

pub fn remarks(applied: &Applied) -> impl Iterator<Item = String> {
    let skipped = &applied.weighed.skipped;
    let unweighed = skipped.first().zip(skipped.last()).map(|(first, last)| {
        format!("the data has too many dates: the {} from {first} to {last} were not weighed one by one", skipped.len())
    });
    applied.removed.iter().map(|layer| format!("this removes the layer {layer}")).chain(unweighed)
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
    /// When it begins, if that is ahead.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub date: Option<String>,
    /// Whose it is to mend.
    pub agencies: Vec<String>,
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
            date: finding.date.map(|date| date.to_string()),
            agencies: finding.agencies.iter().cloned().collect(),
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
    #[serde(flatten)]
    pub provenance: ProvenanceReport,
}

/// Each is null or empty where it is not known.
#[derive(Serialize, ToSchema)]
pub struct ProvenanceReport {
    pub by: Option<String>,
    pub agency: Option<String>,
    pub note: Option<String>,
    pub files: Vec<FileReport>,
    /// The operator who published it after it was held back.
    pub approved_by: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct FileReport {
    pub name: String,
    pub sha256: String,
}

impl From<Provenance> for ProvenanceReport {
    fn from(Provenance { by, agency, note, files, approved_by }: Provenance) -> Self {
        Self {
            by,
            agency,
            note,
            approved_by,
            files: files.into_iter().map(|(name, sha256)| FileReport { name, sha256 }).collect(),
        }
    }
}

impl From<Vec<Revision>> for History {
    fn from(revisions: Vec<Revision>) -> Self {
        let report = |revision: Revision| RevisionReport {
            revision: revision.number,
            time: Timestamp::from_second(revision.time).unwrap_or_default().to_string(),
            summary: revision.summary,
            provenance: revision.provenance.into(),
            layers: revision.manifest.0.into_iter().map(|(name, layer)| (name, layer.counts.to_string())).collect(),
        };
        Self { revisions: revisions.into_iter().map(report).collect() }
    }
}
