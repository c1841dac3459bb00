//! The 160 bytes that start a serialized matrix. After them come the ends of every array's compressed blocks, and
//! then the blocks. A matrix is held as vectors: its rows, or its columns.

use crate::error::{Error, Result};
use crate::formats::format::Shape;
use crate::formats::stored::{Element, little_endian};

pub const HEADER_BYTES: usize = 160;
/// The most rows or columns that SuiteSparse:GraphBLAS allows.
pub const GREATEST_SIZE: i64 = 1 << 60;
/// Two of the codes for [`Stored::method`].
pub const UNCOMPRESSED: i32 = -1;
pub const LZ4: i32 = 1000;
/// This is 7.4.0. With 64-bit indices and LZ4, every version from 7 on reads what is written.
const WRITTEN_VERSION: i32 = 7_004_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sparsity {
    Hypersparse = 1,
    Sparse = 2,
    Bitmap = 4,
    Full = 8,
}

/// How one array is stored.
#[derive(Clone, Copy, Debug, Default)]
pub struct Stored {
    /// Its size before compression.
    pub bytes: usize,
    pub blocks: usize,
    /// How the blocks are compressed.
    pub method: i32,
}

#[derive(Clone, Debug)]
pub struct Header {
    pub blob_bytes: usize,
    pub element: Element,
    /// The bytes in a vector's start, in a vector's number, and in an entry's index. Each is 8, or from version 10 on
    /// may be 4.
    pub index_sizes: [usize; 3],
    pub vector_length: usize,
    pub vector_count: usize,
    pub stored_vectors: usize,
    /// Version 7.2.0 and earlier leave this 0, so reading uses it only as a check.
    pub entries: usize,
    pub sparsity: Sparsity,
    /// Whether one value stands for all.
    pub is_uniform: bool,
    pub is_by_column: bool,
    /// The vectors' starts, their numbers, the bitmap, the entries' indices, and the values.
    pub arrays: [Stored; 5],
}

pub fn damaged(what: &str) -> Error {
    Error::new(format!("this serialized matrix is damaged: {what}"))
}

impl Header {
    /// Whether these can be the first 16 bytes of a blob: its size, its type and its version.
    pub fn starts(head: &[u8]) -> bool {
        let version = head.get(12..16).map_or(0, little_endian);
        // A blob has no magic number. But its version is from 5 to 99, its size and its type have zeros for their two
        // high bytes, and no type has the code 0.
        (5_000_000..100_000_000).contains(&version) && head[6..8] == [0, 0] && head[10..12] == [0, 0] && head[8] != 0
    }

    pub fn read(blob: &[u8]) -> Result<Header> {
        let field = |at: usize, size: usize| little_endian(&blob[at..at + size]) as usize;
        if blob.len() < HEADER_BYTES || blob.len() < field(0, 8) {
            return Err(damaged("it is cut short"));
        }
        if blob[field(0, 8)..].iter().any(|&byte| byte != 0) {
            return Err(damaged("it is longer than its header says"));
        }
        // The low four bits are the element's code. Bits 12, 8 and 4 each say that one kind of index has 32 bits.
        let encoding = field(8, 4);
        let element = Element::from_code(encoding & 15).filter(|_| encoding & !0x111f == 0);
        let flags = field(116, 4);
        let forms = [Sparsity::Hypersparse, Sparsity::Sparse, Sparsity::Bitmap, Sparsity::Full];
        let sparsity = forms.into_iter().find(|&form| form as usize == flags / 4);
        let Some((element, sparsity)) = element.zip(sparsity) else {
            return Err(damaged("its type or its form is unknown"));
        };
        if field(16, 8).max(field(24, 8)) > GREATEST_SIZE as usize {
            return Err(damaged("its size is more than 2^60"));
        }
        Ok(Header {
            blob_bytes: field(0, 8),
            element,
            index_sizes: [12, 8, 4].map(|bit| 8 >> (encoding >> bit & 1)),
            vector_length: field(16, 8),
            vector_count: field(24, 8),
            stored_vectors: field(32, 8),
            entries: field(48, 8),
            sparsity,
            is_uniform: flags & 2 != 0,
            is_by_column: flags & 1 != 0,
            arrays: std::array::from_fn(|array| Stored {
                bytes: field(64 + 8 * array, 8),
                blocks: field(120 + 8 * array, 4),
                method: field(124 + 8 * array, 4) as i32,
            }),
        })
    }

    /// The header of a matrix with 64-bit indices, `filled_vectors` of whose vectors have entries.
    pub fn to_bytes(&self, filled_vectors: usize) -> Vec<u8> {
        // These tell SuiteSparse:GraphBLAS when it may change the form of the matrix once it has read it.
        const HYPER_SWITCH: f32 = 0.0625;
        const BITMAP_SWITCH: f32 = 0.4;
        const ANY_SPARSITY: i32 = 15;
        let mut bytes = (self.blob_bytes as u64).to_le_bytes().to_vec();
        bytes.extend([self.element as i32, WRITTEN_VERSION].map(i32::to_le_bytes).concat());
        let counts = [self.vector_length, self.vector_count, self.stored_vectors, filled_vectors, self.entries];
        let sizes = counts.into_iter().chain([self.element.size()]).chain(self.arrays.map(|array| array.bytes));
        bytes.extend(sizes.flat_map(|size| (size as u64).to_le_bytes()));
        bytes.extend([HYPER_SWITCH, BITMAP_SWITCH].map(f32::to_le_bytes).concat());
        let flags = 4 * self.sparsity as i32 + 2 * i32::from(self.is_uniform) + i32::from(self.is_by_column);
        let blocks = self.arrays.iter().flat_map(|array| [array.blocks as i32, array.method]);
        bytes.extend([ANY_SPARSITY, flags].into_iter().chain(blocks).flat_map(i32::to_le_bytes));
        bytes
    }

    pub fn shape(&self) -> Shape {
        let length = self.vector_length as i64;
        let count = self.vector_count as i64;
        if self.is_by_column { Shape { rows: length, cols: count } } else { Shape { rows: count, cols: length } }
    }
}
