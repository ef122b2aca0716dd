//! Makes any text fit the datatype of the place where it is written.

use std::borrow::Cow;
use std::fmt::Write;

use crate::ns;

/// Appends text that is safe in content and in a double-quoted attribute, on one line.
#[inline]
pub(crate) fn escape(out: &mut String, text: &str) {
    let is_plain = |byte: u8| !matches!(byte, 0..=0x1F | b'<' | b'>' | b'&' | b'"' | 0xEF);
    if text.bytes().fold(true, |all, byte| all & is_plain(byte)) { out.push_str(text) } else { escape_each(out, text) }
}

fn escape_each(out: &mut String, text: &str) {
    for character in text.chars() {
        match character {
            '<' => out.push_str("&lt;"),
            '>' => out.push_str("&gt;"),
            '&' => out.push_str("&amp;"),
            '"' => out.push_str("&quot;"),
            '\t' => out.push_str("&#9;"),
            '\n' => out.push_str("&#10;"),
            '\r' => out.push_str("&#13;"),
            '\0'..='\x1F' | '\u{FFFE}' | '\u{FFFF}' => out.push(char::REPLACEMENT_CHARACTER),
            other => out.push(other),
        }
    }
}

/// Trims white space and collapses each run of it, as for `xs:token`.
#[inline]
pub(crate) fn token(text: &str) -> Cow<'_, str> {
    let bytes = text.as_bytes();
    let is_lone_space = |at: usize| bytes[at] == b' ' && at > 0 && bytes.get(at + 1).is_some_and(|&next| next > b' ');
    let is_collapsed = (0..bytes.len()).all(|at| bytes[at] > b' ' || is_lone_space(at));
    if is_collapsed { text.into() } else { collapsed(text).into() }
}

fn collapsed(text: &str) -> String {
    text.split_ascii_whitespace().collect::<Vec<_>>().join(" ")
}

/// An `xs:language`.
pub(crate) fn language(tag: &str) -> String {
    let tag = tag.trim().replace('_', "-");
    let fits = |(at, part): (usize, &str)| {
        (1..=8).contains(&part.len()) && part.bytes().all(|b| b.is_ascii_alphabetic() || (at > 0 && b.is_ascii_digit()))
    };
    if tag.split('-').enumerate().all(fits) { tag } else { "und".into() }
}

/// An `xs:anyURI`: white space, a stray `%` and a second `#` are percent-encoded.
pub(crate) fn any_uri(text: &str) -> String {
    let (text, mut uri) = (text.trim(), String::new());
    for (at, character) in text.char_indices() {
        let stray = match character {
            '%' => !text.as_bytes().get(at + 1..at + 3).is_some_and(|pair| pair.iter().all(u8::is_ascii_hexdigit)),
            '#' => uri.contains('#'),
            other => other <= ' ',
        };
        if stray {
            let _ = write!(uri, "%{:02X}", u32::from(character));
        } else {
            uri.push(character);
        }
    }
    uri
}

/// Whether a prefix may be declared for this namespace.
pub(crate) fn is_usable_namespace(namespace: &str) -> bool {
    let is_reserved = namespace == ns::XML || namespace == "http://www.w3.org/2000/xmlns/";
    let is_uri_byte = |byte: u8| byte.is_ascii_alphanumeric() || b":/.-_~?=&+,;@#".contains(&byte);
    !namespace.is_empty() && !is_reserved && namespace.bytes().all(is_uri_byte)
}
