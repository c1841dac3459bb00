//! Finding a table's delimiter, width and decimal mark from its first lines.

use super::header::{self, Start};
use super::layout::is_comment;
use super::record::starts_with_marker;
use super::{Delimiter, Layout, Record, Role, Splitting, Syntax, Wanted, json, networkx, shape, zeek};
use crate::error::{Error, Result};
use crate::formats::number::{Decimal, is_number};
use crate::formats::text::{Text, line_end};
use crate::formats::{Choice, Options, foreign};
use std::cmp::Reverse;

/// A sample ends after this many lines that are not comments. It is split once for each possible delimiter.
const SAMPLE_LINES: usize = 100;
/// A sample of long lines ends after this many bytes, once it has three lines.
const SAMPLE_BYTES: usize = 1 << 20;
/// How many of a row's fields count towards choosing the delimiter.
const JUDGED_FIELDS: usize = 32;
/// Comments and empty lines have a limit of their own, so that a long preamble leaves room for rows.
const SAMPLE_COMMENTS: usize = 10_000;
/// Of equally good delimiters, the first is taken.
const DELIMITERS: [Delimiter; 6] = [
    Delimiter::TAB,
    Delimiter::Byte(b';'),
    Delimiter::Byte(b','),
    Delimiter::Byte(b'|'),
    Delimiter::Blanks,
    DOUBLE_COLON,
];
/// It is tried only if it splits the lines into three fields or more, since an IPv6 address may hold one.
const DOUBLE_COLON: Delimiter = Delimiter::Several(*b"::\0\0\0\0\0\0");

pub(super) struct Row {
    pub record: Record,
    /// The bytes and lines of the sample before it.
    pub offset: usize,
    pub lines_before: usize,
    pub length: usize,
}

/// The first lines, split at one delimiter.
pub(super) struct Sample {
    pub delimiter: Delimiter,
    pub rows: Vec<Row>,
    /// The comments before the first row.
    pub preamble: Vec<Record>,
    /// The number of columns: see [`usual_width`].
    pub width: usize,
    /// The empty columns on the left: a sheet's table need not start in its first.
    pub margin: usize,
    /// The bytes and the lines that were split.
    pub bytes: usize,
    pub lines: usize,
    /// Whether they are all of the file.
    pub is_whole_file: bool,
}

/// How much sense a delimiter makes of a sample. The fields are compared in order, and greater is better.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Merit {
    /// The regular rows whose keys are valid, times `weight`.
    keyed_rows: usize,
    /// Whether some line has the names of the columns that the script asked for.
    has_names: bool,
    /// The rows that have all the table's columns and at least two, times `weight`.
    regular_rows: usize,
    /// Less for spaces, because names hold those far more often than they hold the other delimiters.
    weight: usize,
    is_tab: bool,
    /// The fields that are numbers.
    numbers: usize,
}

/// Finds the commonest number of fields, and gives the greatest width among the records that have that many.
fn usual_width(records: &[&Record], delimiter: Delimiter) -> usize {
    let length = |record: &Record| if delimiter == Delimiter::Blanks { record.width() } else { record.full_width() };
    let peers = |of: &Record| {
        let wanted = length(of);
        records.iter().filter(move |other| length(other) == wanted)
    };
    let usual = records.iter().max_by_key(|record| peers(record).count());
    usual.and_then(|usual| peers(usual).map(|record| record.width()).max()).unwrap_or(0)
}

/// How many columns on the left are empty in every record that has more than one.
fn left_margin(records: &[&Record], width: usize) -> usize {
    let table: Vec<&Record> = records.iter().copied().filter(|record| record.width() > 1).collect();
    let is_unused = |&at: &usize| table.iter().all(|record| record.get(at).is_empty() && !record.is_quoted(at));
    let margin = (0..width).take_while(is_unused).count();
    // In a row or two, an empty first field is more likely a missing key.
    if table.len() > 2 && width - margin > 1 { margin } else { 0 }
}

impl Sample {
    fn new(bytes: &[u8], delimiter: Delimiter, options: &Options, wanted: &[Wanted]) -> Sample {
        let mut rows = Vec::new();
        let mut offset = 0;
        let mut lines_before = 0;
        let mut record = Record::default();
        let is_all_typed = !wanted.iter().any(|wanted| wanted.role.is_text());
        while offset < bytes.len()
            && let Ok(length) =
                record.read(&bytes[offset..], Splitting { delimiter, has_quotes: !options.has_no_quotes })
        {
            record.is_marked &= !options.has_no_comments;
            if delimiter == Delimiter::Blanks && is_all_typed && !record.is_marked && !options.has_no_comments {
                record.drop_comment(1);
            }
            if record.width() > 0 {
                rows.push(Row { record: record.clone(), offset, lines_before, length });
            }
            offset += length;
            lines_before += record.lines;
        }
        // Lines that may be comments have no say in the width, unless there are no others.
        let has_plain_rows = rows.iter().any(|row| !row.record.is_marked);
        let records = rows.iter().map(|row| &row.record);
        let voters: Vec<&Record> =
            records.filter(|record| !record.is_marked || !has_plain_rows).take(SAMPLE_LINES).collect();
        let width = usual_width(&voters, delimiter);
        let margin = left_margin(&voters, width);
        let starts_with_text =
            wanted.iter().any(|wanted| wanted.role.is_text() && !matches!(wanted.role, Role::Value(_)));
        let is_note = |row: &Row| is_comment(&row.record, delimiter, starts_with_text, width);
        let preamble = rows.iter().take_while(|row| is_note(row)).map(|row| row.record.clone()).collect();
        rows.retain(|row| !is_note(row));
        Sample { delimiter, rows, preamble, width, margin, bytes: offset, lines: lines_before, is_whole_file: false }
    }

    fn merit(&self, wanted: &[Wanted]) -> Merit {
        let records = || self.rows.iter().map(|row| &row.record);
        let is_regular = |record: &&Record| record.full_width() > 1 && record.full_width() >= self.width.max(1);
        let has_key = |record: &Record, default: usize, wanted: &Wanted| {
            let fits = |at: usize| wanted.role.fits(record.get(at)) || (wanted.role.is_text() && record.is_quoted(at));
            match (&wanted.choice, wanted.role) {
                (_, Role::Value(_)) => true,
                (_, Role::Field { ty, .. }) if matches!(ty.kind(), crate::value::Kind::Option(_)) => true,
                (Choice::Position(position), _) => fits(*position),
                (Choice::Default, _) => fits(self.margin + default),
                (Choice::Name(_) | Choice::Nothing, _) => (0..record.width()).any(fits),
            }
        };
        let has_keys = |record: &&Record| wanted.iter().enumerate().all(|(at, wanted)| has_key(record, at, wanted));
        let regular = || records().filter(is_regular);
        let judged_fields = records().flat_map(|record| record.iter().take(JUDGED_FIELDS));
        let weight = if self.delimiter == Delimiter::Blanks { 1 } else { 2 };
        Merit {
            keyed_rows: regular().filter(has_keys).count() * weight,
            has_names: records().chain(self.preamble.last()).any(|record| header::has_names(record, wanted)),
            regular_rows: regular().count() * weight,
            weight,
            is_tab: self.delimiter == Delimiter::TAB,
            numbers: judged_fields.filter(|field| is_number(field)).count(),
        }
    }

    /// Whether more lines are unlikely to change what is found.
    fn is_settled(&self) -> bool {
        let is_full = |row: &Row| row.record.width() == self.width;
        matches!(&self.rows[..], [.., before, last] if self.width > 1 && is_full(before) && is_full(last))
    }
}

/// Looks at the first lines, and splits them at the best delimiter. From a pipe it waits for no more than it needs.
fn sample(text: &mut Text, delimiter: Option<Delimiter>, options: &Options, wanted: &[Wanted]) -> Result<Sample> {
    let best = |bytes: &[u8]| {
        let candidates = delimiter.map_or(DELIMITERS.to_vec(), |given| vec![given]);
        let samples = candidates.into_iter().map(|delimiter| Sample::new(bytes, delimiter, options, wanted));
        let is_credible = |sample: &Sample| {
            let may_be_an_address =
                |row: &Row| row.record.iter().any(|field| field.contains([' ', '\t', ',', ';', '|']));
            let is_plain = sample.width > 2 && !sample.rows.iter().all(may_be_an_address);
            delimiter.is_some() || sample.delimiter != DOUBLE_COLON || is_plain
        };
        samples.filter(is_credible).min_by_key(|sample| Reverse(sample.merit(wanted))).expect("at least one delimiter")
    };
    let mut end = 0;
    let mut lines = 0;
    let mut comments = 0;
    let mut is_whole_file = true;
    while let Some((line, next)) = text.look_at_line(end)? {
        let line = &text.ahead()[line];
        let is_empty = line.iter().all(|byte| b" \t,;".contains(byte));
        if end == 0 && line.is_empty() {
            text.consume(next, 1);
            continue;
        }
        let is_content = !is_empty && !starts_with_marker(line);
        end = next;
        lines += usize::from(is_content);
        comments += usize::from(!is_content);
        let is_enough =
            lines >= SAMPLE_LINES || (comments >= SAMPLE_COMMENTS && lines > 0) || (end > SAMPLE_BYTES && lines > 2);
        if is_enough || (text.is_live && is_content && best(&text.ahead()[..end]).is_settled()) {
            is_whole_file = false;
            break;
        }
        if comments == SAMPLE_COMMENTS {
            if !best(&text.ahead()[..end]).rows.is_empty() {
                is_whole_file = false;
                break;
            }
            // These are all comments, so the sample starts again after them.
            text.consume(std::mem::take(&mut end), std::mem::take(&mut comments));
        }
    }
    Ok(Sample { is_whole_file, ..best(&text.ahead()[..end]) })
}

/// Consumes the `sep=;` line that Excel reads and some programs write for it.
fn declared_delimiter(text: &mut Text) -> Result<Option<Delimiter>> {
    let Some((line, next)) = text.look_at_line(0)? else { return Ok(None) };
    let line = String::from_utf8_lossy(&text.ahead()[line]);
    let delimiter = line.trim_matches('"').strip_prefix("sep=").and_then(Delimiter::parse);
    if delimiter.is_some() {
        text.consume(next, 1);
    }
    Ok(delimiter)
}

/// Works out the layout, and consumes whatever comes before the first row.
pub fn detect(
    mut text: Text,
    options: &Options,
    wanted: &[Wanted],
    warnings: &mut Vec<String>,
) -> Result<(Text, Layout)> {
    if let Some(preface) = zeek::preface(&mut text)? {
        return preface.start(text, options, wanted, warnings);
    }
    let mut layout = None;
    if options.delimiter.is_none() {
        layout = json::layout(&mut text, options, wanted, warnings)?;
    }
    if layout.is_none() && options.delimiter.is_none_or(|delimiter| delimiter == Delimiter::Blanks) {
        layout = networkx::layout(&mut text, options, wanted)?;
    }
    let layout = layout.map_or_else(|| delimited(&mut text, options, wanted, warnings), Ok)?;
    let encoding_is_certain = text.is_certain;
    Ok((text, Layout { encoding_is_certain, ..layout }))
}

fn delimited(text: &mut Text, options: &Options, wanted: &[Wanted], warnings: &mut Vec<String>) -> Result<Layout> {
    if options.delimiter.is_none() && options.format.is_none() {
        foreign::refuse_text(text)?;
    }
    let declared = declared_delimiter(text)?;
    let sample = sample(text, options.delimiter.or(declared), options, wanted)?;
    let first_line = &text.ahead()[..line_end(text.ahead(), 0).0];
    // Only a quoted field may hold a zero byte.
    if first_line.contains(&0) && !text.ahead().contains(&b'"') {
        return Err(Error::new(format!("{} is not text, nor in any format that gbc reads", text.name())));
    }
    let line_of = |row: usize| text.lines_before + 1 + sample.rows.get(row).map_or(0, |row| row.lines_before);
    let may_be_other_format =
        options.format.is_none() && header::is_default_matrix(wanted) && wanted[0].role != Role::Time;
    if may_be_other_format {
        shape::refuse_labelled_grid(&sample).map_err(|error| error.at_line(text.name(), line_of(0)))?;
    }
    let Start { first_row, header, positions, guesses } = header::find(&sample, options.header, wanted)
        .map_err(|(row, error)| error.at_line(text.name(), line_of(row)))?;
    warnings.extend(guesses.iter().map(|(row, guess)| format!("{}:{}: {guess}", text.name(), line_of(*row))));
    if let Some(doubt) = (may_be_other_format && header.is_none()).then(|| shape::doubt(&sample)).flatten() {
        warnings.push(format!("{}: {doubt}", text.name()));
    }

    let rows = || sample.rows[first_row..].iter().map(|row| &row.record);
    let last_wanted = positions.iter().flatten().max().map_or(0, |last| last + 1);
    // With `value = none`, any words may follow the keys of an edge list.
    let ignores_the_rest = sample.delimiter == Delimiter::Blanks && wanted.iter().any(|w| w.choice == Choice::Nothing);
    let has_values = wanted.iter().zip(&positions).all(|(w, at)| at.is_some() || w.choice == Choice::Nothing);
    let width = match (&header, rows().next()) {
        _ if ignores_the_rest => usize::MAX,
        (Some(header), _) if sample.delimiter != Delimiter::Blanks => header.full_width(),
        (None, Some(first)) if has_values && sample.delimiter != Delimiter::Blanks => first.full_width(),
        _ => sample.width,
    };
    let numeric_columns = wanted.iter().zip(&positions).filter(|(wanted, _)| !matches!(wanted.role, Role::Key(_)));
    let fields =
        numeric_columns.filter_map(|(_, position)| *position).flat_map(|at| rows().map(move |row| row.get(at)));
    let shown = fields.map(Decimal::shown_by).find(|&shown| shown != Decimal::Unknown);
    let decimal = if options.decimal == Decimal::Unknown { shown.unwrap_or_default() } else { options.decimal };

    let (bytes, lines) = match sample.rows[..first_row].last() {
        Some(row) => (row.offset + row.length, row.lines_before + row.record.lines),
        None => sample.rows.first().map_or((sample.bytes, sample.lines), |row| (row.offset, row.lines_before)),
    };
    text.consume(bytes, lines);
    Ok(Layout {
        splitting: Splitting { delimiter: sample.delimiter, has_quotes: !options.has_no_quotes },
        decimal,
        width: width.max(last_wanted),
        header,
        ..Layout::new(Syntax::Delimited, wanted, positions, options)
    })
}
