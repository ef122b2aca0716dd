//! The commands that look at, change, check and copy the data.

mod adopt;
mod changing;
mod check;
mod copy;
mod export;
mod history;
mod import;
mod inspect;
mod prune;
mod remove;
mod rollback;

pub use adopt::Adopt;
pub use check::Check;
pub use copy::Copy;
pub use export::Export;
pub use history::History;
pub use import::Import;
pub use inspect::Inspect;
pub use prune::Prune;
pub use remove::Remove;
pub use rollback::Rollback;

/// Of each kind of finding, and of moves, a person is shown this many.
const SHOWN: usize = 20;
