//! What travels between ranks: lists of byte strings, and values and arrays in the archive's encoding.

use crate::error::{Error, Result};
use crate::semiring::Semiring;
use crate::storage::{KeyKind, Matrix, codec};
use crate::value::{Owned, Type, Value};
use std::sync::Arc;

pub use codec::is_storable as can_carry;

/// Defines both directions from one list, so that a kind that is left out fails to compile.
macro_rules! number_key_kinds {
    ($($kind:ident = $number:literal),*) => {
        fn number_of(kind: KeyKind) -> u8 {
            match kind {
                $(KeyKind::$kind => $number,)*
            }
        }

        fn kind_with(number: u8) -> Option<KeyKind> {
            match number {
                $($number => Some(KeyKind::$kind),)*
                _ => None,
            }
        }
    };
}

// These numbers are in the messages, so they must not change.
number_key_kinds!(Int = 0, Str = 1, Ip = 2, Unit = 3);

pub fn malformed() -> Error {
    Error::new("a message from another rank is malformed").hint("give every rank the same gbc and the same script")
}

fn require_carriable(ty: Type) -> Result<()> {
    can_carry(ty).then_some(()).ok_or_else(|| {
        Error::new(format!("values of type {ty} cannot travel between ranks"))
            .note("any value can that holds no array, stream or function")
            .hint("`--no-fuse` keeps every array whole on every rank")
    })
}

/// Appends an item to a message, after its length.
pub fn push(message: &mut Vec<u8>, item: &[u8]) {
    codec::write_count(item.len() as u64, message);
    message.extend_from_slice(item);
}

pub fn join(items: &[impl AsRef<[u8]>]) -> Vec<u8> {
    let mut message = Vec::new();
    items.iter().for_each(|item| push(&mut message, item.as_ref()));
    message
}

pub fn items(mut message: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || codec::take_counted(&mut message))
}

pub fn encode_value(value: Value<'_>) -> Result<Vec<u8>> {
    require_carriable(value.ty())?;
    let mut bytes = Vec::new();
    codec::write_value(value, &mut bytes);
    Ok(bytes)
}

pub fn decode_value(bytes: &[u8], ty: Type) -> Result<Owned> {
    codec::decode_value(bytes, ty).ok_or_else(malformed)
}

/// The bytes end with the kinds of the row and column keys, which a rank that holds no part cannot know.
pub fn encode_matrix(matrix: &Matrix) -> Result<Vec<u8>> {
    require_carriable(matrix.semiring().value)?;
    crate::memory::claim(matrix.nnz(), 8 + matrix.semiring().value.size())?;
    let mut bytes = codec::encode(matrix);
    let pattern = matrix.pattern();
    bytes.extend([pattern.rows().kind(), pattern.cols().kind()].map(number_of));
    Ok(bytes)
}

pub fn decode_matrix(bytes: &[u8], semiring: &Arc<Semiring>) -> Result<Matrix> {
    let (body, kinds) = bytes.split_last_chunk::<2>().ok_or_else(malformed)?;
    let [rows, cols] = kinds.map(kind_with);
    // A guess at the memory that each byte takes once it is decoded.
    crate::memory::claim(bytes.len(), 3)?;
    let triples = rows.zip(cols).and_then(|(rows, cols)| codec::decode(body, rows, cols, semiring.value));
    Matrix::build(semiring, vec![triples.ok_or_else(malformed)?], None)
}
