//! Any well-formed XML, by roxmltree.

use std::borrow::Cow;

use super::Limits;
use super::markup::{self, Piece};
use super::tree::{Attribute, Node, Tree, Value};
use crate::Fault;

/// roxmltree and `add` recurse once for each level.
const DEEPEST: usize = 256;

/// The document, less the white space before it and an XML declaration, both of which are read leniently.
fn body(text: &str) -> &str {
    let trimmed = text.trim_ascii_start();
    let is_declaration = trimmed.strip_prefix("<?xml").is_some_and(|rest| rest.starts_with(char::is_whitespace));
    if is_declaration { trimmed } else { text }
}

pub(super) fn parse<'a>(text: &'a str, limits: &Limits) -> Result<roxmltree::Document<'a>, Fault> {
    if text.trim_ascii().is_empty() {
        return Err(Fault::bad_request("the document is empty"));
    }
    check_limits(text, limits)?;
    roxmltree::Document::parse(body(text)).map_err(|fault| match fault {
        roxmltree::Error::DtdDetected => dtd(),
        fault => {
            let cause: String = fault.to_string().chars().take(200).collect();
            Fault::bad_request(format!("the XML is not well-formed: {cause}"))
        }
    })
}

fn dtd() -> Fault {
    Fault::bad_request("a document type declaration is not accepted")
}

fn check_limits(text: &str, limits: &Limits) -> Result<(), Fault> {
    let past =
        |limit: usize, what: &str| Err(Fault::bad_request(format!("the XML exceeds the limit of {limit} {what}")));
    // For each open element, the declarations in scope there.
    let mut open: Vec<usize> = Vec::new();
    for piece in markup::pieces(text) {
        let Piece::Tag(tag) = piece else { continue };
        if tag.starts_with("<!DOCTYPE") {
            return Err(dtd());
        }
        if tag.starts_with("</") {
            open.pop();
            continue;
        }
        if open.len() >= limits.depth.min(DEEPEST) {
            return past(limits.depth.min(DEEPEST), "levels of depth");
        }
        if markup::unquoted(tag).filter(|&(_, byte)| byte == b'=').count() > limits.attributes {
            return past(limits.attributes, "attributes on an element");
        }
        let in_scope = open.last().unwrap_or(&0) + markup::declarations(tag).count();
        if in_scope > limits.attributes.saturating_mul(2) {
            return past(limits.attributes * 2, "namespace declarations in scope");
        }
        if !tag.ends_with("/>") {
            open.push(in_scope);
        }
    }
    Ok(())
}

pub(super) fn tree<'a>(text: &'a str, document: &'a roxmltree::Document<'a>) -> Tree<'a> {
    let mut tree = Tree::default();
    add(&mut tree, document.root_element(), 0, text.len() - body(text).len());
    tree
}

fn add<'a>(tree: &mut Tree<'a>, element: roxmltree::Node<'a, 'a>, parent: usize, offset: usize) {
    let (at, first_attribute) = (tree.nodes.len(), tree.attributes.len());
    tree.attributes.extend(element.attributes().map(|attribute| Attribute {
        namespace: attribute.namespace().unwrap_or_default().into(),
        name: attribute.name().into(),
        value: Value::Text(attribute.value().into()),
    }));
    let mut texts = element.children().filter(roxmltree::Node::is_text).filter_map(|child| child.text());
    let text = match (texts.next().unwrap_or_default(), texts.next()) {
        (only, None) => Cow::Borrowed(only.trim_ascii()),
        (first, Some(second)) => {
            [first, second].into_iter().chain(texts).collect::<String>().trim_ascii().to_owned().into()
        }
    };
    tree.nodes.push(Node {
        namespace: element.tag_name().namespace().unwrap_or_default().into(),
        name: element.tag_name().name().into(),
        text: Value::Text(text),
        attributes: first_attribute..tree.attributes.len(),
        parent,
        end: 0,
        span: element.range().start + offset..element.range().end + offset,
    });
    element.children().filter(roxmltree::Node::is_element).for_each(|child| add(tree, child, at, offset));
    tree.nodes[at].end = tree.nodes.len();
}
