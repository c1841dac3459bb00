//! A function of floats gives the same bits on several entries at once as it does on one.

use gbc::{Files, Script, Stage};
use gbc_tests::{error, output};

const FUNCTIONS: [&str; 6] = [
    "x * c - F(1.5)",
    "-abs(x) / sqrt(abs(c))",
    "min(x, c) + max(F(-0.0), x * F(0.0) * x)",
    "if x < c { x } else if not flag { c } else { x * x }",
    "if x <= c and x != F(1.0) or flag { x } else { F(2.0) }",
    "if x == c { c } else if x > F(9e99) { error(\"too large\") } else { x + x }",
];

#[test]
fn a_map_gives_what_its_function_gives_one_value_at_a_time() {
    for (semiring, ty) in [("MaxPlus", "float"), ("PlusTimes32", "f32")] {
        for function in FUNCTIONS {
            let script = format!(
                "let edges = [F(x) for x in [1.0, -1.0, 0.1, 3e9, 1e-40, -7.25, 2.0, -1e-320, 0.0, -0.0]]
                for (c, flag) in [(F(2.0), true), (F(-0.1), false)] {{
                    for length in [3, 8, 16, 53] {{
                        let v = vector[{semiring}]([(k, edges[k % 10]) for k in 0..length])
                        let expected = vector[{semiring}]([(k, {function}) for (k, x) in entries(v)])
                        print(str(entries(map(v, |x| {function}))) == str(entries(expected)))
                    }}
                }}"
            )
            .replace("F(", &format!("{ty}("));
            assert_eq!(output(&script), "true\n".repeat(8), "{script}");
        }
    }
}

#[test]
fn the_first_entry_that_fails_is_named() {
    for key in [0, 7, 8, 29, 41] {
        let script = format!(
            "let v = vector[PlusTimes]([(k, if k >= {key} {{ inf }} else {{ 1.0 }}) for k in 0..42])
            print(entries(map(v, |x| x - x + 1.0)))"
        );
        let message = error(&script);
        assert!(message.contains("NaN") && message.contains(&format!("at key {key}")), "{message}");
    }
}

#[test]
fn arithmetic_and_branches_are_compiled_in_lanes() {
    for (function, is_in_lanes) in [("if x < 2.0 { x * x } else { -x }", true), ("exp(x)", false)] {
        let text = format!("print(entries(map(vector[PlusTimes]([(1, 1.0), (2, 3.0)]), |x| {function})))");
        let code = Script::new("test.gbl", &text, &Files).unwrap().show(Stage::Clif, true).unwrap();
        assert_eq!(code.contains("vany_true"), is_in_lanes, "{code}");
    }
}
