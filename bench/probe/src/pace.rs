//! Requests at a steady rate, each timed from when it was due, with every reply checked.

use std::collections::VecDeque;
use std::io::{ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use serde_json::{Value, json};

const CONNECTIONS: usize = 64;
/// What is due sooner waits for the connections to be accepted, and is checked but not timed.
const WARM_UP: Duration = Duration::from_millis(100);
/// Kamailio's.
const PATIENCE: Duration = Duration::from_secs(4);

struct Waiting<'a> {
    stream: TcpStream,
    due: Duration,
    expected: &'a str,
    reply: Vec<u8>,
}

impl Waiting<'_> {
    /// Whether the reply is right, once it is whole. An error is a lost reply.
    fn poll(&mut self, buffer: &mut [u8]) -> Result<Option<bool>> {
        let length = match self.stream.read(buffer) {
            Err(cause) if cause.kind() == ErrorKind::WouldBlock => return Ok(None),
            read => read?,
        };
        ensure!(length > 0, "closed");
        self.reply.extend(&buffer[..length]);
        let mut headers = [httparse::EMPTY_HEADER; 16];
        let mut head = httparse::Response::new(&mut headers);
        let httparse::Status::Complete(start) = head.parse(&self.reply)? else { return Ok(None) };
        ensure!(head.code == Some(200), "refused");
        let length = head.headers.iter().find(|header| header.name.eq_ignore_ascii_case("content-length"));
        let length: usize = length.map_or(Ok("0"), |header| str::from_utf8(header.value))?.parse()?;
        let Some(body) = self.reply.get(start..start + length) else { return Ok(None) };
        let first_uri = str::from_utf8(body)?.split("<uri>").nth(1).unwrap_or_default();
        Ok(Some(self.expected.split('|').any(|expected| first_uri.starts_with(expected))))
    }
}

pub fn run(address: &str, cases: &[(&str, &str)], rate: f64, seconds: f64) -> Result<Value> {
    let address: SocketAddr = address.parse()?;
    ensure!(address.ip().is_loopback(), "the load stays on loopback");
    let connect = || -> Result<TcpStream> {
        let stream = TcpStream::connect(address)?;
        stream.set_nonblocking(true).and(stream.set_nodelay(true))?;
        Ok(stream)
    };
    let post =
        |(_, xml): &(&str, &str)| format!("POST / HTTP/1.1\r\nHost: a\r\nContent-Length: {}\r\n\r\n{xml}", xml.len());
    let requests: Vec<String> = cases.iter().map(post).collect();
    // They are used in turn, since a server closes one that stays silent.
    let mut idle = (0..CONNECTIONS).map(|_| connect()).collect::<Result<VecDeque<_>>>()?;
    let (mut waiting, mut latencies, mut buffer) = (VecDeque::new(), Vec::new(), vec![0; 1 << 16]);
    let (start, all, mut sent, mut wrong, mut lost) = (Instant::now(), (rate * seconds) as usize, 0, 0, 0);
    while sent < all || !waiting.is_empty() {
        let due = Duration::from_secs_f64(sent as f64 / rate);
        if let Some(mut stream) = idle.pop_front_if(|_| sent < all && due <= start.elapsed()) {
            // A failure shows when the reply is read.
            let _ = stream.write_all(requests[sent % cases.len()].as_bytes());
            waiting.push_back(Waiting { stream, due, expected: cases[sent % cases.len()].0, reply: Vec::new() });
            sent += 1;
        }
        let Some(mut next) = waiting.pop_front() else { continue };
        match next.poll(&mut buffer) {
            Ok(Some(is_right)) => {
                wrong += usize::from(!is_right);
                latencies.extend((next.due >= WARM_UP).then(|| start.elapsed() - next.due));
                idle.push_back(next.stream);
            }
            Ok(None) if start.elapsed() < next.due + PATIENCE => waiting.push_back(next),
            _ => {
                lost += 1;
                idle.push_back(connect()?);
            }
        }
    }
    latencies.sort_unstable();
    let percentile = |rank: usize| latencies.get(latencies.len() * rank / 100).map(|time| time.as_micros() as u64);
    Ok(json!({ "sent": sent, "wrong": wrong, "lost": lost, "p50_us": percentile(50), "p99_us": percentile(99) }))
}
