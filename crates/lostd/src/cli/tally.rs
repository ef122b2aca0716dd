//! What `lostd validate` ends with: the match rate, and the commonest causes of failure.

use std::collections::HashMap;

const VERDICTS: [&str; 4] = ["valid", "invalid", "unchecked", "failed"];
const CAUSES_SHOWN: usize = 5;
/// A server may word each failure differently, and memory must not follow the file's size.
const CAUSES_KEPT: usize = 1000;

#[derive(Default)]
pub struct Tally {
    counts: [u64; 4],
    causes: HashMap<String, u64>,
}

impl Tally {
    /// `invalid` names the invalid elements, the most general first.
    pub fn add(&mut self, verdict: &str, invalid: &str, message: &str) {
        VERDICTS.iter().zip(&mut self.counts).for_each(|(own, count)| *count += u64::from(*own == verdict));
        let cause = match (verdict, invalid.split(' ').next().unwrap_or_default()) {
            ("valid", _) => return,
            ("unchecked", _) => "the street was not tested".into(),
            ("invalid", "") => "the address is not known".into(),
            ("invalid", element) => format!("{} ({element}) is invalid", in_words(element)),
            _ => message.to_owned(),
        };
        if self.causes.len() < CAUSES_KEPT || self.causes.contains_key(&cause) {
            *self.causes.entry(cause).or_default() += 1;
        }
    }

    pub fn rows(&self) -> u64 {
        self.counts.iter().sum()
    }

    pub fn is_all_valid(&self) -> bool {
        self.counts[0] == self.rows()
    }

    pub fn failures(&self) -> u64 {
        self.counts[3]
    }

    pub fn lines(&self) -> Vec<String> {
        let counts: Vec<String> =
            VERDICTS.iter().zip(self.counts).map(|(verdict, count)| format!("{count} {verdict}")).collect();
        // Rounded down, so that a rate just short of a required one never shows as reaching it.
        let rate = (10_000 * self.counts[0]).checked_div(self.rows());
        let rate = rate.map(|rate| {
            format!("Match rate: {}.{:02}% ({} of {})", rate / 100, rate % 100, self.counts[0], self.rows())
        });
        let mut causes: Vec<(&String, &u64)> = self.causes.iter().collect();
        causes.sort_by_key(|&(cause, count)| (std::cmp::Reverse(count), cause));
        let heading = (!causes.is_empty()).then(|| "The commonest causes of failure:".into());
        let causes = causes.iter().take(CAUSES_SHOWN).map(|(cause, count)| format!("{count:>8}  {cause}"));
        std::iter::once(counts.join(", ")).chain(rate).chain(heading).chain(causes).collect()
    }
}

fn in_words(element: &str) -> &'static str {
    match element {
        "country" => "the country",
        "A1" => "the state",
        "A2" => "the county",
        "A3" | "A4" | "A5" | "PCN" => "the town",
        "PC" => "the postal code",
        "RD" | "A6" => "the street's name",
        "STS" | "STP" => "the street's type",
        "PRD" | "POD" => "the street's direction",
        "HNO" | "HNS" | "HNP" => "the house number",
        _ => "another element",
    }
}
