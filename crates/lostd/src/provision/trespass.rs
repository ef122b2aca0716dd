//! What an agency's change would put outside its own region.

use std::collections::{BTreeMap, HashSet};

use lost_address::{Group, exact, one_line};
use lost_atlas::{Alias, Boundary, Record, Trespass};
use lost_geo::{Bounds, Region, overlay, position, xy};
use lost_proto::{CivicAddress, Polygon, Ring};
use lost_store::{Change, Error, Store, agency_of};

use crate::config::Agency;

/// So many features of a layer are named for each neighbour, and so many in all are drawn.
const NAMED: usize = 5;
const DRAWN: usize = 300;

/// How many features there are, and the first few by name.
type Tally = (usize, Vec<String>);

/// A sentence for each layer and neighbour, and the areas to draw.
pub fn trespasses(
    store: &mut Store,
    change: &Change<'_>,
    agency: &Agency,
    agencies: &[Agency],
    tolerance_m: f64,
) -> Result<(Vec<String>, Vec<Region>), Error> {
    let (own, mut drawn, mut aliases) = (&agency.jurisdiction, Vec::new(), Vec::new());
    let mut found: BTreeMap<(String, Option<&str>), Tally> = BTreeMap::new();
    let mut note = |layer: &str, record: &Record, trespass: Trespass| {
        let neighbour =
            agencies.iter().find(|other| other.name != agency.name && other.jurisdiction.suffers(&trespass));
        let (count, named) = found.entry((layer.into(), neighbour.map(|other| &*other.name))).or_default();
        *count += 1;
        named.extend((named.len() < NAMED).then(|| format!("{} ({trespass})", name(record))));
        drawn.extend((drawn.len() < DRAWN).then(|| shape(record, &trespass, &own.region)).flatten());
    };
    let borrowed = |record: &Record| agencies.iter().find_map(|other| own.borrowed_name(record, &other.jurisdiction));
    let mut boundaries = Vec::new();
    change.arrivals(store, |layer, record| {
        match (own.trespass_of(&record, tolerance_m).or_else(|| borrowed(&record)), record) {
            (Some(trespass), record) => note(layer, &record, trespass),
            (None, Record::Alias(alias)) => aliases.push((layer.to_owned(), alias)),
            (None, Record::Boundary(boundary)) => boundaries.push(Boundary { polygons: Vec::new(), ..boundary }),
            (None, _) => {}
        }
    })?;
    // An alias has no place of its own. It is where the street is that it names, which is the agency's if it has one.
    let mut targets: HashSet<u64> = aliases.iter().map(|(_, alias)| target(alias)).collect();
    let (has_aliases, is_own) = (!targets.is_empty(), |layer: &str| agency_of(layer) == Some(&agency.name));
    change.streets(
        store,
        |layer| has_aliases && is_own(layer),
        |record| {
            keys(&record).iter().for_each(|key| _ = targets.remove(key));
        },
    )?;
    change.streets(
        store,
        |layer| !targets.is_empty() && !is_own(layer),
        |record| {
            if let Some(key) = keys(&record).into_iter().find(|key| targets.contains(key))
                && let Some(trespass) = own.trespass_of(&record, tolerance_m)
                && let Some(at) = aliases.iter().position(|(_, alias)| target(alias) == key)
            {
                let (layer, alias) = aliases.swap_remove(at);
                note(&layer, &Record::Alias(alias), trespass);
            }
        },
    )?;
    let sentence = |((layer, neighbour), (count, named)): ((String, Option<&str>), Tally)| {
        let place = neighbour.map_or(String::new(), |neighbour| format!(", in that of {neighbour}"));
        let more = if count > named.len() { format!(", and {} more", count - named.len()) } else { String::new() };
        format!("{layer} has features outside the region of {}{place}: {}{more}", agency.name, named.join(", "))
    };
    Ok((found.into_iter().map(sentence).chain(renumbered(store, change, agency, &boundaries)?).collect(), drawn))
}

/// Boundaries with one service, URI and name are one mapping, whoever sent them, and a mapping has one dial string.
fn renumbered(
    store: &mut Store,
    change: &Change<'_>,
    agency: &Agency,
    own: &[Boundary],
) -> Result<Option<String>, Error> {
    let numbered: Vec<&Boundary> = own.iter().filter(|own| own.service_number.is_some()).collect();
    let others = change.manifest.only(|layer| !numbered.is_empty() && agency_of(layer) != Some(&agency.name));
    let clashes = |theirs: &&Boundary| {
        let family = |own: &Boundary| {
            (own.service.clone(), own.target.clone(), own.display_names.first().map(|name| name.text().to_owned()))
        };
        theirs.service_number.is_some()
            && numbered.iter().any(|own| own.service_number != theirs.service_number && family(own) == family(theirs))
    };
    let sentence =
        |theirs: &Boundary| format!("{} has another serviceNumber in another's layer", theirs.target.label());
    Ok(store.territory(&others)?.boundaries.iter().find(clashes).map(sentence))
}

fn street_key(civic: &CivicAddress) -> u64 {
    let parts = civic.iter().filter(|(name, _)| matches!(Group::of(name), Group::Place | Group::Street));
    parts.fold(0, |key: u64, (name, value)| key.rotate_left(7) ^ exact(name, value))
}

fn id_key(id: &str) -> u64 {
    exact(&lost_proto::CivicElement::Nam.into(), id)
}

fn target(alias: &Alias) -> u64 {
    alias.road.as_deref().map_or_else(|| street_key(&alias.street), id_key)
}

/// All that an alias can name a record's street by.
fn keys(record: &Record) -> Vec<u64> {
    match record {
        Record::Address(address) => vec![street_key(&address.civic)],
        Record::Road(road) => {
            road.sides.iter().map(|side| street_key(&side.civic)).chain(road.id.as_deref().map(id_key)).collect()
        }
        _ => Vec::new(),
    }
}

fn name(record: &Record) -> String {
    let (what, id) = match record {
        Record::Boundary(own) => {
            (own.display_names.first().map_or_else(|| own.target.label(), |name| name.text().into()), &own.id)
        }
        Record::Provisioning(own) => ("the provisioning boundary".into(), &own.id),
        Record::Address(own) => (one_line(&own.civic), &own.id),
        Record::Road(own) => (one_line(&own.sides[0].civic), &own.id),
        Record::Alias(own) => (format!("the alias {}", own.name), &own.road),
    };
    crate::reading::brief(&what)
        + &id.as_ref().map(|id| format!(" [{}]", crate::reading::brief(id))).unwrap_or_default()
}

/// The part of an area that lies outside, or a small square round a place.
fn shape(record: &Record, trespass: &Trespass, own: &Region) -> Option<Region> {
    let polygons = match (record, trespass) {
        (_, Trespass::Civic(_)) => return None,
        (Record::Boundary(boundary), _) => overlay::difference(&boundary.polygons, own.polygons()),
        (Record::Provisioning(area), _) => overlay::difference(&area.polygons, own.polygons()),
        (_, Trespass::At(place)) => {
            let corners = Bounds::at(xy(*place)).widened(40.0).corners().map(position);
            vec![Polygon::new(Ring::new(corners.into()).ok()?, Vec::new())]
        }
    };
    Some(Region::new(polygons))
}
