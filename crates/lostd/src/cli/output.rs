//! Results go to standard output. Messages, and on a terminal progress bars, go to standard error.

use std::fmt::Display;
use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::Serialize;

/// Text from files and servers must not steer the terminal.
fn harmless(text: impl Display) -> String {
    text.to_string()
        .chars()
        .map(|c| if c.is_control() && c != '\n' && c != '\t' { char::REPLACEMENT_CHARACTER } else { c })
        .collect()
}

/// A reader that has gone, as `head` does, is no error.
pub fn say(text: impl Display) {
    let _ = writeln!(std::io::stdout(), "{}", harmless(text));
}

pub fn tell(text: impl Display) {
    let _ = writeln!(std::io::stderr(), "{}", harmless(text));
}

pub fn say_json(value: &impl Serialize) -> Result<()> {
    let _ = writeln!(std::io::stdout(), "{}", serde_json::to_string_pretty(value)?);
    Ok(())
}

/// Tells the first lines, and how many more there are.
pub fn tell_some(lines: &[String]) {
    const MOST: usize = 40;
    lines.iter().take(MOST).for_each(|line| tell(format!("note: {line}")));
    if lines.len() > MOST {
        tell(format!("note: and {} more, which lostd check lists", lines.len() - MOST));
    }
}

/// The command that is running, with further options, on lines of its own and ready to copy.
pub fn command_with(options: &[String]) -> String {
    if options.is_empty() {
        return String::new();
    }
    let without_password = |word: String| match word.find("postgres").filter(|_| word.contains("://")) {
        Some(at) => {
            format!("{}{}", &word[..at], lost_store::Location::parse(&word[at..], Path::new("")).without_password())
        }
        None => word,
    };
    let given: Vec<String> =
        std::env::args_os().skip(1).map(|word| without_password(word.to_string_lossy().into())).collect();
    let choose = if options.iter().any(|word| word.contains("{COLUMN}")) {
        ", with a column's name for each COLUMN"
    } else {
        ""
    };
    format!(
        "\n  say where they are{choose}:\n    lostd {}",
        lost_gis::shell_words(given.iter().chain(options).map(String::as_str))
    )
}

/// A bar that clears itself when it is dropped.
pub fn progress() -> impl FnMut(&str, u64, Option<u64>) {
    let (bar, mut shown) = (ProgressBar::no_length().with_finish(ProgressFinish::AndClear), String::new());
    move |what, done, all| {
        if shown != what {
            shown = what.into();
            let template = if all.is_some() {
                "{msg} {wide_bar} {human_pos}/{human_len} {eta}"
            } else {
                "{spinner} {msg}: {human_pos} records, {elapsed}"
            };
            ProgressStyle::with_template(template).into_iter().for_each(|style| bar.set_style(style));
            bar.set_message(harmless(what));
            if !bar.is_hidden() {
                bar.enable_steady_tick(std::time::Duration::from_millis(100));
            }
        }
        all.into_iter().for_each(|all| bar.set_length(all));
        bar.set_position(done);
    }
}

/// Writes a file beside its place and then moves it there, so that a failure leaves what was there before.
pub fn write_file<T>(
    path: &Path,
    write: impl FnOnce(&mut std::io::BufWriter<&std::fs::File>) -> Result<T>,
) -> Result<T> {
    let whole = || {
        let is_special = path.metadata().is_ok_and(|metadata| !metadata.is_file());
        let beside = || {
            tempfile::Builder::new()
                .permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666))
                .tempfile_in(std::path::absolute(path)?.parent().unwrap_or(path))
        };
        let fresh = (!is_special).then(beside).transpose()?;
        let file = fresh.as_ref().map_or_else(|| std::fs::File::create(path), |fresh| fresh.as_file().try_clone())?;
        let mut writer = std::io::BufWriter::new(&file);
        let value = write(&mut writer)?;
        writer.flush()?;
        fresh.map(|fresh| fresh.persist(path)).transpose()?;
        anyhow::Ok(value)
    };
    whole().with_context(|| path.display().to_string())
}

/// An area for a person to read.
pub fn area(square_metres: f64) -> String {
    if square_metres < 1e5 { format!("{square_metres:.0} m²") } else { format!("{:.2} km²", square_metres / 1e6) }
}
