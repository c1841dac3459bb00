//! SciPy's sparse arrays in `.npz` files, and NumPy's dense ones in `.npy` or `.npz` files. Nothing is unpickled.

mod array;

use super::entries::{Chunk, Entries, about_last_entry};
use super::field::{is_complex, push_index};
use super::format::{About, Format, Loaded, Match, Shape};
use super::input::Input;
use super::source::read_all;
use super::stored::Element;
use super::{Request, Source};
use crate::error::{Error, Result};
use crate::storage::Matrix;
use array::{Array, MAGIC, damaged};
use std::io::Cursor;

const ZIP_MAGIC: &[u8] = b"PK\x03\x04";

pub struct NumPy;

impl Format for NumPy {
    fn about(&self) -> About {
        About { name: "NumPy", extensions: &[], is_text: false, declares_shape: true }
    }

    fn recognise(&self, input: &mut Input) -> Result<Match> {
        // A zip file's first member has its name after a header of 30 bytes.
        let head = input.source().peek(512)?;
        let name_length = head.get(26..28).map_or(0, super::stored::little_endian) as usize;
        let starts_with_an_array = head.get(30..30 + name_length).is_some_and(|name| name.ends_with(b".npy"));
        Ok(Match::by_content(head.starts_with(MAGIC) || (head.starts_with(ZIP_MAGIC) && starts_with_an_array)))
    }

    fn read(&self, input: Input, request: &Request, loaded: &mut Loaded) -> Result<()> {
        let (name, mut file) = File::open(input.into_source())?;
        loaded.add_part(file.matrix(request).map_err(|error| error.in_file(&name))?);
        Ok(())
    }

    fn shape(&self, input: Input) -> Result<Option<Shape>> {
        let (name, mut file) = File::open(input.into_source())?;
        file.shape().map(Some).map_err(|error| error.in_file(&name))
    }
}

enum File {
    Dense(Array),
    Sparse(Zip),
}

struct Zip(zip::ZipArchive<Cursor<Vec<u8>>>);

impl Zip {
    fn has(&self, name: &str) -> bool {
        self.0.index_for_name(&format!("{name}.npy")).is_some()
    }

    fn array(&mut self, name: &str) -> Result<Array> {
        let number = self.0.index_for_name(&format!("{name}.npy"));
        self.numbered(number.ok_or_else(|| damaged(&format!("it has no array `{name}`")))?)
    }

    fn numbered(&mut self, number: usize) -> Result<Array> {
        Array::parse(read_all("an array", self.0.by_index(number).map_err(|error| damaged(&error.to_string()))?)?)
    }
}

/// Takes the row, the column and the position among the stored values of an entry.
type Visit<'a> = &'a mut dyn FnMut(usize, usize, usize) -> Result<()>;

fn shape_of(sides: &[usize]) -> Result<Shape> {
    let side = |side: usize| i64::try_from(side).map_err(|_| damaged("its size does not fit an int"));
    match *sides {
        [rows, cols] => Ok(Shape { rows: side(rows)?, cols: side(cols)? }),
        [length] => Ok(Shape { rows: 1, cols: side(length)? }),
        _ => Err(Error::new(format!("the array has {} dimensions, and not one or two", sides.len()))),
    }
}

impl File {
    /// The file, and what messages call it.
    fn open(source: Source) -> Result<(String, File)> {
        let name = source.name().to_owned();
        let bytes = read_all(&name, source)?;
        let open = || {
            if bytes.starts_with(MAGIC) {
                return Array::parse(bytes).map(File::Dense);
            }
            let mut zip = Zip(zip::ZipArchive::new(Cursor::new(bytes)).map_err(|error| damaged(&error.to_string()))?);
            match zip.0.len() {
                _ if zip.has("format") => Ok(File::Sparse(zip)),
                1 => zip.numbered(0).map(File::Dense),
                count => Err(Error::new(format!("it holds {count} NumPy arrays, and no sparse one of SciPy's"))
                    .hint("write it with `scipy.sparse.save_npz`")),
            }
        };
        let file = open().map_err(|error| error.in_file(&name))?;
        Ok((name, file))
    }

    fn shape(&mut self) -> Result<Shape> {
        match self {
            File::Dense(array) => shape_of(&array.shape),
            File::Sparse(zip) => {
                let sides = zip.array("shape")?;
                let sides = sides.numbers()?;
                shape_of(&(0..sides.len()).map(|side| sides.index(side)).collect::<Result<Vec<_>>>()?)
            }
        }
    }

    fn matrix(&mut self, request: &Request) -> Result<Matrix> {
        let shape = self.shape()?;
        let [rows, cols] = [shape.rows, shape.cols].map(|side| side as usize);
        let zip = match self {
            File::Sparse(zip) => zip,
            File::Dense(array) => {
                let place = |at| if array.is_by_column { (at % rows, at / rows) } else { (at / cols, at % cols) };
                let count = array.numbers()?.len();
                return build(array, shape, Zeros::ArePadding, request, |visit| {
                    (0..count).try_for_each(|at| visit(place(at).0, place(at).1, at))
                });
            }
        };
        let values = zip.array("data")?;
        match zip.array("format")?.text().as_str() {
            "csr" => build(&values, shape, Zeros::AreEntries, request, |visit| compressed(zip, visit)),
            "csc" => build(&values, shape, Zeros::AreEntries, request, |visit| {
                compressed(zip, &mut |col, row, at| visit(row, col, at))
            }),
            "coo" => build(&values, shape, Zeros::AreEntries, request, |visit| coordinates(zip, visit)),
            "bsr" => build(&values, shape, Zeros::ArePadding, request, |visit| blocks(zip, &values, visit)),
            "dia" => {
                build(&values, shape, Zeros::ArePadding, request, |visit| diagonals(zip, &values, [rows, cols], visit))
            }
            other => {
                Err(Error::new(format!("SciPy's sparse format {other:?} cannot be read")).hint("save `A.tocsr()`"))
            }
        }
    }
}

fn compressed(zip: &mut Zip, visit: Visit<'_>) -> Result<()> {
    let [starts, indices] = [zip.array("indptr")?, zip.array("indices")?];
    let [starts, indices] = [starts.numbers()?, indices.numbers()?];
    let mut start = 0;
    for line in 0..starts.len().saturating_sub(1) {
        let end = starts.index(line + 1)?;
        if starts.index(line)? != start || end < start {
            return Err(damaged("its rows are out of order"));
        }
        (start..end).try_for_each(|at| visit(line, indices.index(at)?, at))?;
        start = end;
    }
    Ok(())
}

fn coordinates(zip: &mut Zip, visit: Visit<'_>) -> Result<()> {
    if zip.has("row") {
        let [rows, cols] = [zip.array("row")?, zip.array("col")?];
        let [rows, cols] = [rows.numbers()?, cols.numbers()?];
        return (0..rows.len().max(cols.len())).try_for_each(|at| visit(rows.index(at)?, cols.index(at)?, at));
    }
    let keys = zip.array("coords")?;
    let numbers = keys.numbers()?;
    match keys.shape[..] {
        [1, count] => (0..count).try_for_each(|at| visit(0, numbers.index(at)?, at)),
        [2, count] if !keys.is_by_column => {
            (0..count).try_for_each(|at| visit(numbers.index(at)?, numbers.index(count + at)?, at))
        }
        _ => Err(damaged("its coordinates have the wrong shape")),
    }
}

/// The position of an element of an array, by its index along each side.
fn position_in<const N: usize>(array: &Array, indices: [usize; N]) -> usize {
    let further =
        |position: usize, (index, side): (usize, &usize)| position.saturating_mul(*side).saturating_add(index);
    let sides = indices.into_iter().zip(&array.shape);
    if array.is_by_column { sides.rev().fold(0, further) } else { sides.fold(0, further) }
}

fn blocks(zip: &mut Zip, values: &Array, visit: Visit<'_>) -> Result<()> {
    let [count, height @ (1..), width @ (1..)] = values.shape[..] else {
        return Err(damaged("its blocks have the wrong shape"));
    };
    compressed(zip, &mut |block_row, block_col, block| {
        if block >= count {
            return Err(damaged("it has too few blocks"));
        }
        let [top, left] = [block_row.saturating_mul(height), block_col.saturating_mul(width)];
        let mut places = (0..height).flat_map(|row| (0..width).map(move |col| (row, col)));
        places.try_for_each(|(row, col)| {
            visit(top.saturating_add(row), left.saturating_add(col), position_in(values, [block, row, col]))
        })
    })
}

fn diagonals(zip: &mut Zip, values: &Array, [rows, cols]: [usize; 2], visit: Visit<'_>) -> Result<()> {
    let [_, length] = values.shape[..] else { return Err(damaged("its diagonals have the wrong shape")) };
    let offsets = zip.array("offsets")?;
    let offsets = offsets.numbers()?;
    if offsets.len() != values.shape[0] {
        return Err(damaged("its diagonals have the wrong shape"));
    }
    for diagonal in 0..offsets.len() {
        let offset = i128::from(offsets.int(diagonal)?);
        for col in 0..length.min(cols) {
            if let Some(row) = usize::try_from(col as i128 - offset).ok().filter(|row| *row < rows) {
                visit(row, col, position_in(values, [diagonal, col]))?;
            }
        }
    }
    Ok(())
}

/// What a stored zero means.
#[derive(PartialEq)]
enum Zeros {
    AreEntries,
    /// The form has a place for entries that the array lacks.
    ArePadding,
}

fn build(
    values: &Array,
    shape: Shape,
    zeros: Zeros,
    request: &Request,
    each_entry: impl FnOnce(Visit<'_>) -> Result<()>,
) -> Result<Matrix> {
    let target = &request.target;
    let ty = target.semiring.value;
    let values = values.numbers()?;
    let has_values = request.reads_stored_values(shape)?;
    if has_values && matches!(values.element, Element::Complex32 | Element::Complex64) && !is_complex(ty) {
        return Err(target.cannot_hold_complex());
    }
    let mut entries = Entries::default();
    let mut triples = target.triples();
    each_entry(&mut |row, col, position| {
        let number = values.get(position)?;
        if (zeros == Zeros::ArePadding && number.parts() == (0.0, 0.0))
            || (request.options.skips_missing && number.is_nan())
        {
            return Ok(());
        }
        if row >= shape.rows as usize || col >= shape.cols as usize {
            return Err(damaged("an entry is outside its size"));
        }
        push_index(&mut triples.rows, row as i64)?;
        push_index(&mut triples.cols, target.second_key(shape, row as i64, col as i64))?;
        if has_values {
            number.push(ty, &mut triples.values).map_err(|error| about_last_entry(error, &triples))?;
        }
        entries.push_if_full(&mut triples, target)
    })?;
    entries.push(Chunk::new(triples))?;
    entries.build(target)
}
