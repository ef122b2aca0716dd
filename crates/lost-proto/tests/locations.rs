//! Locations, from PIDF-LO and into a request.
#![allow(clippy::unwrap_used)]

use lost_kit::*;
use lost_proto::{FindService, Location, Place, Position, ServiceUrn, Shape};

#[test]
fn the_location_is_taken_out_of_pidf_lo() {
    let location = Location::from_pidf(pidf(&circle(1.5, 2.5, 30.0)).as_bytes()).unwrap();
    assert!(matches!(location.place(), Place::Geodetic(Shape::Circle(circle)) if circle.radius == 30.0));
    assert!(Location::from_pidf(b"<presence xmlns='urn:ietf:params:xml:ns:pidf'/>").is_err());
}

#[test]
fn a_request_has_one_location_with_an_id_and_a_profile() {
    let written = Reply(
        lost_proto::Request::from(FindService::new(
            Location::new("gps", Position::from_lat_lon(1.0, 2.0).unwrap()),
            ServiceUrn::sos(),
        ))
        .to_xml(),
    );
    assert_eq!(["id", "profile"].map(|name| written.attributes("location", name)), [["gps"], ["geodetic-2d"]]);
}
