//! What travels between ranks: lists of byte strings, and values and arrays in the archive's encoding.

use crate::array::{KeyKind, Matrix, codec};
use crate::error::{Error, Result};
use crate::semiring::Semiring;
use crate::value::{Owned, Type, Value};
use std::sync::Arc;

pub use codec::is_storable as can_carry;

const KEY_KINDS: [KeyKind; 4] = [KeyKind::Int, KeyKind::Str, KeyKind::Ip, KeyKind::Unit];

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

/// It ends with the kinds of its keys, which a rank that holds no part cannot know.
pub fn encode_matrix(matrix: &Matrix) -> Result<Vec<u8>> {
    require_carriable(matrix.semiring().value)?;
    crate::memory::claim(matrix.nnz(), 8 + matrix.semiring().value.size())?;
    let (mut bytes, pattern) = (codec::encode(matrix), matrix.pattern());
    for keys in [pattern.rows(), pattern.cols()] {
        bytes.extend(KEY_KINDS.iter().position(|kind| *kind == keys.kind()).map(|number| number as u8));
    }
    Ok(bytes)
}

pub fn decode_matrix(bytes: &[u8], semiring: &Arc<Semiring>) -> Result<Matrix> {
    let (body, kinds) = bytes.split_last_chunk::<2>().ok_or_else(malformed)?;
    let [rows, cols] = kinds.map(|number| KEY_KINDS.get(usize::from(number)).copied());
    crate::memory::claim(bytes.len(), 3)?;
    let triples = rows.zip(cols).and_then(|keys| codec::decode(body, keys, semiring.value));
    Matrix::build(semiring, vec![triples.ok_or_else(malformed)?], None)
}
