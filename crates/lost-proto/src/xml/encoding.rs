//! From a document's bytes to its text.

use std::borrow::Cow;

use crate::Fault;

pub(super) fn decode(document: &[u8]) -> Result<Cow<'_, str>, Fault> {
    match document {
        [0xEF, 0xBB, 0xBF, rest @ ..] => eight_bit(rest),
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [1..=255, 0, ..] => utf16(document, u16::from_le_bytes),
        [0, 1..=255, ..] => utf16(document, u16::from_be_bytes),
        _ => eight_bit(document),
    }
}

/// Valid UTF-8 is taken as such whatever it declares: text in another encoding almost never is, and programs
/// often re-encode a document and leave its declaration.
fn eight_bit(document: &[u8]) -> Result<Cow<'_, str>, Fault> {
    let fault = match std::str::from_utf8(document) {
        Ok(text) => return Ok(text.into()),
        Err(fault) => fault,
    };
    let head = String::from_utf8_lossy(&document[..document.len().min(200)]).to_ascii_lowercase();
    let declaration = head.split_once("?>").map_or("", |(declaration, _)| declaration);
    let declares = |name: &str| declaration.split(['"', '\'']).any(|value| value == name);
    if ["iso-8859-1", "iso8859-1", "latin1", "latin-1", "windows-1252", "cp1252"].into_iter().any(declares) {
        return Ok(document.iter().map(|&byte| windows_1252(byte)).collect());
    }
    Err(Fault::bad_request(format!(
        "byte {} is not UTF-8; send UTF-8 or UTF-16, or declare ISO-8859-1",
        fault.valid_up_to() + 1
    )))
}

/// Windows-1252 is ISO-8859-1 with letters in place of 32 control characters that no text uses.
fn windows_1252(byte: u8) -> char {
    const LETTERS: &str = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8d}Ž\u{8f}\u{90}‘’“”•–—˜™š›œ\u{9d}žŸ";
    let replaced = (0x80..0xA0).contains(&byte).then(|| LETTERS.chars().nth(usize::from(byte - 0x80)));
    replaced.flatten().unwrap_or(char::from(byte))
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<Cow<'_, str>, Fault> {
    let (pairs, odd) = bytes.as_chunks::<2>();
    let text: Result<String, _> = char::decode_utf16(pairs.iter().copied().map(unit)).collect();
    let whole = text.ok().filter(|_| odd.is_empty());
    whole.map(Cow::Owned).ok_or_else(|| Fault::bad_request("the document begins as UTF-16 but does not go on so"))
}
