//! Cuts XML into tags and text without checking it, for the jobs that work on its spelling.

use std::borrow::Cow;

use super::escape;

pub(super) enum Piece<'a> {
    Text(&'a str),
    /// A start tag, an end tag or an empty element.
    Tag(&'a str),
    CharacterData(&'a str),
    /// A comment or a processing instruction.
    Aside,
}

pub(super) fn pieces(mut rest: &str) -> impl Iterator<Item = Piece<'_>> {
    std::iter::from_fn(move || {
        let through = |start: usize, end: &str| rest[start..].split_once(end).unwrap_or((&rest[start..], ""));
        let (piece, after) = match rest.as_bytes() {
            [] => return None,
            [b'<', b'!', b'-', b'-', ..] => (Piece::Aside, through(4, "-->").1),
            [b'<', b'?', ..] => (Piece::Aside, through(2, "?>").1),
            bytes if bytes.starts_with(b"<![CDATA[") => {
                let (data, after) = through(9, "]]>");
                (Piece::CharacterData(data), after)
            }
            [b'<', ..] => {
                let end = unquoted(rest).find(|&(_, b)| b == b'>').map_or(rest.len(), |(at, _)| at + 1);
                (Piece::Tag(&rest[..end]), &rest[end..])
            }
            _ => {
                let (text, after) = rest.split_at(rest.find('<').unwrap_or(rest.len()));
                (Piece::Text(text), after)
            }
        };
        rest = after;
        Some(piece)
    })
}

/// The bytes of a tag that stand outside its attribute values.
pub(super) fn unquoted(tag: &str) -> impl Iterator<Item = (usize, u8)> {
    let mut quote = None;
    tag.bytes().enumerate().filter(move |&(_, byte)| {
        let outside = quote.is_none();
        match quote {
            None if byte == b'"' || byte == b'\'' => quote = Some(byte),
            Some(open) if open == byte => quote = None,
            _ => {}
        }
        outside
    })
}

pub(super) struct Declaration<'a> {
    /// Empty for the default namespace.
    pub prefix: &'a str,
    /// The whole attribute, as it is spelled.
    pub source: &'a str,
    value: &'a str,
}

impl<'a> Declaration<'a> {
    pub fn namespace(&self) -> Cow<'a, str> {
        if !self.value.contains('&') {
            return self.value.into();
        }
        let wrapped =
            format!("<a {}/>", self.source.replacen("xmlns", "a", 1).replacen(&format!("a:{}", self.prefix), "a", 1));
        let parsed = roxmltree::Document::parse(&wrapped).ok();
        parsed.and_then(|document| document.root_element().attribute("a").map(String::from)).unwrap_or_default().into()
    }
}

/// The namespace declarations in the start tag that `element` begins with.
pub(super) fn declarations(element: &str) -> impl Iterator<Item = Declaration<'_>> {
    let mut rest = element.trim_start_matches(|c: char| !c.is_ascii_whitespace() && c != '>');
    let attributes = std::iter::from_fn(move || {
        rest = rest.trim_ascii_start();
        let equals = rest.find(['=', '>']).filter(|&at| rest.as_bytes()[at] == b'=')?;
        let quoted = rest[equals + 1..].trim_ascii_start();
        let (value, after) = quoted.get(1..)?.split_once(quoted.get(..1)?)?;
        let attribute = (rest[..equals].trim_ascii_end(), &rest[..rest.len() - after.len()], value);
        rest = after;
        Some(attribute)
    });
    attributes.filter_map(|(name, source, value)| {
        // roxmltree takes `xmlns` behind any other prefix for the default namespace too.
        let prefix = name.strip_prefix("xmlns:").or((name.rsplit(':').next() == Some("xmlns")).then_some(""))?;
        Some(Declaration { prefix, source, value })
    })
}

/// Respells well-formed XML with the same content, but no line break and no comment.
pub(crate) fn one_line(xml: String) -> String {
    // This has no early end, so that it takes many bytes at once.
    let may_matter = xml.bytes().fold(false, |any, byte| any | matches!(byte, b'\n' | b'\r' | b'!' | b'?'));
    if !may_matter || (!xml.contains(['\n', '\r']) && !xml.contains("<!") && !xml.contains("<?")) {
        return xml;
    }
    let xml = xml.replace("\r\n", "\n").replace('\r', "\n");
    let mut line = String::with_capacity(xml.len());
    for piece in pieces(&xml) {
        match piece {
            Piece::Text(text) => line.push_str(&text.replace('\n', "&#10;").replace('>', "&gt;")),
            Piece::Tag(tag) => line.push_str(&tag.replace('\n', " ")),
            Piece::CharacterData(data) => escape(&mut line, data),
            Piece::Aside => {}
        }
    }
    line
}
