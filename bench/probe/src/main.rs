//! `lost-probe lookup DB FILE` and `lost-probe pace ADDRESS FILE RATE SECONDS`. Each prints one JSON object.
//!
//! A line of FILE has the texts of which a right reply holds one, separated by `|`, then a tab, then a request.

mod lookup;
mod pace;

use anyhow::{Context, Result, bail};

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let text = std::fs::read_to_string(arguments.get(2).context("no file of requests is named")?)?;
    let cases: Vec<(&str, &str)> = text.lines().filter_map(|line| line.split_once('\t')).collect();
    let figures = match &arguments[..] {
        [command, db, _] if command == "lookup" => lookup::run(db, &cases)?,
        [command, address, _, rate, seconds] if command == "pace" => {
            pace::run(address, &cases, rate.parse()?, seconds.parse()?)?
        }
        _ => bail!("usage: lost-probe lookup DB FILE | pace ADDRESS FILE RATE SECONDS"),
    };
    println!("{figures}");
    Ok(())
}
