//! The names of counties, towns and villages.

use std::ops::Range;

use arrayvec::ArrayString;

use crate::Vocabulary;
use crate::text::{EMPTY, LONGEST, Plain, Symbol, symbol};

/// The kind on the first line of `[places]`.
const CITY: u8 = 1;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct PlaceName {
    /// The name without "County", "City of" and the like.
    pub key: Symbol,
    /// One bit for each kind of those that it had.
    pub kinds: u8,
}

impl PlaceName {
    /// "Richmond" may be the City of Richmond or Richmond County, but neither of those is the other.
    pub fn may_be(self, other: Self) -> bool {
        self.key == other.key && (self.kinds == 0 || other.kinds == 0 || self.kinds & other.kinds != 0)
    }

    pub(crate) fn is_empty(self) -> bool {
        self.key == EMPTY
    }

    pub(crate) fn is_city(self) -> bool {
        self.kinds == CITY
    }
}

impl Vocabulary {
    pub fn place(&self, value: &str) -> PlaceName {
        let plain = Plain::of(value);
        let (text, kinds) = self.place_text(&plain, 0..plain.len());
        PlaceName { key: symbol(&*text), kinds }
    }

    /// The words of a name in full and run together, and its kinds.
    #[inline]
    pub(crate) fn place_text(&self, plain: &Plain, tokens: Range<usize>) -> (ArrayString<LONGEST>, u8) {
        let (Range { mut start, mut end }, mut kinds) = (tokens, 0);
        if plain.run(start..end.min(start + 2)) == "unincorporated" {
            end = start;
        }
        if end > start + 1 && [start, end - 1].into_iter().any(|at| self.label_words.contains(plain.token(at))) {
            for (label, kind) in &self.labels {
                if label.len() < end - start && plain.has_at(start, label) {
                    (start, kinds) = (start + label.len(), kinds | kind);
                } else if label.len() < end - start && plain.has_at(end - label.len(), label) {
                    (end, kinds) = (end - label.len(), kinds | kind);
                }
            }
            // James City County is also called James City.
            if let Some((_, kind)) =
                self.labels.iter().find(|(label, _)| end > start + 1 && *label == [plain.token(end - 1)])
            {
                (end, kinds) = (end - 1, kinds | kind);
            }
        }
        let (lexicon, mut text) = (self.lexicon(0), ArrayString::new());
        for word in (start..end).map(|at| plain.token(at)) {
            let word = lexicon.meaning(word).map_or(word, |meaning| &meaning.text);
            let _ = text.try_push_str(&lexicon.without_digraphs(word));
        }
        (text, kinds)
    }
}
