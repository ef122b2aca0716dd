//! An address in one line, as a table may have it in one column.

use lost_proto::CivicAddress;
use lost_proto::CivicElement::{A1, A3, Hno, Pc, Rd, Unit};

use super::StreetText;
use crate::Vocabulary;
use crate::text::{Plain, exact_of};
use crate::vocabulary::role;

impl Vocabulary {
    /// Whether a value is one street type, such as Rd or Calle.
    pub fn is_street_type(&self, value: &str) -> bool {
        self.has_role(value, role::TYPE)
    }

    /// Whether a type is one that stands before the name, as Calle does and Avenue need not.
    pub fn is_leading_type(&self, value: &str) -> bool {
        let (plain, english) = (Plain::of(value), self.lexicon(self.language_of(self.region("GB"))));
        self.has_role(value, role::LEADING_TYPE)
            && (english.meaning(plain.token(0)).is_none() || ["rue", "via"].contains(&plain.token(0)))
    }

    pub fn is_direction(&self, value: &str) -> bool {
        self.has_role(value, role::DIRECTION)
    }

    /// Whether a value is the name or the code of a state or a country.
    pub fn is_state(&self, value: &str) -> bool {
        let plain = Plain::of(value);
        self.is_region(plain.run(0..plain.len()))
    }

    /// Whether a street's name has a type or a route's class in it, as few other names do.
    pub fn has_street_type(&self, name: &str) -> bool {
        let name = StreetText::of(name).name(self, 0, &|_| false);
        name.has(super::Kind::Type) || name.has(super::Kind::Class)
    }

    /// Whether two words are forms of one, as St and Street are.
    pub fn is_same_word(&self, one: &str, other: &str) -> bool {
        let meaning = |word: &str| self.lexicon(0).meaning(Plain::of(word).token(0)).map(|meaning| &meaning.text);
        meaning(one).is_some() && meaning(one) == meaning(other)
    }

    fn has_role(&self, value: &str, role: u8) -> bool {
        let plain = Plain::of(value);
        self.lexicon(0).meaning(plain.run(0..plain.len())).is_some_and(|meaning| meaning.roles & role != 0)
    }

    /// Splits "162 N Clark St Apt 4, Chicago, IL 60601" or "Hauptstraße 12a, 80331 München" into elements, spelled as
    /// they were. `town` is the address's town, if that is known otherwise. The street's name stays whole.
    pub fn split_line(&self, line: &str, town: Option<&str>) -> CivicAddress {
        let mut address = CivicAddress::new();
        let mut parts: Vec<Vec<&str>> = line
            .split(',')
            .map(|part| part.split_whitespace().collect())
            .filter(|part: &Vec<_>| !part.is_empty())
            .collect();
        // "12, rue Haute" and "Calle Mayor, 12".
        let is_number = |part: &Vec<&str>| {
            part.len() <= 2
                && part[0].len() <= 4
                && part[0].starts_with(|c: char| c.is_ascii_digit())
                && part[1..].iter().all(|word| word.len() <= 3)
        };
        if parts.len() > 1
            && is_number(&parts[0]) != is_number(&parts[1])
            && !(is_number(&parts[1]) && parts[0][0].starts_with(|c: char| c.is_ascii_digit()))
        {
            let second = parts.remove(1);
            parts[0].extend(second);
        }
        let Some(mut street) = parts.first().cloned() else { return address };
        for part in &mut parts[1..] {
            let has_place = self.take_state_and_code(part, &mut address, 0);
            match part.first().map(|first| {
                first.starts_with('#')
                    || self.lexicon(0).is_unit(Plain::of(first).token(0))
                        && part.len() == 2
                        && Plain::of(part[1]).is_mark(0)
            }) {
                Some(true) if !has_place => address.set(Unit, &part.join(" ")),
                Some(_) if address.get(A3).is_none() => address.set(A3, &part.join(" ")),
                _ => {}
            }
        }
        if parts.len() == 1 {
            self.take_town(&mut street, town, &mut address);
        }
        self.split_street(&street, &mut address);
        address
    }

    /// Takes a postal code off either end and a state off the last, leaving at least `kept` words.
    fn take_state_and_code(&self, words: &mut Vec<&str>, address: &mut CivicAddress, kept: usize) -> bool {
        let before = words.len();
        let is_code = |word: &str| {
            matches!(word.len(), 5 | 10)
                && word.bytes().all(|byte| byte.is_ascii_digit() || byte == b'-')
                && !word[..5].contains('-')
        };
        let is_half = |word: &str| {
            word.len() == 3
                && word.bytes().any(|byte| byte.is_ascii_digit())
                && word.bytes().any(|byte| byte.is_ascii_uppercase())
        };
        match words[..] {
            [.., last] if words.len() > kept && is_code(last) => address.set(Pc, words.pop().unwrap_or_default()),
            [.., one, other] if words.len() > kept + 1 && is_half(one) && is_half(other) => {
                address.set(Pc, &words.split_off(before - 2).join(" "))
            }
            [first, _, ..] if kept == 0 && first.len() >= 4 && first.starts_with(|c: char| c.is_ascii_digit()) => {
                address.set(Pc, words.remove(0))
            }
            _ => {}
        }
        // Without commas, only a code shows that CT is no court and NE no direction.
        let has_town = address.get(A3).is_some();
        let is_state = |word: &&str| {
            self.is_state(word)
                && if kept == 0 {
                    word.len() == 2 || has_town
                } else {
                    word.len() == 2 && address.get(Pc).is_some() && words.len() > kept + 1
                }
        };
        if let Some(state) = words.last().copied().filter(is_state) {
            words.pop();
            if address.get(A1).is_none() {
                address.set(A1, state);
            }
        }
        words.len() < before
    }

    /// With no comma, a town is what follows the street's type and comes before a state or a code.
    fn take_town(&self, words: &mut Vec<&str>, town: Option<&str>, address: &mut CivicAddress) {
        let is_numbered = words[0].starts_with(|c: char| c.is_ascii_digit());
        let has_place = is_numbered && self.take_state_and_code(words, address, 3);
        let length = town.map_or(0, |town| town.split_whitespace().count());
        let is_known = |&start: &usize| {
            start >= 2
                && length > 0
                && town.is_some_and(|town| exact_of(None, town) == exact_of(None, &words[start..].join(" ")))
        };
        let after_type = || {
            // St, Ave and Rd are surer than the Park of Oak Park.
            let ends = || (2..words.len().saturating_sub(1)).filter(|&at| self.is_street_type(words[at]));
            let end = ends()
                .find(|&at| {
                    words[at].len() <= 3
                        || ["street", "avenue", "road", "drive", "blvd"].contains(&words[at].to_lowercase().as_str())
                })
                .or(ends().next())?;
            Some(
                end + 1
                    + usize::from(
                        end + 2 < words.len() && words[end + 1].len() <= 2 && self.is_direction(words[end + 1]),
                    ),
            )
        };
        let known = words
            .len()
            .checked_sub(length)
            .filter(is_known)
            .filter(|&start| has_place || self.is_street_type(words[start - 1]) && start > 2);
        if let Some(start) = known.or_else(|| has_place.then(after_type).flatten()) {
            let is_unit =
                |&at: &usize| words[at].starts_with('#') || self.lexicon(0).is_unit(Plain::of(words[at]).token(0));
            let unit = if known.is_some() || !is_unit(&start) {
                0
            } else if words[start].len() > 1 && words[start].starts_with('#') {
                1
            } else {
                2
            };
            let town = words.split_off((start + unit).min(words.len())).join(" ");
            if !town.is_empty() {
                address.set(A3, &town);
            }
        }
    }

    fn split_street(&self, words: &[&str], address: &mut CivicAddress) {
        let (lexicon, mut text) = (self.lexicon(0), StreetText::of(&words.join(" ")));
        // How many words it takes to have so many tokens.
        let words_of = |tokens: usize| {
            (0..words.len()).find(|&count| Plain::of(&words[..count].join(" ")).len() >= tokens).unwrap_or(words.len())
        };
        text.tokens.end = text.unit_start(lexicon, true).unwrap_or(text.tokens.end);
        let mut street = 0..if text.tokens.end < text.plain.len() { words_of(text.tokens.end) } else { words.len() };
        let mut set = |element, words: &[&str]| {
            if !words.is_empty() {
                address.set(element, &words.join(" "));
            }
        };
        set(Unit, &words[street.end..]);
        if let Some(number) = text.leading_number(lexicon) {
            street.start = words_of(number.end).min(street.end);
            set(Hno, &words[..street.start]);
        } else if let Some(number) = text.trailing_number(lexicon) {
            let end = std::mem::replace(&mut street.end, words_of(number.start));
            set(Hno, &words[street.end.min(end)..end]);
        }
        set(Rd, &words[street]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_is_split_as_it_is_spelled() {
        for (line, town, elements) in [
            ("162 N CLARK ST", None, "RD=N CLARK ST, HNO=162"),
            ("535 1/2 St. Mary's Ct Apt 4B", None, "RD=St. Mary's Ct, HNO=535 1/2, UNIT=Apt 4B"),
            ("75-07 31st Ave #2", None, "RD=31st Ave, HNO=75-07, UNIT=#2"),
            ("W148N9748 Elm Dr", None, "RD=Elm Dr, HNO=W148N9748"),
            (
                "12 Main St, Suite 4, Oak Park, IL 60301-1234",
                None,
                "A1=IL, A3=Oak Park, RD=Main St, HNO=12, PC=60301-1234, UNIT=Suite 4",
            ),
            ("12 Lake St NE Oak Park IL 60301", None, "A1=IL, A3=Oak Park, RD=Lake St NE, HNO=12, PC=60301"),
            ("2127 BROADWAY OAKLAND 94612", Some("Oakland"), "A3=OAKLAND, RD=BROADWAY, HNO=2127, PC=94612"),
            ("12 Old Chester", Some("Chester"), "RD=Old Chester, HNO=12"),
            ("12 King St, Brantford, ON N3T 1A1", None, "A1=ON, A3=Brantford, RD=King St, HNO=12, PC=N3T 1A1"),
            ("Hauptstraße 12a, 80331 München", None, "A3=München, RD=Hauptstraße, HNO=12a, PC=80331"),
            ("12 bis, rue Haute", None, "RD=rue Haute, HNO=12 bis"),
            ("Calle Mayor, 12", None, "RD=Calle Mayor, HNO=12"),
            ("100 County Road 12", None, "RD=County Road 12, HNO=100"),
            ("Route 7", None, "RD=Route 7"),
            ("5th Street", None, "RD=5th Street"),
            (" , ", None, ""),
        ] {
            assert_eq!(Vocabulary::default().split_line(line, town).to_string(), elements, "{line}");
        }
    }
}
