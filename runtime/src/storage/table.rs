//! An array as `print` shows it.

use super::{Key, Matrix};
use crate::value::Type;
use std::fmt::{self, Formatter};

/// More entries than this are only counted, so that printing an array never floods the terminal.
const SHOWN_ENTRIES: usize = 20;
/// A longer key or value is cut to this many characters.
const WIDEST_CELL: usize = 100;

pub fn describe(ty: Type, matrix: &Matrix) -> String {
    format!("{ty} with {} {}", matrix.nnz(), if matrix.nnz() == 1 { "entry" } else { "entries" })
}

fn cell(text: String) -> String {
    let text = text.replace(['\n', '\r'], " ");
    match text.char_indices().nth(WIDEST_CELL) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text,
    }
}

pub fn write_table(f: &mut Formatter<'_>, ty: Type, matrix: &Matrix) -> fmt::Result {
    let lines: Vec<Vec<String>> = (matrix.entries_in(0..matrix.nnz().min(SHOWN_ENTRIES)))
        .map(|entry| {
            let keys = [entry.row, entry.col].into_iter().filter(|key| *key != Key::Unit).map(|key| key.to_string());
            keys.chain([format!("{:?}", entry.value)]).map(cell).collect()
        })
        .collect();
    let width = |column: usize| lines.iter().map(|line| line[column].chars().count()).max().unwrap_or(0);
    f.write_str(&describe(ty, matrix))?;
    for line in &lines {
        f.write_str("\n")?;
        for (column, text) in line.iter().enumerate() {
            write!(f, "  {text:0$}", if column + 1 < line.len() { width(column) } else { 0 })?;
        }
    }
    match matrix.nnz() - lines.len() {
        0 => Ok(()),
        more => write!(f, "\n  … and {more} more"),
    }
}
