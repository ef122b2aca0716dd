//! The types of configuration values. Each is checked as it is read, so that an error names its line.

use std::fmt::{self, Display};
use std::str::FromStr;
use std::time::Duration;

use jiff::{SignedDuration, SpanRelativeTo};
use lost_proto::CivicElement;
use serde::de::value::{SeqAccessDeserializer, StrDeserializer};
use serde::de::{Error, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::Listener;

/// Anything that is written as a string.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Text<T>(pub T);

impl<T: Display> Serialize for Text<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&self.0)
    }
}

impl<'de, T: FromStr<Err: Display>> Deserialize<'de> for Text<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map(Self).map_err(D::Error::custom)
    }
}

/// A string, or a list of them.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct OneOrMany<T>(pub Vec<T>);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for OneOrMany<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self(Vec::new()))
    }
}

impl<'de, T: Deserialize<'de>> Visitor<'de> for OneOrMany<T> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a string or a list of strings")
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<Self, E> {
        T::deserialize(StrDeserializer::new(text)).map(|one| Self(vec![one]))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, list: A) -> Result<Self, A::Error> {
        Vec::deserialize(SeqAccessDeserializer::new(list)).map(Self)
    }
}

/// A length of time such as `500ms`, `2s`, `15m`, `24h` or `7d`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Span(pub Duration);

impl Span {
    pub const fn seconds(seconds: u64) -> Self {
        Self(Duration::from_secs(seconds))
    }
}

impl TryFrom<String> for Span {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let signed = text.parse::<jiff::Span>().and_then(|span| span.to_duration(SpanRelativeTo::days_are_24_hours()));
        let length = signed
            .and_then(Duration::try_from)
            .ok()
            .filter(|length| !length.is_zero() && length.as_secs() <= 10 * 366 * 86_400);
        length.map(Self).ok_or_else(|| format!("{text:?} is not a length of time such as \"2s\", \"15m\" or \"24h\""))
    }
}

impl From<Span> for String {
    fn from(span: Span) -> Self {
        format!("{:#}", SignedDuration::try_from(span.0).unwrap_or_default())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Element(pub CivicElement);

impl TryFrom<String> for Element {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        CivicElement::from_name(&name)
            .map(Self)
            .ok_or_else(|| format!("{name} is not a civic element such as country, A1 or A3"))
    }
}

impl From<Element> for String {
    fn from(element: Element) -> Self {
        element.0.name().into()
    }
}

impl FromStr for Listener {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let address = || text.trim().replacen("localhost:", "127.0.0.1:", 1).parse().map(Self::On);
        if text == "off" {
            Ok(Self::Off)
        } else {
            address().map_err(|_| format!("{text:?} is neither an address such as 127.0.0.1:8222 nor \"off\""))
        }
    }
}

impl TryFrom<String> for Listener {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Listener> for String {
    fn from(listener: Listener) -> Self {
        listener.address().map_or("off".into(), |address| address.to_string())
    }
}

impl Listener {
    pub fn address(self) -> Option<std::net::SocketAddr> {
        if let Self::On(address) = self { Some(address) } else { None }
    }
}

/// A moment such as `2027-01-01T08:00:00Z`. A date, or a time with no offset, is in UTC.
pub fn moment(text: &str) -> Result<jiff::Timestamp, String> {
    let in_utc = |_| jiff::tz::Offset::UTC.to_timestamp(text.trim().parse()?);
    text.trim().parse().or_else(in_utc).map_err(|_| format!("{text:?} is not a time such as 2027-01-01T08:00:00Z"))
}
