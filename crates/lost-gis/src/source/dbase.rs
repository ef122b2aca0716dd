//! The dBASE table of a Shapefile.
//!
//! The dbase crate is not used: it decodes text before its code page can be found out, and fails a whole record for
//! one odd number or date in a column that nobody asked for.

use std::borrow::Cow;
use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::Encoding;
use super::charset::SAMPLE_BYTES;
use super::code_page::Charset;
use super::memo::Memos;
use super::table::number_text;
use crate::Error;

/// Each code page, and the language drivers in a header that mean it.
const LANGUAGES: [(u16, &[u8]); 22] = [
    (437, &[0x01, 0x09, 0x0B, 0x0D, 0x0F, 0x11, 0x15, 0x18, 0x19, 0x1B]),
    (737, &[0x6A, 0x86]),
    (850, &[0x02, 0x0A, 0x0E, 0x10, 0x12, 0x14, 0x16, 0x1A, 0x1D, 0x25, 0x37]),
    (852, &[0x1F, 0x22, 0x23, 0x40, 0x64, 0x87]),
    (857, &[0x6B, 0x88]),
    (860, &[0x24]),
    (861, &[0x67]),
    (863, &[0x1C, 0x6C]),
    (865, &[0x08, 0x17, 0x66]),
    (866, &[0x26, 0x65]),
    (874, &[0x50, 0x7C]),
    (932, &[0x13, 0x7B]),
    (936, &[0x4D, 0x7A]),
    (949, &[0x4E, 0x79]),
    (950, &[0x4F, 0x78]),
    (1250, &[0xC8]),
    (1251, &[0xC9]),
    (1252, &[0x03, 0x58, 0x59]),
    (1253, &[0xCB]),
    (1254, &[0xCA]),
    (1257, &[0xCC]),
    (10000, &[0x04]),
];

pub(super) struct Dbase {
    path: PathBuf,
    start: u64,
    count: u32,
    width: usize,
    /// Each one's name, type and place in a record.
    fields: Vec<(Vec<u8>, u8, Range<usize>)>,
    language: u8,
    charset: Charset,
    pub memos: Option<Memos>,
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
            memos: None,
        })
    }

    /// Goes by the option, else by the text if it is UTF-8, else by the `.cpg` file, else by the header, else guesses
    /// and says so.
    pub fn find_charset(&mut self, encoding: Encoding<'_>, code_page: Option<&str>) -> Result<Option<String>, Error> {
        if let Some(label) = encoding.stated {
            return Charset::named(label).map(|charset| self.charset = charset).map(|()| None);
        }
        let (mut sample, mut first_odd) = (Vec::new(), None);
        for (record, number) in self.records()?.zip(1..) {
            let record = record?;
            for field in self.fields.iter().filter(|(_, kind, _)| b"CM".contains(kind)) {
                let cell = &*self.cell(field, &record)?;
                if cell.is_ascii() {
                    continue;
                }
                // A full cell may end in the middle of a character.
                let is_odd = std::str::from_utf8(cell).is_err_and(|fault| fault.error_len().is_some());
                first_odd = first_odd.or(is_odd.then_some(number));
                sample.extend(cell.trim_ascii().iter().chain(b" ").take(SAMPLE_BYTES.saturating_sub(sample.len())));
            }
        }
        // 0x57 means whichever code page the writer's Windows had.
        let by_header =
            LANGUAGES.iter().find(|(_, drivers)| drivers.contains(&self.language)).map(|(page, _)| page.to_string());
        let code_page = code_page.filter(|label| !label.trim().is_empty());
        // A code page that is declared and not known is not to be guessed at.
        if let (Some(Err(fault)), Some(_), None) = (code_page.map(Charset::named), first_odd, encoding.remembered) {
            return Err(fault.at("its .cpg"));
        }
        let named =
            [code_page, by_header.as_deref()].into_iter().flatten().filter_map(|label| Charset::named(label).ok());
        let named = encoding.remembered.map(Charset::named).transpose()?.into_iter().chain(named);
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

    /// The columns whose text stands in a file that is not there.
    pub fn lost_memos(&self) -> impl Iterator<Item = String> {
        self.fields
            .iter()
            .filter(|(_, kind, _)| *kind == b'M' && self.memos.is_none())
            .map(|(name, ..)| self.charset.decode(name))
    }

    fn cell<'a>(
        &self,
        (_, kind, place): &(Vec<u8>, u8, Range<usize>),
        record: &'a [u8],
    ) -> Result<Cow<'a, [u8]>, Error> {
        let cell = &record[place.clone()];
        Ok(match (kind, &self.memos, <[u8; 4]>::try_from(cell)) {
            (b'M', Some(memos), _) => memos.text(cell)?.into(),
            (b'I', _, Ok(bytes)) => i32::from_le_bytes(bytes).to_string().into_bytes().into(),
            // The rest are pictures and the like, or numbers that no GIS writes.
            (b'M' | b'G' | b'P' | b'B' | b'O' | b'T' | b'Y' | b'@' | b'+', ..) => Cow::default(),
            _ => cell.into(),
        })
    }

    /// None for a deleted record.
    pub fn values(&self, record: &[u8]) -> Result<Option<Vec<String>>, Error> {
        let value = |field: &(Vec<u8>, u8, Range<usize>)| {
            let decoded = self.charset.decode(&self.cell(field, record)?);
            let text = decoded.trim_matches([' ', '\0']).trim_end_matches(char::REPLACEMENT_CHARACTER);
            Ok(match field.1 {
                b'N' | b'F' if text.starts_with('*') => String::new(),
                b'N' | b'F' if text.contains(['.', 'e', 'E']) => text.parse().map_or_else(|_| text.into(), number_text),
                _ => text.into(),
            })
        };
        (record[0] != b'*').then(|| self.fields.iter().map(value).collect()).transpose()
    }
}
