//! An import, a removal or a rollback: planning it, and committing it as one revision.

use jiff::Timestamp;
use lost_atlas::chunk::{self, Kind};
use lost_atlas::{Digest, Record, Territory, digest};

use crate::revision::encode;
use crate::sql::Access;
use crate::{Draft, Error, Manifest, Provenance, Revision, Store, agency_of, layer_name};

pub struct Change<'a> {
    /// The revision that it was planned against.
    pub base: Revision,
    pub summary: String,
    pub provenance: Provenance,
    pub manifest: Manifest,
    pub(crate) draft: Option<&'a Draft>,
}

/// An agency may name its layer in full, or without itself in front.
fn own_layer(agency: Option<&str>, layer: &str) -> String {
    layer_name(agency.filter(|_| agency_of(layer) != agency), layer)
}

impl<'a> Change<'a> {
    /// Replaces the draft's layers, and leaves the others.
    pub fn import(store: &mut Store, draft: &'a Draft) -> Result<Self, Error> {
        let base = store.head()?.revision;
        let mut manifest = base.manifest.clone();
        // The layer `x` becomes `x/table` when its file gains a second table, and back when it loses it.
        let is_within = |inner: &str, outer: &str| {
            inner.strip_prefix(outer).is_some_and(|rest| rest.starts_with('/'))
                && draft
                    .chosen_name
                    .as_ref()
                    .is_none_or(|chosen| outer.starts_with(&layer_name(draft.agency.as_deref(), chosen)))
        };
        manifest.0.retain(|name, stored| {
            let mut renamed = draft.layers.iter().filter(|(new, _)| is_within(new, name) || is_within(name, new));
            draft.layers.contains_key(name) || !renamed.any(|(_, layer)| layer.counts.is_of_a_kind_with(stored.counts))
        });
        let changed = draft
            .layers
            .iter()
            .filter(|&(name, layer)| manifest.0.insert(name.clone(), layer.clone()).as_ref() != Some(layer));
        let summary = changed.map(|(name, layer)| format!("{name} ({})", layer.counts)).collect::<Vec<_>>().join(", ");
        let mut change = Self::new(base, format!("import {summary}"), manifest, Some(draft));
        if let removed @ [_, ..] = &change.removed()[..] {
            change.summary += &format!(", in place of {}", removed.join(", "));
        }
        Ok(change)
    }

    /// The layers that go.
    pub fn removed(&self) -> Vec<String> {
        self.base.manifest.0.keys().filter(|name| !self.manifest.0.contains_key(*name)).cloned().collect()
    }

    /// Outdates what its agency has waiting for the layers that it names or changes.
    fn supersede(&self, store: &mut Store, now: Timestamp) -> Result<(), Error> {
        let (old, new) = (&self.base.manifest.0, &self.manifest.0);
        let changed = old.keys().chain(new.keys()).filter(|name| old.get(*name) != new.get(*name));
        let names: Vec<&String> = changed.chain(self.draft.into_iter().flat_map(|draft| draft.layers.keys())).collect();
        self.provenance.agency.iter().try_for_each(|agency| store.supersede(agency, &names, now))
    }

    /// An import that also removes those of the `former` layers that the draft does not have.
    pub fn replace(store: &mut Store, draft: &'a Draft, former: &[String]) -> Result<Self, Error> {
        let mut change = Self::import(store, draft)?;
        change.manifest.0.retain(|name, _| draft.layers.contains_key(name) || !former.contains(name));
        Ok(change)
    }

    /// Removes a layer, or by its stem all the layers of a file.
    pub fn remove(store: &mut Store, agency: Option<&str>, name: &str) -> Result<Self, Error> {
        let (base, name) = (store.head()?.revision, &own_layer(agency, name));
        let mut manifest = base.manifest.clone();
        if manifest.0.remove(name).is_none() {
            manifest.0.retain(|layer, _| !layer.starts_with(&format!("{name}/")));
        }
        if manifest == base.manifest {
            return Err(Error::NoLayer { name: name.into(), known: manifest.0.into_keys().collect() });
        }
        Ok(Self::new(base, format!("remove {name}"), manifest, None))
    }

    /// Brings back the layers of an earlier revision, as a new one: all, or an agency's, or one and those under it.
    pub fn rollback(store: &mut Store, number: u64, agency: Option<&str>, layer: Option<&str>) -> Result<Self, Error> {
        let (base, then) = (store.head()?.revision, store.revision(number)?.manifest);
        let layer = layer.map(|layer| own_layer(agency, layer));
        let is_chosen = |name: &str| match &layer {
            Some(layer) => name.strip_prefix(layer).is_some_and(|rest| rest.is_empty() || rest.starts_with('/')),
            None => agency.is_none() || agency_of(name) == agency,
        };
        if let Some(name) =
            layer.clone().filter(|_| !base.manifest.0.keys().chain(then.0.keys()).any(|name| is_chosen(name)))
        {
            return Err(Error::NoLayer { name, known: base.manifest.0.into_keys().collect() });
        }
        let mut manifest = base.manifest.only(|name| !is_chosen(name));
        manifest.0.extend(then.only(is_chosen).0);
        let what = layer.as_deref().or(agency).map(|what| format!(" {what}")).unwrap_or_default();
        Ok(Self::new(base, format!("roll back{what} to revision {number}"), manifest, None))
    }

    /// From any revision to any other, to be weighed and not committed.
    pub fn between(base: Revision, other: &Revision) -> Self {
        Self::new(base, String::new(), other.manifest.clone(), None)
    }

    fn new(base: Revision, summary: String, manifest: Manifest, draft: Option<&'a Draft>) -> Self {
        Self { base, summary, provenance: Provenance::default(), manifest, draft }
    }

    pub fn is_empty(&self) -> bool {
        self.manifest == self.base.manifest
    }

    pub(crate) fn records(&self, store: &mut Store, id: Digest) -> Result<Vec<Record>, Error> {
        Ok(chunk::records(&store.chunk_of(self.draft, id)?)?)
    }

    /// Goes through the records of the layers that come or change, each with its layer's name.
    pub fn arrivals(&self, store: &mut Store, mut visit: impl FnMut(&str, Record)) -> Result<(), Error> {
        for (name, layer) in
            self.manifest.0.iter().filter(|(name, layer)| self.base.manifest.0.get(*name) != Some(layer))
        {
            for &(_, id) in &layer.chunks {
                self.records(store, id)?.into_iter().for_each(|record| visit(name, record));
            }
        }
        Ok(())
    }

    /// Goes through the addresses and roads of those layers that are chosen, as they will be.
    pub fn streets(
        &self,
        store: &mut Store,
        is_chosen: impl Fn(&str) -> bool,
        mut visit: impl FnMut(Record),
    ) -> Result<(), Error> {
        for id in self.manifest.only(is_chosen).chunks(Kind::Streets) {
            self.records(store, id)?.into_iter().for_each(&mut visit);
        }
        Ok(())
    }

    pub(crate) fn territory(&self, store: &mut Store) -> Result<Territory, Error> {
        let mut territory = Territory::default();
        for id in self.manifest.chunks(Kind::Areas) {
            self.records(store, id)?.into_iter().for_each(|record| territory.add(record));
        }
        Ok(territory)
    }

    pub(crate) fn keeps_areas(&self) -> bool {
        self.manifest.chunks(Kind::Areas) == self.base.manifest.chunks(Kind::Areas)
    }

    /// The new revision's number, or none if nothing changes. Fails with [`Error::Overtaken`] if the store has moved on
    /// since the change was planned.
    pub fn commit(&self, store: &mut Store, now: Timestamp) -> Result<Option<u64>, Error> {
        if self.is_empty() {
            let supersede = |_| store.transaction(Access::Write, |store| self.supersede(store, now));
            return self.provenance.agency.as_ref().map_or(Ok(()), supersede).map(|()| None);
        }
        let stamps = (!self.keeps_areas())
            .then(|| Ok::<_, Error>(encode(&store.stamps(&self.base)?.after(&self.territory(store)?, now))))
            .transpose()?;
        let revision = Revision {
            number: self.base.number + 1,
            time: now.as_second(),
            summary: self.summary.clone(),
            manifest: self.manifest.clone(),
            stamps: stamps.as_ref().map(|bytes| digest([bytes])).or(self.base.stamps),
            provenance: self.provenance.clone(),
        };
        store.transaction(Access::Write, |store| {
            if store.current()?.revision != self.base {
                return Err(Error::Overtaken);
            }
            for id in revision.needs() {
                let new =
                    || stamps.clone().filter(|_| Some(id) == revision.stamps).map(Ok).or_else(|| self.draft?.chunk(id));
                // Only a prune can have taken away a chunk that the plan counted on.
                store.put_chunk(id, || Ok(new().ok_or(Error::Damaged(format!("the chunk {id} is missing")))??))?;
            }
            store.put_outlines(&revision.manifest.chunks(Kind::Streets), self.draft)?;
            self.supersede(store, now)?;
            store.put_revision(&revision).map(|()| Some(revision.number))
        })
    }
}
