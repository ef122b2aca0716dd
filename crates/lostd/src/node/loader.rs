//! Builds an atlas from the store, and the next one aside whenever the store changes. Routing never waits for it.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use jiff::Timestamp;
use lost_atlas::Atlas;
use lost_proto::Mapping;
use lost_store::{Descent, Error, Head, Location, Store};

use rayon::prelude::*;

use super::snapshot::Snapshot;
use super::{Metrics, Node, QueryLog, Serving, lock};
use crate::config::Setup;
use crate::forest;
use crate::i3::Journal;

/// How soon the loader looks at the store unasked, and how soon it tries a lost one again.
const PAUSE: Duration = Duration::from_secs(1);
const ADOPT: &str = "if that is meant, run lostd adopt";

pub struct Loader {
    location: Location,
    store: Option<Store>,
    /// The mappings that are held through LoST-Sync, as they were last read.
    held: BTreeMap<String, Mapping>,
    /// The keys of those that the configuration allows.
    believed: HashSet<String>,
    snapshot: Option<Snapshot>,
    /// Why the data comes from the snapshot.
    trouble: Option<String>,
    /// The setup that the atlas was built with.
    built_with: Arc<Setup>,
}

/// All that follows from a configuration, but for the data.
pub struct Reload {
    setup: Arc<Setup>,
    upstream: Arc<dyn forest::Upstream>,
    query_log: Option<Arc<QueryLog>>,
    journal: Option<Arc<Journal>>,
}

impl Reload {
    pub fn new(setup: Setup, metrics: &Arc<Metrics>, journal: Option<Arc<Journal>>) -> Result<Self> {
        let query_log = setup
            .config
            .log
            .queries
            .as_deref()
            .map(|path| QueryLog::open(path, metrics.clone()))
            .transpose()?
            .map(Arc::new);
        Ok(Self {
            upstream: Arc::new(forest::client(&setup.config, metrics.clone(), journal.clone())?),
            query_log,
            journal,
            setup: Arc::new(setup),
        })
    }

    pub fn setup(&self) -> Arc<Setup> {
        self.setup.clone()
    }

    /// Certificates and limits take effect at once, also while the database is down. Routing settings follow when the
    /// loader has built an atlas with them.
    pub fn apply(&self, node: &Node) {
        node.serving.rcu(|old| self.with(old.atlas.clone(), old.head.clone()));
    }

    fn with(&self, atlas: Arc<Atlas>, head: Head) -> Serving {
        Serving {
            atlas,
            head,
            setup: self.setup.clone(),
            upstream: self.upstream.clone(),
            query_log: self.query_log.clone(),
            journal: self.journal.clone(),
        }
    }
}

impl Loader {
    /// The first data: from the store, or while that cannot be had from the snapshot.
    pub fn start(location: Location, reload: Reload) -> Result<(Self, Serving)> {
        let mut loader = Self {
            location,
            store: None,
            held: BTreeMap::new(),
            believed: HashSet::new(),
            snapshot: None,
            trouble: None,
            built_with: reload.setup.clone(),
        };
        let snapshot = reload.setup.config.snapshot.clone().filter(|path| path.exists());
        let first = Store::create(&loader.location).map_err(anyhow::Error::from).and_then(|mut store| {
            let head = store.head()?;
            let saved = snapshot.clone().and_then(|path| Store::open(&Location::File(path)).ok()?.head().ok());
            if let Some((saved, path)) = saved.zip(snapshot.as_ref()) {
                match store.descent(&head, &saved)? {
                    Descent::Onward => {}
                    Descent::Back if !is_emptied(&head, &saved) => {
                        let aside = path.with_added_extension("before-restore");
                        std::fs::copy(path, &aside).with_context(|| aside.display().to_string())?;
                        tracing::warn!(kept = %aside.display(), "the database is older than the snapshot, which is taken for a restore");
                    }
                    descent => bail!(refusal(descent, &head, &saved)),
                }
            }
            if head.is_empty() && reload.setup.config.db.is_some() {
                tracing::warn!(db = %loader.location, "the database is new or empty; check its name, or import into it");
            }
            let atlas = loader.build(&mut store, &head, &reload.setup, None)?;
            loader.store = Some(store);
            Ok((atlas, head))
        });
        let (atlas, head) = match (first.with_context(|| loader.location.to_string()), snapshot) {
            (Ok(first), _) => first,
            (Err(cause), None) => return Err(cause),
            (Err(cause), Some(path)) => {
                let mut saved = || -> Result<_> {
                    let mut store = Store::open(&Location::File(path.clone()))?;
                    let head = store.head()?;
                    Ok((loader.build(&mut store, &head, &reload.setup, None)?, head))
                };
                let saved = saved()
                    .with_context(|| format!("{cause:#}\n  nor can the snapshot stand in: {}", path.display()))?;
                tracing::warn!(cause = format!("{cause:#}"), "starting from the snapshot");
                loader.trouble = Some(format!("{cause:#}"));
                saved
            }
        };
        Ok((loader, reload.with(atlas, head)))
    }

    /// Reuses whichever of the old atlas and the segments of its address index still stand.
    fn build(
        &mut self,
        store: &mut Store,
        head: &Head,
        setup: &Arc<Setup>,
        old: Option<&Serving>,
    ) -> Result<Arc<Atlas>, Error> {
        let (now, start, manifest) = (Timestamp::now(), Instant::now(), &head.revision.manifest);
        let held = lost_sync::held(store, &self.held)?;
        // Unless a peer's change came between the two reads, which the next look takes up.
        if !head.is_whole_with(held.len()) && store.head()? == *head {
            return Err(Error::Unavailable(
                "it lacks some of the mappings that it held, as while a dump is restored".into(),
            ));
        }
        let keeps_areas = |old: &&Serving| {
            head.revision.has_areas_of(&old.head.revision)
                && Arc::ptr_eq(&self.built_with, setup)
                && held.keys().eq(self.held.keys())
        };
        let addresses =
            store.addresses(manifest, setup.vocabulary.clone(), now, old.map(|old| old.atlas.addresses()))?;
        if setup.profile.is_some() {
            addresses.index_places();
        }
        let (count, roads, revision) = (addresses.address_count(), addresses.road_count(), head.revision.number);
        let milliseconds = || start.elapsed().as_millis() as u64;
        match old.filter(keeps_areas) {
            Some(old) if old.head.revision == head.revision => return Ok(old.atlas.clone()),
            Some(old) => {
                tracing::info!(revision, addresses = count, roads, milliseconds = milliseconds(), "data loaded");
                return Ok(Arc::new(old.atlas.with_addresses(addresses)));
            }
            None => {}
        }
        // An authority may have been taken out of the configuration, or its region narrowed.
        let was_believed = Arc::ptr_eq(&self.built_with, setup).then_some(&self.believed);
        let (keys, believed): (HashSet<String>, Vec<Mapping>) = held
            .par_iter()
            .filter(|&(key, mapping)| {
                was_believed.is_some_and(|keys| keys.contains(key)) || setup.trust.still_believes(mapping)
            })
            .map(|(key, mapping)| (key.clone(), mapping.clone()))
            .unzip();
        if let Some(key) = held.keys().find(|key| !keys.contains(*key)) {
            let count = held.len() - keys.len();
            tracing::warn!(count, first = ?key, "mappings that are held lie in no authority's region, and are not served");
        }
        let (believed, territory) = (lost_sync::planned::with_handovers(believed), store.territory(manifest)?);
        let atlas =
            Atlas::new(&territory, &store.stamps(&head.revision)?, &believed, addresses, setup.settings.clone(), now);
        let (boundaries, believed) = (territory.boundaries.len(), believed.len());
        tracing::info!(
            revision,
            boundaries,
            addresses = count,
            roads,
            held = believed,
            milliseconds = milliseconds(),
            "data loaded"
        );
        if setup.settings.parent.is_some()
            && territory.provisioning.is_empty()
            && atlas.zones(now).any(|zone| !zone.is_coverage())
        {
            tracing::warn!(
                "there is a parent but no provisioning boundary, so a call just outside our boundaries goes to the parent and not to the nearest"
            );
        }
        (self.held, self.believed, self.built_with) = (held, keys, setup.clone());
        Ok(Arc::new(atlas))
    }

    /// Never returns.
    pub fn watch(mut self, node: &Node) {
        super::share_the_core();
        *lock(&node.trouble) = self.trouble.take();
        let mut retired: Vec<Arc<Serving>> = Vec::new();
        loop {
            let old = node.serving.load_full();
            let trouble = self.refresh(node, &old).err().map(|cause| format!("{}: {cause:#}", self.location));
            *lock(&node.heard) = Instant::now();
            match (std::mem::replace(&mut *lock(&node.trouble), trouble.clone()), &trouble) {
                (before, Some(cause)) if before != trouble => tracing::warn!(cause, "serving the last good data"),
                (Some(_), None) => tracing::info!("the database is back"),
                _ => {}
            }
            if trouble.is_some() {
                self.reload_from_snapshot(node);
            }
            // Freeing an atlas takes a while, so the last query that reads it must not be the one to do it.
            retired.extend(Some(old).filter(|old| !Arc::ptr_eq(old, &node.serving.load())));
            retired.retain(|old| Arc::strong_count(old) > 1);
            if trouble.is_some() || self.store.as_mut().is_none_or(|store| store.wait(PAUSE).is_err()) {
                self.store = None;
                std::thread::sleep(if trouble.is_some() { PAUSE } else { PAUSE / 10 });
            }
        }
    }

    fn serve(&mut self, node: &Node, store: &mut Store, head: &Head, current: &Serving) -> Result<(), Error> {
        let atlas = self.build(store, head, &current.setup, Some(current))?;
        node.serving.rcu(|latest| Serving { atlas: atlas.clone(), head: head.clone(), ..Serving::clone(latest) });
        if !Arc::ptr_eq(&atlas, &current.atlas) {
            // Cached boundaries were cut to the old atlas.
            node.resolver.cache.expire_all();
        }
        Ok(())
    }

    /// Routing settings take a new atlas. While the database cannot be had, the snapshot has the same data.
    fn reload_from_snapshot(&mut self, node: &Node) {
        let current = node.serving.load_full();
        if let Some(path) =
            current.setup.config.snapshot.clone().filter(|_| !Arc::ptr_eq(&self.built_with, &current.setup))
            && let Ok(mut store) = Store::open(&Location::File(path))
            && store.head().is_ok_and(|head| head == current.head)
            && let Err(cause) = self.serve(node, &mut store, &current.head, &current)
        {
            tracing::warn!(%cause, "the reloaded routing settings wait for the database");
        }
    }

    fn refresh(&mut self, node: &Node, current: &Serving) -> Result<()> {
        let mut store = self.store.take().map_or_else(|| Store::open(&self.location), Ok)?;
        let head = store.head()?;
        if head != current.head
            && let descent @ (Descent::Back | Descent::Foreign) = store.descent(&head, &current.head)?
        {
            bail!(refusal(descent, &head, &current.head));
        }
        if head != current.head || !Arc::ptr_eq(&self.built_with, &current.setup) {
            self.serve(node, &mut store, &head, current)?;
        }
        if let Some(path) = &current.setup.config.snapshot {
            let saved = Snapshot::save(self.snapshot.take(), path, &mut store, &head);
            self.snapshot = Some(saved.with_context(|| format!("the snapshot {} cannot be written", path.display()))?);
        }
        self.store = Some(store);
        Ok(())
    }
}

/// Whether a store has lost all that it had, or all that was imported. LoST-Sync refills the rest by itself.
fn is_emptied(head: &Head, before: &Head) -> bool {
    head.is_empty() || (head.revision.number == 0 && before.revision.number > 0)
}

fn refusal(descent: Descent, head: &Head, served: &Head) -> String {
    let (own, theirs) = (head.revision.number, served.revision.number);
    match descent {
        _ if is_emptied(head, served) => format!("the database is empty, which is taken for a mistake; {ADOPT}"),
        Descent::Foreign => format!("this is another database than the one whose data is served; {ADOPT}"),
        _ => format!(
            "the database, at revision {own}, lacks changes that are served, of revision {theirs} or from peers; {ADOPT}"
        ),
    }
}
