//! Makes a table of the rows of a CSV file or a worksheet, as people lay them out.

use super::{Feature, Geometry, MOST_COLUMNS, Table, Visit, too_many_columns};
use crate::convert::{is_field_column, simplified};
use crate::crs::Declared;
use crate::{Error, Reading};

/// How far down a header is looked for.
pub(super) const HEAD_ROWS: usize = 50;

/// Takes a row with its number, and says whether to go on.
pub(super) type VisitRow<'a> = dyn FnMut(u64, Vec<String>) -> Result<bool, Error> + 'a;

fn filled(cells: &[String]) -> usize {
    cells.iter().filter(|cell| !cell.trim().is_empty()).count()
}

/// Which row is the header, and how well it does: the first with the most columns that we know or that a template
/// names, and among those the first that is as wide as most.
pub(super) fn header(rows: &[Vec<String>], reading: &Reading) -> Option<(usize, (usize, usize))> {
    let named: Vec<String> = reading.set.iter().flat_map(|(_, template)| template.columns()).map(simplified).collect();
    let known = |row: &[String]| {
        let mut names: Vec<String> = row
            .iter()
            .map(|cell| simplified(cell))
            .filter(|name| is_field_column(name) || named.contains(name))
            .collect();
        names.sort();
        names.dedup();
        names.len()
    };
    let widest = rows.iter().map(|row| filled(row)).max().filter(|&widest| widest > 0)?;
    let candidates = rows.iter().enumerate().filter(|(_, row)| 2 * filled(row) > widest);
    let (first, _) = candidates.clone().next()?;
    // One cell of data that happens to read "Unit" or "Row" does not make a header.
    let best = candidates
        .map(|(at, row)| (at, known(row)))
        .filter(|&(_, known)| known > 1)
        .min_by_key(|&(at, known)| (usize::MAX - known, at));
    let at = best.map_or(first, |(at, _)| at);
    Some((at, (known(&rows[at]), filled(&rows[at]))))
}

pub(super) fn table(
    reading: &Reading,
    scan: impl Fn(&mut VisitRow<'_>) -> Result<(), Error> + 'static,
) -> Result<Table, Error> {
    let (mut numbers, mut head) = (Vec::new(), Vec::new());
    scan(&mut |number, cells| {
        if filled(&cells) > 0 {
            numbers.push(number);
            head.push(cells);
        }
        Ok(head.len() < HEAD_ROWS)
    })?;
    let found = header(&head, reading).map(|(at, _)| (numbers[at], head.swap_remove(at)));
    let (header_row, header) = found.unwrap_or_default();
    let columns: Vec<String> =
        header.iter().map(|name| name.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}').into()).collect();
    if columns.len() > MOST_COLUMNS {
        return Err(too_many_columns());
    }
    let read = Box::new(move |visit: &mut Visit<'_>| {
        scan(&mut |number, mut values| {
            // Blank rows, the header again where files were joined, and comments.
            let is_comment =
                values.first().is_some_and(|first| first.starts_with("# ")) && 2 * filled(&values) <= header.len();
            if number <= header_row || filled(&values) == 0 || values == header || is_comment {
                return Ok(true);
            }
            let is_too_wide = values.get(header.len()..).is_some_and(|beyond| filled(beyond) > 0);
            values.resize(if is_too_wide { values.len() } else { header.len() }, String::new());
            let flaw = is_too_wide.then_some("more cells than the header has");
            visit(Feature { number, values, geometry: Geometry::default(), flaw }).map(|()| true)
        })
    });
    Ok(Table { columns, crs: Declared::Unstated, is_spatial: false, has_decimal_commas: false, noun: "row", read })
}
