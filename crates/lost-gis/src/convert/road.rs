//! Makes a road's sides and ranges, and joins the parts of its line.

use lost_atlas::{NumberRange, Parity, Period, Road, Side};
use lost_geo::{Xy, metres_between, position};
use lost_proto::CivicElement;

use super::field::What;
use super::record::with_street;
use super::{Plan, Unusable, value};

/// Parts that lie further apart have something else between them, and no house of this road.
const LONGEST_GAP_M: f64 = 200.0;

pub(super) fn side(plan: &Plan, values: &[String], side: usize) -> Result<Side, Unusable> {
    let mut civic = with_street(plan.civic(Some(side), values))?;
    let get = |what: What| plan.sided(&what, Some(side), values).to_ascii_lowercase();
    // Agencies write nothing, 0 to 0, or -1 for a side with no addresses.
    let end = |what: What| match plan.sided(&what, Some(side), values) {
        text if text.is_empty() || text.starts_with('-') => Ok(None),
        text => end_of_range(&text)
            .map(Some)
            .ok_or_else(|| Unusable::new("a range that is not of whole numbers").showing(&text)),
    };
    let ends = match (end(What::From)?, end(What::To)?) {
        (None | Some((_, 0)), None) | (None, Some((_, 0))) => return Ok(Side { civic, range: None }),
        (Some((prefix, 0)), Some((_, 0))) if prefix.is_empty() => return Ok(Side { civic, range: None }),
        (from, to) => [from.clone().or(to.clone()).unwrap_or_default(), to.or(from).unwrap_or_default()],
    };
    let [from, to] = match &ends {
        [(prefix, from), (other, to)] if prefix.eq_ignore_ascii_case(other) || other.is_empty() => {
            if !prefix.is_empty() {
                civic.set(CivicElement::Hnp, prefix);
            }
            [*from, *to]
        }
        // From 75-01 to 76-99 the numbers count on as if there were no hyphen.
        _ => {
            let joined = |(prefix, number): &(String, u32)| {
                Some(
                    100 * u32::from(prefix.strip_suffix('-')?.parse::<u16>().ok()?)
                        + Some(number).filter(|&&number| number < 100)?,
                )
            };
            let both = joined(&ends[0]).zip(joined(&ends[1]));
            both.ok_or_else(|| Unusable::new("a range whose ends have different prefixes").showing(&ends[0].0))?.into()
        }
    };
    let parity = match get(What::Parity).as_str() {
        "o" | "odd" => Parity::Odd,
        "e" | "even" => Parity::Even,
        "b" | "both" => Parity::Both,
        "" | "z" | "zero" => Parity::of_range(from, to),
        other => return Err(Unusable::new("a parity other than O, E, B and Z").showing(other)),
    };
    let validates = !matches!(get(What::Valid).as_str(), "n" | "no" | "false" | "f" | "0");
    Ok(Side { civic, range: Some(NumberRange { from, to, parity, validates }) })
}

/// The prefix and the number of 120, 75-07, W6428 or W148N9748. A suffix, as in 12A or 12 1/2, is left off.
fn end_of_range(text: &str) -> Option<(String, u32)> {
    let text = value::ungrouped(text);
    let text =
        text.strip_suffix("1/2").filter(|rest| rest.ends_with([' ', '-'])).or(text.strip_suffix('½')).unwrap_or(&text);
    let text = text.strip_suffix(|c: char| c.is_ascii_alphabetic()).unwrap_or(text).trim_end_matches([' ', '-']);
    let prefix = text.trim_end_matches(|c: char| c.is_ascii_digit());
    let letters = prefix.split(|c: char| !c.is_ascii_alphabetic()).map(str::len).max();
    let is_prefix = letters <= Some(2) && prefix.chars().all(|c| c.is_ascii_alphanumeric() || "- ".contains(c));
    Some((prefix.trim().into(), text[prefix.len()..].parse().ok().filter(|_| is_prefix)?))
}

/// One road, or one for each stretch of a line with gaps. Those share the range by their lengths, and the first has
/// the identifier.
pub(super) fn stretches(mut id: Option<String>, parts: Vec<Vec<Xy>>, sides: &[Side; 2], period: Period) -> Vec<Road> {
    let (parts, has_range) = (in_order(parts), sides.iter().any(|side| side.range.is_some()));
    let is_joined = |a: &Vec<Xy>, b: &Vec<Xy>| !has_range || metres_between(a[a.len() - 1], b[0]) <= LONGEST_GAP_M;
    let mut lines: Vec<Vec<Xy>> = parts.chunk_by(is_joined).map(<[_]>::concat).collect();
    lines.iter_mut().for_each(Vec::dedup);
    lines.retain(|line| line.len() >= 2);
    let is_whole = lines.len() == 1;
    let length = |line: &Vec<Xy>| line.windows(2).map(|ends| metres_between(ends[0], ends[1])).sum::<f64>();
    let (total, mut so_far) = (if is_whole { 0.0 } else { lines.iter().map(length).sum() }, 0.0);
    let road = |line: Vec<Xy>| {
        let mut sides = sides.clone();
        if !is_whole {
            let shares = [so_far / total, (so_far + length(&line)) / total];
            so_far += length(&line);
            sides.iter_mut().for_each(|side| side.range = side.range.and_then(|range| part_of(range, shares)));
        }
        Road { id: id.take(), line: line.into_iter().map(position).collect(), sides, period }
    };
    lines.into_iter().map(road).collect()
}

/// The numbers between two shares of the way along a range, if there are any.
fn part_of(range: NumberRange, shares: [f64; 2]) -> Option<NumberRange> {
    let count = f64::from(range.from.abs_diff(range.to)) + 1.0;
    let [start, end] = shares.map(|share| (share * count).round() as u32);
    let at = |steps: u32| if range.from <= range.to { range.from + steps } else { range.from - steps };
    (start < end).then(|| NumberRange { from: at(start), to: at(end - 1), ..range })
}

/// The parts of a line, end to end. They keep their own directions, which say what is left and right.
fn in_order(mut parts: Vec<Vec<Xy>>) -> Vec<Vec<Xy>> {
    parts.retain(|part| !part.is_empty());
    let mut ordered: Vec<Vec<Xy>> = parts.drain(..parts.len().min(1)).collect();
    while let (Some(first), Some(last)) = (ordered.first(), ordered.last()) {
        let gaps = |part: &Vec<Xy>| {
            [metres_between(last[last.len() - 1], part[0]), metres_between(part[part.len() - 1], first[0])]
        };
        let choices = parts
            .iter()
            .take(64)
            .enumerate()
            .flat_map(|(at, part)| gaps(part).into_iter().enumerate().map(move |(end, gap)| (at, end, gap)));
        let Some((at, end, _)) = choices.min_by(|a, b| a.2.total_cmp(&b.2)) else { break };
        ordered.insert(if end == 0 { ordered.len() } else { 0 }, parts.remove(at));
    }
    ordered
}
