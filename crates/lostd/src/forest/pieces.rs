//! Simple boundaries inside those that other servers have sent, made once for each.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use lost_geo::{Footprint, inner};
use lost_proto::{BoundaryReference, ServiceBoundary};

use crate::node::lock;

/// Past so many vertices in all, which take some tens of megabytes, it starts afresh.
const MOST_VERTICES: usize = 1 << 20;

type Simple = Arc<ServiceBoundary>;
/// The whole boundary's key, and the most vertices.
type Key = (BoundaryReference, usize);
type Known = HashMap<Key, Arc<[Simple]>>;

/// With the sum of their vertices.
#[derive(Default)]
pub(super) struct Pieces(Mutex<(Known, usize)>);

impl Pieces {
    /// Takes some milliseconds.
    pub fn make(&self, key: Key, whole: &ServiceBoundary) {
        if lock(&self.0).0.contains_key(&key) {
            return;
        }
        let pieces = inner::pieces(&whole.polygons, key.1);
        let (known, vertices) = &mut *lock(&self.0);
        if *vertices > MOST_VERTICES {
            (*known, *vertices) = Default::default();
        }
        *vertices += inner::vertex_count(&pieces) + 1;
        known
            .insert(key, pieces.into_iter().map(|own| Arc::new(ServiceBoundary::new(vec![own], Vec::new()))).collect());
    }

    pub fn around(&self, key: &Key, place: &Footprint) -> Option<Simple> {
        let pieces = lock(&self.0).0.get(key)?.clone();
        pieces.iter().find(|piece| inner::surround(&piece.polygons, place)).cloned()
    }
}
