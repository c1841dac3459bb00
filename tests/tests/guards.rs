//! A rewrite that meets a value outside its proof gives what the script says.

use gbc::Run;
use gbc_tests::{error, output, output_with};

fn assert_prints(script: &str, expected: &str) {
    for fuse in [true, false] {
        assert_eq!(output_with(script, &Run { fuse, ..Run::default() }).trim_end(), expected, "fuse: {fuse}\n{script}");
    }
}

/// Declares `P`, whose two parts each have an entry at (1, 1).
fn overlapping(semiring: &str, first: &str, second: &str) -> String {
    format!("let P = sum([matrix[{semiring}]([(1, 1, {first})]), matrix[{semiring}]([(1, 1, {second})])])\n")
}

const TALLY: &str = "semiring Tally: (float, int) {
    domain((cost, routes)) = cost < inf or routes == 0
    zero = (inf, 0)
    one = (0.0, 1)
    add((x, m), (y, n)) = if x < y { (x, m) } else if y < x { (y, n) } else { (x, m + n) }
    mul((x, m), (y, n)) = (x + y, m * n)
}
let A = matrix[Tally]([(1, 1, (-inf, 1))])
let B = matrix[Tally]([(1, 1, (1.0, 1)), (1, 2, (2.0, 1))])
";

#[test]
fn a_map_sees_the_sum_of_parts_that_hold_an_infinity() {
    let script = overlapping("PlusTimes", "inf", "2.0") + "let Q = map(P, |x| if x == inf { 0.0 } else { x })\n";
    assert_prints(&format!("{script}print(entries(Q))"), "[]");
    assert_prints(&format!("{script}print(sum(Q.T))"), "0.0");
    assert_prints(&format!("{script}print(entries(Q), sum(Q))"), "[] 0.0");
}

#[test]
fn a_map_that_captures_a_nan_sees_the_sum_of_the_parts() {
    for (captured, test) in [("inf - inf", "c == c"), ("(1, [inf - inf])", "c.1[0] == c.1[0]")] {
        let map = format!("let c = {captured}\nprint(entries(map(P, |x| if {test} {{ x }} else {{ x * x }})))");
        assert_prints(&(overlapping("PlusTimes", "1.0", "2.0") + &map), "[(1, 1, 9.0)]");
    }
}

#[test]
fn int_max_is_a_number_in_a_lambda() {
    let map = "print(entries(map(P, |x| if x == INT_MAX { x } else { INT_MAX - x })))";
    assert_prints(&(overlapping("MinPlusInt", "3", "7") + map), "[(1, 1, 9223372036854775804)]");
}

#[test]
fn products_of_an_uncovered_value_are_made_as_written() {
    for (expression, expected) in [
        ("sum(A @ B)", "(-inf, 2)"),
        ("sum(A @ B.T.T)", "(-inf, 2)"),
        ("sum(B.T @ A.T)", "(-inf, 2)"),
        ("entries(row_sums(A @ B))", "[(1, (-inf, 2))]"),
        ("entries(A @ B @ ones[Tally]([1, 2]))", "[(1, (-inf, 2))]"),
        ("entries(row_sums(partition(A, 2) @ B))", "[(1, (-inf, 2))]"),
        ("entries(partition(A, 2) @ B @ ones[Tally]([1, 2]))", "[(1, (-inf, 2))]"),
        ("entries(A @ (B @ ones[Tally]([1, 2])))", "[(1, (-inf, 1))]"),
        ("entries(A @ sum([B[:, 1..2], matrix[Tally]([(1, 1, (2.0, 1))])]))", "[(1, 1, (-inf, 1))]"),
    ] {
        assert_prints(&format!("{TALLY}print({expression})"), expected);
    }
}

#[test]
fn an_entry_that_cancels_raises_no_error() {
    let parts = "let P = sum([matrix[Count]([(0, 1, 5), (2, 2, 3)]), matrix[Count]([(0, 1, -5)])])\n";
    assert_prints(&format!("{parts}print(entries(select(P, |u, v, x| 10 // u > 1)))"), "[(2, 2, 3)]");
    assert_prints(&format!("{parts}print(sum(map(P, |u, v, x| x * (10 // u))))"), "15");
    assert!(error(&format!("{parts}print(sum(select(P, |u, v, x| 10 // (u - 2) > 1)))")).contains("by zero"));
}

#[test]
fn an_overflow_that_only_a_rewrite_meets_is_no_error() {
    // No entry of `A` reaches the row of `B` whose sum overflows.
    let arrays = "let A = matrix[Count]([(1, 1, 2)])
        let B = matrix[Count]([(1, 1, 3), (2, 1, INT_MAX), (2, 2, INT_MAX)])\n";
    assert_prints(&format!("{arrays}print(sum(A @ B), entries(A @ B @ ones[Count]([1, 2])))"), "6 [(1, 6)]");
    assert_prints(&(overlapping("Count", "INT_MAX", "1 - INT_MAX") + "print(sum(map(P, |x| 2 * x)))"), "2");
}

#[test]
fn covered_values_stay_in_their_parts() {
    let merges = |first: &str| {
        let script = overlapping("PlusTimes", first, "2.0") + "print(sum(map(P, |x| 2.0 * x)))";
        let folder = gbc_tests::Folder::default();
        let finished = folder.write("test.gbl", &script).gbc(&["run", "--stats", "test.gbl"]);
        assert_eq!(finished.out, output(&script));
        finished.err.contains("\"merges\":1")
    };
    assert!(merges("inf") && !merges("1.0"));
}
