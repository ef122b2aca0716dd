//! KML, streamed. Elements go by their local names, since many files get the namespace wrong.

use std::path::Path;

use lost_geo::Xy;
use quick_xml::escape::{resolve_xml_entity, unescape};
use quick_xml::events::Event;

use super::charset::Text;
use super::table::{Content, Keyed, Table, VisitKeyed, keyed_table};
use crate::Error;
use crate::error::quoted;

/// `folder` is where it lies, if the other files there are read too.
pub(crate) fn open(text: Text, folder: Option<&Path>) -> Result<Content, Error> {
    let (table, mut links) = keyed_table("placemark", move |visit| scan(&text, visit))?;
    let is_beside = |link: &str| {
        !link.contains("..")
            && Path::new(link).is_relative()
            && folder.is_some_and(|folder| folder.join(link).is_file())
    };
    links.retain(|link| !is_beside(link));
    let omission = |link: &String| {
        format!("its NetworkLink to {} is not followed; save what it links to, and import that", quoted(link))
    };
    Ok(Content::Table(Table { omissions: links.iter().map(omission).collect(), ..table }))
}

#[derive(Default)]
struct Placemark {
    feature: Keyed,
    /// The name of the `Data` or `SimpleData` that is open.
    key: String,
    exteriors: Vec<Vec<Xy>>,
    holes: Vec<Vec<Xy>>,
}

/// Returns what its first few network links lead to.
fn scan(text: &Text, visit: &mut VisitKeyed<'_>) -> Result<Vec<String>, Error> {
    let mut links = Vec::new();
    let mut reader = quick_xml::Reader::from_reader(text.reader()?);
    let (mut buffer, mut open, mut content, mut placemark) =
        (Vec::new(), Vec::<String>::new(), String::new(), None::<Placemark>);
    loop {
        buffer.clear();
        let position = reader.buffer_position();
        let invalid = |cause: &dyn std::fmt::Display| {
            Error::new(format!("it is not valid KML: {cause}")).at(format!("byte {position}"))
        };
        match reader.read_event_into(&mut buffer).map_err(|cause| invalid(&cause))? {
            Event::Start(tag) => {
                let name = tag.local_name().into_inner().to_ascii_lowercase();
                if name == "placemark" {
                    placemark = Some(Placemark::default());
                } else if let (Some(placemark), "data" | "simpledata") = (&mut placemark, name.as_str()) {
                    let key = tag.try_get_attribute("name").map_err(|cause| invalid(&cause))?;
                    let key = key.map(|key| key.normalized_value(quick_xml::XmlVersion::default())).transpose();
                    placemark.key = key.map_err(|cause| invalid(&cause))?.unwrap_or_default().into_owned();
                }
                open.push(name);
                content.clear();
            }
            Event::Text(text) => content.push_str(&text),
            Event::CData(text) => content.push_str(&text),
            Event::GeneralRef(name) => match name.resolve_char_ref().map_err(|cause| invalid(&cause))? {
                Some(character) => content.push(character),
                None => content.push_str(
                    resolve_xml_entity(&name).ok_or_else(|| invalid(&format!("the entity &{}; is unknown", &*name)))?,
                ),
            },
            Event::End(_) => match open.pop().unwrap_or_default().as_str() {
                "placemark" => placemark.take().map_or(Ok(()), |done| visit(done.feature))?,
                "href" if open.iter().any(|name| name == "networklink") && links.len() < 20 => {
                    links.push(content.trim().into())
                }
                name => placemark.iter_mut().for_each(|placemark| placemark.close(name, &open, content.trim())),
            },
            Event::Eof if open.is_empty() => return Ok(links),
            Event::Eof => return Err(invalid(&"it is cut short")),
            _ => {}
        }
    }
}

impl Placemark {
    fn close(&mut self, name: &str, above: &[String], content: &str) {
        let ancestor = |generation: usize| above.iter().rev().nth(generation).map_or("", String::as_str);
        let (values, geometry) = (&mut self.feature.values, &mut self.feature.geometry);
        match (name, ancestor(0)) {
            ("simpledata", _) | ("value", "data") => values.push((self.key.clone(), content.into())),
            ("name", "placemark") => values.push(("name".into(), content.into())),
            ("description", "placemark") => {
                values.extend(table_rows(content).chain([("description".into(), content.into())]))
            }
            ("polygon", _) => {
                let holes = std::mem::take(&mut self.holes);
                geometry
                    .polygons
                    .extend(self.exteriors.drain(..).map(|exterior| [vec![exterior], holes.clone()].concat()));
            }
            ("coordinates", parent) => match (positions(content), parent, ancestor(1)) {
                (None, ..) => self.feature.flaw = Some("coordinates that are not numbers"),
                (Some(run), "point", _) => geometry.points.extend(run),
                (Some(run), "linestring", _) => geometry.lines.push(run),
                (Some(run), "linearring", "innerboundaryis") => self.holes.push(run),
                (Some(run), "linearring", "outerboundaryis") => self.exteriors.push(run),
                (Some(run), "linearring", _) => geometry.polygons.push(vec![run]),
                _ => {}
            },
            _ => {}
        }
    }
}

/// Tuples of `lon,lat[,alt]`, which some programs write with spaces after the commas.
fn positions(text: &str) -> Option<Vec<Xy>> {
    let tight = text.split(',').map(str::trim).collect::<Vec<_>>().join(",");
    let position = |tuple: &str| {
        let numbers: Vec<f64> = tuple.split(',').map(|number| number.parse().ok()).collect::<Option<_>>()?;
        (2..=3).contains(&numbers.len()).then(|| [numbers[0], numbers[1]])
    };
    tight.split_whitespace().map(position).collect()
}

/// ArcGIS writes a feature's attributes into its description, as the rows of an HTML table.
fn table_rows(html: &str) -> impl Iterator<Item = (String, String)> {
    html.split("<tr").filter_map(|row| {
        let mut cells =
            row.split("<td").skip(1).filter_map(|cell| Some(cell.split_once('>')?.1.split_once("</td>")?.0.trim()));
        let text = |cell: &str| unescape(cell).map_or_else(|_| cell.into(), Into::into);
        Some((text(cells.next()?), text(cells.next()?)))
    })
}
