//! A notifier by RFC 6665, for element state, service state, and gaps and overlaps.
//!
//! rsipstack reads and writes the messages. Its transactions and transports queue without bound and keep their own
//! time, so the two kinds of transaction that a notifier needs are here, where they can be bounded and given a clock.

mod message;
mod notifier;
mod rate;
mod subscription;

use std::net::SocketAddr;

pub use message::{Framing, LONGEST_MESSAGE, frame};
pub use notifier::Notifier;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Transport {
    Udp,
    Tcp,
    Tls,
}

/// A connection, or a UDP socket with a party at the other end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Flow {
    /// Tells the caller which socket it is.
    pub id: u64,
    pub transport: Transport,
    pub local: SocketAddr,
    pub remote: SocketAddr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Package {
    ElementState,
    ServiceState,
    GapOverlap,
}

#[derive(Debug)]
pub enum Output {
    Send(Flow, Vec<u8>),
    Log(Subscribed),
}

/// A SUBSCRIBE and our answer, for the log.
#[derive(Debug)]
pub struct Subscribed {
    pub package: Package,
    pub id: String,
    pub peer: String,
    pub address: SocketAddr,
    pub parameters: Vec<(String, String)>,
    pub expires: u32,
    pub status: u16,
    /// `initial`, `refresh` or `terminate`.
    pub purpose: &'static str,
}

impl Transport {
    pub fn name(self) -> &'static str {
        ["udp", "tcp", "tls"][self as usize]
    }
}

impl Package {
    const ALL: [Self; 3] = [Self::ElementState, Self::ServiceState, Self::GapOverlap];

    pub fn name(self) -> &'static str {
        ["ElementState", "ServiceState", "GapOverlap"][self as usize]
    }

    fn event(self) -> String {
        format!("emergency-{}", self.name())
    }
}
