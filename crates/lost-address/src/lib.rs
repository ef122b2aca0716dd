//! Internal to `lostd`, with no promise of stability: the address index, and the one matcher over it.
//!
//! ```text
//! address --read--> words --gather--> candidates --grade--> evidence --rank--> those that have a say
//! ```
//!
//! The route, the verdict, the suggestions and the explanation are all read from one [`Match`]. Nothing here knows of
//! boundaries or services, does I/O or reads a clock.

mod choose;
mod gather;
mod grade;
mod index;
mod matcher;
mod number;
mod rank;
mod read;
mod record;
mod region;
mod search;
mod sieve;
mod suggest;
mod text;
mod validate;
mod vocabulary;

pub use index::{AddressIndex, Flaw, Located, Segment, SegmentBuilder, SetId};
pub use matcher::{Depth, Explained, Match, Town, TownId};
pub use rank::{Grades, NumberGrade, PlaceGrade, StreetGrade};
pub use read::{NO_NUMBER, PlaceName, is_placeholder, split_number};
pub use record::{ADDITIONAL_DATA, Group, NumberRange, Parity, Period, covers, one_line, pack, unpack};
pub use text::{Symbol, exact};
pub use validate::Verdict;
pub use vocabulary::Vocabulary;
