//! Plans: each rewrite where it fires and where it must not, and the merges that a plan foretells.

use gbc::plan::Plan;
use gbc::{Files, Run, Script, Stage};
use gbc_tests::{output, output_with, project};

const ARRAYS: &str = "let A = matrix[Count]([(1, 2, 2), (2, 3, 3), (1, 3, 5), (3, 1, 1)])
let B = matrix[Count]([(2, 1, 7), (3, 3, 1), (3, 2, 4)])
";

fn script(text: &str) -> Script {
    Script::new("test.gbl", text, &Files).unwrap_or_else(|failure| panic!("{failure}"))
}

fn plan(text: &str) -> String {
    script(text).show(Stage::Plan, true).unwrap_or_else(|failure| panic!("{failure}"))
}

fn unfused(text: &str) -> String {
    output_with(text, &Run { fuse: false, ..Run::default() })
}

/// The plan, without the lines that build `A` and `B`, and then the answer, which must not depend on fusion.
fn planned(body: &str) -> String {
    let text = format!("{ARRAYS}{body}");
    let answer = output(&text);
    assert_eq!(answer, unfused(&text), "{body}");
    let plan = plan(&text);
    let lines = plan.lines().skip_while(|line| line.contains("= matrix[") || line.ends_with(" build"));
    format!("{}\nprints: {answer}", lines.collect::<Vec<_>>().join("\n"))
}

/// Makes a test for each rewrite, from a script on which it fires and one on which it must not.
macro_rules! rewrites {
    ($($name:ident: $fires:expr, $must_not:expr;)*) => {$(
        #[test]
        fn $name() {
            insta::assert_snapshot!(format!("fires\n{}\nmust not\n{}", planned($fires), planned($must_not)));
        }
    )*};
}

rewrites! {
    join_tail: "print(nnz(select(map(A @ B, |x| x - 5), |x| x > 0)))",
        "let C = map(A, |x| x + 1)\nprint(sum(C), entries(C))";
    mask_product: "print(entries(within(A @ B, A)))", "print(entries(within(A, A @ B)))";
    mask_by_factor: "print(entries(partition(A, 2) * (A @ B)))", "let C = A @ B\nprint(entries(C * C))";
    mask_first: "print(sum(within(map(A, |x| x * x), B.T)))", "print(sum(within(B.T, map(A, |x| x - 2))))";
    sum_through: "print(sum(A @ B))", "print(sum(map(A @ B, |x| x * x)))";
    reduce: "print(max(A @ B), entries(row_sums(without(B @ A, A))))", "let C = A @ B\nprint(max(C), entries(C))";
    narrow: "print((A @ B)[1, 2])", "let C = A @ B\nprint(C[1, 2], entries(C))";
    chain: "print(entries(A @ B @ A))", "print(entries(map(A @ B, |x| x + 1) @ A))";
    relax: "let W = A as MinPlusInt\nvar x = W[1, :]\nfor _ in 0..3 { x += x @ W }\nprint(entries(x))",
        "var x = A[1, :]\nfor _ in 0..3 { x += x @ A }\nprint(entries(x))";
    skip_transpose: "print(entries(row_sums(A.T)))", "print(sum(select(A.T, |u, v, x| u < v)))";
    double_transpose: "print(entries(A.T.T))", "print(entries(select(A.T, |u, v, x| u < v).T))";
    common_subexpressions: "print(entries(A @ B), entries(A @ B))",
        "print(entries(A @ B))\nlet time = clock()\nprint(entries(A @ B))";
    hoisting_from_loops: "var X = A\nfor _ in 0..3 { X = X @ B.T }\nprint(entries(X))",
        "var X = A\nfor _ in 0..3 { X = B @ X.T }\nprint(entries(X))";
    hoisting_from_lambdas: "print(sum(map(A, |x| x * sum(B))))", "print(sum(map(A, |u, v, x| x * sum(B[u, :]))))";
    dead_arrays: "let C = A @ B\nprint(nnz(A))", "let C = A @ B\nprint(entries(C))";
    updates_in_place: "var X = A\nX += B\nprint(entries(X))", "var X = A\nX += B\nprint(entries(X), entries(A))";
    regions: "print(sum(within(partition(A, 2).T, B)))", "let P = partition(A, 2).T\nprint(sum(P * B), sum(P * A))";
    linear_maps: "let triple = |x: int| 3 * x\nprint(sum(map(sum([A, B]), triple)))",
        "let square = |x: int| x * x\nprint(sum(map(sum([A, B]), square)))";
    complex_parts: "let Z = complex(A, B)\nprint(sum(re(sum([Z, Z.T]))))", "let Z = complex(A, B)\nprint(nnz(re(sum([Z, Z.T]))))";
    layouts_through_branches: "let P = if nnz(A) > 2 { partition(A, 2, by = \"rows\") } else { A }\nprint(max(col_sums(P)))",
        "var P = partition(A, 2, by = \"rows\")\nfor _ in 0..2 { P = P @ B }\nprint(max(P))";
}

#[test]
fn examples_need_no_merge() {
    for name in ["partition_product", "partition_mask", "partition_relu", "partition_traffic"] {
        let text = std::fs::read_to_string(project().join(format!("examples/{name}.gbl"))).unwrap();
        let outcome = gbc::run(name, &text, &Run::default());
        assert_eq!((outcome.output, outcome.merges), (unfused(&text), 0), "{name}");
        insta::assert_snapshot!(name, plan(&text));
    }
}

#[test]
fn a_plan_foretells_the_merges_of_straight_line_code() {
    let uses = [
        "sum(B @ P @ A), nnz(P), max(P)",
        "nnz(row_sums(P)), max(col_sums(P))",
        "sum(map(P @ B, |x| x * x)), min(B @ P)",
        "sum(P @ P), sum(P * P)",
        "sum(P * P), nnz(P + P.T), nnz(P + B)",
        "sum(P * (A @ B)), sum(within(B, P))",
        "nnz(P[1, :]), nnz(P[:, 3]), P[1, 2], nnz(diagonal(P)), entries(P), nnz(P)",
        "nnz(P * partition(B, 3, by = \"rows\")), P == B",
    ];
    let splits = ["entries", "rows", "cols"].map(|by| format!("partition(A, 3, by = \"{by}\")"));
    for source in splits.iter().map(String::as_str).chain(["sum([A + B, -1 * B])"]) {
        for used in uses {
            let text = format!("{ARRAYS}let P = {source}\nprint({used})");
            let script = script(&text);
            let outcome = gbc::run("test.gbl", &text, &Run::default());
            let module = script.lower(script.main(), true).unwrap();
            assert_eq!(Plan::new(&module, true).merges(), (outcome.merges, outcome.merges), "{text}\n{}", plan(&text));
            assert_eq!(outcome.output, unfused(&text), "{text}");
        }
    }
}

#[test]
fn large_products_are_reduced_in_bands_and_long_rows_are_split() {
    let text = "let spokes = matrix[Count]([(0, v, 1 + v % 3) for v in 1..=1500])
        let A = spokes + spokes.T
        print(min(A @ A), max(A @ A), sum(col_sums(select(A @ A, |x| x > 4))))
        let W = matrix[Count]([(v // 50000, v, v) for v in 0..70000])
        print(partition(W, 3, by = \"cols\") == W)";
    assert_eq!(output(text), "1 7000 5257000\ntrue\n");
}

#[test]
fn running_totals_keep_their_parts() {
    for term in ["partition(i * A, 3, by = \"rows\")", "sum([i * A, B, -1 * B])"] {
        let text = format!("{ARRAYS}var total = A\nfor i in 1..=100 {{ total += {term} }}\nprint(sum(total))");
        let outcome = gbc::run("test.gbl", &text, &Run::default());
        assert_eq!((outcome.output.as_str(), outcome.merges), ("55561\n", 0));
    }
}
