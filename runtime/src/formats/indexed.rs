//! The entries of Matrix Market and DIMACS files, whose keys are numbers from 1 within a declared size.

use super::blocks::{self, RecordReader, Step};
use super::columnwise::{EntryColumns, KeyField};
use super::entries::{Chunk, Entries, about_last_entry};
use super::field::{complex, is_complex, means_missing, parse_key, parse_value, push_index, real};
use super::format::{Loaded, Shape};
use super::number::{Decimal, quoted};
use super::plain_line::{Bounds, PlainLine};
use super::table::{Delimiter, Record, Splitting};
use super::text::{Text, line_end, trim};
use super::{Request, Target};
use crate::error::{Error, Result};
use crate::storage::{Key, KeyKind, Triples};
use crate::value::{Kind, Owned, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Symmetry {
    General,
    Symmetric,
    Skew,
    Hermitian,
}

/// What the first lines of a file say of the rest.
#[derive(Clone, Copy, Debug)]
pub struct Header {
    pub shape: Shape,
    /// How many entries follow.
    pub count: u128,
    /// Whether the lines have values only, column by column.
    pub is_dense: bool,
    /// Whether the lines have one index.
    pub is_vector: bool,
    /// The numbers in a value: 0 for a pattern, 2 for a complex one.
    pub value_width: usize,
    pub symmetry: Symmetry,
    /// The letter that starts each entry of a DIMACS file.
    pub tag: Option<u8>,
    /// The line that has the size.
    pub line: usize,
}

/// Reads the lines after the header.
struct Body<'a> {
    header: Header,
    target: &'a Target,
    has_values: bool,
    decimal: Decimal,
    skips_missing: bool,
}

/// Reads the rest of a file whose header has been consumed.
pub fn read(text: Text, header: Header, request: &Request, loaded: &mut Loaded) -> Result<()> {
    let name = text.name().to_owned();
    let target = &request.target;
    let at_header = |error: Error| error.at_line(&name, header.line);
    let has_values = request.reads_stored_values(header.shape).map_err(at_header)? && header.value_width > 0;
    if has_values && header.value_width == 2 && !is_complex(target.semiring.value) {
        return Err(target.cannot_hold_complex().in_file(&name));
    }
    let decimal = request.options.decimal;
    let body = Body { header, target, has_values, decimal, skips_missing: request.options.skips_missing };
    let (entries, found) =
        if header.is_dense { body.read_dense(text)? } else { blocks::read(text, &body, target, &mut loaded.warnings)? };
    if found as u128 != header.count {
        let error = Error::new(format!("the file declares {} entries, and holds {found}", header.count));
        return Err(at_header(error.hint("it may have been cut short, or edited without changing this line")));
    }
    let matrix = entries.build(target).map_err(|error| error.in_file(&name))?;
    loaded.has_mirrors = header.symmetry != Symmetry::General;
    loaded.add_part(if loaded.has_mirrors && !body.pushes_mirrors() { matrix.mirrored()? } else { matrix });
    Ok(())
}

impl Body<'_> {
    /// Whether each entry's mirror is added as it is read. The finished matrix is mirrored instead, unless a mirror has
    /// another value than its entry, or the two keys have different types.
    fn pushes_mirrors(&self) -> bool {
        let changes_values = match self.header.symmetry {
            Symmetry::General => return false,
            Symmetry::Symmetric => false,
            Symmetry::Skew => self.has_values,
            Symmetry::Hermitian => self.has_values && self.header.value_width == 2,
        };
        changes_values || self.target.rows != self.target.cols
    }

    /// Reads a row or column number, which must be from 1 to `size`.
    fn index(&self, word: &str, size: i64, what: &str) -> Result<i64> {
        let Ok(Key::Int(index)) = parse_key(KeyKind::Int, word) else {
            return Err(Error::new(format!("{} is not a {what} number", quoted(word))));
        };
        if !(1..=size).contains(&index) {
            let Shape { rows, cols } = self.header.shape;
            return Err(Error::new(format!("{what} {index} is outside the declared size, {rows} × {cols}"))
                .hint(format!("this file numbers them from 1 to {size}")));
        }
        Ok(index)
    }

    /// Appends the entry whose value is written as `words`, and perhaps its mirror.
    fn push(&self, row: i64, col: i64, words: &[&str], triples: &mut Triples) -> Result<()> {
        if self.has_values && self.skips_missing && words.iter().any(|word| means_missing(word)) {
            return Ok(());
        }
        let push_keys = |row, col, triples: &mut Triples| {
            push_index(&mut triples.rows, row)?;
            push_index(&mut triples.cols, self.target.second_key(self.header.shape, row, col))
        };
        push_keys(row, col, triples)?;
        let ty = self.target.semiring.value;
        let value = match *words {
            _ if !self.has_values => Ok(None),
            [re, im] => real(re, self.decimal).and_then(|re| Ok(Some(complex(ty, re, real(im, self.decimal)?)))),
            _ => parse_value(ty, words[0], self.decimal).map(Some),
        };
        let value = value.map_err(|error| about_last_entry(error, triples))?;
        value.iter().for_each(|value| triples.values.push(value.view()));
        if row != col && self.pushes_mirrors() {
            push_keys(col, row, triples)?;
            if let Some(value) = value {
                let mirror = mirror(value.view(), self.header.symmetry).map_err(|e| about_last_entry(e, triples))?;
                triples.values.push(mirror.view());
            }
        }
        Ok(())
    }

    /// Reads a Matrix Market array, and counts its values. A value's place depends on how many came before it, so one
    /// thread reads them all.
    fn read_dense(&self, mut text: Text) -> Result<(Entries, usize)> {
        let Header { shape: Shape { rows, .. }, symmetry, value_width, count, .. } = self.header;
        let first_row = |col: i64| match symmetry {
            Symmetry::General => 1,
            Symmetry::Skew => col + 1,
            Symmetry::Symmetric | Symmetry::Hermitian => col,
        };
        let mut entries = Entries::default();
        let mut found = 0;
        let mut row = first_row(1);
        let mut col = 1;
        let mut block = Vec::new();
        let mut line_number = text.lines_before;
        while text.next_block(&mut block, <[u8]>::len)? {
            let mut triples = self.target.triples();
            let mut at = 0;
            while at < block.len() {
                let (end, next) = line_end(&block, at);
                let line = String::from_utf8_lossy(&block[at..end]);
                at = next;
                line_number += 1;
                let located = |error: Error| error.at_line(text.name(), line_number);
                for value in words(&line).collect::<Vec<_>>().chunks(value_width) {
                    if value.len() < value_width {
                        return Err(located(Error::new("a complex value needs two numbers")));
                    }
                    found += 1;
                    if found as u128 <= count {
                        let before = triples.values.len();
                        self.push(row, col, value, &mut triples).map_err(located)?;
                        self.target.check(&triples, before).map_err(located)?;
                        if row < rows {
                            row += 1;
                        } else {
                            col += 1;
                            row = first_row(col);
                        }
                    }
                }
            }
            entries.push(Chunk::new(triples))?;
        }
        Ok((entries, found))
    }
}

/// The words of a line, up to any comment.
fn words(line: &str) -> impl Iterator<Item = &str> {
    trim(line).split_whitespace().take_while(|word| !word.starts_with(['%', '#']))
}

/// The value across the diagonal. Subtracting from 0.0, unlike negating, never gives -0.0.
fn mirror(value: Value<'_>, symmetry: Symmetry) -> Result<Owned> {
    let ty = value.ty();
    Ok(match (symmetry, ty.kind()) {
        (Symmetry::Skew, Kind::Int) => value.int().checked_neg().ok_or_else(Error::overflow)?.into(),
        (Symmetry::Skew, Kind::Float) => (0.0 - value.float()).into(),
        (Symmetry::Skew, Kind::F32) => (0.0 - value.f32()).into(),
        (Symmetry::Skew | Symmetry::Hermitian, _) if is_complex(ty) => {
            let re = value.field(0).float();
            complex(ty, if symmetry == Symmetry::Skew { 0.0 - re } else { re }, 0.0 - value.field(1).float())
        }
        (Symmetry::Skew, kind) if *kind != Kind::Bool => {
            return Err(Error::new(format!("a skew-symmetric matrix negates its values, and a {ty} has no negative")));
        }
        _ => value.to_owned(),
    })
}

impl RecordReader for Body<'_> {
    fn entry_columns(&self) -> Option<EntryColumns<'_>> {
        let line = self.plain_line().filter(|line| line.tag.is_none())?;
        let key_count = 1 + usize::from(line.rows.is_some());
        let key = |position, bounds| KeyField { position, kind: KeyKind::Int, bounds: Some(bounds) };
        let width = key_count + self.header.value_width;
        Some(EntryColumns {
            splitting: Splitting { delimiter: Delimiter::Blanks, has_quotes: false },
            widths: width..=width,
            keys: [line.rows.map(|rows| key(0, rows)), Some(key(key_count - 1, line.cols))],
            value: line.value.map(|ty| (key_count, ty)),
            has_point: line.has_point,
            names: Vec::new(),
            unset: "",
        })
    }

    fn plain_line(&self) -> Option<PlainLine> {
        let Header { shape, is_vector, value_width, tag, .. } = self.header;
        let bounds = |size: i64| Bounds { least: 1, greatest: size.max(0) as u64 };
        let (rows, cols) = match self.target.rows {
            KeyKind::Int if !is_vector => (Some(bounds(shape.rows)), bounds(shape.cols)),
            KeyKind::Unit if is_vector => (None, bounds(shape.rows)),
            KeyKind::Int | KeyKind::Unit | KeyKind::Str | KeyKind::Ip => return None,
        };
        let ignored = if self.has_values { 0 } else { value_width };
        let is_complex = self.has_values && value_width == 2;
        let is_plain = self.target.cols == KeyKind::Int && !self.pushes_mirrors() && !is_complex;
        is_plain.then_some(PlainLine {
            tag,
            delimiter: Delimiter::Blanks,
            rows,
            cols,
            value: self.has_values.then_some(self.target.semiring.value),
            has_point: self.decimal != Decimal::Comma,
            least_ignored: ignored,
            most_ignored: ignored,
        })
    }

    fn has_values(&self) -> bool {
        self.has_values
    }

    fn declared_entries(&self) -> usize {
        self.header.count.try_into().unwrap_or(usize::MAX)
    }

    fn read(&self, bytes: &[u8], _: &mut Record, triples: &mut Triples) -> Result<Step> {
        let Header { shape: Shape { rows, cols }, is_vector, value_width, tag, .. } = self.header;
        let (end, next) = line_end(bytes, 0);
        let line = String::from_utf8_lossy(&bytes[..end]);
        // An entry has at most a tag, two keys and two numbers, so a sixth word shows that the line is too long.
        let mut found = [""; 6];
        let mut count = 0;
        for (place, word) in found.iter_mut().zip(words(&line)) {
            *place = word;
            count += 1;
        }
        let step = |is_entry| Ok(Step { bytes: next, lines: 1, is_entry, remarks: Default::default() });
        let numbers = match (tag, &found[..count]) {
            // DIMACS has `c` lines for comments, and `n` lines that describe a vertex.
            (_, []) | (Some(_), ["c" | "n", ..]) => return step(false),
            (Some(tag), [first, rest @ ..]) => {
                if first.as_bytes() == [tag] {
                    rest
                } else {
                    &[]
                }
            }
            (None, all) => all,
        };
        let key_count = if is_vector { 1 } else { 2 };
        if numbers.len() != key_count + value_width {
            let tag = tag.map(|tag| format!("{} ", char::from(tag))).unwrap_or_default();
            let keys = if is_vector { "index" } else { "row column" };
            let value = ["", " value", " real imaginary"][value_width];
            return Err(Error::new(format!("expected `{tag}{keys}{value}`, and found {}", quoted(trim(&line)))));
        }
        let row = self.index(numbers[0], rows, "row")?;
        let col = if is_vector { 1 } else { self.index(numbers[1], cols, "column")? };
        self.push(row, col, &numbers[key_count..], triples)?;
        step(true)
    }
}
