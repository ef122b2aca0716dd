//! House numbers, which may have several readings. The records decide among them.

use std::ops::Range;

use arrayvec::{ArrayString, ArrayVec};

use crate::Vocabulary;
use crate::text::{EMPTY, Gap, LONGEST, Plain, Symbol, symbol};
use crate::vocabulary::role;

pub const NO_NUMBER: u32 = u32::MAX;

/// The digits that a house number begins with, and the rest.
#[inline]
pub fn split_number(text: &str) -> (u32, &str) {
    let (digits, rest) = text.split_at(text.bytes().take_while(u8::is_ascii_digit).count());
    digits.parse().ok().filter(|&number| number != NO_NUMBER).map_or((NO_NUMBER, text), |number| (number, rest))
}

/// Agencies write -1 or -9 for a site that has no number.
pub fn is_placeholder(number: &str) -> bool {
    number.starts_with('-') && number.parse::<i64>().is_ok()
}

/// HNP, HNO and HNS together.
#[derive(Clone, Debug, Default)]
pub(crate) struct HouseNumber {
    /// The first is how a record is indexed. There is none if there is no text.
    pub readings: ArrayVec<Reading, 4>,
    /// A unit that was written with the number.
    pub unit: Symbol,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Reading {
    pub prefix: Symbol,
    pub number: u32,
    pub suffix: Symbol,
    pub fit: Fit,
}

/// What a record must have besides the number, for a reading to account for all that was written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Fit {
    /// No other prefix. This is the only likely reading.
    Plain,
    /// The suffix, or a unit of that name. Otherwise the reading is partial: 75 of 75-07.
    Suffix,
    /// The prefix, or a unit of that name. Otherwise the reading is partial: 123 of 4-123.
    Prefix,
    /// Both prefix and suffix, or the reading does not count.
    Whole,
    /// Two numbers run together, as 1214 for 12-14. Where the street has the parts too, they have a say.
    Joined,
    /// As `Suffix`, but the next number is no neighbour: Hawaii's 47-100 and 48-100 are in different zones.
    Zone,
}

/// Some tokens of a number or a unit, without leading zeros or ordinal endings.
pub(super) fn marks(vocabulary: &Vocabulary, plain: &Plain, tokens: Range<usize>) -> Symbol {
    let (lexicon, mut text) = (vocabulary.lexicon(0), ArrayString::<{ 2 * LONGEST }>::new());
    for at in tokens.start..tokens.end.min(plain.len()) {
        let token = plain.token(at);
        let is_ordinal = plain.gap(at) == Gap::None && ["st", "nd", "rd", "th"].contains(&token);
        let meaning = lexicon.meaning(token).filter(|meaning| meaning.roles & (role::DIRECTION | role::NUMBER) != 0);
        let word = match meaning {
            _ if is_ordinal => continue,
            _ if token == "5" && plain.gap(at) == Gap::Point && at == tokens.start => "1 2",
            Some(meaning) if token != "o" => &meaning.text,
            _ => &token[token.bytes().take_while(|&digit| digit == b'0').count().min(token.len() - 1)..],
        };
        let _ = text.try_push_str(word).map(|()| text.try_push(' '));
    }
    symbol(text.trim_end())
}

fn digits(number: u32) -> Symbol {
    symbol(itoa::Buffer::new().format(number))
}

impl HouseNumber {
    pub fn read(vocabulary: &Vocabulary, [prefix, number, suffix]: [&str; 3]) -> Self {
        let (mut read, number) = (Self::default(), if is_placeholder(number) { "" } else { number });
        if let ((plain, ""), "", "") = (split_number(number), prefix, suffix) {
            if plain != NO_NUMBER {
                read.add(EMPTY, plain, EMPTY, Fit::Plain);
                read.add_split(plain);
            }
            return read;
        }
        let (lexicon, mut plain) = (vocabulary.lexicon(0), Plain::of(prefix));
        let own = plain.len();
        plain.add(number);
        let own_end = plain.len();
        plain.add(suffix);
        let (mut start, mut end) = (0, plain.len());
        // A unit stands after the number, or before it as in "Apt 4, 12".
        if let Some(at) = (own..end.saturating_sub(1)).find(|&at| lexicon.is_unit(plain.token(at))) {
            let unit = if at == 0 { 1..(end - 1).max(2) } else { at + 1..end };
            read.unit = marks(vocabulary, &plain, unit.clone());
            (start, end) = if at == 0 { (unit.end, end) } else { (0, at) };
        } else if let Some(at) = (own + 1..end).find(|&at| plain.gap(at) == Gap::Hash) {
            (read.unit, end) = (marks(vocabulary, &plain, at..end), at);
        }
        start += usize::from(own == 0 && end > start + 1 && ["no", "nr", "num"].contains(&plain.token(start)));
        let value = |at: usize| {
            let word =
                || lexicon.meaning(plain.token(at)).filter(|word| word.roles & role::NUMBER != 0)?.text.parse().ok();
            plain.number(at).or_else(word).filter(|_| at < end)
        };
        let part = |tokens: Range<usize>| marks(vocabulary, &plain, tokens);
        let mut numbers = (own.max(start)..own_end.min(end)).filter_map(|at| Some((at, value(at)?)));
        let Some((mut at, mut first)) = numbers.next() else {
            if end > start {
                read.add(EMPTY, NO_NUMBER, part(start..end), Fit::Whole);
            }
            return read;
        };
        // In Wisconsin's W148N9748 the last number counts along the street.
        if at > start
            && plain.token(at + 1).len() == 1
            && let Some(second) = value(at + 2).filter(|_| at + 2 < own_end)
        {
            (at, first) = (at + 2, second);
        }
        // Twenty-One.
        if plain.number(at).or(plain.number(at + 1)).is_none()
            && let Some(ones @ 1..=9) = value(at + 1).filter(|_| first % 10 == 0)
        {
            read.add(part(start..at), first + ones, part(at + 2..end), Fit::Plain);
            return read;
        }
        // In U3/45 and Shop 3/45 the first number is the unit's.
        if at > start
            && plain.gap(at + 1) == Gap::Slash
            && let Some(house) = value(at + 1).filter(|&house| house >= 10 || house > first)
        {
            read.unit = part(at..at + 1);
            read.add(EMPTY, house, part(at + 2..end), Fit::Plain);
            return read;
        }
        let is_fraction = plain.gap(at + 2) == Gap::Slash && value(at + 1) < value(at + 2) && value(at + 2) <= Some(8);
        // The second number of 3A/45 stands behind a letter.
        let next = at + 1 + usize::from(value(at + 1).is_none() && plain.gap(at + 2) == Gap::Slash);
        let is_pair = at == start && next < own_end && !is_fraction && plain.gap(next) != Gap::Point;
        let (before, after) = (part(start..at), part(at + 1..end));
        match value(next).filter(|_| is_pair) {
            Some(second) => {
                let (gap, written, rest) = (plain.gap(next), plain.token(next), part(next + 1..end));
                read.add(
                    EMPTY,
                    first,
                    after,
                    if gap == Gap::Dash && written.len() == 3 { Fit::Zone } else { Fit::Suffix },
                );
                // A unit is seldom numbered higher than its house, but a floor or a second door is numbered low.
                let fit = if second < 10 && first > second { Fit::Whole } else { Fit::Prefix };
                read.add(if next == at + 1 { digits(first) } else { part(at..next) }, second, rest, fit);
                let joined = if written.starts_with('0') { Fit::Whole } else { Fit::Joined };
                match (written.len(), gap) {
                    _ if first >= 1000 => {}
                    (2, Gap::Dash | Gap::Space) => read.add(EMPTY, 100 * first + second, rest, joined),
                    (3, Gap::Space) => read.add(EMPTY, 1000 * first + second, rest, joined),
                    _ => {}
                }
            }
            None => {
                read.add(before, first, after, Fit::Plain);
                if let Some(block) = value(start).filter(|_| at == start + 1) {
                    read.add(EMPTY, block, part(at..end), Fit::Whole);
                }
            }
        }
        read
    }

    fn add(&mut self, prefix: Symbol, number: u32, suffix: Symbol, fit: Fit) {
        self.readings.push(Reading { prefix, number, suffix, fit });
    }

    /// In Queens, 7507 is 75-07 without its hyphen.
    fn add_split(&mut self, number: u32) {
        if (100..100_000).contains(&number) {
            self.add(EMPTY, number / 100, digits(number % 100), Fit::Whole);
            self.add(digits(number / 100), number % 100, EMPTY, Fit::Whole);
        }
    }

    pub fn first(&self) -> Reading {
        self.readings.first().copied().unwrap_or(Reading {
            prefix: EMPTY,
            number: NO_NUMBER,
            suffix: EMPTY,
            fit: Fit::Plain,
        })
    }
}
