//! What a column's name suggests, by the words in `words.txt`.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use unicode_normalization::UnicodeNormalization;

use crate::options::{Field, What};

/// What a column may hold.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Holds {
    Field(What),
    /// A street's whole name.
    Street,
    /// A whole address.
    Line,
}

#[derive(Clone, Debug)]
pub(super) struct Hint {
    pub holds: Holds,
    pub side: Option<usize>,
    /// The less, the surer.
    pub rank: usize,
    /// Whether only its values can show that the column is this.
    pub is_weak: bool,
    /// Whether its name says that it is of the place itself, and not of its owner.
    pub is_of_site: bool,
}

struct Rule {
    holds: Holds,
    /// In order.
    meanings: Vec<&'static str>,
    rank: usize,
    is_weak: bool,
}

#[derive(Default)]
struct Dictionary {
    meanings: BTreeMap<&'static str, Vec<&'static str>>,
    rules: Vec<Rule>,
}

/// dBASE cuts names at ten letters.
const CUT_AT: usize = 10;
const LONGEST_NAME: usize = 48;

static DICTIONARY: LazyLock<Dictionary> = LazyLock::new(|| {
    let (mut dictionary, mut section) = (Dictionary::default(), "");
    for line in include_str!("words.txt").lines().filter(|line| !line.starts_with('#')) {
        match line.split_once(':') {
            None if line.starts_with('[') => section = line,
            None => {}
            Some((meaning, forms)) if section == "[words]" => {
                forms
                    .split_whitespace()
                    .chain([meaning])
                    .for_each(|form| dictionary.meanings.entry(form).or_default().push(meaning));
            }
            Some((field, names)) => {
                let holds = match field {
                    "street" => Holds::Street,
                    "line" => Holds::Line,
                    // A side's fields have no name without their side.
                    field => Holds::Field(field.parse::<Field>().expect("the built-in fields are known").what),
                };
                for (name, rank) in names.split('|').zip(0..) {
                    let mut meanings: Vec<&str> = name.split_whitespace().filter(|&word| word != "?").collect();
                    meanings.sort_unstable();
                    dictionary.rules.push(Rule { holds: holds.clone(), meanings, rank, is_weak: name.contains('?') });
                }
            }
        }
    }
    dictionary
});

/// In lower case and without accents. A word ends at punctuation, where a capital follows a small letter, and at the end.
fn parts(name: &str) -> Vec<String> {
    let (mut parts, mut was_small) = (vec![String::new()], false);
    for c in name.replace('ß', "ss").nfd().filter(|c| !matches!(c, '\u{300}'..='\u{36f}')) {
        if !c.is_alphanumeric() || (was_small && c.is_uppercase()) {
            parts.push(String::new());
        }
        parts.last_mut().into_iter().for_each(|part| part.extend(c.to_lowercase().filter(|c| c.is_alphanumeric())));
        was_small = c.is_lowercase();
    }
    parts.retain(|part| !part.is_empty());
    parts
}

/// Adds each way to read the rest of a name, as its meanings.
fn read(rest: &[&str], is_cut: bool, so_far: &mut Vec<&'static str>, ways: &mut Vec<Vec<&'static str>>) {
    let Some((&part, later)) = rest.split_first() else { return ways.push(so_far.clone()) };
    if so_far.len() >= 6 || ways.len() >= 64 {
        return;
    }
    let whole = (1..=part.len()).filter_map(|end| Some((DICTIONARY.meanings.get(part.get(..end)?)?, &part[end..])));
    let longer =
        DICTIONARY.meanings.range(part..).take_while(|(form, _)| is_cut && later.is_empty() && form.starts_with(part));
    for (meanings, left) in
        whole.chain(longer.filter(|(form, _)| form.len() > part.len()).map(|(_, meanings)| (meanings, "")))
    {
        let rest: Vec<&str> =
            Some(left).filter(|left| !left.is_empty()).into_iter().chain(later.iter().copied()).collect();
        for &meaning in meanings {
            so_far.push(meaning);
            read(&rest, is_cut, so_far, ways);
            so_far.pop();
        }
    }
}

/// All that a column may hold, by its name.
pub(super) fn hints(column: &str) -> Vec<Hint> {
    let (parts, mut ways, mut hints) = (parts(column), Vec::new(), Vec::new());
    let parts: Vec<&str> = parts.iter().map(String::as_str).take_while(|_| column.len() <= LONGEST_NAME).collect();
    // Only a name that cannot be read as it stands is taken to be cut short.
    for is_cut in [false, true].into_iter().filter(|&is_cut| !parts.is_empty() && (!is_cut || column.len() == CUT_AT)) {
        read(&parts, is_cut, &mut Vec::new(), &mut ways);
        for mut way in ways.drain(..) {
            let (is_of_site, sides) = (way.contains(&"site"), ["left", "right"].map(|side| way.contains(&side)));
            way.retain(|meaning| !["site", "any", "left", "right"].contains(meaning));
            way.sort_unstable();
            let rules = DICTIONARY
                .rules
                .iter()
                .filter(|rule| rule.meanings == way && sides != [true; 2] && (is_of_site || !way.is_empty()));
            let side = sides.iter().position(|&is_of_side| is_of_side);
            hints.extend(rules.map(|rule| Hint {
                holds: rule.holds.clone(),
                side,
                rank: rule.rank,
                is_weak: rule.is_weak,
                is_of_site,
            }));
        }
        if !hints.is_empty() {
            break;
        }
    }
    hints
}

/// Whether a column is about a parcel's owner.
pub(super) fn is_of_owner(column: &str) -> bool {
    parts(column).iter().any(|part| {
        ["own", "taxpayer", "eigent", "propriet"].iter().any(|word| part.starts_with(word)) || part.starts_with("mail")
    })
}
