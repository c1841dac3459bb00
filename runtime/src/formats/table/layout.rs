//! What is known of a table, and reading a record of it as a row.

use super::{Delimiter, Record, Role, Splitting, Wanted, json, networkx};
use crate::error::{Error, Result};
use crate::formats::field::{means_missing, parse_value};
use crate::formats::number::{Decimal, is_number};
use crate::formats::remarks::{Remark, Remarks};
use crate::formats::text::trim;
use crate::formats::{Cell, Options, csv};
use crate::value::Owned;

/// How the lines of a table are written.
pub(super) enum Syntax {
    Delimited,
    /// As `Delimited`, but only `#` starts a comment, and it always does. `unset` is the text of a missing field.
    Zeek {
        unset: String,
    },
    /// A record has a field for each of these names, as the members of a line's object.
    Json(Vec<String>),
    /// A record has two keys, and then a field for each of these attributes. An edge that lacks one has its default.
    NetworkX(Vec<(String, Option<&'static str>)>),
}

/// All that was given or found out about a table.
pub(super) struct Layout {
    pub syntax: Syntax,
    pub splitting: Splitting,
    pub decimal: Decimal,
    pub wanted: Vec<Wanted>,
    /// Where each wanted column is.
    pub positions: Vec<Option<usize>>,
    /// The most fields that a row may fill.
    pub width: usize,
    pub header: Option<Record>,
    pub options: Options,
    pub encoding_is_certain: bool,
}

impl Layout {
    /// One whose fields are separated by tabs, and whose wanted columns are in these positions.
    pub fn new(syntax: Syntax, wanted: &[Wanted], positions: Vec<Option<usize>>, options: &Options) -> Layout {
        Layout {
            syntax,
            splitting: Splitting { delimiter: Delimiter::TAB, has_quotes: false },
            decimal: if options.decimal == Decimal::Unknown { Decimal::Point } else { options.decimal },
            wanted: wanted.to_vec(),
            width: usize::MAX,
            positions,
            header: None,
            options: options.clone(),
            encoding_is_certain: false,
        }
    }

    /// Whether its fields are found by splitting lines at the delimiter.
    pub fn is_delimited(&self) -> bool {
        matches!(self.syntax, Syntax::Delimited | Syntax::Zeek { .. })
    }

    /// The length of the whole records at the start of `lines`.
    pub fn whole_records(&self, lines: &[u8]) -> usize {
        if self.splitting.has_quotes { self.splitting.delimiter.whole_records(lines) } else { lines.len() }
    }

    /// Reads the record at the start of `bytes`. Returns its length, and whether it is a row with all its fields.
    pub fn read(&self, bytes: &[u8], record: &mut Record) -> Result<(usize, bool)> {
        let (length, is_row) = match &self.syntax {
            Syntax::Delimited | Syntax::Zeek { .. } => self.read_delimited(bytes, record)?,
            Syntax::Json(names) => json::read(bytes, names, record)?,
            Syntax::NetworkX(attributes) => networkx::read(bytes, attributes, record)?,
        };
        if is_row && record.is_legacy && self.encoding_is_certain {
            return Err(Error::new("this line is not valid UTF-8").hint(ENCODING_HINT));
        }
        Ok((length, is_row && self.has_all_fields(record)?))
    }

    fn read_delimited(&self, bytes: &[u8], record: &mut Record) -> Result<(usize, bool)> {
        let length = record.read(bytes, self.splitting)?;
        let delimiter = self.splitting.delimiter;
        let has_comments = !self.options.has_no_comments;
        if let Syntax::Zeek { .. } = self.syntax {
            if bytes.starts_with(b"#") {
                return Ok((length, false));
            }
        } else if delimiter == Delimiter::TAB
            && record.full_width() == 1
            && record.lines == 1
            && !self.starts_with_text()
        {
            // Among lines with tabs, one may have been typed with spaces.
            record.read(&bytes[..length], Splitting { delimiter: Delimiter::Blanks, ..self.splitting })?;
        }
        if has_comments && delimiter == Delimiter::Blanks && !self.wanted.iter().any(|wanted| wanted.role.is_text()) {
            record.drop_comment(1);
        }
        let may_be_comment = has_comments && matches!(self.syntax, Syntax::Delimited);
        if may_be_comment && is_comment(record, delimiter, self.starts_with_text(), self.width) {
            record.remark = self.looks_like_a_row(record).then_some(Remark::CommentLikeRow);
            return Ok((length, false));
        }
        let width = record.width();
        if (width == 0 && !self.is_empty_text(record)) || self.repeats_header(record)? || self.is_footer(record) {
            return Ok((length, false));
        }
        if width > self.width {
            record.remark = Some(self.allow_surplus(width)?);
        } else if record.lines > 1 && (0..width).any(|position| self.holds_rows(record.get(position))) {
            record.remark = Some(Remark::QuotesAroundRows);
        } else if self.is_short(record) {
            record.remark = Some(Remark::FewFields);
        }
        Ok((length, true))
    }

    /// The wanted columns that the table has, each with its number among the wanted and its position.
    fn columns(&self) -> impl Iterator<Item = (usize, Role, usize)> {
        let column = |(number, (wanted, at)): (usize, (&Wanted, &Option<usize>))| Some((number, wanted.role, (*at)?));
        self.wanted.iter().zip(&self.positions).enumerate().filter_map(column)
    }

    /// How many columns there are up to the last that is wanted.
    pub fn columns_read(&self) -> usize {
        self.positions.iter().flatten().max().map_or(0, |last| last + 1)
    }

    /// A delimiter inside the last field that is read would cut that short, unless it is a key that parses.
    fn allow_surplus(&self, width: usize) -> Result<Remark> {
        let has_only_typed_keys = self.columns().all(|(_, role, _)| matches!(role, Role::Key(_)) && !role.is_text());
        let ignores_values = self.wanted.iter().any(|wanted| wanted.choice == crate::formats::Choice::Nothing);
        if self.columns_read() < self.width || (has_only_typed_keys && ignores_values) {
            return Ok(Remark::SurplusFields);
        }
        Err(Error::new(format!("this row has {width} fields, and the table has {}", self.width))
            .hint("put quotes around a field that holds the delimiter; `delimiter` and `skip` change what is read"))
    }

    /// Whether a field has, after a line end, as many delimiters as a row needs before its last field.
    fn holds_rows(&self, field: &str) -> bool {
        let Delimiter::Byte(delimiter) = self.splitting.delimiter else { return false };
        let all = field.bytes().filter(|byte| *byte == delimiter).count();
        let lines = field.lines().count();
        lines > 1 && self.width > 1 && all == (lines - 1).saturating_mul(self.width - 1)
    }

    /// Whether it lacks fields, and would not be refused for that, nor for the types of those that it has.
    fn is_short(&self, record: &Record) -> bool {
        let lacks_a_wanted_field = record.full_width() < self.columns_read();
        let is_all_text = self.columns().all(|(_, role, _)| role.is_text());
        let is_narrower = self.header.as_ref().is_some_and(|header| record.full_width() < header.width());
        if lacks_a_wanted_field { self.options.skips_missing } else { is_narrower && is_all_text }
    }

    /// Whether a comment has a row's fields, some of which are not text and are of their types.
    fn looks_like_a_row(&self, record: &Record) -> bool {
        let mut typed = self.columns().filter(|(_, role, _)| !role.is_text()).peekable();
        self.starts_with_text()
            && record.width() == self.width
            && typed.peek().is_some()
            && typed.all(|(_, role, position)| role.fits(record.get(position)))
    }

    /// Whether it is one of the lines that nfdump or psql prints below a table.
    fn is_footer(&self, record: &Record) -> bool {
        let Some(header) = self.header.as_ref().filter(|header| record.full_width() < header.width()) else {
            return false;
        };
        let first = record.get(0);
        let count = first.strip_prefix('(').and_then(|rest| rest.strip_suffix(" rows)").or(rest.strip_suffix(" row)")));
        let is_of_nfdump = ["ts", "sa", "da"].iter().all(|name| header.iter().any(|own| own == *name));
        let is_summary = matches!(first, "Summary" | "flows" | "No matching flows" | "No matched flows");
        count.is_some_and(is_number) || (is_of_nfdump && (is_summary || record.iter().all(is_number)))
    }

    /// Whether a wanted field of a row is missing.
    fn lacks(&self, record: &Record, role: Role, position: usize) -> bool {
        let text = record.get(position);
        let is_unset = matches!(&self.syntax, Syntax::Zeek { unset } if unset == text);
        if role.is_text() {
            (text.is_empty() && !record.is_quoted(position)) || (is_unset && role.is_optional())
        } else {
            is_unset || means_missing(trim(text))
        }
    }

    /// False if the row is to be left out.
    fn has_all_fields(&self, record: &mut Record) -> Result<bool> {
        for (number, role, position) in self.columns() {
            let text = record.get(position);
            if role.is_text() && !record.is_quoted(position) && text.contains('\0') {
                return Err(Error::new("this line holds a zero byte, so it is not text"));
            }
            let is_missing = !role.is_optional() && self.lacks(record, role, position);
            if is_missing && self.options.skips_missing {
                return Ok(false);
            }
            if self.options.skips_invalid && (is_missing || !role.accepts(self.cell(record, number), self.decimal)) {
                record.remark = Some(Remark::Invalid);
                return Ok(false);
            }
            if is_missing {
                return Err(self.missing(record, role, position));
            }
        }
        Ok(true)
    }

    fn missing(&self, record: &Record, role: Role, position: usize) -> Error {
        let name = self.header.as_ref().map(|header| header.get(position)).filter(|name| !name.is_empty());
        let column = name.map_or_else(|| (position + 1).to_string(), |name| format!("{name:?}"));
        let error = role.missing(&column, record.get(position));
        if self.is_delimited() && position >= record.full_width() && self.header.is_none() {
            // Rows of many lengths suggest another format, of which skipping the short ones would make nonsense.
            return error.hint("this row is shorter than the others; `format` reads files that are not edge lists");
        }
        error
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
        self.columns().find(|(.., position)| *position == 0).is_none_or(|(_, role, _)| role.is_text())
    }

    /// Files joined with `cat` have their header many times. If every column is text, such a line may be a row.
    fn repeats_header(&self, record: &Record) -> Result<bool> {
        let Some(header) = self.header.as_ref().filter(|header| header.width() == record.width()) else {
            return Ok(false);
        };
        if header.iter().eq(record.iter()) {
            return Ok(header.width() > self.columns().count() || self.columns().any(|(_, role, _)| !role.is_text()));
        }
        let has_all = |some: &Record, others: &Record| some.iter().all(|name| others.iter().any(|other| other == name));
        if header.width() > 2 && has_all(record, header) && has_all(header, record) && !self.is_all_text(header) {
            return Err(Error::new("this line names the table's columns again, in another order")
                .hint("give each of the files that were joined here by itself, in a list"));
        }
        Ok(false)
    }

    fn is_all_text(&self, header: &Record) -> bool {
        self.columns().filter(|(_, role, _)| role.is_text()).count() >= header.width()
    }

    /// The field of a wanted column that the table has.
    pub fn text<'a>(&self, record: &'a Record, wanted: usize) -> &'a str {
        let text = self.positions[wanted].map_or("", |position| record.get(position));
        match (self.wanted[wanted].role.is_text(), self.splitting.delimiter) {
            (true, Delimiter::TAB | Delimiter::Blanks) => text,
            (true, _) if self.options.keeps_guards => text,
            (true, _) => csv::without_guard(text),
            (false, _) => trim(text),
        }
    }

    pub fn cell<'a>(&self, record: &'a Record, wanted: usize) -> Cell<'a> {
        let role = self.wanted[wanted].role;
        let position = self.positions[wanted].filter(|at| !(role.is_optional() && self.lacks(record, role, *at)));
        position.map_or(Cell::Absent, |_| Cell::Text(self.text(record, wanted)))
    }

    pub fn value(&self, record: &Record, wanted: usize) -> Result<Option<Owned>> {
        let Role::Value(ty) = self.wanted[wanted].role else { return Ok(None) };
        if self.positions[wanted].is_none() {
            return Ok(None);
        }
        parse_value(ty, self.text(record, wanted), self.decimal).map(Some).map_err(with_hint_for_values)
    }

    /// Notes what there is to say of a record that starts on this line.
    pub fn note_remarks(&self, record: &Record, is_row: bool, line: usize, remarks: &mut Remarks) {
        let is_changed = |wanted: usize| !self.text(record, wanted).is_ascii();
        if is_row && record.is_legacy && (0..self.wanted.len()).any(is_changed) {
            remarks.note(Remark::GuessedEncoding, line);
        }
        record.remark.inspect(|remark| remarks.note(*remark, line));
    }
}

pub fn with_hint_for_values(error: Error) -> Error {
    match error.0.hint {
        Some(_) => error,
        None => error.hint("`value` picks another column or `none`; `skip` and `header` pass over the first lines"),
    }
}

const ENCODING_HINT: &str = r#"name the file's encoding, as in `encoding = "windows-1252"`"#;

/// Where a row may start with text, `#tag,b,1` and `#,b,1` are rows, and `# note` is a comment. A spreadsheet's `#REF!`
/// is a row.
pub(super) fn is_comment(record: &Record, delimiter: Delimiter, starts_with_text: bool, width: usize) -> bool {
    const SPREADSHEET_ERRORS: [&str; 7] = ["#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!"];
    let first = record.get(0);
    if !record.is_marked || SPREADSHEET_ERRORS.contains(&first) {
        return false;
    }
    let is_tag = first.chars().nth(1).is_some_and(|second| second.is_alphanumeric() || second == '_');
    let is_sign = delimiter != Delimiter::Blanks
        && !first.contains(char::is_whitespace)
        && record.iter().skip(1).any(|field| field.contains(char::is_alphanumeric));
    !(starts_with_text && (is_tag || is_sign) && (record.width() == width || record.full_width() == width))
}
