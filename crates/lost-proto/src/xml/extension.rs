//! Elements of other namespaces, kept whole so that they can be passed on (RFC 5222 §15).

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
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Extension {
    namespace: String,
    name: String,
    attributes: Vec<(String, String)>,
    xml: String,
}

impl Extension {
    /// Fails unless `xml` is one well-formed element in a namespace other than LoST's.
    pub fn from_xml(xml: &str) -> Result<Self, Fault> {
        read(xml.as_bytes(), &Limits::default(), |root| {
            Self::of(root).ok_or_else(|| Fault::bad_request("an extension needs a namespace of its own"))
        })
    }

    pub(crate) fn of(element: Element<'_>) -> Option<Self> {
        (!matches!(element.namespace(), "" | ns::LOST)).then(|| Self {
            namespace: element.namespace().into(),
            name: element.name().into(),
            attributes: element.attributes().map(|(name, value)| (name.into(), value.into())).collect(),
            xml: one_line(element.lifted()),
        })
    }

    /// Its namespace.
    pub fn namespace(&self) -> &str {
        &self.namespace
    }

    /// Its local name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The value of the attribute with this local name.
    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(held, _)| held == name).map(|(_, value)| value.as_str())
    }

    /// The element on one line, with the namespace declarations that it needs.
    pub fn as_xml(&self) -> &str {
        &self.xml
    }
}
