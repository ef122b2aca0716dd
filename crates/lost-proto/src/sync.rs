//! The messages of LoST-Sync (RFC 6739).

use std::sync::Arc;

use jiff::Timestamp;

use crate::fault::quoted;
use crate::write::{attribute, open_root, put};
use crate::xml::{self, Element};
use crate::{Fault, Faults, Limits, Mapping, ServerName, ns, read, write};

/// The media type of LoST-Sync messages.
pub const MEDIA_TYPE: &str = "application/lostsync+xml";

/// A LoST-Sync request or reply.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Message {
    /// Send me all that you have, but for these.
    GetMappings(Vec<Fingerprint>),
    /// The reply to that.
    Mappings(Vec<Document>),
    /// Take these additions, updates and deletions.
    Push(Vec<Document>),
    /// The reply to a push that was applied.
    Pushed,
    /// The reply to a push that deleted what the receiver never had.
    NotDeleted {
        /// The receiver.
        source: ServerName,
        /// The deletions that found nothing to delete.
        mappings: Vec<Document>,
    },
    /// Any other error.
    Errors(Faults),
}

/// What identifies one version of a mapping (RFC 5222 §5.1).
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Fingerprint {
    /// The authoritative server.
    pub source: ServerName,
    /// What tells the mapping from the source's others.
    pub source_id: String,
    /// When the source last changed it.
    pub last_updated: Timestamp,
}

/// A `<mapping>` as it was spelled, lifted out with its namespaces, so that its signature holds wherever it is
/// relayed. Nothing in it has been checked.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Document(pub(crate) Arc<str>);

impl Document {
    /// Fails unless `xml` is one well-formed `<mapping>`.
    pub fn from_xml(xml: &str) -> Result<Self, Fault> {
        xml::read(xml.as_bytes(), &Limits::default(), |root| {
            let is_mapping = root.is(ns::LOST, "mapping");
            is_mapping.then(|| Self::of(root)).ok_or_else(|| Fault::bad_request("the document is not a mapping"))
        })
    }

    fn of(element: Element<'_>) -> Self {
        Self(element.lifted().into())
    }

    /// The element, which declares its own namespaces.
    pub fn as_xml(&self) -> &str {
        &self.0
    }

    /// The source that it claims to be from, if that is a server's name.
    pub fn claimed_source(&self) -> Option<ServerName> {
        xml::read(self.0.as_bytes(), &Limits::default(), |root| root.attribute("source").unwrap_or_default().parse())
            .ok()
    }

    /// What it claims to be, with no regard to any signature.
    pub fn read_unverified(&self) -> Result<Mapping, Fault> {
        xml::read(self.0.as_bytes(), &Limits::default(), |root| read::mapping(root, None))
    }
}

impl From<&Mapping> for Document {
    fn from(mapping: &Mapping) -> Self {
        Self(mapping.to_xml().into())
    }
}

impl Message {
    /// Reads a message. `sender` stands in for a missing `source`.
    pub fn from_xml(document: &[u8], sender: &ServerName, limits: &Limits) -> Result<Self, Fault> {
        let mappings = |holder: Element<'_>| -> Vec<Document> {
            holder.children().filter(|child| child.is(ns::LOST, "mapping")).map(Document::of).collect()
        };
        xml::read(document, limits, |root| match (root.namespace(), root.name()) {
            (ns::SYNC, "getMappingsRequest") => {
                let listed = root.descendants().filter(|each| each.is(ns::SYNC, "mapping-fingerprint"));
                listed.map(fingerprint).collect::<Result<_, _>>().map(Self::GetMappings)
            }
            (ns::SYNC, "getMappingsResponse") => Ok(Self::Mappings(mappings(root))),
            (ns::SYNC, "pushMappings") => match mappings(root) {
                pushed if pushed.is_empty() => Err(Fault::bad_request(format!("no mapping of {} is pushed", ns::LOST))),
                pushed => Ok(Self::Push(pushed)),
            },
            (ns::SYNC, "pushMappingsResponse") => Ok(Self::Pushed),
            (ns::LOST, "errors") => {
                let errors = read::faults(root, sender);
                Ok(match root.child("notDeleted").filter(|_| errors.faults.is_empty()) {
                    Some(holder) => Self::NotDeleted { source: errors.source, mappings: mappings(holder) },
                    None => Self::Errors(errors),
                })
            }
            (_, name) => Err(Fault::bad_request(format!("{} is no message of {}", quoted(name), ns::SYNC))),
        })
    }

    /// The message as a document, with each mapping as it was spelled.
    pub fn to_xml(&self) -> String {
        let (name, namespace) = match self {
            Self::GetMappings(_) => ("getMappingsRequest", ns::SYNC),
            Self::Mappings(_) => ("getMappingsResponse", ns::SYNC),
            Self::Push(_) => ("pushMappings", ns::SYNC),
            Self::Pushed => ("pushMappingsResponse", ns::SYNC),
            Self::NotDeleted { .. } | Self::Errors(_) => ("errors", ns::LOST),
        };
        let mut out = String::new();
        open_root(&mut out, name, namespace);
        match self {
            Self::GetMappings(held) if !held.is_empty() => {
                out.push_str("><exists>");
                for print in held {
                    put!(out, "<mapping-fingerprint source=\"", print.source.as_str(), "\"");
                    attribute(&mut out, "sourceId", &print.source_id);
                    // With its fraction of a second, or the mapping would seem stale for ever.
                    put!(out, " lastUpdated=\"", &print.last_updated.to_string(), "\"/>");
                }
                out.push_str("</exists>");
            }
            Self::GetMappings(_) | Self::Pushed => out.push('>'),
            Self::Mappings(mappings) | Self::Push(mappings) => {
                out.push('>');
                out.extend(mappings.iter().map(Document::as_xml));
            }
            Self::NotDeleted { source, mappings } => {
                put!(out, " source=\"", source.as_str(), "\"><notDeleted xmlns=\"", ns::SYNC, "\"");
                write::message(&mut out, "these mappings were not held here", "en");
                out.push('>');
                out.extend(mappings.iter().map(Document::as_xml));
                out.push_str("</notDeleted>");
            }
            Self::Errors(errors) => write::faults(&mut out, errors),
        }
        put!(out, "</", name, ">");
        out
    }
}

fn fingerprint(element: Element<'_>) -> Result<Fingerprint, Fault> {
    let value = |name: &str| element.attribute(name).ok_or_else(|| Fault::bad_request(format!("{name} is missing")));
    let read = || {
        let (source, source_id) = (ServerName::salvage(value("source")?), xml::token(value("sourceId")?).into());
        Ok(Fingerprint { source, source_id, last_updated: read::time(value("lastUpdated")?)? })
    };
    read().map_err(|fault| element.blame(fault))
}
