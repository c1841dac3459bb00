//! One array in NumPy's `.npy` form: a header that is a Python dictionary, and then its numbers.

use crate::error::{Error, Result};
use crate::formats::stored::{Element, Number, little_endian};

pub const MAGIC: &[u8] = b"\x93NUMPY";

pub fn damaged(how: &str) -> Error {
    Error::new(format!("this NumPy file is damaged: {how}"))
}

pub struct Array {
    /// NumPy's code for its type, such as `<f8`.
    code: String,
    pub shape: Vec<usize>,
    /// Whether its first index changes fastest.
    pub is_by_column: bool,
    bytes: Vec<u8>,
    start: usize,
}

/// The numbers of an array, in the order in which they are stored.
pub struct Numbers<'a> {
    pub element: Element,
    is_big_endian: bool,
    bytes: &'a [u8],
}

impl Array {
    pub fn parse(bytes: Vec<u8>) -> Result<Array> {
        let parse = || {
            let length_bytes = if *bytes.strip_prefix(MAGIC)?.first()? == 1 { 2 } else { 4 };
            let header_start = MAGIC.len() + 2 + length_bytes;
            let start = header_start + little_endian(bytes.get(MAGIC.len() + 2..header_start)?) as usize;
            let header = String::from_utf8_lossy(bytes.get(header_start..start)?).replace(' ', "");
            let after = |name: &str| Some(header.split_once(&format!("'{name}':"))?.1);
            let sides = after("shape")?.strip_prefix('(')?.split_once(')')?.0.split_terminator(',');
            // Python 2 wrote an `L` after a long.
            let shape = sides.map(|side| side.trim_end_matches('L').parse().ok()).collect::<Option<_>>()?;
            let code = after("descr")?.split(',').next()?.trim_matches('\'').to_owned();
            Some((code, shape, after("fortran_order")?.starts_with("True"), start))
        };
        let (code, shape, is_by_column, start) = parse().ok_or_else(|| damaged("an array has no valid header"))?;
        Ok(Array { code, shape, is_by_column, bytes, start })
    }

    /// The ASCII letters of an array that is one string.
    pub fn text(&self) -> String {
        self.bytes[self.start..].iter().filter(|byte| **byte != 0).take(16).map(|byte| char::from(*byte)).collect()
    }

    pub fn numbers(&self) -> Result<Numbers<'_>> {
        use Element::*;
        let codes = ["b1", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8", "c8", "c16"];
        let elements = [Bool, I8, U8, I16, U16, I32, U32, I64, U64, F32, F64, Complex32, Complex64];
        let Some(known) = codes.iter().position(|code| self.code.get(1..) == Some(code)) else {
            return Err(Error::new(format!("an array has NumPy's type {:?}, which cannot be read", self.code))
                .hint("save it with a plain type, as `astype(float)` gives"));
        };
        let element = elements[known];
        let length = self.shape.iter().try_fold(element.size(), |length, side| length.checked_mul(*side));
        let bytes = length.and_then(|length| self.bytes[self.start..].get(..length));
        let bytes = bytes.ok_or_else(|| damaged("an array is shorter than its header says"))?;
        Ok(Numbers { element, is_big_endian: self.code.starts_with('>'), bytes })
    }
}

impl Numbers<'_> {
    pub fn len(&self) -> usize {
        self.bytes.len() / self.element.size()
    }

    #[inline]
    pub fn get(&self, position: usize) -> Result<Number> {
        let size = self.element.size();
        let bytes = position.checked_mul(size).and_then(|start| self.bytes.get(start..)?.get(..size));
        let bytes = bytes.ok_or_else(|| damaged("an array is too short"))?;
        if !self.is_big_endian {
            return Ok(Number::read(self.element, bytes));
        }
        let parts = if matches!(self.element, Element::Complex32 | Element::Complex64) { 2 } else { 1 };
        let swapped: Vec<u8> = bytes.chunks(size / parts).flat_map(|part| part.iter().rev()).copied().collect();
        Ok(Number::read(self.element, &swapped))
    }

    #[inline]
    pub fn int(&self, position: usize) -> Result<i64> {
        match self.get(position)? {
            Number::Whole(whole) if let Ok(int) = whole.try_into() => Ok(int),
            _ => Err(damaged("an index is not an int")),
        }
    }

    #[inline]
    pub fn index(&self, position: usize) -> Result<usize> {
        self.int(position)?.try_into().map_err(|_| damaged("an index is negative"))
    }
}
