//! Scripts in which a value could be dropped twice, too soon or never. Each is held to the reference evaluator, and the
//! objects that it leaves behind are counted.

use gbc_tests::differential::{Coverage, compare};

fn assert_agrees(script: &str, coverage: Coverage) {
    assert_eq!(compare(script, usize::MAX).unwrap(), coverage);
}

#[test]
fn a_list_that_lends_a_loop_its_first_value_is_dropped_once() {
    let script = "var text = [str(1), str(2)][1]\nfor n in 0..3 { text ++= str(n) }\nprint(text)";
    assert_agrees(script, Coverage::ToItsEnd);
}

#[test]
fn a_long_function_drops_what_it_owns_wherever_it_fails() {
    let bound: String = (0..50).map(|n| format!("let s{n} = (str({n}), [{n}])\n")).collect();
    let used: String = (0..50).map(|n| format!("for m in s{n}.1 {{ all ++= [s{n}.0][m // last] }}\n")).collect();
    for (last, coverage) in [(30, Coverage::ToItsFailure), (50, Coverage::ToItsEnd)] {
        assert_agrees(&format!("let last = {last}\nvar all = \"\"\n{bound}{used}print(all)"), coverage);
    }
}

#[test]
fn variables_that_live_through_thousands_of_statements_keep_their_values() {
    let bound =
        |n| format!("var s{n} = (str({n}), [{n}], {n} % 3 == 0, f32({n}) / 8.0)\nlet i{n} = s{n}.1[0] * last\n");
    let used = |n| {
        format!(
            "for m in 0..3 {{ if s{n}.2 and m == 1 {{ break }}; s{n}.1 ++= [i{n}]; all ++= [s{n}.0][{n} // last] }}
            if s{n}.3 > 2.0 {{ print(s{n}) }}\n"
        )
    };
    let body: String = (0..120).map(bound).chain((0..120).map(used)).collect();
    for (last, coverage) in [(70, Coverage::ToItsFailure), (120, Coverage::ToItsEnd)] {
        assert_agrees(&format!("var all = \"\"\nfor last in [200, {last}] {{\n{body}}}\nprint(all)"), coverage);
    }
}

#[test]
fn a_long_chain_of_closures_is_dropped_in_full() {
    let script =
        "var f = |x: int| x\nfor n in 0..900 { let (g, s) = (f, str(n)); f = |x: int| g(x) + len(s) }\nprint(f(0))";
    assert_agrees(script, Coverage::ToItsEnd);
}

#[test]
fn long_literals_of_every_kind_are_copied_before_they_change() {
    let row = |n: i32| {
        let option = if n % 2 == 0 { "none" } else { "some(-0.0)" };
        let last = if n == 99 { "1 + 1" } else { "-2" };
        format!("Row(\"{n}\", {{{n}, -3, {n}}}, {option}, -{n}, ip(\"::{n}\"), (true, {last}))")
    };
    let script = format!(
        "struct Row {{ a: str, b: set[int], c: option[float], d: f32, e: ip, f: (bool, int) }}
        for n in 0..2 {{ var rows = [{}]; rows[n].a ++= \"!\"; print(rows) }}",
        (0..200).map(row).collect::<Vec<_>>().join(", ")
    );
    assert_agrees(&script, Coverage::ToItsEnd);
}

#[test]
fn a_kernel_that_fails_midway_drops_its_finished_values() {
    let script = "let v = ones[Count](0..40_000)
        print(nnz(map[Least[str]](v, |k, _| str(k) ++ str(7 // (k - 33_000)))))";
    assert_agrees(script, Coverage::ToItsFailure);
}
