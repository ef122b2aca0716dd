//! The LoST listeners.
//!
//! A connection starts in `plain`, which answers short HTTP/1.1 POSTs with one read and one write. At anything else
//! it goes over to hyper in `general`, with what was read so far.

mod connections;
mod general;
mod plain;
mod rate;
mod route;

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::time::Duration;

use rustls::pki_types::CertificateDer;
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio_rustls::TlsAcceptor;

pub use connections::Connections;
use connections::Slot;

use crate::node::Node;
use crate::{i3, sync};

pub struct Server {
    pub node: Arc<Node>,
    pub sync: Arc<sync::Service>,
    pub element: Option<Arc<i3::Element>>,
    /// It lasts as long as the process, so a query need not look it up.
    journal: Option<Arc<i3::Journal>>,
    pub connections: Arc<Connections>,
    /// The bytes of long requests that are in memory.
    buffered: AtomicUsize,
    rates: rate::Rates,
}

/// One connection's view of the server.
struct Session {
    server: Arc<Server>,
    slot: Slot,
    peer: SocketAddr,
    allowance: Option<rate::Allowance>,
    /// The client's own, once TLS has proved it.
    certificate: Option<CertificateDer<'static>>,
}

/// Takes the address, so that a clash shows before the data is loaded, but accepts nothing yet.
pub fn bind(address: SocketAddr) -> io::Result<TcpSocket> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_reuseaddr(true)?;
    // Accepted connections inherit it.
    socket.set_nodelay(true)?;
    socket.bind(address).map(|()| socket)
}

impl Server {
    pub fn new(node: Arc<Node>, sync: Arc<sync::Service>, element: Option<Arc<i3::Element>>) -> Arc<Self> {
        let journal = node.serving.load().journal.clone();
        let connections =
            Arc::new(Connections::new(node.metrics.clone(), node.serving.load().setup.config.limits.clone()));
        Arc::new(Self {
            node,
            sync,
            element,
            journal,
            connections,
            buffered: AtomicUsize::new(0),
            rates: rate::Rates::default(),
        })
    }

    /// Closes connections that have run out of time, and keeps the limits as configured. It never returns.
    pub async fn keep_house(self: Arc<Self>) {
        loop {
            tokio::time::sleep(connections::TICK).await;
            self.connections.tick(&self.node.serving.load().setup.config.limits);
            self.rates.forget_idle();
        }
    }

    /// Never returns.
    pub async fn accept(self: Arc<Self>, listener: TcpListener, is_secure: bool) {
        loop {
            let (stream, peer) = match listener.accept().await {
                Ok(accepted) => accepted,
                Err(cause) if cause.kind() == io::ErrorKind::ConnectionAborted => continue,
                Err(_out_of_descriptors) => {
                    self.connections.make_room();
                    tokio::time::sleep(Duration::from_millis(5)).await;
                    continue;
                }
            };
            let allowance = self
                .node
                .serving
                .load()
                .setup
                .config
                .limits
                .requests_per_second
                .map(|rate| self.rates.of(peer.ip(), rate));
            let server = self.clone();
            if self.connections.spawn(move |slot| {
                Session { server, slot, peer, allowance, certificate: None }.serve(stream, is_secure)
            }) {
                // Those that were closed to make room give their descriptors back when they are next polled.
                tokio::task::yield_now().await;
            }
        }
    }
}

impl Session {
    /// Tells the loggers, if there are any.
    #[inline]
    fn log(&self, asked: jiff::Timestamp, query: &[u8], reply: Result<&str, u16>) {
        if let Some(journal) = &self.server.journal {
            journal.answered(self.peer, asked, query, reply);
        }
    }

    async fn serve(mut self, stream: TcpStream, is_secure: bool) {
        if !is_secure {
            return drop(plain::serve(self, stream).await);
        }
        let Some(tls) = self.server.node.serving.load().setup.tls.clone() else { return };
        // Boxed, so that a plain connection's task does not carry the room for TLS.
        Box::pin(async move {
            match TlsAcceptor::from(tls).accept(stream).await {
                Ok(stream) => {
                    self.certificate = stream.get_ref().1.peer_certificates().and_then(<[_]>::first).cloned();
                    drop(plain::serve(self, stream).await);
                }
                Err(cause) => tracing::debug!(%cause, "a TLS handshake failed"),
            }
        })
        .await;
    }
}
