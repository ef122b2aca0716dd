//! Civic boundaries: which of them hold an address, and how to narrow one until it is safe to cache.

use std::collections::BTreeMap;

use lost_address::{Group, PlaceName, Symbol, Vocabulary, covers, exact};
use lost_proto::{CivicAddress, CivicElement, CivicName};

/// An element, or `None` for a street's whole name.
type Slot = Option<CivicName>;

#[derive(Debug, Default)]
pub(crate) struct CivicIndex {
    tables: Vec<Table>,
}

/// The boundaries that name the same elements, sorted by their values.
#[derive(Debug)]
struct Table {
    slots: Vec<Slot>,
    rows: Vec<Row>,
}

#[derive(Debug)]
struct Row {
    values: Vec<Symbol>,
    zone: usize,
    part: CivicAddress,
    places: [PlaceName; 2],
    breadth: f32,
}

/// An address in the form for routing.
pub(crate) struct CivicKeys<'a> {
    pub address: &'a CivicAddress,
    values: Vec<(Slot, Symbol)>,
    /// Its county and its town.
    places: [PlaceName; 2],
}

pub(crate) struct CivicMatch<'a> {
    pub zone: usize,
    pub part: &'a CivicAddress,
    /// The less, the more specific.
    pub breadth: f32,
}

impl<'a> CivicKeys<'a> {
    pub fn new(address: &'a CivicAddress, vocabulary: &Vocabulary) -> Self {
        let mut values: Vec<_> =
            address.iter().map(|(name, value)| (Some(name.clone()), vocabulary.loose(name.known(), value))).collect();
        values.push((None, vocabulary.street_key(address)));
        let places =
            [CivicElement::A2, CivicElement::A3].map(|part| vocabulary.place(address.get(part).unwrap_or_default()));
        Self { address, values, places }
    }

    /// An element that was left out is empty.
    fn get(&self, slot: &Slot) -> Symbol {
        self.values.iter().find(|(held, _)| held == slot).map_or(0, |&(_, value)| value)
    }
}

/// More elements make a boundary more specific (RFC 5582 §7.1), and among as many, a finer last one.
fn breadth(part: &CivicAddress) -> f32 {
    let fineness = |(name, _): (&CivicName, &str)| match (Group::of(name), name.known()) {
        (Group::Place, Some(element)) => element as usize,
        (Group::Postal, _) => 6,
        (Group::Street, _) => 7,
        _ => 8,
    };
    -((10 * part.iter().len() + part.iter().map(fineness).max().unwrap_or(0)) as f32)
}

impl CivicIndex {
    /// Zones are numbered as they come.
    pub fn new<'a>(zones: impl Iterator<Item = &'a [CivicAddress]>, vocabulary: &Vocabulary) -> Self {
        let mut tables: BTreeMap<Vec<Slot>, Vec<Row>> = BTreeMap::new();
        for (zone, part) in zones.enumerate().flat_map(|(zone, parts)| parts.iter().map(move |part| (zone, part))) {
            let keys = CivicKeys::new(part, vocabulary);
            let by_element: Vec<Slot> = part.iter().map(|(name, _)| Some(name.clone())).collect();
            let but_street = by_element.iter().filter(|slot| slot.as_ref().map(Group::of) != Some(Group::Street));
            let has_street = part.get(CivicElement::Rd).or(part.get(CivicElement::A6)).is_some();
            let by_whole_name = has_street.then(|| but_street.cloned().chain([None]).collect());
            for slots in std::iter::once(by_element).chain(by_whole_name) {
                let values = slots.iter().map(|slot| keys.get(slot)).collect();
                tables.entry(slots).or_default().push(Row {
                    values,
                    zone,
                    part: part.clone(),
                    places: keys.places,
                    breadth: breadth(part),
                });
            }
        }
        tables.values_mut().for_each(|rows| rows.sort_by(|a, b| a.values.cmp(&b.values)));
        Self { tables: tables.into_iter().map(|(slots, rows)| Table { slots, rows }).collect() }
    }

    pub fn is_empty(&self) -> bool {
        self.tables.is_empty()
    }

    /// The best match of each zone that `keep` lets through, the most specific first.
    pub fn matches(&self, asked: &CivicKeys<'_>, keep: impl Fn(usize) -> bool) -> Vec<CivicMatch<'_>> {
        let mut found = Vec::new();
        for table in &self.tables {
            let values: Vec<Symbol> = table.slots.iter().map(|slot| asked.get(slot)).collect();
            // The City of Richmond is not Richmond County, though either may be called Richmond.
            let places = |row: &Row| row.places.into_iter().zip(asked.places).filter(|(held, _)| held.key != 0);
            let is_namesake = |row: &Row| places(row).any(|(held, asked)| !held.may_be(asked));
            let mut rows: Vec<&Row> =
                table.beginning_with(&values).iter().filter(|row| keep(row.zone) && !is_namesake(row)).collect();
            let is_of_kind = |row: &&Row| places(row).all(|(held, asked)| asked.kinds == 0 || held == asked);
            if rows.iter().any(is_of_kind) {
                rows.retain(is_of_kind);
            }
            // Münster and Munster are two towns. The spelling decides between such, or nothing does.
            let is_spelled_alike = |a: &Row, b: &Row| covers(&a.part, &b.part) && covers(&b.part, &a.part);
            if rows.iter().any(|row| row.zone != rows[0].zone && !is_spelled_alike(row, rows[0])) {
                rows.retain(|row| covers(&row.part, asked.address));
            }
            found.extend(rows.into_iter().map(|row| CivicMatch {
                zone: row.zone,
                part: &row.part,
                breadth: row.breadth,
            }));
        }
        found.sort_by(|a, b| a.zone.cmp(&b.zone).then(a.breadth.total_cmp(&b.breadth)));
        found.dedup_by_key(|each| each.zone);
        found.sort_by(|a, b| a.breadth.total_cmp(&b.breadth));
        found
    }

    /// Adds elements of the address to `region` until no rival can hold an address inside it. Fails where the
    /// address has none that would tell them apart. A rival is known by its zone and its breadth.
    pub fn exclude(
        &self,
        region: &mut CivicAddress,
        asked: &CivicKeys<'_>,
        is_rival: impl Fn(usize, f32) -> bool,
    ) -> Option<()> {
        for table in &self.tables {
            loop {
                let is_fixed = |slot: &Slot| region.get(slot.clone().unwrap_or(CivicElement::Rd.into())).is_some();
                let fixed: Vec<Option<Symbol>> =
                    table.slots.iter().map(|slot| is_fixed(slot).then(|| asked.get(slot))).collect();
                let may_lie_inside = |row: &&Row| {
                    row.values.iter().zip(&fixed).all(|(value, fixed)| fixed.is_none_or(|fixed| fixed == *value))
                };
                let prefix: Vec<Symbol> = fixed.iter().map_while(|value| *value).collect();
                let rows = table.beginning_with(&prefix).iter();
                let Some(rival) = rows.filter(|row| is_rival(row.zone, row.breadth)).find(may_lie_inside) else {
                    break;
                };
                let telling = table.slots.iter().zip(&rival.values).find_map(|(slot, value)| {
                    let name = slot.clone().unwrap_or(CivicElement::Rd.into());
                    let own = asked.address.get(&name).filter(|_| asked.get(slot) != *value)?;
                    Some((name, own))
                })?;
                region.set(telling.0, telling.1);
            }
        }
        Some(())
    }
}

impl CivicMatch<'_> {
    /// The matched boundary, in the asker's spelling wherever that differs, so that it holds the address as text.
    pub fn as_asked(&self, address: &CivicAddress) -> Option<CivicAddress> {
        let spelled = |(name, value)| {
            let theirs = address.get(name)?;
            Some((name, if exact(name, theirs) == exact(name, value) { value } else { theirs }))
        };
        self.part.iter().map(spelled).collect()
    }
}

impl Table {
    fn beginning_with(&self, prefix: &[Symbol]) -> &[Row] {
        let order = |row: &Row| row.values.iter().take(prefix.len()).cmp(prefix);
        &self.rows
            [self.rows.partition_point(|row| order(row).is_lt())..self.rows.partition_point(|row| order(row).is_le())]
    }
}
