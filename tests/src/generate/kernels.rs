//! Scripts that apply each array operation to operands of one shape, in every storage form.

use super::Dice;
use super::types::{EXACT, KEYS, ROUNDED, Semiring, Type, key_declarations};

/// Rows, columns and how many entries are drawn.
type Size = [usize; 3];

/// The sizes of a script's operands, and the operations that they are meant for.
pub struct Shape {
    pub name: &'static str,
    /// The operands `A` and `B`, and the mask `M`.
    matrices: [Size; 3],
    /// For each of `u` and `v`, how many keys there are and how many entries are drawn.
    vectors: [[usize; 2]; 2],
    operations: &'static [&'static str],
    /// Only floats over small ints, for which the runtime has methods of its own.
    only_floats: bool,
    /// Whether a few columns get most of the entries.
    is_skewed: bool,
}

const fn shape(
    name: &'static str,
    matrices: [Size; 3],
    vectors: [[usize; 2]; 2],
    operations: &'static [&str],
) -> Shape {
    Shape { name, matrices, vectors, operations, only_floats: false, is_skewed: false }
}

const ALL: &[&str] = &[ENTRYWISE, REDUCTIONS, PRODUCTS, WITH_VECTORS, VECTORS];

/// Four small shapes, nine large ones and six larger still. All but the small ones are meant to pass thresholds at
/// which the runtime splits work or changes method.
pub const SHAPES: [Shape; 19] = [
    shape("tiny", [[3, 3, 4], [3, 3, 2], [3, 3, 1]], [[3, 2], [3, 0]], ALL),
    shape("small", [[9, 9, 30], [11, 8, 30], [9, 9, 40]], [[9, 6], [12, 3]], ALL),
    shape("medium", [[30, 20, 150], [20, 90, 200], [30, 90, 400]], [[30, 40], [90, 5]], ALL),
    shape("lopsided", [[8, 200, 700], [200, 200, 12], [8, 200, 9]], [[200, 400], [200, 3]], ALL),
    shape(
        "many terms",
        [[300, 200, 3_000], [200, 3_000, 1_800], [300, 3_000, 20_000]],
        [[300, 9], [300, 9]],
        &[PRODUCTS],
    ),
    Shape {
        only_floats: true,
        ..shape("wide tiles", [[99, 130, 9_000], [140, 300, 700], [99, 300, 900]], [[99, 300], [99, 9]], &[PRODUCTS])
    },
    shape(
        "full products",
        [[37, 45, 9_000], [45, 53, 12_000], [37, 53, 1_500]],
        [[45, 300], [45, 20]],
        &[PRODUCTS, WITH_VECTORS],
    ),
    shape(
        "wide products",
        [[60, 50, 700], [50, 900_000, 3_000], [60, 900_000, 500]],
        [[60, 70], [60, 9]],
        &[PRODUCTS, WITH_VECTORS],
    ),
    shape(
        "half-full by sparse",
        [[70, 260, 12_000], [260, 260, 2_000], [70, 260, 5_000]],
        [[260, 900], [70, 30]],
        &[PRODUCTS],
    ),
    Shape {
        is_skewed: true,
        ..shape("hubs", [[500, 500, 3_000], [500, 500, 3_000], [500, 500, 900]], [[500, 3_000], [500, 9]], &[PRODUCTS])
    },
    shape("full vectors", [[9, 9, 9]; 3], [[2_000, 9_000], [2_500, 3_000]], &[VECTORS]),
    shape(
        "many entries",
        [[900, 900, 20_000], [900, 900, 17_000], [900, 900, 900]],
        [[900, 900], [900, 9]],
        &[ENTRYWISE, REDUCTIONS],
    ),
    Shape {
        only_floats: true,
        ..shape("tiles", [[70, 30, 5_000], [30, 37, 1_500], [70, 37, 900]], [[70, 99], [30, 9]], &[PRODUCTS])
    },
    shape(
        "many rows",
        [[40_000, 40_000, 36_000], [40_000, 40_000, 20_000], [99, 99, 99]],
        [[40_000, 50_000], [40_000, 90]],
        ALL,
    ),
    shape(
        "long rows",
        [[2, 90_000, 70_000], [3, 90_000, 20_000], [2, 90_000, 300]],
        [[90_000, 20_000], [2, 4]],
        &[ENTRYWISE, REDUCTIONS, WITH_VECTORS],
    ),
    shape("long vectors", [[9, 9, 9]; 3], [[150_000, 140_000], [150_000, 20_000]], &[VECTORS]),
    shape(
        "one long row",
        [[1, 300, 900], [300, 5_000, 80_000], [1, 5_000, 2_000]],
        [[300, 900], [5_000, 900]],
        &[PRODUCTS, WITH_VECTORS],
    ),
    shape(
        "push or pull",
        [[3_000, 3_000, 150_000], [9, 9, 9], [9, 9, 9]],
        [[3_000, 9_000], [3_000, 30]],
        &[WITH_VECTORS],
    ),
    Shape {
        is_skewed: true,
        only_floats: true,
        ..shape(
            "popular columns",
            [[900, 270_000, 50_000], [9, 9, 9], [9, 9, 9]],
            [[270_000, 30_000], [900, 90]],
            &[REPEATED_PRODUCTS],
        )
    },
];

// `S` is the semiring, `c` one of its values, and `k` and `l` are keys. An operation in `<…>` gives a scalar or a list.
// One that starts with `NUMBERS` is left out unless the semiring can subtract.
const ENTRYWISE: &str = "A ;; A + B ;; B + A ;; A * B ;; B * A ;; A + A ;; A * A ;; A + A.T ;; c * A ;; A * c ;; A.T ;; \
    S.zero * A ;; <A == B> ;; <A + B == B + A> ;; <A.T.T == A> ;; within(A, M) ;; without(A, M) ;; within(B, A) ;; \
    without(B, A) ;; within(M, A) ;; within(A, A.T) ;; ones(A) ;; ones[Count](A) + ones[Count](B) ;; \
    map(A, |x| S.mul(x, c)) ;; map(A, |i, j, x| if i < j { x } else { c }) ;; map[OrAnd](A, |x| x < c) ;; \
    map[Words](A, |i, _, _| {str(len(str(i)))}) ;; select(A, |x| x > c) ;; select(A, |i, j, _| i >= j) ;; \
    zip(A, B, |x, y| S.mul(S.add(y, c), x)) ;; zip[Count](A, M, |x, y| int(x < c) + 2 * int(y)) ;; \
    c * select(within(A, M), |x| x != c) * c ;; without(map(A + B, |x| S.add(x, c)), M).T ;; \
    im(complex(A, B)) ;; re(complex(A, B) * complex(B, A)) ;; A[k, :] ;; A[:, k] ;; A[k..=l, :] ;; A[:, k..l] ;; \
    A[k..l, k..=l] ;; A[k, k..=l] ;; diagonal(A) ;; sum([A, B, A]) ;; sum([A, B]) * A ;; map(A, |i, j, x| S.add(S.mul(u[i], x), v[j])) ;; \
    select(A, |i, j, _| u[i] < u[j]) ;; map(A, |i, _, x| if len(str(i)) % 2 == 0 { x } else { S.mul(c, v[i]) }) ;; \
    select(A + B, |i, j, x| (x, i) < (c, j) or i == j) ;; c * A + A * A ;; <sum(c * A * A)> ;; map(A + A * c, |x| S.mul(x, x)) ;; A * A.T ;; NUMBERS A - B ;; NUMBERS A - A";
const REDUCTIONS: &str = "<sum(A)> ;; <nnz(A)> ;; <(max(A), min(A))> ;; <top(A, 7)> ;; <top(B, 1_000_000)> ;; \
    row_sums(A) ;; col_sums(A) ;; col_sums(B.T) ;; row_sums(ones[Count](A)) ;; col_sums(ones[Count](A)) ;; \
    <(A[k, l], A[l, k], A[k, k])> ;; <sum(within(A, M))> ;; <nnz(select(A, |x| x > c))> ;; <sum(A * B)> ;; \
    <max(row_sums(A))> ;; <nnz(col_sums(A))> ;; <sum(c * A)> ;; row_sums(select(A, |i, j, _| i < j)) ;; <nnz(A + B)> ;; \
    row_sums(map(A, |i, j, x| if i < j { x } else { S.mul(x, u[j]) })) ;; row_sums(c * A * A)";
const PRODUCTS: &str = "A @ B ;; A @ B ;; B.T @ A.T ;; (A @ B).T ;; within(A @ B, M) ;; without(A @ B, M) ;; \
    ones[S](M) * (A @ B) ;; <sum(A @ B)> ;; <nnz(A @ B)> ;; <sum(within(A @ B, M))> ;; <max(A @ B)> ;; \
    <sum(within(ones[Count](A) @ ones[Count](B), M))> ;; ones(A) @ ones(B) ;; ones(A) @ B ;; A @ ones(B) ;; \
    select(A @ B, |x| x > c) ;; map(A @ B, |i, j, x| if i < j { x } else { S.mul(c, x) }) ;; row_sums(A @ B) ;; \
    col_sums(A @ B) ;; (A @ B)[k, :] ;; (A @ B)[:, k..=l] ;; <(A @ B)[k, l]> ;; diagonal(A @ B) ;; diag(u) @ A @ B ;; \
    u @ (A @ B) ;; (c * A) @ (B * c) ;; product(A, B, |x, y| S.add(y, S.mul(x, x))) ;; \
    product[Least[int]](A, B, |i, h, j, _, _| 3 * int(i < h) + int(h < j)) ;; \
    within(product[Count](A, B, |x, y| int(x < y)), M) ;; im(complex(A, A) @ complex(B, ones(B))) ;; \
    within(A @ A.T, A) ;; within(ones(A + A.T) @ ones(A + A.T), A + A.T) ;; ones[OrAnd](A) @ ones[OrAnd](B) ;; \
    without(ones[OrAnd](A) @ ones[OrAnd](B), M)";
const WITH_VECTORS: &str = "u @ A ;; v @ A ;; A @ u ;; A @ v ;; u @ B ;; B @ v ;; A.T @ u ;; v @ A.T ;; \
    without(u @ A, v) ;; within(u @ A, v) ;; without(v @ A, u) ;; within(A @ v, u) ;; without(A @ u, u) ;; \
    ones(u) @ ones(A) ;; without(ones(v) @ ones(A), u) ;; ones(A) @ u ;; within(ones(A) @ ones(u), u) ;; \
    without(ones[OrAnd](u) @ ones[OrAnd](A), v) ;; ones[OrAnd](v) @ ones[OrAnd](A) ;; <u @ A @ v> ;; <sum(u @ A)> ;; \
    <nnz(A @ u)> ;; v @ A @ A.T ;; u + c * (u @ A) ;; product(u, A, |x, y| S.add(y, S.mul(x, x))) ;; \
    product(A, u, |x, y| S.add(y, S.mul(x, x))) ;; product[Count](u, A, |h, j, _, _| 1 + int(h < j)) ;; \
    product[Count](A, v, |i, h, _, _| 1 + int(i < h)) ;; \
    if true { var x = v; for _ in 0..4 { x = x + x @ A }; x } else { v } ;; \
    if true { var x = u; for n in 0..4 { x = v + A @ x; if n == 1 { x[k] = c } }; x } else { v } ;; \
    sum([w @ A for w in [u, c * u, u + v, u * u, ones(u)]]) + A @ v";
const REPEATED_PRODUCTS: &str =
    "A @ u + A @ (c * u) + A @ (u + v) + A @ ones(u) ;; ones(A) @ u + A @ v + A @ (u + u) + A @ u[9..]";
const VECTORS: &str = "u ;; u + v ;; v + u ;; u * v ;; v * u ;; <u @ v> ;; <v @ u> ;; c * u ;; within(u, v) ;; \
    without(u, v) ;; without(v, u) ;; <keys(u)> ;; <top(u, 5)> ;; <(sum(u), nnz(u), max(u), min(u))> ;; u[k..=l] ;; \
    <(u[k], v[l])> ;; diag(u) ;; ones[S](keys(v) ++ keys(v)) ;; map(u, |i, x| if i < k { x } else { c }) ;; \
    select(u, |x| x < c) ;; zip(u, v, |x, y| S.mul(S.add(y, c), x)) ;; <u == v> ;; sum([u, v, u]) ;; u + c * v ;; \
    <(c * u + v) @ u> ;; (u + v) * map(u, |x| S.add(x, c)) ;; map(u, |i, x| S.add(x, v[i])) ;; NUMBERS u - c * u ;; \
    NUMBERS u - v";

// Each choice puts the array `X` in one storage form. `MINUS` is the semiring's −1, and `ArrayWords` gives the rest.
const FORMS: &str = "X = X ;; X = X ;; X = X ;; X = ones(X) ;; X = map(X, |_| c) ;; X = select(X, |x| x != c) ;; \
    X = partition(X, 3) ;; X = partition(X, 4, by = \"rows\") ;; X = partition(X, 2, by = \"cols\") ;; \
    X = sum([X, select(X, |x| x < c), MINUS * select(X, |x| x != c)]) ;; \
    for (AT, x) in top(X, 9) { X[AT] = S.mul(x, c); X += N[S]([(AT, x)]) } ;; \
    for n in 0..5 { X += select(X, |x| x == value(n)); X[ANY] = value(n) }; X[ANY] = S.zero";

/// The words in [`FORMS`] that differ between matrices and vectors.
struct ArrayWords {
    /// Replaces `N`.
    builder: &'static str,
    /// Replaces `AT`: names for the keys of an entry.
    entry_keys: &'static str,
    /// Replaces `ANY`: keys that the script has declared.
    fixed_keys: &'static str,
}

const MATRIX_WORDS: ArrayWords = ArrayWords { builder: "matrix", entry_keys: "i, j", fixed_keys: "l, k" };
const VECTOR_WORDS: ArrayWords = ArrayWords { builder: "vector", entry_keys: "i", fixed_keys: "l" };

/// A script for the shape. Successive seeds take the semirings in turn, and all else is drawn at random.
pub fn kernel_script(shape: &Shape, seed: u64, operations: usize, folder: &std::path::Path) -> String {
    let mut dice = Dice::new(seed);
    let mut semirings = [&EXACT[..], &ROUNDED].concat();
    semirings.retain(|semiring| !shape.only_floats || matches!(semiring.value(), Type::Float | Type::F32));
    let semiring = semirings[seed as usize % semirings.len()];
    let keys = if shape.only_floats || dice.one_in(4) { KEYS[0].clone() } else { dice.pick(&KEYS) };
    let mut script = key_declarations(&keys);
    let Semiring { name, values } = semiring;
    script += &format!("fn value(n: int) -> {} {{ {values}_value(n) }}\n", semiring.value());
    script += &format!("let (c, k, l) = (value({}), key({}), key({}))\n", dice.below(99), dice.below(3), dice.below(9));
    for (array, [rows, cols, draws]) in ["A", "B", "M"].into_iter().zip(shape.matrices) {
        let [row, col] = [rows, cols].map(|count| format!("hash({}, n) % {count}", dice.below(999)));
        let col = if shape.is_skewed { format!("shift_right({col}, n % 16)") } else { col };
        let (own, value) = if array == "M" { ("OrAnd", "true") } else { ("S", "value(hash(7, n))") };
        script += &format!("var {array} = matrix[{own}]([(key({row}), key({col}), {value}) for n in 0..{draws}])\n");
        if array == "A" && matches!(semiring.value(), Type::Int | Type::Float | Type::F32) && dice.one_in(3) {
            let path = folder.join("triangle.tsv");
            script += &format!("save(select(A, |i, j, _| i <= j), {path:?})\n");
            script += &format!("A = load[S, K]({path:?}, undirected = true, header = false)\n");
        }
        if array != "M" {
            script += &form(&mut dice, array, semiring, &MATRIX_WORDS);
        }
    }
    for (array, [count, draws]) in ["u", "v"].into_iter().zip(shape.vectors) {
        let key = format!("key(hash({}, n) % {count})", dice.below(999));
        script += &format!("var {array} = vector[S]([({key}, value(hash(5, n))) for n in 0..{draws}])\n");
        // Such a vector shares the dictionary of the matrix.
        script += &dice.choose(";; ;; X = within(col_sums(A), X)\n ;; X += within(row_sums(A), X)").replace('X', array);
        script += &format!("\n{}", form(&mut dice, array, semiring, &VECTOR_WORDS));
    }
    for _ in 0..operations {
        let group = dice.pick(shape.operations);
        let operation = dice.choose(group);
        match (operation.strip_prefix("NUMBERS "), operation.strip_prefix('<')) {
            (Some(_), _) if !semiring.subtracts() => {}
            (_, Some(scalar)) => script += &format!("print({})\n", &scalar[..scalar.len() - 1]),
            (array, _) => script += &format!("print(entries({}))\n", array.unwrap_or(operation)),
        }
    }
    script.replace("[S]", &format!("[{name}]")).replace("[S,", &format!("[{name},")).replace("S.", &format!("{name}."))
}

/// A line that puts the array in a random storage form.
fn form(dice: &mut Dice, array: &str, semiring: Semiring, words: &ArrayWords) -> String {
    // `MINUS` holds an `N`, and its replacement may hold any letter, so `@` keeps its place until the end.
    let form = dice.choose(FORMS).replace("MINUS", "@");
    let form = form.replace("ANY", words.fixed_keys).replace("AT", words.entry_keys).replace('N', words.builder);
    form.replace('X', array).replace('@', &semiring.minus_one()) + "\n"
}
