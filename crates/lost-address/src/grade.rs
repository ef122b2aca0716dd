//! The third step, for the street: how one name differs from another.

use std::ops::Range;

use arrayvec::ArrayVec;

use crate::StreetGrade::{self, *};
use crate::read::{Kind, Name, Word};
use crate::text::{is_within, symbol};

/// How a name that was asked for fits a record's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Likeness {
    pub grade: StreetGrade,
    pub weight: Weight,
}

/// How far a likeness can be trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Weight {
    Full,
    /// A word was taken for the beginning of a longer one, which only a number can bear out.
    WithNumber,
    /// It takes two slips, one and a word left out, or two wrong words round the name.
    Twofold,
    /// Too little to route by, as Elm for Elk. It only casts doubt on another guess.
    Doubt,
}

impl From<StreetGrade> for Likeness {
    fn from(grade: StreetGrade) -> Self {
        Self { grade, weight: Weight::Full }
    }
}

/// How many slips a name of this length may have.
fn slips_allowed(length: usize) -> usize {
    usize::from(length >= 4) + usize::from(length >= 9)
}

/// Where none is allowed, one still casts doubt.
pub(crate) fn slips_sought(length: usize, leeway: usize) -> usize {
    (leeway + slips_allowed(length)).max(1)
}

/// The length that counts for two names: the shorter's, unless it may be the other with a letter dropped.
pub(crate) fn common_length(one: usize, other: usize) -> usize {
    if one.abs_diff(other) <= 1 { one.max(other) } else { one.min(other) }
}

/// The rules in their order. `leeway` allows that many more slips than routing does.
pub(crate) fn grade(asked: &Name, held: &Name, leeway: usize) -> Option<Likeness> {
    let mut own = Parts::new();
    add_parts(asked, &mut own);
    grade_up_to(Misspelt, &own, held, leeway)
}

/// The same for the parts of a name, and a caller that has no use for a grade past `worst`.
pub(crate) fn grade_up_to(worst: StreetGrade, own: &Parts<'_>, held: &Name, leeway: usize) -> Option<Likeness> {
    let asked = own[0].name;
    if asked.key == held.key {
        return Some(Same.into());
    }
    if asked.len() == 0 || held.len() == 0 || is_opposite(asked.compass & !held.compass, held.compass & !asked.compass)
    {
        return None;
    }
    if grid_line(asked).is_some_and(|own| grid_line(held).is_some_and(|others| own != others)) {
        return None;
    }
    let mut others = Parts::new();
    add_parts(held, &mut others);
    let pairs = || own.iter().flat_map(|a| others.iter().map(move |b| (a, b)));
    let has_fillers = asked.has_fillers() || held.has_fillers();
    let equal = pairs().filter(|(a, b)| has_fillers || a.text == b.text).filter_map(|(a, b)| {
        let grade = a.equals(b)?.max(outside(a, b)?);
        let is_added = |word: &Word<'_>| word.kind != Kind::Particle && b.outer().all(|other| other.text != word.text);
        let is_twofold = grade == Other && a.outer().filter(is_added).count() > 1;
        Some(Likeness { grade, weight: if is_twofold { Weight::Twofold } else { Weight::Full } })
    });
    let equal = equal.min();
    if worst < Cut || equal.is_some_and(|equal| equal.grade <= Cut) {
        return equal;
    }
    let cut = pairs().filter_map(|(a, b)| {
        let weight = a.cut_from(b)?;
        outside(a, b).filter(|&grade| grade <= Cut).map(|_| Likeness { grade: Cut, weight })
    });
    let slips = || {
        let length = common_length(asked.core_length(), held.core_length());
        let most = slips_sought(length, leeway);
        // In bytes, of which a letter may have several.
        let reach = if asked.is_ascii && held.is_ascii { most } else { 2 + leeway };
        let slip = |a: &Part<'_>, b: &Part<'_>, texts @ [x, y]: [&str; 2]| {
            (x.len().abs_diff(y.len()) <= reach && is_within(x, y, most)).then(|| slip(a, b, texts, length, leeway))?
        };
        let by_forms = pairs().filter_map(|(a, b)| slip(a, b, [a.text, b.text]));
        // Mq Auburn is nearer to Mt Auburn than to Mount Auburn, and Thrid is like Third but not like 3.
        let by_spelling = slip(&own[0], &others[0], [&asked.spelled, &held.spelled]);
        by_forms.chain(by_spelling).min().map(|weight| Likeness { grade: Misspelt, weight })
    };
    [cut.min(), equal, slips()].into_iter().flatten().min_by_key(|likeness| (likeness.weight, likeness.grade))
}

/// In a grid, the direction behind a number is part of the name: East 300 South crosses South 300 East.
fn grid_line(name: &Name) -> Option<&str> {
    let end = name.core().end;
    let is_grid = end < name.len() && !name.has(Kind::Type) && is_number(&name.word(end - 1));
    is_grid.then(|| name.word(end)).filter(|word| word.kind == Kind::Direction).map(|word| word.text)
}

fn is_opposite(asked: u8, held: u8) -> bool {
    ((asked & 0b0101) << 1 | (asked & 0b1010) >> 1) & held != 0
}

/// Some words of a name, which are compared with those of another.
pub(crate) struct Part<'a> {
    name: &'a Name,
    inner: Range<usize>,
    text: &'a str,
}

/// The core, and then the core with its neighbours: Hill is the type of "Maple Hill", and part of "Maple Hill Road".
#[inline]
pub(crate) fn add_parts<'a>(name: &'a Name, parts: &mut Parts<'a>) {
    let core = name.core();
    for start in (if name.has(Kind::Class) { core.start } else { core.start.saturating_sub(2) }..=core.start).rev() {
        for end in core.end..=name.len().min(core.end + 2) {
            parts.push(Part { name, inner: start..end, text: name.run(start..end) });
        }
    }
}

pub(crate) type Parts<'a> = ArrayVec<Part<'a>, 9>;

/// Two names that are `same` or `shortened` have one of these in common.
pub(crate) fn forms(name: &Name, mut visit: impl FnMut(u32)) {
    let mut parts = Parts::new();
    add_parts(name, &mut parts);
    visit(name.key as u32);
    for part in &parts {
        visit(symbol(part.text) as u32);
        if name.has(Kind::Particle) {
            visit(symbol(part.without(&[Kind::Particle]).map(|word| word.text).collect::<String>()) as u32);
        }
    }
}
type Words<'a> = ArrayVec<Word<'a>, 34>;

impl<'a> Part<'a> {
    fn without(&self, kinds: &[Kind]) -> impl DoubleEndedIterator<Item = Word<'a>> + Clone {
        self.name.words(self.inner.clone()).filter(move |word| !kinds.contains(&word.kind))
    }

    fn identifiers(&self) -> impl Iterator<Item = &'a str> {
        self.name.words(self.inner.clone()).filter(|word| word.kind == Kind::Identifier).map(|word| word.text)
    }

    fn outer(&self) -> impl Iterator<Item = Word<'a>> + Clone {
        self.name.words(0..self.inner.start).chain(self.name.words(self.inner.end..self.name.len()))
    }

    /// Equal but for particles, or but for titles too.
    #[inline]
    fn equals(&self, other: &Self) -> Option<StreetGrade> {
        let is_equal_without = |kinds: &[Kind]| {
            let letters = |word: Word<'a>| word.text.bytes();
            self.without(kinds).flat_map(letters).eq(other.without(kinds).flat_map(letters))
        };
        let has = |kind| self.name.has(kind) || other.name.has(kind);
        if self.text == other.text || has(Kind::Particle) && is_equal_without(&[Kind::Particle]) {
            return Some(Shortened);
        }
        (has(Kind::Title) && is_equal_without(&[Kind::Title, Kind::Particle])).then_some(Cut)
    }

    /// Whether it is the other with leading names left out, or with words abbreviated.
    #[inline(always)]
    fn cut_from(&self, whole: &Self) -> Option<Weight> {
        let (own, others) = (self.name.core(), whole.name.core());
        let has_type = [self.inner.end > own.end, whole.inner.end > others.end];
        if self.inner.start < own.start || whole.inner.start < others.start || has_type == [true; 2] {
            return None;
        }
        if has_type[1] && own.len() < 2 {
            return None;
        }
        let (last, held) = (self.name.word(self.inner.end - 1), whole.name.word(whole.inner.end - 1));
        let starts_alike = |a: &str, b: &str| a.as_bytes().first() == b.as_bytes().first();
        if has_type[1] {
            // A type may be garbled, as in "Willow Steet", but cannot stand for a name.
            let is_rest_equal = self.name.run(own.start..own.end - 1) == whole.name.run(others);
            return (is_rest_equal
                && last.kind == Kind::Name
                && held.kind == Kind::Type
                && is_garbled(last.text, held.text))
            .then_some(Weight::Full);
        }
        let has_titles = self.name.has(Kind::Title) || whole.name.has(Kind::Title);
        if !(has_titles || starts_alike(last.text, held.text) || starts_alike(self.text, whole.text))
            || self.name.has(Kind::Class)
            || whole.name.has(Kind::Class)
        {
            return None;
        }
        let are_brief = |part: &Self, names: &Self| {
            let first = part.name.word(part.inner.start);
            names.inner.len() > 1
                && (first.kind == Kind::Identifier || first.text.chars().nth(names.inner.len()).is_none())
        };
        let may_be_initials = are_brief(self, whole) || are_brief(whole, self);
        let ends_alike = last.text == held.text || abbreviates(last.text, held.text);
        (ends_alike || may_be_initials || self.name.has_fillers() || whole.name.has_fillers())
            .then(|| self.by_words(whole))?
    }

    fn by_words(&self, whole: &Self) -> Option<Weight> {
        let (mut short, mut long) = (Words::new(), Words::new());
        short.extend(self.without(&[Kind::Particle, Kind::Title]));
        long.extend(whole.without(&[Kind::Particle, Kind::Title]));
        if are_initials(&short, &long) || are_initials(&long, &short) {
            return Some(Weight::Full);
        }
        aligned(&short, &long).filter(|_| short.iter().any(|word| word.kind == Kind::Name))
    }
}

/// What a slip between two texts counts for, if the words round their parts allow it. `length` is that of the names.
fn slip(asked: &Part<'_>, held: &Part<'_>, [a, b]: [&str; 2], length: usize, leeway: usize) -> Option<Weight> {
    let allowed = leeway + slips_allowed(length);
    // A number or a letter that was written as one is never taken for another.
    let is_spelled_out =
        || asked.identifiers().next().is_none() && b.len() >= 5 && b.is_ascii() && !held.name.has_marks;
    if !asked.identifiers().eq(held.identifiers()) && !is_spelled_out() {
        return None;
    }
    let is_whole = asked.outer().eq(held.outer());
    let is_short = is_whole || outside(asked, held).is_some_and(|grade| grade == Shortened || leeway > 0);
    // Park and Mark are two names more often than one is a slip for the other.
    let starts_alike = length > 4 || leeway > 0 || a.chars().next() == b.chars().next();
    match () {
        () if allowed == 0 || !starts_alike => is_whole.then_some(Weight::Doubt),
        () if is_whole && is_within(a, b, 1) => Some(Weight::Full),
        () => is_short.then_some(Weight::Twofold),
    }
}

fn is_number(word: &Word<'_>) -> bool {
    word.text.trim_start().starts_with(|c: char| c.is_ascii_digit())
}

/// A letter that stands alone may have been read as a direction.
pub(crate) fn initial<'a>(word: &Word<'a>) -> &'a str {
    &word.text[..word.text.ceil_char_boundary(1)]
}

/// MLK, or J F K.
fn are_initials(initials: &[Word<'_>], names: &[Word<'_>]) -> bool {
    let letters =
        initials.iter().flat_map(|word| if word.kind == Kind::Identifier { initial(word) } else { word.text }.chars());
    let is_telling = names.len() > 2 || (names.len() == 2 && initials.len() == 2);
    is_telling && letters.eq(names.iter().flat_map(|word| initial(word).chars())) && !names.iter().any(is_number)
}

/// Matches words from the last one back. Names and initials before a matched word may be left out, and numbers not.
fn aligned(short: &[Word<'_>], long: &[Word<'_>]) -> Option<Weight> {
    let (mut rest, mut weight) = (long, Weight::Full);
    for (at, word) in short.iter().rev().enumerate() {
        let is_initial = |other: &Word<'_>| {
            at > 0
                && word.kind == Kind::Identifier
                && !is_number(word)
                && other.kind == Kind::Name
                && other.text.starts_with(initial(word))
        };
        let is_short_for = |other: &Word<'_>| {
            word.kind == Kind::Name && other.kind == Kind::Name && abbreviates(word.text, other.text)
        };
        let found =
            rest.iter().rposition(|other| other.text == word.text || is_initial(other) || is_short_for(other))?;
        if (at == 0 && found + 1 < rest.len()) || rest[found + 1..].iter().any(is_number) {
            return None;
        }
        weight = if is_short_for(&rest[found]) { Weight::WithNumber } else { weight };
        rest = &rest[..found];
    }
    (!rest.iter().any(is_number)).then_some(weight)
}

/// Mass for Massachusetts, or Wshngtn for Washington. One letter less is a slip.
fn abbreviates(short: &str, long: &str) -> bool {
    short.len() >= 3
        && short.len() + 2 <= long.len()
        && (long.starts_with(short) || (is_consonants(short) && is_contraction(short, long)))
}

pub(crate) fn is_consonants(word: &str) -> bool {
    word.len() >= 4 && !word.bytes().skip(1).any(|byte| matches!(byte, b'a' | b'e' | b'i' | b'o' | b'u' | b'y'))
}

fn is_contraction(short: &str, long: &str) -> bool {
    let mut letters = long.chars();
    short.chars().next() == long.chars().next() && short.chars().all(|c| letters.any(|other| other == c))
}

/// Pde for Parade, or Steet for Street.
fn is_garbled(word: &str, kind: &str) -> bool {
    is_contraction(word, kind) || (kind.len() >= 4 && is_within(word, kind, 1))
}

/// Grades the types, directions and modifiers round two equal cores.
fn outside(asked: &Part<'_>, held: &Part<'_>) -> Option<StreetGrade> {
    // Whether there is a class, and whether it is more than Route or Highway.
    let class = |part: &Part<'_>| part.outer().find(|word| word.kind == Kind::Class).map(|word| word.text.len() > 1);
    let has_type = |part: &Part<'_>| part.outer().any(|word| word.kind == Kind::Type);
    let mut grade = match (class(asked), class(held)) {
        // Route 7 is not 7th Street.
        (Some(_), None) if has_type(held) => return None,
        (None, Some(_)) if has_type(asked) => return None,
        _ => Shortened,
    };
    let is_in = |word: Word<'_>, part: &Part<'_>| part.outer().any(|other| other.text == word.text);
    let is_plural_of = |a: Word<'_>, b: Word<'_>| a.text.strip_suffix('s') == Some(b.text);
    for added in asked.outer().filter(|&word| !is_in(word, held)) {
        grade = grade.max(match added.kind {
            Kind::Particle => Shortened,
            // US 7 is not County Road 7.
            Kind::Class if class(asked) == Some(true) && class(held) == Some(true) => return None,
            Kind::Class => Cut,
            // Lower Plain Road is not Upper Plain Road.
            Kind::Modifier if held.outer().any(|word| word.kind == Kind::Modifier && !is_in(word, asked)) => {
                return None;
            }
            Kind::Type if held.outer().any(|word| is_plural_of(word, added) || is_plural_of(added, word)) => Cut,
            _ => Other,
        });
    }
    let is_cut = held.outer().any(|word| matches!(word.kind, Kind::Modifier | Kind::Class) && !is_in(word, asked));
    Some(grade.max(if is_cut { Cut } else { Shortened }))
}
