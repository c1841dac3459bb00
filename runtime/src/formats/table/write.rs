//! Writing an array as a table, with a row for each entry.

use crate::error::Result;
use crate::formats::csv::Style;
use crate::formats::output::{Sink, write_lines};
use crate::storage::Matrix;
use crate::value::Type;

/// The rows, after a header if the file is CSV or needs one.
pub fn write_file(matrix: &Matrix, style: Style, sink: Sink<'_>) -> Result<()> {
    let delimiter = style.delimiter;
    // With text for values, only a header can show that the first row is not one.
    if delimiter == b',' || matrix.semiring().value == Type::str() {
        let names: &[&[u8]] =
            if matrix.pattern().is_vector() { &[b"key", b"value"] } else { &[b"row", b"col", b"value"] };
        let mut header = names.join(&delimiter);
        header.push(b'\n');
        sink(&header)?;
    }
    write_rows(matrix, style, sink)
}

pub fn write_rows(matrix: &Matrix, style: Style, sink: Sink<'_>) -> Result<()> {
    write_lines(matrix, sink, |out, entry| {
        style.write_keys(out, entry);
        style.write_value(out, entry.value);
    })
}
