//! An array that is being saved, and what the formats' writers share.

use super::format::Shape;
use crate::array::Array;
use crate::context::Context;
use crate::error::{Error, Result};
use crate::parallel::{block, block_count, map_tasks};
use crate::storage::{Entry, Key, Keys, Matrix};

/// The blocks of lines that are held at once, for each thread. More take more memory, and fewer leave threads idle.
const BLOCKS_PER_THREAD: usize = 8;

/// The hint for an array that a format cannot hold.
pub const USE_A_TABLE: &str = "a .tsv or .csv file holds any keys and values";

/// Takes the next bytes of a file.
pub type Sink<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

#[derive(Clone, Copy)]
pub struct SaveOptions {
    /// The size for the file to declare, if the script gave one.
    pub shape: Option<Shape>,
    /// Whether a formula in CSV gets a `'` before it.
    pub guards: bool,
    /// Whether the first octet of an address is stored as its lowest byte.
    pub swaps_bytes: bool,
}

/// What a script asked to save.
pub struct Output<'a> {
    pub array: &'a Array,
    pub options: SaveOptions,
    /// Which of the format's extensions the file has.
    pub extension: &'a str,
    pub context: &'a Context,
}

impl Output<'_> {
    /// The array as one matrix, with any parts added up.
    pub fn matrix(&self) -> Result<&Matrix> {
        self.array.whole(self.context)
    }
}

/// Writes a line for each entry. The lines are made in parallel, a few blocks at a time.
pub fn write_lines(matrix: &Matrix, sink: Sink<'_>, line: impl Fn(&mut Vec<u8>, Entry<'_>) + Sync) -> Result<()> {
    let blocks = block_count(matrix.nnz());
    let at_once = BLOCKS_PER_THREAD * rayon::current_num_threads();
    for first in (0..blocks).step_by(at_once) {
        let format = |(): &mut (), number: usize| {
            let mut out = Vec::new();
            for entry in matrix.entries_in(block(first + number, matrix.nnz())) {
                line(&mut out, entry);
                out.push(b'\n');
            }
            Ok(out)
        };
        map_tasks(at_once.min(blocks - first), || (), format)?.iter().try_for_each(|lines| sink(lines))?;
    }
    Ok(())
}

/// The row or column number that stands for a key, in a format that has no other keys.
#[inline]
pub fn index_of(key: Key<'_>) -> Option<i64> {
    match key {
        Key::Int(index) => Some(index),
        Key::Ip(_) | Key::Str(_) | Key::Unit => key.direct().map(i64::from),
    }
}

/// The size to declare for keys numbered from `first`: the one given, or the least that holds them.
/// A vector is one column. `format` is what errors call the file.
pub fn declared_shape(matrix: &Matrix, given: Option<Shape>, first: i64, format: &str) -> Result<Shape> {
    let pattern = matrix.pattern();
    let needed = |keys: &Keys, ranks: &[u32]| {
        let mut size = 0;
        // Ranks are in the order of their keys, so only the least and the greatest need checking.
        for key in [ranks.iter().min(), ranks.iter().max()].into_iter().flatten().map(|&rank| keys.key(rank)) {
            let last = index_of(key).filter(|&index| index >= first).and_then(|index| (index - first).checked_add(1));
            size = last.ok_or_else(|| {
                Error::new(format!("{format} numbers its keys from {first}, so it cannot hold {:?}", key.to_owned()))
                    .hint(USE_A_TABLE)
            })?;
        }
        Ok(size)
    };
    let cols = needed(pattern.cols(), pattern.col_ranks())?;
    let least = match pattern.is_vector() {
        true => Shape { rows: cols, cols: 1 },
        false => Shape { rows: needed(pattern.rows(), pattern.row_ranks())?, cols },
    };
    let shape = match given {
        None => return Ok(least),
        Some(Shape { rows: 1, cols }) if pattern.is_vector() => Shape { rows: cols, cols: 1 },
        Some(given) => given,
    };
    if shape.rows < least.rows || shape.cols < least.cols || (pattern.is_vector() && shape.cols != 1) {
        return Err(Error::new(format!(
            "the shape {} × {} does not fit the entries, which need {} × {}",
            shape.rows, shape.cols, least.rows, least.cols
        )));
    }
    Ok(shape)
}
