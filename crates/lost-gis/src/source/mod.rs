//! The first step: from a file, an archive, a folder or a GDAL source to tables, each with the name of its layer.

mod archive;
mod charset;
mod code_page;
mod csv;
mod dbase;
pub(crate) mod gdal;
mod geojson;
mod geopackage;
mod grid;
mod kml;
mod memo;
mod shapefile;
mod table;
mod wkb;
mod wkt;
mod xlsx;

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

pub(crate) use charset::Text;
pub(crate) use table::{Content, Declared, Feature, Geometry, Table};

use crate::Error;
use archive::{Allowance, zip_holds};

/// Archives within archives and folders within folders.
const DEEPEST: usize = 12;
/// In a folder, other files are documentation or parts of a Shapefile.
const BUILT_IN: &str =
    "geojson json geojsonl geojsons geojsonseq ndjson jsonl shp gpkg kml kmz csv tsv xlsx xml zip gz";
const THROUGH_GDAL: &str = "gml fgb tab mif sqlite xls ods parquet";

/// A table under one of these names is read from a folder only if that holds nothing else.
const MAY_BE_TABLES: &str = "txt psv dsv dat";

/// What has to be known to find the tables.
pub(crate) struct Opening<'a> {
    pub table: Option<&'a str>,
    pub layer: Option<&'a str>,
    pub encoding: Encoding<'a>,
    pub has_header: bool,
    pub unpacked_bytes: u64,
    pub is_confined: bool,
    /// Whether a cell reads as the name of a column that we know.
    pub is_heading: &'a dyn Fn(&str) -> bool,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Encoding<'a> {
    /// It holds whatever the text looks like.
    pub stated: Option<&'a str>,
    /// That of an earlier file. It holds only if the text is not UTF-8.
    pub remembered: Option<&'a str>,
}

pub(crate) struct Source {
    pub tables: Vec<Found>,
    pub notices: Vec<String>,
    _scratch: Vec<TempDir>,
}

pub(crate) struct Found {
    pub layer: String,
    /// The table's own name, or its file's stem.
    pub name: String,
    /// For messages.
    pub place: String,
    pub content: Content,
}

struct Opener<'a> {
    opening: &'a Opening<'a>,
    allowance: Allowance,
    scratch: Vec<TempDir>,
    notices: Vec<String>,
}

impl Source {
    pub fn open(path: &Path, opening: &Opening<'_>) -> Result<Self, Error> {
        let mut opener = Opener {
            opening,
            allowance: Allowance::new(opening.unpacked_bytes),
            scratch: Vec::new(),
            notices: Vec::new(),
        };
        let is_connection =
            ["PG:", "postgres://", "postgresql://", "MYSQL:", "MSSQL:", "OCI:", "WFS:", "OAPIF:", "/vsi"];
        let mut tables = match is_connection.iter().find(|start| path.to_string_lossy().starts_with(*start)) {
            Some(start) => {
                let place = format!("the {} source", start.trim_matches([':', '/']));
                let tables =
                    opener.through_gdal(path.as_os_str(), None, opening.table).map_err(|fault| fault.at(&place))?;
                let named = |(name, content): (String, Content)| Found {
                    layer: name.clone(),
                    place: format!("{place}, table {name}"),
                    name,
                    content,
                };
                tables.into_iter().map(named).collect()
            }
            None if opening.is_confined => opener.path(path, &file_name(path), 0)?,
            None => opener.path(path, &path.display().to_string(), 0)?,
        };
        if let Some(layer) = opening.layer {
            let (own, is_alone) = (format!("{}/", stem(path)), tables.len() == 1);
            let renamed = |old: &str| {
                if is_alone { layer.into() } else { format!("{layer}/{}", old.strip_prefix(&own).unwrap_or(old)) }
            };
            tables.iter_mut().for_each(|found| found.layer = renamed(&found.layer));
        }
        if let Some(wanted) = opening.table {
            let names: Vec<String> = tables.iter().map(|found| found.name.clone()).collect();
            tables.retain(|found| {
                found.name.eq_ignore_ascii_case(wanted)
                    || found.name.eq_ignore_ascii_case(wanted.rsplit('.').next().unwrap_or(wanted))
            });
            if tables.is_empty() {
                return Err(Error::new(format!("there is no table {wanted}"))
                    .at(file_name(path))
                    .cure(format!("the tables are {}", names.join(", "))));
            }
        }
        if let ([only], Some(layer)) = (&mut tables[..], opening.layer) {
            only.layer = layer.into();
        }
        if tables.is_empty() {
            let cure =
                "lostd reads GeoJSON, Shapefile, GeoPackage, KML, CSV, xlsx and LoST XML, and through GDAL much else";
            return Err(Error::new("it holds no data that can be read").at(file_name(path)).cure(cure));
        }
        Ok(Self { tables, notices: opener.notices, _scratch: opener.scratch })
    }
}

fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into_owned()
}

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

/// `roads` of `roads.csv.gz` and of `roads.gdb.zip`.
pub(crate) fn stem(path: &Path) -> String {
    let inner = Path::new(path.file_stem().unwrap_or(path.as_os_str()));
    let is_wrapped =
        is_listed("gz zip", &extension(path)) && (is_listed(BUILT_IN, &extension(inner)) || extension(inner) == "gdb");
    if is_wrapped { stem(inner) } else { inner.to_string_lossy().into_owned() }
}

fn is_listed(list: &str, word: &str) -> bool {
    list.split(' ').any(|listed| listed == word)
}

/// Whether its first lines have separators that prose does not.
fn may_be_table(path: &Path) -> bool {
    let head = Text::open(path, Encoding { stated: Some("latin1"), remembered: None })
        .and_then(|text| text.head())
        .unwrap_or_default();
    let is_row = |line: &&str| line.replace(", ", "").replace("; ", "").matches([',', ';', '\t', '|']).count() >= 2;
    head.split(['\n', '\r']).filter(|line| !line.is_empty()).take(8).filter(is_row).count() >= 2
}

impl Opener<'_> {
    fn scratch(&mut self) -> Result<PathBuf, Error> {
        let folder = tempfile::Builder::new().prefix("lostd-").tempdir()?;
        let path = folder.path().to_path_buf();
        self.scratch.push(folder);
        Ok(path)
    }

    fn path(&mut self, path: &Path, place: &str, depth: usize) -> Result<Vec<Found>, Error> {
        let placed = |fault: Error| fault.at(place);
        if depth > DEEPEST {
            return Err(placed(Error::new(format!("folders and archives nest deeper than the limit of {DEEPEST}"))));
        }
        if path.is_dir() && extension(path) != "gdb" {
            return self.folder(path, place, depth);
        }
        let mut magic = Vec::new();
        if !path.is_dir() {
            File::open(path)
                .and_then(|file| file.take(16).read_to_end(&mut magic))
                .map_err(|cause| placed(cause.into()))?;
        }
        let is_workbook = magic.starts_with(b"PK") && zip_holds(path, "xl/workbook.xml").unwrap_or(false);
        let is_zip = (magic.starts_with(b"PK\x03\x04") || magic.starts_with(b"PK\x05\x06"))
            && !is_workbook
            && extension(path) != "ods";
        let mut found = if is_zip || magic.starts_with(&[0x1F, 0x8B]) {
            let folder = self.scratch()?;
            let inner = folder.join(path.file_stem().unwrap_or("data".as_ref()));
            let unpacked =
                if is_zip { self.allowance.unzip(path, Some(&folder)) } else { self.allowance.gunzip(path, &inner) };
            unpacked.map_err(placed)?;
            if !is_zip {
                return self.path(&inner, place, depth + 4);
            }
            self.folder(&folder, place, depth + 4)?
        } else {
            let tables = self.file(path, place, &magic, is_workbook, depth > 0).map_err(placed)?;
            let is_alone = tables.len() == 1;
            let named = |(name, content): (String, Content)| {
                let place = if is_alone { place.into() } else { format!("{place}, table {name}") };
                Found { layer: name.clone(), name: if name.is_empty() { stem(path) } else { name }, place, content }
            };
            tables.into_iter().map(named).collect()
        };
        let (own, is_alone) = (stem(path), found.len() == 1);
        for each in &mut found {
            let inner = each.layer.strip_prefix(&format!("{own}/")).unwrap_or(&each.layer);
            each.layer = if is_alone { own.clone() } else { format!("{own}/{inner}") };
        }
        Ok(found)
    }

    fn folder(&mut self, folder: &Path, place: &str, depth: usize) -> Result<Vec<Found>, Error> {
        let listed = fs::read_dir(folder)
            .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>, _>>());
        let mut paths = listed.map_err(|cause| Error::from(cause).at(place))?;
        paths.sort();
        let (mut found, mut texts) = (Vec::new(), Vec::new());
        for path in paths {
            let (name, kind) = (file_name(&path), extension(&path));
            // What macOS, Office and ArcGIS leave beside the data.
            let is_metadata = kind == "xml"
                && is_listed("shp txt csv dbf iso", &extension(Path::new(path.file_stem().unwrap_or_default())));
            let is_litter = name.starts_with(['.', '~']) || name == "__MACOSX" || is_metadata;
            let place = format!("{}/{name}", place.trim_end_matches('/'));
            if !is_litter && (path.is_dir() || is_listed(BUILT_IN, &kind) || is_listed(THROUGH_GDAL, &kind)) {
                found.extend(self.path(&path, &place, depth + 1)?);
            } else if !is_litter && is_listed(MAY_BE_TABLES, &kind) && may_be_table(&path) {
                texts.push((path, place));
            }
        }
        let has_others = !found.is_empty();
        for (path, place) in texts {
            if has_others {
                self.notices.push(format!("{place}: passed over; if it is a table, name it by itself or call it .csv"));
            } else {
                found.extend(self.path(&path, &place, depth + 1)?);
            }
        }
        Ok(found)
    }

    /// A file's tables, each with its name if the format has names. Among other files, one of no known kind has none.
    fn file(
        &mut self,
        path: &Path,
        place: &str,
        magic: &[u8],
        is_workbook: bool,
        is_among_others: bool,
    ) -> Result<Vec<(String, Content)>, Error> {
        let (opening, kind) = (self.opening, extension(path));
        let absolute = std::path::absolute(path)?.into_os_string();
        let only = |content: Content| Ok(vec![(String::new(), content)]);
        if path.is_dir() {
            return self.through_gdal(&absolute, Some("OpenFileGDB"), None);
        } else if is_workbook {
            self.allowance.unzip(path, None)?;
            return xlsx::sheets(path, opening);
        } else if magic.starts_with(b"SQLite format 3") && kind != "sqlite" {
            return geopackage::tables(path, None)?.map_or_else(|| self.through_gdal(&absolute, None, None), Ok);
        } else if is_listed("shp shx dbf prj cpg", &kind) {
            let (table, notice) = shapefile::open(path, opening)?;
            self.notices.extend(notice.map(|notice| format!("{place}: {notice}")));
            return only(table);
        } else if is_listed("gpkg xlsx zip kmz gz", &kind) {
            return Err(
                Error::new(format!("it is not the {kind} file that its name says")).cure("copy or export it again")
            );
        } else if is_listed(THROUGH_GDAL, &kind)
            || (!is_listed(BUILT_IN, &kind) && magic.iter().any(|byte| (1..9).contains(byte)))
        {
            return self.through_gdal(&absolute, None, None);
        }

        let text = Text::open(path, opening.encoding)?;
        self.notices.extend(text.notice.iter().map(|notice| format!("{place}: {notice}")));
        let head = text.head()?;
        match head.trim_start_matches(|c: char| c.is_whitespace() || c == '\u{1e}').chars().next() {
            None => Err(Error::new("the file is empty")),
            Some('{' | '[') if !is_listed("csv tsv", &kind) => match geojson::open(text)? {
                Some(table) => only(table),
                None if is_among_others && kind == "json" => Ok(Vec::new()),
                None if head.contains("\"attributes\"") || head.contains("\"Topology\"") => {
                    self.through_gdal(&absolute, None, None)
                }
                None => Err(Error::new("it is JSON, but has no GeoJSON features")),
            },
            Some('<') if kind == "kml" || head.contains("<kml") || head.contains(":kml ") => {
                only(kml::open(text, path.parent().filter(|_| is_among_others))?)
            }
            Some('<') if head.contains("<mapping") || head.contains(":mapping") || head.contains(":ns:lost") => {
                only(Content::Mappings(text))
            }
            Some('<') if is_among_others => Ok(Vec::new()),
            Some('<') if kind == "xml" && !head.contains("opengis.net") => only(Content::Mappings(text)),
            Some(_) if is_listed("csv tsv txt psv dsv dat", &kind) || kind.is_empty() => {
                only(csv::open(text, opening)?)
            }
            Some(_) if is_listed(BUILT_IN, &kind) && kind != "xml" => {
                Err(Error::new(format!("it does not begin as a {kind} file does")))
            }
            Some(_) => self.through_gdal(&absolute, None, None),
        }
    }

    fn through_gdal(
        &mut self,
        source: &OsStr,
        driver: Option<&str>,
        table: Option<&str>,
    ) -> Result<Vec<(String, Content)>, Error> {
        // Several of GDAL's formats can name other files and hosts. A File Geodatabase cannot.
        if self.opening.is_confined && driver.is_none() {
            return Err(Error::new("this format, or one with curves, cannot be uploaded")
                .cure("export it as a GeoPackage without curves, or use lostd import"));
        }
        let copy = self.scratch()?.join("copy.gpkg");
        gdal::to_geopackage(source, driver, table, &copy)?;
        geopackage::tables(&copy, driver.map(|_| "OBJECTID"))?.ok_or_else(|| Error::new("ogr2ogr left curves in it"))
    }
}
