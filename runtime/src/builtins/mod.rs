//! The natives: the built-in functions whose code is Rust, each declared once with its signature, effect and
//! documentation. `natives!` in `native/macros.rs` says how. Scripts can call the `pub` ones by name.

pub mod cells;
pub mod collections;
pub mod files;
pub mod merging;
pub mod pictures;
pub mod records;
pub mod script;
pub mod streams;
pub mod text;
pub mod times;
pub mod values;

use crate::native::Native;

/// A heading of the reference.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Topic {
    Values,
    Arrays,
    Files,
    Streams,
}

/// Each file's natives, in the order of the reference.
static BY_TOPIC: [(Topic, &[&Native]); 11] = [
    (Topic::Values, values::NATIVES),
    (Topic::Values, collections::NATIVES),
    (Topic::Values, text::NATIVES),
    (Topic::Values, times::NATIVES),
    (Topic::Values, script::NATIVES),
    (Topic::Values, cells::NATIVES),
    (Topic::Arrays, merging::NATIVES),
    (Topic::Files, files::NATIVES),
    (Topic::Files, pictures::NATIVES),
    (Topic::Streams, streams::NATIVES),
    (Topic::Streams, records::NATIVES),
];

/// The natives that scripts can call.
pub fn public() -> impl Iterator<Item = (Topic, &'static Native)> {
    let all = BY_TOPIC.iter().flat_map(|(topic, natives)| natives.iter().map(|native| (*topic, *native)));
    all.filter(|(_, native)| native.is_public)
}
