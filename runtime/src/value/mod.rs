//! GBL values in memory, laid out as compiled code expects them.

mod column;
mod compare;
mod heap;
mod ip;
mod owned;
pub mod sequence;
mod show;
mod string;
mod ty;
mod view;

pub use column::{Column, Values};
pub use compare::ZeroTest;
pub use heap::{Handle, Header, live_objects};
pub use ip::Ip;
pub use owned::Owned;
pub use string::Str;
pub use ty::{Kind, Leaf, RecordStyle, Type};
pub use view::Value;
