//! Finds a file's encoding, and gives its text as UTF-8.

use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use encoding_rs::{CoderResult, UTF_8, UTF_16BE, UTF_16LE};
use tempfile::TempPath;

use super::Encoding;
use super::code_page::Charset;
use crate::Error;

/// Enough text outside ASCII to tell code pages apart.
pub(crate) const SAMPLE_BYTES: usize = 1 << 16;

/// A text file as UTF-8 with no byte-order mark: the file itself, or a copy.
pub(crate) struct Text {
    path: PathBuf,
    start: u64,
    _copy: Option<TempPath>,
    /// Says which encoding was guessed.
    pub notice: Option<String>,
}

impl Text {
    pub fn open(path: &Path, Encoding { stated, remembered }: Encoding<'_>) -> Result<Self, Error> {
        let mut head = Vec::new();
        File::open(path)?.take(512).read_to_end(&mut head)?;
        if head.starts_with(&[0xFF, 0xFE, 0, 0]) || head.starts_with(&[0, 0, 0xFE, 0xFF]) {
            return Err(Error::new("the text is UTF-32").cure("save it as UTF-8"));
        }
        let zeros =
            |offset: usize| 4 * head.iter().skip(offset).step_by(2).filter(|&&byte| byte == 0).count() > head.len();
        let unmarked = [(1, UTF_16LE), (0, UTF_16BE)]
            .into_iter()
            .find(|&(offset, _)| zeros(offset))
            .map(|(_, encoding)| (encoding, 0));
        let marked = encoding_rs::Encoding::for_bom(&head).or(unmarked);
        let mut text =
            Self { path: path.into(), start: marked.map_or(0, |(_, length)| length as u64), _copy: None, notice: None };
        let charset = match (marked, stated) {
            (Some((encoding, _)), _) if encoding != UTF_8 => Charset::Standard(encoding),
            (None, Some(label)) => Charset::named(label)?,
            _ => match text.odd_lines()? {
                None => return Ok(text),
                Some(_) if stated.is_some() => Charset::UTF_8,
                Some((line, sample)) => declared(&head)
                    .or(remembered.map(Charset::named).transpose()?)
                    .map_or_else(|| Charset::guess(&sample, &format!("line {line}")), Ok)
                    .inspect(|charset| {
                        text.notice = Some(format!("read as {}; --encoding names another", charset.name()));
                    })?,
            },
        };
        text.transcoded(charset)
    }

    pub fn reader(&self) -> Result<BufReader<File>, Error> {
        let mut file = File::open(&self.path)?;
        file.seek(SeekFrom::Start(self.start))?;
        Ok(BufReader::with_capacity(1 << 16, file))
    }

    /// The first 64 KiB.
    pub fn head(&self) -> Result<String, Error> {
        let mut head = Vec::new();
        self.reader()?.take(1 << 16).read_to_end(&mut head)?;
        Ok(String::from_utf8_lossy(&head).into_owned())
    }

    /// If it is not UTF-8: the first line that shows it, and some of the words outside ASCII.
    fn odd_lines(&self) -> Result<Option<(usize, Vec<u8>)>, Error> {
        let (mut reader, mut block, mut sample, mut lines, mut first) =
            (self.reader()?, Vec::new(), Vec::new(), 1, None);
        let count_lines = |bytes: &[u8]| bytes.iter().filter(|&&byte| byte == b'\n').count();
        while reader.by_ref().take(1 << 16).read_to_end(&mut block)? > 0
            && (first.is_none() || sample.len() < SAMPLE_BYTES)
        {
            while let Some(&next @ 0x80..0xC0) = reader.fill_buf()?.first().filter(|_| block.len() < (1 << 16) + 3) {
                block.push(next);
                reader.consume(1);
            }
            if !block.is_ascii() {
                let odd =
                    std::str::from_utf8(&block).err().map(|fault| lines + count_lines(&block[..fault.valid_up_to()]));
                first = first.or(odd);
                let words = block.split(|byte| b"\n\r,;\t\"<>".contains(byte)).filter(|word| !word.is_ascii());
                sample.extend(
                    words
                        .take(if sample.len() < SAMPLE_BYTES { usize::MAX } else { 0 })
                        .flat_map(|word| word.iter().chain(b" ")),
                );
            }
            lines += count_lines(&block);
            block.clear();
        }
        Ok(first.map(|line| (line, sample)))
    }

    fn transcoded(self, charset: Charset) -> Result<Self, Error> {
        let (file, copy) = tempfile::NamedTempFile::new()?.into_parts();
        let (mut reader, mut writer, mut decoded) =
            (self.reader()?, BufWriter::new(file), String::with_capacity(1 << 18));
        let mut decoder = if let Charset::Standard(encoding) = charset {
            Some(encoding.new_decoder_without_bom_handling())
        } else {
            None
        };
        loop {
            let block = reader.fill_buf()?;
            let (result, used) = match &mut decoder {
                Some(decoder) => {
                    let (result, used, _) = decoder.decode_to_string(block, &mut decoded, block.is_empty());
                    (result, used)
                }
                None => {
                    decoded.push_str(&charset.decode(block));
                    (CoderResult::InputEmpty, block.len())
                }
            };
            writer.write_all(decoded.as_bytes())?;
            decoded.clear();
            if block.is_empty() && result == CoderResult::InputEmpty {
                break;
            }
            reader.consume(used);
        }
        writer.flush()?;
        Ok(Self { path: copy.to_path_buf(), start: 0, _copy: Some(copy), notice: self.notice })
    }
}

/// The code page that an XML declaration names.
fn declared(head: &[u8]) -> Option<Charset> {
    let head = String::from_utf8_lossy(head);
    let (_, rest) = head.trim_start().strip_prefix("<?xml")?.split_once("?>")?.0.split_once("encoding")?;
    let charset = Charset::named(rest.split(['"', '\'']).nth(1)?).ok();
    charset.filter(|charset| !charset.name().starts_with("UTF"))
}
