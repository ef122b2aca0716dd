//! Code pages by name, and which one a text is in when nothing says.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use oem_cp::code_table::DECODING_TABLE_CP_MAP;

use crate::Error;
use crate::error::quoted;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Charset {
    Standard(&'static Encoding),
    Dos(u16),
}

/// The letters outside ASCII of the languages that are written in each Latin code page.
const ALPHABETS: [(&[&str], &[&str]); 4] = [
    (&["1252"], WESTERN),
    (&["1250", "88592"], &["áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "ąćęłńóśźż", "áéíóöőúüű", "čćđšž", "ăâîşţ"]),
    (&["1254", "1257"], &["âçğıi̇îöşûü", "ąčęėįšųūž", "āčēģīķļņšūž"]),
    (&["850", "macintosh"], WESTERN),
];
const WESTERN: &[&str] = &[
    "àâæçéèêëîïôœùûüÿ",
    "äöüßé",
    "áéíñóúüºª",
    "àáâãçéêíóôõúüºª",
    "àèéìòóù",
    "àçèéíïòóúü",
    "áéèëïóöüâêôûú",
    "åæøéü",
    "åäöéüšž",
    "áðéíóúýþæö",
    "äöõüšž",
];

/// What addresses in other scripts are full of: the words for street, road and town, and common endings.
const TELLING: [(&str, &str); 9] = [
    ("1251", "ул ова ина ска ева ная пр ов ин ка ен"),
    ("koi8-r", "ул ова ина ска ева ная пр ов ин ка ен"),
    ("866", "ул ова ина ска ева ная пр ов ин ка ен"),
    ("1253", "ου ος ης ας ού ός ΟΥ ΟΣ"),
    ("936", "路 街 市 区 县 镇 村 号 道 省 巷 东 西 南 北 山"),
    ("950", "路 街 市 區 縣 鎮 里 號 道 段 巷 東 西 南 北 山"),
    ("932", "市 区 町 村 丁 県 都 通 田 東 西 南 北 山"),
    ("euc-jp", "市 区 町 村 丁 県 都 通 田 東 西 南 北 山"),
    ("949", "로 길 동 시 구 읍 면 리 도 대 서 남"),
];

/// With so many bytes outside ASCII, the detector that browsers use is seldom wrong.
const ENOUGH: usize = 300;

impl Charset {
    pub const UTF_8: Self = Self::Standard(UTF_8);

    /// By a usual label, or as a `.cpg` file has it: `1252`, `ANSI 1252`, `88591`, `65001`.
    pub fn named(label: &str) -> Result<Self, Error> {
        let lower = label.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}').to_ascii_lowercase();
        let bare =
            ["ansi", "oem", "cp", "ibm", "windows"].iter().find_map(|word| lower.strip_prefix(word)).unwrap_or(&lower);
        let standard = match bare.trim_start_matches([' ', '-', '_']) {
            "866" => "ibm866".into(),
            "874" => "windows-874".into(),
            number if let Some(page) = number.parse().ok().filter(|page| DECODING_TABLE_CP_MAP.contains_key(page)) => {
                return Ok(Self::Dos(page));
            }
            "65001" | "utf_8" | "utf-8-sig" => "utf-8".into(),
            "latin-1" | "" => "latin1".into(),
            "10000" | "macroman" | "mac-roman" | "mac_roman" => "macintosh".into(),
            "20866" => "koi8-r".into(),
            "932" | "sjis" => "shift_jis".into(),
            "936" => "gbk".into(),
            "949" => "euc-kr".into(),
            "950" => "big5".into(),
            number if number.starts_with("8859") => format!("iso-8859-{}", number[4..].trim_start_matches('-')),
            number if number.starts_with("125") => format!("windows-{number}"),
            _ => lower,
        };
        let unknown = || {
            Error::new(format!("the encoding {} is not known", quoted(label)))
                .cure("name one such as --encoding windows-1252")
        };
        Encoding::for_label_no_replacement(standard.as_bytes()).map(Self::Standard).ok_or_else(unknown)
    }

    pub fn name(self) -> String {
        match self {
            Self::Standard(encoding) => encoding.name().into(),
            Self::Dos(page) => format!("cp{page}"),
        }
    }

    pub fn decode(self, bytes: &[u8]) -> String {
        match self {
            Self::Standard(encoding) => encoding.decode_without_bom_handling(bytes).0.into_owned(),
            Self::Dos(page) => {
                DECODING_TABLE_CP_MAP.get(&page).map(|table| table.decode_string_lossy(bytes)).unwrap_or_default()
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
        let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
        detector.feed(sample, true);
        let detected = Self::Standard(detector.guess(None, Utf8Detection::Deny));
        let uncertain =
            |likely: Self| refusal("the text is not UTF-8, and its code page is not certain", &likely.name());
        // An accent has plain letters beside it. In other scripts whole words lie outside ASCII.
        let runs = || sample.split(u8::is_ascii).map(<[u8]>::len);
        let (high, in_words) = (runs().sum::<usize>(), runs().filter(|&run| run > 2).sum::<usize>());
        let by_script = (2 * in_words > high).then(|| by_telling_words(sample, detected)).flatten();
        if sound >= broken && (by_script.is_none() || sound > 4 * broken) {
            return Err(refusal("the text is UTF-8 but for some bytes", "utf-8"));
        } else if 2 * in_words > high {
            return by_script.or((high >= ENOUGH).then_some(detected)).ok_or_else(|| uncertain(detected));
        }
        let pages = ALPHABETS.iter().flat_map(|(pages, alphabets)| pages.iter().map(move |page| (page, alphabets)));
        let mut fitting = pages.filter_map(|(page, alphabets)| {
            Self::named(page).ok().filter(|page| is_of_one_language(&page.decode(sample), alphabets))
        });
        let western = Self::Standard(WINDOWS_1252);
        match fitting.clone().next() {
            Some(first) if first == western => Ok(western),
            Some(_) if fitting.clone().any(|page| page == detected) => Ok(detected),
            // Nothing but a few letters would tell DOS from the Macintosh, so those have to be named.
            Some(first)
                if fitting.all(|page| page.decode(sample) == first.decode(sample))
                    && first.name().starts_with("windows") =>
            {
                Ok(first)
            }
            Some(first) => Err(uncertain(first)),
            // Names from several languages, or symbols.
            None if is_natural(&western.decode(sample)) && (detected == western || high < 20) => Ok(western),
            None if high >= ENOUGH => Ok(detected),
            None => Err(uncertain(detected)),
        }
    }
}

/// The one code page in which the text has clearly the most of what addresses are full of.
/// Where the detector agrees, less evidence will do.
fn by_telling_words(sample: &[u8], detected: Charset) -> Option<Charset> {
    let score = |&(page, words): &(&str, &str)| {
        let text = Charset::named(page).ok()?.decode(sample);
        let is_sound = 50 * text.matches(char::REPLACEMENT_CHARACTER).count() < text.len();
        let text = text.to_lowercase();
        is_sound.then(|| {
            Some((words.split(' ').map(|word| text.matches(word).count()).sum::<usize>(), Charset::named(page).ok()?))
        })?
    };
    let mut scores: Vec<(usize, Charset)> = TELLING.iter().filter_map(score).collect();
    scores.sort_by_key(|&(count, _)| std::cmp::Reverse(count));
    let (best, second) = (scores.first()?, scores.get(1).map_or(0, |&(count, _)| count));
    // KOI8-U is KOI8-R with four more letters.
    let is_detected = |page: Charset| page.decode(sample) == detected.decode(sample);
    let is_borne_out = scores.iter().any(|&(count, page)| count > 0 && count == best.0 && is_detected(page));
    (best.0 > 2 * second && 100 * best.0 >= sample.len()).then_some(best.1).or(is_borne_out.then_some(detected))
}

fn is_of_one_language(text: &str, alphabets: &[&str]) -> bool {
    let mut letters: Vec<char> =
        text.chars().filter(|c| !c.is_ascii() && c.is_alphabetic()).flat_map(char::to_lowercase).collect();
    letters.sort_unstable();
    letters.dedup();
    alphabets.iter().any(|alphabet| letters.iter().all(|&letter| alphabet.contains(letter))) && is_natural(text)
}

/// Where an accented letter is decoded wrongly, a symbol or a capital stands in the word instead, or a letter where its
/// language never has it: Koèevje for Kočevje, or Petõfi for Petőfi.
fn is_natural(text: &str) -> bool {
    let text: Vec<char> = [' '].into_iter().chain(text.chars()).chain([' ']).collect();
    let is_estonian = text.iter().any(|c| "äöüÄÖÜ".contains(*c)) && !text.iter().any(|c| "áéíóúÁÉÍÓÚ".contains(*c));
    let is_odd = |&[before, own, after]: &[char; 3]| {
        let [was, is, next] = [before, own, after].map(|c| c.to_lowercase().next().unwrap_or(c));
        match is {
            _ if own.is_ascii() => false,
            _ if own.is_uppercase() && before.is_lowercase() => true,
            'ã' => !"oes".contains(next) && next.is_alphabetic(),
            'õ' => next != 'e' && !is_estonian,
            'è' => "aeo".contains(was) || "aeiou".contains(next),
            'ì' | 'ù' => next.is_alphabetic(),
            'ø' => "áí".contains(next),
            'æ' => was == 'i' && !"ln".contains(next),
            'º' | 'ª' => after.is_alphabetic(),
            _ if own.is_alphabetic() => false,
            '’' | '–' | '—' | '\u{a0}' | '°' | '·' | '´' => false,
            '‘' | '“' | '«' | '§' | '£' | '€' => {
                before.is_alphabetic() || (own == '£' && after.is_alphabetic())
            }
            '”' | '»' | '½' | '¼' | '¾' | '®' | '™' | '…' => after.is_alphabetic(),
            _ => before.is_alphabetic() || after.is_alphabetic(),
        }
    };
    !text.array_windows().any(is_odd)
}
