//! Rows as lines of text.

use crate::formats::csv;
use crate::value::{Kind, RecordStyle, Value};
use serde_json::Value as Json;

/// On a terminal, a column starts with room for at least this many characters, and for this many more than it needs.
const LEAST_WIDTH: usize = 6;
const SPARE_WIDTH: usize = 2;

pub enum Style {
    Csv,
    JsonLines,
}

impl Style {
    /// The row's line, after a header if it needs one.
    pub fn lines(&self, names: &[String], row: &[Value<'_>], is_first: bool, guards: bool) -> Vec<u8> {
        match self {
            Style::Csv => {
                let mut lines = if is_first { names.join(",") + "\n" } else { String::new() }.into_bytes();
                write_csv(row, guards, &mut lines);
                lines
            }
            Style::JsonLines => {
                let object = names.iter().cloned().zip(row.iter().copied().map(json)).collect();
                format!("{}\n", Json::Object(object)).into_bytes()
            }
        }
    }
}

/// What an option holds, or any other value itself.
pub fn present(value: Value<'_>) -> Option<Value<'_>> {
    if let Kind::Option(_) = value.ty().kind() { present(value.payload()?) } else { Some(value) }
}

/// The value on one line.
pub fn cell(value: Value<'_>) -> String {
    if value.ty().is_array() { format!("{value:?}") } else { value.to_string() }
}

fn write_csv(row: &[Value<'_>], guards: bool, out: &mut Vec<u8>) {
    let start = out.len();
    for (column, value) in row.iter().enumerate() {
        if column > 0 {
            out.push(b',');
        }
        match present(*value) {
            Some(number) if number.number().is_some() => out.extend(number.to_string().as_bytes()),
            Some(other) => csv::Style { delimiter: b',', guards }.write_text(out, &cell(other)),
            None => {}
        }
    }
    // Readers would skip an empty line, so a lone empty field is quoted.
    out.extend(if out.len() == start { &b"\"\"\n"[..] } else { b"\n" });
}

/// The row's line for a terminal. Later rows are not known yet, so columns start with room to spare. If one outgrows
/// it, the header comes again.
pub fn aligned(names: &[String], row: &[Value<'_>], widths: &mut Vec<usize>) -> String {
    let visible = |c: char| if c.is_control() { c.escape_debug().to_string() } else { c.to_string() };
    let cells: Vec<String> = row.iter().map(|&value| cell(value).chars().map(visible).collect()).collect();
    let needs_header =
        widths.is_empty() || cells.iter().zip(&*widths).any(|(cell, &width)| cell.chars().count() > width);
    widths.resize(row.len(), 0);
    for (column, width) in widths.iter_mut().enumerate() {
        let length = cells[column].chars().count();
        if *width < length.max(1) {
            let usual = if *row[column].ty().kind() == Kind::Ip { "255.255.255.255".len() } else { LEAST_WIDTH };
            *width = (length + SPARE_WIDTH).max(usual).max(names[column].chars().count());
        }
    }
    let line = |cells: &[String]| {
        let padded = cells.iter().zip(&*widths).zip(row).map(|((cell, &width), value)| match value.number() {
            Some(_) => format!("{cell:>width$}"),
            None => format!("{cell:width$}"),
        });
        format!("{}\n", padded.collect::<Vec<_>>().join("  ").trim_end())
    };
    if needs_header { line(names) + &line(&cells) } else { line(&cells) }
}

fn json(value: Value<'_>) -> Json {
    match value.ty().kind() {
        Kind::Bool => value.bool().into(),
        Kind::Int => value.int().into(),
        // Going through the text keeps an f32 short. JSON has no number for an infinity or a NaN, so those stay text.
        Kind::Float | Kind::F32 => match cell(value).parse::<f64>() {
            Ok(number) if number.is_finite() => number.into(),
            _ => cell(value).into(),
        },
        Kind::Option(_) => value.payload().map_or(Json::Null, json),
        Kind::List(_) | Kind::Set(_) => value.items().iter().map(json).collect(),
        Kind::Record(RecordStyle::Tuple | RecordStyle::Complex, _) => value.fields().map(json).collect(),
        Kind::Record(RecordStyle::Struct { fields, .. }, _) => {
            Json::Object(fields.iter().cloned().zip(value.fields().map(json)).collect())
        }
        _ => cell(value).into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::value::Owned;

    #[test]
    fn a_terminal_gets_the_header_again_when_a_column_grows() {
        let names = ["name", "n"].map(String::from);
        let mut widths = Vec::new();
        let lines = [("a", 1i64), ("b\n", 123_456), ("c", 1_234_567)]
            .map(|(name, n)| aligned(&names, &[Owned::from(name).view(), Owned::from(n).view()], &mut widths));
        assert_eq!(lines[0], "name         n\na            1\n");
        assert_eq!(lines[1], "b\\n     123456\n");
        assert_eq!(lines[2], "name            n\nc         1234567\n");
    }
}
