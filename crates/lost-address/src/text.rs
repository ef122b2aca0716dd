//! The two forms in which text is compared: the strict one of validation, and the plain words of routing.

use std::hash::BuildHasher;

use arrayvec::{ArrayString, ArrayVec};
use foldhash::quality::FixedState;
use lost_proto::{CivicElement, CivicName};
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

/// A text, by a hash of 64 bits, so that segments that were built apart need no common dictionary.
pub type Symbol = u64;
pub(crate) const EMPTY: Symbol = 0;

/// The bytes of a value that routing reads. The rest is set aside.
pub(crate) const LONGEST: usize = 240;
/// Validation compares a longer value as it is, but for ASCII case.
const LONGEST_FOLDED: usize = 1024;

#[inline]
pub(crate) fn symbol(text: impl AsRef<[u8]>) -> Symbol {
    if text.as_ref().is_empty() { EMPTY } else { FixedState::with_seed(5222).hash_one(text.as_ref()) | 1 }
}

/// The form for validation: without regard to case, spacing or Unicode normalisation.
pub fn exact(name: &CivicName, value: &str) -> Symbol {
    exact_of(name.known(), value)
}

/// The value is an XML token.
#[inline]
pub(crate) fn exact_of(element: Option<CivicElement>, value: &str) -> Symbol {
    // NENA's versions 1 and 2 write this where version 3 leaves the town out.
    if element == Some(CivicElement::A3) && value.eq_ignore_ascii_case("unincorporated") {
        return EMPTY;
    }
    // A buffer of a fixed size is checked and folded in a few instructions.
    let mut short = [0; 32];
    let Some(start) = short.get_mut(..value.len()) else {
        return symbol(if value.is_ascii() { value.to_ascii_lowercase() } else { folded(value) });
    };
    start.copy_from_slice(value.as_bytes());
    short.make_ascii_lowercase();
    if short.iter().fold(0, |all, byte| all | byte) < 0x80 {
        symbol(&short[..value.len()])
    } else {
        symbol(folded(value))
    }
}

#[cold]
pub(crate) fn folded(value: &str) -> String {
    if value.len() > LONGEST_FOLDED {
        return value.to_ascii_lowercase();
    }
    // Through upper case, so that ß meets SS.
    let cased = spaced(value).nfkd().flat_map(char::to_lowercase).flat_map(char::to_uppercase);
    let cased: String = cased.flat_map(char::to_lowercase).nfc().collect();
    // A word processor curls apostrophes and lengthens dashes.
    let cased = cased.replace(['’', '‘'], "'").replace(['‐', '–', '—'], "-").replace('⁄', "/");
    cased.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// With a space before each fraction, or 535½ would decompose into 5351/2.
fn spaced(value: &str) -> impl Iterator<Item = char> {
    value.chars().flat_map(|c| matches!(c, '¼'..='¾' | '⅐'..='⅞').then_some(' ').into_iter().chain([c]))
}

/// Gives `read` all the tokens of a value, with nothing between them.
#[inline]
pub(crate) fn run_together<T>(value: &str, read: impl FnOnce(&str) -> T) -> T {
    match ArrayString::<16>::from(value) {
        Ok(mut short) if value.bytes().all(|byte| byte.is_ascii_alphanumeric()) => {
            short.make_ascii_lowercase();
            read(&short)
        }
        _ => read(Plain::of(value).run(0..usize::MAX)),
    }
}

/// Text as tokens in lower case and without accents. A token is all digits or has none.
#[derive(Clone, Debug, Default)]
pub(crate) struct Plain {
    text: ArrayString<LONGEST>,
    /// Where each token ends, and what stood before it.
    ends: ArrayVec<(u8, Gap), 24>,
}

/// What stands before a token. Of several marks, the one listed last counts.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) enum Gap {
    /// Nothing, as in 22A.
    None,
    Space,
    Point,
    Dash,
    Slash,
    Hash,
    /// It begins an element.
    Element,
}

impl Plain {
    #[inline]
    pub fn of(value: &str) -> Self {
        let mut plain = Self::default();
        plain.add(value);
        plain
    }

    /// Appends an element's tokens, as far as there is room.
    pub fn add(&mut self, value: &str) {
        let value = &value[..value.floor_char_boundary(2 * LONGEST)];
        let mut gap = Some(Gap::Element);
        if value.is_ascii() {
            let mut rest = value;
            while let Some(first) = rest.bytes().next() {
                self.push(first.to_ascii_lowercase().into(), &mut gap);
                // The rest of a word goes in at once.
                let is_alike = |byte: &u8| {
                    byte.is_ascii_alphabetic() && first.is_ascii_alphabetic()
                        || byte.is_ascii_digit() && first.is_ascii_digit()
                };
                let length = rest.bytes().skip(1).take_while(is_alike).count().min(self.text.remaining_capacity());
                if let Some(last) = self.ends.last_mut().filter(|_| length > 0) {
                    self.text.push_str(&rest[1..=length]);
                    self.text[usize::from(last.0)..].make_ascii_lowercase();
                    last.0 = self.text.len() as u8;
                }
                rest = &rest[1 + length..];
            }
            return;
        }
        // The marks of other scripts are vowels and consonants, not accents.
        let is_accent = |c: &char| matches!(c, '\u{300}'..='\u{36f}' | '\u{591}'..='\u{5bd}' | '\u{64b}'..='\u{652}');
        let (value, letters) = (with_digits(value), |c: char| match c {
            'ß' => Some("ss"),
            'æ' => Some("ae"),
            'œ' => Some("oe"),
            'ø' => Some("o"),
            'ł' => Some("l"),
            'ð' | 'đ' => Some("d"),
            'þ' => Some("th"),
            'ı' => Some("i"),
            'º' | 'ª' => Some(" "),
            _ => None,
        });
        for c in spaced(&value).flat_map(char::to_lowercase) {
            match letters(c) {
                Some(letters) => letters.chars().for_each(|c| self.push(c, &mut gap)),
                None => {
                    c.nfkd().filter(|c| !is_accent(c)).flat_map(char::to_lowercase).for_each(|c| self.push(c, &mut gap))
                }
            }
        }
    }

    #[inline]
    fn push(&mut self, c: char, gap: &mut Option<Gap>) {
        let mark = match c {
            'a'..='z' | '0'..='9' => None,
            // The Romance article is a word of its own. O'Brien and Mary's are one word each.
            '\'' | '’' | '‘' | '`' | 'ʻ' => match self.last() {
                Some("l" | "d" | "dell" | "sant") => Some(Gap::Space),
                _ => return,
            },
            // Swedish S:t.
            ':' if self.last() == Some("s") => return,
            '.' => Some(Gap::Point),
            '-' | '‐'..='—' | '−' => Some(Gap::Dash),
            '/' | '⁄' => Some(Gap::Slash),
            '#' => Some(Gap::Hash),
            _ if !c.is_ascii() && (c.is_alphanumeric() || is_combining_mark(c)) => None,
            _ => Some(Gap::Space),
        };
        if let Some(mark) = mark {
            *gap = gap.filter(|&gap| gap > mark).or(Some(mark));
            return;
        }
        let was_digit = self.text.as_bytes().last().is_some_and(u8::is_ascii_digit);
        let gap = gap.take().or((was_digit != c.is_ascii_digit()).then_some(Gap::None));
        if (gap.is_some() || self.ends.is_empty()) && self.ends.is_full() || self.text.try_push(c).is_err() {
            // Nothing more fits, not even as the end of the last token.
            while self.text.try_push(' ').is_ok() {}
            return;
        }
        let end = self.text.len() as u8;
        match (gap, self.ends.last_mut()) {
            (None, Some(last)) => last.0 = end,
            (gap, _) => self.ends.push((end, gap.unwrap_or(Gap::Element))),
        }
    }

    fn last(&self) -> Option<&str> {
        self.len().checked_sub(1).map(|at| self.token(at))
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// Empty past the end.
    #[inline]
    pub fn token(&self, at: usize) -> &str {
        self.run(at..at + 1)
    }

    /// Some tokens, with nothing between them.
    #[inline]
    pub fn run(&self, tokens: std::ops::Range<usize>) -> &str {
        let end_of = |count: usize| count.min(self.len()).checked_sub(1).map_or(0, |at| usize::from(self.ends[at].0));
        &self.text[end_of(tokens.start)..end_of(tokens.end)]
    }

    pub fn tokens(&self) -> impl Iterator<Item = &str> + Clone {
        (0..self.len()).map(|at| self.token(at))
    }

    pub fn gap(&self, at: usize) -> Gap {
        self.ends.get(at).map_or(Gap::Element, |&(_, gap)| gap)
    }

    pub fn number(&self, at: usize) -> Option<u32> {
        self.token(at).parse().ok().filter(|&number| number != u32::MAX)
    }

    /// Whether a token is a number or one letter.
    pub fn is_mark(&self, at: usize) -> bool {
        self.token(at).len() == 1 || self.token(at).starts_with(|c: char| c.is_ascii_digit())
    }

    /// Whether these words stand at `at`.
    pub fn has_at(&self, at: usize, words: &[impl AsRef<str>]) -> bool {
        words.iter().zip(at..).all(|(word, at)| word.as_ref() == self.token(at))
    }
}

/// Japanese numbers the blocks of a town in either kind of numeral: 二丁目 is 2丁目. Elsewhere they are parts of names.
fn with_digits(value: &str) -> String {
    let (mut out, mut run, mut number) = (String::new(), String::new(), 0u32);
    for c in value.chars() {
        match "一二三四五六七八九十".chars().position(|numeral| numeral == c) {
            Some(9) => number = number.max(1).saturating_mul(10),
            Some(digit) => number = number.saturating_add(digit as u32 + 1),
            None => {
                let is_counted = !run.is_empty() && "丁条番号線".contains(c);
                out += &if is_counted { number.to_string() } else { run };
                out.push(c);
                (run, number) = (String::new(), 0);
                continue;
            }
        }
        run.push(c);
    }
    out + &run
}

/// Whether at most `allowed` slips turn one text into the other. A slip drops, adds, replaces or swaps a letter.
pub(crate) fn is_within(a: &str, b: &str, allowed: usize) -> bool {
    fn within<T: PartialEq>(a: &[T], b: &[T], allowed: usize) -> bool {
        if a.len().abs_diff(b.len()) > allowed {
            return false;
        }
        let same = a.iter().zip(b).take_while(|(a, b)| a == b).count();
        let (a, b) = (&a[same..], &b[same..]);
        let same = a.iter().rev().zip(b.iter().rev()).take_while(|(a, b)| a == b).count();
        let (a, b) = (&a[..a.len() - same], &b[..b.len() - same]);
        if a.len().max(b.len()) <= allowed {
            return true;
        }
        let is_swap = a.len() > 1 && b.len() > 1 && a[0] == b[1] && a[1] == b[0];
        // What is left differs at both ends, so one slip would have to be all of it.
        if allowed <= 1 {
            return allowed == 1 && is_swap && a.len().max(b.len()) == 2;
        }
        let steps = [(1, 1), (1, 0), (0, 1), (2, 2)];
        steps[..3 + usize::from(is_swap)].iter().any(|&(x, y)| within(&a[x..], &b[y..], allowed - 1))
    }
    match a.is_ascii() && b.is_ascii() {
        true => within(a.as_bytes(), b.as_bytes(), allowed),
        false => within(&a.chars().collect::<Vec<_>>(), &b.chars().collect::<Vec<_>>(), allowed),
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;

    #[test]
    fn text_becomes_plain_tokens() {
        for (text, tokens) in [
            ("Rue de l’Église", "rue de l eglise"),
            ("O'Brien HWY.", "obrien hwy"),
            ("535½", "535 1 2"),
            ("W148N9748", "w 148 n 9748"),
            ("STRAẞE ２６", "strasse 26"),
            ("旭町二十三丁目", "旭町 23 丁目"),
            ("三田", "三田"),
        ] {
            assert_eq!(Plain::of(text).tokens().collect::<Vec<_>>().join(" "), tokens);
        }
    }

    #[test]
    fn slips_are_counted_as_strsim_counts_them() {
        let random = &mut StdRng::seed_from_u64(1);
        let mut word = || (0..random.random_range(0..7)).map(|_| ['a', 'b', 'é'][random.random_range(0..3)]).collect();
        for _ in 0..20_000 {
            let (a, b): (String, String) = (word(), word());
            for allowed in 0..3 {
                assert_eq!(is_within(&a, &b, allowed), strsim::osa_distance(&a, &b) <= allowed, "{a} {b}");
            }
        }
    }
}
