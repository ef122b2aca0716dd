//! The built-in data.
//!
//! The counties are from the US Census Bureau's `cb_2016_us_county_500k`, which is in the public domain. The campus,
//! the streets in California and every URI are invented. Munich is as in the figures of RFC 5222.

use anyhow::Result;
use lost_gis::Reading;
use lost_store::Draft;

use crate::provision;

const COUNTIES: &str = include_str!("counties.geojson");

/// Fields and their templates.
type Set = &'static [(&'static str, &'static str)];

/// Each file's name and content, and what it needs set.
const FILES: [(&str, &str, Set); 7] = [
    (
        "psap.geojson",
        COUNTIES,
        &[("service", "urn:service:sos"), ("uri", "sip:psap@{SLUG}.example"), ("displayName", "{NAME} 911")],
    ),
    (
        "police.geojson",
        COUNTIES,
        &[
            ("service", "urn:service:sos.police"),
            ("uri", "sip:police@{SLUG}.example"),
            ("displayName", "{NAME} Police"),
        ],
    ),
    (
        "fire.geojson",
        COUNTIES,
        &[("service", "urn:service:sos.fire"), ("uri", "sip:fire@{SLUG}.example"), ("displayName", "{NAME} Fire")],
    ),
    ("campus.geojson", include_str!("campus.geojson"), &[]),
    ("munich.xml", include_str!("munich.xml"), &[]),
    ("addresses.csv", include_str!("addresses.csv"), &[]),
    ("roads.geojson", include_str!("roads.geojson"), &[]),
];

/// It goes the way that anyone's files do.
pub fn read(draft: &mut Draft) -> Result<()> {
    let folder = tempfile::tempdir()?;
    for (name, content, set) in FILES {
        let path = folder.path().join(name);
        std::fs::write(&path, content)?;
        let set = set.iter().map(|(field, template)| Ok((field.parse()?, template.parse()?))).collect::<Result<_>>()?;
        provision::read(draft, &[path], &Reading { set, ..Reading::default() }, &mut |_, _, _| {})?;
    }
    Ok(())
}

/// Two commands that work against the server at `url`.
pub fn invitation(url: &str) -> String {
    // As it was called, since it may not be on the PATH.
    let program = std::env::args().next().unwrap_or_else(|| "lostd".into());
    let is_plain = program.chars().all(|c| c.is_ascii_alphanumeric() || "/._-".contains(c));
    let program = if is_plain { program } else { format!("'{}'", program.replace('\'', r"'\''")) };
    format!(
        "\nTry these in another terminal:\n\n  \
         {program} query --server {url} --at 37.775,-122.422\n\n  \
         curl -sS {url} -H 'Content-Type: application/lost+xml' -d '<findService xmlns=\"urn:ietf:params:xml:ns:lost1\">\
         <location id=\"here\" profile=\"geodetic-2d\"><Point xmlns=\"http://www.opengis.net/gml\" srsName=\"urn:ogc:def:crs:EPSG::4326\">\
         <pos>37.775 -122.422</pos></Point></location><service>urn:service:sos</service></findService>'\n"
    )
}
