//! The entries of Matrix Market and DIMACS files, whose keys are numbers from 1 within a declared size.

use super::blocks::{self, Format, Step};
use super::digits::PlainLine;
use super::entries::{Chunk, Entries, about_last_entry};
use super::field::{complex, is_complex, means_missing, parse_key, parse_value, push_index, real};
use super::market::{Header, Symmetry};
use super::number::{Decimal, quoted};
use super::table::{Delimiter, Record};
use super::text::{Text, line_end, trim};
use super::{Request, Target};
use crate::array::{Key, KeyKind, Matrix, Triples};
use crate::error::{Error, Result};
use crate::value::{Kind, Owned, Value};

struct Body<'a> {
    header: Header,
    target: &'a Target,
    has_values: bool,
    decimal: Decimal,
    skips_missing: bool,
}

pub fn read(text: Text, header: Header, request: &Request, warnings: &mut Vec<String>) -> Result<Matrix> {
    let (name, target) = (text.name().to_owned(), &request.target);
    let at_header = |error: Error| error.at_line(&name, header.line);
    let has_values = request.reads_stored_values(header.shape).map_err(at_header)? && header.value_width > 0;
    if has_values && header.value_width == 2 && !is_complex(target.semiring.value) {
        return Err(target.cannot_hold_complex().in_file(&name));
    }
    let decimal = request.options.decimal;
    let body = Body { header, target, has_values, decimal, skips_missing: request.options.skips_missing };
    let (entries, found) =
        if header.is_dense { body.read_dense(text)? } else { blocks::read(text, &body, target, warnings)? };
    if found as u128 != header.count {
        let error = Error::new(format!("the file declares {} entries, and holds {found}", header.count));
        return Err(at_header(error.hint("it may have been cut short, or edited without changing this line")));
    }
    let matrix = entries.build(target).map_err(|error| error.in_file(&name))?;
    let is_mirrored = header.symmetry != Symmetry::General && !body.pushes_mirrors();
    if is_mirrored || (request.undirected && header.symmetry == Symmetry::General) {
        matrix.mirrored()
    } else {
        Ok(matrix)
    }
}

impl Body<'_> {
    /// Whether mirrors differ from their entries, or have other types of key.
    fn pushes_mirrors(&self) -> bool {
        let changes_values = match self.header.symmetry {
            Symmetry::General => return false,
            Symmetry::Symmetric => false,
            Symmetry::Skew => self.has_values,
            Symmetry::Hermitian => self.has_values && self.header.value_width == 2,
        };
        changes_values || self.target.rows != self.target.cols
    }

    fn index(&self, word: &str, size: i64, what: &str) -> Result<i64> {
        let Ok(Key::Int(index)) = parse_key(KeyKind::Int, word) else {
            return Err(Error::new(format!("{} is not a {what} number", quoted(word))));
        };
        if !(1..=size).contains(&index) {
            let (rows, cols) = self.header.shape;
            return Err(Error::new(format!("{what} {index} is outside the declared size, {rows} × {cols}"))
                .hint(format!("this file numbers them from 1 to {size}")));
        }
        Ok(index)
    }

    fn push(&self, (row, col): (i64, i64), words: &[&str], triples: &mut Triples) -> Result<()> {
        if self.has_values && self.skips_missing && words.iter().any(|word| means_missing(word)) {
            return Ok(());
        }
        let keys = |row, col, triples: &mut Triples| {
            push_index(&mut triples.rows, row)?;
            push_index(&mut triples.cols, self.target.second_key(self.header.shape, row, col))
        };
        keys(row, col, triples)?;
        let ty = self.target.semiring.value;
        let value = match *words {
            _ if !self.has_values => Ok(None),
            [re, im] => real(re, self.decimal).and_then(|re| Ok(Some(complex(ty, re, real(im, self.decimal)?)))),
            _ => parse_value(ty, words[0], self.decimal).map(Some),
        };
        let value = value.map_err(|error| about_last_entry(error, triples))?;
        value.iter().for_each(|value| triples.values.push(value.view()));
        if row != col && self.pushes_mirrors() {
            keys(col, row, triples)?;
            if let Some(value) = value {
                let mirror = mirror(value.view(), self.header.symmetry).map_err(|e| about_last_entry(e, triples))?;
                triples.values.push(mirror.view());
            }
        }
        Ok(())
    }

    /// Where a value goes depends on all before it, so one thread reads them.
    fn read_dense(&self, mut text: Text) -> Result<(Entries, usize)> {
        let Header { shape: (rows, _), symmetry, value_width, count, .. } = self.header;
        let first_row = |col: i64| match symmetry {
            Symmetry::General => 1,
            Symmetry::Skew => col + 1,
            _ => col,
        };
        let (mut entries, mut found, mut place) = (Entries::default(), 0, (first_row(1), 1));
        let (mut block, mut line_number) = (Vec::new(), text.lines_before);
        while text.next_block(&mut block, <[u8]>::len)? {
            let (mut triples, mut at) = (self.target.triples(), 0);
            while at < block.len() {
                let (end, next) = line_end(&block, at);
                let line = String::from_utf8_lossy(&block[at..end]);
                (at, line_number) = (next, line_number + 1);
                let located = |error: Error| error.at_line(text.name(), line_number);
                for value in words(&line).collect::<Vec<_>>().chunks(value_width) {
                    if value.len() < value_width {
                        return Err(located(Error::new("a complex value needs two numbers")));
                    }
                    found += 1;
                    if found as u128 <= count {
                        let before = triples.values.len();
                        self.push(place, value, &mut triples).map_err(located)?;
                        self.target.check(&triples, before).map_err(located)?;
                        place =
                            if place.0 < rows { (place.0 + 1, place.1) } else { (first_row(place.1 + 1), place.1 + 1) };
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

impl Format for Body<'_> {
    fn plain_line(&self) -> Option<PlainLine> {
        let (Header { shape: (rows, cols), is_vector, value_width, tag, .. }, target) = (self.header, self.target);
        let bounds = |size: i64| (1, size.max(0) as u64);
        let (rows, cols) = match (target.rows, target.cols, is_vector) {
            (KeyKind::Int, KeyKind::Int, false) => (Some(bounds(rows)), bounds(cols)),
            (KeyKind::Unit, KeyKind::Int, true) => (None, bounds(rows)),
            _ => return None,
        };
        let ignored = if self.has_values { 0 } else { value_width };
        let is_complex = self.has_values && value_width == 2;
        (!self.pushes_mirrors() && !is_complex).then_some(PlainLine {
            tag,
            delimiter: Delimiter::Blanks,
            rows,
            cols,
            value: self.has_values.then_some(target.semiring.value),
            has_point: self.decimal != Decimal::Comma,
            ignored: (ignored, ignored),
        })
    }

    fn has_values(&self) -> bool {
        self.has_values
    }

    fn read(&self, bytes: &[u8], _: &mut Record, triples: &mut Triples) -> Result<Step> {
        let Header { shape: (rows, cols), is_vector, value_width, tag, .. } = self.header;
        let (end, next) = line_end(bytes, 0);
        let line = String::from_utf8_lossy(&bytes[..end]);
        let (mut found, mut count) = ([""; 6], 0);
        for (place, word) in found.iter_mut().zip(words(&line)) {
            (*place, count) = (word, count + 1);
        }
        let step = |is_entry| Ok(Step { bytes: next, lines: 1, is_entry, guessed_encoding: false });
        let numbers = match (tag, &found[..count]) {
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
        self.push((row, col), &numbers[key_count..], triples)?;
        step(true)
    }
}
