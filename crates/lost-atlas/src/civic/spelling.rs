//! The forms in which values are compared.

use lost_proto::{CivicElement, CivicName};
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

/// The form for validation: without regard to case, spacing or Unicode normalisation.
pub(crate) fn exact(name: &CivicName, value: &str) -> String {
    let mut folded = String::new();
    exact_into(name.known(), value, &mut folded);
    folded
}

/// The same, into a buffer. The value is an XML token.
pub(crate) fn exact_into(element: Option<CivicElement>, value: &str, folded: &mut String) {
    folded.clear();
    if value.is_ascii() {
        folded.push_str(value);
        folded.make_ascii_lowercase();
    } else {
        // Through upper case, so that ß meets SS.
        let cased: String = value
            .nfkd()
            .flat_map(char::to_lowercase)
            .flat_map(char::to_uppercase)
            .flat_map(char::to_lowercase)
            .nfc()
            .collect();
        // A word processor curls apostrophes and lengthens dashes.
        let cased = cased.replace(['’', '‘'], "'").replace(['‐', '–', '—'], "-");
        folded.push_str(&cased.split_whitespace().collect::<Vec<_>>().join(" "));
    }
    // NENA's versions 1 and 2 write this where version 3 leaves the town out.
    if element == Some(CivicElement::A3) && folded == "unincorporated" {
        folded.clear();
    }
}

/// Appends the words in lower case, without accents or punctuation, each followed by a space.
pub(crate) fn plain(value: &str, words: &mut String) {
    let add = |character: char| match character {
        'a'..='z' | '0'..='9' => words.push(character),
        'A'..='Z' => words.push(character.to_ascii_lowercase()),
        '\'' | '’' | '`' => {}
        'ß' => words.push_str("ss"),
        'æ' => words.push_str("ae"),
        'œ' => words.push_str("oe"),
        'ø' => words.push('o'),
        'ł' => words.push('l'),
        _ if !character.is_ascii() && character.is_alphanumeric() => words.push(character),
        _ => end_word(words),
    };
    if value.is_ascii() {
        value.chars().for_each(add);
    } else {
        value.nfkd().filter(|&character| !is_combining_mark(character)).flat_map(char::to_lowercase).for_each(add);
    }
    end_word(words);
}

fn end_word(words: &mut String) {
    if !words.is_empty() && !words.ends_with(' ') {
        words.push(' ');
    }
}

/// The number of slips that turn one name into the other, if there are no more than `allowed`. Numbers are never
/// misspelt: 21st Street is not 31st Street.
pub(crate) fn is_misspelling(a: &str, b: &str, allowed: usize) -> Option<usize> {
    let letters = |name: &str| name.bytes().fold(0u32, |seen, byte| seen | 1 << (byte % 32));
    let is_hopeless =
        a.len().abs_diff(b.len()) > allowed || (letters(a) ^ letters(b)).count_ones() as usize > 2 * allowed;
    if is_hopeless || !a.bytes().filter(u8::is_ascii_digit).eq(b.bytes().filter(u8::is_ascii_digit)) {
        return None;
    }
    Some(strsim::osa_distance(a, b)).filter(|&slips| slips <= allowed)
}
