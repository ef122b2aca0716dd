//! The dBASE table of a Shapefile.
//!
//! The dbase crate is not used: it decodes text before its code page can be found out, and fails a whole record for
//! one odd number or date in a column that nobody asked for.

use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::number_text;
use crate::Error;
use crate::charset::{Charset, SAMPLE_BYTES};

pub(super) struct Dbase {
    path: PathBuf,
    start: u64,
    count: u32,
    width: usize,
    /// Each one's name, type and place in a record.
    fields: Vec<(Vec<u8>, u8, Range<usize>)>,
    language: u8,
    charset: Charset,
}

impl Dbase {
    pub fn open(path: &Path) -> Result<Self, Error> {
        let (mut file, mut header) = (File::open(path)?, [0; 32]);
        file.read_exact(&mut header)?;
        let word = |at: usize| usize::from(u16::from_le_bytes([header[at], header[at + 1]]));
        let (count, start, width) =
            (u32::from_le_bytes([header[4], header[5], header[6], header[7]]), word(8), word(10));
        let mut descriptors = vec![0; start.saturating_sub(32)];
        file.read_exact(&mut descriptors)?;
        // The first byte of a record says whether it is deleted.
        let (mut fields, mut end) = (Vec::new(), 1);
        for descriptor in descriptors.as_chunks::<32>().0.iter().take_while(|descriptor| descriptor[0] != b'\r') {
            let name = descriptor[..11].iter().copied().take_while(|&byte| byte != 0).collect();
            fields.push((name, descriptor[11], end..end + usize::from(descriptor[16])));
            end += usize::from(descriptor[16]);
        }
        if end > width {
            return Err(Error::new("the .dbf file is damaged").cure("copy or export it again"));
        }
        Ok(Self {
            path: path.into(),
            start: start as u64,
            count,
            width,
            fields,
            language: header[29],
            charset: Charset::UTF_8,
        })
    }

    /// Goes by the option, else by the text if it is UTF-8, else by the `.cpg` file, else by the header, else guesses
    /// and says so.
    pub fn find_charset(&mut self, stated: Option<&str>, code_page: Option<&str>) -> Result<Option<String>, Error> {
        if let Some(label) = stated {
            return Charset::named(label).map(|charset| self.charset = charset).map(|()| None);
        }
        let (mut sample, mut first_odd) = (Vec::new(), None);
        for (record, number) in self.records()?.zip(1..) {
            let record = record?;
            for cell in self.fields.iter().map(|(.., place)| &record[place.clone()]).filter(|cell| !cell.is_ascii()) {
                // A full cell may end in the middle of a character.
                let is_odd = std::str::from_utf8(cell).is_err_and(|fault| fault.error_len().is_some());
                first_odd = first_odd.or(is_odd.then_some(number));
                sample.extend(cell.trim_ascii().iter().chain(b" ").take(SAMPLE_BYTES.saturating_sub(sample.len())));
            }
        }
        let by_header = match self.language {
            0x01 => "437",
            0x02 => "850",
            0x03 | 0x58 | 0x59 => "1252",
            0x26 | 0x65 => "ibm866",
            0xC8 => "1250",
            0xC9 => "1251",
            0xCA => "1254",
            0xCB => "1253",
            // 0x57 means whichever code page the writer's Windows had.
            _ => "utf-8",
        };
        let named = code_page.into_iter().chain([by_header]).filter_map(|label| Charset::named(label).ok());
        match (first_odd, named.into_iter().find(|&charset| charset != Charset::UTF_8)) {
            (None, Some(named)) if std::str::from_utf8(&sample).is_err() => self.charset = named,
            (None, _) => {}
            (Some(_), Some(named)) => self.charset = named,
            (Some(number), None) => {
                self.charset = Charset::guess(&sample, &format!("feature {number}"))?;
                return Ok(Some(format!("read as {}; --encoding names another", self.charset.name())));
            }
        }
        Ok(None)
    }

    pub fn columns(&self) -> Vec<String> {
        self.fields.iter().map(|(name, ..)| self.charset.decode(name)).collect()
    }

    pub fn records(&self) -> Result<impl Iterator<Item = Result<Vec<u8>, Error>> + use<>, Error> {
        let (mut file, width) = (BufReader::new(File::open(&self.path)?), self.width);
        file.seek(SeekFrom::Start(self.start))?;
        Ok((0..self.count).map(move |_| {
            let mut record = vec![0; width];
            file.read_exact(&mut record).map_err(|cause| Error::from(cause).at("its .dbf"))?;
            Ok(record)
        }))
    }

    /// None for a deleted record.
    pub fn values(&self, record: &[u8]) -> Option<Vec<String>> {
        let value = |(_, kind, place): &(Vec<u8>, u8, Range<usize>)| {
            let decoded = self.charset.decode(&record[place.clone()]);
            let text = decoded.trim_matches([' ', '\0']).trim_end_matches(char::REPLACEMENT_CHARACTER);
            match kind {
                b'N' | b'F' if text.starts_with('*') => String::new(),
                b'N' | b'F' if text.contains(['.', 'e', 'E']) => text.parse().map_or_else(|_| text.into(), number_text),
                _ => text.into(),
            }
        };
        (record[0] != b'*').then(|| self.fields.iter().map(value).collect())
    }
}
