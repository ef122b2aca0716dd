//! The forms in which values are compared for routing, from tables of words that mean the same.

use foldhash::HashMap;
use lost_proto::{CivicAddress, CivicElement};
use smallvec::SmallVec;

use super::{STREET_PARTS, plain};

#[derive(Clone, Debug, PartialEq)]
pub struct Vocabulary {
    /// Each word's shortest form, and whether it is a street's type or direction and so hardly tells streets apart.
    words: HashMap<String, (String, bool)>,
    endings: Vec<(String, String)>,
    regions: HashMap<String, String>,
    /// With a space on each side.
    labels: Vec<String>,
}

/// A street's whole name, however it was split into elements.
#[derive(Debug, Default)]
pub(crate) struct StreetName {
    /// The words in their shortest forms, run together so that spacing does not count.
    pub key: String,
    /// The words as they were written, each followed by a space.
    pub spelled: String,
    /// Where each word ends in `key`, and whether it is a type or a direction.
    words: SmallVec<[(u32, bool); 6]>,
}

impl Default for Vocabulary {
    fn default() -> Self {
        let mut built_in =
            Self { words: HashMap::default(), endings: Vec::new(), regions: HashMap::default(), labels: Vec::new() };
        built_in.extend(include_str!("vocabulary.txt")).expect("the built-in tables are sound");
        built_in
    }
}

impl Vocabulary {
    /// Adds the tables of a file laid out as `vocabulary.txt` is. The error names the line.
    pub fn extend(&mut self, tables: &str) -> Result<(), String> {
        let mut section = "";
        for (at, line) in tables.trim_start_matches('\u{feff}').lines().enumerate() {
            let line = line.split('#').next().unwrap_or_default().trim();
            if let Some(name) = line.strip_prefix('[').and_then(|name| name.strip_suffix(']')) {
                section = name.trim();
                continue;
            }
            let forms = line.split([',', ';', '\t']).map(|form| words_of(form).trim_end().to_owned());
            let forms: Vec<String> = forms.filter(|form| !form.is_empty()).collect();
            if !forms.is_empty() {
                self.add(&section.to_ascii_lowercase(), forms).map_err(|cause| format!("line {}: {cause}", at + 1))?;
            }
        }
        Ok(())
    }

    fn add(&mut self, section: &str, forms: Vec<String>) -> Result<(), String> {
        match section {
            "types" | "words" | "endings" if forms.iter().any(|form| form.contains(' ')) => {
                return Err(format!("[{section}] takes single words, separated by commas"));
            }
            "types" | "words" => {
                let known = forms.iter().find_map(|form| self.words.get(form)).cloned();
                let meaning = known.unwrap_or_else(|| (forms[0].clone(), section == "types"));
                self.words.extend(forms.into_iter().map(|form| (form, meaning.clone())));
            }
            "endings" => self.endings.extend(forms[1..].iter().map(|form| (form.clone(), forms[0].clone()))),
            "regions" => {
                let short = forms.iter().find_map(|form| self.regions.get(form)).unwrap_or(&forms[0]).clone();
                self.regions.extend(forms.into_iter().map(|form| (form, short.clone())));
            }
            "labels" => self.labels.extend(forms.iter().map(|form| format!(" {form} "))),
            _ => return Err("it stands under none of [types], [words], [endings], [regions] and [labels]".into()),
        }
        Ok(())
    }

    /// The name in RD and the elements round it, or in A6 where there is no RD.
    pub(crate) fn street(&self, address: &CivicAddress) -> StreetName {
        let mut parts = [None; STREET_PARTS.len()];
        for (name, value) in address.iter().filter(|(_, value)| !value.is_empty()) {
            // A6 comes first, so RD replaces it.
            let element = name.known().map(|known| if known == CivicElement::A6 { CivicElement::Rd } else { known });
            if let Some(at) = STREET_PARTS.iter().position(|&part| Some(part) == element) {
                parts[at] = Some(value);
            }
        }
        self.name(parts.into_iter().flatten())
    }

    pub(crate) fn name<'a>(&self, parts: impl IntoIterator<Item = &'a str>) -> StreetName {
        let mut spelled = String::with_capacity(32);
        parts.into_iter().for_each(|part| plain(part, &mut spelled));
        let mut name = StreetName { key: String::with_capacity(spelled.len()), ..StreetName::default() };
        for word in spelled.split_ascii_whitespace() {
            if let Some((short, is_type)) = self.words.get(word) {
                name.push(short, *is_type);
            } else if let Some(number) = ordinal(word) {
                name.push(number, false);
            } else if let Some((stem, short)) =
                self.endings.iter().find_map(|(ending, short)| Some((word.strip_suffix(ending)?, short)))
            {
                name.push(stem, false);
                name.push(short, true);
            } else {
                name.push(word, false);
            }
        }
        StreetName { spelled, ..name }
    }

    /// The form for routing of any one element.
    pub(crate) fn loose(&self, element: Option<CivicElement>, value: &str) -> String {
        use CivicElement::*;
        match element {
            Some(Country | A1) => {
                let words = words_of(value);
                self.regions.get(words.trim_end()).cloned().unwrap_or(words)
            }
            Some(A3) if value.eq_ignore_ascii_case("unincorporated") => String::new(),
            Some(A2 | A3 | A4 | A5 | Pcn | Unit | UnitValue | Flr | Bld | Room) => {
                let words = words_of(value);
                self.name([self.without_label(&words)]).key
            }
            // ZIP+4 lies within its ZIP code.
            Some(Pc) if value.len() == 10 && value.as_bytes()[5] == b'-' => words_of(&value[..5]).replace(' ', ""),
            Some(Pc | Hno | Hns | Hnp) => {
                words_of(value).replace(' ', "").trim_start_matches(|c| c == '0' && element != Some(Pc)).into()
            }
            _ => self.name([value]).key,
        }
    }

    /// The "town" of "Town of Ithaca", which is not the City of Ithaca.
    pub(crate) fn rank(&self, address: &CivicAddress) -> Option<usize> {
        let words = words_of(address.get(CivicElement::A3)?);
        self.labels.iter().position(|label| label.ends_with(" of ") && words.starts_with(&label[1..]))
    }

    /// "King" of "King County", and "4b" of "Apt 4B".
    fn without_label<'a>(&self, words: &'a str) -> &'a str {
        let has_several = words.trim_end().contains(' ');
        let bare = |label: &String| words.strip_prefix(&label[1..]).or_else(|| words.strip_suffix(&label[..]));
        self.labels.iter().take_while(|_| has_several).filter_map(bare).find(|rest| !rest.is_empty()).unwrap_or(words)
    }
}

fn words_of(value: &str) -> String {
    let mut words = String::with_capacity(value.len() + 1);
    plain(value, &mut words);
    words
}

/// "7" of "07th", "7e" and "7".
fn ordinal(word: &str) -> Option<&str> {
    let (digits, ending) = word.split_at(word.bytes().take_while(u8::is_ascii_digit).count());
    let is_ordinal = !digits.is_empty()
        && matches!(ending, "" | "st" | "nd" | "rd" | "th" | "e" | "er" | "re" | "ere" | "eme" | "ieme");
    is_ordinal.then(|| &digits[digits.bytes().take_while(|&digit| digit == b'0').count().min(digits.len() - 1)..])
}

impl StreetName {
    /// German writes ae, oe and ue for the umlauts, whose dots are already gone.
    fn push(&mut self, word: &str, is_type: bool) {
        let mut previous = ' ';
        for character in word.chars() {
            if character != 'e' || !matches!(previous, 'a' | 'o' | 'u') {
                self.key.push(character);
            }
            previous = character;
        }
        self.words.push((self.key.len() as u32, is_type));
    }

    fn span(&self, words: std::ops::Range<usize>) -> &str {
        let end_of = |count: usize| count.checked_sub(1).map_or(0, |last| self.words[last].0 as usize);
        &self.key[end_of(words.start)..end_of(words.end)]
    }

    /// Each word, and whether it is a type or a direction.
    pub fn words(&self) -> impl Iterator<Item = (&str, bool)> {
        (0..self.words.len()).map(|at| (self.span(at..at + 1), self.words[at].1))
    }

    /// What is left without types and directions: "pearl" of "N Pearl Street Place". Of a name that has nothing
    /// else, such as "N Park St", it is the last word but one.
    pub fn core(&self) -> &str {
        let is_telling = |&at: &usize| !self.words[at].1;
        let all = 0..self.words.len();
        match (all.clone().find(is_telling), all.clone().rfind(is_telling)) {
            (Some(first), Some(last)) => self.span(first..last + 1),
            _ => self.span(all.end.saturating_sub(2)..all.end.saturating_sub(1).max(all.end.min(1))),
        }
    }
}
