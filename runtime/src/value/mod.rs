//! GBL values in memory, laid out as compiled code expects them.
#![allow(unsafe_code)]

mod column;
mod compare;
mod heap;
mod ip;
mod moves;
mod owned;
pub mod sequence;
mod show;
mod string;
mod ty;
mod values;
mod view;

pub use column::Column;
pub use compare::ZeroTest;
pub use heap::{Handle, Header, live_objects};
pub use ip::Ip;
pub use owned::Owned;
pub use string::Str;
pub use ty::{Kind, Leaf, RecordStyle, Type};
pub use values::Values;
pub use view::Value;
