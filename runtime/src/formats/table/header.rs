//! Telling a table's title and header from its rows.

use super::columns::{Chosen, Columns, is_column_name, names, no_such_column, position_of};
use super::detect::Sample;
use super::{Delimiter, Record, Role, Wanted};
use crate::error::Error;
use crate::formats::Choice;
use crate::formats::field::means_missing;
use crate::formats::number::{is_number, quoted};
use crate::formats::text::trim;

/// How a table starts.
pub struct Start {
    /// The first row of the sample that is data.
    pub first_row: usize,
    pub header: Option<Record>,
    /// Where each wanted column is.
    pub positions: Vec<Option<usize>>,
    /// What to warn of, and at which row.
    pub guesses: Vec<(usize, String)>,
}

/// An error, and the row of the sample that it is about.
type Outcome<T> = Result<T, (usize, Error)>;

/// Whether columns are wanted by name, and the record has them all.
pub fn has_names(record: &Record, wanted: &[Wanted]) -> bool {
    names(wanted).next().is_some() && names(wanted).all(|name| position_of(record, name).is_some())
}

/// `has_header` is the script's `header` option.
pub fn find(sample: &Sample, has_header: Option<bool>, wanted: &[Wanted]) -> Outcome<Start> {
    let mut start = match names(wanted).next() {
        _ if sample.rows.is_empty() => Start::new(0, None, (0..wanted.len()).map(Some).collect()),
        Some(name) if has_header == Some(false) => {
            let error = Error::new(format!("with `header = false` no column is named {name:?}"));
            return Err((0, error.hint("give the column's number, from 1")));
        }
        Some(_) => by_names(sample, wanted)?,
        None => Guesser { sample, wanted, positions: choose(sample, 0, None, wanted)?.positions }.guess(has_header)?,
    };
    if let Some(header) = start.header.as_ref().filter(|_| start.first_row > 0) {
        let row = start.first_row - 1;
        let chosen = choose(sample, start.first_row, Some(header), wanted)?;
        if is_default_matrix(wanted)
            && !chosen.is_by_usual_names
            && chosen.positions[0] == Some(0)
            && header.get(0).is_empty()
        {
            let error = Error::new("the first column has no name, so it may be row numbers and not keys");
            let hint = r#"choose the columns, as in `row = 2, col = 3, value = 4`; `format = "dense"` reads a grid"#;
            return Err((row, error.hint(hint)));
        }
        start.positions = chosen.positions;
        start.guesses.extend(chosen.doubts.into_iter().map(|doubt| (row, doubt)));
    } else if has_header.is_none()
        && names(wanted).next().is_none()
        && let Some(positions) = by_usual_names_in_comment(sample, wanted)
        && wanted
            .iter()
            .zip(positions.iter().zip(&start.positions))
            .any(|(wanted, (named, usual))| matches!(wanted.role, Role::Key(_)) && named != usual)
    {
        let guess = "took the comment above for the names of the columns; `row` and `col` choose the keys";
        start.guesses.push((0, guess.into()));
        start.positions = positions;
    }
    Ok(start)
}

/// NumPy writes a header as a comment. Its mark may be a field of its own.
fn by_usual_names_in_comment(sample: &Sample, wanted: &[Wanted]) -> Option<Vec<Option<usize>>> {
    let comment = sample.preamble.last().filter(|_| !sample.rows.is_empty())?;
    let names = Record::of(comment.iter().skip(usize::from(comment.get(0).len() == 1)));
    let may_be_prose = sample.delimiter == Delimiter::Blanks && !names.iter().all(is_column_name);
    let chosen = choose(sample, 0, Some(&names), wanted).ok()?;
    (names.width() == sample.width && chosen.is_by_usual_names && !may_be_prose).then_some(chosen.positions)
}

/// Whether the script chose no column. A vector does not count: its keys may well be row numbers.
pub fn is_default_matrix(wanted: &[Wanted]) -> bool {
    wanted.len() > 2 && wanted.iter().all(|wanted| matches!(wanted.choice, Choice::Default | Choice::Nothing))
}

impl Start {
    fn new(first_row: usize, header: Option<&Record>, positions: Vec<Option<usize>>) -> Start {
        Start { first_row, header: header.cloned(), positions, guesses: Vec::new() }
    }
}

/// Finds the line that has the names that the script asked for.
fn by_names(sample: &Sample, wanted: &[Wanted]) -> Outcome<Start> {
    if let Some(row) = sample.rows.iter().position(|row| has_names(&row.record, wanted)) {
        return Ok(Start::new(row + 1, Some(&sample.rows[row].record), Vec::new()));
    }
    // SNAP and Zeek name the columns in a comment, whose mark may be a field of its own.
    if let Some(comment) = sample.preamble.iter().rfind(|comment| has_names(comment, wanted)) {
        let shift = usize::from(comment.width() > sample.width || comment.get(0).len() == 1);
        let numbered = |wanted: &Wanted| match &wanted.choice {
            Choice::Name(name) => {
                let position = position_of(comment, name).unwrap_or(0).saturating_sub(shift);
                Wanted { choice: Choice::Position(position), ..wanted.clone() }
            }
            _ => wanted.clone(),
        };
        let chosen = choose(sample, 0, None, &wanted.iter().map(numbered).collect::<Vec<_>>())?;
        return Ok(Start::new(0, None, chosen.positions));
    }
    let row = sample.rows.iter().position(|row| row.record.width() >= sample.width).unwrap_or(0);
    Err((row, no_such_column(&sample.rows[row].record, wanted).expect("a row that lacks a name")))
}

/// Where each wanted column is, given the rows from `first_row` on.
fn choose(sample: &Sample, first_row: usize, header: Option<&Record>, wanted: &[Wanted]) -> Outcome<Chosen> {
    let records = sample.rows[first_row..].iter().map(|row| &row.record).chain(header);
    let widest = records.map(Record::full_width).max().unwrap_or(0);
    let columns = Columns { header, margin: sample.margin, width: sample.width, widest };
    let chosen = columns.choose(wanted).map_err(|error| (first_row.saturating_sub(1), error))?;
    if widest == 1 && chosen.positions.iter().flatten().any(|&position| position > 0) {
        let error =
            Error::new(format!("{} is one column, and an entry needs two keys", quoted(sample.rows[0].record.get(0))));
        return Err((
            0,
            error.hint("`delimiter` names what separates the columns; `load_vector` reads a list of keys"),
        ));
    }
    Ok(chosen)
}

/// Finds the header when no column is wanted by name. A wanted column is called typed here if it holds numbers,
/// addresses or times, because a word in such a column cannot be data.
struct Guesser<'a> {
    sample: &'a Sample,
    wanted: &'a [Wanted],
    positions: Vec<Option<usize>>,
}

impl Guesser<'_> {
    fn record(&self, row: usize) -> &Record {
        &self.sample.rows[row].record
    }

    /// The wanted fields of a row.
    fn fields(&self, row: usize) -> impl Iterator<Item = (Role, &str)> {
        let field = move |(wanted, at): (&Wanted, &Option<usize>)| Some((wanted.role, self.record(row).get((*at)?)));
        self.wanted.iter().zip(&self.positions).filter_map(field)
    }

    fn keys(&self, row: usize) -> impl Iterator<Item = &str> {
        self.fields(row).filter(|(role, _)| matches!(role, Role::Key(_) | Role::Field { .. })).map(|(_, text)| text)
    }

    fn has_typed_column(&self) -> bool {
        self.fields(0).any(|(role, _)| !role.is_text())
    }

    fn has_typed_key_or_time(&self) -> bool {
        self.fields(0).any(|(role, _)| !role.is_text() && !matches!(role, Role::Value(_)))
    }

    /// Whether the row is as wide as the table, or lacks only the content of last columns that are not wanted.
    fn is_full(&self, row: usize) -> bool {
        let record = self.record(row);
        let width = self.sample.width;
        let is_padded = self.sample.delimiter != Delimiter::Blanks && record.full_width() >= width;
        record.width() == width
            || (is_padded && record.width() < width && self.fields(row).all(|(_, text)| !text.is_empty()))
    }

    /// Whether the row has only words in its typed columns. A mark for a missing value is not a word.
    fn is_words(&self, row: usize) -> bool {
        let is_data = |role: Role, text: &str| {
            role.fits(trim(text)) || is_number(text) || (self.is_full(row) && !text.is_empty() && means_missing(text))
        };
        !self.fields(row).any(|(role, text)| !role.is_text() && is_data(role, text))
    }

    fn has_column_names(&self, row: usize) -> bool {
        let has_usual_names = || {
            choose(self.sample, row + 1, Some(self.record(row)), self.wanted)
                .is_ok_and(|chosen| chosen.is_by_usual_names)
        };
        (self.is_full(row) || self.record(row).width() > self.sample.width)
            && (self.keys(row).all(is_column_name) || (self.keys(row).count() > 1 && has_usual_names()))
    }

    /// Whether a key of this row is a key of a later one too, which suggests that this row is data.
    fn has_keys_that_recur(&self, row: usize) -> bool {
        let later = || (row + 1..self.sample.rows.len()).flat_map(|later| self.keys(later));
        self.keys(row).any(|key| later().any(|other| other == key))
    }

    /// Whether some column has a word in this row, and numbers in all after it.
    fn tops_numbers(&self, row: usize) -> bool {
        let later = &self.sample.rows[row + 1..];
        let tops = |(at, top): (usize, &str)| {
            !means_missing(top) && !is_number(top) && later.iter().all(|row| is_number(row.record.get(at)))
        };
        !later.is_empty() && self.record(row).iter().enumerate().any(tops)
    }

    fn guess(self, has_header: Option<bool>) -> Outcome<Start> {
        let count = self.sample.rows.len();
        if has_header == Some(false) {
            return Ok(Start::new(0, None, self.positions));
        }
        // A title may hold a date, and so may have a number where a row has one.
        let is_above_rows = |&row: &usize| self.is_words(row) || (!self.is_full(row) && self.lacks_keys(row));
        let rows_above_data = (0..count).take_while(is_above_rows).count();
        let first_full = (0..count).find(|&row| self.is_full(row)).unwrap_or(0);
        // The header is among this many rows. With only text to go by, it is no later than the first full one.
        let searched = if self.has_typed_column() { rows_above_data } else { first_full + 1 };
        let is_heading = |&row: &usize| self.is_words(row) && self.is_full(row);
        let named = (0..searched).find(|&row| self.is_words(row) && self.has_column_names(row));
        let mut guesses = Vec::new();
        let header = match (has_header, named.or((0..searched).find(is_heading))) {
            (Some(true), row) => Some(row.unwrap_or(first_full.min(rows_above_data))),
            (_, Some(row)) => self.judge(row, named.is_some(), &mut guesses).then_some(row),
            // A header need not be a full row: its names may hold the delimiter, or it may leave columns unnamed.
            _ if self.has_typed_key_or_time() && rows_above_data < count => {
                rows_above_data.checked_sub(1).filter(|&last| self.record(last).width() > 1)
            }
            _ => None,
        };
        let titles = header.unwrap_or_else(|| (0..rows_above_data).take_while(|&row| self.lacks_keys(row)).count());
        // If every row looks like a title, they are read as rows, so that the user gets an error about the first.
        let titles = if titles == count { 0 } else { titles };
        if let Some(row) = (0..titles).find(|&row| header.is_none() || !self.lacks_keys(row)) {
            let title = self.record(row).iter().collect::<Vec<_>>().join(" ");
            guesses
                .push((row, format!("took {} for a title; `skip` says how many lines to pass over", quoted(&title))));
        }
        let first_row = header.map_or(titles, |row| row + 1);
        Ok(Start { guesses, ..Start::new(first_row, header.map(|row| self.record(row)), self.positions.clone()) })
    }

    /// Whether a key or the time is not valid, and the row does not start with a number as a faulty row of data would.
    fn lacks_keys(&self, row: usize) -> bool {
        let lacks = |(role, text): (Role, &str)| {
            !(matches!(role, Role::Value(_)) || role.fits(text) || (role.is_optional() && means_missing(text)))
        };
        self.fields(row).any(lacks) && self.keys(row).next().is_none_or(|first| !is_number(first))
    }

    /// Whether a row of words is a header, with a warning if it could as well be a row.
    /// `is_named` says that its keys look like the names of columns.
    fn judge(&self, row: usize, is_named: bool, guesses: &mut Vec<(usize, String)>) -> bool {
        let is_last = row + 1 == self.sample.rows.len();
        let is_header;
        let is_sure;
        if self.has_typed_key_or_time() {
            is_header = true;
            is_sure = is_named || !is_last;
        } else if self.has_typed_column() {
            // The keys are text, so only the value shows that this is not a row, and it may be a faulty number.
            let has_digits = self.fields(row).any(|(role, text)| !role.is_text() && text.contains(char::is_numeric));
            is_header = is_named || (!is_last && !self.has_keys_that_recur(row));
            is_sure = is_named || (is_header && !has_digits);
        } else {
            let is_as_saved = self.record(row).iter().all(|name| ["row", "col", "key", "value"].contains(&name));
            is_header = is_named || (self.tops_numbers(row) && !self.has_keys_that_recur(row));
            is_sure = if is_header { is_as_saved } else { is_last || self.has_keys_that_recur(row) };
        }
        // A row with a word in a typed column gets an error when it is read, so it needs no warning.
        if !is_sure && (is_header || !self.has_typed_column()) {
            let line = quoted(&self.record(row).iter().collect::<Vec<_>>().join(", "));
            let taken = if is_header { "a header" } else { "a row, not a header" };
            guesses.push((row, format!("took {line} for {taken}; `header = true` or `header = false` settles it")));
        }
        is_header
    }
}
