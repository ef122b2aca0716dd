//! Makes a table of the rows of a CSV file or a worksheet, as people lay them out.

use super::table::{Declared, Feature, Geometry, MOST_COLUMNS, Table, Visit, too_many_columns};
use super::{Opening, wkt};
use crate::Error;

/// How far down a header is looked for.
pub(super) const HEAD_ROWS: usize = 50;

/// Takes a row with its number, and says whether to go on.
pub(super) type VisitRow<'a> = dyn FnMut(u64, Vec<String>) -> Result<bool, Error> + 'a;

fn filled(cells: &[String]) -> usize {
    cells.iter().filter(|cell| !cell.trim().is_empty()).count()
}

/// Which row is the header, and how well it does: the first with the most columns that we know or that a template
/// names, and among those the first that is as wide as most.
pub(super) fn header(rows: &[Vec<String>], opening: &Opening<'_>) -> Option<(usize, (usize, usize))> {
    let known = |row: &[String]| {
        let mut names: Vec<String> =
            row.iter().filter(|cell| (opening.is_heading)(cell)).map(|cell| cell.trim().to_lowercase()).collect();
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
    opening: &Opening<'_>,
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
    let (header_row, header) = match opening.has_header {
        true => header(&head, opening).map(|(at, _)| (numbers[at], head.remove(at))).unwrap_or_default(),
        false => (0, (1..=head.iter().map(Vec::len).max().unwrap_or(0)).map(|at| at.to_string()).collect()),
    };
    let columns: Vec<String> =
        header.iter().map(|name| name.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}').into()).collect();
    if columns.len() > MOST_COLUMNS {
        return Err(too_many_columns());
    }
    let shapes = shape_column(&columns, &head);
    let (shape_at, code) = (shapes.map(|(at, _)| at), shapes.and_then(|(_, code)| code));
    let read = move |visit: &mut Visit<'_>| {
        scan(&mut |number, mut values| {
            // Blank rows, the header again where files were joined, and comments.
            let is_comment =
                values.first().is_some_and(|first| first.starts_with("# ")) && 2 * filled(&values) <= header.len();
            if number <= header_row || filled(&values) == 0 || values == header || is_comment {
                return Ok(true);
            }
            let is_too_wide = values.get(header.len()..).is_some_and(|beyond| filled(beyond) > 0);
            values.resize(if is_too_wide { values.len() } else { header.len() }, String::new());
            let shape = shape_at.map_or(Some((Geometry::default(), None)), |at| wkt::geometry(&values[at]));
            let flaw = match &shape {
                _ if is_too_wide => Some("more cells than the header has"),
                None => Some("a geometry that is damaged or curved"),
                Some((_, own)) => {
                    own.filter(|&own| Some(own) != code).map(|_| "another reference system than the first row's")
                }
            };
            visit(Feature { number, values, geometry: shape.unwrap_or_default().0, flaw }).map(|()| true)
        })
    };
    let crs = code.filter(|&code| code != 0).map_or(Declared::Unstated, |code| Declared::Name(format!("EPSG:{code}")));
    Ok(Table { crs, is_spatial: shape_at.is_some(), shape_at, ..Table::new(columns, "row", read) })
}

/// The column that holds geometries, and the EPSG code that its first one states.
fn shape_column(columns: &[String], head: &[Vec<String>]) -> Option<(usize, Option<u32>)> {
    let has_latitude = columns.iter().any(|name| ["lat", "latitude"].contains(&name.to_lowercase().as_str()));
    (0..columns.len()).find_map(|at| {
        let first = head.iter().filter_map(|row| row.get(at)).find(|cell| wkt::is_geometry(cell))?;
        let (shape, code) = wkt::geometry(first).unwrap_or_default();
        // Degrees beside a point need no reference system.
        (shape.points.is_empty() || !has_latitude).then_some((at, code))
    })
}
