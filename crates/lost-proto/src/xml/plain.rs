//! Plain XML in one pass: ASCII names, and no references, comments, character data or mixed content.
//!
//! It never rejects a document. It declines, and the general parser decides.

use std::borrow::Cow;

use smallvec::SmallVec;

use super::Limits;
use super::tree::{Attribute, Node, Tree};
use crate::ns;

const NAME_START: u8 = 1;
const NAME: u8 = 2;
const SPACE: u8 = 4;
const VALUE: u8 = 8;
const TEXT: u8 = 16;

static CLASSES: [u8; 256] = {
    let (mut classes, mut at) = ([0; 256], 0);
    while at < 256 {
        classes[at] = match at as u8 {
            b'a'..=b'z' | b'A'..=b'Z' | b'_' => NAME_START | NAME | VALUE | TEXT,
            b'0'..=b'9' | b'-' | b'.' => NAME | VALUE | TEXT,
            b' ' => SPACE | VALUE | TEXT,
            b'\t' | b'\n' => SPACE | TEXT,
            b'\r' => SPACE,
            b'"' | b'\'' => TEXT,
            b'>' => VALUE,
            // 0xEF begins U+FFFE and U+FFFF, which XML forbids.
            0..=0x1F | b'<' | b'&' | 0xEF => 0,
            _ => VALUE | TEXT,
        };
        at += 1;
    }
    classes
};

/// The most depth, attributes on an element and declarations in scope that are worth handling here.
const ROOM: usize = 16;

struct Parser<'a> {
    tree: Tree<'a>,
    at: usize,
    /// Prefixes and their namespaces, the innermost last.
    scope: SmallVec<[(&'a str, &'a str); ROOM]>,
}

pub(super) fn parse<'a>(input: &'a str, limits: &Limits) -> Option<Tree<'a>> {
    if limits.depth < ROOM || limits.attributes < ROOM {
        return None;
    }
    let mut parser = Parser { tree: Tree::recycled(input), at: 0, scope: SmallVec::new() };
    parser.skip(SPACE);
    parser.declaration()?;
    parser.skip(SPACE);
    parser.element(0, 1)?;
    parser.skip(SPACE);
    (parser.at == input.len()).then_some(parser.tree)
}

impl<'a> Parser<'a> {
    #[inline]
    fn rest(&self) -> &'a [u8] {
        &self.tree.input.as_bytes()[self.at..]
    }

    #[inline]
    fn eat(&mut self, expected: &[u8]) -> bool {
        let found = self.rest().starts_with(expected);
        self.at += if found { expected.len() } else { 0 };
        found
    }

    #[inline]
    fn skip(&mut self, class: u8) -> usize {
        let rest = self.rest();
        let length = rest.iter().position(|&byte| CLASSES[usize::from(byte)] & class == 0).unwrap_or(rest.len());
        self.at += length;
        length
    }

    /// Like `skip`, for runs that tend to be long.
    #[inline]
    fn take(&mut self, class: u8) -> Option<&'a str> {
        let start = self.at;
        for block in self.rest().as_chunks::<8>().0 {
            if block.iter().fold(class, |common, &byte| common & CLASSES[usize::from(byte)]) == 0 {
                break;
            }
            self.at += 8;
        }
        self.skip(class);
        self.tree.input.get(start..self.at)
    }

    #[inline]
    fn word(&mut self) -> Option<&'a str> {
        let start = self.at;
        (CLASSES[usize::from(*self.rest().first()?)] & NAME_START != 0).then(|| self.skip(NAME))?;
        self.tree.input.get(start..self.at)
    }

    /// A prefix, which may be empty, and a local name.
    #[inline]
    fn name(&mut self) -> Option<(&'a str, &'a str)> {
        let first = self.word()?;
        Some(if self.eat(b":") { (first, self.word()?) } else { ("", first) })
    }

    #[inline]
    fn value(&mut self) -> Option<&'a str> {
        let [b'=', quote @ (b'"' | b'\''), ..] = *self.rest() else { return None };
        self.at += 2;
        let value = self.take(VALUE)?;
        self.eat(&[quote]).then_some(value)
    }

    fn declaration(&mut self) -> Option<()> {
        if !self.eat(b"<?xml version") {
            return Some(());
        }
        (self.value()? == "1.0").then_some(())?;
        if self.eat(b" encoding") {
            self.value()?.eq_ignore_ascii_case("utf-8").then_some(())?;
        }
        self.eat(b"?>").then_some(())
    }

    #[inline]
    fn resolve(&self, prefix: &str) -> Option<&'a str> {
        let declared = self.scope.iter().rev().find(|(known, _)| same(known, prefix));
        declared.map(|&(_, namespace)| namespace).or(match prefix {
            "" => Some(""),
            "xml" => Some(ns::XML),
            _ => None,
        })
    }

    /// Reads up to the end of a start tag, and says whether content follows.
    fn attributes(&mut self) -> Option<bool> {
        let (first, outer_scope) = (self.tree.attributes.len(), self.scope.len());
        let has_content = loop {
            let spaced = self.skip(SPACE) > 0;
            if self.eat(b">") {
                break true;
            } else if self.eat(b"/>") {
                break false;
            }
            let (name, value) = (self.name().filter(|_| spaced)?, self.value()?);
            match name {
                ("", "xmlns") => self.declare("", value, outer_scope)?,
                ("xmlns", prefix) => self.declare(prefix, value, outer_scope)?,
                (_, "xmlns") => return None,
                (prefix, name) => {
                    self.tree.attributes[first..].iter().all(|held| held.name != name).then_some(())?;
                    self.tree.attributes.push(Attribute { namespace: prefix, name, value });
                }
            }
            (self.tree.attributes.len() - first + self.scope.len() <= ROOM).then_some(())?;
        };
        for at in first..self.tree.attributes.len() {
            let prefix = self.tree.attributes[at].namespace;
            if !prefix.is_empty() {
                self.tree.attributes[at].namespace = self.resolve(prefix)?;
            }
        }
        Some(has_content)
    }

    fn declare(&mut self, prefix: &'a str, namespace: &'a str, outer_scope: usize) -> Option<()> {
        let reserved =
            prefix.starts_with("xml") || namespace == ns::XML || namespace == "http://www.w3.org/2000/xmlns/";
        let repeated = self.scope[outer_scope..].iter().any(|(known, _)| same(known, prefix));
        (!reserved && !repeated && !namespace.is_empty()).then(|| self.scope.push((prefix, namespace)))
    }

    fn element(&mut self, parent: usize, depth: usize) -> Option<()> {
        let (start, index) = (self.at, self.tree.nodes.len());
        let (first_attribute, outer_scope) = (self.tree.attributes.len(), self.scope.len());
        (self.eat(b"<") && depth <= ROOM).then_some(())?;
        let (prefix, name) = self.name().filter(|&(prefix, _)| prefix != "xml")?;
        let spelling = &self.tree.input.as_bytes()[start + 1..self.at];
        let has_content = self.attributes()?;
        let (namespace, attributes) = (self.resolve(prefix)?, first_attribute..self.tree.attributes.len());
        self.tree.nodes.push(Node { namespace, name, text: Cow::Borrowed(""), attributes, parent, end: 0, span: 0..0 });
        if has_content {
            self.skip(SPACE);
            if self.rest().first() != Some(&b'<') {
                self.tree.nodes[index].text = self.take(TEXT)?.trim_ascii_end().into();
                self.skip(SPACE);
                self.rest().starts_with(b"</").then_some(())?;
            }
            while !self.eat(b"</") {
                self.element(index, depth + 1)?;
                self.skip(SPACE);
            }
            (self.eat(spelling) && self.eat(b">")).then_some(())?;
        }
        let end = self.tree.nodes.len();
        let node = &mut self.tree.nodes[index];
        (node.end, node.span) = (end, start..self.at);
        self.scope.truncate(outer_scope);
        Some(())
    }
}

/// Compares prefixes, which are too short to be worth a call to `memcmp`.
#[inline]
fn same(a: &str, b: &str) -> bool {
    a.len() == b.len() && a.bytes().zip(b.bytes()).all(|(a, b)| a == b)
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::super::general;
    use super::*;

    const SEED: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\r\n<a xmlns=\"urn:a\" xmlns:p='urn:p' b=\"1\" \
        p:c=\"Süd\">\n <p:d xml:lang=\"de\"> one\ntwo </p:d><e xmlns=\"urn:e\" xmlns:q=\"urn:q\"><q:f q:g=\"\"/></e><h></h></a>";
    const SPLICES: &[&str] = &[
        "",
        " ",
        "\r",
        "\t",
        "<",
        ">",
        "/",
        "&",
        "&amp;",
        "\"",
        "'",
        ":",
        "=",
        "p:",
        "q:",
        "xml",
        "xmlns",
        "xmlns:",
        " b=\"2\"",
        " xmlns=\"\"",
        " xmlns:p=\"urn:q\"",
        "]]>",
        "<!---->",
        "<h/>",
        "x",
        "1",
        "é",
        "\u{1}",
        "\u{FFFF}",
    ];

    #[test]
    fn whatever_the_plain_parser_accepts_roxmltree_reads_the_same() {
        let (mut rng, limits, mut accepted) = (StdRng::seed_from_u64(1), Limits::default(), 0);
        for _ in 0..40_000 {
            let mut text = SEED.to_owned();
            for _ in 0..rng.random_range(0..3) {
                let from = text.floor_char_boundary(rng.random_range(0..text.len()));
                let to = text.floor_char_boundary(from + rng.random_range(0..3));
                text.replace_range(from..to, SPLICES.choose(&mut rng).unwrap());
            }
            let Some(plain) = parse(&text, &limits) else { continue };
            let document = general::parse(&text, &limits).unwrap_or_else(|fault| panic!("{fault} in {text:?}"));
            assert_eq!(plain, general::tree(&text, &document), "in {text:?}");
            accepted += usize::from(text != SEED);
        }
        assert!(accepted > 1000, "only {accepted} changed documents were compared");
    }
}
