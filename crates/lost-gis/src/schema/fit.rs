//! Whether the values of a column can be those of a field.

use std::sync::LazyLock;

use lost_address::Vocabulary;
use lost_proto::CivicElement::*;

use super::date::{self, Unclear};
use super::value;
use super::words::Holds;
use crate::options::{DateOrder, What};

pub(super) static VOCABULARY: LazyLock<Vocabulary> = LazyLock::new(Vocabulary::default);

/// So many of a column's values are looked at.
const LOOKED_AT: usize = 200;

/// What the values of a column say.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(super) enum Fit {
    Against,
    /// There are none.
    Silent,
    /// They could be this, and much else.
    Possible,
    /// They look like little else.
    Telling,
}

pub(super) fn fit(holds: &Holds, values: &[String]) -> Fit {
    let rows = values.len();
    let filled: Vec<&str> =
        values.iter().map(String::as_str).filter(|value| !value.is_empty() && *value != "0").collect();
    let values: Vec<&str> = filled.iter().copied().step_by(filled.len().div_ceil(LOOKED_AT).max(1)).collect();
    let share =
        |fits: &dyn Fn(&str) -> bool| values.iter().filter(|value| fits(value)).count() as f64 / values.len() as f64;
    let most = |fits: &dyn Fn(&str) -> bool| share(fits) >= 0.75;
    let of = |is_possible: bool, is_telling: bool| {
        [Fit::Against, Fit::Possible, Fit::Telling][usize::from(is_possible) * (1 + usize::from(is_telling))]
    };
    let telling = |is_so: bool| of(is_so, true);
    let is_name =
        |value: &str| value.chars().filter(|c| c.is_alphabetic()).count() > 2 * digits(value) && value.len() <= 100;
    let is_county = |value: &str| [" county", " parish"].iter().any(|word| value.to_lowercase().ends_with(word));
    let is_short = |longest: usize| most(&|value| value.chars().count() <= longest);
    let within =
        |limit: f64| most(&|value| value::coordinate(value, true, false).is_some_and(|degrees| degrees.abs() <= limit));
    let is_typed = || share(&|value| VOCABULARY.has_street_type(value)) >= 0.5;
    match holds {
        _ if values.is_empty() => Fit::Silent,
        Holds::Line => telling(
            share(&is_line) >= 0.6
                && share(&|value| value.to_uppercase().replace(['.', ' '], "").starts_with("POBOX")) < 0.2,
        ),
        Holds::Street => of(most(&is_street), is_typed()),
        Holds::Field(What::Civic(name)) => match name.known() {
            Some(Rd) => {
                of(most(&is_street) && !most(&|value| VOCABULARY.is_street_type(value) && value.len() <= 4), is_typed())
            }
            Some(Hno) => telling(most(&is_house_number)),
            Some(Hns) => {
                let is_word = |value: &str| {
                    value.len() > 1
                        && (VOCABULARY.is_street_type(value) || VOCABULARY.is_direction(value))
                        && !value.eq_ignore_ascii_case("ter")
                };
                of(
                    is_short(9) && !most(&is_word),
                    most(&|value| value.len() == 1 || value.contains('/'))
                        && !most(&|value| VOCABULARY.is_direction(value)),
                )
            }
            Some(Hnp) => of(is_short(8), false),
            Some(Sts | Stp) => {
                let is_type = |value: &str| value.len() > 1 && VOCABULARY.is_street_type(value);
                of(
                    most(&|value| is_name(value) && value.len() <= 30)
                        && !most(&|value| value.len() == 1 || VOCABULARY.is_direction(value))
                        // A road's class or surface is no part of its name. Before a name stand routes' classes too.
                        && (name.known() == Some(Stp) || share(&is_type) >= 0.4),
                    share(&is_type) >= 0.6 && !most(&|value| value.len() == 2 && VOCABULARY.is_state(value)),
                )
            }
            Some(Prd | Pod) => telling(most(&|value| VOCABULARY.is_direction(value))),
            Some(Prm | Pom | Stps) => of(most(&|value| is_name(value) && value.len() <= 25), false),
            Some(A3 | A4 | A5 | Pcn) => {
                telling(most(&|value| is_name(value) && value.len() > 2) && share(&is_county) < 0.5)
            }
            Some(A2) => of(most(&is_name), share(&is_county) >= 0.5),
            Some(A1) => of(
                most(&is_name),
                most(&|value| VOCABULARY.is_state(value))
                    && !most(&|value| VOCABULARY.is_street_type(value) && !["CT", "MT"].contains(&value)),
            ),
            Some(Country) => telling(most(&|value| value.len() == 2 && is_name(value))),
            Some(Pc) => telling(most(&|value| (3..=10).contains(&value.len()) && (2..=9).contains(&digits(value)))),
            Some(Unit | Flr | Bld) => of(is_short(24), false),
            _ => Fit::Possible,
        },
        Holds::Field(What::Lat) => telling(within(90.0)),
        Holds::Field(What::Lon) => telling(within(360.0)),
        Holds::Field(What::X | What::Y) => telling(most(&|value| value::coordinate(value, false, false).is_some())),
        Holds::Field(What::From | What::To) => telling(
            share(&|value| {
                value.starts_with('-') || value::end_of_range(value).is_some_and(|(_, number)| number < 1_000_000)
            }) >= 0.5,
        ),
        Holds::Field(What::Parity) => telling(most(&|value| value::parity(value).is_some())),
        Holds::Field(what @ (What::Effective | What::Expire)) => {
            // A spreadsheet's count of days is a date too.
            let is_serial = |value: &str| value.parse::<f64>().is_ok_and(|days| (20_000.0..80_000.0).contains(&days));
            let is_date =
                |value: &str| is_serial(value) || value.len() >= 6 && date::parse(value, None) != Err(Unclear::NoDate);
            let is_past = |value: &str| {
                date::parse(value, Some(DateOrder::MonthFirst))
                    .is_ok_and(|moment| moment.is_some_and(|moment| moment < jiff::Timestamp::now()))
            };
            // A file of nothing but expired records is more likely dated by its export.
            let has_all_expired = *what == What::Expire && filled.len() == rows && share(&is_past) == 1.0;
            telling(share(&is_date) >= 0.5 && !has_all_expired)
        }
        Holds::Field(What::Alias) => of(most(&is_street), false),
        Holds::Field(_) => Fit::Possible,
    }
}

fn digits(value: &str) -> usize {
    value.bytes().filter(u8::is_ascii_digit).count()
}

/// 12, 12A, 12 1/2, 75-07 or W148N9748, but no telephone or parcel number.
fn is_house_number(value: &str) -> bool {
    let value = value::ungrouped(value);
    let groups = value.split(|c: char| !c.is_ascii_digit()).filter(|group| !group.is_empty());
    let (count, longest) = (groups.clone().count(), groups.map(str::len).max().unwrap_or(0));
    let letters = value.chars().filter(|c| c.is_alphabetic()).count();
    (1..=if value.contains('/') { 3 } else { 2 }).contains(&count)
        && longest <= 6
        && digits(&value) <= 9
        && letters <= 4
        && !is_line(&value)
}

fn is_line(value: &str) -> bool {
    let split = VOCABULARY.split_line(value, None);
    split.get(Hno).is_some() && split.get(Rd).is_some_and(|street| street.len() > 3)
}

/// A name, or the number of a numbered street.
fn is_street(value: &str) -> bool {
    let is_numbered = || value.starts_with(|c: char| c.is_ascii_digit()) && is_line(value) && !is_on_a_grid(value);
    (value.contains(char::is_alphabetic) || value.len() <= 5) && value.len() <= 120 && !is_numbered()
}

/// Utah's "1200 South" is a street.
fn is_on_a_grid(value: &str) -> bool {
    value.split_whitespace().nth(1).is_some_and(|word| VOCABULARY.is_direction(word))
        && value.split_whitespace().count() <= 3
}

/// Whether most of the values of a street's column begin with a house number.
pub(super) fn are_numbered(values: &[String]) -> bool {
    fit(&Holds::Line, values) == Fit::Telling && fit(&Holds::Street, values) == Fit::Against
}
