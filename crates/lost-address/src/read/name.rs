//! A street's name as one run of words, each of a kind.

use std::ops::Range;

use compact_str::CompactString;
use smallvec::SmallVec;

use crate::text::Symbol;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    Name,
    /// A number, a letter or an ideogram. It is never taken to be misspelt.
    Identifier,
    /// Of a numbered road: US, State, County. It is empty for a plain Route or Highway.
    Class,
    Type,
    Direction,
    Modifier,
    Particle,
    Title,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Word<'a> {
    pub text: &'a str,
    pub kind: Kind,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Name {
    /// Of `text`. Two names are the same if their keys are.
    pub key: Symbol,
    /// The words in their longest forms, run together so that spacing does not count.
    pub(super) text: CompactString,
    pub(super) ends: SmallVec<[(u8, Kind); 8]>,
    /// The words that tell it from other streets: not its type, directions and modifiers.
    pub(super) core: Range<u8>,
    /// Those words as they were written, run together, and with their spaces.
    pub spelled: CompactString,
    pub spelling: Symbol,
    /// Whether digits or single letters are among them.
    pub has_marks: bool,
    pub is_ascii: bool,
    /// One bit for each kind of its words.
    pub(super) kinds: u8,
    /// North, south, east and west, as one bit each.
    pub compass: u8,
}

impl Name {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn core(&self) -> Range<usize> {
        self.core.start.into()..self.core.end.into()
    }

    /// In bytes, as it was written or in full, whichever is longer.
    pub fn core_length(&self) -> usize {
        self.run(self.core()).len().max(self.spelled.len())
    }

    /// Some words, with nothing between them.
    #[inline(always)]
    pub fn run(&self, words: Range<usize>) -> &str {
        let end_of = |count: usize| count.checked_sub(1).map_or(0, |last| usize::from(self.ends[last].0));
        &self.text[end_of(words.start)..end_of(words.end)]
    }

    #[inline(always)]
    pub fn word(&self, at: usize) -> Word<'_> {
        Word { text: self.run(at..at + 1), kind: self.ends[at].1 }
    }

    pub fn words(&self, words: Range<usize>) -> impl DoubleEndedIterator<Item = Word<'_>> + Clone {
        words.map(|at| self.word(at))
    }

    #[inline]
    pub fn has_fillers(&self) -> bool {
        self.has(Kind::Particle) || self.has(Kind::Title)
    }

    #[inline]
    pub fn has(&self, kind: Kind) -> bool {
        self.kinds >> kind as u8 & 1 == 1
    }
}
