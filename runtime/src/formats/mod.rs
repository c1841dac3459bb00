//! Files: reading every format by its content, and writing by extension.
//!
//! Each format is one type that implements [`Format`], and [`FORMATS`] lists them. To add one, write its file and put
//! it in that list.
//!
//! A [`Source`] gives bytes and `text` gives blocks of lines. `blocks` parses them in parallel, with `digits` for
//! lines of plain numbers and the format's own reader for the rest.

mod blocks;
mod cell;
mod columnwise;
pub mod csv;
mod digits;
mod dimacs;
mod entries;
mod field;
pub(crate) mod foreign;
mod format;
mod glob;
mod graphs;
mod grb;
mod grid;
mod gzip;
mod indexed;
mod input;
mod literal;
mod load;
mod market;
pub(crate) mod number;
mod numberer;
mod numpy;
mod options;
mod output;
pub(crate) mod parquet;
mod plain_line;
mod preamble;
mod progress;
pub(crate) mod remarks;
mod replace;
mod rows;
mod save;
mod source;
mod stored;
mod table;
pub(crate) mod text;
pub(crate) mod time;

pub(crate) use cell::Cell;
pub use field::implied_value;
pub(crate) use format::Shape;
pub(crate) use glob::glob;
pub(crate) use load::{Pace, Request, Target, file_shape};
pub use number::Decimal;
pub use options::{Choice, Options, TextFormat, paths};
pub(crate) use options::{Dialect, Heading};
pub(crate) use output::SaveOptions;
pub(crate) use progress::total_bytes;
pub(crate) use replace::{Replacement, link_target};
pub use replace::{replace_file, write_failure};
pub(crate) use rows::{RowSink, Rows};
pub(crate) use save::save;
pub use source::Source;
pub(crate) use table::with_hint_for_values;
pub use table::{Delimiter, Role, Table, Wanted};

use crate::error::{Error, Result};
use crate::storage::KeyKind;
use format::Format;

/// Every format, in the order in which a file is tried against them. The binary ones come first, because a file that
/// has been decoded as text is no longer at hand as bytes. Tables come last, because any text may be one.
/// GraphML comes before the formats that look for a line end, since it may have none.
const FORMATS: &[&dyn Format] = &[
    &parquet::Parquet,
    &numpy::NumPy,
    &grb::Grb,
    &grb::Tar,
    &graphs::GraphMl,
    &market::MatrixMarket,
    &dimacs::Dimacs,
    &graphs::Gml,
    &graphs::Pajek,
    &graphs::Metis,
    &graphs::Adjacency,
    &table::Delimited,
];

pub(crate) fn check_swapping(swaps_bytes: bool, keys: [KeyKind; 2]) -> Result<()> {
    if swaps_bytes && !keys.contains(&KeyKind::Ip) {
        return Err(Error::new("`swap_bytes` is for keys of the type `ip`"));
    }
    Ok(())
}

fn no_bytes_to_swap(name: &str) -> Error {
    Error::new(format!("`swap_bytes` is for .grb and .tar files, and {name} is neither"))
}

/// The formats in the order in which hints list them, which has those of text first.
fn formats_for_hints() -> Vec<format::About> {
    let mut formats: Vec<_> = FORMATS.iter().map(|format| format.about()).collect();
    formats.sort_by_key(|about| !about.is_text);
    formats
}

/// The items as `a, b and c`, with `conjunction` before the last.
fn listed(items: &[String], conjunction: &str) -> String {
    match items {
        [others @ .., last] if !others.is_empty() => format!("{} {conjunction} {last}", others.join(", ")),
        _ => items.concat(),
    }
}

#[cfg(test)]
mod tests {
    use super::FORMATS;

    #[test]
    fn binary_formats_come_before_those_of_text() {
        assert!(FORMATS.is_sorted_by_key(|format| format.about().is_text));
    }

    #[test]
    fn each_extension_names_one_format() {
        let extensions: Vec<_> = FORMATS.iter().flat_map(|format| format.about().extensions).collect();
        for extension in &extensions {
            assert_eq!(extensions.iter().filter(|&other| other == extension).count(), 1, "{extension}");
        }
    }
}
