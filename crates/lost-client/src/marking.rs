//! Opens connections, and marks their packets for the network's priorities.

use std::task::{Context, Poll};

use futures_util::future::BoxFuture;
use hyper::Uri;
use hyper_util::client::legacy::connect::HttpConnector;
use tower_service::Service;

use crate::discovery::Dns;

#[derive(Clone)]
pub(crate) struct Marking {
    pub tcp: HttpConnector<Dns>,
    pub dscp: Option<u8>,
}

/// Sets a socket's code point. Where the system refuses, its packets go unmarked.
#[doc(hidden)]
pub fn mark<'a>(socket: impl Into<socket2::SockRef<'a>>, dscp: u8) {
    let (socket, class) = (socket.into(), u32::from(dscp) << 2);
    let _ = socket.set_tos_v4(class);
    #[cfg(any(target_os = "linux", target_os = "macos"))]
    let _ = socket.set_tclass_v6(class);
}

impl Service<Uri> for Marking {
    type Response = <HttpConnector<Dns> as Service<Uri>>::Response;
    type Error = <HttpConnector<Dns> as Service<Uri>>::Error;
    type Future = BoxFuture<'static, Result<Self::Response, Self::Error>>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        self.tcp.poll_ready(context)
    }

    fn call(&mut self, uri: Uri) -> Self::Future {
        let (connecting, dscp) = (self.tcp.call(uri), self.dscp);
        Box::pin(async move {
            connecting.await.inspect(|stream| dscp.into_iter().for_each(|dscp| mark(stream.inner(), dscp)))
        })
    }
}
