//! The short way to an address that is spelled as its record is: one hash look-up, and one search by number.
//!
//! Whether a street's name could mean anything else in its town is for the full search to say. It says so the first
//! time that the street is asked for, since it would slow a start down by seconds to ask about them all.

use std::hash::BuildHasher;
use std::ops::Range;
use std::sync::atomic::{AtomicU16, Ordering::Relaxed};

use arrayvec::ArrayVec;
use foldhash::fast::RandomState;
use hashbrown::HashTable;
use lost_geo::{Exhausted, Xy, pace};
use lost_proto::CivicAddress;
use lost_proto::CivicElement::{self, *};

use super::validate::AFTER_THE_NUMBER;
use super::{AddressBook, EMPTY, Point, Street, run};
use crate::Effort;
use crate::chunk::{NO_NUMBER, split_number};

/// The parts of a street's name, in the order of an address's elements.
const NAME_PARTS: [CivicElement; 8] = [Prm, Prd, Rd, Sts, Pod, Pom, Stp, Stps];
const REGION: u64 = bits(&[Country, A1, A2, A3, Hno]) | bits(&NAME_PARTS);

const fn bits(elements: &[CivicElement]) -> u64 {
    if let [first, rest @ ..] = elements { 1 << *first as u32 | bits(rest) } else { 0 }
}

#[derive(Debug, Default)]
pub(super) struct Directory {
    hasher: RandomState,
    /// The streets that have a town and points, by the town's name and their own.
    listings: HashTable<Listing>,
}

#[derive(Debug)]
struct Listing {
    name: Spelling,
    place: u32,
    points: Range<u32>,
    /// A `Standing` for each choice of country, A1 and A2 that an address may leave out.
    standings: AtomicU16,
}

/// Text in lower case, each part after a byte that UTF-8 never has. What does not fit is left to the full search.
#[derive(Debug, Default, PartialEq)]
struct Spelling(ArrayVec<u8, 36>);

/// What the full search makes of the addresses on a street.
#[derive(Clone, Copy, PartialEq)]
enum Standing {
    Unknown,
    /// Other records or the time may have a say.
    Contested,
    /// A number leads to this street's point and no other.
    Plain,
    /// The same, whatever further elements the address has, so its region is safe to cache.
    Distinct,
}

/// An address that the full search would put at one point, and find valid.
pub struct Exact {
    pub position: Xy,
    /// The elements that were checked, and those that make up its region if it has one. Each has one bit.
    pub valid: u64,
    pub region: u64,
}

impl Spelling {
    #[inline]
    fn add(&mut self, part: usize, text: &str) -> Option<()> {
        self.0.try_push(0xF8 + part as u8).ok()?;
        let start = self.0.len();
        self.0.try_extend_from_slice(text.as_bytes()).ok()?;
        self.0[start..].make_ascii_lowercase();
        Some(())
    }
}

impl Directory {
    pub fn new(book: &AddressBook) -> Self {
        let listing = |street: &Street| {
            pace(64);
            let (mut town, mut name) = (Spelling::default(), Spelling::default());
            town.add(0, book.text(book.place(street.place).exact[3]))?;
            for (at, &part) in NAME_PARTS.iter().enumerate() {
                match book.value(book.names[street.name as usize].set, part) {
                    EMPTY => {}
                    value => name.add(at, book.text(value))?,
                }
            }
            Some((town, Listing { name, place: street.place, points: street.points.clone(), standings: 0.into() }))
        };
        let streets = book.streets.iter().filter(|street| {
            !street.points.is_empty() && street.rd != EMPTY && book.place(street.place).exact[3] != EMPTY
        });
        let (hasher, mut listings) = (RandomState::default(), HashTable::with_capacity(streets.clone().count()));
        for (town, listing) in streets.filter_map(listing) {
            listings.insert_unique(hash(&hasher, &town, &listing.name), listing, |_| unreachable!("there is room"));
        }
        Self { hasher, listings }
    }
}

#[inline]
fn hash(hasher: &RandomState, town: &Spelling, name: &Spelling) -> u64 {
    hasher.hash_one((&town.0[..], &name.0[..]))
}

/// The point with this number, unless there are several. Memory answers a dozen reads at once nearly as fast as one,
/// so this waits once or twice where a binary search would wait five times.
#[inline]
fn sole_point(mut points: &[Point], number: u32) -> Option<&Point> {
    const AT_ONCE: usize = 12;
    while points.len() > AT_ONCE {
        let step = points.len().div_ceil(AT_ONCE);
        let below = points[step..].iter().step_by(step).filter(|point| point.number < number).count();
        points = &points[below * step..points.len().min((below + 1) * step + 2)];
    }
    match &points[points.iter().filter(|point| point.number < number).count()..] {
        [_, next, ..] if next.number == number => None,
        from_there => from_there.first().filter(|point| point.number == number),
    }
}

impl AddressBook {
    /// Declines an address that needs the full search.
    pub fn exact(&self, address: &CivicAddress, at: i64) -> Option<Exact> {
        use Standing::*;
        let (listing, point, valid) = self.listed(address)?;
        // Country, A1 and A2 have the lowest bits.
        let shift = 2 * (valid & 0b111);
        let mut standing =
            [Unknown, Contested, Plain, Distinct][usize::from(listing.standings.load(Relaxed) >> shift & 3)];
        if standing == Unknown {
            standing = self.standing(address, point.home.street, at).ok()?;
            // Threads that come here at once all note the same.
            listing.standings.fetch_or((standing as u16) << shift, Relaxed);
        }
        let region = if standing == Distinct { valid & REGION } else { 0 };
        (standing != Contested).then_some(Exact { position: point.position, valid, region })
    }

    #[cold]
    fn standing(&self, address: &CivicAddress, own: u32, at: i64) -> Result<Standing, Exhausted> {
        let budget = &mut Effort::Quick.budget();
        let placement = self.locate(address, at, budget)?;
        // The centerlines of the same street give way to its points.
        let gives_way = |street: u32| self.points_on(street).is_empty() && self.is_same_street(own, street);
        let is_alone = placement.named.iter().filter(|&&street| !gives_way(street)).eq([&own]);
        Ok(match placement.is_settled && is_alone && self.is_timeless(&placement.towns.places, budget)? {
            false => Standing::Contested,
            true if placement.region(address, budget)?.is_some() => Standing::Distinct,
            true => Standing::Plain,
        })
    }

    /// The one point of its street with the address's number, if it has all of the address's values, and one bit for
    /// each of those.
    #[inline]
    fn listed(&self, address: &CivicAddress) -> Option<(&Listing, &Point, u64)> {
        let (mut town, mut name, mut places) = (Spelling::default(), Spelling::default(), [None; 6]);
        let (mut details, mut number, mut matched) = (ArrayVec::<_, 11>::new(), NO_NUMBER, 0u64);
        for (element, value) in address.iter().filter_map(|(name, value)| Some((name.known()?, value))) {
            match element {
                _ if value.is_empty() => return None,
                Country | A1 | A2 | A3 | A4 | A5 => places[element as usize] = Some(value),
                A6 => return None,
                Hno => number = Some(split_number(value)).filter(|(_, rest)| rest.is_empty())?.0,
                _ if const { bits(&AFTER_THE_NUMBER) } >> element as u32 & 1 == 1 => details.push((element, value)),
                _ => match NAME_PARTS.iter().position(|&part| part == element) {
                    Some(at) => name.add(at, value)?,
                    None => continue,
                },
            }
            matched |= 1 << element as usize;
        }
        town.add(0, places[3].filter(|_| number != NO_NUMBER)?)?;

        let Directory { hasher, listings } = &self.directory;
        let spells = |symbol, value: &str| self.text(symbol).eq_ignore_ascii_case(value);
        let listing = listings.find(hash(hasher, &town, &name), |listing| {
            let mut parts = self.place(listing.place).exact.iter().zip(&places);
            listing.name == name && parts.all(|(&symbol, value)| value.is_none_or(|value| spells(symbol, value)))
        })?;
        let point = sole_point(run(&self.points, &listing.points), number)?;
        let has = |&(element, value): &(_, &str)| spells(self.value(point.home.set_of(element), element), value);
        let is_plain = [Hno, Hnp].iter().all(|&element| self.value(point.home.detail, element) == EMPTY);
        (is_plain && details.iter().all(has)).then_some((listing, point, matched))
    }
}
