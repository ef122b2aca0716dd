//! A few places that stand for all the houses of a town.
//!
//! A street that a town lacks may be anywhere in it. Houses that lie in the same zones lead the same way, so one of
//! each kind is enough to tell whether they all agree.

use std::sync::{Arc, PoisonError, RwLock};

use foldhash::{HashMap, HashSet};
use lost_address::{Town, TownId};
use lost_geo::{Budget, Exhausted, Xy, pace};
use smallvec::SmallVec;

use crate::Atlas;

/// Each town's are found when they are first needed.
#[derive(Debug, Default)]
pub(crate) struct Samples(RwLock<HashMap<TownId, Arc<[Xy]>>>);

impl Atlas {
    pub(super) fn samples_of(&self, town: Town<'_>, budget: &mut Budget) -> Result<Arc<[Xy]>, Exhausted> {
        if let Some(known) = self.samples.0.read().unwrap_or_else(PoisonError::into_inner).get(&town.id()) {
            return Ok(known.clone());
        }
        let cost = 60 * self.services.layers.len();
        budget.spend(cost * town.size())?;
        let mut seen = HashSet::<SmallVec<[(usize, usize); 4]>>::default();
        let is_new = |&spot: &Xy| {
            pace(cost);
            let all = self.services.layers.iter().flat_map(|layer| layer.both()).enumerate();
            seen.insert(
                all.flat_map(|(at, zones)| zones.index.at(spot).into_iter().map(move |own| (at, own))).collect(),
            )
        };
        let samples: Arc<[Xy]> = town.spots(self.settings.road_offset_m).filter(is_new).collect();
        self.samples.0.write().unwrap_or_else(PoisonError::into_inner).insert(town.id(), samples.clone());
        Ok(samples)
    }
}
