//! Tells the notes and totals under a table from its rows.

use super::Plan;
use crate::options::{Kind, What, simplified};

const TOTALS: [&str; 6] = ["total", "totals", "grandtotal", "sum", "summe", "gesamt"];
const NOTES: &str = "note notes source sources updated exported printed generated prepared revised confidential draft see \
    copyright page hinweis quelle stand remarque bron fuente fonte nota";

fn filled(cells: &[String]) -> impl Iterator<Item = &str> {
    cells.iter().map(|cell| cell.trim()).filter(|cell| !cell.is_empty())
}

fn is_total(cells: &[String]) -> bool {
    let is_number = |cell: &str| cell.bytes().all(|byte| byte.is_ascii_digit() || b".,- ".contains(&byte));
    let is_called_so = filled(cells).next().is_some_and(|first| TOTALS.contains(&simplified(first).as_str()));
    is_called_so && filled(cells).skip(1).all(is_number)
}

/// Whether it is a total, or has one cell where there could be several.
pub(super) fn is_footer(cells: &[String]) -> bool {
    is_total(cells) || (cells.len() > 2 && filled(cells).count() <= 1)
}

/// No town is called so.
fn is_prose(text: &str) -> bool {
    let words: Vec<&str> = text.split_whitespace().collect();
    let has_date = text.contains(char::is_alphabetic)
        && text
            .split(|c: char| !c.is_ascii_digit())
            .any(|run| run.len() == 4 && (run.starts_with("19") || run.starts_with("20")));
    // Page Springs is a town, and "Page 2" and "See the map" are not.
    let is_announced = words.len() > 1
        && NOTES.split_whitespace().any(|word| word == simplified(words[0]))
        && (words.len() > 3 || !words[1].starts_with(char::is_uppercase));
    let is_count = words.len() > 1
        && words[0].parse::<u32>().is_ok()
        && words[1..].iter().all(|word| word.starts_with(char::is_lowercase));
    let small_words = words.iter().filter(|word| word.len() > 3 && word.starts_with(char::is_lowercase)).count();
    let is_sentence = words.len() > 9
        || (words.len() > 2
            && (text.ends_with(['.', '!']) && words[words.len() - 1].len() > 4
                || small_words > usize::from(!words.contains(&"by")) && text.starts_with(char::is_uppercase)));
    let is_marked = text.starts_with(['*', '(', '†', '#', '©']) || text.contains(": ") || text.contains(['?', '@']);
    is_marked || text.to_lowercase().starts_with("end of ") || has_date || is_announced || is_count || is_sentence
}

/// With --set, a town's name is all that a civic boundary needs, so there a lone cell is a note only if it reads as one.
pub(super) fn is_note(cells: &[String], plan: Option<&Plan>) -> bool {
    let names_place = |plan: &&Plan| {
        plan.kind == Kind::Boundaries
            && plan.missing.is_empty()
            && plan.civic_cells(cells).any(|cell| !cell.trim().is_empty())
    };
    match (plan.filter(names_place), filled(cells).collect::<Vec<_>>().as_slice()) {
        _ if is_total(cells) => cells.len() > 1,
        (Some(plan), [only]) => {
            is_prose(only) || (cells.len() > 2 && plan.get(&What::Uri, cells).is_empty() && !plan.has(&What::Server))
        }
        _ => is_footer(cells),
    }
}
