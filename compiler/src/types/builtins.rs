//! The built-in functions: one signature for each form, read when the name is first used.
//!
//! A signature is GBL with a few additions. `Array[S]` stands for a matrix form and a vector form, with `Keys` their
//! key types; `expand` knows the other abbreviations. `either[…]` lists the types that a parameter accepts, a default of `()` marks an option that a native
//! sees as left out, and `Float`, `Ordered` and `Plain` are bounds. The first form that fits a call is chosen.

use super::checker::{Checker, DeclId, Target};
use super::modules::PRELUDE;
use super::operation::{ArrayOp, Prim};
use crate::source::{FileId, Span};
use crate::syntax::{self, ast::StatementKind};
use Action::{Array, Native, Value};

/// What a call becomes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Action {
    Value(Prim),
    /// An operation on lists, given a range.
    OfRange(Prim),
    Array(ArrayOp),
    /// The native of the same name.
    Native,
    SelectEvents,
    Some,
    Pair,
    Part(usize),
    Assert,
}

pub(super) const CONSTANTS: [&str; 5] = ["inf", "none", "INT_MAX", "INT_MIN", "SCRIPT_DIR"];
/// These take any number of arguments, so they have no signature.
pub(super) const VARIADIC: [&str; 2] = ["print", "emit"];

/// What `Table` stands for: the options of every reader of tables.
const TABLE_OPTIONS: &str = "value: either[Column, option[int]] = (), header: bool = (), skip: int = (), \
    Mirror missing: str = (), delimiter: str = (), decimal: str = (), encoding: str = ()";

#[rustfmt::skip]
const FORMS: &[(&str, &str, Action)] = &[
    ("abs", "[N: Number](x: N) -> N", Value(Prim::Abs)),
    ("sqrt", "[F: Float](x: F) -> F", Value(Prim::Sqrt)),
    ("exp", "[F: Float](x: F) -> F", Value(Prim::Exp)),
    ("log", "[F: Float](x: F) -> F", Value(Prim::Log)),
    ("log2", "[F: Float](x: F) -> F", Value(Prim::Log2)),
    ("log10", "[F: Float](x: F) -> F", Value(Prim::Log10)),
    ("sin", "[F: Float](x: F) -> F", Value(Prim::Sin)),
    ("cos", "[F: Float](x: F) -> F", Value(Prim::Cos)),
    ("tan", "[F: Float](x: F) -> F", Value(Prim::Tan)),
    ("tanh", "[F: Float](x: F) -> F", Value(Prim::Tanh)),
    ("floor", "[F: Float](x: F) -> F", Value(Prim::Floor)),
    ("ceil", "[F: Float](x: F) -> F", Value(Prim::Ceil)),
    ("round", "[F: Float](x: F) -> F", Value(Prim::Round)),
    ("gcd", "(a: int, b: int) -> int", Value(Prim::Gcd)),
    ("bit_and", "(a: int, b: int) -> int", Value(Prim::BitAnd)),
    ("bit_or", "(a: int, b: int) -> int", Value(Prim::BitOr)),
    ("bit_xor", "(a: int, b: int) -> int", Value(Prim::BitXor)),
    ("bit_not", "(x: int) -> int", Value(Prim::BitNot)),
    ("bit_count", "(x: int) -> int", Value(Prim::BitCount)),
    ("shift_left", "(x: int, places: int) -> int", Value(Prim::ShiftLeft)),
    ("shift_right", "(x: int, places: int) -> int", Value(Prim::ShiftRight)),
    ("hash", "(seed: int, n: int) -> int", Value(Prim::Hash)),
    ("greatest", "[K: Key]() -> K", Value(Prim::Greatest)),

    ("int", "[N: Number](x: N) -> int", Value(Prim::Convert)),
    ("int", "(x: either[bool, str, ip]) -> int", Value(Prim::Convert)),
    ("float", "[N: Number](x: N) -> float", Value(Prim::Convert)),
    ("float", "(x: either[bool, str]) -> float", Value(Prim::Convert)),
    ("f32", "[N: Number](x: N) -> f32", Value(Prim::Convert)),
    ("f32", "(x: either[bool, str]) -> f32", Value(Prim::Convert)),
    ("str", "[T: Plain](x: T) -> str", Value(Prim::Convert)),
    ("ip", "(x: either[str, int]) -> ip", Value(Prim::Convert)),
    ("list", "[T](items: either[list[T], set[T]]) -> list[T]", Value(Prim::Convert)),
    ("list", "(items: range[int]) -> list[int]", Value(Prim::Convert)),
    ("set", "[T](items: either[list[T], set[T]]) -> set[T]", Value(Prim::Convert)),
    ("set", "(items: range[int]) -> set[int]", Value(Prim::Convert)),

    ("len", "[T](items: list[T]) -> int", Value(Prim::Len)),
    ("len", "[T](items: set[T]) -> int", Value(Prim::Len)),
    ("len", "(items: str) -> int", Value(Prim::Len)),
    ("union", "[T](a: set[T], b: set[T]) -> set[T]", Value(Prim::Union)),
    ("intersection", "[T](a: set[T], b: set[T]) -> set[T]", Value(Prim::Intersection)),
    ("difference", "[T](a: set[T], b: set[T]) -> set[T]", Value(Prim::Difference)),
    ("sorted", "[T: Ordered](items: list[T]) -> list[T]", Value(Prim::Sorted)),
    ("sorted", "[T](items: set[T]) -> list[T]", Value(Prim::Convert)),
    ("reversed", "[T](items: list[T]) -> list[T]", Value(Prim::Reversed)),
    ("reversed", "(items: range[int]) -> list[int]", Action::OfRange(Prim::Reversed)),
    ("some", "[T](x: T) -> option[T]", Action::Some),
    ("unwrap", "[T](x: option[T]) -> T", Value(Prim::Unwrap)),
    ("within_subnet", "(address: ip, subnet: str) -> bool", Value(Prim::WithinSubnet)),
    ("error", "[T = ()](message: str) -> T", Value(Prim::Fail)),
    ("assert", "(condition: bool, message: str = \"the assertion failed\")", Action::Assert),

    ("min", "[T: Ordered](a: T, b: T) -> T", Value(Prim::Min)),
    ("min", "[T: Ordered](items: either[list[T], set[T]]) -> T", Value(Prim::MinOf)),
    ("min", "[S, Keys](A: Array[S]) -> S.Value", Array(ArrayOp::Min)),
    ("max", "[T: Ordered](a: T, b: T) -> T", Value(Prim::Max)),
    ("max", "[T: Ordered](items: either[list[T], set[T]]) -> T", Value(Prim::MaxOf)),
    ("max", "[S, Keys](A: Array[S]) -> S.Value", Array(ArrayOp::Max)),
    ("sum", "[N: Number](items: either[list[N], set[N]]) -> N", Value(Prim::SumOf)),
    ("sum", "(items: range[int]) -> int", Action::OfRange(Prim::SumOf)),
    ("sum", "[S, Keys](A: Array[S]) -> S.Value", Array(ArrayOp::Sum)),
    ("sum", "[S, Keys](items: list[Array[S]]) -> Array[S]", Array(ArrayOp::SumOfList)),
    ("complex", "[T: Ordered](re: T, im: T) -> complex[T]", Action::Pair),
    ("complex", "[Z = Complex[S], S: Semiring, Keys](re: Array[S], im: Array[S]) -> Array[Z] \
        where Z.Value == complex[S.Value]", Array(ArrayOp::Complex)),
    ("re", "[T](z: complex[T]) -> T", Action::Part(0)),
    ("re", "[Z, S, Keys](z: Array[Z]) -> Array[S]", Array(ArrayOp::Re)),
    ("im", "[T](z: complex[T]) -> T", Action::Part(1)),
    ("im", "[Z, S, Keys](z: Array[Z]) -> Array[S]", Array(ArrayOp::Im)),

    ("matrix", "[S, R, C = R](entries: list[(R, C, S.Value)]) -> Matrix[S, R, C]", Array(ArrayOp::Build)),
    ("vector", "[S, K](entries: list[(K, S.Value)]) -> Vector[S, K]", Array(ArrayOp::Build)),
    ("kron", "[S: Semiring](A: Matrix[S], B: Matrix[S]) -> Matrix[S]", Array(ArrayOp::Kron)),
    ("map", "[S2 = S, S, Keys](A: Array[S], f: fn(S.Value) -> S2.Value) -> Array[S2]", Array(ArrayOp::Map)),
    ("map", "[S2 = S, S, Keys](A: Array[S], f: fn(Keys, S.Value) -> S2.Value) -> Array[S2]", Array(ArrayOp::Map)),
    ("select", "[S, Keys](A: Array[S], f: fn(S.Value) -> bool) -> Array[S]", Array(ArrayOp::Select)),
    ("select", "[S, Keys](A: Array[S], f: fn(Keys, S.Value) -> bool) -> Array[S]", Array(ArrayOp::Select)),
    ("select", "[S, K](A: Events[S, K], f: fn(S.Value) -> bool) -> Events[S, K]", Action::SelectEvents),
    ("select", "[S, K](A: Events[S, K], f: fn(K, K, S.Value) -> bool) -> Events[S, K]", Action::SelectEvents),
    ("zip", "[S2 = S, S, T, Keys](A: Array[S], B: Array[T], f: fn(S.Value, T.Value) -> S2.Value) -> Array[S2]",
        Array(ArrayOp::Zip)),
    ("within", "[S, T, Keys](A: Array[S], M: Array[T]) -> Array[S]", Array(ArrayOp::Within)),
    ("without", "[S, T, Keys](A: Array[S], M: Array[T]) -> Array[S]", Array(ArrayOp::Without)),
    ("ones", "[S2: Semiring = S, S, Keys](A: Array[S]) -> Array[S2]", Array(ArrayOp::Ones)),
    ("ones", "[S: Semiring](keys: range[int]) -> Vector[S]", Array(ArrayOp::Ones)),
    ("ones", "[S: Semiring, K](keys: either[list[K], set[K]]) -> Vector[S, K]", Array(ArrayOp::Ones)),
    ("nnz", "[S, Keys](A: Array[S]) -> int", Array(ArrayOp::Nnz)),
    ("entries", "[S, Keys](A: Array[S]) -> list[(Keys, S.Value)]", Array(ArrayOp::Entries)),
    ("top", "[S, Keys](A: Array[S], n: int) -> list[(Keys, S.Value)]", Array(ArrayOp::Top)),
    ("row_sums", "[S, R, C](A: Matrix[S, R, C]) -> Vector[S, R]", Array(ArrayOp::RowSums)),
    ("col_sums", "[S, R, C](A: Matrix[S, R, C]) -> Vector[S, C]", Array(ArrayOp::ColSums)),
    ("diagonal", "[S, K](A: Matrix[S, K]) -> Vector[S, K]", Array(ArrayOp::Diagonal)),
    ("diag", "[S, K](v: Vector[S, K]) -> Matrix[S, K]", Array(ArrayOp::Diag)),
    ("keys", "[S, K](v: Vector[S, K]) -> list[K]", Array(ArrayOp::Keys)),
    ("partition", "[S, Keys](A: Array[S], n: int, by: str = \"entries\") -> Array[S]", Array(ArrayOp::Partition)),
    ("product", "[M = S, S, T, I, K, J](A: Matrix[S, I, K], B: Matrix[T, K, J], f: Multiply[I, K, J]) -> Matrix[M, I, J]",
        Array(ArrayOp::ProductWith)),
    ("product", "[M = S, S, T, K, J](A: Vector[S, K], B: Matrix[T, K, J], f: Multiply[K, J]) -> Vector[M, J]",
        Array(ArrayOp::ProductWith)),
    ("product", "[M = S, S, T, I, K](A: Matrix[S, I, K], B: Vector[T, K], f: Multiply[I, K]) -> Vector[M, I]",
        Array(ArrayOp::ProductWith)),

    ("clock", "() -> float", Native),
    ("load", "[S, R = int, C = R](path: Paths, row: either[Column] = (), col: either[Column] = (), Table) \
        -> Matrix[S, R, C]", Native),
    ("load_vector", "[S, K = int](path: Paths, key: either[Column] = (), Table) -> Vector[S, K]", Native),
    ("file_shape", "(path: str) -> (int, int)", Native),
    ("glob", "(pattern: str) -> list[str]", Native),
    ("save", "[S, Keys](A: Array[S], path: str, shape: either[(int, int), int] = ())", Native),
    ("spy", "[S, R, C](A: Matrix[S, R, C], to: str = ())", Native),
    ("plot", "[S, K](v: Vector[S, K], to: str = (), log: bool = ()) where S.Value: Number", Native),
    ("packets", "(path: Paths, value: str = (), anonymize: str = ()) -> Events[Count, ip]", Native),
    ("events", "[S, K = int](path: Paths, time: either[Column] = (), row: either[Column] = (), \
        col: either[Column] = (), Table) -> Events[S, K]", Native),
    ("collect", "[S, K](stream: Events[S, K]) -> Matrix[S, K]", Native),
    ("windows", "[S, K](stream: Events[S, K], count: int = (), seconds: float = (), keep: int = ()) \
        -> Stream[Window[S, K]]", Native),
    ("timescales", "[S, K](windows: Stream[Window[S, K]], levels: int, factor: int = (), keep: int = ()) \
        -> Stream[Window[S, K]]", Native),
    ("archive", "[S, K = int](path: str) -> Archive[S, K]", Native),
    ("append", "[S, K](db: Archive[S, K], w: Window[S, K])", Native),
    ("query", "[S, K](db: Archive[S, K], from: float, to: float) -> Matrix[S, K]", Native),
];

pub fn names() -> impl Iterator<Item = &'static str> {
    FORMS.iter().map(|(name, ..)| *name).chain(CONSTANTS).chain(VARIADIC)
}

pub(super) fn find(name: &str) -> Option<&'static str> {
    names().find(|known| *known == name)
}

/// The plain signatures that one entry of the table stands for.
fn expand(name: &str, signature: &str) -> Vec<String> {
    let signature = signature
        .replace("Table", TABLE_OPTIONS)
        .replace("Mirror", if name == "load" { "undirected: bool = ()," } else { "" })
        .replace("Paths", "either[str, list[str]]")
        .replace("Column", "str, int");
    if let Some((before, rest)) = signature.split_once("Multiply[") {
        let (keys, after) = rest.split_once(']').unwrap_or_default();
        let form = |keys: &str| format!("{before}fn({keys}S.Value, T.Value) -> M.Value{after}");
        return vec![form(""), form(&format!("{keys}, "))];
    } else if !signature.contains("Array[") {
        return vec![signature];
    }
    let form = |array: &str, keys: &str| {
        let mut pieces = signature.split("Array[");
        let first = pieces.next().unwrap_or_default().to_owned();
        let rest = pieces.map(|piece| format!("{array}[{}", piece.replacen(']', ", Keys]", 1)));
        (first + &rest.collect::<String>()).replace("Keys", keys)
    };
    vec![form("Matrix", "R, C"), form("Vector", "K")]
}

impl Checker {
    /// Every form of a built-in, with its header resolved.
    pub(super) fn forms(&mut self, name: &'static str) -> Vec<DeclId> {
        if let Some(known) = self.builtins.get(name) {
            return known.clone();
        }
        let mut forms = Vec::new();
        for (_, signature, action) in FORMS.iter().filter(|form| form.0 == name) {
            for signature in expand(name, signature) {
                let parsed = syntax::parse(&format!("fn {name}{signature} {{}}"), FileId::default());
                let Ok(StatementKind::Declare(syntax)) = parsed.map(|mut file| file.statements.remove(0).kind) else {
                    unreachable!("the signature of `{name}` is a declaration")
                };
                forms.push(self.add_decl(syntax, PRELUDE, Target::Builtin(*action)));
            }
        }
        let depth = std::mem::take(&mut self.depth);
        forms.iter().for_each(|form| _ = self.header(*form, Span::default()));
        self.depth = depth;
        self.builtins.insert(name, forms.clone());
        forms
    }
}

#[cfg(test)]
mod tests {
    use crate::source::{SourceFile, Sources};
    use crate::types::{Checker, NoFiles};

    #[test]
    fn every_signature_resolves() {
        let mut sources = Sources::default();
        let empty = sources.add(SourceFile { name: "empty.gbl".into(), text: String::new(), in_stdlib: false });
        let mut checker = Checker::default().with_input(&mut sources, empty, &NoFiles).unwrap();
        for (name, ..) in super::FORMS {
            assert!(!checker.forms(name).is_empty());
            assert_eq!(checker.errors, [], "in `{name}`");
        }
    }
}
