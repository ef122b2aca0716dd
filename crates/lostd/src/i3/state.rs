//! The states that an operator sets, which are kept in the database, and those that follow from a node's health.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use lost_i3::event::Happening;
use lost_i3::state::{ElementStatus, Health, ServiceStatus};
use lost_store::{Error, Store};

use super::Element;
use crate::node::{Counter, lock};

/// Each element's state under its name, and the service's under no name. They are in postcard.
const SPACE: &str = "states";
/// For so long after a request was turned away, the element is overloaded.
const OVERLOAD: Duration = Duration::from_secs(10);

/// What an operator has set.
#[derive(Clone, Default, PartialEq, serde::Serialize)]
pub struct Set {
    pub element: Option<ElementStatus>,
    pub service: Option<ServiceStatus>,
}

impl Set {
    pub fn read(store: &mut Store, element: &str) -> Result<Self, Error> {
        store.read_ledger(|ledger| Ok(Self { element: ledger.get(SPACE, element)?, service: ledger.get(SPACE, "")? }))
    }

    pub fn change(store: &mut Store, element: &str, change: impl FnOnce(&mut Self)) -> Result<Self, Error> {
        store.write_ledger(|ledger| {
            let mut set = Self { element: ledger.get(SPACE, element)?, service: ledger.get(SPACE, "")? };
            change(&mut set);
            [element, ""].into_iter().try_for_each(|key| ledger.delete(SPACE, key))?;
            set.element.iter().try_for_each(|own| ledger.put(SPACE, element, own))?;
            set.service.iter().try_for_each(|own| ledger.put(SPACE, "", own))?;
            ledger.require_newest_format().map(|()| set)
        })
    }
}

#[derive(Default)]
pub(super) struct Told {
    set: Set,
    last: Option<(ElementStatus, ServiceStatus)>,
    /// How many requests had been turned away, and when that last grew.
    refusals: (u64, Option<Instant>),
}

impl Element {
    pub(super) fn read_states(&self, store: &mut Store) -> Result<(), Error> {
        let setup = self.node.serving.load().setup.clone();
        setup
            .profile
            .iter()
            .try_for_each(|own| Set::read(store, &own.identity.element).map(|set| lock(&self.states).set = set))
    }

    /// Logs the states that have changed, and lets the notifier do what is due.
    pub(super) fn tell_states(&self) {
        let (setup, mut told) = (self.node.serving.load().setup.clone(), lock(&self.states));
        let Some(identity) = setup.profile.as_ref().map(|own| &own.identity) else { return };
        let refusals = self.node.metrics.total(Counter::Overloaded);
        if refusals != told.refusals.0 {
            told.refusals = (refusals, Some(Instant::now()));
        }
        // The causes of trouble name files and hosts, which are for the operator.
        let stale = self.node.trouble().map(|_| "it answers from data that may not be the newest");
        let health = Health {
            is_going_down: self.is_going_down.load(Relaxed),
            trouble: stale.or_else(|| self.node.is_bare().then_some("it has nothing to answer from")).map(Into::into),
            is_overloaded: told.refusals.1.is_some_and(|last| last.elapsed() < OVERLOAD),
        };
        let now = (ElementStatus::of(health, told.set.element.clone()), told.set.service.clone().unwrap_or_default());
        let before = told.last.replace(now.clone());
        if before.as_ref().is_none_or(|before| before.0 != now.0) {
            self.log(Happening::ElementState(now.0.body(identity)));
        }
        if before.as_ref().is_none_or(|before| before.1 != now.1) {
            self.log(Happening::ServiceState(now.1.clone()));
        }
        let bodies = (before.as_ref() != Some(&now)).then(|| [now.0.body(identity), now.1.body(identity)]);
        self.work_notifier(|notifier, _| bodies.into_iter().for_each(|bodies| notifier.set_states(bodies)));
    }
}
