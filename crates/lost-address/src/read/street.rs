//! From the tokens of a street's elements to its name.

use std::borrow::Cow;
use std::ops::Range;

use arrayvec::{ArrayString, ArrayVec};
use compact_str::CompactString;
use lost_proto::CivicElement::{self, A6, Pod, Pom, Prd, Prm, Rd, Stp, Stps, Sts};

use super::{Kind, Name};
use crate::Vocabulary;
use crate::text::{Gap, LONGEST, Plain, symbol};
use crate::vocabulary::{Lexicon, is_digits, role};

/// The parts of a street's name, in the order in which they are spoken.
pub(crate) const STREET_PARTS: [CivicElement; 8] = [Prm, Prd, Stp, Stps, Rd, Sts, Pod, Pom];

/// The tokens of a street's elements, which can be read as a whole or in part.
#[derive(Clone, Debug, Default)]
pub(crate) struct StreetText {
    pub plain: Plain,
    /// The tokens of RD.
    pub own: Range<usize>,
    /// Where STP begins and STS ends.
    pub typed: Range<usize>,
    /// The tokens that are read.
    pub tokens: Range<usize>,
}

/// A word before its place in the name is known.
#[derive(Clone)]
struct Draft<'a> {
    text: Cow<'a, str>,
    spelled: &'a str,
    roles: u8,
    kind: Kind,
    token: usize,
}

impl StreetText {
    /// RD and the elements round it, or A6 where there is no RD.
    #[inline]
    pub fn new<'a>(get: impl Fn(CivicElement) -> Option<&'a str>) -> Self {
        let (mut text, mut starts) = (Self::default(), [0; STREET_PARTS.len() + 1]);
        for (at, part) in STREET_PARTS.into_iter().enumerate() {
            let value = get(part).filter(|value| !value.is_empty()).or_else(|| (part == Rd).then(|| get(A6))?);
            value.inspect(|value| text.plain.add(value));
            starts[at + 1] = text.plain.len();
        }
        let own = if starts[4] < starts[5] { starts[4]..starts[5] } else { 0..starts[8] };
        (text.own, text.typed, text.tokens) = (own, starts[2]..starts[6], 0..starts[8]);
        text
    }

    pub fn of(whole: &str) -> Self {
        Self::new(|element| (element == Rd).then_some(whole))
    }

    pub fn is_empty(&self) -> bool {
        self.tokens.is_empty()
    }

    /// `is_type` knows the further types of the loaded data.
    pub fn name(&self, vocabulary: &Vocabulary, language: u8, is_type: &dyn Fn(&str) -> bool) -> Name {
        self.name_of(self.tokens.clone(), vocabulary, language, is_type)
    }

    pub fn name_of(
        &self,
        tokens: Range<usize>,
        vocabulary: &Vocabulary,
        language: u8,
        is_type: &dyn Fn(&str) -> bool,
    ) -> Name {
        let lexicon = vocabulary.lexicon(language);
        let mut words = Drafts::new();
        self.draft(&mut words, tokens, vocabulary, lexicon);
        self.find_class(&mut words, vocabulary, lexicon);
        let core = self.find_core(&mut words, is_type);
        let (mut name, mut spelling) = (Name::default(), ArrayString::<LONGEST>::new());
        for (at, word) in words.iter().enumerate() {
            // 1 2 is not 12, and Route 7 is not 7th.
            let is_apart = is_digits(&word.text) && name.text.ends_with(|c: char| c.is_ascii_digit());
            let mark = if is_apart {
                " "
            } else if word.kind == Kind::Class {
                "#"
            } else {
                ""
            };
            if name.text.len() + word.text.len() < usize::from(u8::MAX) {
                if !mark.is_empty() {
                    name.text.push_str(mark);
                }
                name.text.push_str(&word.text);
            }
            name.ends.push((name.text.len() as u8, word.kind));
            name.kinds |= 1 << word.kind as u8;
            name.compass |= if word.roles & (role::DIRECTION | role::MODIFIER) != 0 { compass(&word.text) } else { 0 };
            if core.contains(&at) {
                name.spelled.push_str(word.spelled);
                name.has_marks |= word.spelled.len() == 1 || is_digits(word.spelled);
                let _ = spelling.try_push_str(word.spelled).map(|()| spelling.try_push(' '));
            }
        }
        (name.key, name.spelling, name.core) =
            (symbol(&name.text), symbol(&*spelling), core.start as u8..core.end as u8);
        name.is_ascii = name.text.is_ascii() && name.spelled.is_ascii();
        name
    }

    /// The words in their longest forms, with numbers as digits.
    fn draft<'a>(
        &'a self,
        words: &mut Drafts<'a>,
        tokens: Range<usize>,
        vocabulary: &'a Vocabulary,
        lexicon: &'a Lexicon,
    ) {
        let plain = &self.plain;
        // C.so and P.zza are one word each.
        let is_contracted = tokens.len() > 2
            && plain.gap(tokens.start + 1) == Gap::Point
            && (plain.token(tokens.start).len() == 1 && plain.token(tokens.start + 1).len() > 1)
            && lexicon
                .meaning(plain.run(tokens.start..tokens.start + 2))
                .is_some_and(|word| word.roles & role::LEADING_TYPE != 0);
        for token in tokens.clone().skip(usize::from(is_contracted)).take(words.capacity() / 2) {
            let spelled =
                if is_contracted && words.is_empty() { plain.run(token - 1..token + 1) } else { plain.token(token) };
            let mut word = Draft { text: spelled.into(), spelled, roles: 0, kind: Kind::Name, token };
            let before = words.last().filter(|_| plain.gap(token) != Gap::Element);
            let is_after_name = before.is_some_and(|before| before.kind == Kind::Name && before.roles == 0);
            let is_before_name = || {
                token + 1 < tokens.end
                    && !plain.is_mark(token + 1)
                    && lexicon.meaning(plain.token(token + 1)).is_none_or(|next| next.roles & role::TYPE == 0)
            };
            // A letter is short for a type or a particle only beside a name: R Tamaris, but R Street and Avenue C.
            let meaning = lexicon.meaning(spelled).filter(|meaning| match meaning.roles {
                _ if spelled.len() > 1 => spelled != "no" || is_before_name(),
                roles if roles & role::DIRECTION != 0 => true,
                roles if roles & role::LEADING_TYPE != 0 => {
                    let is_name = |at: usize| !plain.is_mark(at) && lexicon.meaning(plain.token(at)).is_none();
                    words.is_empty()
                        && (is_before_name() || (token + 2..tokens.end).any(is_name) && plain.is_mark(token + 1))
                }
                roles if roles & role::TYPE != 0 => is_after_name && token + 1 == tokens.end,
                _ => is_before_name(),
            });
            let is_ordinal_ending = || {
                plain.gap(token) == Gap::None
                    && before.is_some()
                    && lexicon.ordinals.iter().any(|end| end == spelled)
                    && !(spelled == "e" && words.len() > 1 && lexicon.ordinals[0] != "e")
            };
            let is_number_sign = || {
                spelled == "no" && token > tokens.start && token + 1 < tokens.end && is_digits(plain.token(token + 1))
            };
            if is_digits(spelled) {
                let zeros = spelled.bytes().take_while(|&digit| digit == b'0').count().min(spelled.len() - 1);
                (word.text, word.kind) = (spelled[zeros..].into(), Kind::Identifier);
            } else if is_ordinal_ending() || is_number_sign() {
                continue;
            } else if token > tokens.start
                && meaning.is_none()
                && (spelled.len() <= 2 && token + 1 == tokens.end
                    || spelled.len() <= 3 && vocabulary.numerals.contains_key(spelled))
                && (tokens.start..token).all(|at| lexicon.is_route_word(plain.token(at)))
            {
                // County Road V is not County Road 5.
                word.kind = Kind::Identifier;
            } else if let Some(number) = vocabulary.numerals.get(spelled).filter(|_| {
                is_after_name && (spelled.len() > 1 || !is_before_name()) || spelled.len() > 1 && is_before_name()
            }) {
                (word.text, word.kind) = (number.as_str().into(), Kind::Identifier);
            } else if let Some(meaning) = meaning {
                (word.text, word.roles) = (meaning.text.as_str().into(), meaning.roles);
                if meaning.roles & role::NUMBER != 0 {
                    word.kind = Kind::Identifier;
                    if join_numbers(words, &word.text, plain.gap(token)) {
                        continue;
                    }
                } else if meaning.roles & role::DIRECTION != 0 && join_directions(words, &word.text, plain.gap(token)) {
                    continue;
                }
            } else if let Some((stem, ending)) = lexicon.split_ending(spelled) {
                let known = lexicon.meaning(stem).filter(|stem| stem.roles & role::NUMBER == 0);
                let text = known.map_or_else(|| lexicon.without_digraphs(stem), |known| known.text.as_str().into());
                words.push(Draft {
                    text,
                    roles: known.map_or(0, |known| known.roles & role::DIRECTION),
                    ..word.clone()
                });
                (word.text, word.spelled, word.roles) = (ending.into(), "", role::TYPE);
            } else {
                let is_doubled = spelled.len() == 2 && spelled.as_bytes()[0] == spelled.as_bytes()[1];
                let is_ideogram = spelled.contains(|c| matches!(c, '\u{1100}'..='\u{11ff}' | '\u{2e80}'..));
                if spelled.chars().nth(1).is_none() || is_doubled || is_ideogram {
                    word.kind = Kind::Identifier;
                } else {
                    word.text = lexicon.without_digraphs(spelled);
                }
            }
            words.push(word);
        }
    }

    /// Makes one word of all that names a numbered road's class: "US Hwy", "Co Rd", "VT Route", "US" and "Hwy" round 70.
    fn find_class<'a>(&'a self, words: &mut Drafts<'a>, vocabulary: &Vocabulary, lexicon: &'a Lexicon) {
        let is_plain_route = |word: &Draft<'_>| {
            lexicon.routes.iter().any(|(phrase, class)| class.is_empty() && *phrase == [word.spelled])
        };
        let is_road = |word: &Draft<'_>| is_plain_route(word) || word.text == "road";
        let start = words.iter().take_while(|word| word.roles & (role::DIRECTION | role::MODIFIER) != 0).count();
        let is_number = |word: &Draft<'_>| word.kind == Kind::Identifier || word.spelled.len() == 1;
        if start > 0 && start + 1 == words.len() && is_number(&words[start - 1]) && is_plain_route(&words[start]) {
            words.swap(start - 1, start);
            return self.find_class(words, vocabulary, lexicon);
        }
        let Some(first) = words.get(start).filter(|_| words[start..].iter().any(is_number)) else { return };
        let listed = lexicon.routes.iter().find(|(phrase, _)| self.plain.has_at(first.token, phrase));
        let state = || {
            let length =
                (1..=2).rev().find(|length| vocabulary.is_region(self.plain.run(first.token..first.token + length)))?;
            Some((length, "state")).filter(|_| lexicon.routes.iter().any(|(_, class)| class == "state"))
        };
        let listed = listed.map(|(phrase, class)| (phrase.len(), class.as_str()));
        let (mut number, class) =
            match listed.filter(|&(length, class)| length > 1 || !class.is_empty()).or_else(state).or(listed) {
                Some((length, class)) => {
                    (start + words[start..].iter().take_while(|word| word.token < first.token + length).count(), class)
                }
                // "70 Highway".
                None if is_number(first) && words.get(start + 1).is_some_and(is_plain_route) => (start, ""),
                None => return,
            };
        number += words[number..].iter().take_while(|word| is_road(word)).count();
        // "State St E" has no number, and neither has "Highway North".
        if !words.get(number).is_some_and(is_number) {
            return;
        }
        words[number] = Draft { kind: Kind::Identifier, roles: 0, ..words[number].clone() };
        if let Some(at) =
            (number + 1..words.len()).find(|&at| words[at].kind != Kind::Identifier).filter(|&at| is_road(&words[at]))
        {
            words.remove(at);
        }
        let class = Draft { text: class.into(), spelled: "", roles: 0, kind: Kind::Class, token: self.own.start };
        words.drain(start..number);
        words.insert(start, class);
    }

    /// Takes types, directions and modifiers off both ends, and leaves at least one word.
    fn find_core(&self, words: &mut Drafts<'_>, is_type: &dyn Fn(&str) -> bool) -> Range<usize> {
        let mut core = 0..words.len();
        let outer = |word: &Draft<'_>| match word.roles {
            roles if roles & role::DIRECTION != 0 => Some(Kind::Direction),
            roles if roles & role::MODIFIER != 0 => Some(Kind::Modifier),
            _ => None,
        };
        // What has an element of its own is what that element says.
        let is_route = words.iter().any(|word| word.kind == Kind::Class);
        let stated = |word: &Draft<'_>| match word.kind {
            _ if self.own.contains(&word.token) => None,
            Kind::Identifier | Kind::Class if is_route => None,
            _ if word.roles & role::PARTICLE != 0 => Some(Kind::Particle),
            _ if self.typed.contains(&word.token) => outer(word).or(Some(Kind::Type)),
            _ => outer(word).or(Some(Kind::Modifier)),
        };
        let mut take = |words: &mut Drafts<'_>, from_end: bool, kind: &dyn Fn(&[Draft<'_>]) -> Option<Kind>| {
            let kind = kind(Some(&words[core.clone()]).filter(|left| left.len() > 1)?)?;
            words[if from_end { core.next_back() } else { core.next() }?].kind = kind;
            Some(kind)
        };
        let is_leading = |word: &Draft<'_>| word.roles & role::LEADING_TYPE != 0;
        let mut has_type = [false; 2];
        while let Some(kind) = take(words, true, &|left| stated(left.last()?)) {
            has_type[1] |= kind == Kind::Type;
        }
        while let Some(kind) = take(words, false, &|left| stated(&left[0])) {
            has_type[0] |= kind == Kind::Type;
        }
        let last_outer = |left: &[Draft<'_>]| {
            let [rest @ .., before, last] = left else { return None };
            // The N of Avenue N is its name.
            let is_name = before.roles & role::PARTICLE != 0
                || (is_leading(before) && rest.iter().all(|word| outer(word).is_some()));
            outer(last).filter(|_| !is_name)
        };
        while !has_type[1] && take(words, true, &last_outer).is_some() {}
        if !has_type[1] {
            take(words, true, &|left| {
                let [.., before, last] = left else { return None };
                let is_one = last.roles & role::TYPE != 0 || (last.kind == Kind::Name && is_type(last.spelled));
                let is_name = before.roles & role::PARTICLE != 0 || (is_leading(before) && left.len() == 2);
                (is_one && !is_name).then_some(Kind::Type)
            });
        }
        while take(words, false, &|left| outer(&left[0])).is_some() {}
        if !has_type[0] {
            take(words, false, &|left| is_leading(&left[0]).then_some(Kind::Type));
        }
        take(words, false, &|left| (left[0].kind == Kind::Class).then_some(Kind::Class));

        let is_telling = |word: &Draft<'_>| word.roles & (role::PARTICLE | role::TITLE) == 0;
        let has_more = words[core.clone()].iter().any(is_telling);
        for word in &mut words[core.clone()] {
            word.kind = match word.roles {
                roles if has_more && roles & role::PARTICLE != 0 => Kind::Particle,
                roles if has_more && roles & role::TITLE != 0 => Kind::Title,
                _ if word.spelled.len() == 1 => Kind::Identifier,
                _ => word.kind,
            };
        }
        core
    }
}

type Drafts<'a> = ArrayVec<Draft<'a>, 34>;

/// Adds a number word to the one before it: Twenty-First, One Hundred Tenth, vingt et un, quatre-vingt.
fn join_numbers(words: &mut Drafts<'_>, text: &str, gap: Gap) -> bool {
    let has_and = words.last().is_some_and(|word| ["and", "et", "y", "e"].contains(&word.spelled));
    let Some(at) = words.len().checked_sub(1 + usize::from(has_and)).filter(|_| gap != Gap::Element) else {
        return false;
    };
    let (Ok(before), Ok(next)) = (words[at].text.parse::<u32>(), text.parse::<u32>()) else { return false };
    let sum = match (before, next) {
        _ if words[at].roles & role::NUMBER == 0 => return false,
        (1..=9, 100) | (4, 20) => before * next,
        (10.., 1..=9) if before % 10 == 0 => before + next,
        (60 | 80, 10..=19) => before + next,
        (100.., 10..=99) if before % 100 == 0 => before + next,
        _ => return false,
    };
    words.truncate(at + 1);
    words[at].text = sum.to_string().into();
    true
}

/// "N W" and "Nord-Ouest" are Northwest.
fn join_directions(words: &mut Drafts<'_>, text: &str, gap: Gap) -> bool {
    let Some(before) = words.last_mut().filter(|_| gap != Gap::Element) else { return false };
    let is_pair = ["north", "south"].contains(&&*before.text) && ["east", "west"].contains(&text);
    if is_pair {
        before.text = format!("{}{text}", before.text).into();
    }
    is_pair
}

fn compass(direction: &str) -> u8 {
    ["north", "south", "east", "west"]
        .iter()
        .zip(0..)
        .map(|(point, at)| u8::from(direction.contains(point)) << at)
        .sum()
}

impl Lexicon {
    pub(super) fn is_route_word(&self, token: &str) -> bool {
        self.routes.iter().any(|(phrase, _)| phrase.iter().any(|word| word == token))
    }

    fn split_ending<'a>(&'a self, word: &'a str) -> Option<(&'a str, &'a str)> {
        let split = |(ending, meaning): &'a (CompactString, CompactString)| {
            Some((word.strip_suffix(ending.as_str())?, meaning.as_str()))
        };
        self.endings.iter().filter_map(split).find(|(stem, _)| stem.len() > 1)
    }

    /// Mühle is written Muehle, and its dots are already gone.
    pub(super) fn without_digraphs<'a>(&self, word: &'a str) -> Cow<'a, str> {
        if self.letters.is_empty() {
            return word.into();
        }
        // One bit for each two letters in a row rules most words out without a search.
        let ends = |pair: &[u8]| 1u64 << (pair[0].wrapping_mul(11).wrapping_add(pair[1]) % 64);
        let pairs = word.as_bytes().windows(2).fold(0, |seen, pair| seen | ends(pair));
        let may_have = |pair: &str| pair.len() != 2 || pairs & ends(pair.as_bytes()) != 0;
        self.letters.iter().fold(word.into(), |word: Cow<'_, str>, (pair, letter)| {
            match may_have(pair) && word.contains(pair.as_str()) {
                true => word.replace(pair.as_str(), letter).into(),
                false => word,
            }
        })
    }
}
