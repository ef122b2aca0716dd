//! What a change would do: who moves from which URI to which, and who loses a route.

mod addresses;
pub(crate) mod boundaries;
mod ground;
mod rivals;

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;
use lost_geo::Region;
use lost_proto::ServiceUrn;

pub(crate) use addresses::identity;
pub use addresses::{Comparison, Presence};
pub use ground::Ground;

use crate::{Period, Zone};

/// A date further ahead, such as 2099, is written in place of none.
const HORIZON_SECONDS: i64 = 50 * 365 * 86_400;

/// The moments ahead at which any of these begin or end, in order. Of more than `most`, the first ones and the last.
pub fn dates_ahead(periods: impl IntoIterator<Item = Period>, now: Timestamp, most: usize) -> Vec<Timestamp> {
    let ahead = now.as_second() + 1..now.as_second() + HORIZON_SECONDS;
    let ends = periods.into_iter().flat_map(|period| [period.from, period.until]);
    let mut all: BTreeSet<i64> = ends.filter(|moment| ahead.contains(moment)).collect();
    let last = all.pop_last();
    all.into_iter().take(most - 1).chain(last).filter_map(|moment| Timestamp::from_second(moment).ok()).collect()
}

#[derive(Debug, Default)]
pub struct Impact {
    pub services: Vec<ServiceImpact>,
    /// The streets that had roads, and how many of them no longer do.
    pub streets: (usize, usize),
    /// Of the addresses left with no route, those that are still there and now have a namesake elsewhere.
    pub ambiguous: usize,
    /// The addresses of others than the agency that a namesake takes the route from.
    pub foreign: usize,
}

#[derive(Debug)]
pub struct ServiceImpact {
    pub service: ServiceUrn,
    /// What had a route before.
    pub routed: Amount,
    /// By the URIs before and after. None after means no route.
    pub moves: BTreeMap<(String, Option<String>), Amount>,
}

#[derive(Clone, Debug, Default)]
pub struct Amount {
    pub square_metres: f64,
    pub addresses: usize,
    pub civic_boundaries: usize,
    pub regions: Vec<Region>,
}

impl ServiceImpact {
    /// What keeps a route but gets another, or what is left with none.
    pub fn total(&self, keeps_a_route: bool) -> Amount {
        let moves = self.moves.iter().filter(|((_, to), _)| to.is_some() == keeps_a_route);
        moves.fold(Amount::default(), |sum, (_, amount)| Amount {
            square_metres: sum.square_metres + amount.square_metres,
            addresses: sum.addresses + amount.addresses,
            civic_boundaries: sum.civic_boundaries + amount.civic_boundaries,
            regions: Vec::new(),
        })
    }

    fn entry(&mut self, from: &Zone, to: Option<&Zone>) -> Option<&mut Amount> {
        let (from, to) = (from.target(), to.map(Zone::target));
        (Some(&from) != to.as_ref()).then(|| self.moves.entry((from, to)).or_default())
    }
}

impl Impact {
    pub fn regions(&self) -> impl Iterator<Item = &Region> {
        self.services.iter().flat_map(|each| each.moves.values()).flat_map(|amount| &amount.regions)
    }

    /// Whether both move as much from and to the same URIs.
    pub fn is_like(&self, other: &Self) -> bool {
        let moves = |impact: &Self| {
            let all =
                impact.services.iter().flat_map(|each| each.moves.iter().map(move |moved| (&each.service, moved)));
            let amounts = all.map(|(service, (ends, amount))| {
                (
                    service.clone(),
                    ends.clone(),
                    amount.square_metres.round() as u64,
                    amount.addresses,
                    amount.civic_boundaries,
                )
            });
            (amounts.collect::<Vec<_>>(), impact.streets.1)
        };
        moves(self) == moves(other)
    }

    /// Each way in which the change takes the route from more than this share of what had one.
    pub fn losses_above(&self, share: f64) -> Vec<String> {
        let mut losses = Vec::new();
        let mut weigh = |lost: f64, of: f64, what: String| {
            losses.extend(
                (lost > share * of)
                    .then(|| format!("{:.1}% of {what} would have no route", (100.0 * lost / of).min(100.0))),
            );
        };
        for each in &self.services {
            let (lost, before, service) = (each.total(false), &each.routed, &each.service);
            weigh(lost.square_metres, before.square_metres, format!("the area of {service}"));
            weigh(lost.addresses as f64, before.addresses as f64, format!("the addresses of {service}"));
            weigh(
                lost.civic_boundaries as f64,
                before.civic_boundaries as f64,
                format!("the civic boundaries of {service}"),
            );
        }
        weigh(self.streets.1 as f64, self.streets.0 as f64, "the streets with centerlines".into());
        losses
    }
}
