//! Rules out most of a town's names by their letters, so that few have to be graded.

use crate::grade::{common_length, initial, is_consonants, slips_sought};
use crate::read::{Kind, Name, Word};

pub(crate) type Letters = [u32; 2];

/// Some letters, less as many as so many slips account for: at least one, and at most three.
#[inline(always)]
fn beyond(letters: u32, slips: u32) -> u32 {
    let without_one = |bits: u32, is_due: bool| bits & bits.wrapping_sub(is_due.into());
    without_one(without_one(without_one(letters, true), slips > 1), slips > 2)
}

/// The letters of a name, which rule most others out without a look at them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Sieve {
    /// One bit for each letter: those that its core has in any spelling, and those of all its words.
    core: u32,
    all: u32,
    /// The first letters of its words.
    initials: u32,
    /// The first letters of its core's first and last words that are no fillers, and of the core itself.
    ends: [u8; 3],
    core_length: u8,
    /// As `core` and `all`, with one bit for each two letters that stand together.
    core_pairs: u64,
    all_pairs: u64,
}

/// In either order, so that a swap undoes two pairs at most, like any other slip.
fn pairs(text: &str) -> u64 {
    let scattered = |c: char| u32::from(c).wrapping_mul(0x9E37_79B9) | 1;
    let mut letters = text.chars().map(scattered);
    let first = letters.next().unwrap_or_default();
    letters.fold((0, first), |(seen, last), next| (seen | 1 << (last.wrapping_mul(next) >> 26), next)).0
}

impl Sieve {
    pub fn of(name: &Name) -> Self {
        let bit = |c: char| if c.is_ascii_digit() { 27 + c as u8 % 5 } else { (c as u32 % 32) as u8 };
        let letters = |text: &str| text.strip_prefix(' ').unwrap_or(text).chars().fold(0, |seen, c| seen | 1 << bit(c));
        let telling = name.words(name.core()).filter(|word| !matches!(word.kind, Kind::Particle | Kind::Title));
        let core = telling.clone().fold(0, |seen, word| {
            seen | letters(if word.kind == Kind::Identifier { initial(&word) } else { word.text })
        });
        let first = |word: Word<'_>| word.text.trim_start().chars().next().map_or(0, bit);
        let ends = [telling.clone().next(), telling.clone().next_back(), name.words(name.core()).next()]
            .map(|word| word.map_or(0, first));
        let initials = name.words(0..name.len()).fold(0, |seen, word| seen | 1 << first(word));
        // Letters of a contraction did not stand together in the word, and fillers may have stood between any.
        let whole_words = telling.filter(|word| word.kind == Kind::Name && !is_consonants(word.text));
        let spelled_pairs = pairs(&name.spelled);
        Self {
            core: core & letters(&name.spelled),
            all: letters(name.run(0..name.len())) | letters(&name.spelled),
            initials,
            ends,
            core_length: name.core_length().try_into().unwrap_or(u8::MAX),
            core_pairs: whole_words.fold(0, |seen, word| seen | pairs(word.text)) & spelled_pairs,
            all_pairs: if name.has_fillers() { u64::MAX } else { pairs(name.run(0..name.len())) | spelled_pairs },
        }
    }

    /// All that [`Self::near`] needs of a record's.
    pub fn letters(&self) -> Letters {
        [self.core, self.all]
    }

    /// Which of some records' names may be this one shortened. Few are, so they are looked at eight at a time.
    #[inline]
    pub fn near(self, held: &[Letters]) -> impl Iterator<Item = usize> {
        let is_near = move |&[core, all]: &Letters| (self.core & !all) | (core & !self.all) == 0;
        let likely = held.chunks(8).enumerate().filter(move |(_, some)| match <&[Letters; 8]>::try_from(*some) {
            Ok(eight) => eight.iter().fold(false, |any, own| any | is_near(own)),
            Err(_) => true,
        });
        likely.flat_map(move |(at, some)| (8 * at..).zip(some).filter(move |(_, own)| is_near(own)).map(|(at, _)| at))
    }

    /// Which of some records' names it takes [`Self::may_be_alike`] to rule out.
    #[inline]
    pub fn not_unlike(self, held: &[Letters], leeway: usize) -> impl Iterator<Item = usize> {
        let slips = slips_sought(usize::from(self.core_length) + 1, leeway) as u32;
        let passes = move |&[core, all]: &Letters| {
            let (foreign, missing) = (self.core & !all, core & !self.all);
            (beyond(foreign, slips) | beyond(missing, slips) == 0) | (foreign == 0) | (missing == 0)
        };
        // Sixteen at once take a few vector instructions, and no branch for each.
        let (whole, rest) = held.as_chunks::<16>();
        let masks = whole.iter().map(move |some| {
            let mut bits = [0u32; 16];
            for (at, (bit, own)) in bits.iter_mut().zip(some).enumerate() {
                *bit = u32::from(passes(own)) << at;
            }
            bits.into_iter().fold(0, |mask, bit| mask | bit)
        });
        let last = rest.iter().rev().fold(0, |mask, own| mask << 1 | u32::from(passes(own)));
        masks.chain([last]).enumerate().flat_map(|(at, mask)| {
            let left = std::iter::successors(Some(mask), |mask| Some(mask & mask.wrapping_sub(1)));
            left.take_while(|&mask| mask != 0).map(move |mask| 16 * at + mask.trailing_zeros() as usize)
        })
    }

    /// By their letters: whether they may differ by slips, this may be the record's cut short, and the reverse.
    #[inline]
    fn ways(&self, held: &Self, slips: u32) -> [bool; 3] {
        let (foreign, missing) = (self.core & !held.all, held.core & !self.all);
        [
            beyond(foreign, slips) | beyond(missing, slips) == 0,
            foreign == 0 && held.initials >> self.ends[1] & 1 == 1,
            missing == 0 && (held.ends[0] == self.ends[0] || held.ends[2] == self.ends[2]),
        ]
    }

    /// Whether it may have any grade at all.
    #[inline]
    pub fn may_be_alike(&self, held: &Self, leeway: usize) -> bool {
        let slips = slips_sought(common_length(self.core_length.into(), held.core_length.into()), leeway) as u32;
        let [by_slips, as_short, as_long] = self.ways(held, slips);
        let (foreign, missing) = (self.core_pairs & !held.all_pairs, held.core_pairs & !self.all_pairs);
        (by_slips && foreign.count_ones().max(missing.count_ones()) <= 2 * slips)
            || (as_short && (foreign == 0 || self.core & !held.initials == 0))
            || (as_long && (missing == 0 || held.core & !self.initials == 0))
    }

    /// The same for the letters in any order, and so for other readings of the words too.
    pub fn has_like_letters(&self, held: &Self, slips: u32) -> bool {
        self.ways(held, slips).contains(&true)
    }

    /// Whether a record's name may hold this one's core.
    pub fn may_be_within(&self, held: &Self) -> bool {
        self.core & !held.all == 0
    }
}

#[cfg(test)]
mod tests {
    use rand::seq::IndexedRandom;
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;
    use crate::grade::grade;
    use crate::read::StreetText;
    use crate::{StreetGrade, Vocabulary};

    const WORDS: &str = "Martin Luther King Washington Massachusetts Stagecoach Maple Hill Elm Park Mühle Église Ленина \
        Third 3rd 22A Mt Mount St Saint Dr de la of the North N Old Upper Route US J Anna Lake Meadowbrook 1-2 Du Van";
    const TYPES: [&str; 8] = ["", "Road", "St", "Avenue", "Hill", "Lane Ext", "Boulevard", "Bulvrd"];

    /// One of the ways in which people change a name.
    fn change(words: &mut Vec<String>, random: &mut StdRng) {
        let at = random.random_range(0..words.len());
        let mut word: Vec<char> = words[at].chars().collect();
        let (place, letter) = (random.random_range(0..word.len()), random.random_range('a'..='z'));
        match random.random_range(0..10) {
            0 if word.len() > 1 => _ = word.remove(place),
            1 => word.insert(place, letter),
            2 => word[place] = letter,
            3 if place > 0 => word.swap(place - 1, place),
            4 => word.truncate(place + 1),
            5 => {
                word = word.iter().take(1).chain(word[1..].iter().filter(|c| !"aeiou".contains(**c))).copied().collect()
            }
            6 if words.len() > 1 => return drop(words.remove(at)),
            7 if at + 1 < words.len() => word.extend(words.remove(at + 1).chars()),
            8 => {
                word = words
                    .drain(at + 1..)
                    .fold(vec![word[0]], |all, next| all.into_iter().chain(next.chars().next()).collect())
            }
            _ => {}
        }
        words[at] = word.into_iter().collect();
    }

    #[test]
    fn a_particle_written_apart_and_a_second_number_are_let_through() {
        let vocabulary = Vocabulary::default();
        for texts in [["Du Pont Bulvrd", "Dupont Boulevard"], ["Smith 1-2 Road", "Thomas Smith 1-2 Road"]] {
            let [asked, held] = texts.map(|text| StreetText::of(text).name(&vocabulary, 0, &|_| false));
            assert_eq!(grade(&asked, &held, 0).unwrap().grade, StreetGrade::Cut);
            assert!(Sieve::of(&asked).may_be_alike(&Sieve::of(&held), 0), "{texts:?}");
        }
    }

    #[test]
    fn no_name_that_has_a_grade_is_ruled_out() {
        let (random, vocabulary) = (&mut StdRng::seed_from_u64(1), Vocabulary::default());
        let (pool, mut graded) = (WORDS.split_whitespace().collect::<Vec<_>>(), [0; StreetGrade::ALL.len()]);
        for _ in 0..20_000 {
            let mut words: Vec<String> =
                (0..random.random_range(1..4)).map(|_| pool.choose(random).unwrap().to_string()).collect();
            let mut texts = [(); 2].map(|()| {
                let text = format!("{} {}", words.join(" "), TYPES.choose(random).unwrap());
                (0..random.random_range(1..3)).for_each(|_| change(&mut words, random));
                text
            });
            texts.rotate_left(random.random_range(0..2));
            let [asked, held] = texts.each_ref().map(|text| StreetText::of(text).name(&vocabulary, 0, &|_| false));
            let leeway = random.random_range(0..2);
            let Some(likeness) = grade(&asked, &held, leeway).filter(|own| own.grade != StreetGrade::Same) else {
                continue;
            };
            let (own, other) = (Sieve::of(&asked), Sieve::of(&held));
            graded[likeness.grade as usize] += 1;
            assert!(own.may_be_alike(&other, leeway), "{texts:?} {likeness:?}");
            assert_eq!(own.not_unlike(&[other.letters(); 17], leeway).count(), 17, "{texts:?}");
        }
        assert!(graded[1..].iter().all(|&count| count > 100), "{graded:?}");
    }
}
