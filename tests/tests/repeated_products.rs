//! Products with a vector give the same bits whichever copy of the matrix they go through.
//!
//! These matrices are too large for the naive evaluation of `methods.rs`. So `@` is set beside `product` with the same
//! multiplication as a lambda, which never uses a copy.

use gbc_runtime::method::Method;
use std::sync::Mutex;

/// The counts of methods belong to the whole process.
static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());

const LIBRARY: &str = r#"
fn fraction(seed: int, n: int) -> float { 1.0 / float(1 + hash(seed, n) % 1000) - 0.01 }
fn skewed(seed: int, n: int, keys: int) -> int { hash(seed, n) % (1 + hash(seed + 1, n) % keys) }
fn scattered(count: int, keys: int) -> Matrix[PlusTimes] {
    let hub = [(7, k, fraction(9, k)) for k in 0..keys]
    matrix[PlusTimes](hub ++ [(skewed(1, n, keys), skewed(3, n, keys), fraction(5, n)) for n in 0..count])
}
fn most_of(seed: int, keys: int) -> Vector[PlusTimes] {
    vector[PlusTimes]([(k, fraction(seed, k)) for k in 0..keys if seed % 2 == 0 or k % 11 > 0])
}
"#;

/// The script must print only `true`, and choose the method.
fn assert_agrees(script: &str, method: Method) {
    let _alone = ONE_AT_A_TIME.lock();
    for threads in [1, 2] {
        let before = method.count();
        let output =
            gbc_tests::output_with(&(script.to_owned() + LIBRARY), &gbc::Run { threads, ..Default::default() });
        assert!(!output.is_empty() && output.split_whitespace().all(|word| word == "true"), "{output}");
        assert!(before.is_none() || method.count() > before, "{method:?} was not chosen");
    }
}

#[test]
fn strips_add_the_terms_in_order() {
    let script = r#"
let A = scattered(300_000, 40_000)
let (S, P, M) = (A + A.T, ones(A), A as MinPlus)
let (H, C) = (map[PlusTimes32](A, |x| f32(x)), map[Count](A, |x| int(x * 1000.0)))
for seed in 0..4 {
    let v = most_of(seed, 40_000)
    let (m, h, c) = (v as MinPlus, map[PlusTimes32](v, |x| f32(x)), map[Count](v, |x| int(x * 1000.0)))
    print(v @ A == product(v, A, |x, y| x * y), v @ P == product(v, P, |x, y| x * y))
    print(ones(S) @ v == product(ones(S), v, |x, y| x * y), m @ M == product(m, M, |x, y| x + y))
    print(h @ H == product(h, H, |x, y| x * y), c @ C == product(c, C, |x, y| x * y))
}
# An infinite value must make nothing of an absent entry.
let I = A + matrix[PlusTimes]([(11, 5, inf)])
for _ in 0..4 { print(most_of(1, 40_000) @ I == product(most_of(1, 40_000), I, |x, y| x * y)) }
"#;
    assert_agrees(script, Method::PushByStrips);
}

#[test]
fn ints_still_overflow_once_there_are_strips() {
    let script = r#"
let A = matrix[Count]([(i, j, 1) for i in 0..90 for j in 0..90])
for power in [0, 1, 2, 3, 57] { print(nnz(vector[Count]([(k, 2 ** power + k) for k in 0..90]) @ A)) }
"#;
    let _alone = ONE_AT_A_TIME.lock();
    assert!(gbc_tests::error(script).contains("overflow"));
}

#[test]
fn diagonals_add_the_terms_in_order() {
    let script = r#"
# The rows of the grid have several lengths, and only one diagonal varies.
fn neighbours(k: int) -> list[int] { [j for j in [k - 150, k - 1, k, k + 1, k + 150] if j >= 0 and (j + k) % 301 != 7] }
let G = matrix[PlusTimes]([(k, j, if j == k { fraction(1, k) } else { -0.3 }) for k in 0..30_000 for j in neighbours(k)])
let (P, M, H) = (ones(G), G as MinPlus, map[PlusTimes32](G, |x| f32(x)))
let I = G + matrix[PlusTimes]([(11, 11, inf)])
for seed in 0..8 {
    let v = most_of(seed, if seed < 6 { 30_150 } else { 20_000 })
    let (m, h) = (v as MinPlus, map[PlusTimes32](v, |x| f32(x)))
    print(G @ v == product(G, v, |x, y| x * y), P @ v == product(P, v, |x, y| x * y))
    print(M @ m == product(M, m, |x, y| x + y), H @ h == product(H, h, |x, y| x * y))
    print(I @ v == product(I, v, |x, y| x * y))
}
"#;
    assert_agrees(script, Method::PullByDiagonals);
}

#[test]
fn counts_carry_within_a_thread_and_between_threads() {
    let script = r#"
let pushed = matrix[Count]([(i, 467 * j, 1) for j in 0..300 for i in 0..3 * j])
# Without many other rows, the product would go through strips.
let A = ones(pushed + matrix[Count]([(2_000 + n // 9, n % 9, 1) for n in 0..1_000_000]))
for v in [ones[Count](0..900), -2 * ones[Count]([k for k in 0..1_200 if k != 7])] {
    # A function that reads keys is called for every term.
    print(v @ A == product(v, A, |k, j, x, y| x * y + min(k + j, 0)))
}
"#;
    assert_agrees(script, Method::PushByCounting);
}

#[test]
fn column_sums_too_large_to_share_a_word_are_still_right() {
    let script = r#"
let A = scattered(60_000, 40_000)
for factor in [-7, 2 ** 24, 2 ** 31, -(2 ** 40)] {
    let C = map[Count](A, |i, _, _| factor * (1 + i % 3))
    print(col_sums(C) == product(ones(row_sums(C)), C, |x, y| x * y))
}
"#;
    assert_agrees(script, Method::ColSumsInWords);
}

#[test]
fn row_sums_that_are_found_beside_the_column_sums_are_those_found_alone() {
    let script = r#"
let A = scattered(300_000, 40_000) + matrix[PlusTimes]([(k // 20_000 + 5_000, k, 1.0) for k in 0..40_000])
for factor in [-7, 2 ** 24, 2 ** 40] {
    let C = map[Count](A, |i, j, _| factor * (1 + (i + j) % 3))
    print(row_sums(C) == product(C, ones(col_sums(C)), |x, y| x * y))
}
"#;
    assert_agrees(script, Method::SumRowsAndColsTogether);
}
