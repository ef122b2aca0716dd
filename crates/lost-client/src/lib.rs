//! A client for LoST (RFC 5222): whom to call for a service at a location.
//!
//! It finds servers through U-NAPTR, fails over between them, follows redirects, fetches boundaries, and answers from
//! its cache for as long as the caller stays inside one. It runs on Tokio.
//!
//! ```
//! use lost_client::Client;
//! use lost_client::proto::{FindService, Location, Position, ServiceUrn};
//!
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let url = lost_client_example::serve().await;
//! let client = Client::builder().pin("ecrf.example".parse()?, url.parse()?).build()?;
//!
//! let here = Location::new("gps", Position::from_lat_lon(37.775, -122.422)?);
//! let found = client.find_service(&"ecrf.example".parse()?, FindService::new(here, ServiceUrn::sos())).await?;
//! assert_eq!(found.mappings[0].uris(), ["sip:psap@city.example"]);
//! # Ok(()) }
//! # mod lost_client_example {
//! #     use tokio::io::{AsyncReadExt, AsyncWriteExt};
//! #     pub async fn serve() -> String {
//! #         let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
//! #         let url = format!("http://{}/", listener.local_addr().unwrap());
//! #         tokio::spawn(async move {
//! #             let (mut stream, _) = listener.accept().await.unwrap();
//! #             let body = "<findServiceResponse xmlns='urn:ietf:params:xml:ns:lost1'><mapping>\
//! #                         <uri>sip:psap@city.example</uri></mapping></findServiceResponse>";
//! #             stream.read(&mut [0; 1]).await.unwrap();
//! #             let reply = format!("HTTP/1.1 200 OK\r\nContent-Length: {}\r\n\r\n{body}", body.len());
//! #             stream.write_all(reply.as_bytes()).await.unwrap();
//! #             let _ = stream.read_to_end(&mut Vec::new()).await;
//! #         });
//! #         url
//! #     }
//! # }
//! ```
//!
//! [`Location::from_pidf`](proto::Location::from_pidf) takes the location out of the PIDF-LO body of a SIP request.
#![warn(missing_docs)]

mod builder;
mod cache;
mod client;
mod discovery;
mod error;
mod failover;
mod http;
mod marking;
mod redirects;
mod server;
mod tls;

pub use builder::Builder;
pub use cache::{Cache, Cached};
pub use client::{Client, Hop};
pub use error::{Error, ErrorKind};
pub use lost_proto as proto;
pub use server::{Server, Url};
#[doc(hidden)]
pub use {marking::mark, tls::has_256_bits};
