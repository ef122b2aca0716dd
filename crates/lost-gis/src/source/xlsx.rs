//! Excel workbooks, a cell at a time.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx, XlsxError};

use super::Opening;
use super::grid::{self, VisitRow};
use super::table::{Content, MOST_COLUMNS, number_text, too_many_columns};
use crate::Error;

/// Hidden sheets are left out, unless one is asked for.
pub(crate) fn sheets(path: &Path, opening: &Opening<'_>) -> Result<Vec<(String, Content)>, Error> {
    let workbook = open(path)?;
    let sheets = workbook.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let mut tables = Vec::new();
    for sheet in sheets.filter(|sheet| sheet.visible == SheetVisible::Visible || opening.table.is_some()) {
        let (path, name) = (path.to_path_buf(), sheet.name.clone());
        let table = grid::table(opening, move |visit| rows(&path, &name, visit))?;
        // The blank sheets of a new workbook do not make it a file of several tables.
        tables.extend((!table.columns.is_empty()).then(|| (sheet.name.clone(), Content::Table(table))));
    }
    Ok(tables)
}

fn open(path: &Path) -> Result<Xlsx<BufReader<File>>, Error> {
    calamine::open_workbook(path).map_err(unreadable)
}

fn unreadable(cause: XlsxError) -> Error {
    Error::new(format!("it cannot be read as a workbook: {cause}")).cure("save it again as .xlsx or .csv")
}

fn rows(path: &Path, sheet: &str, visit: &mut VisitRow<'_>) -> Result<(), Error> {
    let mut workbook = open(path)?;
    let mut cells = workbook.worksheet_cells_reader(sheet).map_err(unreadable)?;
    let (mut number, mut row) = (0, Vec::new());
    while let Some(cell) = cells.next_cell().map_err(unreadable)? {
        let (line, column, text) =
            (u64::from(cell.get_position().0) + 1, cell.get_position().1 as usize, text_of(cell.get_value()));
        if line != number && !visit(std::mem::replace(&mut number, line), std::mem::take(&mut row))? {
            return Ok(());
        }
        if text.is_empty() {
            continue;
        } else if column >= MOST_COLUMNS {
            return Err(too_many_columns());
        }
        row.resize(row.len().max(column + 1), String::new());
        row[column] = text;
    }
    visit(number, row).map(drop)
}

fn text_of(value: &DataRef<'_>) -> String {
    match value {
        DataRef::Empty => String::new(),
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => number_text(*number),
        DataRef::Bool(flag) => flag.to_string(),
        DataRef::SharedString(text) => (*text).into(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => text.clone(),
        DataRef::DateTime(moment) if (0.0..3e6).contains(&moment.as_f64()) => match moment.to_ymd_hms_milli() {
            (year, month, day, 0, 0, 0, _) => format!("{year:04}-{month:02}-{day:02}"),
            (year, month, day, hour, minute, second, _) => {
                format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
            }
        },
        DataRef::DateTime(moment) => number_text(moment.as_f64()),
        DataRef::Error(_) => "#N/A".into(),
    }
}
