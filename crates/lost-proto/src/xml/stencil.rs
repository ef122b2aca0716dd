//! The markup of documents that were parsed before, with their values blanked out.
//!
//! A client sends the same markup again and again with other values in it. Holding a document against a stencil
//! checks every byte as `plain` would, for a fifth of the work. A stencil keeps none of the values.

use std::cell::Cell;
use std::ops::Range;

use arrayvec::ArrayVec;

use super::plain::Cursor;
use super::tree::{Attribute, Document, Node, Tree, Value};

const LONGEST: usize = 4 << 10;
const MOST_BLANKS: usize = 48;
/// Stencils are shelved by their number of tags, so that few are tried in vain.
const SHELVES: usize = 32;
const ON_A_SHELF: usize = 4;
/// Cutting a stencil costs more than a parse, so documents that are all different must not each pay for one.
const MISSES_FOR_A_CUT: u32 = 8;

#[derive(Default)]
pub(super) struct Stencils {
    shelves: [Vec<Stencil>; SHELVES],
    misses: u32,
}

thread_local!(static OWN: Cell<Option<Box<Stencils>>> = const { Cell::new(None) });

pub(super) struct Stencil {
    /// Spans are counted without the values.
    tree: Tree<'static>,
    markup: String,
    blanks: Vec<Blank>,
}

pub(super) struct Blank {
    /// Where it stands in the markup.
    pub at: usize,
    is_attribute: bool,
}

pub(super) type Filling<'a> = ArrayVec<&'a str, MOST_BLANKS>;

fn shelf(text: &str) -> Option<usize> {
    let tags = || text.bytes().fold(0u8, |count, byte| count.wrapping_add(u8::from(byte == b'<')));
    (text.len() <= LONGEST).then(|| usize::from(tags() / 2) % SHELVES)
}

impl Stencils {
    /// Lends this thread's stencils.
    #[inline]
    pub fn with<T>(work: impl FnOnce(&mut Self) -> T) -> T {
        let mut own = OWN.try_with(Cell::take).ok().flatten().unwrap_or_default();
        let done = work(&mut own);
        let _ = OWN.try_with(|cell| cell.set(Some(own)));
        done
    }

    /// The stencil that fits, with the text's values in `filling`.
    pub fn fitting<'a>(&self, text: &'a str, filling: &mut Filling<'a>) -> Option<&Stencil> {
        self.shelves[shelf(text)?].iter().find(|stencil| stencil.fill(text, filling).is_some())
    }

    /// Takes note of a text that none of them fitted, and of the tree that `plain` made of it.
    pub fn missed(&mut self, text: &str, tree: &Tree<'_>) {
        self.misses = (self.misses + 1) % MISSES_FOR_A_CUT;
        if let Some(shelf) = shelf(text).filter(|_| self.misses == 0).map(|at| &mut self.shelves[at])
            && let Some(stencil) = Stencil::cut(text, tree)
        {
            shelf.truncate(ON_A_SHELF - 1);
            shelf.insert(0, stencil);
        }
    }
}

impl Stencil {
    /// The tree's values are slices of `text`, and a node's attributes and text come before those of the next.
    pub fn cut(text: &str, tree: &Tree<'_>) -> Option<Self> {
        let mut values: Vec<(Range<usize>, bool)> = Vec::new();
        let mut blank = |value: &Value<'_>, is_attribute: bool| match value {
            Value::Text(value) if is_attribute || !value.is_empty() => {
                let start = value.as_ptr().addr() - text.as_ptr().addr();
                values.push((start..start + value.len(), is_attribute));
                Value::Blank(values.len() - 1)
            }
            _ => Value::Text("".into()),
        };
        let (mut own, owned) = (Tree::default(), |text: &str| text.to_owned().into());
        for node in &tree.nodes {
            own.attributes.extend(tree.attributes[node.attributes.clone()].iter().map(|attribute| Attribute {
                namespace: owned(&attribute.namespace),
                name: owned(&attribute.name),
                value: blank(&attribute.value, true),
            }));
            let (namespace, name, text) = (owned(&node.namespace), owned(&node.name), blank(&node.text, false));
            let (attributes, span) = (node.attributes.clone(), node.span.clone());
            own.nodes.push(Node { namespace, name, text, attributes, span, parent: node.parent, end: node.end });
        }
        let in_markup = |at: usize| {
            at - values.iter().take_while(|(value, _)| value.start < at).map(|(value, _)| value.len()).sum::<usize>()
        };
        own.nodes.iter_mut().for_each(|node| node.span = in_markup(node.span.start)..in_markup(node.span.end));
        let (mut markup, mut blanks, mut done) = (String::new(), Vec::new(), 0);
        for (value, is_attribute) in values {
            markup.push_str(&text[done..value.start]);
            blanks.push(Blank { at: markup.len(), is_attribute });
            done = value.end;
        }
        (blanks.len() <= MOST_BLANKS).then(|| Self { tree: own, markup: markup + &text[done..], blanks })
    }

    pub fn fill<'a>(&self, text: &'a str, filling: &mut Filling<'a>) -> Option<()> {
        let (mut rest, mut done) = (Cursor(text), 0);
        filling.clear();
        for blank in &self.blanks {
            (rest.take(blank.at - done)?.as_bytes() == &self.markup.as_bytes()[done..blank.at]).then_some(())?;
            filling.push(if blank.is_attribute { rest.unquoted_value() } else { rest.trimmed_text() }?);
            done = blank.at;
        }
        (rest.0.as_bytes() == &self.markup.as_bytes()[done..]).then_some(())
    }

    pub fn document<'a>(&'a self, input: &'a str, filling: &'a [&'a str]) -> Document<'a> {
        Document { blanks: &self.blanks, filling, ..self.tree.document(input) }
    }
}
