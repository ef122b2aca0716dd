//! Unpacks zip and gzip files into a folder, within a limit.

use std::fs::{self, File};
use std::io::{self, BufReader, Read};
use std::path::Path;

use crate::Error;

const MOST_ENTRIES: usize = 100_000;

/// What may still be unpacked.
pub(crate) struct Allowance {
    limit: u64,
    left: u64,
}

impl Allowance {
    pub fn new(limit: u64) -> Self {
        Self { limit, left: limit }
    }

    fn refusal(&self) -> Error {
        Error::new(format!("it unpacks to more than the limit of {} bytes", self.limit))
            .cure("unpack it first, or raise limits.unpacked-bytes")
    }

    /// The size that an archive states is not believed.
    fn copy(&mut self, from: impl Read, to: &mut impl io::Write) -> Result<(), Error> {
        let copied = io::copy(&mut from.take(self.left.saturating_add(1)), to).map_err(damaged)?;
        self.left = self.left.checked_sub(copied).ok_or_else(|| self.refusal())?;
        Ok(())
    }

    pub fn gunzip(&mut self, path: &Path, to: &Path) -> Result<(), Error> {
        self.copy(flate2::read::MultiGzDecoder::new(BufReader::new(File::open(path)?)), &mut File::create(to)?)
    }

    /// With no folder it only measures. Links, and names that lead out of the folder, are left out.
    pub fn unzip(&mut self, path: &Path, folder: Option<&Path>) -> Result<(), Error> {
        let mut archive = open_zip(path)?;
        if archive.len() > MOST_ENTRIES {
            return Err(Error::new(format!("it holds more than the limit of {MOST_ENTRIES} files")));
        }
        if archive.decompressed_size().is_some_and(|stated| stated > self.left.into()) {
            return Err(self.refusal());
        }
        for at in 0..archive.len() {
            let entry = archive.by_index(at).map_err(damaged)?;
            let Some(name) = entry.enclosed_name().filter(|_| !entry.is_dir() && !entry.is_symlink()) else { continue };
            match folder.map(|folder| folder.join(name)) {
                None => self.copy(entry, &mut io::sink())?,
                Some(target) => {
                    target.parent().map(fs::create_dir_all).transpose()?;
                    self.copy(entry, &mut File::create(target)?)?;
                }
            }
        }
        Ok(())
    }
}

fn open_zip(path: &Path) -> Result<zip::ZipArchive<BufReader<File>>, Error> {
    zip::ZipArchive::new(BufReader::new(File::open(path)?)).map_err(damaged)
}

pub(crate) fn zip_holds(path: &Path, name: &str) -> Result<bool, Error> {
    Ok(open_zip(path)?.index_for_name(name).is_some())
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::new(format!("the archive cannot be unpacked: {cause}")).cure("copy or download it again")
}
