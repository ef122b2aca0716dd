//! What the tests share: processes, messages, data, and servers in this process.

mod data;
mod node;
mod postgres;
mod process;
mod wire;

pub use data::*;
pub use node::*;
pub use postgres::*;
pub use process::*;
pub use wire::*;
