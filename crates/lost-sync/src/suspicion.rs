//! RFC 6739 §8: notices what would send a place's calls to another URI, in one step or in several.

use std::sync::Arc;

use lost_atlas::covers;
use lost_geo::{Bounds, Footprint, Region, overlay};
use lost_proto::{Boundary, CivicAddress, ServiceBoundary};
use lost_store::{Error, Ledger};

use crate::state::{self, ENTRIES, Entry, Facts, Item, SERVED, VACATED};

/// Less is a border that was drawn again.
const LEAST_M2: f64 = 100.0;

/// What one source has said so far.
pub(crate) struct Past {
    entries: Vec<Entry>,
    vacated: Vec<Entry>,
}

#[derive(Clone)]
struct Area {
    region: Region,
    civic: Vec<CivicAddress>,
}

impl Past {
    pub fn of(ledger: &mut Ledger<'_>, source: &str) -> Result<Self, Error> {
        let mut read = |space: &str| {
            let all = ledger.all::<Entry>(space)?.into_iter().map(|(_, entry)| entry);
            Ok::<_, Error>(all.filter(|entry| entry.source == source).collect())
        };
        Ok(Self { entries: read(ENTRIES)?, vacated: read(VACATED)? })
    }

    /// The entry that an item would replace.
    fn before(&self, item: &Item) -> Option<(&Entry, &Facts)> {
        with_facts(&self.entries).find(|(entry, _)| entry.source_id == item.entry.source_id)
    }

    /// Why an item should wait, if it should.
    pub fn suspicion(&self, ledger: &mut Ledger<'_>, item: &Item) -> Result<Option<String>, Error> {
        let (Some(new), Some(xml)) = (&item.entry.facts, &item.served) else { return Ok(None) };
        if let Some((_, old)) = self.before(item).filter(|(_, old)| old.uris != new.uris) {
            return Ok(Some(format!("changes from {} to {}", old.target(), new.target())));
        }
        let near = with_facts(&self.entries).chain(with_facts(&self.vacated)).filter(|(_, old)| may_meet(old, new));
        let (same, others): (Vec<_>, Vec<_>) = near.partition(|(_, old)| old.uris == new.uris);
        if others.is_empty() {
            return Ok(None);
        }
        let (whole, mut own) = (Area::of(xml)?, Vec::new());
        let least = LEAST_M2.min(whole.region.area() / 2.0);
        for (entry, _) in same.into_iter().filter(|(_, old)| old.service == new.service) {
            own.extend(Area::served(ledger, entry)?);
        }
        for (entry, old) in others {
            let rival = Area::served(ledger, entry)?;
            // The smaller boundary wins, so a URI gains even within its own area when it comes to be the smaller.
            let size = rival.as_ref().map(|rival| rival.region.area()).filter(|&size| whole.region.area() < size);
            let won = own.iter().filter(|had| size.is_none_or(|size| had.region.area() < size));
            let gained = won.fold(whole.clone(), Area::less);
            let (shares_addresses, shared_m2) = match rival {
                Some(had) => (
                    had.civic.iter().any(|a| gained.civic.iter().any(|b| covers(a, b) || covers(b, a))),
                    had.region.overlap(&gained.region),
                ),
                // Of what was deleted or given up only the box is known.
                None => (
                    old.has_civic && !gained.civic.is_empty(),
                    bounds(old).map(Footprint::rectangle).map_or(0.0, |had| gained.region.share(&had) * had.area()),
                ),
            };
            if shares_addresses || shared_m2 > least {
                return Ok(Some(format!("puts {} where {} had {}", new.target(), entry.source_id, old.target())));
            }
        }
        Ok(None)
    }

    /// What an update gives up, as the deletion of a mapping that had just that.
    pub fn given_up(&self, ledger: &mut Ledger<'_>, item: &Item) -> Result<Option<Entry>, Error> {
        let (Some((entry, old)), Some(xml), Some(new)) = (self.before(item), &item.served, &item.entry.facts) else {
            return Ok(None);
        };
        let Some(mut lost) = Area::served(ledger, entry)? else { return Ok(None) };
        if old.service == new.service {
            lost = lost.less(&Area::of(xml)?);
        }
        let Bounds { west, south, east, north } = lost.region.bounds();
        let bounds = (lost.region.area() > LEAST_M2).then_some([west, south, east, north]);
        let (has_civic, mut entry) = (!lost.civic.is_empty(), entry.clone());
        (entry.facts, entry.version.is_deletion) = (Some(Facts { bounds, has_civic, ..old.clone() }), true);
        Ok((bounds.is_some() || has_civic).then_some(entry))
    }
}

fn with_facts(entries: &[Entry]) -> impl Iterator<Item = (&Entry, &Facts)> {
    entries.iter().filter_map(|entry| Some((entry, entry.facts.as_ref()?)))
}

fn bounds(facts: &Facts) -> Option<Bounds> {
    facts.bounds.map(|[west, south, east, north]| Bounds { west, south, east, north })
}

/// Whether one call could go to either.
fn may_meet(a: &Facts, b: &Facts) -> bool {
    let is_related = a.service.starts_with(&b.service)
        || b.service.starts_with(&a.service)
        || [a, b].iter().all(|facts| facts.service.contains(":sos"));
    is_related && (bounds(a).zip(bounds(b)).is_some_and(|(a, b)| a.meets(&b)) || (a.has_civic && b.has_civic))
}

impl Area {
    fn of(xml: &str) -> Result<Self, Error> {
        let boundary: Arc<ServiceBoundary> = match state::read_served(xml)?.boundary() {
            Some(Boundary::Value(value)) => value.clone(),
            _ => Arc::default(),
        };
        Ok(Self { region: Region::repaired(&boundary.polygons), civic: boundary.civic.clone() })
    }

    fn served(ledger: &mut Ledger<'_>, entry: &Entry) -> Result<Option<Self>, Error> {
        let xml = ledger.get::<String>(SERVED, &entry.served_key())?.filter(|_| !entry.version.is_deletion);
        xml.as_deref().map(Self::of).transpose()
    }

    fn less(mut self, other: &Self) -> Self {
        self.civic.retain(|part| !other.civic.iter().any(|wider| covers(wider, part)));
        Self { region: Region::new(overlay::difference(self.region.polygons(), other.region.polygons())), ..self }
    }
}
