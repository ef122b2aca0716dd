//! Writes shapes and civic addresses.

use super::{attribute, put};
use crate::xml::escape;
use crate::{CivicAddress, Polygon, Position, Shape, ns};

const SRS: &str = r#" srsName="urn:ogc:def:crs:EPSG::4326">"#;
const METRES: &str = "9001";
const DEGREES: &str = "9102";

pub(super) fn shape(out: &mut String, shape: &Shape) {
    let (name, measures): (_, &[_]) = match *shape {
        Shape::Polygon(ref drawn) => return polygon(out, drawn),
        Shape::Point(_) => ("gml:Point", &[]),
        Shape::Circle(circle) => ("gs:Circle", &[("radius", METRES, circle.radius)]),
        Shape::Ellipse(ellipse) => (
            "gs:Ellipse",
            &[
                ("semiMajorAxis", METRES, ellipse.semi_major),
                ("semiMinorAxis", METRES, ellipse.semi_minor),
                ("orientation", DEGREES, ellipse.orientation),
            ],
        ),
        Shape::ArcBand(band) => (
            "gs:ArcBand",
            &[
                ("innerRadius", METRES, band.inner_radius),
                ("outerRadius", METRES, band.outer_radius),
                ("startAngle", DEGREES, band.start_angle),
                ("openingAngle", DEGREES, band.opening_angle),
            ],
        ),
    };
    put!(out, "<", name, " xmlns:gml=\"", ns::GML, "\"");
    if !measures.is_empty() {
        attribute(out, "xmlns:gs", ns::SHAPES);
    }
    put!(out, SRS, "<gml:pos>");
    position(out, shape.anchor());
    out.push_str("</gml:pos>");
    for &(measure, unit, value) in measures {
        put!(out, "<gs:", measure, " uom=\"urn:ogc:def:uom:EPSG::", unit, "\">");
        number(out, value);
        put!(out, "</gs:", measure, ">");
    }
    put!(out, "</", name, ">");
}

pub(crate) fn polygon(out: &mut String, polygon: &Polygon) {
    if let Some(xml) = &polygon.xml {
        return out.push_str(xml);
    }
    put!(out, "<gml:Polygon xmlns:gml=\"", ns::GML, "\"", SRS);
    for (at, ring) in polygon.rings().enumerate() {
        let side = if at == 0 { "gml:exterior" } else { "gml:interior" };
        put!(out, "<", side, "><gml:LinearRing><gml:posList>");
        for &vertex in ring.positions() {
            position(out, vertex);
            out.push(' ');
        }
        out.pop();
        put!(out, "</gml:posList></gml:LinearRing></", side, ">");
    }
    out.push_str("</gml:Polygon>");
}

fn position(out: &mut String, position: Position) {
    number(out, position.lat());
    out.push(' ');
    number(out, position.lon());
}

/// The shortest digits that read back as the same number.
fn number(out: &mut String, value: f64) {
    out.push_str(ryu::Buffer::new().format(value));
}

pub(super) fn address(out: &mut String, address: &CivicAddress) {
    put!(out, "<civicAddress xmlns=\"", ns::CIVIC, "\">");
    for (name, value) in address.iter() {
        put!(out, "<", name.name());
        if let Some(namespace) = name.extension_namespace() {
            attribute(out, "xmlns", namespace);
        }
        out.push('>');
        escape(out, value);
        put!(out, "</", name.name(), ">");
    }
    out.push_str("</civicAddress>");
}
