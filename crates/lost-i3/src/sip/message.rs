//! The little that a notifier needs to know of SIP's messages.

use std::net::{IpAddr, SocketAddr};

use rsipstack::sip::headers::make_header;
use rsipstack::sip::typed::Via;
use rsipstack::sip::{Header, Headers, Request, Response, SipMessage, Uri, Version};

use super::{Flow, Transport};

pub const LONGEST_MESSAGE: usize = 8 << 10;
const DEFAULT_PORT: u16 = 5060;

#[derive(Debug, PartialEq)]
pub enum Framing {
    /// So many bytes are one message, or are line ends between two.
    Whole(usize),
    Partial,
    Broken,
}

/// Finds the end of the first message on a stream (RFC 3261 §18.3).
pub fn frame(input: &[u8]) -> Framing {
    let blank = input.iter().take_while(|byte| matches!(byte, b'\r' | b'\n')).count();
    let head = memchr::memmem::find(input, b"\r\n\r\n").map(|at| at + 4);
    let whole = |head: usize| {
        let (SipMessage::Request(Request { headers, .. }) | SipMessage::Response(Response { headers, .. })) =
            parse(&input[..head])?;
        header(&headers, "Content-Length").map_or(Some(head), |length| length.parse::<usize>().ok()?.checked_add(head))
    };
    match head.map(whole) {
        _ if blank > 0 => Framing::Whole(blank),
        None if input.len() < LONGEST_MESSAGE => Framing::Partial,
        Some(Some(length @ ..=LONGEST_MESSAGE)) if length <= input.len() => Framing::Whole(length),
        Some(Some(..=LONGEST_MESSAGE)) => Framing::Partial,
        _ => Framing::Broken,
    }
}

/// A lone line end or another control character in a header would go on into what we send.
pub(super) fn parse(bytes: &[u8]) -> Option<SipMessage> {
    let head = str::from_utf8(&bytes[..memchr::memmem::find(bytes, b"\r\n\r\n")?]).ok()?;
    let is_clean = !head.split("\r\n").any(|line| line.contains(|c: char| c.is_control() && c != '\t'));
    (is_clean && bytes.len() <= LONGEST_MESSAGE).then(|| SipMessage::try_from(bytes).ok()).flatten()
}

pub(super) fn all<'a>(headers: &'a Headers, name: &'a str) -> impl Iterator<Item = &'a str> {
    let is_named = move |own: &&Header| {
        own.name().eq_ignore_ascii_case(name) || (name == "Event" && own.name().eq_ignore_ascii_case("o"))
    };
    headers.iter().filter(is_named).map(|own| own.value().trim())
}

pub(super) fn header<'a>(headers: &'a Headers, name: &'a str) -> Option<&'a str> {
    all(headers, name).next()
}

/// Those of the header itself, and not of a URI in it. Names are in lower case.
pub(super) fn parameters(value: &str) -> impl Iterator<Item = (String, String)> {
    let pairs = value
        .rsplit('>')
        .next()
        .unwrap_or_default()
        .split(';')
        .skip(1)
        .map(|pair| pair.split_once('=').unwrap_or((pair, "")));
    pairs.map(|(name, value)| (name.trim().to_ascii_lowercase(), value.trim().into()))
}

pub(super) fn parameter(value: &str, name: &str) -> Option<String> {
    parameters(value).find(|(own, _)| own == name).map(|(_, value)| value)
}

/// Of a Contact, a From or a Record-Route. A space in it would break the first line of a NOTIFY.
pub(super) fn uri(value: &str) -> Option<Uri> {
    let inside = match value.split_once('<') {
        // The name before it may have a bracket too.
        Some((_, rest)) => rest.split('>').next()?.rsplit('<').next(),
        None => value.split(';').next(),
    };
    Uri::try_from(Some(inside?.trim()).filter(|uri| !uri.contains(char::is_whitespace))?).ok()
}

pub(super) fn sequence(headers: &Headers) -> Option<u32> {
    header(headers, "CSeq")?.split_whitespace().next()?.parse().ok()
}

fn port(uri: &Uri) -> u16 {
    uri.host_with_port.port.map_or(DEFAULT_PORT, u16::from)
}

/// Nothing is ever sent to another host than the one that asked. Over UDP it may name another of its ports.
pub(super) fn toward(flow: Flow, uri: &Uri) -> Flow {
    let host = uri.host_with_port.host.to_string().trim_matches(['[', ']']).parse::<IpAddr>();
    let is_own_port =
        flow.transport == Transport::Udp && host.is_ok_and(|host| host == flow.remote.ip().to_canonical());
    if is_own_port { Flow { remote: SocketAddr::new(flow.remote.ip(), port(uri)), ..flow } } else { flow }
}

pub(super) fn own_contact(flow: Flow) -> String {
    format!("<sip:{};transport={}>", flow.local, flow.transport.name())
}

pub(super) fn headers<'a>(lines: impl IntoIterator<Item = (&'a str, String)>, body: &str) -> Headers {
    let length = ("Content-Length", body.len().to_string());
    lines.into_iter().chain([length]).map(|(name, value)| make_header(name, value)).collect::<Vec<_>>().into()
}

/// RFC 3261 §8.2.6, and where it goes by §18.2.2 and RFC 3581. None if the request has no Via to answer to.
pub(super) fn response(
    request: &Request,
    flow: Flow,
    status: u16,
    tag: &str,
    more: Vec<(&str, String)>,
) -> Option<(Flow, Vec<u8>)> {
    let first = header(&request.headers, "Via")?;
    let (top, rest) = first.split_at(first.find(',').unwrap_or(first.len()));
    let (via, wants_port) = (Via::parse(top).ok()?, parameter(top, "rport").is_some());
    let mut top: Vec<String> = top.split(';').filter(|part| part.trim() != "rport").map(Into::into).collect();
    top.extend(wants_port.then(|| format!("rport={}", flow.remote.port())));
    top.push(format!("received={}{rest}", flow.remote.ip().to_canonical()));
    let vias = std::iter::once(top.join(";")).chain(all(&request.headers, "Via").skip(1).map(Into::into));
    let copied = |name| all(&request.headers, name).map(move |value| (name, value.to_owned()));
    let to = copied("To")
        .map(|(name, to)| (name, if parameter(&to, "tag").is_some() { to } else { format!("{to};tag={tag}") }));
    let lines = vias
        .map(|via| ("Via", via))
        .chain(["Record-Route", "From", "Call-ID", "CSeq"].into_iter().flat_map(copied))
        .chain(to);
    let response = Response {
        status_code: status.into(),
        version: Version::V2,
        headers: headers(lines.chain(more), ""),
        ..Response::default()
    };
    let is_to_via = flow.transport == Transport::Udp && !wants_port;
    let remote = if is_to_via { SocketAddr::new(flow.remote.ip(), port(&via.uri)) } else { flow.remote };
    Some((Flow { remote, ..flow }, response.to_bytes()))
}
