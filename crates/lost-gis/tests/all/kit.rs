//! Reads files that a test describes, and gives each record in words.

use lost_atlas::{Record, Side};
use lost_gis::{Reading, Report};
use lost_proto::CivicAddress;

fn in_words(address: &CivicAddress) -> String {
    let mut pairs: Vec<String> = address.iter().map(|(name, value)| format!("{name}={value}")).collect();
    pairs.sort();
    pairs.join("|")
}

fn side(side: &Side) -> String {
    let range = side.range.map_or("none".into(), |range| format!("{}-{}", range.from, range.to));
    format!("{range} {}", in_words(&side.civic))
}

/// The first file is the one that is read.
pub fn read_with(files: &[(&str, &[u8])], reading: &Reading) -> Result<(Vec<String>, Report), String> {
    let (folder, mut records) = (tempfile::tempdir().unwrap(), Vec::new());
    files.iter().for_each(|(name, content)| std::fs::write(folder.path().join(name), content).unwrap());
    let report = lost_gis::read(&folder.path().join(files[0].0), reading, &mut |_, record| {
        records.push(match record {
            Record::Address(home) => in_words(&home.civic),
            Record::Road(road) => format!("{} / {}", side(&road.sides[0]), side(&road.sides[1])),
            Record::Boundary(zone) => format!("{} in {} polygons", zone.target.label(), zone.polygons.len()),
            other => format!("{other:?}"),
        });
        Ok(())
    });
    report.map(|report| (records, report)).map_err(|fault| format!("{fault} {}", fault.options().join(" ")))
}

pub fn read(name: &str, content: impl AsRef<[u8]>) -> Result<Vec<String>, String> {
    read_with(&[(name, content.as_ref())], &Reading::default()).map(|(records, _)| records)
}

pub fn set(pairs: &[&str]) -> Reading {
    let pair =
        |text: &&str| text.split_once('=').map(|(field, template)| (field.parse().unwrap(), template.parse().unwrap()));
    Reading { set: pairs.iter().filter_map(pair).collect(), ..Reading::default() }
}

pub fn zipped(files: &[(&str, &str)]) -> Vec<u8> {
    lost_kit::zipped(&files.iter().map(|(name, text)| (*name, text.as_bytes())).collect::<Vec<_>>())
}

/// A dBASE table of one row. Each column has a name, a type and a value.
pub fn dbase(language: u8, columns: &[(&str, u8, &[u8])]) -> Vec<u8> {
    let (head, row) = (33 + 32 * columns.len() as u16, 1 + 40 * columns.len() as u16);
    let mut bytes = [&[3, 120, 1, 1, 1, 0, 0, 0][..], &head.to_le_bytes(), &row.to_le_bytes(), &[0; 20]].concat();
    bytes[29] = language;
    for (name, kind, _) in columns {
        let mut field = [0; 32];
        field[..name.len()].copy_from_slice(name.as_bytes());
        (field[11], field[16]) = (*kind, 40);
        bytes.extend(field);
    }
    bytes.extend(b"\r ");
    columns.iter().for_each(|(.., value)| bytes.extend(value.iter().chain(&[b' '; 40]).take(40)));
    bytes
}

/// A Shapefile's main file and index, with one point. `stale` bytes that the index passes over stand before it.
pub fn point_shapes([x, y]: [f64; 2], stale: &[u8]) -> [Vec<u8>; 2] {
    let head = |words: usize| {
        let numbers = [9994_u32.to_be_bytes(), [0; 4], [0; 4], [0; 4], [0; 4], [0; 4], (words as u32).to_be_bytes()];
        [numbers.as_flattened(), &1000_u32.to_le_bytes(), &1_u32.to_le_bytes(), &[0; 64]].concat()
    };
    let record = [&[0, 0, 0, 1, 0, 0, 0, 10, 1, 0, 0, 0][..], &x.to_le_bytes(), &y.to_le_bytes()].concat();
    let entry = [(50 + stale.len() as u32 / 2).to_be_bytes(), 10_u32.to_be_bytes()];
    [[&head(64 + stale.len() / 2), stale, &record].concat(), [&head(54), entry.as_flattened()].concat()]
}
