//! Invented boundaries and addresses.

use std::io::Write;

use rand::RngExt;
use rand::rngs::StdRng;
use serde_json::{Value, json};

/// West, south, east and north.
pub type Corners = [f64; 4];

pub const WEST: Corners = [10.0, 50.0, 10.1, 50.1];
pub const EAST: Corners = [10.1, 50.0, 10.2, 50.1];
pub const BOTH: Corners = [10.0, 50.0, 10.2, 50.1];

pub fn ring([west, south, east, north]: Corners) -> Vec<[f64; 2]> {
    vec![[west, south], [east, south], [east, north], [west, north], [west, south]]
}

/// A ring with corners at random distances from a centre. It may cross itself.
pub fn star(random: &mut StdRng, [x, y]: [f64; 2], reach: f64, corners: usize) -> Vec<[f64; 2]> {
    let corner = |at: usize| {
        let angle = std::f64::consts::TAU * at as f64 / corners as f64;
        let length = reach * random.random_range(0.3..1.0);
        [x + length * angle.cos(), y + length * angle.sin()]
    };
    let mut ring: Vec<[f64; 2]> = (0..corners).map(corner).collect();
    ring.push(ring[0]);
    ring
}

pub fn feature(properties: Value, rings: &[Vec<[f64; 2]>]) -> Value {
    let geometry = if rings.is_empty() { Value::Null } else { json!({ "type": "Polygon", "coordinates": rings }) };
    json!({ "type": "Feature", "properties": properties, "geometry": geometry })
}

pub fn fields(user: &str, service: &str) -> Value {
    json!({ "service": format!("urn:service:{service}"), "uri": format!("sip:{user}@psap.example") })
}

pub fn zone(user: &str, service: &str, corners: Corners) -> Value {
    feature(fields(user, service), &[ring(corners)])
}

pub fn coverage(server: &str, corners: Corners) -> Value {
    feature(json!({ "service": "urn:service:sos", "server": server }), &[ring(corners)])
}

/// Adds properties, given as `A1=Hessen,A3=Oak Hill`.
pub fn with(mut feature: Value, properties: &str) -> Value {
    for (name, value) in properties.split(',').map(|pair| pair.split_once('=').unwrap()) {
        feature["properties"][name] = value.into();
    }
    feature
}

pub fn civic_zone(user: &str, elements: &str) -> Value {
    with(feature(fields(user, "sos"), &[]), elements)
}

pub fn collection(features: &[Value]) -> String {
    json!({ "type": "FeatureCollection", "features": features }).to_string()
}

pub fn two_halves() -> String {
    collection(&[zone("west", "sos", WEST), zone("east", "sos", EAST)])
}

pub const ADDRESSES: &str = "\
country,A1,A3,PRD,RD,STS,HNO,UNIT,PC,lat,lon
US,VT,Alder,,Maple,Street,10,,05001,50.05,10.05
US,VT,Alder,,Maple,Street,12,2B,05001,50.05,10.051
US,VT,Alder,North,Harbor,Avenue,7,,05001,50.06,10.15
US,VT,Alder,,Carter,Road,1,,05001,50.07,10.05
US,VT,Alder,,Carver,Road,1,,05001,50.07,10.15
US,VT,Alder,,7th,Street,3,,05001,50.08,10.15
US,VT,Alder,,Église,Street,4,,05001,50.09,10.15
US,VT,Birch,,Maple,Street,10,,05002,50.01,10.15
";

pub fn zipped(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, content) in files {
        archive.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(content).unwrap();
    }
    archive.finish().unwrap().into_inner()
}
