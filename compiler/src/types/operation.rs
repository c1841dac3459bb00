//! The built-in operations of the typed tree, with their operands.

use super::tree::Expr;
use super::ty::Ty;
use gbc_runtime::arithmetic::Extended;
use gbc_runtime::kernels::{Finish, TransformKind};
use gbc_runtime::steps::{Masking, ProductStep, Selection, Step, TailStep};

/// A pure operation on values other than arrays. `N` is `int`, `float`, `f32` or a `Number` parameter, `F` is
/// `float` or `f32`, and `T` is any type that holds no array, function or stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Prim {
    /// `N -> N`
    Neg,
    Abs,
    /// `(N, N) -> N`
    Add,
    Sub,
    Mul,
    FloorDiv,
    Rem,
    /// `(N, N) -> N`; a negative power of an int is an error.
    Pow,
    /// `(F, F) -> F`. Ints are converted first.
    Div,
    /// `F -> F`
    Sqrt,
    Exp,
    Log,
    Log2,
    Log10,
    Sin,
    Cos,
    Tan,
    Tanh,
    Floor,
    Ceil,
    /// Halves go away from zero.
    Round,
    /// `(int, int) -> int`; never negative.
    Gcd,
    BitAnd,
    BitOr,
    BitXor,
    /// `(int, int) -> int`, by 0 to 63 places. Losing a bit to the left is an overflow; the right shift floors.
    ShiftLeft,
    ShiftRight,
    /// `int -> int`
    BitNot,
    BitCount,
    /// `(seed: int, n: int) -> int`, evenly spread over `0..=INT_MAX`.
    Hash,
    /// To the expression's type: a number from a number (`int` truncates), a `bool` or a `str`; an `ip` from a
    /// `str` or from an IPv4 address as an `int`; an `int` from an IPv4 `ip`; a `str` from any value at all; a
    /// list or a set from a list, a set or a range of ints.
    Convert,
    /// `bool -> bool`
    Not,
    /// `(T, T) -> bool`. These two take values that hold arrays as well.
    Eq,
    Ne,
    /// `(T, T) -> bool`
    Lt,
    Le,
    Gt,
    Ge,
    /// `(T, T) -> T`
    Min,
    Max,
    /// `() -> K`: the key that no other exceeds.
    Greatest,
    /// One or more strings, or lists, joined.
    Concat,
    /// `(N, places: int) -> str`
    Decimals,
    /// Of a list, a set, or a string (in characters).
    Len,
    /// `(list, int) -> item`
    Index,
    /// `(list, int, item) -> list`
    Replace,
    /// `(list, range[int]) -> list`, cut to the list's length.
    Slice,
    /// `(item, list or set) -> bool`, or `(str, str) -> bool`.
    Contains,
    /// `(set, set) -> set`
    Union,
    Intersection,
    Difference,
    /// `list -> list`
    Sorted,
    Reversed,
    /// `list[N] or set[N] -> N`
    SumOf,
    /// `list[T] or set[T] -> T`; an error if it is empty.
    MinOf,
    MaxOf,
    /// `option[T] -> T`; an error on `none`.
    Unwrap,
    /// `str -> never`: a run-time error with that message. `error` and `assert` become this.
    Fail,
}

impl Prim {
    /// The form of `+`, `-` or `*` that can treat an int as infinite.
    pub fn extended(self) -> Option<Extended> {
        match self {
            Prim::Add => Some(Extended::Add),
            Prim::Sub => Some(Extended::Subtract),
            Prim::Mul => Some(Extended::Multiply),
            _ => None,
        }
    }
}

/// An operation on arrays. An operand is a matrix or a vector unless its comment says otherwise, and a function
/// operand is any expression of function type. The expression's type gives the result's semiring and keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ArrayOp {
    /// `(list of (u, v, x) or of (k, x))`
    Build,
    /// `(A, B)`
    Add,
    Mul,
    Subtract,
    /// `(A, B)`: matrix or vector on either side; two vectors give a scalar.
    Product,
    /// `(x, A)`
    ScaleLeft,
    /// `(A, x)`
    ScaleRight,
    /// `(matrix)`
    Transpose,
    /// `(matrix, matrix)`, with int keys.
    Kron,
    /// `(A)`: `A as S2`.
    Cast,
    /// `(matrix, u, v)` or `(vector, k)`
    Get,
    /// `(matrix, u, v, x)` or `(vector, k, x)`
    Set,
    /// `(matrix, rows, cols)` or `(vector, keys)`: each a key, a range of keys, or `()` for `:`. A matrix sliced by
    /// one key gives a vector.
    Slice,
    /// `(A, f)`: `f` takes `x`, or the keys and `x`.
    Map,
    Select,
    /// `(A, B, f(a, b))`; the semirings may differ.
    Zip,
    /// `(A, M)`
    Within,
    Without,
    /// `(A, or a range of ints, or a list or set of keys)`
    Ones,
    /// `(A)`
    Sum,
    Nnz,
    Max,
    Min,
    Entries,
    /// `(list of arrays)`
    SumOfList,
    /// `(matrix)`
    RowSums,
    ColSums,
    Diagonal,
    /// `(vector)`
    Keys,
    Diag,
    /// `(A, n)`: a list like that of `Entries`.
    Top,
    /// `(A, B, f)`: operands as for `Product`, over any semirings. `f` takes `a, b`, or the keys that exist of
    /// `i, k, j` and then `a, b`.
    ProductWith,
    /// `(Z)`, over a semiring with one parameter `S` and values `complex[S.Value]`; the result is over `S`.
    Re,
    Im,
    /// `(X, Y)`
    Complex,
    /// `(A, n: int, by: str)`
    Partition,
}

impl ArrayOp {
    /// The step that does the operation on these operands. A transform is marked as linear only if it always is.
    pub fn step(self, args: &[Expr]) -> Step {
        let transform_tail = |kind| TailStep { transform: Some(kind), linear: false, finish: Finish::Keep };
        let transform = |kind| Step::Tail(transform_tail(kind));
        let finish = |finish| Step::Tail(TailStep { finish, ..TailStep::KEEP });
        match self {
            ArrayOp::Build => Step::Build,
            ArrayOp::Add => Step::Add,
            ArrayOp::Mul => Step::Multiply,
            ArrayOp::Zip | ArrayOp::Subtract | ArrayOp::Complex => Step::Zip,
            ArrayOp::Product => Step::Product(ProductStep::PLAIN),
            ArrayOp::ProductWith => Step::Product(ProductStep { custom: true, ..ProductStep::PLAIN }),
            ArrayOp::ScaleLeft | ArrayOp::ScaleRight => {
                Step::Tail(TailStep { linear: true, ..transform_tail(TransformKind::Map) })
            }
            ArrayOp::Ones if args[0].ty.semiring().is_none() => Step::Ones,
            ArrayOp::Map | ArrayOp::Ones | ArrayOp::Re | ArrayOp::Im => transform(TransformKind::Map),
            ArrayOp::Select | ArrayOp::Cast => transform(TransformKind::Filter),
            ArrayOp::Sum => finish(Finish::Sum),
            ArrayOp::Nnz => finish(Finish::Count),
            ArrayOp::Transpose => Step::Transpose,
            ArrayOp::Kron => Step::Kron,
            ArrayOp::Get => Step::Get,
            ArrayOp::Set => Step::Set,
            ArrayOp::Slice => Step::Slice(selection(&args[1..])),
            ArrayOp::Within => Step::Mask(Masking::Within),
            ArrayOp::Without => Step::Mask(Masking::Without),
            ArrayOp::Max => Step::Max,
            ArrayOp::Min => Step::Min,
            ArrayOp::Entries => Step::Entries,
            ArrayOp::SumOfList => Step::SumOfList,
            ArrayOp::RowSums => Step::RowSums,
            ArrayOp::ColSums => Step::ColSums,
            ArrayOp::Diagonal => Step::Diagonal,
            ArrayOp::Keys => Step::Keys,
            ArrayOp::Diag => Step::Diag,
            ArrayOp::Top => Step::Top,
            ArrayOp::Partition => Step::Partition,
        }
    }
}

/// Which of a slice's one or two subscripts are single keys.
fn selection(subscripts: &[Expr]) -> Selection {
    let is_one_key = |subscript: &Expr| !matches!(subscript.ty, Ty::Range(_) | Ty::Tuple(_));
    let (cols, rows) = subscripts.split_last().expect("a subscript");
    Selection { one_row: rows.iter().any(is_one_key), one_col: is_one_key(cols), values_are_unread: false }
}
