//! The intrinsics on values: the built-ins that compile to machine operations, or that the provers reason about.

use super::Action::{self, Array, Value};
use super::{Constant, Intrinsic, intrinsics};
use crate::types::operation::{ArrayOp, Prim};

pub const INTRINSICS: &[Intrinsic] = intrinsics! {
    /// From a number, truncated; or from a `bool`, a `str` or an IPv4 address.
    int: [
        ("[N: Number](x: N) -> int", Value(Prim::Convert)),
        ("(x: either[bool, str, ip]) -> int", Value(Prim::Convert)),
    ]
    /// From a number, a `bool` or a `str`.
    float: [
        ("[N: Number](x: N) -> float", Value(Prim::Convert)),
        ("(x: either[bool, str]) -> float", Value(Prim::Convert)),
    ]
    /// From a number, a `bool` or a `str`.
    f32: [
        ("[N: Number](x: N) -> f32", Value(Prim::Convert)),
        ("(x: either[bool, str]) -> f32", Value(Prim::Convert)),
    ]
    /// The text that `print` shows.
    str: [("[T: Plain](x: T) -> str", Value(Prim::Convert))]
    /// From a `str`, or from an IPv4 address as an `int`.
    ip: [("(x: either[str, int]) -> ip", Value(Prim::Convert))]
    /// The items of a list, a set or a range, as a list.
    list: [
        ("[T](items: either[list[T], set[T]]) -> list[T]", Value(Prim::Convert)),
        ("(items: range[int]) -> list[int]", Value(Prim::Convert)),
    ]
    /// The items of a list, a set or a range, as a set.
    set: [
        ("[T](items: either[list[T], set[T]]) -> set[T]", Value(Prim::Convert)),
        ("(items: range[int]) -> set[int]", Value(Prim::Convert)),
    ]
    /// The absolute value.
    abs: [("[N: Number](x: N) -> N", Value(Prim::Abs))]
    /// The square root.
    sqrt: [("[F: Float](x: F) -> F", Value(Prim::Sqrt))]
    /// e to the power `x`.
    exp: [("[F: Float](x: F) -> F", Value(Prim::Exp))]
    /// The natural logarithm.
    log: [("[F: Float](x: F) -> F", Value(Prim::Log))]
    /// The logarithm to base 2.
    log2: [("[F: Float](x: F) -> F", Value(Prim::Log2))]
    /// The logarithm to base 10.
    log10: [("[F: Float](x: F) -> F", Value(Prim::Log10))]
    /// The sine of an angle in radians.
    sin: [("[F: Float](x: F) -> F", Value(Prim::Sin))]
    /// The cosine of an angle in radians.
    cos: [("[F: Float](x: F) -> F", Value(Prim::Cos))]
    /// The tangent of an angle in radians.
    tan: [("[F: Float](x: F) -> F", Value(Prim::Tan))]
    /// The hyperbolic tangent.
    tanh: [("[F: Float](x: F) -> F", Value(Prim::Tanh))]
    /// The nearest whole number that is not greater.
    floor: [("[F: Float](x: F) -> F", Value(Prim::Floor))]
    /// The nearest whole number that is not less.
    ceil: [("[F: Float](x: F) -> F", Value(Prim::Ceil))]
    /// The nearest whole number. Halves go away from zero.
    round: [("[F: Float](x: F) -> F", Value(Prim::Round))]
    /// The least of two or more values: the first, if they are equal or one is NaN. Or the least item of a list or a
    /// set, which must not be empty. Or an array's least stored value, or `S.zero` if it has none.
    min: [
        ("[T: Ordered](a: T, b: T) -> T", Action::Extreme(Prim::Min)),
        ("[T: Ordered](items: either[list[T], set[T]]) -> T", Value(Prim::MinOf)),
        ("[S, R, C](A: Matrix[S, R, C]) -> S.Value", Array(ArrayOp::Min)),
        ("[S, K](A: Vector[S, K]) -> S.Value", Array(ArrayOp::Min)),
    ]
    /// As `min`, for the greatest.
    max: [
        ("[T: Ordered](a: T, b: T) -> T", Action::Extreme(Prim::Max)),
        ("[T: Ordered](items: either[list[T], set[T]]) -> T", Value(Prim::MaxOf)),
        ("[S, R, C](A: Matrix[S, R, C]) -> S.Value", Array(ArrayOp::Max)),
        ("[S, K](A: Vector[S, K]) -> S.Value", Array(ArrayOp::Max)),
    ]
    /// The sum of some numbers, or the ⊕ of all of an array's entries. The sum of a list of arrays is an array that is
    /// held in parts.
    sum: [
        ("[N: Number](items: either[list[N], set[N]]) -> N", Value(Prim::SumOf)),
        ("(items: range[int]) -> int", Action::OfRange(Prim::SumOf)),
        ("[S, R, C](A: Matrix[S, R, C]) -> S.Value", Array(ArrayOp::Sum)),
        ("[S, K](A: Vector[S, K]) -> S.Value", Array(ArrayOp::Sum)),
        ("[S, R, C](items: list[Matrix[S, R, C]]) -> Matrix[S, R, C]", Array(ArrayOp::SumOfList)),
        ("[S, K](items: list[Vector[S, K]]) -> Vector[S, K]", Array(ArrayOp::SumOfList)),
    ]
    /// The greatest common divisor, which is never negative.
    gcd: [("(a: int, b: int) -> int", Value(Prim::Gcd))]
    /// The bits that are set in both.
    bit_and: [("(a: int, b: int) -> int", Value(Prim::BitAnd))]
    /// The bits that are set in either.
    bit_or: [("(a: int, b: int) -> int", Value(Prim::BitOr))]
    /// The bits that are set in just one.
    bit_xor: [("(a: int, b: int) -> int", Value(Prim::BitXor))]
    /// Every bit inverted.
    bit_not: [("(x: int) -> int", Value(Prim::BitNot))]
    /// How many bits are set.
    bit_count: [("(x: int) -> int", Value(Prim::BitCount))]
    /// Shifts by 0 to 63 places. Losing a bit is an overflow.
    shift_left: [("(x: int, places: int) -> int", Value(Prim::ShiftLeft))]
    /// Shifts by 0 to 63 places, rounding down.
    shift_right: [("(x: int, places: int) -> int", Value(Prim::ShiftRight))]
    /// An int spread evenly over `0..=INT_MAX`. It never overflows, and is the same on every machine. It is SplitMix64,
    /// so it keeps no secret.
    hash: [("(seed: int, n: int) -> int", Value(Prim::Hash))]
    /// The key that no other exceeds.
    greatest: [("[K: Key]() -> K", Value(Prim::Greatest))]
    /// The number of items, or of a string's characters.
    len: [
        ("[T](items: list[T]) -> int", Value(Prim::Len)),
        ("[T](items: set[T]) -> int", Value(Prim::Len)),
        ("(items: str) -> int", Value(Prim::Len)),
    ]
    /// The items in ascending order, or in that of their keys. Items with equal keys keep their order.
    sorted: [
        ("[T: Ordered](items: list[T]) -> list[T]", Value(Prim::Sorted)),
        ("[T](items: set[T]) -> list[T]", Value(Prim::Convert)),
        ("[T, U: Ordered](items: list[T], key: fn(T) -> U) -> list[T]", Action::Prelude("_sorted_by_key")),
    ]
    /// The items, from the last to the first.
    reversed: [
        ("[T](items: list[T]) -> list[T]", Value(Prim::Reversed)),
        ("(items: range[int]) -> list[int]", Action::OfRange(Prim::Reversed)),
    ]
    /// The items that are in either set.
    union: [("[T](a: set[T], b: set[T]) -> set[T]", Value(Prim::Union))]
    /// The items that are in both sets.
    intersection: [("[T](a: set[T], b: set[T]) -> set[T]", Value(Prim::Intersection))]
    /// The items of `a` that are not in `b`.
    difference: [("[T](a: set[T], b: set[T]) -> set[T]", Value(Prim::Difference))]
    /// An option with a value.
    some: [("[T](x: T) -> option[T]", Action::Some)]
    /// An option's value. It is an error on `none`.
    unwrap: [("[T](x: option[T]) -> T", Value(Prim::Unwrap))]
    /// The pair re + i·im. Of two arrays over `S`, it makes one over `Complex[S]`.
    complex: [
        ("[T: Ordered](re: T, im: T) -> complex[T]", Action::Pair),
        ("[Z = Complex[S], S: Semiring, R, C](re: Matrix[S, R, C], im: Matrix[S, R, C]) -> Matrix[Z, R, C] \
            where Z.Value == complex[S.Value]", Array(ArrayOp::Complex)),
        ("[Z = Complex[S], S: Semiring, K](re: Vector[S, K], im: Vector[S, K]) -> Vector[Z, K] \
            where Z.Value == complex[S.Value]", Array(ArrayOp::Complex)),
    ]
    /// The real part of a pair, or of each entry of an array over `Complex[S]`.
    re: [
        ("[T](z: complex[T]) -> T", Action::Part(0)),
        ("[Z, S, R, C](z: Matrix[Z, R, C]) -> Matrix[S, R, C]", Array(ArrayOp::Re)),
        ("[Z, S, K](z: Vector[Z, K]) -> Vector[S, K]", Array(ArrayOp::Re)),
    ]
    /// As `re`, for the imaginary part.
    im: [
        ("[T](z: complex[T]) -> T", Action::Part(1)),
        ("[Z, S, R, C](z: Matrix[Z, R, C]) -> Matrix[S, R, C]", Array(ArrayOp::Im)),
        ("[Z, S, K](z: Vector[Z, K]) -> Vector[S, K]", Array(ArrayOp::Im)),
    ]
    /// Stops the script. It can stand where any value is needed.
    error: [("[T = ()](message: str) -> T", Value(Prim::Fail))]
    /// An error if the condition is false. Only then is the message computed.
    assert: [("(condition: bool, message: str = \"the assertion failed\")", Action::Assert)]
};

/// The name, the type and the documentation of each constant.
pub const CONSTANTS: [(Constant, &str, &str, &str); 5] = [
    (Constant::Infinity, "inf", "float", "Infinity."),
    (Constant::None, "none", "option[T]", "An option with no value."),
    (Constant::IntMax, "INT_MAX", "int", "The greatest int."),
    (Constant::IntMin, "INT_MIN", "int", "The least int."),
    (
        Constant::ScriptDir,
        "SCRIPT_DIR",
        "str",
        r#"The folder of the file that names it: `SCRIPT_DIR ++ "/data/roads.csv"`. At the prompt it is `"."`."#,
    ),
];
