//! GeoJSON (RFC 7946), streamed: a collection, a list, or one feature after another; with a legacy `crs` too.

use std::fmt;
use std::io::{self, BufReader, Read};

use lost_geo::Xy;
use serde::de::{self, Deserialize, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::Value;

use super::charset::Text;
use super::table::Declared;
use super::table::{Content, Geometry, Keyed, Table, VisitKeyed, keyed_table, number_text};
use crate::Error;

/// None for JSON that is not GeoJSON.
pub(crate) fn open(text: Text) -> Result<Option<Content>, Error> {
    let (table, (is_geojson, crs)) = keyed_table("feature", move |visit| scan(&text, visit))?;
    Ok(is_geojson.then_some(Content::Table(Table { crs: crs.map_or(Declared::Unstated, Declared::Name), ..table })))
}

struct Scan<'a, 'b> {
    visit: &'a mut VisitKeyed<'b>,
    /// Why the visitor stopped, which serde has no room for.
    fault: Option<Error>,
    is_geojson: bool,
    crs: Option<String>,
}

fn scan(text: &Text, visit: &mut VisitKeyed<'_>) -> Result<(bool, Option<String>), Error> {
    let mut scan = Scan { visit, fault: None, is_geojson: false, crs: None };
    let mut json = serde_json::Deserializer::from_reader(BufReader::new(WithoutSeparators(text.reader()?)));
    while json.end().is_err() {
        if let Err(cause) = (&mut scan).deserialize(&mut json) {
            let cure = if cause.is_eof() {
                "it is cut short: copy or export it again"
            } else {
                "mend it there, or export it again"
            };
            return Err(scan
                .fault
                .unwrap_or_else(|| Error::new(format!("it is not valid GeoJSON: {cause}")).cure(cure)));
        }
    }
    Ok((scan.is_geojson, scan.crs))
}

/// RFC 8142 puts a record separator before each feature.
struct WithoutSeparators<R>(R);

impl<R: Read> Read for WithoutSeparators<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.0.read(buffer)?;
        buffer[..length].iter_mut().filter(|byte| **byte == 0x1E).for_each(|byte| *byte = b' ');
        Ok(length)
    }
}

impl<'de> DeserializeSeed<'de> for &mut Scan<'_, '_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, json: D) -> Result<(), D::Error> {
        json.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for &mut Scan<'_, '_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a feature or a collection of features")
    }

    fn visit_unit<E>(self) -> Result<(), E> {
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<(), A::Error> {
        while list.next_element_seed(&mut *self)?.is_some() {}
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> Result<(), A::Error> {
        let (mut feature, mut bare, mut id, mut is_feature, mut is_collection) =
            (Keyed::default(), Shape::default(), None, false, false);
        while let Some(key) = object.next_key::<String>()? {
            match key.trim().to_ascii_lowercase().as_str() {
                "features" => is_collection = object.next_value_seed(&mut *self).map(|()| true)?,
                "geometry" => {
                    let shape = object.next_value::<Option<Shape>>()?;
                    is_feature |= shape.as_ref().is_none_or(|shape| !shape.kind.is_empty());
                    bare = shape.unwrap_or_default();
                }
                "properties" => {
                    if let Value::Object(properties) = object.next_value()? {
                        feature.values = properties.into_iter().map(|(name, value)| (name, text_of(value))).collect();
                    }
                }
                "type" => {
                    let kind = text_of(object.next_value()?).to_ascii_lowercase();
                    (is_feature, is_collection) =
                        (is_feature || kind == "feature", is_collection || kind == "featurecollection");
                    self.is_geojson |= kind == "featurecollection";
                    bare.kind = if bare.kind.is_empty() { kind } else { bare.kind };
                }
                "coordinates" => (bare.coordinates, is_feature) = (object.next_value()?, true),
                "id" => id = Some(text_of(object.next_value()?)),
                "crs" => {
                    let crs: Value = object.next_value()?;
                    let by_code =
                        || crs.pointer("/properties/code").map(|code| format!("EPSG:{}", text_of(code.clone())));
                    self.crs =
                        crs.pointer("/properties/name").cloned().map(text_of).or_else(by_code).or(self.crs.take());
                }
                _ => drop(object.next_value::<IgnoredAny>()?),
            }
        }
        if !is_feature || is_collection {
            return Ok(());
        }
        self.is_geojson = true;
        if bare.add_to(&mut feature.geometry).is_none() {
            feature.flaw = Some("a geometry that is not valid GeoJSON");
        }
        let id = id.filter(|_| !feature.values.iter().any(|(name, _)| name.eq_ignore_ascii_case("id")));
        feature.values.extend(id.map(|id| ("id".into(), id)));
        (self.visit)(feature).map_err(|fault| {
            self.fault = Some(fault);
            de::Error::custom("stopped")
        })
    }
}

fn text_of(value: Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text,
        Value::Number(number) => {
            number.as_f64().filter(|_| number.is_f64()).map_or_else(|| number.to_string(), number_text)
        }
        Value::Array(items) => items.into_iter().map(text_of).collect::<Vec<_>>().join(" "),
        other => other.to_string(),
    }
}

#[derive(Default, serde::Deserialize)]
#[serde(default)]
struct Shape {
    #[serde(rename = "type", alias = "Type", alias = "TYPE")]
    kind: String,
    #[serde(alias = "Coordinates", alias = "COORDINATES")]
    coordinates: Nest,
    geometries: Vec<Shape>,
}

impl Shape {
    fn add_to(self, geometry: &mut Geometry) -> Option<()> {
        let (nest, line) = (self.coordinates, |nest: Nest| nest.each(Nest::position));
        match self.kind.trim().to_ascii_lowercase().as_str() {
            "geometrycollection" => self.geometries.into_iter().try_for_each(|member| member.add_to(geometry))?,
            _ if matches!(&nest, Nest::List(empty) if empty.is_empty()) => {}
            "point" => geometry.points.push(nest.position()?),
            "multipoint" => geometry.points.extend(line(nest)?),
            "linestring" => geometry.lines.push(line(nest)?),
            "multilinestring" => geometry.lines.extend(nest.each(line)?),
            "polygon" => geometry.polygons.push(nest.each(line)?),
            "multipolygon" => geometry.polygons.extend(nest.each(|polygon| polygon.each(line))?),
            _ => return None,
        }
        Some(())
    }
}

/// Lists within lists. One that begins with two numbers is a position, and its Z and M are dropped.
enum Nest {
    Number(f64),
    Position(Xy),
    List(Vec<Nest>),
}

impl Default for Nest {
    fn default() -> Self {
        Self::List(Vec::new())
    }
}

impl Nest {
    fn position(self) -> Option<Xy> {
        if let Self::Position(position) = self { Some(position) } else { None }
    }

    fn each<T>(self, convert: impl Fn(Self) -> Option<T>) -> Option<Vec<T>> {
        if let Self::List(items) = self { items.into_iter().map(convert).collect() } else { None }
    }
}

impl<'de> Deserialize<'de> for Nest {
    fn deserialize<D: Deserializer<'de>>(json: D) -> Result<Self, D::Error> {
        json.deserialize_any(Self::default())
    }
}

impl<'de> Visitor<'de> for Nest {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("coordinates")
    }

    fn visit_f64<E>(self, number: f64) -> Result<Self, E> {
        Ok(Self::Number(number))
    }

    fn visit_i64<E>(self, number: i64) -> Result<Self, E> {
        Ok(Self::Number(number as f64))
    }

    fn visit_u64<E>(self, number: u64) -> Result<Self, E> {
        Ok(Self::Number(number as f64))
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Self, E> {
        text.trim().parse().map(Self::Number).map_err(|_| E::invalid_value(de::Unexpected::Str(text), &"a number"))
    }

    fn visit_unit<E>(self) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Self, A::Error> {
        let mut items = match (list.next_element()?, list.next_element()?) {
            (Some(Self::Number(x)), Some(Self::Number(y))) => {
                while list.next_element::<IgnoredAny>()?.is_some() {}
                return Ok(Self::Position([x, y]));
            }
            (first, None) => return Ok(Self::List(Vec::from_iter(first))),
            (first, second) => Vec::from_iter(first.into_iter().chain(second)),
        };
        while let Some(item) = list.next_element()? {
            items.push(item);
        }
        Ok(Self::List(items))
    }
}
