//! Mappings by boundary: one answer serves its whole area until it expires.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use foldhash::HashMap;
use jiff::Timestamp;
use lost_geo::{Footprint, Region, Xy};
use lost_proto::{
    Boundary, BoundaryReference, CivicAddress, CivicName, Expires, FaultKind, Faults, FindService, FindServiceResponse,
    Mapping, Place, ServerName, ServiceBoundary, ServiceUrn, Trailer,
};
use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use crate::Server;

/// Keeps mappings by the server that was asked, the service and the boundary, in a bounded number of bytes.
///
/// A [`Client`](crate::Client) has one of its own. This type is for programs that stand between a seeker and a server.
#[derive(Debug)]
pub struct Cache {
    capacity: usize,
    shelves: RwLock<Shelves>,
}

/// What a [`Cache`] has for a query.
#[derive(Debug)]
#[non_exhaustive]
pub struct Cached {
    /// With the path that it was cached with, and this query's `locationUsed`.
    pub response: FindServiceResponse,
    /// Whether it has yet to expire. One that has is for when the server cannot be had.
    pub is_fresh: bool,
    /// The reference that was given with its boundary.
    pub reference: Option<BoundaryReference>,
}

#[derive(Debug, Default)]
struct Shelves {
    by_server: HashMap<Server, HashMap<ServiceUrn, Shelf>>,
    entries: HashMap<u64, Entry>,
    by_reference: HashMap<BoundaryReference, u64>,
    /// The order of eviction, in which an entry that was used goes round once more.
    queue: VecDeque<u64>,
    bytes: usize,
    count: u64,
    /// Entries up to this number count as expired.
    outdated: u64,
}

#[derive(Debug, Default)]
struct Shelf {
    areas: RTree<GeomWithData<Rectangle<Xy>, u64>>,
    /// By the elements that a civic boundary names, and then by their values.
    regions: HashMap<Vec<CivicName>, HashMap<String, u64>>,
}

#[derive(Debug)]
struct Entry {
    shelf: (Server, ServiceUrn),
    mapping: Mapping,
    boundary: Arc<ServiceBoundary>,
    region: Region,
    path: Vec<ServerName>,
    reference: Option<BoundaryReference>,
    bytes: usize,
    is_used: AtomicBool,
}

/// A location, ready to be looked for.
enum Probe<'a> {
    Shape(Footprint),
    Civic(&'a CivicAddress),
}

impl<'a> Probe<'a> {
    /// None for a query that the cache has no say in.
    fn new(query: &'a FindService) -> Option<Self> {
        match query.location.place() {
            _ if query.as_of.is_some() => None,
            // A polygon of over 200 corners could take longer to lay out than the server to answer.
            Place::Geodetic(shape) if Footprint::cost(shape) > 200 * 200 => None,
            Place::Geodetic(shape) => Footprint::new(shape).ok().map(Self::Shape),
            Place::Civic(address) => (!query.validate).then_some(Self::Civic(address)),
            _ => None,
        }
    }
}

fn names(region: &CivicAddress) -> Vec<CivicName> {
    region.iter().map(|(name, _)| name.clone()).collect()
}

/// An address's values for these elements, if it has them all.
fn values(names: &[CivicName], address: &CivicAddress) -> Option<String> {
    names.iter().try_fold(String::new(), |joined, name| Some(joined + &address.get(name)?.to_lowercase() + "\n"))
}

impl Cache {
    /// An empty cache that holds about `capacity` bytes.
    pub fn new(capacity: usize) -> Self {
        Self { capacity, shelves: RwLock::default() }
    }

    /// Whether errors are a server's answer, which no expired mapping may override, and not a failure to get one.
    pub fn is_final(errors: &Faults) -> bool {
        use FaultKind::*;
        [NotFound, ServiceNotImplemented, LocationInvalid, SrsInvalid, LocationProfileUnrecognized, BadRequest]
            .into_iter()
            .any(|kind| errors.has(kind))
    }

    fn read(&self) -> RwLockReadGuard<'_, Shelves> {
        self.shelves.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn write(&self) -> RwLockWriteGuard<'_, Shelves> {
        self.shelves.write().unwrap_or_else(PoisonError::into_inner)
    }

    /// The newest mapping whose boundary holds the whole location. A validation or an `asOf` never has one.
    pub fn get(&self, server: &Server, query: &FindService, now: Timestamp) -> Option<Cached> {
        let (probe, shelves) = (Probe::new(query)?, self.read());
        let mut newest = None;
        shelves.holding(server, &query.service, &probe, |number| newest = newest.max(Some(number)));
        let (entry, is_outdated) = (shelves.entries.get(&newest?)?, newest? <= shelves.outdated);
        entry.is_used.store(true, Relaxed);
        let mapping = if is_outdated { entry.mapping.clone().with_boundary(None) } else { entry.mapping.clone() };
        let is_fresh = !is_outdated && mapping.expires() > Expires::At(now);
        let response = FindServiceResponse::new(vec![mapping], Trailer::new(entry.path.clone(), query.location.id()));
        Some(Cached { response, is_fresh, reference: entry.reference.clone().filter(|_| !is_outdated) })
    }

    /// Takes in a server's reply in place of what was known of the location, and says whether it was kept. It is kept
    /// if it has no warning, and its first mapping may be cached and has a boundary by value that holds the location.
    pub fn insert(
        &self,
        server: &Server,
        query: &FindService,
        response: &FindServiceResponse,
        reference: Option<BoundaryReference>,
    ) -> bool {
        let Some(probe) = Probe::new(query) else { return false };
        let entry = Entry::new(server, query, &probe, response, reference).filter(|entry| entry.bytes <= self.capacity);
        let mut shelves = self.write();
        shelves.forget(server, &query.service, &probe);
        entry.map(|entry| shelves.add(entry, self.capacity)).is_some()
    }

    /// Drops what is known of a location, because the server now says that there is nothing.
    pub fn forget(&self, server: &Server, query: &FindService) {
        Probe::new(query).inspect(|probe| self.write().forget(server, &query.service, probe));
    }

    /// Makes everything count as expired, and its boundary as no longer safe to hand out.
    pub fn expire_all(&self) {
        let mut shelves = self.write();
        shelves.outdated = shelves.count;
    }

    /// The boundary that was kept with this reference.
    pub fn boundary(&self, reference: &BoundaryReference) -> Option<Arc<ServiceBoundary>> {
        let shelves = self.read();
        shelves.entries.get(shelves.by_reference.get(reference)?).map(|entry| entry.boundary.clone())
    }

    /// About how many bytes it holds.
    pub fn bytes(&self) -> usize {
        self.read().bytes
    }
}

impl Entry {
    fn new(
        server: &Server,
        query: &FindService,
        probe: &Probe<'_>,
        response: &FindServiceResponse,
        reference: Option<BoundaryReference>,
    ) -> Option<Self> {
        let is_keepable = |mapping: &&Mapping| mapping.expires() != Expires::NoCache && !mapping.uris().is_empty();
        let mapping = response.mappings.first().filter(is_keepable).filter(|_| response.trailer.warnings.is_empty())?;
        let Some(Boundary::Value(boundary)) = mapping.boundary() else { return None };
        // Only the part in the query's profile can be checked against the location, so only that is believed.
        let (region, civic) = match probe {
            Probe::Shape(footprint) => {
                (Some(Region::repaired(&boundary.polygons)).filter(|region| region.surrounds(footprint))?, Vec::new())
            }
            Probe::Civic(address) => {
                let holds = |region: &CivicAddress| values(&names(region), address) == values(&names(region), region);
                (Region::new(Vec::new()), boundary.civic.iter().any(holds).then(|| boundary.civic.clone())?)
            }
        };
        let boundary = Arc::new(ServiceBoundary::new(region.polygons().into(), civic));
        let bare = mapping.clone().with_boundary(None);
        let civic_bytes: usize =
            boundary.civic.iter().flat_map(CivicAddress::iter).map(|(_, value)| 96 + 2 * value.len()).sum();
        let rings: usize = region.polygons().iter().map(|polygon| polygon.rings().count()).sum();
        let bytes = 800
            + 2 * bare.to_xml().len()
            + 64 * response.trailer.path.len()
            + 19 * region.vertex_count()
            + 256 * rings
            + civic_bytes;
        Some(Self {
            shelf: (server.clone(), query.service.clone()),
            mapping: bare.with_boundary(Some(Boundary::Value(boundary.clone()))),
            boundary,
            region,
            path: response.trailer.path.clone(),
            reference,
            bytes,
            is_used: AtomicBool::new(false),
        })
    }

    fn area(&self, number: u64) -> Option<GeomWithData<Rectangle<Xy>, u64>> {
        (!self.region.is_empty()).then(|| GeomWithData::new(self.region.bounds().envelope().into(), number))
    }
}

impl Shelves {
    fn holding(&self, server: &Server, service: &ServiceUrn, probe: &Probe<'_>, mut visit: impl FnMut(u64)) {
        let Some(shelf) = self.by_server.get(server).and_then(|shelves| shelves.get(service)) else { return };
        match probe {
            Probe::Shape(footprint) => {
                let near =
                    shelf.areas.locate_in_envelope_intersecting(footprint.bounds().envelope()).map(|area| area.data);
                near.filter(|number| self.entries[number].region.surrounds(footprint)).for_each(visit);
            }
            Probe::Civic(address) => shelf
                .regions
                .iter()
                .filter_map(|(names, table)| table.get(&values(names, address)?))
                .for_each(|&number| visit(number)),
        }
    }

    fn forget(&mut self, server: &Server, service: &ServiceUrn, probe: &Probe<'_>) {
        let mut numbers = Vec::new();
        self.holding(server, service, probe, |number| numbers.push(number));
        numbers.into_iter().for_each(|number| self.remove(number));
    }

    fn add(&mut self, entry: Entry, capacity: usize) {
        while self.bytes + entry.bytes > capacity
            && let Some(oldest) = self.queue.pop_front()
        {
            match self.entries.get(&oldest) {
                Some(entry) if entry.is_used.swap(false, Relaxed) => self.queue.push_back(oldest),
                _ => self.remove(oldest),
            }
        }
        if self.queue.len() > 2 * self.entries.len() + 64 {
            self.queue.retain(|number| self.entries.contains_key(number));
        }
        self.count += 1;
        let shelf = self.by_server.entry(entry.shelf.0.clone()).or_default().entry(entry.shelf.1.clone()).or_default();
        entry.area(self.count).into_iter().for_each(|area| shelf.areas.insert(area));
        for region in &entry.boundary.civic {
            shelf
                .regions
                .entry(names(region))
                .or_default()
                .extend(values(&names(region), region).map(|values| (values, self.count)));
        }
        self.by_reference.extend(entry.reference.clone().map(|reference| (reference, self.count)));
        self.queue.push_back(self.count);
        self.bytes += entry.bytes;
        self.entries.insert(self.count, entry);
    }

    fn remove(&mut self, number: u64) {
        let Some(entry) = self.entries.remove(&number) else { return };
        self.bytes -= entry.bytes;
        if let Some(reference) =
            entry.reference.as_ref().filter(|&reference| self.by_reference.get(reference) == Some(&number))
        {
            self.by_reference.remove(reference);
        }
        let Some(shelves) = self.by_server.get_mut(&entry.shelf.0) else { return };
        let Some(shelf) = shelves.get_mut(&entry.shelf.1) else { return };
        entry.area(number).and_then(|area| shelf.areas.remove(&area));
        for region in &entry.boundary.civic {
            let table = shelf.regions.entry(names(region)).or_default();
            values(&names(region), region)
                .filter(|values| table.get(values) == Some(&number))
                .and_then(|values| table.remove(&values));
        }
        shelf.regions.retain(|_, table| !table.is_empty());
        if shelf.areas.size() == 0 && shelf.regions.is_empty() {
            shelves.remove(&entry.shelf.1);
        }
    }
}
