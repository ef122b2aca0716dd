//! Plain XML in one pass: ASCII names, and no references, comments, character data or mixed content.
//!
//! It never rejects a document. It declines, and the general parser decides.

use arrayvec::ArrayVec;

use super::Limits;
use super::tree::{Attribute, Node, Tree, Value};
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

/// What is left to read. Its methods are inlined so that it stays in registers.
pub(super) struct Cursor<'a>(pub &'a str);

/// Prefixes and their namespaces, the innermost last.
#[derive(Default)]
struct Scope<'a>(ArrayVec<(&'a str, &'a str), ROOM>);

/// An element whose end is still to come.
struct Open<'a> {
    node: usize,
    spelling: &'a str,
    outer_scope: usize,
}

/// Whether all that this parser accepts is within the limits.
pub(super) fn is_within(limits: &Limits) -> bool {
    limits.depth >= ROOM && limits.attributes >= ROOM
}

pub(super) fn parse<'a>(input: &'a str) -> Option<Tree<'a>> {
    let (mut tree, mut rest) =
        (Tree { nodes: Vec::with_capacity(7), attributes: Vec::with_capacity(7) }, Cursor(input));
    let (mut scope, mut ancestors) = (Scope::default(), ArrayVec::<Open<'a>, { ROOM - 1 }>::new());
    rest.skip_space();
    rest.declaration()?;
    loop {
        rest.skip_space();
        let start = input.len() - rest.0.len();
        let ended = if rest.eat("</") {
            ancestors.pop().filter(|open| rest.eat(open.spelling) && rest.eat(">"))?
        } else {
            let (tag, first_attribute, outer_scope) = (rest.0.strip_prefix('<')?, tree.attributes.len(), scope.0.len());
            rest = Cursor(tag);
            let (prefix, name) = rest.name().filter(|&(prefix, _)| prefix != "xml")?;
            let open = Open { node: tree.nodes.len(), spelling: tag.get(..tag.len() - rest.0.len())?, outer_scope };
            if !rest.0.starts_with('>') {
                rest = attributes(rest, &mut scope, &mut tree.attributes)?;
            }
            let has_content = rest.eat(">");
            let text = if has_content { rest.text()? } else { rest.eat("/>").then_some("")? };
            tree.nodes.push(Node {
                namespace: scope.resolve(prefix)?.into(),
                name: name.into(),
                text: Value::Text(text.into()),
                attributes: first_attribute..tree.attributes.len(),
                parent: ancestors.last().map_or(0, |parent| parent.node),
                end: 0,
                span: start..0,
            });
            if has_content {
                ancestors.try_push(open).ok()?;
                continue;
            }
            open
        };
        let end = tree.nodes.len();
        let node = &mut tree.nodes[ended.node];
        (node.end, node.span.end) = (end, input.len() - rest.0.len());
        scope.0.truncate(ended.outer_scope);
        if ancestors.is_empty() {
            rest.skip_space();
            return rest.0.is_empty().then_some(tree);
        }
    }
}

/// Reads up to the `>` or `/>` of a start tag.
fn attributes<'a>(mut rest: Cursor<'a>, scope: &mut Scope<'a>, all: &mut Vec<Attribute<'a>>) -> Option<Cursor<'a>> {
    let (first, outer_scope) = (all.len(), scope.0.len());
    while rest.skip_space() && !rest.0.starts_with(['>', '/']) {
        match (rest.name()?, rest.value()?) {
            (("", "xmlns"), value) => scope.declare("", value, outer_scope)?,
            (("xmlns", prefix), value) => scope.declare(prefix, value, outer_scope)?,
            ((_, "xmlns"), _) => return None,
            ((prefix, name), value) => {
                all[first..].iter().all(|held| held.name != name).then_some(())?;
                all.push(Attribute { namespace: prefix.into(), name: name.into(), value: Value::Text(value.into()) });
            }
        }
        (all.len() - first + scope.0.len() <= ROOM).then_some(())?;
    }
    for attribute in all[first..].iter_mut().filter(|attribute| !attribute.namespace.is_empty()) {
        attribute.namespace = scope.resolve(&attribute.namespace)?.into();
    }
    Some(rest)
}

#[inline(always)]
fn is(byte: u8, class: u8) -> bool {
    CLASSES[usize::from(byte)] & class != 0
}

/// How many of eight bytes come before the first that may be neither `TEXT` nor `VALUE`: one below `(`, one that is
/// not ASCII, `<` or `>`.
#[inline(always)]
fn harmless(bytes: [u8; 8]) -> usize {
    const EACH: u64 = u64::MAX / 255;
    let word = u64::from_le_bytes(bytes);
    let (low, angled) = (word.wrapping_sub(EACH * 0x28), ((word | (EACH * 2)) ^ (EACH * 0x3E)).wrapping_sub(EACH));
    ((word | low | angled) & (EACH * 0x80)).trailing_zeros() as usize / 8
}

impl<'a> Cursor<'a> {
    #[inline(always)]
    fn eat(&mut self, expected: &str) -> bool {
        self.0.strip_prefix(expected).map(|rest| self.0 = rest).is_some()
    }

    #[inline(always)]
    pub fn take(&mut self, length: usize) -> Option<&'a str> {
        let taken;
        (taken, self.0) = self.0.split_at_checked(length)?;
        Some(taken)
    }

    /// Says whether there was any.
    #[inline(always)]
    fn skip_space(&mut self) -> bool {
        let length = self.0.bytes().take_while(|&byte| is(byte, SPACE)).count();
        length > 0 && self.take(length).is_some()
    }

    /// Takes a run of `TEXT` or of `VALUE`.
    #[inline(always)]
    fn run(&mut self, class: u8) -> Option<&'a str> {
        let (bytes, mut length) = (self.0.as_bytes(), 0);
        loop {
            let skipped = bytes.get(length..)?.first_chunk().map_or(0, |&chunk| harmless(chunk));
            if skipped == 8 {
                length += 8;
            } else if is(*bytes.get(length + skipped)?, class) {
                length += skipped + 1;
            } else {
                return self.take(length + skipped);
            }
        }
    }

    #[inline(always)]
    fn word(&mut self) -> Option<&'a str> {
        let bytes = self.0.as_bytes();
        is(*bytes.first()?, NAME_START).then_some(())?;
        self.take(bytes.iter().position(|&byte| !is(byte, NAME))?)
    }

    /// A prefix, which may be empty, and a local name.
    #[inline(always)]
    fn name(&mut self) -> Option<(&'a str, &'a str)> {
        let first = self.word()?;
        Some(if self.eat(":") { (first, self.word()?) } else { ("", first) })
    }

    #[inline(always)]
    fn value(&mut self) -> Option<&'a str> {
        let [b'=', quote @ (b'"' | b'\''), ..] = *self.0.as_bytes() else { return None };
        self.take(2)?;
        let value = self.unquoted_value()?;
        (self.take(1)?.as_bytes() == [quote]).then_some(value)
    }

    #[inline(always)]
    pub fn unquoted_value(&mut self) -> Option<&'a str> {
        self.run(VALUE)
    }

    /// Text that begins here and is not empty, up to the white space at its end.
    #[inline(always)]
    pub fn trimmed_text(&mut self) -> Option<&'a str> {
        let text = Cursor(self.0).run(TEXT)?.trim_ascii_end();
        text.bytes().next().filter(|&first| !is(first, SPACE))?;
        self.take(text.len())
    }

    /// What follows a start tag, trimmed. Unless that is empty, the end tag must come next.
    #[inline(always)]
    fn text(&mut self) -> Option<&'a str> {
        self.skip_space();
        if self.0.starts_with('<') {
            return Some("");
        }
        let text = self.trimmed_text()?;
        self.skip_space();
        self.0.starts_with("</").then_some(text)
    }

    #[inline(always)]
    fn declaration(&mut self) -> Option<()> {
        if !self.eat("<?xml version") {
            return Some(());
        }
        (self.value()? == "1.0").then_some(())?;
        if self.eat(" encoding") {
            self.value()?.eq_ignore_ascii_case("utf-8").then_some(())?;
        }
        self.eat("?>").then_some(())
    }
}

impl<'a> Scope<'a> {
    #[inline(always)]
    fn resolve(&self, prefix: &str) -> Option<&'a str> {
        match self.0.iter().rfind(|(known, _)| same(known, prefix)) {
            Some(&(_, namespace)) => Some(namespace),
            None if prefix == "xml" => Some(ns::XML),
            None => prefix.is_empty().then_some(""),
        }
    }

    #[inline(always)]
    fn declare(&mut self, prefix: &'a str, namespace: &'a str, outer_scope: usize) -> Option<()> {
        let reserved =
            prefix.starts_with("xml") || namespace == ns::XML || namespace == "http://www.w3.org/2000/xmlns/";
        let repeated = self.0[outer_scope..].iter().any(|(known, _)| same(known, prefix));
        (!reserved && !repeated && !namespace.is_empty()).then_some(())?;
        self.0.try_push((prefix, namespace)).ok()
    }
}

/// Compares prefixes, which are too short to be worth a call to `memcmp`.
#[inline]
fn same(a: &str, b: &str) -> bool {
    a.len() == b.len() && a.bytes().zip(b.bytes()).all(|(a, b)| a == b)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn eight_bytes_at_a_time_pass_over_nothing_that_ends_a_run() {
        for (byte, at) in (0..=255).flat_map(|byte| (0..8).map(move |at| (byte, at))) {
            let mut bytes = *b"(;=?az~(";
            bytes[at] = byte;
            assert!(harmless(bytes) == at || (harmless(bytes) == 8 && is(byte, TEXT) && is(byte, VALUE)), "{bytes:?}");
        }
    }
}
