//! The elements of a parsed document, in one flat list.

use std::borrow::Cow;
use std::cell::Cell;
use std::ops::Range;

use super::markup;
use crate::{Fault, ns};

#[derive(Debug, PartialEq)]
pub(super) struct Tree<'a> {
    pub input: &'a str,
    /// In document order.
    pub nodes: Vec<Node<'a>>,
    pub attributes: Vec<Attribute<'a>>,
}

#[derive(Debug, PartialEq)]
pub(super) struct Node<'a> {
    pub namespace: &'a str,
    pub name: &'a str,
    /// All text directly inside, joined across comments and trimmed.
    pub text: Cow<'a, str>,
    pub attributes: Range<usize>,
    /// The root is its own parent.
    pub parent: usize,
    /// The index after its last descendant.
    pub end: usize,
    pub span: Range<usize>,
}

#[derive(Debug, PartialEq)]
pub(super) struct Attribute<'a> {
    pub namespace: &'a str,
    pub name: &'a str,
    pub value: &'a str,
}

thread_local! {
    /// Empty, with the room that this thread's last small tree had. The system's allocator is slow for a kilobyte.
    static SPARE: Cell<(Vec<Node<'static>>, Vec<Attribute<'static>>)> = const { Cell::new((Vec::new(), Vec::new())) };
}

impl<'a> Tree<'a> {
    pub fn recycled(input: &'a str) -> Self {
        let (nodes, attributes) = SPARE.take();
        Self { input, nodes, attributes }
    }

    pub fn root(&self) -> Element<'_> {
        Element { tree: self, at: 0 }
    }
}

impl Drop for Tree<'_> {
    fn drop(&mut self) {
        /// `collect` keeps the allocation, since only the lifetime differs.
        fn emptied<T, U>(items: &mut Vec<T>) -> Vec<U> {
            std::mem::take(items).into_iter().filter_map(|_| None).collect()
        }
        if self.nodes.capacity().max(self.attributes.capacity()) <= 64 {
            let _ = SPARE.try_with(|spare| spare.set((emptied(&mut self.nodes), emptied(&mut self.attributes))));
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Element<'a> {
    tree: &'a Tree<'a>,
    at: usize,
}

impl<'a> Element<'a> {
    fn node(self) -> &'a Node<'a> {
        &self.tree.nodes[self.at]
    }

    pub fn name(self) -> &'a str {
        self.node().name
    }

    /// Empty for no namespace.
    pub fn namespace(self) -> &'a str {
        self.node().namespace
    }

    pub fn is(self, namespace: &str, name: &str) -> bool {
        self.name() == name && self.namespace() == namespace
    }

    pub fn text(self) -> &'a str {
        &self.node().text
    }

    /// Each attribute's local name and value.
    pub fn attributes(self) -> impl Iterator<Item = (&'a str, &'a str)> {
        self.own_attributes().iter().map(|attribute| (attribute.name, attribute.value))
    }

    /// The trimmed value of an attribute that has no namespace.
    pub fn attribute(self, name: &str) -> Option<&'a str> {
        self.attribute_in("", name)
    }

    pub fn lang(self) -> Option<&'a str> {
        self.attribute_in(ns::XML, "lang")
    }

    pub fn attribute_in(self, namespace: &str, name: &str) -> Option<&'a str> {
        let found = self.own_attributes().iter().find(|held| held.name == name && held.namespace == namespace);
        found.map(|attribute| attribute.value.trim_ascii())
    }

    fn own_attributes(self) -> &'a [Attribute<'a>] {
        &self.tree.attributes[self.node().attributes.clone()]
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
        self.node().span.clone()
    }

    /// Its XML as it came.
    fn source(self) -> &'a str {
        &self.tree.input[self.span()]
    }

    /// Adds this element's name and place to a fault.
    pub fn blame(self, fault: Fault) -> Fault {
        let before = &self.tree.input[..self.span().start];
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
        let source = self.source();
        let name_end = source.find(|c: char| c.is_ascii_whitespace() || c == '/' || c == '>').unwrap_or(source.len());
        let mut lifted = String::with_capacity(source.len() + 128);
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
