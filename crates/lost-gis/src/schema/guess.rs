//! Fills the fields that neither an option nor a standard name has: from a published layout, and then from the words
//! of the columns' names. A column is believed only if its values fit.

use lost_proto::CivicElement::{self, *};

use super::fit::{Fit, VOCABULARY, are_numbered, fit};
use super::plan::{Part, Plan};
use super::published::Layout;
use super::words::{self, Hint, Holds};
use crate::options::{Field, Kind, What, simplified};
use crate::source::{Feature, Table};

const AROUND_THE_NAME: [CivicElement; 7] = [Prm, Prd, Stp, Stps, Sts, Pod, Pom];

struct Guesser<'a> {
    plan: &'a mut Plan,
    table: &'a Table,
    sample: &'a [&'a Feature],
    /// The fields before this place in the plan were not guessed.
    first_guess: usize,
    /// Each free column with what its name suggests, the surest first.
    hints: Vec<(usize, Hint)>,
}

fn civic(element: CivicElement) -> What {
    What::Civic(element.into())
}

pub(super) fn complete(plan: &mut Plan, table: &Table, layout: Option<&Layout>, sample: &[&Feature]) {
    let first_guess = plan.fields.len();
    let mut guesser = Guesser { plan, table, sample, first_guess, hints: Vec::new() };
    layout.into_iter().for_each(|layout| guesser.take_layout(layout));
    guesser.find_hints(layout);
    for is_weak in [false, true] {
        guesser.take_hints(is_weak);
    }
    guesser.take_whole_street();
    guesser.take_whole_address();
    guesser.drop_repetitions();
    guesser.drop_lone_ends();
}

impl Guesser<'_> {
    fn values(&self, what: &What, parts: &[Part]) -> Vec<String> {
        self.sample.iter().map(|row| self.plan.fill(what, parts, &row.values).into_owned()).collect()
    }

    fn fit(&self, holds: &Holds, column: usize) -> Fit {
        fit(holds, &self.values(&civic(Rd), &[Part::Columns(vec![column])]))
    }

    /// Whether nothing fills a field yet, or only a column of a standard name that is empty.
    fn is_open(&self, field: &Field, before: usize) -> bool {
        let mut filling = self.plan.fields[..before].iter().zip(0..).filter(|((own, _), _)| {
            own.what == field.what && (own.side == field.side || own.side.is_none() || field.side.is_none())
        });
        let is_empty = |parts: &[Part]| self.values(&field.what, parts).iter().all(String::is_empty);
        field.belongs_to(self.plan.kind, self.plan.has_geometry)
            && filling.all(|((_, parts), at)| (self.plan.stated..self.first_guess).contains(&at) && is_empty(parts))
    }

    fn take_layout(&mut self, layout: &Layout) {
        for (field, template) in &layout.fields {
            let Ok(parts) = Part::all(template, self.table) else { continue };
            let is_taken =
                parts.iter().flat_map(Part::columns).any(|&column| self.plan.uses_before(column, self.plan.stated));
            if !is_taken
                && self.is_open(field, self.first_guess)
                && fit(&Holds::Field(field.what.clone()), &self.values(&field.what, &parts)) > Fit::Against
            {
                self.plan.fields.push((field.clone(), parts));
            }
        }
    }

    fn find_hints(&mut self, layout: Option<&Layout>) {
        let is_ignored = |name: &str| layout.is_some_and(|layout| layout.ignored.contains(&simplified(name)));
        let free = self.table.columns.iter().enumerate().filter(|&(at, name)| !self.plan.uses(at) && !is_ignored(name));
        let mut hints: Vec<(usize, Hint)> =
            free.flat_map(|(at, name)| words::hints(name).into_iter().map(move |hint| (at, hint))).collect();
        // A side has its own numbers and places, and no name of its own.
        let has_sides = |hint: &Hint| match &hint.holds {
            Holds::Field(What::Civic(name)) => {
                matches!(name.known(), Some(Country | A1 | A2 | A3 | A4 | A5 | Pc | Pcn))
            }
            Holds::Field(what) => what.has_sides(),
            Holds::Street | Holds::Line => false,
        };
        let needs_side = |hint: &Hint| matches!(hint.holds, Holds::Field(What::From | What::To | What::Parity));
        let is_of_house = |hint: &Hint| {
            [Hno, Hns, Hnp, Unit, Flr, Bld].iter().any(|&part| hint.holds == Holds::Field(civic(part)))
                || hint.holds == Holds::Line
        };
        hints.retain(|(_, hint)| match self.plan.kind {
            Kind::Roads => {
                if hint.side.is_some() {
                    has_sides(hint)
                } else {
                    !needs_side(hint) && !is_of_house(hint)
                }
            }
            _ => hint.side.is_none(),
        });
        // Where a parcel's own address is marked as such, or several states occur, the unmarked one is its owner's.
        let is_state = |&(column, ref hint): &(usize, Hint)| {
            hint.holds == Holds::Field(civic(A1)) && !hint.is_weak && !hint.is_of_site && self.has_many_values(column)
        };
        let standard_state = self.plan.fields[self.plan.stated..]
            .iter()
            .filter(|(field, _)| field.what == civic(A1))
            .flat_map(|(_, parts)| parts.iter().flat_map(Part::columns));
        let is_mixed =
            hints.iter().any(is_state) || standard_state.into_iter().any(|&column| self.has_many_values(column));
        let has_site = hints.iter().any(|(column, hint)| {
            let is_address = !hint.is_weak || self.fit(&hint.holds, *column) == Fit::Telling;
            hint.is_of_site && matches!(hint.holds, Holds::Line | Holds::Street) && is_address
        });
        let is_second_line = |(column, hint): &(usize, Hint)| {
            hint.holds == Holds::Line
                && !hint.is_of_site
                && !hint.is_weak
                && self.fit(&hint.holds, *column) == Fit::Telling
        };
        let has_owner = self.table.columns.iter().any(|name| words::is_of_owner(name));
        if (has_owner && (is_mixed || has_site)) || (has_site && is_mixed && hints.iter().any(is_second_line)) {
            let is_postal = |what: &What| [A1, A3, Pc, Pcn].iter().any(|&part| *what == civic(part));
            let is_municipality = |column: usize| {
                ["muni", "town", "twp"].iter().any(|word| simplified(&self.table.columns[column]).contains(word))
            };
            let is_owners = |(column, hint): &&(usize, Hint)| {
                let is_of_mail =
                    matches!(&hint.holds, Holds::Field(what) if is_postal(what)) || hint.holds == Holds::Line;
                is_of_mail
                    && !hint.is_of_site
                    && !is_municipality(*column)
                    && self.fit(&hint.holds, *column) > Fit::Against
            };
            let owners: Vec<usize> = hints.iter().filter(is_owners).map(|&(column, _)| column).collect();
            hints.retain(|(column, _)| !owners.contains(column));
            if is_mixed {
                let (stated, mut at) = (self.plan.stated, 0..);
                self.plan.fields.retain(|(field, _)| at.next() < Some(stated) || field.what != civic(A1));
                self.first_guess = self.first_guess.min(self.plan.fields.len());
            }
        }
        // A table that has the standard's columns for a street has its directions under the standard's names too.
        let is_standard = [Rd, Sts]
            .iter()
            .all(|&part| (self.plan.stated..self.first_guess).contains(&self.plan.position(&civic(part))));
        hints.retain(|(_, hint)| {
            !(is_standard
                && hint.is_weak
                && AROUND_THE_NAME.iter().any(|&part| hint.holds == Holds::Field(civic(part))))
        });
        // Where a column's name does not say on which side of the name a type stands, its values do.
        let suggests = |column: usize, part| {
            hints.iter().any(|(own, hint)| *own == column && hint.holds == Holds::Field(civic(part)))
        };
        let wrong_side = |column: usize| {
            let values = self.values(&civic(Sts), &[Part::Columns(vec![column])]);
            let leading = values.iter().filter(|value| VOCABULARY.is_leading_type(value)).count();
            (
                column,
                Holds::Field(civic(if 3 * leading > values.iter().filter(|value| !value.is_empty()).count() {
                    Sts
                } else {
                    Stp
                })),
            )
        };
        let wrong: Vec<_> = (0..self.table.columns.len())
            .filter(|&at| suggests(at, Sts) && suggests(at, Stp))
            .map(wrong_side)
            .collect();
        hints.retain(|(column, hint)| !wrong.contains(&(*column, hint.holds.clone())));
        hints.sort_by_key(|(column, hint)| (hint.is_weak, !hint.is_of_site, hint.rank, *column));
        self.hints = hints;
    }

    fn has_many_values(&self, column: usize) -> bool {
        let mut values = self.values(&civic(A1), &[Part::Columns(vec![column])]);
        values.retain(|value| !value.is_empty());
        values.iter().any(|value| !value.eq_ignore_ascii_case(&values[0]))
    }

    /// Columns that have values go before those that are empty so far.
    fn take_hints(&mut self, is_weak: bool) {
        for least in [Fit::Possible, Fit::Silent] {
            for (column, hint) in self.hints.clone().into_iter().filter(|(_, hint)| hint.is_weak == is_weak) {
                let Holds::Field(what) = &hint.holds else { continue };
                let field = Field { what: what.clone(), side: hint.side };
                if self.plan.uses(column) || !self.is_open(&field, self.plan.fields.len()) {
                    continue;
                }
                let (fit, is_of_street) =
                    (self.fit(&hint.holds, column), AROUND_THE_NAME.iter().any(|&part| *what == civic(part)));
                let has_type = || {
                    self.hints.iter().any(|(other, hint)| {
                        hint.holds == Holds::Field(civic(Sts)) && self.fit(&hint.holds, *other) == Fit::Telling
                    })
                };
                let may_be_of_number =
                    || self.hints.iter().any(|(own, hint)| *own == column && hint.holds == Holds::Field(civic(Hns)));
                let is_believed = match fit {
                    Fit::Against => false,
                    // An empty column may yet hold a direction, and routing reads it wherever it stands.
                    Fit::Silent => {
                        least == Fit::Silent
                            && (!is_weak
                                || (is_of_street && *what != civic(Stp) && *what != civic(Sts) && !may_be_of_number()))
                    }
                    Fit::Possible if *what == civic(A2) => {
                        self.hints.iter().all(|(other, hint)| *other != column || hint.holds != Holds::Field(civic(A3)))
                    }
                    Fit::Possible => !is_weak || (*what == civic(Rd) && (self.plan.kind == Kind::Roads || has_type())),
                    Fit::Telling => true,
                };
                if is_believed {
                    self.plan.fields.push((field, vec![Part::Columns(vec![column])]));
                }
            }
        }
    }

    fn best_for(&self, holds: &Holds, is_sound: impl Fn(usize) -> bool) -> Option<usize> {
        let least = |hint: &Hint| {
            if hint.is_weak || hint.holds == Holds::Line || hint.rank > 7 { Fit::Telling } else { Fit::Possible }
        };
        let fitting =
            self.hints.iter().filter(|(column, hint)| hint.holds == *holds && self.fit(holds, *column) >= least(hint));
        fitting.map(|&(column, _)| column).find(|&column| !self.plan.uses(column) && is_sound(column))
    }

    /// Takes the column of whole names if there is no other, or if the parts that were found leave words out.
    fn take_whole_street(&mut self) {
        let words = |text: &str| text.split_whitespace().count();
        let is_stated = self.plan.fields[..self.first_guess].iter().any(|(field, parts)| {
            field.what == civic(Rd)
                && (parts.is_empty() || !self.values(&field.what, parts).iter().all(String::is_empty))
        });
        let is_fuller = |column: usize| {
            let is_more = |row: &&&Feature| {
                let (address, whole) = (self.plan.civic(Some(0), &row.values), row.values[column].to_lowercase());
                let own: usize =
                    AROUND_THE_NAME.iter().chain(&[Rd]).filter_map(|&part| address.get(part)).map(words).sum();
                words(&whole) > own && whole.contains(&address.get(Rd).unwrap_or_default().to_lowercase())
            };
            let named = self.sample.iter().filter(|row| !row.values[column].trim().is_empty());
            20 * named.clone().filter(is_more).count() > named.count()
        };
        if let Some(column) = self.best_for(&Holds::Street, is_fuller).filter(|_| !is_stated) {
            self.drop_guesses(|field| {
                field.what == civic(Rd) || AROUND_THE_NAME.iter().any(|&part| field.what == civic(part))
            });
            self.plan.fields.push((Field::plain(civic(Rd)), vec![Part::Columns(vec![column])]));
        }
    }

    fn take_whole_address(&mut self) {
        let has = |guesser: &Self, element| {
            guesser.sample.iter().any(|row| guesser.plan.civic(None, &row.values).get(element).is_some())
        };
        let (has_street, has_number) = (has(self, Rd) || has(self, A6), has(self, Hno));
        let is_off = |element| {
            self.plan.fields[..self.plan.stated]
                .iter()
                .any(|(field, parts)| field.what == civic(element) && parts.is_empty())
        };
        if self.plan.kind != Kind::Addresses || (has_street && (has_number || is_off(Hno))) || is_off(Rd) {
            return;
        }
        let streets: Vec<String> =
            self.sample.iter().map(|row| self.plan.get(&civic(Rd), &row.values).into_owned()).collect();
        // Hauptstraße 12 passes for a street, but not row after row.
        if are_numbered(&streets)
            || (!self.plan.has_element(Sts)
                && fit(&Holds::Line, &streets) == Fit::Telling
                && self.first_guess <= self.plan.position(&civic(Rd)))
        {
            let at = self.plan.position(&civic(Rd));
            self.plan.line = Some(self.plan.fields.remove(at).1);
            self.first_guess -= usize::from(at < self.first_guess);
            self.plan.stated -= usize::from(at < self.plan.stated);
        } else if let Some(column) = self.best_for(&Holds::Line, |_| true) {
            self.plan.line = Some(vec![Part::Columns(vec![column])]);
            // Beside a whole address, a column called No more likely counts the rows.
            if !has_street {
                self.drop_guesses(|field| {
                    AROUND_THE_NAME.iter().chain(&[Rd, Hno]).any(|&part| field.what == civic(part))
                });
            }
        }
    }

    fn drop_guesses(&mut self, is_dropped: impl Fn(&Field) -> bool) {
        let (first, mut at) = (self.first_guess, 0..);
        self.plan.fields.retain(|(field, _)| at.next() < Some(first) || !is_dropped(field));
    }

    /// "Main St" with the type "St" beside it is not Main St St, and 12A with the suffix A is not 12AA.
    fn drop_repetitions(&mut self) {
        for (part, whole) in AROUND_THE_NAME.map(|part| (part, Rd)).into_iter().chain([(Hns, Hno), (Hnp, Hno)]) {
            let addresses = self.sample.iter().map(|row| self.plan.civic(Some(0), &row.values));
            let pairs: Vec<[String; 2]> = addresses
                .filter_map(|address| Some([address.get(part)?, address.get(whole)?].map(str::to_lowercase)))
                .collect();
            let is_repeated = |[own, all]: &&[String; 2]| match whole {
                Hno => {
                    all != own
                        && (all.ends_with(own) || all.starts_with(own))
                        && !all.bytes().all(|byte| byte.is_ascii_digit())
                }
                _ => all.contains(' ') && all.split(' ').any(|word| word == own || VOCABULARY.is_same_word(word, own)),
            };
            if 2 * pairs.iter().filter(is_repeated).count() > pairs.len() {
                // Where a name has its type, it likely has the parts of which the first rows show none.
                let is_unseen = |&other: &CivicElement| {
                    part == Sts
                        && self.sample.iter().all(|row| self.plan.civic(Some(0), &row.values).get(other).is_none())
                };
                let dropped: Vec<What> =
                    AROUND_THE_NAME.into_iter().filter(is_unseen).chain([part]).map(civic).collect();
                self.drop_guesses(|field| dropped.contains(&field.what));
            }
        }
    }

    /// With one end alone, a range would shrink to one number.
    fn drop_lone_ends(&mut self) {
        let has = |what: What, side| {
            self.plan.fields.iter().any(|(field, _)| field.what == what && field.side.is_none_or(|own| own == side))
        };
        let is_lone = [0, 1].map(|side| has(What::From, side) != has(What::To, side));
        self.drop_guesses(|field| {
            matches!(field.what, What::From | What::To) && field.side.is_some_and(|side| is_lone[side])
        });
    }
}
