//! The sockets of the SIP notifier.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::{Context, Result};
use jiff::Timestamp;
use lost_i3::event::Happening;
use lost_i3::sip::{Flow, Framing, LONGEST_MESSAGE, Notifier, Output, Transport, frame};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream, UdpSocket};
use tokio::sync::{Semaphore, mpsc};
use tokio::time::{Instant, timeout};

use super::{DSCP, Element};
use crate::config::{SipListener, Text, names_in};
use crate::node::{lock, share_the_core};

const TICK: Duration = Duration::from_millis(20);
/// From the listed networks, and from elsewhere, so that strangers cannot shut a subscriber out.
const MOST_CONNECTIONS: usize = 256;
/// For a handshake, for a write, and for a connection that has no subscription.
const PATIENCE: Duration = Duration::from_secs(30);

pub(super) struct Switchboard {
    notifier: Mutex<Notifier>,
    ways: Mutex<HashMap<u64, Way>>,
    flows: AtomicU64,
    /// For the listed networks, and for the rest.
    room: [Arc<Semaphore>; 2],
}

enum Way {
    Datagrams(Arc<UdpSocket>),
    Stream(mpsc::Sender<Vec<u8>>),
}

impl Default for Switchboard {
    fn default() -> Self {
        let room = [(); 2].map(|()| Arc::new(Semaphore::new(MOST_CONNECTIONS)));
        Self { notifier: Notifier::new(super::random()).into(), ways: Mutex::default(), flows: 0.into(), room }
    }
}

impl Switchboard {
    pub fn subscription_count(&self) -> usize {
        lock(&self.notifier).subscription_count()
    }

    fn open(&self, way: Way) -> u64 {
        let id = self.flows.fetch_add(1, Relaxed);
        lock(&self.ways).insert(id, way);
        id
    }
}

pub(super) fn start(element: &Arc<Element>) -> Result<()> {
    let (setup, runtime) = (element.node.serving.load().setup.clone(), super::runtime()?);
    for &Text(listener @ SipListener(transport, address)) in setup.config.i3.iter().flat_map(|i3| &i3.sip) {
        let bind = async {
            if transport == Transport::Udp {
                let socket = UdpSocket::bind(address).await?;
                lost_client::mark(&socket, DSCP);
                socket
                    .local_addr()
                    .inspect(|&local| drop(tokio::spawn(element.clone().take_datagrams(socket.into(), local))))
            } else {
                let socket = crate::http::bind(address)?;
                lost_client::mark(&socket, DSCP);
                let socket = socket.listen(128)?;
                socket.local_addr().inspect(|_| drop(tokio::spawn(element.clone().accept(socket, transport))))
            }
        };
        let local = runtime.block_on(bind).with_context(|| format!("cannot listen on {listener}"))?;
        tracing::info!("SIP on {}", SipListener(transport, local));
    }
    let element = element.clone();
    std::thread::Builder::new().name("sip".into()).spawn(move || {
        share_the_core();
        runtime.block_on(async {
            loop {
                element.tell_states();
                tokio::time::sleep(TICK).await;
            }
        })
    })?;
    Ok(())
}

/// Our own address as a party sees it, for a socket that listens on all.
fn address_toward(local: SocketAddr, remote: SocketAddr) -> SocketAddr {
    let routed = || {
        let probe = std::net::UdpSocket::bind((local.ip(), 0))?;
        probe.connect(remote).and_then(|()| probe.local_addr())
    };
    local
        .ip()
        .is_unspecified()
        .then(routed)
        .and_then(Result::ok)
        .map_or(local, |own| SocketAddr::new(own.ip().to_canonical(), local.port()))
}

impl Element {
    /// Works on the notifier, and sends what follows. What a socket has no room for is dropped, as a network would.
    pub(super) fn work_notifier(&self, work: impl FnOnce(&mut Notifier, Timestamp)) {
        let (mut notifier, now) = (lock(&self.switchboard.notifier), Timestamp::now());
        work(&mut notifier, now);
        for output in notifier.poll(now) {
            match output {
                Output::Log(subscribed) => self.log(Happening::Subscribed(subscribed)),
                Output::Send(flow, bytes) => match lock(&self.switchboard.ways).get(&flow.id) {
                    Some(Way::Datagrams(socket)) => drop(socket.try_send_to(&bytes, flow.remote)),
                    Some(Way::Stream(queue)) => drop(queue.try_send(bytes)),
                    None => {}
                },
            }
        }
    }

    fn may_subscribe(&self, remote: SocketAddr, names: &[String]) -> bool {
        self.node.serving.load().setup.config.i3.as_ref().is_some_and(|i3| i3.may_subscribe(remote.ip(), names))
    }

    fn receive(&self, message: &[u8], flow: Flow, names: &[String]) {
        let may_subscribe = self.may_subscribe(flow.remote, names);
        self.work_notifier(|notifier, now| notifier.receive(message, flow, may_subscribe, now));
    }

    async fn take_datagrams(self: Arc<Self>, socket: Arc<UdpSocket>, local: SocketAddr) {
        let (id, mut buffer) = (self.switchboard.open(Way::Datagrams(socket.clone())), vec![0; LONGEST_MESSAGE + 1]);
        let _ = socket.writable().await;
        loop {
            if let Ok((length, remote)) = socket.recv_from(&mut buffer).await {
                self.receive(
                    &buffer[..length],
                    Flow { id, transport: Transport::Udp, local: address_toward(local, remote), remote },
                    &[],
                );
            }
        }
    }

    async fn accept(self: Arc<Self>, listener: TcpListener, transport: Transport) {
        loop {
            let Ok((stream, remote)) = listener.accept().await else {
                tokio::time::sleep(TICK).await;
                continue;
            };
            if let Ok(turn) =
                self.switchboard.room[usize::from(!self.may_subscribe(remote, &[]))].clone().try_acquire_owned()
            {
                let element = self.clone();
                tokio::spawn(async move { (element.connect(stream, transport, remote).await, turn).0 });
            }
        }
    }

    async fn connect(&self, stream: TcpStream, transport: Transport, remote: SocketAddr) -> Option<()> {
        let (local, (sender, queue)) = (stream.local_addr().ok()?, mpsc::channel(256));
        let flow = Flow { id: self.switchboard.open(Way::Stream(sender)), transport, local, remote };
        let serve = async {
            if transport == Transport::Tcp {
                return self.converse(stream, flow, &[], queue).await;
            }
            let acceptor = tokio_rustls::TlsAcceptor::from(self.node.serving.load().setup.tls.clone()?);
            let stream = timeout(PATIENCE, acceptor.accept(stream)).await.ok()?.ok()?;
            let names = stream.get_ref().1.peer_certificates().and_then(<[_]>::first).map(names_in).unwrap_or_default();
            self.converse(stream, flow, &names, queue).await
        };
        let ended = serve.await;
        lock(&self.switchboard.ways).remove(&flow.id);
        self.work_notifier(|notifier, _| notifier.closed(flow.id));
        ended
    }

    async fn converse(
        &self,
        mut stream: impl AsyncRead + AsyncWrite + Unpin,
        flow: Flow,
        names: &[String],
        mut queue: mpsc::Receiver<Vec<u8>>,
    ) -> Option<()> {
        let (mut input, mut buffer, mut heard) = (Vec::new(), [0; 2048], Instant::now());
        loop {
            tokio::select! {
                biased;
                Some(bytes) = queue.recv() => timeout(PATIENCE, async { stream.write_all(&bytes).await.and(stream.flush().await) }).await.ok()?.ok()?,
                read = stream.read(&mut buffer) => input.extend(&buffer[..read.ok().filter(|&length| length > 0)?]),
                () = tokio::time::sleep_until(heard + PATIENCE) => {
                    lock(&self.switchboard.notifier).is_in_use(flow.id).then(|| heard = Instant::now())?;
                }
            }
            while let Framing::Whole(length) = Some(frame(&input)).filter(|framing| *framing != Framing::Broken)? {
                let message: Vec<u8> = input.drain(..length).collect();
                heard = if self.may_subscribe(flow.remote, names) { Instant::now() } else { heard };
                // RFC 5626 §4.4.1: a double line end asks for a single one.
                match &message[..] {
                    b"\r\n\r\n" => timeout(PATIENCE, stream.write_all(b"\r\n")).await.ok()?.ok()?,
                    message => self.receive(message, flow, names),
                }
            }
        }
    }
}
