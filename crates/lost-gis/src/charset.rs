//! Finds a file's encoding, and gives its text as UTF-8.

use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{CoderResult, Encoding, MACINTOSH, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use tempfile::TempPath;

use crate::Error;
use crate::error::quoted;

/// The upper halves of two DOS code pages that old dBASE files use and encoding_rs lacks.
const CP437: &str = "ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿⌐¬½¼¡«»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐\
    └┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■\u{a0}";
const CP850: &str = "ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜø£Ø×ƒáíóúñÑªº¿®¬½¼¡«»░▒▓│┤ÁÂÀ©╣║╗╝¢¥┐\
    └┴┬├─┼ãÃ╚╔╩╦╠═╬¤ðÐÊËÈıÍÎÏ┘┌█▄¦Ì▀ÓßÔÒõÕµþÞÚÛÙýÝ¯´\u{ad}±‗¾¶§÷¸°¨·¹³²■\u{a0}";
/// Enough text outside ASCII to tell code pages apart.
pub(crate) const SAMPLE_BYTES: usize = 1 << 16;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Charset {
    Standard(&'static Encoding),
    Dos(&'static str),
}

impl Charset {
    pub const UTF_8: Self = Self::Standard(UTF_8);

    /// By a usual label, or as a `.cpg` file has it: `1252`, `ANSI 1252`, `88591`, `65001`.
    pub fn named(label: &str) -> Result<Self, Error> {
        let lower = label.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}').to_ascii_lowercase();
        let bare =
            ["ansi", "oem", "cp", "ibm", "windows"].iter().find_map(|word| lower.strip_prefix(word)).unwrap_or(&lower);
        let standard = match bare.trim_start_matches([' ', '-', '_']) {
            "437" => return Ok(Self::Dos(CP437)),
            "850" | "858" => return Ok(Self::Dos(CP850)),
            "65001" | "utf_8" | "utf-8-sig" => "utf-8".into(),
            "latin-1" | "" => "latin1".into(),
            "macroman" | "mac-roman" | "mac_roman" => "macintosh".into(),
            "932" => "shift_jis".into(),
            "936" => "gbk".into(),
            "949" => "euc-kr".into(),
            "950" => "big5".into(),
            number if number.starts_with("8859") => format!("iso-8859-{}", number[4..].trim_start_matches('-')),
            number if number.starts_with("125") || number == "874" => format!("windows-{number}"),
            _ => lower,
        };
        let unknown = || {
            Error::new(format!("the encoding {} is not known", quoted(label)))
                .cure("name one such as --encoding windows-1252")
        };
        Encoding::for_label_no_replacement(standard.as_bytes()).map(Self::Standard).ok_or_else(unknown)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Standard(encoding) => encoding.name(),
            Self::Dos(table) if table == CP437 => "cp437",
            Self::Dos(_) => "cp850",
        }
    }

    pub fn decode(self, bytes: &[u8]) -> String {
        match self {
            Self::Standard(encoding) => encoding.decode_without_bom_handling(bytes).0.into_owned(),
            Self::Dos(table) => {
                let upper = |byte: u8| byte.checked_sub(128).and_then(|at| table.chars().nth(at.into()));
                bytes.iter().map(|&byte| upper(byte).unwrap_or(byte.into())).collect()
            }
        }
    }

    /// The code page of text that is not UTF-8, if one makes words of it. `place` is where its first odd byte is.
    pub fn guess(sample: &[u8], place: &str) -> Result<Self, Error> {
        let refusal = |cause: &str, example: &str| {
            Error::new(cause)
                .at(place)
                .cure(format!("save it as UTF-8, or name its encoding, as in --encoding {example}"))
        };
        let (sound, broken): (usize, usize) = sample.utf8_chunks().fold((0, 0), |(sound, broken), chunk| {
            (sound + chunk.valid().chars().filter(|c| !c.is_ascii()).count(), broken + chunk.invalid().len().min(1))
        });
        if sound >= broken {
            return Err(refusal("the text is UTF-8 but for some bytes", "utf-8"));
        }
        // Where an accented letter is decoded wrongly, a symbol or a rare letter stands in the word instead.
        let oddities = |charset: Self| {
            let text: Vec<char> = charset.decode(sample).chars().collect();
            let is_usual = |c: char| c.is_ascii() || ('À'..='ÿ').contains(&c) || "’–—\u{a0}°œ".contains(c);
            let is_odd = |run: &[char]| {
                !is_usual(run[1]) || (!run[1].is_ascii() && run[1].is_uppercase() && run[0].is_lowercase())
            };
            text.windows(3).filter(|run| run[0].is_alphabetic() && run[2].is_alphabetic() && is_odd(run)).count()
        };
        let western = oddities(Self::Standard(WINDOWS_1252));
        let rival = [Self::Dos(CP850), Self::Standard(MACINTOSH)]
            .into_iter()
            .find(|&rival| western > 0 && oddities(rival) == 0);
        if let Some(rival) = rival {
            return Err(refusal("the text is not UTF-8, and its code page is not certain", rival.name()));
        }
        let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
        detector.feed(sample, true);
        // A few accents that make sense as Western text are too little for the detector to go by.
        Ok(Self::Standard(if western == 0 && broken < 20 {
            WINDOWS_1252
        } else {
            detector.guess(None, Utf8Detection::Deny)
        }))
    }
}

/// A text file as UTF-8 with no byte-order mark: the file itself, or a copy.
pub(crate) struct Text {
    path: PathBuf,
    start: u64,
    _copy: Option<TempPath>,
    /// Says which encoding was guessed.
    pub notice: Option<String>,
}

impl Text {
    pub fn open(path: &Path, stated: Option<&str>) -> Result<Self, Error> {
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
        let marked = Encoding::for_bom(&head).or(unmarked);
        let mut text =
            Self { path: path.into(), start: marked.map_or(0, |(_, length)| length as u64), _copy: None, notice: None };
        let charset = match (marked, stated) {
            (Some((encoding, _)), _) if encoding != UTF_8 => Charset::Standard(encoding),
            (None, Some(label)) => Charset::named(label)?,
            _ => match text.odd_lines()? {
                None => return Ok(text),
                Some(_) if stated.is_some() => Charset::UTF_8,
                Some((line, sample)) => declared(&head)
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
