//! What people write beside a street's name in the same element: a house number, a unit or a floor.

use std::ops::Range;

use super::StreetText;
use crate::text::Gap;
use crate::vocabulary::{Lexicon, is_digits, role};

impl StreetText {
    /// Where a unit or a floor begins: "Apt 4", "2nd floor", and if `by_sign` then "#4" too.
    pub fn unit_start(&self, lexicon: &Lexicon, by_sign: bool) -> Option<usize> {
        let plain = &self.plain;
        let is_route_word = |at: usize| lexicon.is_route_word(plain.token(at));
        (self.tokens.start + 1..self.tokens.end).find(|&at| {
            let is_ordinal =
                plain.gap(at + 1) == Gap::None && lexicon.ordinals.iter().any(|end| end == plain.token(at + 1));
            let label = at + 1 + usize::from(is_ordinal);
            let is_floor = is_digits(plain.token(at)) && is_ordinal && label + 1 == self.tokens.end;
            // "Lot 4 Road" and "Flat E" may be names.
            let is_labelled = lexicon.is_unit(plain.token(at))
                && at + 1 < self.tokens.end
                && plain.is_mark(at + 1)
                && (plain.is_mark(self.tokens.end - 1) || lexicon.meaning(plain.token(self.tokens.end - 1)).is_none())
                && (is_digits(plain.token(at + 1)) || lexicon.meaning(plain.token(at)).is_none());
            // The number of "County Road #12" is no unit.
            let is_route = || (self.tokens.start..at).all(|at| is_route_word(at) || plain.token(at).len() == 2);
            let is_signed = by_sign && plain.gap(at) == Gap::Hash && !is_route();
            // "Oak St rear", and "Calle Mayor s/n" for a house with no number.
            let is_bare = || match self.tokens.end - at {
                1 => {
                    lexicon.is_unit(plain.token(at))
                        && lexicon.meaning(plain.token(at)).is_none()
                        && lexicon.meaning(plain.token(at - 1)).is_some_and(|word| word.roles & role::TYPE != 0)
                }
                2 => plain.run(at..at + 2) == "sn" && plain.gap(at + 1) == Gap::Slash,
                _ => false,
            };
            is_labelled
                || is_signed
                || (by_sign && at > self.tokens.start + 1 && is_bare())
                || (is_floor && lexicon.is_unit(plain.token(label)))
        })
    }

    /// The tokens of a house number that stands before the name, if one may.
    pub fn leading_number(&self, lexicon: &Lexicon) -> Option<Range<usize>> {
        let (plain, start) = (&self.plain, self.tokens.start);
        let is_attached = |at: usize| match plain.gap(at) {
            Gap::None => true,
            Gap::Dash | Gap::Slash | Gap::Point => plain.is_mark(at),
            _ => {
                is_digits(plain.token(at)) && plain.gap(at + 1) == Gap::Slash
                    || ["bis", "ter"].contains(&plain.token(at))
            }
        };
        let end = (start + 1..self.tokens.end).find(|&at| !is_attached(at))?;
        let is_ordinal = end == start + 2
            && plain.gap(start + 1) == Gap::None
            && lexicon.ordinals.iter().any(|ending| ending == plain.token(start + 1));
        let is_number = is_digits(plain.token(start))
            || (end > start + 1
                && plain.is_mark(start)
                && plain.gap(start + 1) == Gap::None
                && plain.token(start) != "i");
        // "10 Street" is a name, and "10 North Street" an address.
        let is_lone_type = end + 1 == self.tokens.end
            && lexicon.meaning(plain.token(end)).is_some_and(|word| word.roles & role::TYPE != 0);
        (is_number && !is_ordinal && !is_lone_type).then_some(start..end)
    }

    /// The same after the name, as in Hauptstraße 12a.
    pub fn trailing_number(&self, lexicon: &Lexicon) -> Option<Range<usize>> {
        let (plain, Range { start, end }) = (&self.plain, self.tokens.clone());
        let marks = (start..end).rev().take_while(|&at| plain.is_mark(at) || ["bis", "ter"].contains(&plain.token(at)));
        let first = marks
            .filter(|&at| is_digits(plain.token(at)) && plain.gap(at) != Gap::None)
            .last()
            .filter(|&at| at > start)?;
        // "Route 7" and "Calle 1" are names.
        let is_route = lexicon
            .routes
            .iter()
            .any(|(phrase, _)| first >= phrase.len() && plain.has_at(first - phrase.len(), phrase));
        let is_lone_type =
            first == start + 1 && lexicon.meaning(plain.token(start)).is_some_and(|word| word.roles & role::TYPE != 0);
        let label = plain.token(first - 1);
        let is_labelled =
            first > start + 1 && ["n", "no", "nr", "num"].contains(&label) && lexicon.meaning(label).is_none();
        (!is_route && !is_lone_type).then_some(first - usize::from(is_labelled)..end)
    }

    /// Some tokens as they might be written in an element of their own.
    pub fn written(&self, tokens: Range<usize>) -> String {
        let gap = |at: usize| match self.plain.gap(at) {
            _ if at == tokens.start => "",
            Gap::None => "",
            Gap::Point => ".",
            Gap::Dash => "-",
            Gap::Slash => "/",
            _ => " ",
        };
        tokens.clone().flat_map(|at| [gap(at), self.plain.token(at)]).collect()
    }
}
