//! The planned-change poll of `draft-ietf-ecrit-lost-planned-changes`: a set of changes, and whom it touches.

use std::collections::{BTreeSet, HashMap};

use jiff::Timestamp;
use lost_proto::{CivicAddress, CivicElement, CivicName};
use serde_json::{Value, json};
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use crate::{member, time};

#[derive(Clone, Debug, PartialEq)]
pub struct ChangeSet {
    pub id: String,
    pub effective: Timestamp,
    /// An address that has all the elements of one of these may stop being valid.
    pub locations: Vec<CivicAddress>,
}

impl ChangeSet {
    pub fn to_json(&self) -> Value {
        let element = |(name, value): (&CivicName, &str)| json!({ "namespace": name.namespace(), "caType": name.name(), "value": value });
        let locations: Vec<Value> =
            self.locations.iter().map(|location| location.iter().map(element).collect()).collect();
        json!({ "changeSetId": self.id, "changeSetEffective": time(self.effective), "partialLocationList": locations })
    }

    /// An element that we do not know is passed over, which only widens a location.
    pub fn read(body: &[u8]) -> Option<Self> {
        let set: Value = serde_json::from_slice(body).ok()?;
        let element = |own: &Value| {
            let [name, value] = ["caType", "value"].map(|name| member(own, &[name]).and_then(Value::as_str));
            Some((CivicElement::from_name(name?)?, value?.to_owned()))
        };
        let location = |elements: &[Value]| elements.iter().filter_map(element).collect();
        let listed = member(&set, &["partialLocationList"])?.as_array()?;
        // The draft's text has a list of lists, and its OpenAPI one flat list.
        let nested: Option<_> = listed.iter().map(|own| own.as_array().map(|own| location(own))).collect();
        Some(Self {
            id: member(&set, &["changeSetId"])?.as_str()?.into(),
            effective: member(&set, &["changeSetEffective"])?.as_str()?.parse().ok()?,
            locations: nested.unwrap_or_else(|| vec![location(listed)]),
        })
    }
}

/// The locations of several sets, by the first word of their street, or under no word.
pub struct Watch(HashMap<String, Vec<(CivicAddress, Timestamp)>>);

/// In a form that tells no two spellings apart that a validator may take for one.
fn words(text: &str) -> impl Iterator<Item = String> + use<> {
    let folded = text.nfkd().filter(|&c| !is_combining_mark(c)).collect::<String>().to_uppercase().to_lowercase();
    let words = folded.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    words.map(|word| format!("{:0>1}", word.trim_start_matches('0'))).collect::<Vec<_>>().into_iter()
}

impl Watch {
    pub fn new(sets: Vec<ChangeSet>) -> Self {
        let mut by_word: HashMap<String, Vec<_>> = HashMap::new();
        for (effective, location) in
            sets.into_iter().flat_map(|set| std::iter::repeat(set.effective).zip(set.locations))
        {
            let word = location.get(CivicElement::Rd).and_then(|street| words(street).next());
            by_word.entry(word.unwrap_or_default()).or_default().push((location, effective));
        }
        Self(by_word)
    }

    /// When the changes that may touch an address take effect. To miss one is worse than to ask once more, so an
    /// element that the address lacks is taken to agree, and a street may have its type in the same element.
    pub fn dates(&self, address: &CivicAddress) -> BTreeSet<Timestamp> {
        let street: Vec<String> = [CivicElement::Rd, CivicElement::A6]
            .into_iter()
            .filter_map(|part| address.get(part))
            .flat_map(words)
            .collect();
        let agrees = |(name, value): (&CivicName, &str)| match (name.known(), address.get(name)) {
            (Some(CivicElement::Rd), _) => words(value).all(|word| street.contains(&word)),
            (_, own) => own.is_none_or(|own| words(own).eq(words(value))),
        };
        let near = street.iter().map(String::as_str).chain([""]).filter_map(|word| self.0.get(word)).flatten();
        near.filter(|(location, _)| location.iter().all(agrees)).map(|&(_, effective)| effective).collect()
    }
}
