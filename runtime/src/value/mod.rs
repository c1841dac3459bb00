//! GBL values in memory, laid out as compiled code expects them.
//!
//! - A *leaf* is one machine value: a byte, a word, a float or a handle. A value is laid out as its leaves.
//! - A *handle* is a counted pointer to an object on the heap. A type that has none is *plain*, so a copy of its bytes
//!   is a copy of the value.
//! - A *sequence* is a string, a list or a set.
//! - [`Value`] and [`Owned`] are one value, borrowed and owned. [`Column`] and [`Values`] are the same for many values
//!   of one type, side by side.
//! - Many values are *uniform* if one stored value stands for them all.
#![allow(unsafe_code)]

mod column;
mod compare;
mod heap;
mod ip;
mod moves;
mod opaque;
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
pub use opaque::OpaqueArray;
pub use owned::Owned;
pub use string::Str;
pub use ty::{Kind, Leaf, RecordStyle, Type};
pub use values::Values;
pub use view::Value;
