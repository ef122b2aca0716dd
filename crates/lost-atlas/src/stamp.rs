//! Which records form one mapping, what it is called, and when it last changed.

use std::collections::{BTreeMap, HashSet};
use std::fmt;

use jiff::Timestamp;
use lost_address::pack;
use lost_geo::pace;
use lost_proto::{CivicAddress, Polygon, ServiceBoundary};
use serde::{Deserialize, Serialize};

use crate::{Boundary, Target, Territory};

/// The first 160 bits of a SHA-256.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Digest(pub [u8; 20]);

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

/// Each part is hashed with its length, so that no two lists of parts run together alike.
pub fn digest(parts: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Digest {
    let mut context = ring::digest::Context::new(&ring::digest::SHA256);
    for part in parts {
        context.update(&(part.as_ref().len() as u64).to_le_bytes());
        for piece in part.as_ref().chunks(4096) {
            pace(100 + piece.len() / 4);
            context.update(piece);
        }
    }
    let whole = context.finish();
    Digest(std::array::from_fn(|at| whole.as_ref()[at]))
}

fn area_digest(polygons: &[Polygon], civic: &[CivicAddress]) -> Digest {
    let rings = polygons.iter().flat_map(Polygon::rings).map(|ring| {
        let mut bytes = Vec::with_capacity(16 * ring.positions().len());
        ring.positions()
            .iter()
            .flat_map(|at| [at.lat(), at.lon()])
            .for_each(|degrees| bytes.extend(degrees.to_le_bytes()));
        bytes
    });
    digest(rings.chain(civic.iter().map(|civic| pack(civic.iter()).into_bytes())))
}

/// The key of a boundary: equal on every node and after a restart. Its 128 bits take 22 letters and digits, which a
/// reference holds without an allocation.
pub fn boundary_key(boundary: &ServiceBoundary) -> String {
    const DIGITS: &[u8; 62] = b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";
    let Digest(bytes) = area_digest(&boundary.polygons, &boundary.civic);
    let bits = u128::from_be_bytes(std::array::from_fn(|at| bytes[at]));
    (0..22).map(|place| char::from(DIGITS[(bits / 62u128.pow(place) % 62) as usize])).collect()
}

/// The records with one service, target and name, which form one mapping.
pub(crate) struct Family<'a> {
    pub source_id: String,
    pub records: Vec<&'a Boundary>,
}

pub(crate) fn families(boundaries: &[Boundary]) -> Vec<Family<'_>> {
    let mut grouped: BTreeMap<_, Vec<&Boundary>> = BTreeMap::new();
    for record in boundaries {
        let mut target = record.target.clone();
        if let Target::Uris(uris) = &mut target {
            uris.sort();
        }
        let name = record.display_names.first().map_or("", |name| name.text());
        grouped.entry((record.service.as_str().to_ascii_lowercase(), target.label(), name)).or_default().push(record);
    }
    let mut taken = HashSet::new();
    let family = |((service, target, name), mut records): ((String, String, &str), Vec<_>)| {
        records.sort_by_key(|record: &&Boundary| (record.id.is_none(), record.id.clone()));
        let hash = digest([&service, &target, name]).to_string();
        // LoST-Sync knows a mapping by this alone, so two may not share it even when their records do.
        let source_id = match &records[0].id {
            Some(id) if taken.insert(id.clone()) => id.clone(),
            Some(id) => format!("{id}-{}", &hash[..12]),
            None => hash[..32].into(),
        };
        Family { source_id, records }
    };
    grouped.into_iter().map(family).collect()
}

impl Family<'_> {
    fn content(&self) -> Digest {
        let one = |record: &&Boundary| {
            let names =
                record.display_names.iter().flat_map(|name| [name.text(), name.lang()]).collect::<Vec<_>>().join("\n");
            let (area, number) = (area_digest(&record.polygons, &record.civic), record.service_number.clone());
            let period = format!("{} {}", record.period.from, record.period.until);
            digest([
                record.service.to_string(),
                record.target.label(),
                names,
                number.unwrap_or_default(),
                period,
                area.to_string(),
            ])
            .0
        };
        let mut each: Vec<_> = self.records.iter().map(one).collect();
        each.sort_unstable();
        digest(each)
    }
}

/// The content and `lastUpdated` of every mapping that there is or has been, by its `sourceId`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Stamps(BTreeMap<String, (Digest, i64)>);

impl Stamps {
    /// The stamps once `territory` is committed. A mapping that changes gets the time of the commit, or its last
    /// time plus a second if that is later. One that goes is remembered, so that it comes back later than it left.
    #[must_use]
    pub fn after(&self, territory: &Territory, commit: Timestamp) -> Self {
        let mut contents: BTreeMap<String, Digest> = self.0.keys().map(|id| (id.clone(), Digest::default())).collect();
        contents
            .extend(families(&territory.boundaries).iter().map(|family| (family.source_id.clone(), family.content())));
        let stamp = |(id, content): (String, Digest)| match self.0.get(&id) {
            Some(&(before, time)) if before == content => (id, (content, time)),
            before => (id, (content, before.map_or(i64::MIN, |(_, time)| time + 1).max(commit.as_second()))),
        };
        Self(contents.into_iter().map(stamp).collect())
    }

    /// Each record, with the `sourceId` and `lastUpdated` of the mapping that it is part of.
    pub fn of_records<'a>(
        &'a self,
        territory: &'a Territory,
    ) -> impl Iterator<Item = (&'a Boundary, String, Timestamp)> {
        families(&territory.boundaries).into_iter().flat_map(|Family { source_id, records }| {
            let updated = Timestamp::from_second(self.time(&source_id)).unwrap_or_default();
            records.into_iter().map(move |record| (record, source_id.clone(), updated))
        })
    }

    pub(crate) fn time(&self, source_id: &str) -> i64 {
        self.0.get(source_id).map_or(0, |&(_, time)| time)
    }
}
