//! §4.5: the documents of the geocode service.

use std::fmt::Write;

use jiff::Timestamp;
use lost_proto::{CivicAddress, Location, Polygon, Position};
use quick_xml::escape::escape;
use serde_json::json;

use crate::Refusal;

const GML: &str = r#"xmlns:gml="http://www.opengis.net/gml" srsName="urn:ogc:def:crs:EPSG::4326""#;

/// From a PIDF-LO, or from one that is wrapped in a JSON string. Of an address and a shape, it takes the one wanted.
pub fn read(body: &[u8], wants_civic: bool) -> Result<Location, Refusal> {
    let unwrapped = serde_json::from_slice::<String>(body).ok();
    let document = unwrapped.as_ref().map_or(body, String::as_bytes);
    Location::of_kind_from_pidf(document, wants_civic)
        .or_else(|_| Location::from_pidf(document))
        .map_err(Refusal::unspecified)
}

/// Where a report on the data is: in a PIDF-LO, or in a bare shape, as a NOTIFY of a gap has it.
pub fn place_of_report(text: &str) -> Option<Location> {
    let bare = text.split_once("?>").map_or(text, |(_, rest)| rest);
    let wrapped = || format!("<tuple><location-info>{bare}</location-info></tuple>");
    Location::from_pidf(text.as_bytes()).or_else(|_| Location::from_pidf(wrapped().as_bytes())).ok()
}

/// What a conversion gives.
pub enum Converted {
    Point(Position),
    Address(CivicAddress),
}

impl Converted {
    /// The media type and the body, which holds a PIDF-LO as text.
    pub fn reply(&self, as_json: bool, element: &str, now: Timestamp) -> (&'static str, String) {
        let (outer, inner, location) = match self {
            Self::Point(at) => {
                let point = format!("<gml:Point {GML}><gml:pos>{:.7} {:.7}</gml:pos></gml:Point>", at.lat(), at.lon());
                ("GeodeticData", "pidfLoGeo", point)
            }
            Self::Address(address) => ("CivicAddress", "pidfLoAddress", civic(address)),
        };
        let document = format!(
            concat!(
                r#"<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10" "#,
                r#"entity="pres:gcs@{}"><tuple id="converted"><status><gp:geopriv><gp:location-info>{}</gp:location-info>"#,
                "<gp:usage-rules/><gp:method>Derived</gp:method></gp:geopriv></status><timestamp>{:.0}</timestamp></tuple></presence>"
            ),
            escape(element),
            location,
            now,
        );
        match as_json {
            true => ("application/json", json!({ inner: document }).to_string()),
            false => ("application/xml", format!("<{outer}><{inner}>{}</{inner}></{outer}>", escape(document))),
        }
    }
}

fn civic(address: &CivicAddress) -> String {
    const NAMESPACE: &str = "urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr";
    let mut xml = format!(r#"<civicAddress xmlns="{NAMESPACE}">"#);
    for (name, value) in address.iter() {
        let own = if name.namespace() == NAMESPACE {
            String::new()
        } else {
            format!(r#" xmlns="{}""#, escape(name.namespace()))
        };
        let _ = write!(xml, "<{0}{own}>{1}</{0}>", name.name(), escape(value.replace(char::is_control, " ")));
    }
    xml + "</civicAddress>"
}

pub(crate) fn polygon(polygon: &Polygon) -> String {
    let mut xml = format!("<gml:Polygon {GML}>");
    for (at, ring) in polygon.rings().enumerate() {
        let side = if at == 0 { "exterior" } else { "interior" };
        let list: Vec<String> = ring.positions().iter().map(|at| format!("{:.7} {:.7}", at.lat(), at.lon())).collect();
        let _ = write!(
            xml,
            "<gml:{side}><gml:LinearRing><gml:posList>{}</gml:posList></gml:LinearRing></gml:{side}>",
            list.join(" ")
        );
    }
    xml + "</gml:Polygon>"
}
