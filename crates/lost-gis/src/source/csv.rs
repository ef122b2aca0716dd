//! Text tables, with commas, semicolons, tabs or bars between the cells.

use std::io::{self, BufRead, Read};

use super::Opening;
use super::charset::Text;
use super::grid::{self, HEAD_ROWS};
use super::table::{Content, Table};
use crate::Error;

const SEPARATORS: [u8; 4] = *b",;\t|";

pub(crate) fn open(text: Text, opening: &Opening<'_>) -> Result<Content, Error> {
    let head = text.head()?;
    let fitness = |&separator: &u8| {
        let rows: Vec<Vec<String>> =
            rows(head.as_bytes(), separator).take(HEAD_ROWS).flatten().map(|(_, cells)| cells).collect();
        grid::header(&rows, opening).map(|(_, fitness)| fitness)
    };
    // Excel states it in a first line of its own.
    let stated = head.strip_prefix("sep=").and_then(|rest| rest.bytes().next());
    let separator = stated.or(SEPARATORS.into_iter().rev().max_by_key(fitness)).unwrap_or(b',');
    let table = grid::table(opening, move |visit| {
        for row in rows(text.reader()?, separator) {
            let (line, cells) = row?;
            if !visit(line, cells)? {
                break;
            }
        }
        Ok(())
    })?;
    Ok(Content::Table(Table { noun: "line", has_decimal_commas: separator == b';', ..table }))
}

fn rows(text: impl BufRead, separator: u8) -> impl Iterator<Item = Result<(u64, Vec<String>), Error>> {
    let tidy = Tidy { text, separator, previous: b'\n', state: State::Start };
    let reader = csv::ReaderBuilder::new().has_headers(false).flexible(true).delimiter(separator).from_reader(tidy);
    reader.into_records().map(move |record| {
        let record = record.map_err(Error::new)?;
        let line = record.position().map_or(0, csv::Position::line);
        // A cell that holds a line break and a whole row's separators has swallowed its neighbours.
        let has_swallowed = |cell: &str| {
            cell.split('\n')
                .skip(1)
                .any(|rest| rest.bytes().filter(|&byte| byte == separator).count() + 1 >= record.len().max(3))
        };
        if record.iter().any(has_swallowed) {
            return Err(Error::new("a quotation mark is not closed")
                .at(format!("line {line}"))
                .cure("close it, or double it if it is part of the text"));
        }
        Ok((line, record.iter().map(String::from).collect()))
    })
}

/// Makes every line end a line feed and every empty line an empty row, so that lines are counted right, and drops the
/// spaces before a cell, so that a quoted one is seen to be.
struct Tidy<R> {
    text: R,
    separator: u8,
    previous: u8,
    state: State,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Start,
    Plain,
    Quoted,
    AfterQuote,
}

impl<R: BufRead> Read for Tidy<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let mut length = 0;
        while length == 0 {
            let block = self.text.fill_buf()?;
            let block = &block[..block.len().min(out.len() / 2)];
            if block.is_empty() {
                break;
            }
            for &raw in block {
                let (previous, byte) =
                    (std::mem::replace(&mut self.previous, raw), if raw == b'\r' { b'\n' } else { raw });
                // 0x1A is the end-of-file mark of DOS.
                if (previous, raw) == (b'\r', b'\n') || (self.state, raw) == (State::Start, b' ') || raw == 0x1A {
                    continue;
                }
                if byte == b'\n' && self.state == State::Start && previous != self.separator {
                    out[length] = self.separator;
                    length += 1;
                }
                self.state = match (self.state, byte) {
                    (State::Quoted, b'"') => State::AfterQuote,
                    (State::Quoted, _) | (State::Start | State::AfterQuote, b'"') => State::Quoted,
                    _ if byte == self.separator || byte == b'\n' => State::Start,
                    _ => State::Plain,
                };
                out[length] = byte;
                length += 1;
            }
            let used = block.len();
            self.text.consume(used);
        }
        Ok(length)
    }
}
