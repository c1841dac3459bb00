//! Files: reading every format by its content, and writing by extension.
//!
//! Each format is one type that implements [`Format`], and [`FORMATS`] lists them. To add one, write its file and put
//! it in that list.
//!
//! A [`Source`] gives bytes and `text` gives blocks of lines. `blocks` parses them in parallel, with `digits` for
//! lines of plain numbers and the format's own reader for the rest.

mod blocks;
pub mod csv;
mod digits;
mod dimacs;
mod entries;
mod field;
mod format;
mod glob;
mod grb;
mod indexed;
mod input;
mod literal;
mod load;
mod market;
mod number;
mod options;
mod output;
mod preamble;
mod progress;
mod replace;
mod save;
mod source;
mod table;
mod text;

pub use field::implied_value;
pub(crate) use field::{parse_key, parse_value, push_value};
pub(crate) use format::Shape;
pub(crate) use glob::glob;
pub(crate) use load::{Pace, Request, Target, file_shape};
pub use number::Decimal;
pub use options::{Choice, Options, paths};
pub(crate) use options::{Dialect, Heading};
pub(crate) use progress::total_bytes;
pub(crate) use replace::{Replacement, link_target};
pub use replace::{replace_file, write_failure};
pub(crate) use save::save;
pub use source::Source;
pub use table::{Delimiter, Role, Table, Wanted};
pub(crate) use table::{Fields, with_hint_for_values};

use format::Format;

/// Every format, in the order in which a file is tried against them. The binary ones come first, because a file that
/// has been decoded as text is no longer at hand as bytes. Tables come last, because any text may be one.
const FORMATS: &[&dyn Format] = &[&grb::Grb, &grb::Tar, &market::MatrixMarket, &dimacs::Dimacs, &table::Delimited];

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
