//! An import, a removal or a rollback: what it would do, and committing it as one revision.

use std::sync::Arc;

use jiff::Timestamp;
use lost_atlas::chunk::{self, Kind};
use lost_atlas::impact::{Comparison, Impact};
use lost_atlas::{Atlas, Digest, Record, Settings, Stamps, Territory, digest};

use crate::revision::encode;
use crate::sql::Access;
use crate::{Draft, Error, Manifest, Revision, Store};

pub struct Change<'a> {
    /// The revision that it was planned against.
    pub base: Revision,
    pub summary: String,
    manifest: Manifest,
    draft: Option<&'a Draft>,
}

impl<'a> Change<'a> {
    /// Replaces the draft's layers, and leaves the others.
    pub fn import(store: &mut Store, draft: &'a Draft) -> Result<Self, Error> {
        let base = store.head()?.revision;
        let mut manifest = base.manifest.clone();
        // The layer `x` becomes `x/table` when its file gains a second table, and back when it loses it.
        let is_within = |inner: &str, outer: &str| {
            inner.strip_prefix(outer).is_some_and(|rest| rest.starts_with('/'))
                && draft.chosen_name.as_ref().is_none_or(|chosen| outer.starts_with(chosen))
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
        let mut change = Self { base, summary: format!("import {summary}"), manifest, draft: Some(draft) };
        if let removed @ [_, ..] = &change.removed()[..] {
            change.summary += &format!(", in place of {}", removed.join(", "));
        }
        Ok(change)
    }

    /// The layers that go.
    pub fn removed(&self) -> Vec<String> {
        self.base.manifest.0.keys().filter(|name| !self.manifest.0.contains_key(*name)).cloned().collect()
    }

    /// An import that also removes those of the `former` layers that the draft does not have.
    pub fn replace(store: &mut Store, draft: &'a Draft, former: &[String]) -> Result<Self, Error> {
        let mut change = Self::import(store, draft)?;
        change.manifest.0.retain(|name, _| draft.layers.contains_key(name) || !former.contains(name));
        Ok(change)
    }

    /// Removes a layer, or by its stem all the layers of a file.
    pub fn remove(store: &mut Store, name: &str) -> Result<Self, Error> {
        let base = store.head()?.revision;
        let mut manifest = base.manifest.clone();
        if manifest.0.remove(name).is_none() {
            manifest.0.retain(|layer, _| !layer.starts_with(&format!("{name}/")));
        }
        if manifest == base.manifest {
            return Err(Error::NoLayer { name: name.into(), known: manifest.0.into_keys().collect() });
        }
        Ok(Self { base, summary: format!("remove {name}"), manifest, draft: None })
    }

    /// Brings back the layers of an earlier revision, as a new one.
    pub fn rollback(store: &mut Store, number: u64) -> Result<Self, Error> {
        Ok(Self {
            base: store.head()?.revision,
            summary: format!("roll back to revision {number}"),
            manifest: store.revision(number)?.manifest,
            draft: None,
        })
    }

    pub fn is_empty(&self) -> bool {
        self.manifest == self.base.manifest
    }

    fn records(&self, store: &mut Store, id: Digest) -> Result<Vec<Record>, Error> {
        let drafted = self.draft.and_then(|draft| draft.chunk(id)).transpose()?;
        Ok(chunk::records(&drafted.map_or_else(|| store.chunk(id), Ok)?)?)
    }

    fn territory(&self, store: &mut Store) -> Result<Territory, Error> {
        let mut territory = Territory::default();
        for id in self.manifest.chunks(Kind::Areas) {
            self.records(store, id)?.into_iter().for_each(|record| territory.add(record));
        }
        Ok(territory)
    }

    fn keeps_areas(&self) -> bool {
        self.manifest.chunks(Kind::Areas) == self.base.manifest.chunks(Kind::Areas)
    }

    /// `progress` is told how many of how many chunks of addresses are done.
    pub fn impact(
        &self,
        store: &mut Store,
        settings: &Settings,
        now: Timestamp,
        progress: &mut dyn FnMut(usize, usize),
    ) -> Result<Impact, Error> {
        let (old, new) = (self.base.manifest.chunks(Kind::Streets), self.manifest.chunks(Kind::Streets));
        let takes_nothing_away = self.keeps_areas() && old.iter().all(|id| new.contains(id));
        if takes_nothing_away || self.base.manifest.0.is_empty() {
            return Ok(Impact::default());
        }
        let settings = Settings { parent: None, ..settings.clone() };
        let atlas = |territory: Territory| {
            Atlas::new(&territory, &Stamps::default(), &[], Arc::default(), settings.clone(), now)
        };
        let before = atlas(store.territory(&self.base.manifest)?);
        let after = (!self.keeps_areas()).then(|| self.territory(store).map(atlas)).transpose()?;
        let mut comparison = Comparison::new(&before, after.as_ref().unwrap_or(&before), now);
        let leaving: Vec<Digest> = old.iter().copied().filter(|id| !new.contains(id)).collect();
        let needed: Vec<Digest> = new.iter().copied().filter(|id| old.contains(id) || !leaving.is_empty()).collect();
        for (done, id) in leaving.iter().chain(&needed).enumerate() {
            progress(done, leaving.len() + needed.len());
            self.records(store, *id)?
                .iter()
                .for_each(|record| comparison.add(record, old.contains(id), new.contains(id)));
        }
        Ok(comparison.finish())
    }

    /// The new revision's number, or none if nothing changes. Fails with [`Error::Overtaken`] if the store has moved on
    /// since the change was planned.
    pub fn commit(&self, store: &mut Store, now: Timestamp) -> Result<Option<u64>, Error> {
        if self.is_empty() {
            return Ok(None);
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
            store.put_revision(&revision).map(|()| Some(revision.number))
        })
    }
}
