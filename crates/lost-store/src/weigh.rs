//! What a change would do, now and on dates to come. It reads only the addresses that it can touch.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use jiff::Timestamp;
use lost_atlas::chunk::{Kind, Outline};
use lost_atlas::impact::{Comparison, Ground, Impact, Presence, dates_ahead};
use lost_atlas::validity::Endings;
use lost_atlas::{AddressIndex, Atlas, Digest, Settings, Stamps, Territory};
use lost_geo::Bounds;
use lost_proto::{CivicAddress, CivicElement};

use crate::{Change, Error, Manifest, Store};

/// Each date takes a pass over the chunks. So many are read for all dates together, within these bounds on the dates.
const CHUNKS_FOR_DATES: usize = 1000;
const DATES: (usize, usize) = (8, 64);

#[derive(Debug, Default)]
pub struct Weighed {
    pub now: Impact,
    /// Each date on which the change would do something else than just before.
    pub dated: Vec<(Timestamp, Impact)>,
    /// The dates that were too many to be weighed.
    pub skipped: Vec<Timestamp>,
    /// Where the addresses and roads are that come, go or change.
    pub streets: Option<Bounds>,
}

type Listed = Vec<(Digest, Presence)>;

/// The chunks of addresses and roads, with those that go first.
struct Chunks {
    all: Listed,
    outlines: HashMap<Digest, Outline>,
    /// The towns and states of each, in the form for routing.
    towns: HashMap<Digest, Vec<(u64, u64)>>,
}

impl Chunks {
    fn changed(&self) -> impl Iterator<Item = &Outline> {
        self.all.iter().filter(|(_, own)| own.is_before != own.is_after).map(|(id, _)| &self.outlines[id])
    }

    /// Those that change, lie in one of `areas`, or share a town with one that does; and then the others, own first.
    fn split(&self, areas: &[Bounds]) -> (Listed, Listed) {
        let is_touched = |(id, own): &&(Digest, Presence)| {
            own.is_before != own.is_after || areas.iter().any(|area| area.meets(&self.outlines[id].bounds()))
        };
        let named: HashSet<(u64, u64)> =
            self.all.iter().filter(is_touched).flat_map(|(id, _)| &self.towns[id]).copied().collect();
        let towns: HashSet<u64> = named.iter().map(|&(town, _)| town).collect();
        let is_named = |&(town, state): &(u64, u64)| {
            named.contains(&(town, state)) || named.contains(&(town, 0)) || (state == 0 && towns.contains(&town))
        };
        let (near, mut far): (Vec<_>, Vec<_>) =
            self.all.iter().partition(|(id, _)| self.towns[id].iter().any(is_named));
        far.sort_by_key(|(_, own): &(Digest, Presence)| !own.is_own);
        (near, far)
    }
}

impl Change<'_> {
    fn chunks(&self, store: &mut Store, own: Option<&Manifest>, index: &AddressIndex) -> Result<Chunks, Error> {
        let ids = |manifest: &Manifest| manifest.chunks(Kind::Streets).into_iter().collect::<HashSet<_>>();
        let (old, new, own, mut seen) = (ids(&self.base.manifest), ids(&self.manifest), own.map(ids), HashSet::new());
        let leaving = self.base.manifest.chunks(Kind::Streets).into_iter().filter(|id| !new.contains(id));
        let order: Vec<Digest> =
            leaving.chain(self.manifest.chunks(Kind::Streets)).filter(|id| seen.insert(*id)).collect();
        let presence = |id: &Digest| Presence {
            is_before: old.contains(id),
            is_after: new.contains(id),
            is_own: own.as_ref().is_none_or(|own| own.contains(id)),
        };
        let (outlines, vocabulary, mut known) =
            (store.outlines(&order, self.draft)?, index.vocabulary(), HashMap::new());
        let mut key = |names @ [state, town]: &[String; 2]| {
            *known
                .entry(names.clone())
                .or_insert_with(|| (vocabulary.place(town).key, vocabulary.loose(Some(CivicElement::A1), state)))
        };
        let towns = outlines.iter().map(|(id, outline)| (*id, outline.towns.iter().map(&mut key).collect())).collect();
        Ok(Chunks { all: order.iter().map(|id| (*id, presence(id))).collect(), outlines, towns })
    }

    /// What had a route is counted only as far as it takes to tell whether more than `share` of it is lost. With an
    /// agency, only its own counts. `progress` is told how many of how many chunks are done.
    pub fn weigh(
        &self,
        store: &mut Store,
        settings: &Settings,
        share: f64,
        now: Timestamp,
        progress: &mut dyn FnMut(usize, usize),
    ) -> Result<Weighed, Error> {
        let (index, own) = (Arc::<AddressIndex>::default(), self.provenance.agency.as_ref());
        let own = own.map(|agency| self.base.manifest.of_agency(agency));
        let chunks = self.chunks(store, own.as_ref(), &index)?;
        let streets = chunks.changed().map(Outline::bounds).reduce(Bounds::join);
        let only_adds_towns = self.keeps_areas() && chunks.split(&[]).0.iter().all(|(_, own)| !own.is_before);
        if only_adds_towns || self.base.manifest.0.is_empty() {
            return Ok(Weighed { streets, ..Weighed::default() });
        }
        let settings = Settings { parent: None, boundary_vertices: None, i3: None, ..settings.clone() };
        let atlas = |territory: &Territory| {
            Atlas::new(territory, &Stamps::default(), &[], index.clone(), settings.clone(), now)
        };
        let (old, new) =
            (store.territory(&self.base.manifest)?, (!self.keeps_areas()).then(|| self.territory(store)).transpose()?);
        let (before, after) = (atlas(&old), new.as_ref().map(atlas));
        let own = own.map(|own| store.territory(&own)).transpose()?.as_ref().map(atlas);

        let mut at = |moment: Timestamp| {
            let mut comparison = Comparison::new(&before, after.as_ref().unwrap_or(&before), own.as_ref(), moment);
            let (near, far) =
                chunks.split(&comparison.impact.regions().map(|region| region.bounds()).collect::<Vec<_>>());
            for (done, &(id, presence)) in near.iter().enumerate() {
                progress(done, near.len());
                self.records(store, id)?.iter().for_each(|record| comparison.add(record, presence));
            }
            for &(id, presence) in if comparison.settle() { &near[..] } else { &[] } {
                self.records(store, id)?.into_iter().for_each(|record| comparison.contest(record, presence));
            }
            comparison.judge();
            for (id, presence) in far {
                if comparison.impact.losses_above(share).is_empty() {
                    break;
                }
                self.records(store, id)?.iter().for_each(|record| comparison.add(record, presence));
            }
            Ok::<_, Error>(comparison.impact)
        };
        let boundaries = new.iter().flat_map(|new| old.boundaries.iter().chain(&new.boundaries)).map(|own| own.period);
        let mut dates = dates_ahead(
            boundaries.chain(chunks.changed().flat_map(|outline| outline.periods.clone())),
            now,
            usize::MAX,
        );
        let most = (CHUNKS_FOR_DATES / chunks.changed().count().max(1)).clamp(DATES.0, DATES.1);
        let skipped = if dates.len() > most { dates.drain(most - 1..dates.len() - 1).collect() } else { Vec::new() };
        let mut weighed = Weighed { now: at(now)?, dated: Vec::new(), skipped, streets };
        for date in dates {
            let (impact, last) = (at(date)?, weighed.dated.last().map_or(&weighed.now, |(_, last)| last));
            weighed.dated.extend((!impact.is_like(last)).then_some((date, impact)));
        }
        Ok(weighed)
    }

    /// The dates on which addresses stop being valid by it, each with their partial locations.
    pub fn endings(&self, store: &mut Store, now: Timestamp) -> Result<Vec<(Timestamp, Vec<CivicAddress>)>, Error> {
        let [old, new] = [&self.base.manifest, &self.manifest]
            .map(|own| own.chunks(Kind::Streets).into_iter().collect::<BTreeSet<_>>());
        let mut endings = Endings::new(now);
        for round in [Endings::note, Endings::judge] {
            for id in old.symmetric_difference(&new) {
                self.records(store, *id)?.iter().for_each(|record| round(&mut endings, record, new.contains(id)));
            }
        }
        Ok(endings.finish().collect())
    }

    /// The files that share no ground with the layers that they would replace, by the stem of those layers' names.
    pub fn strangers(&self, store: &mut Store) -> Result<Vec<String>, Error> {
        let (old, new) = (&self.base.manifest.0, &self.manifest.0);
        let stem = |name: &str| name.split('/').next().unwrap_or_default().to_owned();
        let mut files: BTreeMap<String, [Vec<Digest>; 2]> = BTreeMap::new();
        let drafted = self.draft.map(|draft| &draft.layers).into_iter().flatten().map(|layer| (1, layer));
        let is_replaced =
            |name: &String| !new.contains_key(name) || self.draft.is_some_and(|draft| draft.layers.contains_key(name));
        for (side, (name, layer)) in
            old.iter().filter(|(name, _)| is_replaced(name)).map(|layer| (0, layer)).chain(drafted)
        {
            files.entry(stem(name)).or_default()[side].extend(layer.chunks.iter().map(|&(_, id)| id));
        }
        let mut is_apart = |sides: &[Vec<Digest>; 2], most: usize| {
            let mut grounds = [Ground::default(), Ground::default()];
            for (ground, ids) in grounds.iter_mut().zip(sides) {
                for &id in ids.iter().take(most) {
                    self.records(store, id)?.into_iter().for_each(|record| ground.add(record));
                }
            }
            Ok::<_, Error>(grounds[0].is_apart_from(&grounds[1]))
        };
        let mut strangers = Vec::new();
        for (name, sides) in
            files.into_iter().filter(|(_, [old, new])| !old.is_empty() && !old.iter().any(|id| new.contains(id)))
        {
            // Next week's file mostly begins where last week's did, and then the rest need not be read.
            if is_apart(&sides, 1)? && is_apart(&sides, usize::MAX)? {
                strangers.push(name);
            }
        }
        Ok(strangers)
    }
}
