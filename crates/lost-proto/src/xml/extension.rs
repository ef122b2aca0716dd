//! Elements of other namespaces, kept whole so that they can be passed on (RFC 5222 §15).

use std::fmt;

use super::{Element, Limits, one_line, read};
use crate::{Fault, ns};

/// An element that LoST does not define.
///
/// ```
/// # use lost_proto::Extension;
/// let ids = Extension::from_xml(r#"<ids xmlns="urn:example" callId="7"/>"#)?;
/// assert_eq!((ids.name(), ids.attribute("callId")), ("ids", Some("7")));
/// # Ok::<(), lost_proto::Fault>(())
/// ```
#[derive(Clone, PartialEq, Eq)]
pub struct Extension {
    /// Its XML, its namespace, its name, and each attribute's name and value. XML has no NUL, so that ends each.
    parts: String,
    xml_length: usize,
}

impl fmt::Debug for Extension {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Extension").field(&self.as_xml()).finish()
    }
}

impl Extension {
    /// Fails unless `xml` is one well-formed element in a namespace other than LoST's.
    pub fn from_xml(xml: &str) -> Result<Self, Fault> {
        read(xml.as_bytes(), &Limits::default(), |root| {
            Self::of(root).ok_or_else(|| Fault::bad_request("an extension needs a namespace of its own"))
        })
    }

    pub(crate) fn of(element: Element<'_>) -> Option<Self> {
        if matches!(element.namespace(), "" | ns::LOST) {
            return None;
        }
        let mut parts = one_line(element.lifted_into(String::with_capacity(2 * element.span().len().min(400) + 64)));
        let xml_length = parts.len();
        for (name, value) in std::iter::once((element.namespace(), element.name())).chain(element.attributes()) {
            [name, "\0", value, "\0"].into_iter().for_each(|part| parts.push_str(part));
        }
        Some(Self { parts, xml_length })
    }

    /// The namespace with the name, and then the attributes.
    fn pairs(&self) -> impl Iterator<Item = (&str, &str)> {
        let mut parts = self.parts[self.xml_length..].split('\0');
        std::iter::from_fn(move || parts.next().zip(parts.next()))
    }

    /// Its namespace.
    pub fn namespace(&self) -> &str {
        self.pairs().next().unwrap_or_default().0
    }

    /// Its local name.
    pub fn name(&self) -> &str {
        self.pairs().next().unwrap_or_default().1
    }

    /// The value of the attribute with this local name.
    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.pairs().skip(1).find(|&(held, _)| held == name).map(|(_, value)| value)
    }

    /// The element on one line, with the namespace declarations that it needs.
    pub fn as_xml(&self) -> &str {
        &self.parts[..self.xml_length]
    }
}
