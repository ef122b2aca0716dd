//! The elements of a parsed document, in one flat list.

use std::borrow::Cow;
use std::ops::Range;

use super::markup;
use super::stencil::Blank;
use crate::{Fault, ns};

#[derive(Debug, Default, PartialEq)]
pub(super) struct Tree<'a> {
    /// In document order.
    pub nodes: Vec<Node<'a>>,
    pub attributes: Vec<Attribute<'a>>,
}

#[derive(Debug, PartialEq)]
pub(super) struct Node<'a> {
    pub namespace: Cow<'a, str>,
    pub name: Cow<'a, str>,
    /// All text directly inside, joined across comments and trimmed.
    pub text: Value<'a>,
    pub attributes: Range<usize>,
    /// The root is its own parent.
    pub parent: usize,
    /// The index after its last descendant.
    pub end: usize,
    pub span: Range<usize>,
}

#[derive(Debug, PartialEq)]
pub(super) struct Attribute<'a> {
    pub namespace: Cow<'a, str>,
    pub name: Cow<'a, str>,
    pub value: Value<'a>,
}

#[derive(Debug, PartialEq)]
pub(super) enum Value<'a> {
    Text(Cow<'a, str>),
    /// In a stencil, the number of the blank that stands for it.
    Blank(usize),
}

/// A text with its tree. The tree of a stencil has blanks, and the text fills them.
pub(super) struct Document<'a> {
    pub input: &'a str,
    pub tree: &'a Tree<'a>,
    pub blanks: &'a [Blank],
    pub filling: &'a [&'a str],
}

impl Tree<'_> {
    pub fn document<'a>(&'a self, input: &'a str) -> Document<'a> {
        Document { input, tree: self, blanks: &[], filling: &[] }
    }
}

impl<'a> Document<'a> {
    pub fn root(&self) -> Element<'_> {
        Element { document: self, at: 0 }
    }

    #[inline]
    fn text(&self, value: &'a Value<'a>) -> &'a str {
        match value {
            Value::Text(text) => text,
            Value::Blank(number) => self.filling[*number],
        }
    }

    /// Where a place that the tree names is in the text.
    fn place(&self, at: usize) -> usize {
        let before = self.blanks.iter().zip(self.filling).take_while(|(blank, _)| blank.at < at);
        at + before.map(|(_, value)| value.len()).sum::<usize>()
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Element<'a> {
    document: &'a Document<'a>,
    at: usize,
}

impl<'a> Element<'a> {
    fn node(self) -> &'a Node<'a> {
        &self.document.tree.nodes[self.at]
    }

    pub fn name(self) -> &'a str {
        &self.node().name
    }

    /// Empty for no namespace.
    pub fn namespace(self) -> &'a str {
        &self.node().namespace
    }

    pub fn is(self, namespace: &str, name: &str) -> bool {
        self.name() == name && self.namespace() == namespace
    }

    pub fn text(self) -> &'a str {
        self.document.text(&self.node().text)
    }

    /// Each attribute's local name and value.
    pub fn attributes(self) -> impl Iterator<Item = (&'a str, &'a str)> {
        self.own_attributes().iter().map(move |attribute| (&*attribute.name, self.document.text(&attribute.value)))
    }

    /// The trimmed value of an attribute that has no namespace.
    #[inline(always)]
    pub fn attribute(self, name: &str) -> Option<&'a str> {
        self.attribute_in("", name)
    }

    pub fn lang(self) -> Option<&'a str> {
        self.attribute_in(ns::XML, "lang")
    }

    #[inline(always)]
    pub fn attribute_in(self, namespace: &str, name: &str) -> Option<&'a str> {
        let found = self.own_attributes().iter().find(|held| held.name == name && held.namespace == namespace);
        found.map(|attribute| self.document.text(&attribute.value).trim_ascii())
    }

    fn own_attributes(self) -> &'a [Attribute<'a>] {
        &self.document.tree.attributes[self.node().attributes.clone()]
    }

    pub fn children(self) -> impl Iterator<Item = Self> + Clone {
        let within = move |at: usize| (at < self.node().end).then_some(Self { at, ..self });
        std::iter::successors(within(self.at + 1), move |child| within(child.node().end))
    }

    /// The first child with this local name, in any namespace.
    pub fn child(self, name: &str) -> Option<Self> {
        self.children().find(|child| child.name() == name)
    }

    /// This element and all below it.
    pub fn descendants(self) -> impl Iterator<Item = Self> + Clone {
        (self.at..self.node().end).map(move |at| Self { at, ..self })
    }

    pub fn parent(self) -> Option<Self> {
        (self.at != 0).then(|| Self { at: self.node().parent, ..self })
    }

    /// Where it stands in the document's text.
    pub fn span(self) -> Range<usize> {
        self.document.place(self.node().span.start)..self.document.place(self.node().span.end)
    }

    /// Its XML as it came.
    fn source(self) -> &'a str {
        &self.document.input[self.span()]
    }

    /// Adds this element's name and place to a fault.
    pub fn blame(self, fault: Fault) -> Fault {
        let before = &self.document.input[..self.span().start];
        let line = before.bytes().filter(|&b| b == b'\n').count() + 1;
        let column = before.chars().rev().take_while(|&c| c != '\n').count() + 1;
        let name: String = self.name().chars().take(40).collect();
        Fault { message: format!("{} (in {name}, line {line}, column {column})", fault.message), ..fault }
    }

    /// The namespace that a prefix stands for here.
    pub fn resolve(self, prefix: &str) -> Option<Cow<'a, str>> {
        let mut in_scope = self.lineage().flat_map(|element| markup::declarations(element.source()));
        in_scope.find(|declared| declared.prefix == prefix).map(|declared| declared.namespace())
    }

    fn lineage(self) -> impl Iterator<Item = Self> {
        std::iter::successors(Some(self), |element| element.parent())
    }

    /// Its XML as it came, plus the declarations that it needs from its ancestors: a document of its own that also
    /// means the same inside any other.
    pub fn lifted(self) -> String {
        self.lifted_into(String::with_capacity(self.span().len() + 128))
    }

    pub fn lifted_into(self, mut lifted: String) -> String {
        let source = self.source();
        // With a default namespace of its own and no prefix in any name, it needs nothing.
        let name_end = self.name().len() + 1;
        let is_alone =
            self.children().next().is_none() && self.own_attributes().iter().all(|own| own.namespace.is_empty());
        if is_alone
            && source.get(name_end..).is_some_and(|rest| rest.starts_with(" xmlns="))
            && !self.text().contains(':')
        {
            return lifted + source;
        }
        let name_end = source.find(|c: char| c.is_ascii_whitespace() || c == '/' || c == '>').unwrap_or(source.len());
        lifted.push_str(&source[..name_end]);
        let mut seen: Vec<&str> = markup::declarations(source).map(|declared| declared.prefix).collect();
        for declared in self.lineage().skip(1).flat_map(|ancestor| markup::declarations(ancestor.source())) {
            if seen.contains(&declared.prefix) {
                continue;
            }
            seen.push(declared.prefix);
            if declared.prefix.is_empty() || source.contains(&format!("{}:", declared.prefix)) {
                lifted.push(' ');
                lifted.push_str(declared.source);
            }
        }
        if !seen.contains(&"") {
            lifted.push_str(" xmlns=\"\"");
        }
        lifted + &source[name_end..]
    }
}
