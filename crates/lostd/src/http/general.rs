//! HTTP/2, LoST-Sync, and all of HTTP/1 that is not a short plain POST, by hyper.

use std::convert::Infallible;
use std::io::{self, Cursor};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use bytes::Bytes;
use http_body_util::{BodyExt, Full};
use hyper::body::{Body, Incoming};
use hyper::header::{ACCEPT, ALLOW, CACHE_CONTROL, CONTENT_ENCODING, CONTENT_TYPE, HeaderValue, RETRY_AFTER};
use hyper::{Method, Request, Response, StatusCode, Version};
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::server::conn::auto;
use jiff::Timestamp;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite};

use tokio_util::io::InspectReader;

use super::Session;
use super::connections::Phase;
use super::route::Asking;
use crate::i3;
use crate::node::{Busy, Counter, Route};

pub(super) const TOO_MANY: &str = "This client has passed limits.requests-per-second.\n";
pub(super) const OVERLOADED: &str = "Too much costly work is waiting (limits.costly-requests). Try again shortly.\n";
/// So much of each body is not counted against the limit on all of them, so that short requests always fit.
const FREE_BYTES: usize = 16 << 10;

/// For so long the rest of a request that is too long is read and thrown away.
const LINGER: Duration = Duration::from_secs(2);

type Reply = Response<Full<Bytes>>;

pub(super) async fn serve<S: AsyncRead + AsyncWrite + Unpin + Send + 'static>(
    session: Session,
    already_read: Bytes,
    stream: S,
) -> io::Result<()> {
    // An HTTP/2 client may connect well before its first request.
    if already_read.starts_with(b"PRI * HTTP/2") {
        session.slot.enter(Phase::Handed)
    } else {
        session.slot.keep_reading()
    }
    let (session, is_between_requests) = (Arc::new(session), Arc::new(AtomicBool::new(false)));
    // hyper's own limit on reading a head would also run while the connection is idle.
    let (watched, is_idle) = (session.clone(), is_between_requests.clone());
    let (reader, writer) = tokio::io::split(stream);
    let reader = InspectReader::new(reader, move |bytes: &[u8]| {
        if !bytes.trim_ascii().is_empty() && is_idle.swap(false, Relaxed) {
            watched.slot.enter(Phase::Reading);
        }
    });
    let stream = tokio::io::join(Cursor::new(already_read).chain(reader), writer);
    let mut builder = auto::Builder::new(TokioExecutor::new());
    builder.http1().header_read_timeout(None).max_buf_size(64 << 10).title_case_headers(true).half_close(true);
    builder.http2().timer(TokioTimer::new()).max_concurrent_streams(128).max_header_list_size(16 << 10);

    let service = hyper::service::service_fn(|request: Request<Incoming>| {
        let (session, is_between_requests) = (session.clone(), is_between_requests.clone());
        async move {
            // HTTP/2 also sends frames that begin no request.
            let is_http1 = request.version() < Version::HTTP_2;
            is_between_requests.store(false, Relaxed);
            session.slot.enter(Phase::Handed);
            let reply = session.reply(request).await.unwrap_or_else(|refusal| refusal);
            session.slot.enter(Phase::Handed);
            is_between_requests.store(is_http1, Relaxed);
            Ok::<_, Infallible>(reply)
        }
    });
    let mut connection = std::pin::pin!(builder.serve_connection(TokioIo::new(stream), service));
    tokio::select! {
        ended = connection.as_mut() => return ended.map_err(io::Error::other),
        () = session.server.connections.until_draining() => connection.as_mut().graceful_shutdown(),
    }
    connection.await.map_err(io::Error::other)
}

fn reply(status: StatusCode, media_type: &'static str, body: impl Into<Bytes>) -> Reply {
    let mut reply = Response::new(Full::new(body.into()));
    *reply.status_mut() = status;
    reply.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(media_type));
    let further = match status {
        StatusCode::METHOD_NOT_ALLOWED => (ALLOW, "POST"),
        StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE => (RETRY_AFTER, "1"),
        _ => (CACHE_CONTROL, "no-cache"),
    };
    reply.headers_mut().insert(further.0, HeaderValue::from_static(further.1));
    reply
}

/// RFC 5222 §14: an HTTP error carries no LoST XML.
fn refusal(status: StatusCode, text: impl Into<Bytes>) -> Reply {
    reply(status, "text/plain", text)
}

/// Bytes that count against `limits.buffered-bytes` until this is dropped.
struct Charge<'a>(&'a AtomicUsize, usize);

impl Drop for Charge<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(self.1, Relaxed);
    }
}

impl Session {
    async fn reply(&self, request: Request<Incoming>) -> Result<Reply, Reply> {
        let (node, setup) = (&self.server.node, self.server.node.serving.load().setup.clone());
        let (limits, path) = (&setup.config.limits, request.uri().path().trim_end_matches('/'));
        let (is_sync, route) = (path == "/sync", if path == "/draft-00" { Route::Draft00 } else { Route::Lost });
        // A LoST request may go to any path, and one that ends at a service's name is none of that service's.
        let element = self.server.element.as_ref().filter(|_| {
            i3::SERVICES
                .iter()
                .any(|service| path.strip_prefix(service).is_some_and(|rest| !matches!(rest, "" | "v1" | "v1/")))
        });
        if request.method() != Method::POST && element.is_none() {
            return Err(refusal(
                StatusCode::METHOD_NOT_ALLOWED,
                "This is a LoST server (RFC 5222). POST a query to it.\n",
            ));
        } else if request.headers().get(CONTENT_ENCODING).is_some_and(|coding| coding != "identity") {
            return Err(refusal(StatusCode::UNSUPPORTED_MEDIA_TYPE, "Send the request uncompressed.\n"));
        }
        let peer = self
            .certificate
            .as_ref()
            .filter(|_| is_sync)
            .and_then(|certificate| crate::config::peer_of(&setup.config, certificate));
        if let Some(peer) = peer {
            self.slot.enter(Phase::Syncing);
            let patience = setup.config.sync.timeout.0;
            let body = self
                .body(request.into_body(), (limits.sync_message_bytes, "sync-message-bytes"), patience, None)
                .await?;
            return Ok(reply(
                StatusCode::OK,
                lost_proto::sync::MEDIA_TYPE,
                self.server.sync.respond(peer.clone(), body).await,
            ));
        }
        if self.allowance.as_ref().is_some_and(|allowance| !allowance.take(Timestamp::now())) {
            node.metrics.count(Counter::RateLimited);
            return Err(refusal(StatusCode::TOO_MANY_REQUESTS, TOO_MANY));
        }
        let (mut charge, asking) = (Charge(&self.server.buffered, 0), (path == "/route").then(|| Asking::of(&request)));
        let (head, body) = request.into_parts();
        let body = self
            .body(
                body,
                (limits.request_bytes, "request-bytes"),
                limits.request_timeout.0,
                Some((&mut charge, limits.buffered_bytes)),
            )
            .await?;
        let now = Timestamp::now();
        if let Some(element) = element {
            let accepted = head.headers.get(ACCEPT).and_then(|value| value.to_str().ok()).unwrap_or_default();
            let (wants_json, names) = (
                accepted.trim_start().starts_with("application/json"),
                self.certificate.as_ref().map(crate::config::names_in),
            );
            let other = if head.method == Method::GET {
                "POST"
            } else if head.method == Method::POST {
                "GET"
            } else {
                "GET, POST"
            };
            let call = i3::Call { method: head.method, uri: head.uri, wants_json, peer: self.peer, names, body };
            let (status, media_type, text) = element.serve(call).await;
            let mut reply =
                reply(StatusCode::from_u16(status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR), media_type, text);
            reply
                .headers_mut()
                .get_mut(ALLOW)
                .into_iter()
                .for_each(|allowed| *allowed = HeaderValue::from_static(other));
            return Ok(reply);
        } else if is_sync {
            return Ok(reply(
                StatusCode::OK,
                lost_proto::sync::MEDIA_TYPE,
                self.server.sync.forbid(self.certificate.is_some()),
            ));
        }
        if let Some(asking) = asking
            && let Some((status, media_type, text)) =
                asking.answer(self, &body).await.map_err(|Busy| self.overloaded(OVERLOADED))?
        {
            return Ok(reply(status, media_type, text));
        }
        let mut xml = String::new();
        if route != Route::Lost || !node.respond_at_once(&body, now, &mut xml) {
            let answered = node.respond(body.clone(), route).await.inspect_err(|Busy| self.log(now, &body, Err(503)));
            xml = answered.map_err(|Busy| self.overloaded(OVERLOADED))?;
        }
        self.log(now, &body, Ok(&xml));
        Ok(reply(StatusCode::OK, lost_proto::MEDIA_TYPE, xml))
    }

    fn overloaded(&self, text: &'static str) -> Reply {
        self.server.node.metrics.count(Counter::Overloaded);
        refusal(StatusCode::SERVICE_UNAVAILABLE, text)
    }

    /// Memory is taken as the bytes come, not on the word of Content-Length.
    async fn body(
        &self,
        mut body: Incoming,
        (most, key): (usize, &str),
        patience: Duration,
        mut budget: Option<(&mut Charge<'_>, usize)>,
    ) -> Result<Bytes, Reply> {
        let read = async {
            let mut whole = Vec::new();
            while (whole.len() as u64).saturating_add(body.size_hint().lower()) <= most as u64 {
                let Some(frame) = body.frame().await else { return Ok(whole.into()) };
                let frame = frame.map_err(|_| refusal(StatusCode::BAD_REQUEST, "The body cannot be read.\n"))?;
                whole.extend_from_slice(frame.data_ref().map_or(&[], |data| data));
                if let Some((charge, budget)) = &mut budget {
                    let more = whole.capacity().saturating_sub(FREE_BYTES) - charge.1;
                    charge.1 += more;
                    if charge.0.fetch_add(more, Relaxed) > *budget && more > 0 {
                        return Err(self.overloaded(
                            "Too many long requests are arriving (limits.buffered-bytes). Try again shortly.\n",
                        ));
                    }
                }
            }
            self.server.node.metrics.count(Counter::TooLarge);
            Err(refusal(
                StatusCode::PAYLOAD_TOO_LARGE,
                format!("The request exceeds the limit of {most} bytes (limits.{key}).\n"),
            ))
        };
        let late = |_| {
            Err(refusal(StatusCode::REQUEST_TIMEOUT, "The request took too long to arrive (limits.request-timeout).\n"))
        };
        let read = tokio::time::timeout(patience, read).await.unwrap_or_else(late);
        if read.as_ref().is_err_and(|refusal: &Reply| refusal.status() == StatusCode::PAYLOAD_TOO_LARGE) {
            // Closing with bytes unread resets the connection, and a client that is still sending never sees the reply.
            tokio::spawn(tokio::time::timeout(LINGER, async move {
                tokio::time::sleep(Duration::from_millis(10)).await;
                while let Some(Ok(_)) = body.frame().await {}
            }));
        }
        read
    }
}
