//! What the program's tests share, beside `lost-kit`.

mod node;
mod program;

pub use lost_kit::*;
pub use node::*;
pub use program::*;
