//! From bytes to a tree of elements, within limits.
//!
//! Two parsers fill the same tree. `plain` reads the simple XML that nearly every client sends, and declines all
//! else. `general` is roxmltree, which also words every complaint. A document with the markup of an earlier one
//! needs neither: see `stencil`.

mod encoding;
mod extension;
mod general;
mod markup;
mod plain;
mod stencil;
#[cfg(test)]
mod tests;
mod text;
mod tree;

pub use extension::Extension;
pub(crate) use markup::one_line;
pub(crate) use text::{any_uri, escape, is_usable_namespace, language, token};
pub(crate) use tree::Element;

use crate::Fault;
use stencil::{Filling, Stencils};

/// How much a reader accepts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// Nesting of elements: 64 by default, and never more than 256.
    pub depth: usize,
    /// Attributes on one element, namespace declarations included: 64 by default. Twice as many declarations may
    /// be in scope.
    pub attributes: usize,
    /// Vertices in a queried shape: 10,000 by default.
    pub vertices: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self { depth: 64, attributes: 64, vertices: 10_000 }
    }
}

/// Parses a document and hands its root to `reader`.
pub(crate) fn read<T>(
    document: &[u8],
    limits: &Limits,
    reader: impl FnOnce(Element<'_>) -> Result<T, Fault>,
) -> Result<T, Fault> {
    let text = encoding::decode(document)?;
    Stencils::with(|stencils| {
        let (mut filling, plain, general, tree);
        filling = Filling::new();
        let may_be_plain = plain::is_within(limits);
        let document = if may_be_plain && let Some(stencil) = stencils.fitting(&text, &mut filling) {
            stencil.document(&text, &filling)
        } else if may_be_plain && let Some(tree) = plain::parse(&text) {
            stencils.missed(&text, &tree);
            plain = tree;
            plain.document(&text)
        } else {
            general = general::parse(&text, limits)?;
            tree = general::tree(&text, &general);
            tree.document(&text)
        };
        reader(document.root())
    })
}
