//! Text, numbers and coordinates as people and spreadsheets write them.

use std::borrow::Cow;

use lost_atlas::Parity;
use lost_proto::{CivicAddress, CivicElement};

/// Trimmed, with nothing for the usual spellings of "no value", and with a whole number's decimals dropped.
pub(crate) fn cleaned(raw: &str, is_name: bool, has_decimal_commas: bool) -> Cow<'_, str> {
    let text = raw.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}' | '\0'));
    // How a spreadsheet is told to keep leading zeros.
    let text = text.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"')).unwrap_or(text);
    let text = text
        .strip_prefix('\'')
        .filter(|rest| !rest.is_empty() && rest.bytes().all(|byte| byte.is_ascii_digit()))
        .unwrap_or(text);
    let is_one_of = |words: &[&str]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
    if text.len() <= 10
        && (is_one_of(&["<null>", "not stated", "n/a", "#n/a", "\\n"])
            || (!is_name && is_one_of(&["null", "nan", "none"])))
    {
        return "".into();
    }
    if !text.is_ascii() {
        // What East Asian keyboards type for letters and digits, and what web pages have for a space.
        let narrow = |c: char| match c {
            '\u{ff01}'..='\u{ff5e}' => char::from_u32(u32::from(c) - 0xFEE0).unwrap_or(c),
            '\u{a0}' | '\u{202f}' | '\u{3000}' => ' ',
            other => other,
        };
        let narrowed: String = text.chars().map(narrow).collect();
        return if narrowed.is_ascii() {
            cleaned(&narrowed, is_name, has_decimal_commas).into_owned()
        } else {
            narrowed
        }
        .into();
    }
    // A spreadsheet's 1.2E+03. With no sign, 1E3 may be a unit.
    if text.starts_with(|c: char| c.is_ascii_digit())
        && text.as_bytes().windows(2).any(|pair| matches!(pair, b"E+" | b"e+"))
    {
        let number = text.replace(',', ".").parse::<f64>().ok().filter(|number| *number < 1e15);
        return number.map_or(text.into(), |number| number.to_string().into());
    }
    let Some(at) = text.find(['.', ',']) else { return text.into() };
    let (whole, decimals) = (&text[..at], &text[at + 1..]);
    let is_number = !whole.trim_start_matches('-').is_empty()
        && whole.trim_start_matches('-').bytes().all(|byte| byte.is_ascii_digit());
    let is_thousand = decimals.len() == 3 && whole.len() <= 3 && text[at..].starts_with(',') != has_decimal_commas;
    if is_number && !decimals.is_empty() && decimals.bytes().all(|byte| byte == b'0') && !is_thousand {
        whole
    } else {
        text
    }
    .into()
}

/// A house number without digit groups, and a country's code in capitals.
pub(crate) fn of_element(element: Option<CivicElement>, text: Cow<'_, str>) -> Cow<'_, str> {
    match element {
        Some(CivicElement::Hno) => ungrouped(&text),
        // A spreadsheet makes 24,348 of a ZIP code, and a GIS 0 of none.
        Some(CivicElement::Pc) if text.bytes().all(|byte| byte == b'0') => "".into(),
        Some(CivicElement::Pc) if text.len() <= 6 && !text.contains(' ') => ungrouped(&text),
        Some(CivicElement::Country) if text.replace('.', "").len() == 2 => text.replace('.', "").to_uppercase().into(),
        _ => text,
    }
}

/// "1234" of "1,234", "1.234" and "1 234". Anything else stays as it is.
pub(crate) fn ungrouped<'a>(text: &str) -> Cow<'a, str> {
    let groups: Vec<&str> = text.split([',', '.', ' ', '\'', '’']).collect();
    let fits = |(at, group): (usize, &&str)| {
        group.bytes().all(|byte| byte.is_ascii_digit())
            && if at == 0 { (1..=3).contains(&group.len()) } else { group.len() == 3 }
    };
    if groups.iter().enumerate().all(fits) { groups.concat() } else { text.to_owned() }.into()
}

/// A postal code of five digits that went through a number and lost its zeros.
pub(crate) fn with_leading_zeros(address: &CivicAddress) -> Option<String> {
    let code = address
        .get(CivicElement::Pc)
        .filter(|code| (3..5).contains(&code.len()) && code.bytes().all(|byte| byte.is_ascii_digit()))?;
    // These are the states whose ZIP codes begin with a zero.
    let is_in_the_northeast =
        |state: &&str| "CT MA ME NH NJ PR RI VT".split(' ').any(|code| code.eq_ignore_ascii_case(state));
    let country = address
        .get(CivicElement::Country)
        .or(address.get(CivicElement::A1).filter(is_in_the_northeast).map(|_| "US"))?;
    ["US", "DE", "FR", "IT", "ES", "FI", "MX"]
        .iter()
        .any(|known| known.eq_ignore_ascii_case(country))
        .then(|| format!("{code:0>5}"))
}

/// Degrees or projected units: with a decimal point or comma, digits in groups, or as `42°22'30"N`.
pub(crate) fn coordinate(text: &str, is_in_degrees: bool, has_decimal_commas: bool) -> Option<f64> {
    let is_grouped_with = |mark: char| {
        !is_in_degrees && text.split_once(mark).is_some_and(|(head, tail)| head.len() <= 3 && tail.len() == 3)
    };
    if let Ok(plain) = text.parse::<f64>()
        && !(has_decimal_commas && is_grouped_with('.'))
    {
        return plain.is_finite().then_some(plain);
    }
    let text = text.replace(['−', '–'], "-").to_ascii_uppercase();
    let bare = text.trim_matches(['N', 'S', 'E', 'W', '(', ')', ' ']);
    let is_negative = text.contains(['S', 'W', '(']) || bare.starts_with('-') || bare.ends_with('-');
    let bare = bare.trim_matches(['-', '+']);
    let size = if is_in_degrees {
        let parts: Vec<f64> = bare
            .split(['°', 'º', '\'', '′', '"', '″', ':', ' '])
            .filter(|part| !part.is_empty())
            .map(|part| part.replace(',', ".").parse().ok())
            .collect::<Option<_>>()?;
        let is_sound = (1..=3).contains(&parts.len()) && parts[1..].iter().all(|part| (0.0..60.0).contains(part));
        is_sound.then(|| parts.iter().zip([1.0, 60.0, 3600.0]).map(|(part, unit)| part / unit).sum())?
    } else {
        // The last mark is the decimal one, unless it is there twice or stands where this table groups thousands.
        let last = bare.rfind(['.', ',']).filter(|&at| {
            let mark = char::from(bare.as_bytes()[at]);
            bare.matches(mark).count() == 1 && !(is_grouped_with(mark) && (mark == ',') != has_decimal_commas)
        });
        let (whole, decimals) = last.map_or((bare, "0"), |at| (&bare[..at], &bare[at + 1..]));
        format!("{}.{decimals}", ungrouped(whole)).parse::<f64>().ok()?
    };
    size.is_finite().then_some(if is_negative { -size } else { size })
}

/// The prefix and the number of 120, 75-07, W6428 or W148N9748. A suffix, as in 12A or 12 1/2, is left off.
pub(crate) fn end_of_range(text: &str) -> Option<(String, u32)> {
    let text = ungrouped(text);
    let text =
        text.strip_suffix("1/2").filter(|rest| rest.ends_with([' ', '-'])).or(text.strip_suffix('½')).unwrap_or(&text);
    let text = text.strip_suffix(|c: char| c.is_ascii_alphabetic()).unwrap_or(text).trim_end_matches([' ', '-']);
    let prefix = text.trim_end_matches(|c: char| c.is_ascii_digit());
    let letters = prefix.split(|c: char| !c.is_ascii_alphabetic()).map(str::len).max();
    let is_prefix = letters <= Some(2) && prefix.chars().all(|c| c.is_ascii_alphanumeric() || "- ".contains(c));
    Some((prefix.trim().into(), text[prefix.len()..].parse().ok().filter(|_| is_prefix)?))
}

/// The inner None leaves it to the ends of the range.
pub(crate) fn parity(text: &str) -> Option<Option<Parity>> {
    match text.to_ascii_lowercase().as_str() {
        "o" | "odd" => Some(Some(Parity::Odd)),
        "e" | "even" => Some(Some(Parity::Even)),
        "b" | "both" => Some(Some(Parity::Both)),
        "" | "z" | "zero" => Some(None),
        _ => None,
    }
}
