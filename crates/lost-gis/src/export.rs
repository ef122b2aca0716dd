//! Writes records and findings as files that a GIS opens and that import back to the same answers.

use std::io::{self, Write};
use std::sync::Arc;

use jiff::Timestamp;
use lost_atlas::check::Finding;
use lost_atlas::{Boundary, Parity, Period, Record, Target};
use lost_proto::{CivicAddress, Expires, Extension, Mapping, Polygon, Position, ServerName, ServiceBoundary};
use serde_json::{Map, Value, json};

use crate::convert::PERIOD_NAMESPACE;

/// A feature collection, one feature on each line.
pub struct GeoJson<W: Write> {
    out: W,
    is_empty: bool,
}

impl<W: Write> GeoJson<W> {
    pub fn new(mut out: W) -> io::Result<Self> {
        out.write_all(br#"{"type":"FeatureCollection","features":["#)?;
        Ok(Self { out, is_empty: true })
    }

    fn feature(&mut self, mut properties: Map<String, Value>, geometry: Value) -> io::Result<()> {
        properties.retain(|_, value| !value.is_null());
        self.out.write_all(if std::mem::take(&mut self.is_empty) { b"\n" } else { b",\n" })?;
        Ok(serde_json::to_writer(
            &mut self.out,
            &json!({ "type": "Feature", "properties": properties, "geometry": geometry }),
        )?)
    }

    pub fn record(&mut self, record: &Record) -> io::Result<()> {
        let common = |kind: &str, id: &Option<String>, period: Period, more: Value| {
            let dates = json!({ "lostd_kind": kind, "sourceId": id, "effective": period.effective(), "expire": period.expire() });
            object(more).into_iter().chain(object(dates)).collect::<Map<_, _>>()
        };
        match record {
            Record::Boundary(boundary) => {
                let name = boundary.display_names.first();
                let (uri, server) = if let Target::Server(server) = &boundary.target {
                    (None, Some(server.as_str()))
                } else {
                    (Some(boundary.target.label()), None)
                };
                let own = json!({
                    "service": boundary.service.as_str(), "uri": uri, "server": server, "displayName": name.map(|name| name.text()),
                    "lang": name.map(|name| name.lang()), "serviceNumber": boundary.service_number,
                });
                let properties = common("boundary", &boundary.id, boundary.period, own);
                if !boundary.polygons.is_empty() {
                    self.feature(properties.clone(), multi_polygon(&boundary.polygons))?;
                }
                for civic in &boundary.civic {
                    // An empty cell means that an element is left out, which would widen the boundary.
                    if civic.iter().any(|(_, value)| value.is_empty()) {
                        return Err(io::Error::other(format!(
                            "the civic boundary {civic} has an empty element, which only XML can hold"
                        )));
                    }
                    self.feature(properties.clone().into_iter().chain(elements(civic, "")).collect(), Value::Null)?;
                }
                Ok(())
            }
            Record::Provisioning(area) => {
                self.feature(common("provisioning", &area.id, area.period, json!({})), multi_polygon(&area.polygons))
            }
            Record::Address(address) => {
                let properties = common("address", &address.id, address.period, elements(&address.civic, "").collect());
                self.feature(properties, point(address.position))
            }
            Record::Road(road) => {
                let mut properties = common("road", &road.id, road.period, json!({}));
                for (side, ending) in road.sides.iter().zip(["_l", "_r"]) {
                    properties.extend(elements(&side.civic, ending));
                    let Some(range) = side.range else { continue };
                    let parity = [(Parity::Odd, "O"), (Parity::Even, "E")]
                        .iter()
                        .find(|(parity, _)| *parity == range.parity)
                        .map_or("B", |(_, letter)| letter);
                    let values = json!({ "from": range.from, "to": range.to, "parity": parity, "valid": if range.validates { "Y" } else { "N" } });
                    properties.extend(object(values).into_iter().map(|(name, value)| (name + ending, value)));
                }
                self.feature(properties, json!({ "type": "LineString", "coordinates": line(&road.line) }))
            }
            Record::Alias(alias) => {
                let own =
                    elements(&alias.street, "").chain(object(json!({ "alias": alias.name, "road_id": alias.road })));
                self.feature(common("alias", &None, alias.period, own.collect()), Value::Null)
            }
        }
    }

    pub fn finding(&mut self, finding: &Finding) -> io::Result<()> {
        let (service, area) = (
            finding.service.as_ref().map(|service| service.as_str()),
            finding.region.as_ref().map(|region| region.area()),
        );
        let (kind, message) = (finding.kind.name(), &finding.message);
        let mut properties = json!({ "kind": kind, "message": message, "service": service, "area_m2": area });
        properties["date"] = json!(finding.date.map(|date| date.to_string()));
        properties["agencies"] = Vec::from_iter(finding.agencies.iter().cloned()).join(", ").into();
        let geometry =
            finding.region.as_ref().map(|region| multi_polygon(region.polygons())).or(finding.place.map(point));
        self.feature(object(properties), geometry.unwrap_or_default())
    }

    pub fn finish(mut self) -> io::Result<W> {
        self.out.write_all(b"\n]}\n").and_then(|()| self.out.flush()).map(|()| self.out)
    }
}

fn object(value: Value) -> Map<String, Value> {
    if let Value::Object(members) = value { members } else { Map::new() }
}

/// An element that has no name of its own among the columns goes as `{namespace}name`.
fn elements(civic: &CivicAddress, ending: &str) -> impl Iterator<Item = (String, Value)> {
    civic.iter().map(move |(name, value)| match name.known() {
        Some(_) => (format!("{name}{ending}"), value.into()),
        None => (format!("{{{}}}{name}", name.namespace()), value.into()),
    })
}

fn line(positions: &[Position]) -> Vec<[f64; 2]> {
    positions.iter().copied().map(lost_geo::xy).collect()
}

fn point(position: Position) -> Value {
    json!({ "type": "Point", "coordinates": lost_geo::xy(position) })
}

/// A GeoJSON geometry.
pub fn multi_polygon(polygons: &[Polygon]) -> Value {
    let coordinates: Vec<Vec<_>> =
        polygons.iter().map(|polygon| polygon.rings().map(|ring| line(ring.positions())).collect()).collect();
    json!({ "type": "MultiPolygon", "coordinates": coordinates })
}

/// Writes boundaries as a `getMappingsResponse`, one mapping for each record. Each comes with the `sourceId` and the
/// `lastUpdated` of the mapping that it is part of.
pub fn mappings<'a>(
    out: &mut impl Write,
    source: &ServerName,
    records: impl Iterator<Item = (&'a Boundary, String, Timestamp)>,
) -> io::Result<()> {
    writeln!(out, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
    writeln!(out, r#"<getMappingsResponse xmlns="urn:ietf:params:xml:ns:lostsync1">"#)?;
    for (record, id, updated) in records {
        let mut mapping = match &record.target {
            Target::Server(server) => Mapping::new(server.clone(), &id, updated),
            Target::Uris(uris) => {
                uris.iter().fold(Mapping::new(source.clone(), &id, updated), |mapping, uri| mapping.with_uri(uri))
            }
        };
        mapping = record.display_names.iter().cloned().fold(mapping, Mapping::with_display_name);
        mapping = record.service_number.iter().fold(mapping, |mapping, number| mapping.with_service_number(number));
        if record.period != Period::ALWAYS {
            let dates = [("effective", record.period.effective()), ("expire", record.period.expire())];
            let dates: String =
                dates.into_iter().filter_map(|(name, moment)| Some(format!(" {name}=\"{}\"", moment?))).collect();
            mapping = mapping.with_extension(
                Extension::from_xml(&format!("<period xmlns=\"{PERIOD_NAMESPACE}\"{dates}/>"))
                    .map_err(io::Error::other)?,
            );
        }
        let boundary =
            lost_proto::Boundary::Value(Arc::new(ServiceBoundary::new(record.polygons.clone(), record.civic.clone())));
        let expires = record.period.expire().map_or(Expires::Never, Expires::At);
        writeln!(
            out,
            "{}",
            mapping.with_service(record.service.clone()).with_boundary(Some(boundary)).with_expires(expires).to_xml()
        )?;
    }
    writeln!(out, "</getMappingsResponse>")?;
    out.flush()
}
