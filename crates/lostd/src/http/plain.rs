//! Short HTTP/1.1 POSTs, which are nearly all requests. Whatever else comes is left to hyper.

use std::io;
use std::mem::MaybeUninit;
use std::ops::Range;
use std::time::{Duration, UNIX_EPOCH};

use bytes::Bytes;
use jiff::Timestamp;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};

use super::connections::Phase;
use super::{Session, general};
use crate::node::{Busy, Counter, Route};

const LONGEST_HEAD: usize = 4 << 10;
const LONGEST_BODY: usize = 16 << 10;
/// A buffer that has grown past this for one long reply is not kept.
const KEPT_BUFFER: usize = 64 << 10;

#[derive(Debug, PartialEq)]
enum Head {
    Partial,
    /// Where its body is or will be, and whether the connection ends with it.
    Plain(Range<usize>, bool),
    Other,
}

fn head(input: &[u8], longest_body: usize) -> Head {
    let (mut headers, mut request) = ([const { MaybeUninit::uninit() }; 24], httparse::Request::new(&mut []));
    let start = match request.parse_with_uninit_headers(input, &mut headers) {
        Ok(httparse::Status::Complete(length)) => length,
        Ok(httparse::Status::Partial) if input.len() < LONGEST_HEAD => return Head::Partial,
        _ => return Head::Other,
    };
    let is_lost = |path: &str| {
        path.starts_with('/')
            && !["/sync", "/draft-00", "/route"].iter().chain(&crate::i3::SERVICES).any(|other| path.starts_with(other))
    };
    if request.method != Some("POST") || request.version != Some(1) || !request.path.is_some_and(is_lost) {
        return Head::Other;
    }
    let (mut length, mut is_last) = (None, false);
    for httparse::Header { name, value } in request.headers.iter() {
        let is = |known: &str| name.eq_ignore_ascii_case(known);
        if is("content-length")
            && length.is_none()
            && (1..6).contains(&value.len())
            && value.iter().all(u8::is_ascii_digit)
        {
            length = Some(value.iter().fold(0, |length, digit| 10 * length + usize::from(digit - b'0')));
        } else if is("connection")
            && (value.eq_ignore_ascii_case(b"close") || value.eq_ignore_ascii_case(b"keep-alive"))
        {
            is_last |= value.eq_ignore_ascii_case(b"close");
        } else if is("content-length")
            || is("connection")
            || is("transfer-encoding")
            || is("content-encoding")
            || is("expect")
        {
            return Head::Other;
        }
    }
    length
        .filter(|&length| length <= longest_body)
        .map_or(Head::Other, |length| Head::Plain(start..start + length, is_last))
}

/// The replies that wait to be sent.
#[derive(Default)]
struct Replies {
    wire: Vec<u8>,
    body: String,
    /// The `Date` header, and the second that it is for.
    date: (i64, String),
}

impl Replies {
    /// Puts a head before the body.
    fn finish(&mut self, status_and_headers: &str, now: Timestamp, is_last: bool) {
        if self.date.0 != now.as_second() {
            let moment = UNIX_EPOCH + Duration::from_secs(now.as_second().max(0) as u64);
            self.date = (now.as_second(), format!("\r\nDate: {}", httpdate::HttpDate::from(moment)));
        }
        let (mut digits, ending) =
            (itoa::Buffer::new(), if is_last { "\r\nConnection: close\r\n\r\n" } else { "\r\n\r\n" });
        for part in [
            status_and_headers,
            "\r\nContent-Length: ",
            digits.format(self.body.len()),
            &self.date.1,
            ending,
            &self.body,
        ] {
            self.wire.extend_from_slice(part.as_bytes());
        }
        self.body.clear();
    }

    async fn send(&mut self, stream: &mut (impl AsyncWrite + Unpin)) -> io::Result<()> {
        stream.write_all(&self.wire).await?;
        self.wire.clear();
        if self.wire.capacity() > KEPT_BUFFER {
            *self = Self::default();
        }
        stream.flush().await
    }
}

const OK: &str = "HTTP/1.1 200 OK\r\nContent-Type: application/lost+xml\r\nCache-Control: no-cache";
const TOO_MANY: &str = "HTTP/1.1 429 Too Many Requests\r\nContent-Type: text/plain\r\nRetry-After: 1";
const OVERLOADED: &str = "HTTP/1.1 503 Service Unavailable\r\nContent-Type: text/plain\r\nRetry-After: 1";

pub(super) async fn serve<S: AsyncRead + AsyncWrite + Unpin + Send + 'static>(
    session: Session,
    mut stream: S,
) -> io::Result<()> {
    let (node, mut input, mut replies) = (&session.server.node, Vec::with_capacity(2048), Replies::default());
    let longest_body = node.serving.load().setup.config.limits.request_bytes.min(LONGEST_BODY);
    while stream.read_buf(&mut input).await? > 0 {
        let mut used = 0;
        while used < input.len() {
            let (body, is_last) = match head(&input[used..], longest_body) {
                Head::Plain(body, is_last) if used + body.end <= input.len() => {
                    (used + body.start..used + body.end, is_last)
                }
                Head::Plain(..) | Head::Partial => break,
                Head::Other => {
                    replies.send(&mut stream).await?;
                    return Box::pin(general::serve(session, Bytes::from(input).slice(used..), stream)).await;
                }
            };
            used = body.end;
            session.slot.enter(Phase::Answering);
            let now = Timestamp::now();
            let status = if session.allowance.as_ref().is_some_and(|allowance| !allowance.take(now)) {
                node.metrics.count(Counter::RateLimited);
                replies.body.push_str(general::TOO_MANY);
                TOO_MANY
            } else if node.respond_at_once(&input[body.clone()], now, &mut replies.body) {
                OK
            } else {
                replies.send(&mut stream).await?;
                let reply = Box::pin(node.respond(Bytes::copy_from_slice(&input[body.clone()]), Route::Lost)).await;
                let status = if reply.is_ok() { OK } else { OVERLOADED };
                replies.body = reply.unwrap_or_else(|Busy| {
                    node.metrics.count(Counter::Overloaded);
                    general::OVERLOADED.into()
                });
                status
            };
            session.log(
                now,
                &input[body],
                if status == OK { Ok(&replies.body) } else { Err(if status == TOO_MANY { 429 } else { 503 }) },
            );
            let is_last = is_last || (used == input.len() && session.server.connections.is_draining());
            replies.finish(status, now, is_last);
            if is_last {
                replies.send(&mut stream).await?;
                return stream.shutdown().await;
            } else if used < input.len() {
                // A client that sends many at once takes its turn with the others.
                replies.send(&mut stream).await?;
                tokio::task::yield_now().await;
            }
        }
        replies.send(&mut stream).await?;
        input.drain(..used);
        if input.is_empty() { session.slot.enter(Phase::Idle) } else { session.slot.keep_reading() }
    }
    Ok(())
}
