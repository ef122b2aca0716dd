//! The events that wait for the loggers: a folder of numbered files with one event on each line.
//!
//! Beside them, `format` has the version of this layout, and each logger's place is in a file named after a hash of
//! its URL. Each start begins a new file, so a line that a kill has cut short is always the last of one.

use std::collections::BTreeMap;
use std::fs::{self, File, OpenOptions};
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::os::unix::fs::{DirBuilderExt, FileExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use anyhow::{Context, Result, ensure};

use crate::node::lock;

const FORMAT: &str = "1";
const LONGEST_FILE: u64 = 16 << 20;

/// The number of a file, and an offset in it.
pub type Place = (u64, u64);
pub type Lines = Vec<Vec<u8>>;

pub struct Spool {
    folder: PathBuf,
    most_bytes: u64,
    /// No disk is waited for under this lock.
    state: Mutex<State>,
    /// The newest file, unless a write to it has failed.
    open: Mutex<Option<File>>,
    place_files: Vec<File>,
    _lock: File,
}

struct State {
    /// The length of each file.
    files: BTreeMap<u64, u64>,
    next_file: u64,
    /// Of each logger.
    places: Vec<Place>,
}

fn private(path: &Path) -> io::Result<File> {
    OpenOptions::new().create(true).truncate(false).read(true).write(true).mode(0o600).open(path)
}

impl Spool {
    pub fn open(folder: &Path, most_bytes: u64, loggers: &[String]) -> Result<Self> {
        fs::DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
        let mut marker = private(&folder.join("format"))?;
        marker.try_lock().context("another server uses this spool")?;
        match io::read_to_string(&marker)?.trim() {
            "" => writeln!(marker, "{FORMAT}")?,
            found => ensure!(
                found == FORMAT,
                "the spool has format {found}, and this lostd reads {FORMAT}; it was left as it is"
            ),
        }
        let numbered = |entry: fs::DirEntry| {
            Some((entry.file_name().to_str()?.strip_suffix(".events")?.parse().ok()?, entry.metadata().ok()?.len()))
        };
        let files: BTreeMap<u64, u64> = folder.read_dir()?.flatten().filter_map(numbered).collect();
        let place_file = |url: &String| {
            private(&folder.join(format!("{:.16}.place", lost_atlas::digest([url.trim_end_matches('/')]).to_string())))
        };
        let place_files = loggers.iter().map(place_file).collect::<io::Result<Vec<File>>>()?;
        let place = |file: &File| {
            let text = io::read_to_string(file).ok()?;
            text.trim().split_once(' ').and_then(|(file, offset)| file.parse().ok().zip(offset.parse().ok()))
        };
        let places: Vec<Place> = place_files.iter().map(|file| place(file).unwrap_or_default()).collect();
        let next_file = files.keys().copied().chain(places.iter().map(|place| place.0)).max().unwrap_or(0) + 1;
        let state = Mutex::new(State { files, next_file, places });
        Ok(Self { folder: folder.into(), most_bytes, state, open: Mutex::default(), place_files, _lock: marker })
    }

    fn path(&self, number: u64) -> PathBuf {
        self.folder.join(format!("{number:012}.events"))
    }

    /// A file is closed at so many bytes, so that the oldest can go without taking much with it.
    pub fn file_bytes(&self) -> u64 {
        (self.most_bytes / 8).min(LONGEST_FILE)
    }

    /// Adds whole lines.
    pub fn append(&self, lines: &[u8]) -> io::Result<()> {
        let mut open = lock(&self.open);
        let newest = lock(&self.state).files.last_key_value().map(|(&number, &length)| (number, length));
        let is_there = |file: &File| file.metadata().is_ok_and(|own| own.nlink() > 0);
        let (mut file, number) =
            match open.take().filter(is_there).zip(newest).filter(|(_, (_, length))| *length < self.file_bytes()) {
                Some((file, (number, _))) => (file, number),
                None => {
                    let number = lock(&self.state).next_file;
                    (private(&self.path(number))?, number)
                }
            };
        if let Err(cause) = file.write_all(lines) {
            let _ = file.set_len(lock(&self.state).files.get(&number).copied().unwrap_or(0));
            return Err(cause);
        }
        let mut state = lock(&self.state);
        (*state.files.entry(number).or_default(), state.next_file) =
            (state.files.get(&number).unwrap_or(&0) + lines.len() as u64, number + 1);
        *open = Some(file);
        Ok(())
    }

    /// Makes what was added outlast a loss of power.
    pub fn sync(&self) -> io::Result<()> {
        lock(&self.open).iter().try_for_each(File::sync_data)
    }

    /// Deletes the files that every logger has, and the oldest past the bound. Returns how many events each logger lost.
    pub fn trim(&self) -> Vec<u64> {
        let mut lost = vec![0; self.place_files.len()];
        loop {
            let mut state = lock(&self.state);
            let (is_over, slowest) =
                (state.files.values().sum::<u64>() > self.most_bytes, state.places.iter().min().copied());
            let is_due = |(&number, &length): (&u64, &u64)| {
                (is_over || Some((number, length)) <= slowest).then_some((number, length))
            };
            let Some((number, length)) =
                state.files.first_key_value().filter(|_| state.files.len() > 1).and_then(is_due)
            else {
                return lost;
            };
            state.files.remove(&number);
            let behind = state.places.clone().into_iter().enumerate().filter(|&(_, place)| place < (number, length));
            drop(state);
            for (logger, (file, offset)) in behind {
                let bytes = fs::read(self.path(number)).unwrap_or_default();
                let unsent = bytes.get(if file == number { offset as usize } else { 0 }..).unwrap_or_default();
                lost[logger] += memchr::memchr_iter(b'\n', unsent).count() as u64;
            }
            let _ = fs::remove_file(self.path(number));
        }
    }

    /// The next events for a logger, from its place or a later one, and the place after them. None stands for the
    /// events of a file that someone else has deleted.
    pub fn read(&self, logger: usize, from: Option<Place>, most: usize) -> io::Result<(Option<Lines>, Place)> {
        let state = lock(&self.state);
        let place = from.unwrap_or(state.places[logger]);
        let Some((&number, &length)) = state.files.iter().find(|&(&number, &length)| (number, length) > place) else {
            return Ok((Some(Vec::new()), place));
        };
        drop(state);
        let (mut offset, mut lines) = (if number == place.0 { place.1 } else { 0 }, Vec::new());
        let mut file = match File::open(self.path(number)) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => {
                let is_trimmed = !lock(&self.state).files.contains_key(&number);
                return Ok((is_trimmed.then_some(lines), (number, length)));
            }
            opened => opened?,
        };
        file.seek(SeekFrom::Start(offset))?;
        let (mut reader, end) = (BufReader::with_capacity(64 << 10, file.take(length - offset)), offset + (1 << 20));
        while lines.len() < most && offset < end {
            let mut line = Vec::new();
            offset += reader.read_until(b'\n', &mut line)? as u64;
            if line.pop() != Some(b'\n') {
                return Ok((Some(lines), (number, length)));
            }
            lost_geo::pace(line.len() / 4);
            lines.push(line);
        }
        Ok((Some(lines), (number, offset)))
    }

    /// If the place cannot be written, some events are sent twice after a restart.
    pub fn advance(&self, logger: usize, place: Place) {
        if std::mem::replace(&mut lock(&self.state).places[logger], place) != place {
            let _ = self.place_files[logger].write_all_at(format!("{:020} {:020}\n", place.0, place.1).as_bytes(), 0);
        }
    }

    /// The bytes that a logger has yet to get.
    pub fn backlog(&self, logger: usize) -> u64 {
        let state = lock(&self.state);
        let (file, offset) = state.places[logger];
        state
            .files
            .range(file..)
            .map(|(&number, &length)| if number == file { length.saturating_sub(offset) } else { length })
            .sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_event_is_read_once_or_counted_as_lost_across_restarts_and_a_cut_line() -> Result<()> {
        let (folder, loggers) = (tempfile::tempdir()?, ["quick".into(), "dead".into()]);
        let (mut got, mut lost) = ([0; 2], 0);
        let drain = |spool: &Spool, logger: usize| {
            std::iter::from_fn(|| {
                let (lines, place) = spool.read(logger, None, 7).ok().filter(|_| spool.backlog(logger) > 0)?;
                spool.advance(logger, place);
                Some(lines?.iter().inspect(|line| assert_eq!(line.len(), 99)).count() as u64)
            })
            .sum::<u64>()
        };
        for _ in 0..3 {
            let spool = Spool::open(folder.path(), 4096, &loggers)?;
            assert!(Spool::open(folder.path(), 4096, &loggers).is_err());
            for _ in 0..100 {
                spool.append(format!("{:99}\n", "").as_bytes())?;
                let now = spool.trim();
                (got[0], lost) = (got[0] + drain(&spool, 0), lost + now[1]);
                assert!(now[0] == 0 && spool.backlog(1) <= 4096);
            }
            spool.append(b"cut")?;
        }
        got[1] = drain(&Spool::open(folder.path(), 4096, &loggers)?, 1);
        assert!(got[0] == 300 && got[1] > 30 && got[1] + lost == 300, "{got:?} {lost}");
        fs::write(folder.path().join("format"), "2")?;
        assert!(Spool::open(folder.path(), 4096, &loggers).is_err());
        Ok(())
    }
}
