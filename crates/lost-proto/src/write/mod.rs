//! From messages to XML: valid, on one line, and with LoST as the default namespace.

mod location;
mod mapping;
mod request;
mod response;

use jiff::Timestamp;

pub(crate) use location::polygon;
pub(crate) use mapping::{MappingXml, lone_mapping};
pub(crate) use request::request;
pub(crate) use response::{faults, message, response};

use crate::xml::escape;
use crate::{Expires, Extension, ServerName};

pub(crate) const DECLARATION: &str = r#"<?xml version="1.0" encoding="UTF-8"?>"#;

/// Appends markup, or text that is known to need no escaping.
macro_rules! put {
    ($out:expr, $($part:expr),+ $(,)?) => {{ $($out.push_str($part);)+ }};
}
pub(crate) use put;

/// Begins a document, and leaves its root's start tag open.
#[inline(always)]
pub(crate) fn open_root(out: &mut String, name: &str, namespace: &str) {
    put!(out, DECLARATION, "<", name, " xmlns=\"", namespace, "\"");
}

#[inline(always)]
pub(crate) fn attribute(out: &mut String, name: &str, value: &str) {
    put!(out, " ", name, "=\"");
    escape(out, value);
    out.push('"');
}

#[inline]
pub(crate) fn leaf(out: &mut String, name: &str, text: &str) {
    put!(out, "<", name, ">");
    escape(out, text);
    put!(out, "</", name, ">");
}

/// `YYYY-MM-DDTHH:MM:SSZ`
pub(crate) fn time(out: &mut String, time: Timestamp) {
    let civil = jiff::tz::Offset::UTC.to_datetime(time);
    let year = civil.year().max(1);
    let pairs = [year / 100, year % 100].map(|pair| pair as i8).into_iter();
    let pairs = pairs.chain([civil.month(), civil.day(), civil.hour(), civil.minute(), civil.second()]);
    let mut text = *b"0000-00-00T00:00:00Z";
    for (at, pair) in [0, 2, 5, 8, 11, 14, 17].into_iter().zip(pairs) {
        text[at] += pair as u8 / 10;
        text[at + 1] += pair as u8 % 10;
    }
    out.push_str(std::str::from_utf8(&text).unwrap_or_default());
}

fn expires(out: &mut String, expires: Expires) {
    match expires {
        Expires::NoCache => out.push_str("NO-CACHE"),
        Expires::At(moment) => time(out, moment),
        Expires::Never => out.push_str("NO-EXPIRATION"),
    }
}

fn path(out: &mut String, path: &[ServerName]) {
    if !path.is_empty() {
        out.push_str("<path>");
        path.iter().for_each(|server| put!(out, "<via source=\"", server.as_str(), "\"/>"));
        out.push_str("</path>");
    }
}

fn as_of(out: &mut String, moment: Option<Timestamp>) {
    if let Some(moment) = moment {
        put!(out, "<asOf xmlns=\"", crate::ns::PLANNED, "\">");
        time(out, moment);
        out.push_str("</asOf>");
    }
}

fn extensions(out: &mut String, extensions: &[Extension]) {
    extensions.iter().for_each(|extension| out.push_str(extension.as_xml()));
}
