//! The table that `lostd validate` writes, in which no cell is a formula.

use std::borrow::Cow;
use std::io::Write;

use anyhow::{Result, ensure};
use rust_xlsxwriter::{Workbook, Worksheet};

const MOST_WORKBOOK_ROWS: u64 = 1_048_575;

type Out<'a> = &'a mut (dyn Write + Send);

pub enum Table<'a> {
    Csv(Box<csv::Writer<Out<'a>>>),
    Xlsx(Out<'a>, Box<Worksheet>, u32),
}

impl<'a> Table<'a> {
    pub fn new(out: Out<'a>, is_workbook: bool, is_file: bool, rows: u64) -> Result<Self> {
        if is_workbook {
            ensure!(rows <= MOST_WORKBOOK_ROWS, "a workbook cannot hold {rows} rows; write a .csv file");
            return Ok(Self::Xlsx(out, Box::default(), 0));
        } else if is_file {
            // Without the mark, Excel takes UTF-8 for its own code page.
            out.write_all("\u{feff}".as_bytes())?;
        }
        Ok(Self::Csv(Box::new(csv::WriterBuilder::new().flexible(true).from_writer(out))))
    }

    pub fn row<'c>(&mut self, cells: impl Iterator<Item = &'c str>) -> Result<()> {
        match self {
            Self::Csv(writer) => writer.write_record(cells.map(|cell| as_text(cell).into_owned()))?,
            Self::Xlsx(_, sheet, row) => {
                // A cell that is written as a string is never run. One holds at most 32,767 characters.
                cells.zip(0..).try_for_each(|(cell, column)| {
                    sheet.write_string(*row, column, &cell[..cell.floor_char_boundary(32_767)]).map(drop)
                })?;
                *row += 1;
            }
        }
        Ok(())
    }

    pub fn finish(self) -> Result<()> {
        match self {
            Self::Csv(mut writer) => Ok(writer.flush()?),
            Self::Xlsx(out, sheet, _) => {
                let mut workbook = Workbook::new();
                workbook.push_worksheet(*sheet);
                Ok(out.write_all(&workbook.save_to_buffer()?)?)
            }
        }
    }
}

/// Puts an apostrophe before what a spreadsheet would run. A plain negative number is left as one.
fn as_text(cell: &str) -> Cow<'_, str> {
    let is_number = cell
        .strip_prefix('-')
        .is_some_and(|size| !size.is_empty() && size.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.'));
    let may_run = cell.starts_with(['\t', '\r', '\n'])
        || cell.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    if may_run && !is_number { format!("'{cell}").into() } else { cell.into() }
}
