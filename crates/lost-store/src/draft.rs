//! Layers that have been read and not yet committed. Their chunks wait in a temporary file.

use std::collections::{BTreeMap, HashMap};
use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;

use lost_atlas::chunk::{Chunk, Writer};
use lost_atlas::{Digest, Record};

use crate::Layer;
use crate::revision::Options;

/// So many bytes of chunks stay in memory before the file is begun.
const IN_MEMORY: usize = 8 << 20;

#[derive(Default)]
pub struct Draft {
    pub(crate) layers: BTreeMap<String, Layer>,
    /// The name that the user gave its layers, if they are not named after their files.
    pub chosen_name: Option<String>,
    /// The layer that is being written.
    open: Option<(String, Writer)>,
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
    pub fn push(&mut self, layer: &str, record: Record) -> io::Result<()> {
        if self.open.as_ref().is_none_or(|(name, _)| name != layer) {
            self.close()?;
            self.layers.entry(layer.into()).or_default();
        }
        self.layers.get_mut(layer).into_iter().for_each(|layer| layer.counts.add(&record));
        let full = self.open.get_or_insert_with(|| (layer.into(), Writer::default())).1.push(record);
        full.map_or(Ok(()), |chunk| self.keep(layer, chunk))
    }

    /// To be called after the last record.
    pub fn close(&mut self) -> io::Result<()> {
        let Some((layer, writer)) = self.open.take() else { return Ok(()) };
        writer.finish().try_for_each(|chunk| self.keep(&layer, chunk))
    }

    /// Keeps the options that a layer was read with.
    pub fn remember(&mut self, layer: &str, options: &Options) {
        self.layers.get_mut(layer).into_iter().for_each(|layer| layer.options.clone_from(options));
    }

    pub fn layers(&self) -> &BTreeMap<String, Layer> {
        &self.layers
    }

    fn keep(&mut self, layer: &str, chunk: Chunk) -> io::Result<()> {
        self.layers.entry(layer.into()).or_default().chunks.push((chunk.kind, chunk.id));
        self.kept += chunk.bytes.len();
        let spooled = if self.kept <= IN_MEMORY {
            Spooled::Kept(chunk.bytes)
        } else {
            let spool = self.spool.take().map_or_else(tempfile::tempfile, Ok)?;
            self.spool.insert(spool).write_all(&chunk.bytes)?;
            self.spooled += chunk.bytes.len() as u64;
            Spooled::At(self.spooled - chunk.bytes.len() as u64, chunk.bytes.len())
        };
        self.chunks.insert(chunk.id, spooled);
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
