//! The fastest way to read the entries of a text file: a few hundred lines at a time, one column after another.
//!
//! It stops at the first line that has another [shape](super::grid), or a field that is not written in the plainest
//! way. That line is left to the format's own reader.

use super::digits;
use super::grid::Grid;
use super::plain_line::Bounds;
use super::table::{Delimiter, Splitting};
use super::text::trim;
use crate::method::Method;
use crate::simd::Gaps;
use crate::storage::{Key, KeyKind, ShortTexts, Triples};
use crate::value::{Ip, Kind, Type};
use std::ops::{Range, RangeInclusive};

/// Where a file's lines have the parts of an entry.
pub struct EntryColumns<'a> {
    pub splitting: Splitting,
    /// How many fields a line may have. That is enough for the columns below.
    pub widths: RangeInclusive<usize>,
    /// Of the row, unless a line has only one key, and of the column.
    pub keys: [Option<KeyField>; 2],
    pub value: Option<(usize, Type)>,
    /// Whether `.` is the decimal mark.
    pub has_point: bool,
    /// A line that starts with one of these may be a header. None starts as an int does.
    pub names: Vec<&'a str>,
    /// The file's own mark for a missing field.
    pub unset: &'a str,
}

pub struct KeyField {
    pub position: usize,
    pub kind: KeyKind,
    /// `None` if any key of its kind will do.
    pub bounds: Option<Bounds>,
}

/// One thread's means of reading such lines.
pub struct ColumnReader<'a> {
    columns: EntryColumns<'a>,
    grid: Grid,
    /// The bits of the rows, the columns and the values, where those are numbers.
    numbers: [Vec<u64>; 3],
    addresses: [Vec<Ip>; 2],
}

impl<'a> ColumnReader<'a> {
    /// `None` if the values are not numbers or bools.
    pub fn new(columns: EntryColumns<'a>) -> Option<ColumnReader<'a>> {
        let is_plain = |ty: Type| matches!(ty.kind(), Kind::Int | Kind::Float | Kind::F32 | Kind::Bool);
        columns.value.is_none_or(|(_, ty)| is_plain(ty)).then(|| ColumnReader {
            columns,
            grid: Grid::new(),
            numbers: Default::default(),
            addresses: Default::default(),
        })
    }

    /// Appends the entries of the lines at the start of `bytes`, and returns their length and their number. Keys that
    /// are text go to `texts`.
    pub fn read(&mut self, bytes: &[u8], triples: &mut Triples, texts: &mut ShortTexts) -> (usize, usize) {
        let mut length = 0;
        let mut lines = 0;
        loop {
            self.grid.split(&bytes[length..], self.columns.splitting);
            if self.grid.lines() == 0 || !self.columns.widths.contains(&self.grid.width()) {
                return (length, lines);
            }
            self.parse_numbers();
            self.parse_text(&bytes[length..]);
            self.append(triples, texts);
            length += self.grid.length();
            lines += self.grid.lines();
            // An odd line has ended these, and going on from there would split much text for each such line.
            if self.grid.length() < Gaps::MOST_BYTES / 2 {
                return (length, lines);
            }
        }
    }

    /// Finds the ints and the values, and leaves in the grid only the lines that have them all.
    fn parse_numbers(&mut self) {
        for (key, ints) in self.columns.keys.iter().zip(&mut self.numbers) {
            let Some(KeyField { position, kind: KeyKind::Int, bounds }) = *key else { continue };
            read_ints(&self.grid, position, ints);
            self.grid.keep_lines(bounds.map_or(ints.len(), |bounds| count_within(bounds, ints)));
        }
        if let Some((position, ty)) = self.columns.value {
            let values = &mut self.numbers[2];
            match ty.kind() {
                Kind::Int => read_ints(&self.grid, position, values),
                kind => read_reals(&self.grid, position, kind, self.columns.has_point, values),
            }
            self.grid.keep_lines(values.len());
        }
    }

    /// As `parse_numbers`, for the other fields. `bytes` starts with the grid's lines.
    fn parse_text(&mut self, bytes: &[u8]) {
        let EntryColumns { splitting, keys, value, names, unset, .. } = &self.columns;
        let grid = &mut self.grid;
        let is_int = |position| keys.iter().flatten().any(|key| key.kind == KeyKind::Int && key.position == position);
        let is_number = |position| is_int(position) || value.is_some_and(|(own, _)| own == position);
        if is_int(0) && (0..grid.width()).all(is_number) {
            return;
        }
        let Ok(text) = simdutf8::basic::from_utf8(&bytes[..grid.length()]) else { return grid.keep_lines(0) };
        if !is_int(0) {
            grid.keep_lines_while(0, |bytes, span| !matches!(bytes[span.start], b'#' | b'%' | b' ' | b'\t'));
        }
        if !is_int(0) && !names.is_empty() {
            grid.keep_lines_while(0, |bytes, span| {
                bytes[span.start].is_ascii_digit() || !names.contains(&trim(&text[span]))
            });
        }
        // Blanks may come in runs, and may come before a comment.
        for position in (0..grid.width()).filter(|&at| splitting.delimiter == Delimiter::Blanks && !is_number(at)) {
            grid.keep_lines_while(position, |bytes, span| bytes[span.start] > b'%' && is_bare(bytes, span, text));
        }
        for (key, addresses) in keys.iter().zip(&mut self.addresses) {
            match *key {
                Some(KeyField { position, kind: KeyKind::Str, .. }) => {
                    grid.keep_lines_while(position, |bytes, span| is_bare(bytes, span, text));
                    if !unset.is_empty() {
                        grid.keep_lines_while(position, |bytes, span| bytes[span] != *unset.as_bytes());
                    }
                }
                Some(KeyField { position, kind: KeyKind::Ip, .. }) => {
                    addresses.clear();
                    addresses.extend(grid.column(position).map_while(|span| Ip::parse(&text[span])));
                    grid.keep_lines(addresses.len());
                }
                Some(KeyField { kind: KeyKind::Int | KeyKind::Unit, .. }) | None => {}
            }
        }
    }

    fn append(&self, triples: &mut Triples, texts: &mut ShortTexts) {
        let lines = self.grid.lines();
        if lines == 0 {
            return;
        }
        Method::ReadByColumns.note();
        for (side, column) in [&mut triples.rows, &mut triples.cols].into_iter().enumerate() {
            let Some(KeyField { position, kind, .. }) = self.columns.keys[side] else { continue };
            match kind {
                KeyKind::Str => texts.extend(side, self.grid.padded_text(), self.grid.column(position)),
                KeyKind::Ip => self.addresses[side][..lines].iter().for_each(|&address| column.push(Key::Ip(address))),
                KeyKind::Int | KeyKind::Unit => digits::extend_keys(column, &self.numbers[side][..lines]),
            }
        }
        if self.columns.value.is_some() {
            digits::extend_values(&mut triples.values, &self.numbers[2][..lines]);
        }
    }
}

/// Whether the field is there, and needs no trimming or unguarding. `bytes` and `text` both hold it.
#[inline]
fn is_bare(bytes: &[u8], span: Range<usize>, text: &str) -> bool {
    let is_untrimmed = || bytes[span.start] != b'\'' && trim(&text[span.clone()]).len() == span.len();
    !span.is_empty()
        && ((matches!(bytes[span.start], b'('..=b'~') && bytes[span.end - 1].is_ascii_graphic()) || is_untrimmed())
}

/// With no early exit, this is vectorised.
fn any_is_negative(ints: impl Iterator<Item = u64>) -> bool {
    ints.fold(0, |all, int| all | int) >> 63 != 0
}

/// How many of the first ints are within the bounds.
fn count_within(Bounds { least, greatest }: Bounds, ints: &[u64]) -> usize {
    if !any_is_negative(ints.iter().map(|int| int.wrapping_sub(least) | greatest.wrapping_sub(*int))) {
        return ints.len();
    }
    ints.iter().take_while(|int| (least..=greatest).contains(int)).count()
}

/// Sets `ints` to the bits of the ints in a column, up to the first field that is not one.
fn read_ints(grid: &Grid, position: usize, ints: &mut Vec<u64>) {
    grid.read_ints(position, ints);
    if any_is_negative(ints.iter().copied()) {
        let signed =
            |span: Range<usize>| digits::signed(grid.padded_text(), span.start).filter(|(_, end)| *end == span.end);
        change_all(ints, grid.column(position), |int| int, |span| Some(signed(span)?.0));
    }
}

/// As [`read_ints`], for floats or for the bools that they stand for.
fn read_reals(grid: &Grid, position: usize, kind: &Kind, has_point: bool, values: &mut Vec<u64>) {
    fn real<T: digits::Real>(field: &[u8], has_point: bool) -> Option<T> {
        digits::fraction(field, 0, has_point).filter(|(_, end)| *end == field.len()).map(|(real, _)| real)
    }
    let (bytes, spans) = (grid.padded_text(), grid.column(position));
    // Whole numbers are far quicker to read as ints.
    grid.read_ints(position, values);
    let float = |span| real::<f64>(&bytes[span], has_point);
    match kind {
        Kind::F32 => {
            let bits = |real: f32| real.to_bits().into();
            change_all(values, spans, |int| bits(int as i64 as f32), |span| real(&bytes[span], has_point).map(bits));
        }
        Kind::Bool => change_all(values, spans, |int| (int != 0).into(), |span| Some((float(span)? != 0.0).into())),
        _ => change_all(values, spans, |int| (int as i64 as f64).to_bits(), |span| float(span).map(f64::to_bits)),
    }
}

/// Changes each word that [`Grid::read_ints`] gave: by `of_int` if it is an int, and else to what `of_field` reads. It
/// drops those from the first that cannot be read.
#[inline]
fn change_all(
    words: &mut Vec<u64>,
    spans: impl Iterator<Item = Range<usize>>,
    of_int: impl Fn(u64) -> u64,
    of_field: impl Fn(Range<usize>) -> Option<u64>,
) {
    if !any_is_negative(words.iter().copied()) {
        return words.iter_mut().for_each(|word| *word = of_int(*word));
    }
    let change = |(word, span): (&mut u64, Range<usize>)| {
        *word = if *word == Gaps::NOT_DIGITS { of_field(span)? } else { of_int(*word) };
        Some(())
    };
    let changed = words.iter_mut().zip(spans).map_while(change).count();
    words.truncate(changed);
}
