//! Makes a road's sides and ranges, and joins the parts of its line.

use std::borrow::Cow;

use lost_atlas::{NumberRange, Parity, Period, Road, Side};
use lost_geo::{Xy, metres_between, position};
use lost_proto::CivicElement;

use super::outcome::Unusable;
use crate::options::What;
use crate::schema::{Plan, value};

/// Parts that lie further apart have something else between them, and no house of this road.
const LONGEST_GAP_M: f64 = 200.0;

/// A side whose numbers cannot be read goes without them, and `flaws` says why.
pub(super) fn sides(plan: &Plan, values: &[String], flaws: &mut Vec<&'static str>) -> Result<[Side; 2], Unusable> {
    let mut sides = [0, 1].map(|side| Side { civic: plan.civic(Some(side), values), range: None });
    if !sides.iter().any(|side| side.civic.get(CivicElement::Rd).or(side.civic.get(CivicElement::A6)).is_some()) {
        return Err(Unusable::new("no street name"));
    }
    for (at, side) in sides.iter_mut().enumerate() {
        flaws.extend(add_range(side, &|what| plan.sided(&what, Some(at), values)).err());
    }
    Ok(sides)
}

fn add_range<'a>(side: &mut Side, get: &dyn Fn(What) -> Cow<'a, str>) -> Result<(), &'static str> {
    // Agencies write nothing, 0 to 0, or -1 for a side with no addresses.
    let end = |what: What| match get(what) {
        text if text.is_empty() || text.starts_with('-') => Ok(None),
        text => value::end_of_range(&text).map(Some).ok_or("a range that is not of whole numbers"),
    };
    let (from, to) = (end(What::From)?, end(What::To)?);
    let ends = [from.clone().or(to.clone()).unwrap_or_default(), to.or(from).unwrap_or_default()];
    let (prefix, [from, to]) = match &ends {
        [(prefix, 0), (_, 0)] if prefix.is_empty() => return Ok(()),
        [(prefix, from), (other, to)] if prefix.eq_ignore_ascii_case(other) || other.is_empty() => {
            (prefix.as_str(), [*from, *to])
        }
        // From 75-01 to 76-99 the numbers count on as if there were no hyphen.
        _ => {
            let joined = |(prefix, number): &(String, u32)| {
                Some(
                    100 * u32::from(prefix.strip_suffix('-')?.parse::<u16>().ok()?)
                        + Some(number).filter(|&&number| number < 100)?,
                )
            };
            ("", joined(&ends[0]).zip(joined(&ends[1])).ok_or("a range whose ends have different prefixes")?.into())
        }
    };
    let parity = value::parity(&get(What::Parity)).ok_or("a parity other than O, E, B and Z")?;
    let validates = !matches!(get(What::Valid).to_ascii_lowercase().as_str(), "n" | "no" | "false" | "f" | "0");
    if !prefix.is_empty() {
        side.civic.set(CivicElement::Hnp, prefix);
    }
    side.range = Some(NumberRange { from, to, parity: parity.unwrap_or(Parity::of_range(from, to)), validates });
    Ok(())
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
