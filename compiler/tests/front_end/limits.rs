//! Deep, long and huge inputs get an answer or a clear error.

use crate::{check, errors};
use gbc::syntax::{MAX_DEPTH, MAX_NESTING};

fn assert_too_deep(script: &str) {
    let message = errors(script);
    assert!(message.contains("nest") && message.len() < 2_000 * message.matches("Error").count(), "{message}");
}

#[test]
fn brackets_nest_to_the_limit_and_no_further() {
    for (open, close) in [("(", ")"), ("[", "]"), ("if true { ", " } else { 0 }"), ("abs(", ")")] {
        let nested = |depth| format!("let x = {}1{}", open.repeat(depth), close.repeat(depth));
        assert!(check(&nested(MAX_NESTING)).is_ok());
        assert_too_deep(&nested(MAX_NESTING + 1));
    }
    assert_too_deep(&"f\"{".repeat(1_000));
}

#[test]
fn long_chains_are_checked_or_refused() {
    for (link, end) in [("1 + ", "1"), ("true or ", "true"), ("if false { 0 } else ", "{ 1 }"), ("not ", "true")] {
        let chain = |length| format!("let x = {}{end}", link.repeat(length));
        assert!(check(&chain(MAX_DEPTH - 10)).is_ok());
        assert_too_deep(&chain(20 * MAX_DEPTH));
    }
    assert_too_deep(&format!("type F = {}int", "fn() -> ".repeat(20 * MAX_DEPTH)));
}

#[test]
fn declarations_that_each_need_the_next_are_refused_in_time() {
    let chain: String = (0..5_000).map(|n| format!("const C{n} = C{}\n", n + 1)).collect();
    assert_too_deep(&(chain + "const C5000 = 1"));
}

#[test]
fn types_that_double_are_refused() {
    assert_too_deep(&format!("let x = 1\n{}", "let x = (x, x)\n".repeat(80)));
    assert_too_deep(&format!(
        "fn two[T](x: T) -> (T, T) {{ (x, x) }}\nprint({}1{})",
        "two(".repeat(80),
        ")".repeat(80)
    ));
    let structs: String = (0..80).map(|n| format!("struct S{} {{ a: S{n}, b: S{n} }}\n", n + 1)).collect();
    assert_too_deep(&format!("struct S0 {{ a: int }}\n{structs}fn f(x: set[S80]) {{ }}"));
}

#[test]
fn a_flood_of_errors_is_cut_short() {
    let message = errors(&"print(nothing)\n".repeat(80));
    assert_eq!(message.matches("Error").count(), 50);
    assert!(message.contains("30 errors after this one not shown"), "{message}");
}

#[test]
fn an_error_in_a_long_line_shows_its_surroundings_and_its_true_column() {
    let message = errors(&format!("let xs = [{0}oops, {0}]", "1, ".repeat(5_000)));
    assert!(message.contains("case.gbl:1:15011") && message.contains("1, oops, 1"), "{message}");
    assert!(message.lines().all(|line| line.chars().count() < 120), "{message}");
}
