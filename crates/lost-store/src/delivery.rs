//! An agency's import that was held back, and waits in the ledger for an operator.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::revision::Options;
use crate::{Draft, Error, Layer, Ledger, Provenance, Store};

const SPACE: &str = "deliveries";
/// Holds the last number that was given.
const COUNTER: &str = "deliveries counted";
/// For each agency, so many wait, and so many that were turned down are remembered. Only its own oldest gives way.
const MOST: usize = 4;

/// It is stored in postcard, so a change to it is a new format.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Delivery {
    pub number: u64,
    pub time: Timestamp,
    pub provenance: Provenance,
    /// Why it was held back.
    pub reasons: Vec<String>,
    pub refusal: Option<Refusal>,
    layers: BTreeMap<String, (Layer, Options)>,
    chosen_name: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Refusal {
    pub time: Timestamp,
    pub by: String,
    pub reason: String,
}

impl Delivery {
    pub fn layers(&self) -> impl Iterator<Item = (&String, &Layer)> {
        self.layers.iter().map(|(name, (layer, _))| (name, layer))
    }

    fn key(&self) -> String {
        format!("{:012}", self.number)
    }

    fn space_of_chunks(&self) -> String {
        format!("delivery {}", self.number)
    }

    fn delete(&self, ledger: &mut Ledger<'_>) -> Result<(), Error> {
        ledger.clear(&self.space_of_chunks()).and_then(|()| ledger.delete(SPACE, &self.key()))
    }
}

impl Ledger<'_> {
    fn deliveries(&mut self) -> Result<Vec<Delivery>, Error> {
        Ok(self.last(SPACE, u32::MAX)?.into_iter().map(|(_, delivery)| delivery).collect())
    }

    fn refuse(&mut self, delivery: Delivery, refusal: Refusal) -> Result<(), Error> {
        let delivery = Delivery { refusal: Some(refusal), ..delivery };
        self.clear(&delivery.space_of_chunks())?;
        self.put(SPACE, &delivery.key(), &delivery)?;
        self.trim(&delivery)
    }

    fn trim(&mut self, like: &Delivery) -> Result<(), Error> {
        let is_alike = |other: &&Delivery| {
            other.provenance.agency == like.provenance.agency && other.refusal.is_some() == like.refusal.is_some()
        };
        self.deliveries()?.iter().filter(is_alike).skip(MOST).try_for_each(|old| old.delete(self))
    }
}

impl Store {
    /// Those that wait and those that were turned down, the newest first.
    pub fn deliveries(&mut self) -> Result<Vec<Delivery>, Error> {
        self.read_ledger(|ledger| ledger.deliveries())
    }

    /// An old file is never published over a newer one. If only some of its layers are outdated, it is turned down,
    /// so that the agency sees that the others did not go in.
    pub(crate) fn supersede(&mut self, agency: &str, layers: &[&String], time: Timestamp) -> Result<(), Error> {
        let mut ledger = Ledger(self);
        for old in ledger
            .deliveries()?
            .into_iter()
            .filter(|old| old.refusal.is_none() && old.provenance.agency.as_deref() == Some(agency))
        {
            match old.layers.keys().find(|name| layers.contains(name)) {
                Some(_) if old.layers.keys().all(|name| layers.contains(&name)) => old.delete(&mut ledger)?,
                Some(name) => {
                    let reason = format!("{name} has changed since; send its other layers again");
                    ledger.refuse(old, Refusal { time, by: "lostd".into(), reason })?;
                }
                None => {}
            }
        }
        Ok(())
    }

    /// Returns its number.
    pub fn hold(
        &mut self,
        draft: &Draft,
        provenance: Provenance,
        reasons: Vec<String>,
        time: Timestamp,
    ) -> Result<u64, Error> {
        self.write_ledger(|ledger| {
            let names: Vec<&String> = draft.layers.keys().collect();
            provenance.agency.iter().try_for_each(|agency| ledger.0.supersede(agency, &names, time))?;
            let number = ledger.get(COUNTER, "")?.unwrap_or(0) + 1;
            let layers = draft
                .layers
                .iter()
                .map(|(name, layer)| (name.clone(), (layer.clone(), layer.options.clone())))
                .collect();
            let delivery = Delivery {
                number,
                time,
                provenance,
                reasons,
                refusal: None,
                layers,
                chosen_name: draft.chosen_name.clone(),
            };
            for &(_, id) in draft.layers.values().flat_map(|layer| &layer.chunks) {
                let bytes = ledger.0.chunk_of(Some(draft), id)?;
                ledger.put(&delivery.space_of_chunks(), &id.to_string(), &bytes)?;
            }
            ledger.put(COUNTER, "", &number)?;
            ledger.put(SPACE, &delivery.key(), &delivery)?;
            ledger.trim(&delivery)?;
            ledger.require_newest_format().map(|()| number)
        })
    }

    /// None if no delivery of this number waits.
    pub fn waiting(&mut self, number: u64) -> Result<Option<(Delivery, Draft)>, Error> {
        self.read_ledger(|ledger| {
            let found = ledger.deliveries()?.into_iter().find(|own| own.number == number && own.refusal.is_none());
            let Some(delivery) = found else { return Ok(None) };
            let mut draft = Draft::of_agency(delivery.provenance.agency.as_deref());
            draft.chosen_name.clone_from(&delivery.chosen_name);
            for (name, (layer, options)) in delivery.layers.clone() {
                for &(_, id) in &layer.chunks {
                    let bytes = ledger.get(&delivery.space_of_chunks(), &id.to_string())?;
                    draft.spool(id, bytes.ok_or_else(|| Error::Damaged(format!("the chunk {id} is missing")))?)?;
                }
                draft.layers.insert(name, Layer { options, ..layer });
            }
            Ok(Some((delivery, draft)))
        })
    }

    /// Says whether it still waited.
    pub fn turn_down(&mut self, number: u64, refusal: Refusal) -> Result<bool, Error> {
        self.write_ledger(|ledger| {
            let found = ledger.deliveries()?.into_iter().find(|own| own.number == number && own.refusal.is_none());
            found.map_or(Ok(false), |delivery| ledger.refuse(delivery, refusal).map(|()| true))
        })
    }
}
