//! The messages of LoST (RFC 5222) and LoST-Sync (RFC 6739), read leniently and written strictly.
//!
//! This crate does no I/O and reads no clock. To ask a server, use `lost-client`.
//!
//! ```
//! use lost_proto::{FindService, Limits, Location, Position, Request, ServiceUrn};
//!
//! let place = Position::from_lat_lon(37.775, -122.422)?;
//! let request = Request::from(FindService::new(Location::new("here", place), ServiceUrn::sos()));
//!
//! let xml = request.to_xml();
//! assert!(xml.contains("<gml:pos>37.775 -122.422</gml:pos>"));
//! assert_eq!(Request::from_xml(xml.as_bytes(), &Limits::default())?, request);
//! # Ok::<(), lost_proto::Fault>(())
//! ```
#![warn(missing_docs)]

mod civic;
pub mod draft00;
mod fault;
mod location;
mod mapping;
mod name;
mod read;
mod request;
mod response;
mod shape;
#[cfg(feature = "signatures")]
pub mod signature;
pub mod sync;
mod write;
mod xml;

pub use civic::{CivicAddress, CivicElement, CivicName};
pub use fault::{Fault, FaultKind, Faults};
pub use jiff::Timestamp;
pub use location::{Location, Place};
pub use mapping::{Boundary, BoundaryReference, DisplayName, Expires, Mapping, ServiceBoundary};
pub use name::{ServerName, ServiceUrn};
pub use request::{AdditionalLocation, FindService, GetServiceBoundary, ListServices, ListServicesByLocation, Request};
pub use response::{BoundaryResponse, FindServiceResponse, Redirect, Response, ServiceList, Trailer, Validation};
pub use shape::{ArcBand, Circle, Ellipse, Polygon, Position, Ring, Shape};
pub use xml::{Extension, Limits};

/// The media type of LoST messages.
pub const MEDIA_TYPE: &str = "application/lost+xml";

mod ns {
    pub const LOST: &str = "urn:ietf:params:xml:ns:lost1";
    pub const SYNC: &str = "urn:ietf:params:xml:ns:lostsync1";
    pub const GML: &str = "http://www.opengis.net/gml";
    pub const SHAPES: &str = "http://www.opengis.net/pidflo/1.0";
    pub const CIVIC: &str = "urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr";
    pub const CIVIC_EXT: &str = "urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr:ext";
    pub const NENA_CIVIC_1: &str = "urn:nena:xml:ns:pidf:nenaCivicAddr";
    pub const NENA_CIVIC_2: &str = "urn:nena:xml:ns:pidf:nenaCivicAddr2";
    pub const SIMILAR: &str = "urn:ietf:params:xml:ns:lost-rli1";
    pub const PLANNED: &str = "urn:ietf:params:xml:ns:lostPlannedChange1";
    pub const DSIG: &str = "http://www.w3.org/2000/09/xmldsig#";
    pub const XML: &str = "http://www.w3.org/XML/1998/namespace";
}
