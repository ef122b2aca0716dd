//! The words that mean the same, from one file for each language and any that the operator adds.

use std::sync::LazyLock;

use compact_str::CompactString;
use foldhash::{HashMap, HashSet};

use crate::text::{Plain, Symbol, run_together, symbol};

macro_rules! files {
    ($($language:literal)*) => { [$(($language, include_str!(concat!($language, ".txt")))),*] };
}

/// In the order in which they count for a country that is not listed.
const LANGUAGES: [(&str, &str); 12] = files!("en" "fr" "de" "nl" "es" "it" "pt" "sv" "da" "no" "fi" "is");

/// What a word may be. Where it stands decides what it is.
pub(crate) mod role {
    pub const TYPE: u8 = 1;
    pub const LEADING_TYPE: u8 = 2;
    pub const DIRECTION: u8 = 4;
    pub const PARTICLE: u8 = 8;
    pub const TITLE: u8 = 16;
    pub const MODIFIER: u8 = 32;
    pub const NUMBER: u8 = 64;
}

const ROLES: [(&str, u8); 8] = [
    ("types", role::TYPE),
    ("leading types", role::TYPE | role::LEADING_TYPE),
    ("directions", role::DIRECTION),
    ("particles", role::PARTICLE),
    ("titles", role::TITLE),
    ("modifiers", role::MODIFIER),
    ("numbers", role::NUMBER),
    ("words", 0),
];

type Phrase = Vec<CompactString>;

#[derive(Clone, Debug, PartialEq)]
pub struct Vocabulary {
    /// The first has every language.
    lexicons: Vec<Lexicon>,
    by_country: HashMap<Symbol, u8>,
    regions: HashMap<Symbol, Symbol>,
    pub(crate) numerals: HashMap<CompactString, CompactString>,
    /// What may stand round a place's name, the longest first, with one bit for its kind.
    pub(crate) labels: Vec<(Phrase, u8)>,
    pub(crate) label_words: HashSet<CompactString>,
}

/// The words of one country's languages.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Lexicon {
    words: HashMap<CompactString, Meaning>,
    /// Each ending and the type that it stands for, the longest first.
    pub endings: Vec<(CompactString, CompactString)>,
    pub ordinals: Vec<CompactString>,
    /// Each way to name a class of roads, and the class's own name. That is empty for a road of no class.
    pub routes: Vec<(Phrase, CompactString)>,
    /// What is written for a letter that cannot be typed, and that letter without its accent.
    pub letters: Vec<(CompactString, CompactString)>,
    units: HashSet<CompactString>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Meaning {
    pub text: CompactString,
    pub roles: u8,
}

/// A line of a file.
struct Line {
    number: usize,
    section: String,
    is_first: bool,
    forms: Vec<Phrase>,
}

fn lines(file: &str) -> Vec<Line> {
    let (mut section, mut lines) = (String::new(), Vec::<Line>::new());
    for (line, number) in file.trim_start_matches('\u{feff}').lines().zip(1..) {
        let line = line.split('#').next().unwrap_or_default().trim();
        if let Some(name) = line.strip_prefix('[').and_then(|name| name.strip_suffix(']')) {
            section = name.trim().to_ascii_lowercase();
            continue;
        }
        let forms = line.split([',', ';', '\t']).map(|form| Plain::of(form).tokens().map(Into::into).collect());
        let forms: Vec<Phrase> = forms.filter(|form: &Phrase| !form.is_empty()).collect();
        if !forms.is_empty() {
            let is_first = lines.last().is_none_or(|last| last.section != section);
            lines.push(Line { number, section: section.clone(), is_first, forms });
        }
    }
    lines
}

impl Default for Vocabulary {
    fn default() -> Self {
        static BUILT_IN: LazyLock<Vocabulary> = LazyLock::new(Vocabulary::built_in);
        BUILT_IN.clone()
    }
}

impl Vocabulary {
    fn built_in() -> Self {
        let (lexicons, by_country, regions, numerals, labels, label_words) = Default::default();
        let mut built = Self { lexicons, by_country, regions, numerals, labels, label_words };
        let mut mixes: Vec<Vec<CompactString>> = vec![LANGUAGES.iter().map(|&(name, _)| name.into()).collect()];
        for line in lines(include_str!("common.txt")) {
            if line.section == "countries" {
                let mix = line.forms[1..].concat();
                let at = mixes.iter().position(|known| *known == mix).unwrap_or(mixes.len());
                mixes.extend((at == mixes.len()).then_some(mix));
                built.by_country.insert(symbol(line.forms[0].concat()), at as u8);
            } else {
                assert!(built.add(&line), "line {} of the common words is sound", line.number);
            }
        }
        let files: HashMap<&str, Vec<Line>> = LANGUAGES.iter().map(|&(name, file)| (name, lines(file))).collect();
        for mix in &mixes {
            let mut lexicon = Lexicon::default();
            for line in mix.iter().flat_map(|language| &files[language.as_str()]) {
                lexicon.add(line, false).expect("the built-in words are sound");
            }
            built.lexicons.push(lexicon);
        }
        // Where the language is not known, Lincoln does not end in a Dutch laan, nor Spring in a German Ring.
        let is_telling = |ending: &str| ending.len() > 4 || ["str", "weg", "laan", "vej", "katu"].contains(&ending);
        built.lexicons[0].endings.retain(|(ending, _)| is_telling(ending) && ending != "allen");
        built
    }

    /// Adds the tables of a file to every language. The error names the line.
    pub fn extend(&mut self, file: &str) -> Result<(), String> {
        for line in lines(file) {
            if !self.add(&line) {
                let added = self.lexicons.iter_mut().try_for_each(|lexicon| lexicon.add(&line, true));
                added.map_err(|cause| format!("line {}: {cause}", line.number))?;
            }
        }
        Ok(())
    }

    /// Takes a line that belongs to no language.
    fn add(&mut self, Line { section, forms, .. }: &Line) -> bool {
        let joined = || forms.iter().map(|form| CompactString::from(form.concat()));
        match section.as_str() {
            "regions" => {
                let known = joined().find_map(|form| self.regions.get(&symbol(form)).copied());
                let code = known.unwrap_or(symbol(forms[0].concat()));
                self.regions.extend(joined().map(|form| (symbol(form), code)));
            }
            "numerals" => self.numerals.extend(joined().skip(1).map(|form| (form, forms[0].concat().into()))),
            "places" | "labels" => {
                let taken = self.labels.iter().fold(0, |taken, (_, kind)| taken | kind);
                let known = self.labels.iter().find(|(label, _)| forms.contains(label)).map(|&(_, kind)| kind);
                let kind = known.unwrap_or(if section == "places" { taken.wrapping_add(1) } else { 0 });
                self.labels.extend(forms.iter().map(|form| (form.clone(), kind)));
                self.label_words.extend(forms.concat());
                self.labels.sort_by_key(|(label, _)| std::cmp::Reverse(label.len()));
            }
            _ => return false,
        }
        true
    }

    /// A country or a state, by its code if it has one.
    pub(crate) fn region(&self, value: &str) -> Symbol {
        let spelled = run_together(value, |text| symbol(text));
        self.regions.get(&spelled).copied().unwrap_or(spelled)
    }

    pub(crate) fn is_region(&self, words: &str) -> bool {
        self.regions.contains_key(&symbol(words))
    }

    /// The number of a country's lexicon.
    pub(crate) fn language_of(&self, country: Symbol) -> u8 {
        self.by_country.get(&country).copied().unwrap_or(0)
    }

    pub(crate) fn lexicon(&self, language: u8) -> &Lexicon {
        &self.lexicons[usize::from(language)]
    }
}

impl Lexicon {
    /// A line of the operator's overrules what is known. One of a further language does not.
    fn add(&mut self, Line { section, forms, is_first, .. }: &Line, overrules: bool) -> Result<(), String> {
        if section == "routes" {
            let known = self.routes.iter().find(|(phrase, _)| *phrase == forms[0]).map(|(_, class)| class.clone());
            let class = known.unwrap_or_else(|| if *is_first && !overrules { "" } else { &forms[0][0] }.into());
            self.routes.extend(forms.iter().map(|form| (form.clone(), class.clone())));
            self.routes.sort_by_key(|(phrase, _)| std::cmp::Reverse(phrase.len()));
            return Ok(());
        }
        // A form such as 1st is one word, though it is two tokens.
        let is_one_word = |form: &Phrase| form.windows(2).all(|pair| is_digits(&pair[0]) != is_digits(&pair[1]));
        let words: Vec<CompactString> = forms.iter().map(|form| form.concat().into()).collect();
        let pairs = words[1..].iter().map(|form| (form.clone(), words[0].clone()));
        match (section.as_str(), ROLES.iter().find(|(name, _)| name == section)) {
            ("endings" | "letters" | "ordinals" | "units", _) | (_, Some(_)) if !forms.iter().all(is_one_word) => {
                return Err(format!("[{section}] takes single words, separated by commas"));
            }
            (_, Some(&(_, roles))) => self.add_word(&words, roles, overrules),
            ("endings", _) => {
                let known = self.words.get(&words[0]).map(|meaning| meaning.text.clone());
                self.endings.extend(pairs.map(|(ending, own)| (ending, known.clone().unwrap_or(own))));
                self.endings.sort_by_key(|(ending, _)| std::cmp::Reverse(ending.len()));
            }
            ("letters", _) => {
                self.letters.extend(pairs.filter(|pair| !self.letters.contains(pair)).collect::<Vec<_>>())
            }
            ("ordinals", _) => self.ordinals.extend(words),
            ("units", _) => self.units.extend(words),
            _ => return Err("it stands under no known heading, such as [types], [words] or [endings]".into()),
        }
        Ok(())
    }

    fn add_word(&mut self, forms: &[CompactString], roles: u8, overrules: bool) {
        let known = forms[..if overrules { forms.len() } else { 1 }].iter().find_map(|form| self.words.get(form));
        let mut meaning = known.cloned().unwrap_or(Meaning { text: forms[0].clone(), roles });
        if known.is_some_and(|known| known.roles | roles != known.roles) {
            meaning.roles |= roles;
            self.words.values_mut().filter(|other| other.text == meaning.text).for_each(|other| other.roles |= roles);
        }
        for form in forms {
            if overrules || !self.words.contains_key(form) {
                self.words.insert(form.clone(), meaning.clone());
            }
        }
    }

    #[inline]
    pub fn meaning(&self, word: &str) -> Option<&Meaning> {
        self.words.get(word)
    }

    pub fn is_unit(&self, word: &str) -> bool {
        self.units.contains(word)
    }
}

pub(crate) fn is_digits(word: &str) -> bool {
    word.starts_with(|c: char| c.is_ascii_digit())
}
