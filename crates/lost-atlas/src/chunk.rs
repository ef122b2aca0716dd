//! The stored form of records: compressed runs of them, each named by its content.
//!
//! A chunk is one byte of format version, then a `Body` in postcard, compressed as an LZ4 block with its size in
//! front. postcard has no field names, so any change to the types below is a new format version.

use std::sync::Arc;

use foldhash::fast::RandomState;
use indexmap::IndexSet;
use lost_address::{AddressIndex, Group, NO_NUMBER, SegmentBuilder, Vocabulary, pack, split_number, unpack};
use lost_geo::{Bounds, pace};
use lost_proto::{CivicAddress, CivicElement, DisplayName, Polygon, Position, Ring};
use serde::{Deserialize, Deserializer, Serialize};

use crate::{Address, Alias, Boundary, Digest, NumberRange, Period, Provisioning, Record, Road, Side, Target, digest};

const FORMAT: u8 = 1;
/// Records plus vertices in a chunk. Fetching and unpacking one cannot give way to calls, so it must be quick.
const FULL: usize = 1 << 14;

/// Which index a chunk feeds. A change to one kind leaves the other's index standing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Kind {
    /// Boundaries and provisioning boundaries.
    Areas,
    /// Addresses, roads and aliases.
    Streets,
}

#[derive(Clone, Debug)]
pub struct Chunk {
    pub kind: Kind,
    /// The digest of `bytes`.
    pub id: Digest,
    pub bytes: Vec<u8>,
    pub outline: Outline,
}

/// What a chunk's addresses and roads are about, so that a change reads only the chunks that it can touch.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Outline {
    /// Each state and town, as they are written.
    pub towns: Vec<[String; 2]>,
    /// West, south, east and north.
    corners: [f64; 4],
    pub periods: Vec<Period>,
}

impl Outline {
    pub fn of(bytes: &[u8]) -> Result<Self, Unreadable> {
        Ok(Body::decode(bytes)?.outline())
    }

    pub fn bounds(&self) -> Bounds {
        let [west, south, east, north] = self.corners;
        Bounds { west, south, east, north }
    }
}

#[derive(Debug, thiserror::Error)]
#[error("the stored records are damaged, or newer than this lostd can read")]
pub struct Unreadable;

#[derive(Default, Serialize, Deserialize)]
struct Body {
    /// Sets of civic elements, packed as text. Rows name them by their place here.
    sets: Vec<String>,
    periods: Vec<Period>,
    boundaries: Vec<BoundaryRow>,
    provisioning: Vec<(Option<String>, Vec<Rings>, Period)>,
    addresses: Vec<AddressRow>,
    /// One line for each address.
    address_ids: String,
    roads: Vec<RoadRow>,
    aliases: Vec<AliasRow>,
}

/// Latitude, then longitude.
type Line = Vec<[f64; 2]>;
type Rings = Vec<Line>;

#[derive(Serialize, Deserialize)]
struct BoundaryRow {
    id: Option<String>,
    service: String,
    uris: Vec<String>,
    server: Option<String>,
    display_names: Vec<(String, String)>,
    service_number: Option<String>,
    #[serde(deserialize_with = "paced")]
    polygons: Vec<Rings>,
    civic: Vec<String>,
    period: Period,
    repair: Option<String>,
}

#[derive(Serialize, Deserialize)]
struct AddressRow {
    /// One set for each [`Group`].
    #[serde(deserialize_with = "paced")]
    sets: [u32; 4],
    /// The digits that the house number begins with. One that has more, or a zero in front, stands whole among the
    /// details too.
    number: u32,
    period: u32,
    position: [f64; 2],
}

#[derive(Serialize, Deserialize)]
struct RoadRow {
    id: Option<String>,
    #[serde(deserialize_with = "paced")]
    line: Line,
    sides: [([u32; 4], Option<NumberRange>); 2],
    period: u32,
}

#[derive(Serialize, Deserialize)]
struct AliasRow {
    name: String,
    road: Option<String>,
    sets: [u32; 4],
    period: u32,
}

/// Counts a row that is read as work.
fn paced<'de, D: Deserializer<'de>, T: Deserialize<'de>>(from: D) -> Result<T, D::Error> {
    pace(16);
    T::deserialize(from)
}

/// Gathers records into chunks.
#[derive(Default)]
pub struct Writer {
    areas: Open,
    streets: Open,
}

#[derive(Default)]
struct Open {
    body: Body,
    sets: IndexSet<String, RandomState>,
    periods: IndexSet<Period, RandomState>,
    weight: usize,
}

impl Writer {
    /// Returns a chunk when one is full.
    pub fn push(&mut self, record: Record) -> Option<Chunk> {
        let (open, kind) = match record {
            Record::Boundary(_) | Record::Provisioning(_) => (&mut self.areas, Kind::Areas),
            _ => (&mut self.streets, Kind::Streets),
        };
        open.push(record);
        (open.weight >= FULL).then(|| std::mem::take(open).close(kind))
    }

    pub fn finish(self) -> impl Iterator<Item = Chunk> {
        let open = [(self.areas, Kind::Areas), (self.streets, Kind::Streets)].into_iter();
        open.filter(|(open, _)| open.weight > 0).map(|(open, kind)| open.close(kind))
    }
}

impl Open {
    fn push(&mut self, record: Record) {
        self.weight += 1;
        match record {
            Record::Boundary(boundary) => {
                let (uris, server) = match boundary.target {
                    Target::Uris(uris) => (uris, None),
                    Target::Server(server) => (Vec::new(), Some(server.to_string())),
                };
                let row = BoundaryRow {
                    polygons: self.rings(&boundary.polygons),
                    id: boundary.id,
                    service: boundary.service.to_string(),
                    uris,
                    server,
                    display_names: boundary
                        .display_names
                        .iter()
                        .map(|name| (name.text().into(), name.lang().into()))
                        .collect(),
                    service_number: boundary.service_number,
                    civic: boundary.civic.iter().map(|civic| pack(civic.iter())).collect(),
                    period: boundary.period,
                    repair: boundary.repair,
                };
                self.body.boundaries.push(row);
            }
            Record::Provisioning(area) => {
                let row = (area.id, self.rings(&area.polygons), area.period);
                self.body.provisioning.push(row);
            }
            Record::Address(address) => {
                let written = address.civic.get(CivicElement::Hno).unwrap_or_default();
                let (number, rest) = split_number(written);
                let has_more = !rest.is_empty() || (number != 0 && written.starts_with('0'));
                let (sets, period) = (self.sets(&address.civic, has_more), self.period(address.period));
                self.body.addresses.push(AddressRow { sets, number, period, position: pair(address.position) });
                self.body
                    .address_ids
                    .extend(address.id.unwrap_or_default().chars().filter(|&c| c != '\n').chain(['\n']));
            }
            Record::Road(road) => {
                let sides = road.sides.map(|side| (self.sets(&side.civic, false), side.range));
                let row = RoadRow { id: road.id, line: self.line(&road.line), sides, period: self.period(road.period) };
                self.body.roads.push(row);
            }
            Record::Alias(alias) => {
                let (sets, period) = (self.sets(&alias.street, false), self.period(alias.period));
                self.body.aliases.push(AliasRow { name: alias.name, road: alias.road, sets, period });
            }
        }
    }

    fn line(&mut self, positions: &[Position]) -> Line {
        self.weight += positions.len();
        positions.iter().copied().map(pair).collect()
    }

    fn rings(&mut self, polygons: &[Polygon]) -> Vec<Rings> {
        polygons.iter().map(|polygon| polygon.rings().map(|ring| self.line(ring.positions())).collect()).collect()
    }

    fn sets(&mut self, civic: &CivicAddress, with_number: bool) -> [u32; 4] {
        let parts = civic.iter().filter(|(name, _)| with_number || name.known() != Some(CivicElement::Hno));
        Group::ALL.map(|group| {
            self.sets.insert_full(pack(parts.clone().filter(|(name, _)| Group::of(name) == group))).0 as u32
        })
    }

    fn period(&mut self, period: Period) -> u32 {
        self.periods.insert_full(period).0 as u32
    }

    fn close(self, kind: Kind) -> Chunk {
        let body =
            Body { sets: self.sets.into_iter().collect(), periods: self.periods.into_iter().collect(), ..self.body };
        let plain = postcard::to_stdvec(&body).expect("vectors and strings always serialise");
        let bytes = [&[FORMAT], &lz4_flex::compress_prepend_size(&plain)[..]].concat();
        Chunk { kind, id: digest([&bytes[..]]), bytes, outline: body.outline() }
    }
}

fn pair(position: Position) -> [f64; 2] {
    [position.lat(), position.lon()]
}

impl Body {
    fn outline(&self) -> Outline {
        let sides = self.roads.iter().flat_map(|row| row.sides.map(|(sets, _)| sets));
        let rows =
            self.addresses.iter().map(|row| row.sets).chain(sides).chain(self.aliases.iter().map(|row| row.sets));
        let places: IndexSet<u32, RandomState> = rows.map(|[place, ..]| place).collect();
        let town = |&set: &u32| {
            let place: CivicAddress = unpack(&self.sets[set as usize]).collect();
            [CivicElement::A1, CivicElement::A3].map(|part| place.get(part).unwrap_or_default().to_owned())
        };
        let towns: IndexSet<_, RandomState> = places.iter().map(town).collect();
        let positions =
            self.addresses.iter().map(|row| &row.position).chain(self.roads.iter().flat_map(|row| &row.line));
        let Bounds { west, south, east, north } = Bounds::around(positions.map(|&[lat, lon]| [lon, lat]));
        Outline {
            towns: towns.into_iter().collect(),
            corners: [west, south, east, north],
            periods: self.periods.clone(),
        }
    }

    /// Afterwards every row's numbers are within `sets` and `periods`, and every road has a line.
    fn decode(bytes: &[u8]) -> Result<Self, Unreadable> {
        let packed = bytes.strip_prefix(&[FORMAT]).ok_or(Unreadable)?;
        // LZ4 cannot shrink anything by more than 255 to 1.
        let (size, block) = lz4_flex::block::uncompressed_size(packed).map_err(|_| Unreadable)?;
        let plain = (size / 256 <= block.len()).then(|| lz4_flex::decompress(block, size).ok()).flatten();
        let body: Self = postcard::from_bytes(&plain.ok_or(Unreadable)?).map_err(|_| Unreadable)?;
        let fits = |sets: &[u32; 4], period: u32| {
            sets.iter().all(|&set| (set as usize) < body.sets.len()) && (period as usize) < body.periods.len()
        };
        let is_sound = body.addresses.iter().all(|row| fits(&row.sets, row.period))
            && body
                .roads
                .iter()
                .all(|row| row.line.len() >= 2 && row.sides.iter().all(|(sets, _)| fits(sets, row.period)))
            && body.aliases.iter().all(|row| fits(&row.sets, row.period));
        is_sound.then_some(body).ok_or(Unreadable)
    }
}

/// Adds the addresses, roads and aliases of a chunk to a segment.
pub fn index(bytes: &[u8], segment: &mut SegmentBuilder) -> Result<(), Unreadable> {
    let body = Body::decode(bytes)?;
    let sets: Vec<_> = body.sets.iter().map(|packed| segment.set(packed)).collect();
    let (sets, period) = (|own: [u32; 4]| own.map(|set| sets[set as usize]), |at: u32| body.periods[at as usize]);
    for row in &body.addresses {
        segment.add_point(sets(row.sets), row.number, period(row.period), [row.position[1], row.position[0]]);
    }
    for row in &body.roads {
        let (line, sides) =
            (row.line.iter().map(|&[lat, lon]| [lon, lat]), row.sides.map(|(own, range)| (sets(own), range)));
        segment.add_road(row.id.as_deref(), line, sides, period(row.period));
    }
    for row in &body.aliases {
        let [place, name, ..] = sets(row.sets);
        segment.add_alias(row.name.clone(), row.road.as_deref(), [place, name], period(row.period));
    }
    Ok(())
}

/// An index of a few records.
pub(crate) fn index_of(records: impl Iterator<Item = Record>, vocabulary: &Arc<Vocabulary>, at: i64) -> AddressIndex {
    let now = jiff::Timestamp::from_second(at).unwrap_or_default();
    let (mut writer, mut segment) = (Writer::default(), SegmentBuilder::new(vocabulary.clone(), now, 0));
    let full: Vec<Chunk> = records.filter_map(|record| writer.push(record)).collect();
    for chunk in full.into_iter().chain(writer.finish()) {
        index(&chunk.bytes, &mut segment).expect("what was just written can be read");
    }
    AddressIndex::new(vocabulary.clone(), vec![Arc::new(segment.finish([0; 20]))])
}

/// The records of a chunk.
pub fn records(bytes: &[u8]) -> Result<Vec<Record>, Unreadable> {
    let body = Body::decode(bytes)?;
    let civic =
        |sets: [u32; 4]| sets.iter().flat_map(|&set| unpack(&body.sets[set as usize])).collect::<CivicAddress>();
    let period = |at: u32| body.periods[at as usize];
    let mut records = Vec::new();
    for row in body.boundaries {
        let server = row.server.map(|server| server.parse()).transpose().map_err(|_| Unreadable)?;
        records.push(Record::Boundary(Boundary {
            id: row.id,
            service: row.service.parse().map_err(|_| Unreadable)?,
            target: server.map_or(Target::Uris(row.uris), Target::Server),
            display_names: row.display_names.iter().map(|(text, lang)| DisplayName::new(text, lang)).collect(),
            service_number: row.service_number,
            polygons: polygons(row.polygons)?,
            civic: row.civic.iter().map(|packed| unpack(packed).collect()).collect(),
            period: row.period,
            repair: row.repair,
        }));
    }
    for (id, rings, period) in body.provisioning {
        records.push(Record::Provisioning(Provisioning { id, polygons: polygons(rings)?, period }));
    }
    for (row, id) in body.addresses.into_iter().zip(body.address_ids.split('\n')) {
        let mut civic = civic(row.sets);
        if row.number != NO_NUMBER && civic.get(CivicElement::Hno).is_none() {
            civic.set(CivicElement::Hno, &row.number.to_string());
        }
        let id = (!id.is_empty()).then(|| id.into());
        records.push(Record::Address(Address {
            id,
            civic,
            position: position(row.position)?,
            period: period(row.period),
        }));
    }
    for row in body.roads {
        let sides = row.sides.map(|(sets, range)| Side { civic: civic(sets), range });
        records.push(Record::Road(Road { id: row.id, line: line(row.line)?, sides, period: period(row.period) }));
    }
    let alias =
        |row: AliasRow| Alias { name: row.name, road: row.road, street: civic(row.sets), period: period(row.period) };
    records.extend(body.aliases.into_iter().map(alias).map(Record::Alias));
    Ok(records)
}

fn position([lat, lon]: [f64; 2]) -> Result<Position, Unreadable> {
    Position::from_lat_lon(lat, lon).map_err(|_| Unreadable)
}

fn line(line: Line) -> Result<Vec<Position>, Unreadable> {
    pace(2 * line.len());
    line.into_iter().map(position).collect()
}

fn polygons(stored: Vec<Rings>) -> Result<Vec<Polygon>, Unreadable> {
    let polygon = |rings: Rings| {
        let mut rings = rings.into_iter().map(|ring| Ring::new(line(ring)?).map_err(|_| Unreadable));
        Ok(Polygon::new(rings.next().ok_or(Unreadable)??, rings.collect::<Result<_, _>>()?))
    };
    stored.into_iter().map(polygon).collect()
}
