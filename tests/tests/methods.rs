//! Every method that the runtime can choose is reached, by a script whose output is checked against a naive evaluation.
//!
//! Each script's data is just large enough to pass the thresholds of the methods that it is meant for. With
//! `--nocapture`, the test prints how often each method was chosen. Only a debug build counts them.

use gbc_runtime::method::{Method, Processor};
use gbc_tests::differential::{Fusion, Observed, judge};
use gbc_tests::reference::{Expected, evaluate};
use gbc_tests::{Folder, finish};
use std::collections::BTreeMap;
use std::process::Command;

/// What every script can use. The values are small whole numbers, so sums of floats are exact in any order.
const LIBRARY: &str = r#"
fn drawn(seed: int, count: int, rows: int, cols: int) -> list[(int, int, int)] {
    [(hash(seed, n) % rows, hash(seed + 1, n) % cols, 1 + n % 7) for n in 0..count]
}
fn ints(seed: int, count: int, rows: int, cols: int) -> Matrix[Count] { matrix[Count](drawn(seed, count, rows, cols)) }
fn int_vector(seed: int, count: int, keys: int) -> Vector[Count] {
    vector[Count]([(hash(seed, n) % keys, 1 + n % 5) for n in 0..count])
}
fn floats(A: Matrix[Count]) -> Matrix[PlusTimes] { map[PlusTimes](A, |x| float(x)) }
fn float_vector(v: Vector[Count]) -> Vector[PlusTimes] { map[PlusTimes](v, |x| float(x)) }
fn named(A: Matrix[Count]) -> Matrix[Count, str] { matrix[Count]([(f"k{i}", f"k{j}", x) for (i, j, x) in entries(A)]) }
fn addressed(A: Matrix[Count]) -> Matrix[Count, ip] { matrix[Count]([(ip(i), ip(j), x) for (i, j, x) in entries(A)]) }
"#;

const LISTS: &str = r#"
var seen = {"a"}
for n in 0..60 { seen = union(seen, {f"{hash(3, n) % 40}"}) }
print(seen)
let short = [hash(1, n) % 50 for n in 0..5]
let long = [hash(2, n) % 50 for n in 0..40]
print(short ++ long, long ++ short, short, long)
print(sorted(long), sorted([f"{x}" for x in long]))
print(union(set(long), set(short)), union(set(short), {70, 80}))
let many = list(-5..270_000)
print(min(many), max(many))
"#;

const BUILDING: &str = r#"
print(entries(matrix[Count]([(n // 4, n % 4, n + 1) for n in 0..20])))
print(entries(matrix[Count]([(n // 4, n % 4, n % 3) for n in 0..20])))
let A = ints(1, 600, 30, 30)
print(entries(A), entries(A.T), entries(ones(A).T))
let F = matrix[PlusTimes32]([(i, j, f32(x - 3)) for (i, j, x) in drawn(3, 300, 12, 12)])
print(entries(F), entries(F.T))
print(entries(matrix[OrAnd]([(i, j, x > 3) for (i, j, x) in drawn(5, 40, 9, 9)])))
print(entries(matrix[Count]([(-i, j * 1_000_000_007, x) for (i, j, x) in drawn(7, 400, 90, 90)])))
print(entries(matrix[Count]([(ip(f"::{i}"), ip(j), x) for (i, j, x) in drawn(9, 40, 9, 9)])))
print(entries(named(A)))
save(select(named(A), |i, j, _| i <= j), "FOLDER/named.tsv")
print(entries(load[Count, str]("FOLDER/named.tsv", undirected = true, header = false)))
"#;

const LOOKING_UP: &str = r#"
let full = ints(1, 200, 10, 10)
let gapped = ints(3, 60, 200, 4)
let scattered = ints(5, 20, 60_000, 4)
print([full[n, n] for n in 0..12], [gapped[n, 1] for n in 0..210])
print([scattered[i, 1] for (i, _, _) in entries(scattered)])
"#;

const ENTRY_BY_ENTRY: &str = r#"
let A = ints(1, 700, 40, 40)
let B = ints(3, 500, 40, 40)
let few = ints(5, 20, 40, 40)
print(entries(A + B), entries(A * B), entries(A * few), entries(few * A), entries(A * A))
print(entries(ones(A) * map(A, |_| 3)), entries(A - B))
print(entries(within(A, few)), entries(without(few, A)), entries(without(A, B)))
let F = floats(A)
let G = floats(B)
print(entries(sum([F, G, -1.0 * F])), entries(partition(F, 3)))
print(entries(sum([ones[OrAnd](A), ones[OrAnd](B), ones[OrAnd](few)])), entries(sum([A, B, few, -1 * B])))
print(entries(sum([floats(ints(seed, 90, 60_000, 60_000)) for seed in [1, 1, 3]])))
let Z = complex(F, G)
print(entries(Z + complex(-1.0 * F, floats(few))))
print(entries(map[Least[str]](few, |x| f"{x}") + map[Least[str]](B, |x| f"{9 - x}")))
"#;

const DICTIONARIES: &str = r#"
let large = named(ints(1, 300, 20, 20))
let inside = named(ints(3, 60, 8, 8))
let outside = named(ints(5, 30, 90, 90))
print(entries(large + inside), entries(large + outside))
print(entries(inside @ large), entries(select(outside, |x| x == 1) @ large))
print(entries(within(inside @ large, outside)))
"#;

const REDUCING: &str = r#"
let A = ints(1, 500, 30, 30)
let wide = ints(3, 300, 30, 60_000) + ints(3, 100, 7, 60_000)
print(max(A), min(A), max(floats(A)), min(floats(A)), max(map[Least[str]](A, |x| f"{x}")))
for M in [A, map(A, |_| 3), wide] {
    print(sum(M), entries(row_sums(M)), entries(col_sums(M)), entries(col_sums(floats(M))))
}
print(entries(row_sums(ones[OrAnd](A))))
print(entries(map(A, |x| x + 1)), entries(map(A, |x| x % 3)), entries(select(A, |i, j, _| i < j)))
print(nnz(select(A, |x| x > 3)), sum(map(A, |x| x * x)))
"#;

/// A product that is written twice is made once and fused with nothing, so each here has other operands.
const PRODUCTS: &str = r#"
let left = ints(1, 150, 20, 30) + ints(3, 12, 90, 30)
for width in [40, 600, 6_000, 60_000] {
    let right = ints(7, 300, 30, width)
    let plain = left @ right
    let marks = ints(5, 100, 20, 40) + select(plain, |i, j, _| (i + j) % 5 == 0)
    print(entries(plain), entries(within((2 * left) @ right, marks)), entries(without((3 * left) @ right, marks)))
    print(entries(map(left @ ones(right), |i, j, x| (i + j + x) % 4)), nnz(select(ones(left) @ right, |x| x > 3)))
}
let long_rows = ints(9, 1_500, 4, 300)
for marks in [ints(11, 12, 20, 300), ints(11, 400, 20, 300)] {
    print(entries(within(left @ long_rows, marks)), sum(within(ones(left) @ ones(long_rows), marks)))
}
print(entries(floats(ints(13, 1_500, 70, 12)) @ floats(ints(15, 60, 12, 20))))
"#;

const WITH_VECTORS: &str = r#"
let A = ints(1, 900, 40, 50)
let v = int_vector(3, 30, 50)
let mask = int_vector(5, 20, 40)
print(entries(A @ v), entries(ones(A) @ v), entries(within(A @ (v + v), mask)), entries(mask @ A))
print(entries(floats(A) @ float_vector(v)), entries(product(A, v, |x, y| x + y)))
print(entries(complex(floats(A), floats(A)) @ complex(float_vector(v), float_vector(v))))
let sparse = ones[OrAnd](ints(7, 90, 40, 50))
print(keys(sparse @ ones[OrAnd](v)), keys(without(ones[OrAnd](mask) @ sparse, v)))
let addresses = addressed(A)
let some = vector[Count]([(ip(k), x) for (k, x) in entries(v)])
print(entries(without(addresses @ some, some)))
"#;

/// Matrices that are loaded as symmetric. `FOLDER` stands for a folder to save it in.
const SYMMETRIC: &str = r#"
for width in [60, 60_000] {
    save(select(ints(1, 900, width, width), |i, j, _| i <= j), "FOLDER/triangle.tsv")
    let S = load[Count]("FOLDER/triangle.tsv", undirected = true, header = false)
    print(entries(S), entries(S.T), entries(col_sums(S)))
    let all = row_sums(S)
    print(entries(all @ S), entries(S @ select(all, |k, _| k % 20 == 0)))
}
"#;

const UPDATING: &str = r#"
let A = ints(1, 120, 60, 60)
var seen = int_vector(3, 5, 60)
for n in 0..8 {
    seen += int_vector(n, 4, 60)
    seen += without(int_vector(n + 20, 3, 60), seen)
    seen[n] = n % 3
    print(keys(without(ones[OrAnd](int_vector(n, 9, 60)) @ ones[OrAnd](A), seen)))
}
print(entries(seen))
var M = ints(5, 2_000, 70, 70)
for n in 0..6 { M += ints(n, 30, 70, 70) }
M[1, 2] = 9
M[3, 4] = 0
M += matrix[Count]([(1, 2, 5), (3, 4, 1), (5, 6, 1)])
print(M[1, 2], M[3, 4])
M += ints(7, 900, 70, 70)
print(entries(M))
"#;

const PARTS: &str = r#"
let A = ints(1, 300, 20, 20)
for M in [A, ints(3, 40, 900, 900)] {
    print(entries(row_sums(partition(M, 3, by = "rows"))), entries(partition(M, 3, by = "cols")))
}
let (P, Q) = (partition(A, 3, by = "rows"), partition(ints(5, 200, 20, 20), 3, by = "rows"))
print(entries((P @ A).T), entries(map(P + Q + A, |x| x % 5)), entries(P * (Q @ A)), sum(floats(P)), entries(col_sums(Q)))
for by in ["rows", "cols"] {
    print(entries(row_sums(partition(floats(A), 3, by = by))), sum(partition(floats(ints(3, 40, 900, 900)), 3, by = by)))
}
print(entries(sum([partition(A, 70), A])))
let both = sum([A, A.T])
print(entries(row_sums(both)), nnz(both))
"#;

/// More than the 16,384 entries of one task.
const SEVERAL_TASKS: &str = r#"
let A = kron(ints(1, 140, 60, 60), ints(3, 130, 60, 60))
var total = select(A, |i, _, _| i < 800)
for term in [select(A, |x| x > 0), A.T, ones(A)] { total += term }
print(entries(total))
let many = ones[OrAnd](0..17_000)
print(keys(many @ ones[OrAnd](ints(5, 3_000, 20_000, 20_000))))
"#;

/// More than 262,144 columns, with just enough entries to be narrow. They are renumbered at the third pull.
const MANY_COLUMNS: &str = r#"
fn column(n: int) -> int { if n % 110 < 9 { n % 23 } else { n * 8_191 % 263_000 } }
let A = matrix[Count]([(n // 110, column(n), 1 + n % 7) for n in 0..33_000])
for seed in 0..4 {
    print(entries(A @ (int_vector(seed, 15, 23) + int_vector(seed, 9_000, 263_000))))
}
print(entries(int_vector(5, 9, 300) @ A))
print(keys(within(ones[OrAnd]([4, 9]) @ ones[OrAnd](A), ones[OrAnd]([3, 4, 5, column(470), column(472)]))))
"#;

/// More than the 131,072 entries that one thread sorts, in few enough columns for two slabs of sums. A negative key
/// keeps the keys from being direct.
const MANY_ENTRIES: &str = r#"
let B = matrix[Count]([(n // 20 - 1, n % 20, 1 + n % 7) for n in 0..370])
let A = kron(B, B)
print(entries(col_sums(A)), nnz(A + matrix[Count]([(-k, -k, 1) for k in 900..1_500])))
print(entries(vector[Count]([(k, 1 + k % 3) for k in 0..190]) @ A))
"#;

const TRANSPOSING: &str = r#"
let A = ints(1, 2_000, 60, 60)
for seed in 0..12 { print(entries(int_vector(seed, 400, 60) @ A)) }
print(entries(A.T), entries(A @ int_vector(3, 2, 60)), entries(A.T + A))
let S = matrix[Count]([(i, j, x) for (u, v, x) in drawn(3, 300, 40, 40) for (i, j) in [(u, v), (v, u)]])
print(entries(S.T), entries(map(S, |i, _, x| i + x).T))
let wide = ints(5, 300, 30, 60_000)
print(entries(wide.T), entries(ones(wide).T), entries(floats(wide).T), entries(named(wide).T))
print(entries(map[Least[str]](wide, |x| f"{x}").T), entries(map[PlusTimes32](wide, |x| f32(x)).T))
"#;

/// Vectors with more than the 1,024 entries from which steps are joined. Some of the results cancel.
const FORMULAS: &str = r#"
let full = float_vector(vector[Count]([(k, 1 + k % 4) for k in 0..1_500]))
let gapped = float_vector(int_vector(3, 3_000, 1_700))
print(entries(full + 2.0 * gapped), entries(map(full - gapped, |x| x * x + 1.0)), sum(0.5 * full * gapped))
print((full - 2.0 * ones(full)) @ gapped, entries(zip(3.0 * gapped, full * full, |x, y| max(x, y) - 4.0)))
let A = ints(5, 1_500, 60, 60)
print(entries(map(A, |x| x % 3) * (A + 2 * A)), entries(ones(A) + ones(ints(7, 1_500, 60, 60))))
print(entries(row_sums(A * (A + 2 * A))), entries(row_sums(map(A, |i, j, x| (i + j + x) % 3))))
let wide = ones[OrAnd](ints(9, 9_000, 3, 3_000))
print(entries(without(wide, ints(11, 9_000, 3, 3_000))), entries(wide + ones[OrAnd](ints(13, 9_000, 3, 3_000))))
"#;

const CAPTURED_VECTORS: &str = r#"
let A = ints(1, 900, 50, 50)
let few = int_vector(3, 20, 50)
let many = int_vector(5, 9_000, 4_000)
print(entries(map(A, |i, j, x| x * few[j] + few[i] * few[i] + i % 3)), entries(select(A, |i, j, _| few[i] < few[j])))
print(entries(map(few, |k, x| x + many[k] + many[x])), entries(map(named(A), |_, _, x| few[x] + 1)))
var growing = int_vector(7, 30, 50)
var large = int_vector(9, 3_000, 900_000_000)
for n in 0..8 {
    growing += int_vector(n, 4, 50)
    large[n] = n
    print(entries(map(few, |k, x| x + growing[k] + large[k])))
}
"#;

const DENSE_FACTORS: &str = r#"
let A = floats(ints(1, 400, 90, 90))
let X = matrix[PlusTimes]([(i, j, float(1 + (i + j) % 5)) for i in 0..90 for j in 0..19])
print(entries(A @ X), entries((2.0 * A) @ select(X, |i, j, _| (i + 2 * j) % 9 > 0)))
print(entries((A as MinPlus) @ (X as MinPlus)))
let graph = ones[OrAnd](ints(3, 2_000, 100, 100))
let frontiers = ones[OrAnd](ints(5, 1_500, 70, 100))
for G in [graph, graph + graph.T] {
    print(entries(frontiers @ G), entries(without(ones[OrAnd](ints(7, 9_000, 70, 100)) @ G, frontiers)))
}
print(entries(floats(ints(11, 400, 90, 900)) @ float_vector(int_vector(13, 900, 900))))
let band = matrix[PlusTimes]([(i, j, float(1 + j % 3)) for i in 0..80 for j in i..i + 3])
var x = vector[PlusTimes]([(k, 1.0) for k in 0..82])
for _ in 0..4 { print(entries(band @ x), entries(ones(band) @ x)); x += x }
"#;

/// Going row by row would read the row of each hub once for each of its many neighbours.
const HUBS: &str = r#"
let spokes = [(hub, v, 1 + v % 3) for hub in 0..2 for v in 2..330]
let S = matrix[Count]([(i, j, x) for (u, v, x) in spokes ++ drawn(1, 40, 330, 330) for (i, j) in [(u, v), (v, u)]])
print(entries(within(S @ S.T, S)), entries(within(ones(S) @ ones(S), S)))
let D = select(S, |i, j, _| (i + 2 * j) % 17 > 0)
print(entries(within(D @ D, D)))
"#;

/// Each long row is read by enough entries to repay holding its most used columns as bits.
const LONG_ROWS: &str = r#"
let A = matrix[Count]([(i, k, 1) for i in 0..180 for k in 0..200 if (i + k) % 50 > 0])
let columns = matrix[Count]([(k, j, 1) for k in 0..200 for j in 0..8 if (j * k + j + k) % 13 < 11])
print(entries(within(ones(A) @ ones(columns), ones[OrAnd](ints(1, 3_000, 64, 8)))))
"#;

const RELAXING: &str = r#"
let A = floats(ints(1, 240, 80, 80)) as MinPlus
let start = vector[MinPlus]([(k, 0.0) for k in 0..2])
var (x, y) = (start, start)
var history: list[Vector[MinPlus]] = []
for round in 0..14 {
    x = x + x @ A
    y = start + A @ y
    if round == 9 { x[5] = -3.0 }
    if round % 4 == 0 { history = history ++ [x] }
    print(entries(x), entries(y), x == y)
}
print([entries(earlier) for earlier in history])
var D = diag(start)
for _ in 0..5 { D += D @ A; print(entries(D)) }
"#;

/// Enough keys that are not their own ranks for dictionaries to be merged, and for repeats to be looked for.
const WIDE_KEYS: &str = r#"
fn six(k: int) -> ip { if k % 3 == 0 { ip(k) } else { ip(f"1::{k}") } }
let (A, B) = (drawn(1, 1_500, 900, 900), drawn(3, 1_200, 300, 1_500))
let wide = [matrix[Count]([(i * 4_000_000_007, j - 9, x) for (i, j, x) in list]) for list in [A, B]]
let mixed = [matrix[Count]([(six(i), six(j), x) for (i, j, x) in list]) for list in [A, B]]
let names = [named(matrix[Count](list)) for list in [A, B]]
let direct = addressed(matrix[Count](A))
print(entries(wide[0] + wide[1]), entries(mixed[0] * mixed[1]), entries(sum(mixed ++ [direct])))
print(entries(direct + select(mixed[1], |i, j, _| i == j or (j, i) < (i, j))), entries(names[0] + named(ints(1, 900, 900, 900))))
for M in [names[0], names[0] + names[1]] {
    let degree = row_sums(M)
    print(entries(select(M, |i, j, _| (degree[i], i) <= (degree[j], j))), entries(select(M, |i, j, _| i < j and j < "k5")))
    print(entries(map(M, |i, j, _| if i == j { 1 } else if i < j { 2 } else { 3 })))
    for k in 0..6 { print(entries(M[:, f"k{k}"]), entries(M["k2".."k7", f"k{k}"])) }
}
"#;

/// Products with a vector that are repeated, which makes copies of the matrix in other orders.
const COPIES: &str = r#"
let A = ints(1, 5_000, 90, 90)
let grid = floats(matrix[Count]([(i, j, 1 + i * (j - i) % 3) for i in 0..300 for j in [i, i + 1, i + 9]]))
let full = vector[PlusTimes]([(k, float(1 + k % 4)) for k in 0..309])
for seed in 0..4 {
    let v = int_vector(seed, 300, 90)
    print(entries(v @ A), entries(float_vector(v) @ ones(floats(A))))
    print(entries(grid @ (full + float_vector(v))), entries(grid @ float_vector(v)))
}
print(entries(without(full, int_vector(3, 9, 400))))
"#;

/// At least 131,072 columns, and more terms in some of them than a byte can count.
const COUNTING: &str = r#"
let A = ones(matrix[Count]([(n // 50, if n % 50 < 2 { n % 50 } else { n * 8_191 % 131_500 }, 1) for n in 0..16_500]))
print(entries(3 * ones[Count](0..300) @ A))
let B = select(A, |i, _, _| i > 0)
for factor in [1, -3] { print(entries(col_sums(map(B, |i, j, _| factor * (i % 5 + j % 2 + 1)))), entries(col_sums(B))) }
print(entries(col_sums(map(A, |i, _, _| 1 - 2 * (i % 2)))))
"#;

/// A sum of enough IPv4 and IPv6 entries to keep its IPv4 addresses as their own ranks, and every kind of step on it.
const MIXED_ADDRESSES: &str = r#"
fn four(k: int) -> ip { if k % 50 == 0 { ip(2 ** 32 - 1 - k) } else { ip(k * 4_000_037) } }
fn six(k: int) -> ip { ip(f"1::{k}") }
let F = matrix[Count]([(four(i), four(j), x) for (i, j, x) in drawn(1, 900, 700, 700)])
let S = matrix[Count]([(six(i), if j % 9 == 0 { four(j) } else { six(j) }, x) for (i, j, x) in drawn(3, 150, 60, 60)])
let M = F + S
let degree = row_sums(M)
print(entries(M), entries(M.T + M), entries(M @ M), entries(M * (F + S.T)), entries(col_sums(M)), entries(degree @ M))
print(entries(select(M, |i, j, _| (degree[i], i) < (degree[j], j))), entries(M[:, four(0)]), entries(M[six(3), :]))
print(entries(M[four(600)..six(20), ip(0)..four(50)]), entries(without(M, S)), M[six(1), ip(2 ** 32 - 2)], top(M, 5))
var total = degree
for n in 0..4 { total += vector[Count]([(six(70 + n), 1), (four(50 * n), 2)]); total[ip(2 ** 32 - 9)] = n }
print(entries(total), entries(row_sums(partition(M, 3, by = "cols"))), M == S + F)
"#;

/// Enough entries for a transpose to look for their mirrors first. Only the first of the three is symmetric.
const MIRRORS: &str = r#"
let B = matrix[Count]([(i, j, x) for (u, v, x) in drawn(3, 110, 20, 20) for (i, j) in [(u, v), (v, u)]])
let S = kron(B, B)
for M in [S, S + matrix[Count]([(398, 1, 1)]), map(S, |i, j, x| if (i, j) > (390, 0) { x + 1 } else { x })] {
    for k in 0..4 { print(keys(M[:, k]), nnz(M[:, k + 9])) }
    print(entries(M.T))
}
"#;

/// Sums of the same matrix both ways, in more columns than the cache holds. In the last, some come to zero.
const BOTH_SUMS: &str = r#"
let A = ints(1, 12_000, 900, 40_000)
for M in [A, map(A, |x| 2 * (x % 2) - 1)] {
    print(entries(row_sums(partition(M, 3, by = "rows"))), entries(col_sums(M)), max(col_sums(ones(M))))
}
"#;

/// Terms with enough entries for their sum to be merged in ranges, and a file whose wide keys repeat.
const LARGE_SUMS: &str = r#"
let B = ints(1, 330, 20, 20)
let A = sum([kron(B, B), kron(B, B.T), kron(ones(B), -1 * B)])
print(sum(A), nnz(A), min(A), entries(row_sums(A)), entries(col_sums(A)), entries(col_sums(ones(A))))
save(matrix[Count]([(-j, i * 4_000_000_007, x) for (i, j, x) in drawn(3, 4_000, 200, 200)]), "FOLDER/wide.tsv")
print(entries(load[Count]("FOLDER/wide.tsv", undirected = true, header = false)))
"#;

const SCRIPTS: &[(&str, &str)] = &[
    ("lists", LISTS),
    ("building", BUILDING),
    ("looking up", LOOKING_UP),
    ("entry by entry", ENTRY_BY_ENTRY),
    ("dictionaries", DICTIONARIES),
    ("reducing", REDUCING),
    ("products", PRODUCTS),
    ("with vectors", WITH_VECTORS),
    ("symmetric", SYMMETRIC),
    ("updating", UPDATING),
    ("parts", PARTS),
    ("several tasks", SEVERAL_TASKS),
    ("many columns", MANY_COLUMNS),
    ("many entries", MANY_ENTRIES),
    ("transposing", TRANSPOSING),
    ("formulas", FORMULAS),
    ("captured vectors", CAPTURED_VECTORS),
    ("dense factors", DENSE_FACTORS),
    ("hubs", HUBS),
    ("long rows", LONG_ROWS),
    ("relaxing", RELAXING),
    ("wide keys", WIDE_KEYS),
    ("mixed addresses", MIXED_ADDRESSES),
    ("copies", COPIES),
    ("counting", COUNTING),
    ("mirrors", MIRRORS),
    ("both sums", BOTH_SUMS),
    ("large sums", LARGE_SUMS),
];

#[track_caller]
fn assert_gives(name: &str, script: &str, expected: &Expected) {
    // Some methods share their work among the threads, and need two for that.
    let outcome = gbc::run("test.gbl", script, &gbc::Run { threads: 2, ..gbc::Run::default() });
    let observed = Observed { output: outcome.output, failure: outcome.failure.map(|failure| failure.to_string()) };
    judge(expected, &observed, Fusion::On).unwrap_or_else(|difference| panic!("{name}: {difference}"));
}

fn check_against_reference(name: &str, script: &str, folder: &Folder) {
    let script = script.replace("FOLDER/", &folder.path("").to_string_lossy()) + LIBRARY;
    let checked = gbc::Script::new("test.gbl", &script, &gbc::Files).unwrap_or_else(|error| panic!("{name}: {error}"));
    let expected = evaluate(&checked.program, usize::MAX).expect("enough steps");
    assert!(expected.failure.is_none() && expected.open_from.is_none(), "{name} must have one right output");
    assert_gives(name, &script, &expected);
}

/// Only a file gives entries that all have one value before they are built, and the reference reads no streams.
fn check_events(folder: &Folder) {
    let pairs = || (0..5_000).map(|n| (1 + n * n % 11, 1 + n % 7));
    let mut counts = BTreeMap::new();
    pairs().for_each(|pair| *counts.entry(pair).or_insert(0) += 1);
    for (key_type, prefix) in [("int", ""), ("int", "9000000000"), ("ip", "10.0.0."), ("ip", "1::")] {
        let lines = pairs().map(|(row, col)| format!("0,{prefix}{row},{prefix}{col}\n"));
        let path = folder.write("events.csv", lines.collect::<String>()).path("events.csv");
        let script = format!(
            "fn show[S, K](source: Events[S, K]) {{
                for w in windows(source, count = 5_000) {{ for (i, j, x) in entries(w.matrix) {{ print(i, j, x) }} }}
            }}
            show(events[Count, {key_type}]({path:?}, time = 1, row = 2, col = 3))
            show(events[OrAnd, {key_type}]({path:?}, time = 1, row = 2, col = 3))"
        );
        let counted = counts.iter().map(|((row, col), count)| format!("{prefix}{row} {prefix}{col} {count}\n"));
        let present = counts.keys().map(|(row, col)| format!("{prefix}{row} {prefix}{col} true\n"));
        assert_gives("events", &script, &Expected { output: counted.chain(present).collect(), ..Expected::default() });
    }
}

#[test]
fn every_method_is_reached_and_is_right() {
    let folder = Folder::default();
    for (name, script) in SCRIPTS {
        check_against_reference(name, script, &folder);
    }
    check_events(&folder);
    let path = folder.write("one.tsv", "1 2 3\n").path("one.tsv");
    let expected = Expected { output: "9 [(1, 9)]\n".into(), ..Expected::default() };
    let script = format!("let A = load[Count]([{path:?}, {path:?}, {path:?}])\nprint(sum(A), entries(row_sums(A)))");
    assert_gives("files", &script, &expected);

    // These need a memory limit, which belongs to the whole process. `large_data.rs` reaches them through the command.
    let spilling = [Method::SpillParts, Method::RegroupSpilledParts];
    let mut unreached = Vec::new();
    for &method in Method::ALL.iter().filter(|method| method.processor().is_in_use() && !spilling.contains(method)) {
        // A release build has checked the results, but counts nothing.
        let Some(count) = method.count() else { return };
        println!("{count:>9} {method:?}");
        if count == 0 {
            unreached.push(method);
        }
    }
    assert!(unreached.is_empty(), "no script reaches {unreached:?}");
}

/// A process decides once how to use AVX-512, so the test above is run again in another.
fn run_again(setting: &str) {
    let mut command = Command::new(std::env::current_exe().expect("this test's own program"));
    command.args(["--exact", "every_method_is_reached_and_is_right"]).env("GBC_AVX512", setting);
    let finished = finish(command);
    assert!(finished.status == Some(0) && finished.out.contains("1 passed"), "{}{}", finished.out, finished.err);
}

#[test]
fn so_is_every_method_of_other_processors() {
    if Processor::WithAvx512.is_in_use() {
        run_again("0");
        if Processor::WithoutQuickGathers.is_in_use() {
            run_again("1");
        }
    }
}
