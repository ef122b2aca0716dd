//! GeoPackage: tables of features and of attributes in an SQLite file.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::rc::Rc;

use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use rusqlite::types::ValueRef;
use rusqlite::{Connection, OpenFlags, OptionalExtension};

use super::table::Declared;
use super::table::{Content, Feature, Geometry, Table, Visit, number_text};
use super::wkb;
use crate::Error;

const ROW: &str = "lostd_row";

/// None when it may hold curves, which GDAL has to make into lines.
/// In a copy that GDAL made, `row_name` is what to call the number of each row.
pub(crate) fn tables(path: &Path, row_name: Option<&str>) -> Result<Option<Vec<(String, Content)>>, Error> {
    refuse_unfinished(path)?;
    // Unless a GIS has it open with edits in its log, it is read without locks, which also works in a read-only folder.
    let is_being_edited = Path::new(&format!("{}-wal", path.display())).exists();
    let escaped = percent_encode(path.as_os_str().as_encoded_bytes(), NON_ALPHANUMERIC);
    let uri = format!("file:{escaped}{}", if is_being_edited { "" } else { "?immutable=1" });
    let open = || {
        let connection =
            Rc::new(Connection::open_with_flags(&uri, OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI)?);
        connection.execute_batch("PRAGMA trusted_schema = OFF")?;
        let curves = "SELECT 1 FROM gpkg_extensions WHERE extension_name LIKE 'gpkg_geom_%'";
        if connection.prepare(curves).and_then(|mut curves| curves.exists([])).unwrap_or(false) {
            return Ok(None);
        }
        let listed =
            "SELECT table_name FROM gpkg_contents WHERE data_type IN ('features', 'attributes', 'aspatial') ORDER BY 1";
        let names: Vec<String> =
            connection.prepare(listed)?.query_map([], |row| row.get(0))?.collect::<Result<_, _>>()?;
        // QGIS keeps its styles, and GDAL a stand-in for no table at all, among the data.
        let data = names.into_iter().filter(|name| name != "layer_styles" && name != "ogr_empty_table");
        data.map(|name| table(&connection, &name, row_name).map(|table| (name, Content::Table(table))))
            .collect::<Result<_, _>>()
            .map(Some)
    };
    open().map_err(unreadable)
}

/// Until a transaction ends, the file holds a part of it, and the journal what was there before.
fn refuse_unfinished(path: &Path) -> Result<(), Error> {
    let mut journal = path.canonicalize()?.into_os_string();
    journal.push("-journal");
    let mut head = Vec::new();
    if File::open(&journal).and_then(|file| file.take(28).read_to_end(&mut head)).is_ok()
        && head.iter().any(|&byte| byte != 0)
    {
        return Err(Error::new("an edit of it was not finished, as the -journal file beside it shows")
            .cure("let the GIS finish; after a crash, open it once in the GIS with its journal beside it"));
    }
    Ok(())
}

fn unreadable(cause: rusqlite::Error) -> Error {
    Error::new(format!("it cannot be read as a GeoPackage: {cause}")).cure("copy or export it again")
}

fn table(connection: &Rc<Connection>, name: &str, row_name: Option<&str>) -> rusqlite::Result<Table> {
    let described = "SELECT column_name, organization, organization_coordsys_id, definition \
                     FROM gpkg_geometry_columns LEFT JOIN gpkg_spatial_ref_sys USING (srs_id) WHERE table_name = ?1 COLLATE NOCASE";
    let geometry = |row: &rusqlite::Row<'_>| {
        let (authority, code, wkt): (Option<String>, Option<i64>, Option<String>) =
            (row.get(1)?, row.get(2)?, row.get(3)?);
        // GDAL writes made-up systems of these names for data that has none.
        let wkt = wkt.filter(|wkt| wkt.contains('[') && !wkt.contains("[\"Undefined "));
        let by_code = code
            .filter(|_| authority.is_some_and(|authority| authority.eq_ignore_ascii_case("EPSG")))
            .map(|code| Declared::Name(format!("EPSG:{code}")));
        Ok((row.get::<_, String>(0)?, wkt.map(Declared::Wkt).or(by_code).unwrap_or(Declared::Unstated)))
    };
    let has_geometries = connection.table_exists(None::<&str>, "gpkg_geometry_columns")?;
    let (shape_column, crs) =
        if has_geometries { connection.query_row(described, [name], geometry).optional()? } else { None }.unzip();

    let query = format!("SELECT * FROM \"{}\"", name.replace('"', "\"\""));
    let all: Vec<String> = connection.prepare(&query)?.column_names().map(String::from).collect();
    let shape_at = shape_column.and_then(|column| all.iter().position(|name| name.eq_ignore_ascii_case(&column)));
    let kept: Vec<usize> =
        (0..all.len()).filter(|&at| Some(at) != shape_at && (all[at] != ROW || row_name.is_some())).collect();
    let (columns, connection) = (
        kept.iter().map(|&at| row_name.filter(|_| all[at] == ROW).unwrap_or(&all[at]).into()).collect(),
        connection.clone(),
    );
    let read = move |visit: &mut Visit<'_>| {
        let mut statement = connection.prepare(&query).map_err(unreadable)?;
        let (mut rows, mut number) = (statement.query([]).map_err(unreadable)?, 0);
        while let Some(row) = rows.next().map_err(unreadable)? {
            let values =
                kept.iter().map(|&at| row.get_ref(at).map(text_of)).collect::<Result<_, _>>().map_err(unreadable)?;
            let geometry = match shape_at.map(|at| row.get_ref(at)).transpose().map_err(unreadable)? {
                Some(ValueRef::Blob(blob)) => wkb::geometry(blob),
                _ => Some(Geometry::default()),
            };
            number += 1;
            let flaw = geometry.is_none().then_some("a geometry that is damaged or curved");
            visit(Feature { number, values, geometry: geometry.unwrap_or_default(), flaw })?;
        }
        Ok(())
    };
    Ok(Table {
        crs: crs.unwrap_or(Declared::Unstated),
        is_spatial: shape_at.is_some(),
        ..Table::new(columns, "feature", read)
    })
}

fn text_of(value: ValueRef<'_>) -> String {
    match value {
        ValueRef::Null | ValueRef::Blob(_) => String::new(),
        ValueRef::Integer(number) => number.to_string(),
        ValueRef::Real(number) => number_text(number),
        // The standard demands UTF-8, and a converted Shapefile sometimes keeps its code page all the same.
        ValueRef::Text(bytes) => {
            std::str::from_utf8(bytes).map_or_else(|_| encoding_rs::WINDOWS_1252.decode(bytes).0.into(), Into::into)
        }
    }
}
