//! The last step: which candidates are best, and which have a say in the route.

use smallvec::SmallVec;

use crate::choose::Further;
use crate::gather::{Area, Reach, Tie};
use crate::grade::Weight;
use crate::index::StreetRef;
use crate::number::BEYOND;
use crate::read::{Kind, Name};
use crate::validate::Sites;

macro_rules! grades {
    ($($(#[$doc:meta])* $grade:ident { $($(#[$meaning:meta])* $value:ident $name:literal,)* })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub enum $grade { $($(#[$meaning])* $value,)* }

        impl $grade {
            /// The best first.
            pub const ALL: &[Self] = &[$(Self::$value),*];

            pub fn name(self) -> &'static str {
                match self { $(Self::$value => $name,)* }
            }
        }
    )*};
}

grades! {
    /// How the words that were asked for differ from a record's.
    StreetGrade {
        /// They are equal, but for listed forms and spacing.
        Same "same",
        /// They leave out or move a type or a direction, or leave out particles.
        Shortened "shortened",
        /// They leave out leading names, a modifier or a route's class, or abbreviate.
        Cut "cut",
        /// They have another type, or a type or direction that the record lacks.
        Other "other",
        /// They differ by a slip in a name.
        Misspelt "misspelt",
    }
    /// What a street has of the number.
    NumberGrade {
        Point "point",
        Range "range",
        /// Numbers of its parity on both sides.
        Between "between",
        /// A last number near it.
        Beyond "beyond",
        None "none",
    }
    /// How a record's place fits.
    PlaceGrade {
        /// It is in the town that was named.
        Named "named",
        /// Its mail goes by that name, or by the code that was given.
        Postal "postal",
        /// It shares a postal code with that town, or a part of its name.
        Nearby "nearby",
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Grades {
    pub street: StreetGrade,
    pub number: NumberGrade,
    pub place: PlaceGrade,
}

/// A street, and those of its records that the address may be.
pub(crate) struct Candidate<'a> {
    /// The street as each layer and spelling has it.
    pub streets: SmallVec<[StreetRef<'a>; 2]>,
    /// The name by which it was found.
    pub name: &'a Name,
    pub area: Area<'a>,
    pub grades: Grades,
    pub weight: Weight,
    pub is_partial: bool,
    pub is_at_odds: bool,
    pub is_alias: bool,
    /// Whether the core of its name is written as the address has it.
    pub is_spelled_so: bool,
    /// Empty for all of the street.
    pub sites: Sites<'a>,
    /// From the number to the nearest of those.
    pub distance: u32,
    pub is_best: bool,
    pub has_say: bool,
}

pub(crate) type Candidates<'a> = SmallVec<[Candidate<'a>; 1]>;

/// The order of the fields is the order of the rules, and the least is the best.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Evidence {
    contradictions: u8,
    /// `other` and `misspelt` rank alike.
    street: StreetGrade,
    weight: Weight,
    is_at_odds: bool,
    is_partial: bool,
    number: NumberGrade,
    place: PlaceGrade,
    is_alias: bool,
}

impl<'a> Candidate<'a> {
    fn evidence(&self) -> Evidence {
        let (Grades { street, number, place }, &Self { is_partial, is_at_odds, is_alias, .. }) = (self.grades, self);
        let (street, weight) =
            (street.min(StreetGrade::Other), if street == StreetGrade::Cut { Weight::Full } else { self.weight });
        Evidence {
            contradictions: self.area.contradictions,
            street,
            weight,
            is_at_odds,
            is_partial,
            number,
            place,
            is_alias,
        }
    }

    #[inline]
    pub fn street(&self) -> StreetRef<'a> {
        self.streets[0]
    }

    pub fn is_in_town(&self) -> bool {
        self.area.tie == Tie::Town
    }

    /// The street has the number.
    #[inline]
    pub fn is_exact(&self) -> bool {
        self.grades.number <= NumberGrade::Range
    }

    /// Whether its name can be no slip for another. Frst is short for Forest, and as well a slip for First.
    pub fn is_sure(&self) -> bool {
        self.is_spelled_so || (self.is_exact() && (self.name.core().len() > 1 || self.name.has(Kind::Identifier)))
    }

    /// Whether it has a say beside the best, though it ranks behind.
    fn contests(&self, best: &Self, has_own_street: bool) -> bool {
        let (own, others) = (self.evidence(), best.evidence());
        let is_as_good = own.street == others.street && own.weight == others.weight;
        // The house may be too new for the data, and lie on the town's own street of that name.
        let may_be_new = || {
            let is_of_that_name = is_as_good || (own.street == StreetGrade::Shortened && !has_own_street);
            let is_likely =
                !best.is_exact() || self.is_exact() || (own.number != NumberGrade::None && !self.is_at_odds);
            self.is_in_town() && !best.is_in_town() && is_of_that_name && is_likely
        };
        // A street may leave a town and come back, and then the nearest number is in the next town.
        let is_nearer = || {
            is_as_good
                && self.distance < best.distance
                && (!self.is_at_odds || best.is_at_odds || best.distance > BEYOND)
        };
        // A name that had to be made out is no surer than a slip that has the number as well.
        let is_as_likely = || match self.weight {
            _ if own.street != StreetGrade::Other || (others.street < StreetGrade::Cut && best.is_sure()) => false,
            Weight::Doubt if others.street == StreetGrade::Other => true,
            Weight::Twofold => own.number < others.number,
            _ => self.grades.street == StreetGrade::Misspelt && own.number <= others.number && !is_as_good,
        };
        // Where the data names no town, one that is nearly the named one is as likely.
        let is_of_like_town = || is_as_good && best.area.tie == Tie::Open && self.area.tie == Tie::Alike;
        // A wrong type is as likely as a name cut short, or as a new house in another town.
        let has_the_number = || {
            let is_loose =
                (others.street == StreetGrade::Cut && !best.is_spelled_so) || !(best.is_exact() || best.is_in_town());
            self.grades.street == StreetGrade::Other
                && self.is_exact()
                && self.is_in_town()
                && !self.is_at_odds
                && is_loose
        };
        own.contradictions <= others.contradictions
            && (may_be_new() || has_the_number() || is_nearer() || is_as_likely() || is_of_like_town())
    }
}

/// Sorts the candidates, and marks the best and those that have a say.
pub(crate) fn rank(candidates: &mut Candidates<'_>, further: &Further<'_>) {
    if let [only] = &mut candidates[..]
        && only.sites.len() <= 1
    {
        (only.is_best, only.has_say) = (true, true);
        return;
    }
    candidates.sort_by_key(|candidate| {
        (candidate.evidence(), candidate.grades.street, candidate.distance, candidate.name.key)
    });
    let Some(first) = candidates.first().map(Candidate::evidence) else { return };
    for at in 0..candidates.len() {
        let (own, key) = (candidates[at].evidence(), candidates[at].street().name().key);
        // No guess rests on another: among names that were guessed, the number chooses only within each.
        let is_guess = first.street == StreetGrade::Other
            && own
                < Evidence {
                    is_at_odds: true,
                    is_partial: true,
                    number: NumberGrade::None,
                    place: PlaceGrade::Nearby,
                    is_alias: true,
                    ..first
                };
        let best_of_name = || candidates.iter().find(|other| other.street().name().key == key).map(Candidate::evidence);
        candidates[at].is_best =
            own == first || (is_guess && own.is_at_odds == first.is_at_odds && best_of_name() == Some(own));
    }
    further.choose(candidates);
    let has_own_street = candidates
        .iter()
        .any(|own| own.is_in_town() && own.grades.street == StreetGrade::Same && own.area.contradictions == 0);
    for at in 0..candidates.len() {
        let own = &candidates[at];
        let is_passed_over = !own.is_best && own.evidence() == first;
        candidates[at].has_say = own.is_best
            || !is_passed_over && candidates.iter().any(|best| best.is_best && own.contests(best, has_own_street));
    }
}

/// Whether every record of the named place has a say too.
pub(crate) fn has_town_a_say(candidates: &[Candidate<'_>], reach: &Reach<'_>) -> bool {
    let is_weak = |best: &Candidate<'_>| {
        best.grades.number >= NumberGrade::Beyond
            || best.area.tie == Tie::County && best.grades.place == PlaceGrade::Nearby
    };
    let is_lacking = !candidates.iter().any(|candidate| candidate.is_in_town() && candidate.has_say);
    match candidates.first() {
        None => reach.is_whole,
        Some(best) => is_lacking && is_weak(best) && (reach.has_town() || best.area.tie == Tie::County),
    }
}
