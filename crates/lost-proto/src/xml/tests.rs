//! The two fast readers, held against roxmltree.

use rand::prelude::*;

use super::stencil::{Filling, Stencil};
use super::{Element, Limits, general, plain, read};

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

/// The seed, with one or two slips.
fn variants(seed: u64) -> impl Iterator<Item = String> {
    let mut rng = StdRng::seed_from_u64(seed);
    (0..30_000).map(move |_| {
        let mut text = SEED.to_owned();
        for _ in 0..rng.random_range(1..3) {
            let from = text.floor_char_boundary(rng.random_range(0..text.len()));
            let to = text.floor_char_boundary(from + rng.random_range(0..3));
            text.replace_range(from..to, SPLICES.choose(&mut rng).unwrap());
        }
        text
    })
}

/// All that a reader can learn.
fn described(root: Element<'_>) -> Vec<String> {
    let describe = |each: Element<'_>| {
        let (attributes, parent) = (each.attributes().collect::<Vec<_>>(), each.parent().map(Element::span));
        let qualified = (each.lang(), each.attribute_in("urn:p", "c"), each.attribute("b"));
        let names = (each.namespace(), each.name(), each.children().count());
        format!("{:?}", (names, each.text(), attributes, qualified, each.span(), parent))
    };
    root.descendants().map(describe).collect()
}

fn by_roxmltree(text: &str) -> Vec<String> {
    let parsed = general::parse(text, &Limits::default()).unwrap_or_else(|fault| panic!("{fault} in {text:?}"));
    described(general::tree(text, &parsed).document(text).root())
}

#[test]
fn whatever_the_plain_parser_accepts_roxmltree_reads_the_same() {
    let mut accepted = 0;
    for text in variants(1) {
        let Some(plain) = plain::parse(&text) else { continue };
        let document = general::parse(&text, &Limits::default()).unwrap_or_else(|fault| panic!("{fault} in {text:?}"));
        assert_eq!(plain, general::tree(&text, &document), "in {text:?}");
        accepted += 1;
    }
    assert!(accepted > 1000, "only {accepted} documents were compared");
}

#[test]
fn whatever_fits_a_stencil_roxmltree_reads_the_same() {
    let (stencil, mut fitted) = (Stencil::cut(SEED, &plain::parse(SEED).unwrap()).unwrap(), 0);
    for text in variants(2) {
        let mut filling = Filling::new();
        if stencil.fill(&text, &mut filling).is_some() {
            assert_eq!(described(stencil.document(&text, &filling).root()), by_roxmltree(&text), "in {text:?}");
            fitted += usize::from(text != SEED);
        }
    }
    assert!(fitted > 300, "only {fitted} documents were compared");
}

#[test]
fn a_document_reads_the_same_whatever_was_read_before() {
    for text in variants(3).take(8_000).filter(|text| general::parse(text, &Limits::default()).is_ok()) {
        let expected = by_roxmltree(&text);
        for _ in 0..3 {
            assert_eq!(read(text.as_bytes(), &Limits::default(), |root| Ok(described(root))).unwrap(), expected);
        }
    }
}

#[test]
fn a_stencil_lifts_no_limit() {
    let (text, shallow) = (b"<a><b><c>1</c></b></a>", Limits { depth: 2, ..Limits::default() });
    (0..20).for_each(|_| read(text, &Limits::default(), |_| Ok(())).unwrap());
    assert!(read(text, &shallow, |_| Ok(())).unwrap_err().message.contains("depth"));
}
