//! What gbc says to habits from NumPy and python-graphblas, and to graphs that an algorithm cannot take.

use gbc_tests::{Folder, error, output};

const ARRAYS: &str = "use graph
let A = matrix[PlusTimes]([(1, 2, 4.0), (2, 1, 1.0), (2, 3, -2.0)])
let (v, xs) = (ones[PlusTimes](1..=2), [1, 2])\n";

#[test]
fn a_habit_gets_a_hint_that_runs() {
    for (habit, hint) in [
        ("abs(v)", "map(A, |x| abs(x))"),
        ("sqrt(v)", "map(A, |x| abs(x))"),
        ("A > 1", "select(A, |x| x > 1)"),
        ("A.nvals", "nnz(A)"),
        ("A * v", "A @ v"),
        ("A + v", "map(A, |u, _, x| x + v[u])"),
        ("xs[-1]", "xs[len(xs) - 1]"),
    ] {
        let message = error(&format!("{ARRAYS}print({habit})"));
        assert!(message.contains(hint), "{message}");
        assert_ne!(output(&format!("{ARRAYS}print({hint})")), "");
    }
}

#[test]
fn the_hint_for_a_quotient_never_divides_by_an_absent_entry() {
    let hint = "zip(within(A, B), within(B, A), |a, b| a / b)";
    assert!(error(&format!("{ARRAYS}print(v / v)")).contains(hint));
    assert_eq!(output(&format!("{ARRAYS}let B = A.T\nprint(entries({hint}))")), "[(1, 2, 4.0), (2, 1, 0.25)]\n");
}

#[test]
fn a_monoid_is_not_told_to_use_a_one() {
    let script =
        "monoid Best: (int, int) { zero = (INT_MIN, INT_MIN); add(a, b) = max(a, b) }\nprint(load[Best](\"a.txt\"))";
    let message = Folder::default().write("a.txt", "1 2 3\n").run(script).err;
    assert!(message.contains("`map`") && !message.contains("`one`"), "{message}");
}

#[test]
fn the_prompt_says_when_it_guesses_a_type() {
    let guessed = Folder::default().prompt("var xs = []\n").err;
    assert!(guessed.contains("`xs` is `list[int]`") && guessed.contains("var xs:"), "{guessed}");
    assert_eq!(Folder::default().prompt("var xs: list[str] = []\nvar n = 0\nvar ys = [1]\n").err, "");
}

#[test]
fn an_algorithm_names_what_it_cannot_take() {
    for (call, words) in [
        ("topological_order(A)", "the cycle 2 → 1 → 2"),
        ("max_flow(A, 1, 3)", "the edge from 2 to 3 has -2.0"),
        ("max_flow(ones(A), 1, 1)", "must differ"),
        ("louvain(ones(A))", "(2, 3) differs from (3, 2)"),
        ("weighted_pagerank(ones(A), v - v)", "teleport must have an entry"),
    ] {
        let message = error(&format!("{ARRAYS}print({call})"));
        assert!(message.contains(words), "{message}");
    }
}
