//! One POST, over a pool of connections.

use std::error::Error as StdError;
use std::time::Duration;

use bytes::Bytes;
use http_body_util::{BodyExt, Full, LengthLimitError, Limited};
use hyper::body::{Body, Incoming};
use hyper::header::{CACHE_CONTROL, CONTENT_TYPE, LOCATION, USER_AGENT};
use hyper::{Request, Response, StatusCode, Uri};
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::{TokioExecutor, TokioTimer};

use crate::discovery::Dns;
use crate::marking::Marking;
use crate::{Error, ErrorKind, Url};

const MOST_REDIRECTS: usize = 3;

pub(crate) struct Http {
    client: Client<HttpsConnector<Marking>, Full<Bytes>>,
    reply_bytes: usize,
}

impl Http {
    pub fn new(tls: rustls::ClientConfig, dns: Dns, timeout: Duration, reply_bytes: usize, dscp: Option<u8>) -> Self {
        let mut tcp = HttpConnector::new_with_resolver(dns);
        tcp.enforce_http(false);
        tcp.set_nodelay(true);
        // It is shared out among a host's addresses, so a silent one leaves time for the next.
        tcp.set_connect_timeout(Some(timeout.min(Duration::from_secs(10))));
        let connector = HttpsConnectorBuilder::new()
            .with_tls_config(tls)
            .https_or_http()
            .enable_http1()
            .enable_http2()
            .wrap_connector(Marking { tcp, dscp });
        let mut builder = Client::builder(TokioExecutor::new());
        builder.timer(TokioTimer::new()).pool_timer(TokioTimer::new()).pool_idle_timeout(Duration::from_secs(60));
        // Without pings, every request would go on using a connection whose other end has vanished.
        builder.http2_keep_alive_interval(timeout).http2_keep_alive_timeout(timeout);
        Self { client: builder.build(connector), reply_bytes }
    }

    /// The body of a successful reply, whatever type it claims to be.
    pub async fn post(&self, url: &Url, media_type: &'static str, body: Bytes) -> Result<Bytes, Error> {
        let failure = |kind, cause: &dyn std::fmt::Display| Error::new(kind, format!("{url}: {cause}"));
        let mut uri = url.0.clone();
        for _ in 0..=MOST_REDIRECTS {
            let response = self
                .send(&uri, media_type, &body)
                .await
                .map_err(|cause| failure(kind_of(&*cause), &innermost(&*cause)))?;
            let too_long =
                || failure(ErrorKind::BadReply, &format!("the reply exceeds the limit of {} bytes", self.reply_bytes));
            match response.status() {
                status if status.is_success() && response.body().size_hint().lower() > self.reply_bytes as u64 => {
                    return Err(too_long());
                }
                status if status.is_success() => {
                    let whole = Limited::new(response.into_body(), self.reply_bytes).collect().await;
                    let cut = |cause: Box<dyn StdError + Send + Sync>| {
                        if cause.is::<LengthLimitError>() {
                            too_long()
                        } else {
                            failure(ErrorKind::BadReply, &innermost(&*cause))
                        }
                    };
                    return whole.map(|whole| whole.to_bytes()).map_err(cut);
                }
                status
                    if status.is_redirection()
                        && let Some(next) = moved_to(&uri, &response) =>
                {
                    uri = next
                }
                status @ (StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN) => {
                    return Err(failure(ErrorKind::Refused, &format!("HTTP {status}")));
                }
                status @ (StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE) => {
                    return Err(failure(ErrorKind::Busy, &format!("HTTP {status}")));
                }
                status => return Err(failure(ErrorKind::BadReply, &format!("HTTP {status}"))),
            }
        }
        Err(failure(ErrorKind::BadReply, &"HTTP sends us from one path to the next"))
    }

    /// A GET, or with a body a POST of JSON. No redirect is followed.
    pub async fn json(&self, url: &Url, body: Option<Bytes>) -> Result<(u16, Bytes), Error> {
        let exchange = async {
            let head = if body.is_some() {
                Request::post(&url.0).header(CONTENT_TYPE, "application/json")
            } else {
                Request::get(&url.0)
            };
            let response = self.client.request(head.body(Full::new(body.unwrap_or_default()))?).await?;
            let status = response.status().as_u16();
            Ok::<_, Box<dyn StdError + Send + Sync>>((
                status,
                Limited::new(response.into_body(), self.reply_bytes).collect().await?.to_bytes(),
            ))
        };
        exchange.await.map_err(|cause| Error::new(kind_of(&*cause), format!("{url}: {}", innermost(&*cause))))
    }

    async fn send(
        &self,
        uri: &Uri,
        media_type: &'static str,
        body: &Bytes,
    ) -> Result<Response<Incoming>, Box<dyn StdError + Send + Sync>> {
        let request = || {
            let head = Request::post(uri).header(CONTENT_TYPE, media_type).header(CACHE_CONTROL, "no-cache");
            head.header(USER_AGENT, concat!("lost-client/", env!("CARGO_PKG_VERSION"))).body(Full::new(body.clone()))
        };
        Ok(match self.client.request(request()?).await {
            // The server may have closed a pooled connection just as we used it. Every LoST request can be repeated.
            Err(cause) if !cause.is_connect() && kind_of(&cause) == ErrorKind::Unreachable => {
                self.client.request(request()?).await?
            }
            other => other?,
        })
    }
}

/// An HTTP redirect is followed only to another path of the same server: which hosts we call is not its to say.
fn moved_to(from: &Uri, response: &Response<Incoming>) -> Option<Uri> {
    let location = response.headers().get(LOCATION)?.to_str().ok()?;
    let mut folder = from.path().rsplit_once('/').map_or("", |(folder, _)| folder);
    let target: Uri = match location {
        _ if location.starts_with("//") => format!("{}:{location}", from.scheme()?),
        _ if location.starts_with('/') || location.contains("://") => location.into(),
        _ if location.starts_with('?') => format!("{}{location}", from.path()),
        mut relative => {
            while let Some((step @ ("." | ".."), rest)) = relative.split_once('/') {
                (relative, folder) =
                    (rest, if step == "." { folder } else { folder.rsplit_once('/').map_or("", |(up, _)| up) });
            }
            format!("{folder}/{relative}")
        }
    }
    .parse()
    .ok()?;
    let is_same =
        target.authority().is_none() || (target.scheme(), target.authority()) == (from.scheme(), from.authority());
    let mut parts = from.clone().into_parts();
    parts.path_and_query = Some(target.path_and_query()?.clone());
    Uri::from_parts(parts).ok().filter(|_| is_same)
}

fn causes<'a>(error: &'a (dyn StdError + 'static)) -> impl Iterator<Item = &'a (dyn StdError + 'static)> {
    // An I/O error does not name what it wraps as its source.
    std::iter::successors(Some(error), |&error| {
        match error.downcast_ref::<std::io::Error>().and_then(|io| io.get_ref()) {
            Some(wrapped) => Some(wrapped as &(dyn StdError + 'static)),
            None => error.source(),
        }
    })
}

fn innermost(error: &(dyn StdError + 'static)) -> String {
    causes(error).last().map(ToString::to_string).unwrap_or_default()
}

fn kind_of(error: &(dyn StdError + 'static)) -> ErrorKind {
    let kind = |cause: &(dyn StdError + 'static)| match cause {
        // HTTP/2 keeps only the text of an alert that comes after the handshake, as TLS 1.3's refusal does.
        _ if cause.to_string().contains("received fatal alert") => Some(ErrorKind::Refused),
        _ if cause.is::<rustls::Error>() => Some(ErrorKind::Tls),
        _ if cause.downcast_ref::<hyper::Error>().is_some_and(hyper::Error::is_parse) => Some(ErrorKind::BadReply),
        _ => None,
    };
    causes(error).find_map(kind).unwrap_or(ErrorKind::Unreachable)
}
