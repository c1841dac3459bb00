//! Decoding one serialized matrix. Every length and index in it is checked before it is used.

use super::header::{HEADER_BYTES, Header, Sparsity, Stored, UNCOMPRESSED, damaged};
use crate::error::{Error, Result};
use crate::formats::Request;
use crate::formats::entries::{Chunk, Entries, about_last_entry};
use crate::formats::field::{is_complex, push_index};
use crate::formats::source::read_all;
use crate::formats::stored::{Element, Number, little_endian};
use crate::memory::claim;
use crate::parallel::map_tasks;
use crate::storage::{KeyKind, Matrix};
use std::io::Read;

/// The name of a user-defined type comes after the header, in this many bytes.
const TYPE_NAME_BYTES: usize = 128;
/// No LZ4 block unpacks to more than this many times its size.
const LZ4_GREATEST_RATIO: usize = 256;

fn take<'a>(rest: &mut &'a [u8], count: usize) -> Result<&'a [u8]> {
    rest.split_off(..count).ok_or_else(|| damaged("a block lies outside it"))
}

/// The arrays of [`Header::arrays`], uncompressed. One that the matrix's form does not use is empty.
struct Arrays {
    starts: Vec<u8>,
    numbers: Vec<u8>,
    bitmap: Vec<u8>,
    indices: Vec<u8>,
    values: Vec<u8>,
}

fn unpack(blob: &[u8], header: &Header) -> Result<Arrays> {
    let mut rest = &blob[HEADER_BYTES..];
    take(&mut rest, if header.element == Element::UserDefined { TYPE_NAME_BYTES } else { 0 })?;
    let ends = header.arrays.iter().map(|array| take(&mut rest, 8 * array.blocks)).collect::<Result<Vec<_>>>()?;
    let mut arrays: [Vec<u8>; 5] = Default::default();
    for ((array, stored), ends) in arrays.iter_mut().zip(&header.arrays).zip(ends) {
        let mut start = 0;
        let mut next_block = |end: &[u8]| {
            let end = little_endian(end) as usize;
            // An end before its start wraps to a length that `take` refuses.
            let length = end.wrapping_sub(start);
            start = end;
            take(&mut rest, length)
        };
        let blocks = ends.chunks(8).map(&mut next_block).collect::<Result<Vec<_>>>()?;
        let mut pieces = map_tasks(blocks.len(), || (), |(), number| unpack_block(blocks[number], stored))?;
        if stored.blocks > 0 && pieces.iter().map(Vec::len).sum::<usize>() != stored.bytes {
            return Err(damaged("an array is not as long as the header says"));
        }
        claim(if pieces.len() > 1 { stored.bytes } else { 0 }, 1)?;
        *array = if pieces.len() == 1 { pieces.swap_remove(0) } else { pieces.concat() };
    }
    let [starts, numbers, bitmap, indices, values] = arrays;
    Ok(Arrays { starts, numbers, bitmap, indices, values })
}

fn unpack_block(block: &[u8], stored: &Stored) -> Result<Vec<u8>> {
    // The blocks are of equal size, but for rounding.
    let most = (stored.bytes / stored.blocks).saturating_add(2);
    if stored.method == UNCOMPRESSED {
        return Ok(block.to_vec());
    }
    // The code for the default method has meant both LZ4 and ZSTD, so the block's own bytes decide. No LZ4 block can
    // start as a ZSTD frame does.
    if block.starts_with(&zstd::zstd_safe::MAGICNUMBER.to_le_bytes()) {
        let decoder = zstd::Decoder::with_buffer(block).map_err(|error| Error::new(error.to_string()))?;
        return read_all("a ZSTD block", decoder.take(most as u64));
    }
    let room = most.min(block.len() * LZ4_GREATEST_RATIO);
    claim(room, 1)?;
    let mut bytes = vec![0; room];
    let length = lz4_flex::block::decompress_into(block, &mut bytes).map_err(|_| damaged("an LZ4 block is invalid"))?;
    bytes.truncate(length);
    Ok(bytes)
}

/// An array of unsigned numbers.
struct Indices<'a> {
    bytes: &'a [u8],
    /// The bytes in each number.
    size: usize,
}

impl Indices<'_> {
    #[inline]
    fn get(&self, position: usize) -> Result<usize> {
        let bytes = position.checked_mul(self.size).and_then(|at| self.bytes.get(at..)?.get(..self.size));
        bytes.map(|bytes| little_endian(bytes) as usize).ok_or_else(|| damaged("an array is too short"))
    }
}

/// Visits the vector, the index and the position in the values of each entry.
fn each_entry(
    header: &Header,
    arrays: &Arrays,
    mut visit: impl FnMut(usize, usize, usize) -> Result<()>,
) -> Result<()> {
    let &Header { vector_length: length, vector_count, sparsity, index_sizes, .. } = header;
    if let Sparsity::Bitmap | Sparsity::Full = sparsity {
        let places = length.saturating_mul(vector_count);
        let present = Indices { bytes: &arrays.bitmap, size: 1 };
        // A full matrix with one value for all can be a tiny file, and still have more entries than fit in memory.
        claim(if sparsity == Sparsity::Full { places } else { 0 }, 12)?;
        for place in 0..places {
            if sparsity == Sparsity::Full || present.get(place)? != 0 {
                visit(place / length, place % length, place)?;
            }
        }
        return Ok(());
    }
    let [start_size, number_size, index_size] = index_sizes;
    let starts = Indices { bytes: &arrays.starts, size: start_size };
    let numbers = Indices { bytes: &arrays.numbers, size: number_size };
    let indices = Indices { bytes: &arrays.indices, size: index_size };
    // An array that was never filled has no blocks, and stands for zeros.
    let stored_vectors = if arrays.starts.is_empty() && arrays.indices.is_empty() { 0 } else { header.stored_vectors };
    let mut end = 0;
    let mut previous_vector = None;
    for slot in 0..stored_vectors {
        let vector = if sparsity == Sparsity::Hypersparse { numbers.get(slot)? } else { slot };
        let entries = starts.get(slot)?..starts.get(slot + 1)?;
        if entries.start != end || entries.end < end || previous_vector >= Some(vector) || vector >= vector_count {
            return Err(damaged("its rows or columns are out of order, or outside its size"));
        }
        end = entries.end;
        previous_vector = Some(vector);
        for position in entries {
            match indices.get(position)? {
                index if index < length => visit(vector, index, position)?,
                _ => return Err(damaged("an entry is outside its size")),
            }
        }
    }
    if header.entries != 0 && header.entries != end {
        return Err(damaged("it does not hold as many entries as the header says"));
    }
    Ok(())
}

pub fn read(blob: &[u8], request: &Request) -> Result<Matrix> {
    let header = Header::read(blob)?;
    let target = &request.target;
    let element = header.element;
    let shape = header.shape();
    let ty = target.semiring.value;
    let has_values = request.reads_stored_values(shape)?;
    match element {
        Element::UserDefined if has_values => {
            return Err(Error::new("the values have a user-defined type").hint("leave them out with `value = none`"));
        }
        Element::Complex32 | Element::Complex64 if has_values && !is_complex(ty) => {
            return Err(target.cannot_hold_complex());
        }
        _ => {}
    }
    let in_order = |index: i64, kind: KeyKind| match u32::try_from(index) {
        Ok(address) if request.options.swaps_bytes && kind == KeyKind::Ip => address.swap_bytes().into(),
        _ => index,
    };
    let arrays = unpack(blob, &header)?;
    let mut entries = Entries::default();
    let mut triples = target.triples();
    each_entry(&header, &arrays, |vector, index, position| {
        let at = if header.is_uniform { 0 } else { position * element.size() };
        let bytes = || arrays.values.get(at..at + element.size()).ok_or_else(|| damaged("it has too few values"));
        let number = has_values.then(bytes).transpose()?.map(|bytes| Number::read(element, bytes));
        if request.options.skips_missing && number.is_some_and(Number::is_nan) {
            return Ok(());
        }
        let (row, col) =
            if header.is_by_column { (index as i64, vector as i64) } else { (vector as i64, index as i64) };
        push_index(&mut triples.rows, in_order(row, target.rows))?;
        push_index(&mut triples.cols, in_order(target.second_key(shape, row, col), target.cols))?;
        if let Some(number) = number {
            number.push(ty, &mut triples.values).map_err(|error| about_last_entry(error, &triples))?;
        }
        entries.push_if_full(&mut triples, target)
    })?;
    drop(arrays);
    entries.push(Chunk::new(triples))?;
    entries.build(target)
}
