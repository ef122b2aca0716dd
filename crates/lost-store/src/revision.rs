//! What a revision consists of. These types are stored in postcard, so a change to them is a new format.

use std::collections::BTreeMap;
use std::fmt;

use lost_atlas::chunk::Kind;
use lost_atlas::{Digest, Record, digest};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::{Error, Lineage};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Revision {
    /// From 1. An empty store has revision 0.
    pub number: u64,
    /// Seconds since 1970.
    pub time: i64,
    pub summary: String,
    pub manifest: Manifest,
    /// The chunk that holds each mapping's `lastUpdated`.
    pub(crate) stamps: Option<Digest>,
    /// It is stored behind the revision, and format 1 has none.
    #[serde(skip)]
    pub provenance: Provenance,
}

/// Who made a change, for whom, why and from what.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Provenance {
    pub by: Option<String>,
    pub agency: Option<String>,
    pub note: Option<String>,
    /// Each file's name and SHA-256.
    pub files: Vec<(String, String)>,
    /// The operator who published what was held back.
    pub approved_by: Option<String>,
}

/// An agency's layers are named `AGENCY:LAYER`, so equal file names never meet.
pub fn layer_name(agency: Option<&str>, layer: &str) -> String {
    agency.map_or(layer.into(), |agency| format!("{agency}:{layer}"))
}

/// What stands before the colon in a layer's name. It is an agency if the configuration has one of that name.
pub fn agency_of(layer: &str) -> Option<&str> {
    layer.split_once(':').map(|(agency, _)| agency)
}

/// The layers, by name.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Manifest(pub BTreeMap<String, Layer>);

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Layer {
    pub counts: Counts,
    pub(crate) chunks: Vec<(Kind, Digest)>,
    /// The flags that its file was read with, and their values. They are stored behind the revision.
    #[serde(skip)]
    pub options: Options,
}

pub type Options = Vec<(String, String)>;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Counts {
    pub boundaries: u64,
    pub provisioning: u64,
    pub addresses: u64,
    pub roads: u64,
    pub aliases: u64,
}

/// The state of a store, small enough to ask for often.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Head {
    pub revision: Revision,
    /// Counts the changes to what is held through LoST-Sync.
    pub held: i64,
    pub(crate) lineage: Lineage,
}

impl Manifest {
    /// What each layer was read with. An agency's go by their own names.
    pub fn options(&self, agency: Option<&str>) -> BTreeMap<String, Options> {
        let prefix = layer_name(agency, "");
        self.0
            .iter()
            .filter_map(|(name, layer)| Some((name.strip_prefix(&prefix)?.into(), layer.options.clone())))
            .collect()
    }

    #[must_use]
    pub fn only(&self, is_kept: impl Fn(&str) -> bool) -> Self {
        Self(
            self.0
                .iter()
                .filter(|(name, _)| is_kept(name))
                .map(|(name, layer)| (name.clone(), layer.clone()))
                .collect(),
        )
    }

    #[must_use]
    pub fn of_agency(&self, agency: &str) -> Self {
        self.only(|name| agency_of(name) == Some(agency))
    }

    pub fn chunks(&self, kind: Kind) -> Vec<Digest> {
        self.0.values().flat_map(|layer| layer.chunks_of(kind)).collect()
    }
}

impl Layer {
    pub(crate) fn chunks_of(&self, kind: Kind) -> impl Iterator<Item = Digest> {
        self.chunks.iter().filter(move |(own, _)| *own == kind).map(|&(_, id)| id)
    }
}

impl Revision {
    /// Whether the boundaries, and their times, are the same.
    pub fn has_areas_of(&self, other: &Self) -> bool {
        self.stamps == other.stamps && self.manifest.chunks(Kind::Areas) == other.manifest.chunks(Kind::Areas)
    }

    pub(crate) fn needs_format_2(&self) -> bool {
        self.provenance != Provenance::default() || self.manifest.0.values().any(|layer| !layer.options.is_empty())
    }

    /// Format 2 is format 1 followed by each layer's options, and then the provenance.
    pub(crate) fn sealed(&self) -> Vec<u8> {
        let options: Vec<&Options> = self.manifest.0.values().map(|layer| &layer.options).collect();
        if self.needs_format_2() { seal(b"", &(self, options, &self.provenance)) } else { seal(b"", self) }
    }

    pub(crate) fn unsealed(sealed: &[u8], what: &str) -> Result<Self, Error> {
        let (mut revision, rest) =
            postcard::take_from_bytes::<Self>(opened(b"", sealed, what)?).map_err(|_| unreadable(what))?;
        if rest.is_empty() {
            return Ok(revision);
        }
        let (options, rest): (Vec<Options>, _) = postcard::take_from_bytes(rest).map_err(|_| unreadable(what))?;
        revision.provenance = if rest.is_empty() { Provenance::default() } else { decode(rest, what)? };
        revision.manifest.0.values_mut().zip(options).for_each(|(layer, options)| layer.options = options);
        Ok(revision)
    }

    pub(crate) fn needs(&self) -> impl Iterator<Item = Digest> {
        self.manifest.0.values().flat_map(|layer| &layer.chunks).map(|&(_, id)| id).chain(self.stamps)
    }
}

impl Counts {
    /// Whether both have boundaries, or both addresses, and so on.
    pub(crate) fn is_of_a_kind_with(self, other: Self) -> bool {
        let all =
            |counts: Self| [counts.boundaries, counts.provisioning, counts.addresses, counts.roads, counts.aliases];
        all(self).into_iter().zip(all(other)).any(|(own, others)| own > 0 && others > 0)
    }
    pub(crate) fn add(&mut self, record: &Record) {
        *match record {
            Record::Boundary(_) => &mut self.boundaries,
            Record::Provisioning(_) => &mut self.provisioning,
            Record::Address(_) => &mut self.addresses,
            Record::Road(_) => &mut self.roads,
            Record::Alias(_) => &mut self.aliases,
        } += 1;
    }
}

impl fmt::Display for Counts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kinds = [
            (self.boundaries, "boundary", "boundaries"),
            (self.provisioning, "provisioning boundary", "provisioning boundaries"),
            (self.addresses, "address", "addresses"),
            (self.roads, "road", "roads"),
            (self.aliases, "alias", "aliases"),
        ];
        let counted = kinds
            .iter()
            .filter(|(count, ..)| *count > 0)
            .map(|(count, one, many)| format!("{count} {}", if *count == 1 { one } else { many }));
        f.write_str(&counted.collect::<Vec<_>>().join(", "))
    }
}

pub(crate) fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(value).expect("vectors, maps and strings always serialise")
}

pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8], what: &str) -> Result<T, Error> {
    postcard::from_bytes(bytes).map_err(|_| unreadable(what))
}

fn unreadable(what: &str) -> Error {
    Error::Damaged(format!("{what} cannot be read"))
}

/// A value with a digest in front, over it and over the key that it is stored under.
pub(crate) fn seal(key: &[u8], value: &impl Serialize) -> Vec<u8> {
    let bytes = encode(value);
    [&digest([key, &bytes]).0[..], &bytes].concat()
}

pub(crate) fn unseal<T: DeserializeOwned>(key: &[u8], sealed: &[u8], what: &str) -> Result<T, Error> {
    decode(opened(key, sealed, what)?, what)
}

fn opened<'a>(key: &[u8], sealed: &'a [u8], what: &str) -> Result<&'a [u8], Error> {
    let whole = sealed.split_first_chunk().filter(|&(&stated, bytes)| digest([key, bytes]) == Digest(stated));
    Ok(whole.ok_or_else(|| Error::Damaged(format!("{what} does not match its checksum")))?.1)
}
