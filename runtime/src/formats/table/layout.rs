//! What is known of a table, and reading a record of it as a row.

use super::{Delimiter, Record, Role, Wanted};
use crate::error::{Error, Result};
use crate::formats::csv;
use crate::formats::field::{means_missing, nan_error, parse_value};
use crate::formats::number::Decimal;
use crate::formats::text::trim;
use crate::value::Owned;

/// All that was given or found out about a table.
pub(super) struct Layout {
    pub delimiter: Delimiter,
    pub decimal: Decimal,
    pub wanted: Vec<Wanted>,
    /// Where each wanted column is.
    pub positions: Vec<Option<usize>>,
    /// The most fields that a row may fill.
    pub width: usize,
    pub header: Option<Record>,
    pub skips_missing: bool,
    pub encoding_is_certain: bool,
}

impl Layout {
    /// Reads the record at the start of `bytes`. Returns its length, and whether it is a row with all its fields.
    pub fn read(&self, bytes: &[u8], record: &mut Record) -> Result<(usize, bool)> {
        let length = record.read(bytes, self.delimiter)?;
        // Among lines with tabs, one may have been typed with spaces.
        if self.delimiter == Delimiter::TAB && record.full_width() == 1 && record.lines == 1 && !self.starts_with_text()
        {
            record.read(&bytes[..length], Delimiter::Blanks)?;
        }
        if self.delimiter == Delimiter::Blanks && !self.wanted.iter().any(|wanted| wanted.role.is_text()) {
            record.drop_comment(1);
        }
        let width = record.width();
        let is_blank = width == 0 && !self.is_empty_text(record);
        if is_blank || is_comment(record, self.starts_with_text(), self.width) || self.repeats_header(record) {
            return Ok((length, false));
        }
        if record.is_legacy && self.encoding_is_certain {
            return Err(Error::new("this line is not valid UTF-8").hint(ENCODING_HINT));
        }
        if width > self.width {
            return Err(Error::new(format!("this row has {width} fields, and the table has {}", self.width)).hint(
                "put quotes around a field that holds the delimiter; `delimiter` and `skip` change what is read",
            ));
        }
        for (wanted, position) in self.wanted.iter().zip(&self.positions) {
            let Some(position) = *position else { continue };
            let text = record.get(position);
            let is_quoted = record.is_quoted(position);
            if wanted.role.is_text() && !is_quoted && text.contains('\0') {
                return Err(Error::new("this line holds a zero byte, so it is not text"));
            }
            let is_missing =
                if wanted.role.is_text() { text.is_empty() && !is_quoted } else { means_missing(trim(text)) };
            if is_missing {
                return if self.skips_missing { Ok((length, false)) } else { Err(missing(wanted, position, text)) };
            }
        }
        Ok((length, true))
    }

    /// Whether the record is an entry whose keys and value are all `""`.
    fn is_empty_text(&self, record: &Record) -> bool {
        let is_quoted_text = |(wanted, at): (&Wanted, &Option<usize>)| {
            wanted.role.is_text() && at.is_some_and(|at| record.is_quoted(at))
        };
        self.wanted.iter().zip(&self.positions).all(is_quoted_text)
    }

    /// Whether a row could start with `#`.
    fn starts_with_text(&self) -> bool {
        let first = self.positions.iter().position(|&position| position == Some(0));
        first.is_none_or(|first| self.wanted[first].role.is_text())
    }

    /// Files joined with `cat` have their header many times. If every column is text, such a line may be a row.
    fn repeats_header(&self, record: &Record) -> bool {
        let is_typed = |(wanted, position): (&Wanted, &Option<usize>)| position.is_some() && !wanted.role.is_text();
        self.header.as_ref().is_some_and(|header| header.get(0) == record.get(0) && header.iter().eq(record.iter()))
            && self.wanted.iter().zip(&self.positions).any(is_typed)
    }

    /// The field of a wanted column that the table has.
    pub fn text<'a>(&self, record: &'a Record, wanted: usize) -> &'a str {
        let text = self.positions[wanted].map_or("", |position| record.get(position));
        match (self.wanted[wanted].role.is_text(), self.delimiter) {
            (true, Delimiter::TAB | Delimiter::Blanks) => text,
            (true, _) => csv::without_guard(text),
            (false, _) => trim(text),
        }
    }

    pub fn value(&self, record: &Record, wanted: usize) -> Result<Option<Owned>> {
        let Role::Value(ty) = self.wanted[wanted].role else { return Ok(None) };
        if self.positions[wanted].is_none() {
            return Ok(None);
        }
        parse_value(ty, self.text(record, wanted), self.decimal).map(Some).map_err(with_hint_for_values)
    }

    /// Whether a wanted field was changed by reading the record as Windows-1252.
    pub fn guessed_encoding(&self, record: &Record) -> bool {
        record.is_legacy && (0..self.wanted.len()).any(|wanted| !self.text(record, wanted).is_ascii())
    }
}

pub fn with_hint_for_values(error: Error) -> Error {
    match error.0.hint {
        Some(_) => error,
        None => error.hint("`value` picks another column or `none`; `skip` and `header` pass over the first lines"),
    }
}

const ENCODING_HINT: &str = r#"name the file's encoding, as in `encoding = "windows-1252"`"#;

pub(in crate::formats) const ENCODING_GUESS: &str =
    "this is not UTF-8, so it was read as Windows-1252; `encoding` names another";

/// Where a row may start with text, `#tag,b,1` is a row and `# note` a comment. A spreadsheet's `#REF!` is a row.
pub(super) fn is_comment(record: &Record, starts_with_text: bool, width: usize) -> bool {
    const SPREADSHEET_ERRORS: [&str; 7] = ["#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!"];
    if !record.is_marked || SPREADSHEET_ERRORS.contains(&record.get(0)) {
        return false;
    }
    let is_tag = record.get(0).chars().nth(1).is_some_and(|second| second.is_alphanumeric() || second == '_');
    !(starts_with_text && is_tag && (record.width() == width || record.full_width() == width))
}

fn missing(wanted: &Wanted, position: usize, text: &str) -> Error {
    if text.eq_ignore_ascii_case("nan") && matches!(wanted.role, Role::Value(_)) {
        return nan_error();
    }
    let found = if text.is_empty() { String::new() } else { format!(": it says {text:?}") };
    let what = match wanted.role {
        Role::Key(_) => "key",
        Role::Value(_) => "value",
        Role::Time => "time",
    };
    Error::new(format!("the {what} in column {} is missing{found}", position + 1))
        .hint(r#"`missing = "skip"` leaves such rows out"#)
}
