//! Why a call goes where it goes.

use std::collections::BTreeMap;

use jiff::Timestamp;
use lost_address::Explained;
use lost_atlas::{Atlas, Step};
use lost_proto::FindService;
use serde::Serialize;
use utoipa::ToSchema;

#[derive(Serialize, ToSchema)]
pub struct Explanation {
    /// `own`, `coverage`, `substitution`, `parent`, `nearest` or `default`. Null when no step gave an answer.
    pub step: Option<&'static str>,
    pub overlaps: Vec<Overlap>,
    /// Longitude and latitude of where an address was put.
    pub places: Vec<[f64; 2]>,
    /// The records that an address may be, the best first.
    pub candidates: Vec<Candidate>,
}

#[derive(Serialize, ToSchema)]
pub struct Overlap {
    pub name: String,
    pub target: String,
    /// Of the location, from 0 to 1.
    pub share: f64,
}

#[derive(Serialize, ToSchema)]
pub struct Candidate {
    /// By element. It has no number if the street has none near.
    pub address: BTreeMap<String, String>,
    /// `same`, `shortened`, `cut`, `other` or `misspelt`.
    pub street: &'static str,
    /// `point`, `range`, `between`, `beyond` or `none`.
    pub number: &'static str,
    /// `named`, `postal` or `nearby`.
    pub place: &'static str,
    pub best: bool,
    /// Whether it must lead to the same mapping as the best, for there to be a route.
    pub counts: bool,
    /// Longitude and latitude.
    pub position: [f64; 2],
}

impl From<Explained> for Candidate {
    fn from(Explained { address, grades, is_best, has_say, spot }: Explained) -> Self {
        Self {
            address: address.iter().map(|(name, value)| (name.to_string(), value.into())).collect(),
            street: grades.street.name(),
            number: grades.number.name(),
            place: grades.place.name(),
            best: is_best,
            counts: has_say,
            position: spot,
        }
    }
}

impl Explanation {
    pub fn new(atlas: &Atlas, query: &FindService, now: Timestamp) -> Self {
        let explanation = atlas.explain(query, now);
        let zones = explanation.zones.iter().take(atlas.settings().max_mappings);
        Self {
            step: explanation.step.map(|step| match step {
                Step::Own => "own",
                Step::Coverage => "coverage",
                Step::Substitution => "substitution",
                Step::Parent => "parent",
                Step::Nearest => "nearest",
                Step::Default => "default",
            }),
            overlaps: zones.map(|&(zone, share)| Overlap { name: zone.name(), target: zone.target(), share }).collect(),
            places: explanation.spots,
            candidates: explanation.candidates.into_iter().map(Candidate::from).collect(),
        }
    }
}
