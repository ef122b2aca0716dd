//! Layers that have been read and not yet committed. Their chunks wait in a temporary file.

use std::collections::{BTreeMap, HashMap};
use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;

use lost_atlas::chunk::{Chunk, Outline, Writer};
use lost_atlas::{Digest, Record};

use crate::revision::Options;
use crate::{Layer, layer_name};

/// So many bytes of chunks stay in memory before the file is begun.
const IN_MEMORY: usize = 8 << 20;

#[derive(Default)]
pub struct Draft {
    pub(crate) layers: BTreeMap<String, Layer>,
    /// The name that the user gave its layers, if they are not named after their files.
    pub chosen_name: Option<String>,
    /// Whose layers they are.
    pub agency: Option<String>,
    pub(crate) outlines: HashMap<Digest, Outline>,
    /// The layer that is being written.
    open: Option<(String, Box<Writer>)>,
    chunks: HashMap<Digest, Spooled>,
    spool: Option<File>,
    spooled: u64,
    kept: usize,
}

enum Spooled {
    Kept(Vec<u8>),
    At(u64, usize),
}

impl Draft {
    pub fn of_agency(agency: Option<&str>) -> Self {
        Self { agency: agency.map(Into::into), ..Self::default() }
    }

    pub fn push(&mut self, layer: &str, record: Record) -> io::Result<()> {
        let prefix = self.agency.as_ref().map_or(0, |agency| agency.len() + 1);
        let (name, mut writer) = match self.open.take_if(|(name, _)| name[prefix..] == *layer) {
            Some(open) => open,
            None => self.close().map(|()| (layer_name(self.agency.as_deref(), layer), Box::default()))?,
        };
        match self.layers.get_mut(&name) {
            Some(layer) => layer.counts.add(&record),
            None => self.layers.entry(name.clone()).or_default().counts.add(&record),
        }
        writer.push(record).map(|chunk| self.keep(&name, chunk)).transpose()?;
        self.open = Some((name, writer));
        Ok(())
    }

    /// To be called after the last record.
    pub fn close(&mut self) -> io::Result<()> {
        let Some((layer, writer)) = self.open.take() else { return Ok(()) };
        writer.finish().try_for_each(|chunk| self.keep(&layer, chunk))
    }

    /// Keeps the options that a layer was read with.
    pub fn remember(&mut self, layer: &str, options: &Options) {
        self.layers
            .get_mut(&layer_name(self.agency.as_deref(), layer))
            .into_iter()
            .for_each(|layer| layer.options.clone_from(options));
    }

    pub fn layers(&self) -> &BTreeMap<String, Layer> {
        &self.layers
    }

    fn keep(&mut self, layer: &str, chunk: Chunk) -> io::Result<()> {
        self.layers.entry(layer.into()).or_default().chunks.push((chunk.kind, chunk.id));
        self.outlines.insert(chunk.id, chunk.outline);
        self.spool(chunk.id, chunk.bytes)
    }

    pub(crate) fn spool(&mut self, id: Digest, bytes: Vec<u8>) -> io::Result<()> {
        self.kept += bytes.len();
        let spooled = if self.kept <= IN_MEMORY {
            Spooled::Kept(bytes)
        } else {
            let spool = self.spool.take().map_or_else(tempfile::tempfile, Ok)?;
            self.spool.insert(spool).write_all(&bytes)?;
            self.spooled += bytes.len() as u64;
            Spooled::At(self.spooled - bytes.len() as u64, bytes.len())
        };
        self.chunks.insert(id, spooled);
        Ok(())
    }

    pub(crate) fn chunk(&self, id: Digest) -> Option<io::Result<Vec<u8>>> {
        Some(match *self.chunks.get(&id)? {
            Spooled::Kept(ref bytes) => Ok(bytes.clone()),
            Spooled::At(offset, length) => {
                let mut bytes = vec![0; length];
                self.spool.as_ref()?.read_exact_at(&mut bytes, offset).map(|()| bytes)
            }
        })
    }
}
