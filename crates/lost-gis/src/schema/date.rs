//! Dates as people write them. One with no time is its day's start, and a time with no zone is UTC.

use jiff::Timestamp;
use jiff::civil::{Date, Time};
use jiff::tz::Offset;

use crate::options::DateOrder;

#[derive(Debug, PartialEq)]
pub(crate) enum Unclear {
    /// Such as 03/04/2026.
    Order,
    NoDate,
}

/// English, German and French, by how their names begin.
const MONTHS: [&str; 12] = [
    "jan jän",
    "feb fév fev",
    "mar mär mrz",
    "apr avr",
    "may mai",
    "jun juin",
    "jul juil",
    "aug aoû aou",
    "sep",
    "oct okt",
    "nov",
    "dec dez déc",
];
/// Names of zones that mean one offset wherever they are used in North America and Europe, with its hours.
const ZONES: [(&str, i8); 15] = [
    ("z", 0),
    ("utc", 0),
    ("gmt", 0),
    ("est", -5),
    ("edt", -4),
    ("cst", -6),
    ("cdt", -5),
    ("mst", -7),
    ("mdt", -6),
    ("pst", -8),
    ("pdt", -7),
    ("cet", 1),
    ("cest", 2),
    ("mez", 1),
    ("mesz", 2),
];

/// None for no date, and for the dates that programs write in place of none.
pub(crate) fn parse(text: &str, order: Option<DateOrder>) -> Result<Option<Timestamp>, Unclear> {
    if text.bytes().all(|byte| matches!(byte, b'0' | b'-' | b'/' | b' ' | b':'))
        || text.starts_with("9999")
        || text.eq_ignore_ascii_case("no-expiration")
    {
        return Ok(None);
    }
    let moment =
        match text.parse().ok().filter(|_| !text.bytes().all(|byte| byte.is_ascii_digit())).or_else(|| counted(text)) {
            Some(moment) => moment,
            None => written(text, order)?,
        };
    // The day before 1900 is the zero of Excel and ArcGIS.
    Ok(Some(moment).filter(|moment| (-2_208_900_000..253_370_764_800).contains(&moment.as_second())))
}

/// What a value says about the order in its table, if it is a date that can be read only one way.
pub(crate) fn evidence(text: &str) -> Option<DateOrder> {
    let may_be_date = (6..40).contains(&text.len())
        && text.starts_with(|c: char| c.is_ascii_digit())
        && text.matches(['/', '-']).count() >= 2;
    let fits = |order| written(text, Some(order)).is_ok();
    match may_be_date.then(|| (fits(DateOrder::DayFirst), fits(DateOrder::MonthFirst)))? {
        (true, false) => Some(DateOrder::DayFirst),
        (false, true) => Some(DateOrder::MonthFirst),
        _ => None,
    }
}

/// 20260304, Excel's days since 1900, or seconds or milliseconds since 1970.
fn counted(text: &str) -> Option<Timestamp> {
    let number: f64 = text.replace(',', ".").parse().ok()?;
    let compact = |format: &str| {
        jiff::fmt::strtime::parse(format, text)
            .ok()?
            .to_datetime()
            .ok()
            .and_then(|civil| Offset::UTC.to_timestamp(civil).ok())
    };
    let seconds = match number {
        2e4..1e5 => (number - 25_569.0) * 86_400.0,
        1e7..1e8 => return compact("%Y%m%d"),
        1e8..1e10 => number,
        1e11..1e13 | -1e13..-1e11 => number / 1000.0,
        1e13..1e14 => return compact("%Y%m%d%H%M%S"),
        2.5e14..2.6e14 => return Some(Timestamp::MAX),
        _ => return None,
    };
    Timestamp::from_second(seconds.round() as i64).ok()
}

fn written(text: &str, order: Option<DateOrder>) -> Result<Timestamp, Unclear> {
    let text = text.to_lowercase();
    let clock_at =
        text.find(':').map_or(text.len(), |colon| text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len());
    let (time, offset) = clock(&text[clock_at..]).ok_or(Unclear::NoDate)?;
    let civil = day(&text[..clock_at], order)?.to_datetime(time);
    offset.to_timestamp(civil).or(if civil.year() == 9999 { Ok(Timestamp::MAX) } else { Err(Unclear::NoDate) })
}

fn day(text: &str, order: Option<DateOrder>) -> Result<Date, Unclear> {
    let numbers: Vec<&str> = text.split(|c: char| !c.is_ascii_digit()).filter(|digits| !digits.is_empty()).collect();
    let month_of = |word: &str| MONTHS.iter().position(|starts| starts.split(' ').any(|start| word.starts_with(start)));
    // "mardi" is no March.
    let named = text
        .split(|c: char| !c.is_alphabetic())
        .filter(|&word| word != "mardi")
        .find_map(month_of)
        .map(|at| (at + 1).to_string());
    let date = |year: &str, month: &str, day: &str| {
        // Two digits are read as spreadsheets do, but for plans that reach past 2029.
        let year = match (year.len(), year.parse::<i16>().ok()?) {
            (2, year @ ..70) => 2000 + year,
            (2, year) => 1900 + year,
            (4, year) => year,
            _ => return None,
        };
        Date::new(year, month.parse().ok()?, day.parse().ok()?).ok()
    };
    let found = match (&numbers[..], named.as_deref()) {
        (&[year, day], Some(month)) if year.len() == 4 => date(year, month, day),
        (&[day, year], Some(month)) => date(year, month, day),
        (&[year, month, day], None) if year.len() == 4 => date(year, month, day),
        (&[first, second, year], None) => match (date(year, second, first), date(year, first, second), order) {
            (day_first, _, Some(DateOrder::DayFirst)) => day_first,
            // Only those who put the day first write dates with dots.
            (day_first @ Some(_), _, None) if text.contains('.') => day_first,
            (_, month_first, Some(DateOrder::MonthFirst)) => month_first,
            (Some(one), Some(other), None) if one != other => return Err(Unclear::Order),
            (day_first, month_first, None) => day_first.or(month_first),
        },
        _ => None,
    };
    found.ok_or(Unclear::NoDate)
}

fn clock(text: &str) -> Option<(Time, Offset)> {
    let (digits, rest) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c)).unwrap_or(text.len()));
    let mut parts = digits
        .split(['.', ','])
        .next()?
        .split(':')
        .map(|part| if part.is_empty() { Some(0) } else { part.parse::<i8>().ok() });
    let [mut hour, minute, second] =
        [parts.next()??, parts.next().unwrap_or(Some(0))?, parts.next().unwrap_or(Some(0))?];
    let (words, signed) = rest.split_at(rest.find(['+', '-']).unwrap_or(rest.len()));
    let mut seconds = 0;
    for word in words.replace('.', "").split_whitespace() {
        match word {
            "am" | "pm" if (1..=12).contains(&hour) => hour = hour % 12 + if word == "pm" { 12 } else { 0 },
            "uhr" | "h" => {}
            _ => seconds = 3600 * i32::from(ZONES.iter().find(|(name, _)| *name == word)?.1),
        }
    }
    if let Some(size) = signed.get(1..).map(|size| size.trim().replace(':', "")) {
        let (hours, minutes) = size.split_at_checked(if size.len() > 2 { size.len() - 2 } else { size.len() })?;
        let minutes = if minutes.is_empty() { 0 } else { minutes.parse::<u8>().ok()? };
        seconds = (3600 * i32::from(hours.parse::<u8>().ok()?) + 60 * i32::from(minutes))
            * if signed.starts_with('-') { -1 } else { 1 };
    }
    Some((Time::new(hour, minute, second, 0).ok()?, Offset::from_seconds(seconds).ok()?))
}
