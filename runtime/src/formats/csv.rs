//! Writing fields of delimited text so that they read back the same, and so that no spreadsheet runs them.

use super::text::trim;
use crate::storage::{Entry, Key};
use crate::value::{Kind, Value};
use std::io::Write;

/// Whether a spreadsheet would run the text once any guards are taken off it.
fn is_formula(text: &str) -> bool {
    let text = text.trim_start_matches('\'');
    text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@'])
}

/// Undoes the guard of [`write_text`].
pub(super) fn without_guard(text: &str) -> &str {
    text.strip_prefix('\'').filter(|rest| is_formula(rest)).unwrap_or(text)
}

/// How fields are written.
#[derive(Clone, Copy)]
pub(crate) struct Style {
    pub delimiter: u8,
    /// Whether a formula gets a `'` before it. With tabs it never does.
    pub guards: bool,
}

/// Appends one field of text. Unless the delimiter is a tab, a formula gets a `'` before it.
pub fn write_text(out: &mut Vec<u8>, text: &str, delimiter: u8) {
    Style { delimiter, guards: true }.write_text(out, text);
}

/// Appends any value as one field. Numbers are never guarded.
pub fn write_value(out: &mut Vec<u8>, value: Value<'_>, delimiter: u8) {
    Style { delimiter, guards: true }.write_value(out, value);
}

impl Style {
    pub fn write_text(self, out: &mut Vec<u8>, text: &str) {
        let delimiter = self.delimiter;
        let guard = if self.guards && delimiter != b'\t' && is_formula(text) { "'" } else { "" };
        // Spreadsheets in many countries split at semicolons, whatever the file's name says.
        let is_special = |byte: u8| byte == delimiter || byte < b' ' || (delimiter != b'\t' && b"\";".contains(&byte));
        let needs_quotes = text.is_empty()
            || text.bytes().any(is_special)
            || text.starts_with(['"', '#', '%'])
            || trim(text).len() < text.len();
        if needs_quotes {
            out.extend_from_slice(format!("\"{guard}{}\"", text.replace('"', "\"\"")).as_bytes());
        } else {
            out.extend_from_slice(guard.as_bytes());
            out.extend_from_slice(text.as_bytes());
        }
    }

    pub fn write_value(self, out: &mut Vec<u8>, value: Value<'_>) {
        match value.ty().kind() {
            Kind::Int => write_int(out, value.int()),
            Kind::Float => write_float(out, value.float()),
            Kind::Bool | Kind::F32 | Kind::Ip => write!(out, "{value}").expect("a vector takes any bytes"),
            Kind::Str => self.write_text(out, &value.str().text()),
            _ => self.write_text(out, &value.to_string()),
        }
    }

    /// Appends the keys of an entry, with a delimiter after each.
    pub fn write_keys(self, out: &mut Vec<u8>, entry: Entry<'_>) {
        for key in [entry.row, entry.col] {
            match key {
                Key::Unit => continue,
                Key::Int(int) => write_int(out, int),
                Key::Str(text) => self.write_text(out, &text.text()),
                Key::Ip(_) => self.write_value(out, key.to_owned().view()),
            }
            out.push(self.delimiter);
        }
    }
}

pub(super) fn write_int(out: &mut Vec<u8>, int: i64) {
    // The digits fill this from its end, so the byte before them is always a sign.
    let mut digits = [b'-'; 21];
    let mut start = digits.len();
    let mut rest = int.unsigned_abs();
    while rest > 0 || start == digits.len() {
        start -= 1;
        digits[start] = b'0' + (rest % 10) as u8;
        rest /= 10;
    }
    out.extend_from_slice(&digits[start - usize::from(int < 0)..]);
}

/// The shortest form that reads back, as `print` writes it.
pub(super) fn write_float(out: &mut Vec<u8>, float: f64) {
    // A whole number is quicker to write as an int. Zero may have a sign, and a large number may need an exponent.
    if float != 0.0 && float.abs() < 1e15 && float as i64 as f64 == float {
        write_int(out, float as i64);
        out.extend_from_slice(b".0");
    } else {
        write!(out, "{float:?}").expect("a vector takes any bytes");
    }
}
