//! Encoding a matrix by rows, or a vector as one column.

use super::header::{Element, GREATEST_SIZE, HEADER_BYTES, Header, LZ4, Sparsity, Stored};
use crate::array::{Key, KeyKind, Keys, Matrix};
use crate::error::{Error, Result};
use crate::io::field::is_complex;
use crate::io::save::{Sink, USE_A_TABLE, declared_shape};
use crate::parallel::map_tasks;
use crate::value::{Column, Kind};

const BLOCK_BYTES: usize = 4 << 20;

fn words(numbers: impl Iterator<Item = usize>) -> Vec<u8> {
    numbers.flat_map(|number| (number as u64).to_le_bytes()).collect()
}

fn key_words(keys: &Keys, ranks: &[u32]) -> Vec<u8> {
    words(ranks.iter().map(|&rank| match keys.key(rank) {
        Key::Int(index) => index as usize,
        key => key.direct().unwrap_or_default() as usize,
    }))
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
    // The library works out where each block starts in just this way.
    let start = |block: usize| match block {
        _ if block == count => bytes.len(),
        _ => (block as f64 * bytes.len() as f64 / count as f64) as usize,
    };
    let blocks = map_tasks(count, || (), |(), block| Ok(lz4_flex::compress(&bytes[start(block)..start(block + 1)])))?;
    Ok((Stored { bytes: bytes.len(), blocks: count, method: LZ4 }, blocks))
}

fn shape(matrix: &Matrix, given: Option<(i64, i64)>) -> Result<(i64, i64)> {
    let (pattern, least) = (matrix.pattern(), declared_shape(matrix, given, 0, "a .grb file")?);
    // Traffic matrices span every address, so that any two can be added.
    let side = |keys: &Keys, least: i64| if keys.kind() == KeyKind::Ip && given.is_none() { 1 << 32 } else { least };
    let shape = match pattern.is_vector() {
        true => (side(pattern.cols(), least.0), 1),
        false => (side(pattern.rows(), least.0), side(pattern.cols(), least.1)),
    };
    if shape.0.max(shape.1) > GREATEST_SIZE {
        return Err(Error::new("a .grb file's keys must be less than 2^60").hint(USE_A_TABLE));
    }
    Ok(shape)
}

pub fn write(matrix: &Matrix, given_shape: Option<(i64, i64)>, sink: Sink<'_>) -> Result<()> {
    let (ty, pattern) = (matrix.semiring().value, matrix.pattern());
    let element = match ty.kind() {
        Kind::Bool => Element::Bool,
        Kind::Int => Element::I64,
        Kind::F32 => Element::F32,
        Kind::Float => Element::F64,
        _ if is_complex(ty) => Element::Complex64,
        _ => return Err(Error::new(format!("a .grb file cannot hold values of type {ty}")).hint(USE_A_TABLE)),
    };
    let (rows, cols) = shape(matrix, given_shape)?;
    let (vector_count, vector_length) =
        if pattern.is_vector() { (1, rows as usize) } else { (rows as usize, cols as usize) };
    crate::memory::claim(matrix.nnz(), 16 + element.size())?;
    // The library never holds a single vector as hypersparse.
    let (sparsity, starts, numbers) = match vector_count {
        0 | 1 => (Sparsity::Sparse, vec![0, matrix.nnz()][..=vector_count].to_vec(), Vec::new()),
        _ => (Sparsity::Hypersparse, pattern.starts().to_vec(), key_words(pattern.rows(), pattern.row_ranks())),
    };
    let uniform = matrix.uniform().filter(|_| !matrix.is_empty());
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

/// A tar file with one member for each part, all of one shape.
pub fn write_archive(parts: &[Matrix], given_shape: Option<(i64, i64)>, sink: Sink<'_>) -> Result<()> {
    let widen = |(rows, cols): (i64, i64), part| shape(part, given_shape).map(|own| (rows.max(own.0), cols.max(own.1)));
    let common = parts.iter().try_fold((0, 0), widen)?;
    let failed = |error: std::io::Error| Error::new(error.to_string());
    let mut archive = tar::Builder::new(Vec::new());
    for (number, part) in parts.iter().enumerate() {
        let (mut header, mut blob) = (tar::Header::new_ustar(), Vec::new());
        write(part, Some(common), &mut |bytes| {
            blob.extend_from_slice(bytes);
            Ok(())
        })?;
        header.set_size(blob.len() as u64);
        header.set_mode(0o644);
        archive.append_data(&mut header, format!("{number}.grb"), &blob[..]).map_err(failed)?;
        sink(&std::mem::take(archive.get_mut()))?;
    }
    sink(&archive.into_inner().map_err(failed)?)
}
