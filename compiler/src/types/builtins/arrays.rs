//! The intrinsics on arrays: the built-ins that become array steps, which the passes can fuse.

use super::Action::{self, Array};
use super::{Intrinsic, intrinsics};
use crate::types::operation::ArrayOp;
use crate::types::records::RecordStep;
use gbc_runtime::builtins::collections::stored_values;

pub const INTRINSICS: &[Intrinsic] = intrinsics! {
    /// A matrix with these entries, or with the one that `f` gives for each record.
    /// Those with the same keys combine with ⊕.
    matrix: [
        ("[S, R, C = R](entries: list[(R, C, S.Value)]) -> Matrix[S, R, C]", Array(ArrayOp::Build)),
        ("[S, R, C, T: Ordered](records: Stream[T], f: fn(T) -> (R, C, S.Value)) -> Matrix[S, R, C]",
            Action::Records(RecordStep::Matrix)),
    ]
    /// A vector with these entries, or with the one that `f` gives for each record.
    /// Those with the same key combine with ⊕.
    vector: [
        ("[S, K](entries: list[(K, S.Value)]) -> Vector[S, K]", Array(ArrayOp::Build)),
        ("[S, K, T: Ordered](records: Stream[T], f: fn(T) -> (K, S.Value)) -> Vector[S, K]",
            Action::Records(RecordStep::Vector)),
    ]
    /// The semiring's `one` at each entry of an array, or at each key of a range, a list or a set.
    ones: [
        ("[S2: Semiring = S, S, R, C](A: Matrix[S, R, C]) -> Matrix[S2, R, C]", Array(ArrayOp::Ones)),
        ("[S2: Semiring = S, S, K](A: Vector[S, K]) -> Vector[S2, K]", Array(ArrayOp::Ones)),
        ("[S: Semiring](keys: range[int]) -> Vector[S]", Array(ArrayOp::Ones)),
        ("[S: Semiring, K](keys: either[list[K], set[K]]) -> Vector[S, K]", Array(ArrayOp::Ones)),
    ]
    /// `f` of each stored entry: of its value, or of its keys and its value.
    map: [
        ("[S2 = S, S, R, C](A: Matrix[S, R, C], f: fn(S.Value) -> S2.Value) -> Matrix[S2, R, C]", Array(ArrayOp::Map)),
        ("[S2 = S, S, K](A: Vector[S, K], f: fn(S.Value) -> S2.Value) -> Vector[S2, K]", Array(ArrayOp::Map)),
        ("[S2 = S, S, R, C](A: Matrix[S, R, C], f: fn(R, C, S.Value) -> S2.Value) -> Matrix[S2, R, C]",
            Array(ArrayOp::Map)),
        ("[S2 = S, S, K](A: Vector[S, K], f: fn(K, S.Value) -> S2.Value) -> Vector[S2, K]", Array(ArrayOp::Map)),
        ("[U: Ordered, T: Ordered](A: Stream[T], f: fn(T) -> U) -> Stream[U]", Action::Records(RecordStep::Map)),
    ]
    /// The entries, or the events or records of a stream, for which `f` is true.
    select: [
        ("[S, R, C](A: Matrix[S, R, C], f: fn(S.Value) -> bool) -> Matrix[S, R, C]", Array(ArrayOp::Select)),
        ("[S, K](A: Vector[S, K], f: fn(S.Value) -> bool) -> Vector[S, K]", Array(ArrayOp::Select)),
        ("[S, R, C](A: Matrix[S, R, C], f: fn(R, C, S.Value) -> bool) -> Matrix[S, R, C]", Array(ArrayOp::Select)),
        ("[S, K](A: Vector[S, K], f: fn(K, S.Value) -> bool) -> Vector[S, K]", Array(ArrayOp::Select)),
        ("[S, R, C](A: Events[S, R, C], f: fn(S.Value) -> bool) -> Events[S, R, C]", Action::SelectEvents),
        ("[S, R, C](A: Events[S, R, C], f: fn(R, C, S.Value) -> bool) -> Events[S, R, C]", Action::SelectEvents),
        ("[T: Ordered](A: Stream[T], f: fn(T) -> bool) -> Stream[T]", Action::Records(RecordStep::Select)),
    ]
    /// `f` over the union of the entries. A side that has no entry is read as its zero.
    zip: [
        ("[S2 = S, S, T, R, C](A: Matrix[S, R, C], B: Matrix[T, R, C], f: fn(S.Value, T.Value) -> S2.Value) \
            -> Matrix[S2, R, C]", Array(ArrayOp::Zip)),
        ("[S2 = S, S, T, K](A: Vector[S, K], B: Vector[T, K], f: fn(S.Value, T.Value) -> S2.Value) -> Vector[S2, K]",
            Array(ArrayOp::Zip)),
    ]
    /// The entries of `A` where `M` has one.
    within: [
        ("[S, T, R, C](A: Matrix[S, R, C], M: Matrix[T, R, C]) -> Matrix[S, R, C]", Array(ArrayOp::Within)),
        ("[S, T, K](A: Vector[S, K], M: Vector[T, K]) -> Vector[S, K]", Array(ArrayOp::Within)),
    ]
    /// The entries of `A` where `M` has none.
    without: [
        ("[S, T, R, C](A: Matrix[S, R, C], M: Matrix[T, R, C]) -> Matrix[S, R, C]", Array(ArrayOp::Without)),
        ("[S, T, K](A: Vector[S, K], M: Vector[T, K]) -> Vector[S, K]", Array(ArrayOp::Without)),
    ]
    /// The ⊕ of each row.
    row_sums: [("[S, R, C](A: Matrix[S, R, C]) -> Vector[S, R]", Array(ArrayOp::RowSums))]
    /// The ⊕ of each column.
    col_sums: [("[S, R, C](A: Matrix[S, R, C]) -> Vector[S, C]", Array(ArrayOp::ColSums))]
    /// The same array, held in `n` parts. `by` may also be `"rows"` or `"cols"`.
    partition: [
        ("[S, R, C](A: Matrix[S, R, C], n: int, by: str = \"entries\") -> Matrix[S, R, C]", Array(ArrayOp::Partition)),
        ("[S, K](A: Vector[S, K], n: int, by: str = \"entries\") -> Vector[S, K]", Array(ArrayOp::Partition)),
    ]
    /// The stored value, or `default` if there is none.
    get: [
        ("[S, K](v: Vector[S, K], k: K, default: S.Value) -> S.Value", Action::Prelude("_get_of_vector")),
        ("[S, R, C](A: Matrix[S, R, C], u: R, v: C, default: S.Value) -> S.Value", Action::Prelude("_get_of_matrix")),
    ]
    /// The number of stored entries.
    nnz: [
        ("[S, R, C](A: Matrix[S, R, C]) -> int", Array(ArrayOp::Nnz)),
        ("[S, K](A: Vector[S, K]) -> int", Array(ArrayOp::Nnz)),
    ]
    /// The entries, in key order.
    entries: [
        ("[S, R, C](A: Matrix[S, R, C]) -> list[(R, C, S.Value)]", Array(ArrayOp::Entries)),
        ("[S, K](A: Vector[S, K]) -> list[(K, S.Value)]", Array(ArrayOp::Entries)),
    ]
    /// The keys of the entries, in order.
    keys: [("[S, K](v: Vector[S, K]) -> list[K]", Array(ArrayOp::Keys))]
    /// The values of the entries, in key order.
    values: [
        ("[S, R, C](A: Matrix[S, R, C]) -> list[S.Value]", Action::Native(&stored_values::NATIVE)),
        ("[S, K](A: Vector[S, K]) -> list[S.Value]", Action::Native(&stored_values::NATIVE)),
    ]
    /// The `n` greatest entries. Ties are in key order.
    top: [
        ("[S, R, C](A: Matrix[S, R, C], n: int) -> list[(R, C, S.Value)]", Array(ArrayOp::Top)),
        ("[S, K](A: Vector[S, K], n: int) -> list[(K, S.Value)]", Array(ArrayOp::Top)),
    ]
    /// A vector as a diagonal matrix.
    diag: [("[S, K](v: Vector[S, K]) -> Matrix[S, K]", Array(ArrayOp::Diag))]
    /// A matrix's diagonal as a vector.
    diagonal: [("[S, K](A: Matrix[S, K]) -> Vector[S, K]", Array(ArrayOp::Diagonal))]
    /// The Kronecker product, for int keys.
    kron: [("[S: Semiring](A: Matrix[S], B: Matrix[S]) -> Matrix[S]", Array(ArrayOp::Kron))]
    /// A product with ⊕ from the monoid `M`, and with `f` as ⊗. `f` takes two values, or the keys i, k and j that exist
    /// and then the values.
    product: [
        ("[M = S, S, T, I, K, J](A: Matrix[S, I, K], B: Matrix[T, K, J], f: fn(S.Value, T.Value) -> M.Value) \
            -> Matrix[M, I, J]", Array(ArrayOp::ProductWith)),
        ("[M = S, S, T, I, K, J](A: Matrix[S, I, K], B: Matrix[T, K, J], f: fn(I, K, J, S.Value, T.Value) -> M.Value) \
            -> Matrix[M, I, J]", Array(ArrayOp::ProductWith)),
        ("[M = S, S, T, K, J](A: Vector[S, K], B: Matrix[T, K, J], f: fn(S.Value, T.Value) -> M.Value) -> Vector[M, J]",
            Array(ArrayOp::ProductWith)),
        ("[M = S, S, T, K, J](A: Vector[S, K], B: Matrix[T, K, J], f: fn(K, J, S.Value, T.Value) -> M.Value) \
            -> Vector[M, J]", Array(ArrayOp::ProductWith)),
        ("[M = S, S, T, I, K](A: Matrix[S, I, K], B: Vector[T, K], f: fn(S.Value, T.Value) -> M.Value) -> Vector[M, I]",
            Array(ArrayOp::ProductWith)),
        ("[M = S, S, T, I, K](A: Matrix[S, I, K], B: Vector[T, K], f: fn(I, K, S.Value, T.Value) -> M.Value) \
            -> Vector[M, I]", Array(ArrayOp::ProductWith)),
    ]
};
