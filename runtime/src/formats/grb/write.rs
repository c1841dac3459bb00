//! Encoding a matrix by rows, or a vector as one column.

use super::header::{GREATEST_SIZE, HEADER_BYTES, Header, LZ4, Sparsity, Stored};
use crate::error::{Error, Result};
use crate::formats::field::is_complex;
use crate::formats::format::Shape;
use crate::formats::output::{SaveOptions, Sink, USE_A_TABLE, declared_shape, index_of};
use crate::formats::stored::Element;
use crate::parallel::map_tasks;
use crate::storage::{Key, KeyKind, Keys, Matrix, Triples};
use crate::value::{Column, Ip, Kind};

/// An array is compressed in blocks of at most this size, so that several threads can pack and unpack it.
const BLOCK_BYTES: usize = 4 << 20;

fn words(numbers: impl Iterator<Item = usize>) -> Vec<u8> {
    numbers.flat_map(|number| (number as u64).to_le_bytes()).collect()
}

fn key_words(keys: &Keys, ranks: &[u32]) -> Vec<u8> {
    words(ranks.iter().map(|&rank| index_of(keys.key(rank)).unwrap_or_default() as usize))
}

fn value_bytes(values: Column<'_>, element: Element) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(values.len() * element.size());
    for value in values.iter() {
        match element {
            Element::Bool => bytes.push(value.bool().into()),
            Element::I64 => bytes.extend(value.int().to_le_bytes()),
            Element::F32 => bytes.extend(value.f32().to_le_bytes()),
            Element::F64 => bytes.extend(value.float().to_le_bytes()),
            _ => bytes.extend(value.fields().flat_map(|part| part.float().to_le_bytes())),
        }
    }
    bytes
}

fn compress(bytes: Vec<u8>) -> Result<(Stored, Vec<Vec<u8>>)> {
    let count = bytes.len().div_ceil(BLOCK_BYTES);
    // The file does not say where each block starts, and SuiteSparse:GraphBLAS works it out in just this way.
    let start = |block: usize| match block {
        _ if block == count => bytes.len(),
        _ => (block as f64 * bytes.len() as f64 / count as f64) as usize,
    };
    let blocks = map_tasks(count, || (), |(), block| Ok(lz4_flex::compress(&bytes[start(block)..start(block + 1)])))?;
    Ok((Stored { bytes: bytes.len(), blocks: count, method: LZ4 }, blocks))
}

/// The matrix as it is to be stored: with the bytes of each IPv4 address reversed, if the script asked for that.
pub fn as_stored(matrix: Matrix, options: SaveOptions) -> Result<Matrix> {
    if !options.swaps_bytes {
        return Ok(matrix);
    }
    let swapped = |key| match key {
        Key::Ip(address) if let Some(number) = address.as_v4() => Key::Ip(Ip::v4(number.swap_bytes())),
        other => other,
    };
    crate::memory::claim(matrix.nnz(), 8 + matrix.semiring().value.size())?;
    let mut triples = Triples::like(&matrix);
    matrix.entries().for_each(|entry| triples.push(swapped(entry.row), swapped(entry.col), entry.value));
    Matrix::build(matrix.semiring(), vec![triples], None)
}

/// The size that the blob declares.
pub fn shape(matrix: &Matrix, given: Option<Shape>) -> Result<Shape> {
    let pattern = matrix.pattern();
    let least = declared_shape(matrix, given, 0, "a .grb file")?;
    let side = |keys: &Keys, least: i64| match keys.kind() {
        // Traffic matrices span every address, so that any two can be added.
        KeyKind::Ip if given.is_none() => 1 << 32,
        KeyKind::Ip | KeyKind::Int | KeyKind::Str | KeyKind::Unit => least,
    };
    let shape = match pattern.is_vector() {
        true => Shape { rows: side(pattern.cols(), least.rows), cols: 1 },
        false => Shape { rows: side(pattern.rows(), least.rows), cols: side(pattern.cols(), least.cols) },
    };
    if shape.rows.max(shape.cols) > GREATEST_SIZE {
        return Err(Error::new("a .grb file's keys must be less than 2^60").hint(USE_A_TABLE));
    }
    Ok(shape)
}

pub fn write(matrix: &Matrix, given_shape: Option<Shape>, sink: Sink<'_>) -> Result<()> {
    let ty = matrix.semiring().value;
    let pattern = matrix.pattern();
    let element = match ty.kind() {
        Kind::Bool => Element::Bool,
        Kind::Int => Element::I64,
        Kind::F32 => Element::F32,
        Kind::Float => Element::F64,
        _ if is_complex(ty) => Element::Complex64,
        _ => return Err(Error::new(format!("a .grb file cannot hold values of type {ty}")).hint(USE_A_TABLE)),
    };
    let Shape { rows, cols } = shape(matrix, given_shape)?;
    let (vector_count, vector_length) =
        if pattern.is_vector() { (1, rows as usize) } else { (rows as usize, cols as usize) };
    crate::memory::claim(matrix.nnz(), 16 + element.size())?;
    // SuiteSparse:GraphBLAS never holds a single vector as hypersparse.
    let (sparsity, starts, numbers) = match vector_count {
        0 | 1 => (Sparsity::Sparse, vec![0, matrix.nnz()][..=vector_count].to_vec(), Vec::new()),
        _ => (Sparsity::Hypersparse, pattern.starts().to_vec(), key_words(pattern.rows(), pattern.row_ranks())),
    };
    let uniform = matrix.uniform().filter(|_| !matrix.is_empty());
    // In the order of `Header::arrays`. Neither form has a bitmap.
    let arrays = [
        compress(words(starts.iter().copied()))?,
        compress(numbers)?,
        compress(Vec::new())?,
        compress(key_words(pattern.cols(), pattern.col_ranks()))?,
        compress(value_bytes(uniform.map_or(matrix.values(), |value| value.repeated(1)), element))?,
    ];
    let blocks = || arrays.iter().flat_map(|(_, blocks)| blocks);
    let header = Header {
        blob_bytes: HEADER_BYTES + blocks().map(|block| 8 + block.len()).sum::<usize>(),
        element,
        index_sizes: [8; 3],
        vector_length,
        vector_count,
        stored_vectors: starts.len() - 1,
        entries: matrix.nnz(),
        sparsity,
        is_uniform: uniform.is_some(),
        is_by_column: pattern.is_vector(),
        arrays: arrays.each_ref().map(|(stored, _)| *stored),
    };
    sink(&header.to_bytes(pattern.row_ranks().len()))?;
    for (_, blocks) in &arrays {
        let ends = blocks.iter().scan(0, |end, block| {
            *end += block.len();
            Some(*end)
        });
        sink(&words(ends))?;
    }
    blocks().try_for_each(|block| sink(block))
}
