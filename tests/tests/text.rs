//! Strings, times, subnets and the small helpers.

use gbc_tests::{error, output};

#[track_caller]
fn all_give(cases: &[(&str, &str)]) {
    for (expression, expected) in cases {
        assert_eq!(output(&format!("print({expression})")).trim_end_matches('\n'), *expected, "{expression}");
    }
}

#[test]
fn strings_are_cut_and_changed_by_characters() {
    all_give(&[
        (r#""Zoë Li"[2..4], "Zoë"[..=1], "Zoë"[2..], len("Zoë"[7..9]), len("Zoë"[2..1])"#, "ë  Zo ë 0 0"),
        (
            r#"split(" a\u{a0} b "), split("a,,b", ","), split(""), split("", ",")"#,
            r#"["a", "b"] ["a", "", "b"] [] [""]"#,
        ),
        (r#"join(["x", "y"], ", "), upper("straße"), lower("ΟΔΟΣ"), trim("\t a ")"#, "x, y STRASSE οδος a"),
        (r#"replace("a.b.c", ".", "//"), starts_with("ab", "a"), ends_with("ab", "a")"#, "a//b//c true false"),
        (r#"find_all("Émile, 12 and 3", "\\w+"), find_all("a", "b")"#, r#"["Émile", "12", "and", "3"] []"#),
    ]);
}

#[test]
fn holes_have_widths() {
    all_give(&[
        (r#"f"{7:03}|{-7:03}|{-1.5:07.2}|{inf:05}|{1234:2}""#, "007|-07|-001.50|  inf|1234"),
        (r#"f"{7:3}|{"é":3}|{"é":>3}|{7:<3}|{"a":^3}|{(1, 2):7}|""#, "  7|é  |  é|7  | a |(1, 2) |"),
    ]);
}

#[test]
fn times_and_subnets() {
    all_give(&[
        (r#"time("2024-03-04T10:15:00+01:00"), time("4.3.24", "%d.%m.%y")"#, "1709543700.0 1709510400.0"),
        ("iso_time(1709543700.3), iso_time(-0.5)", "2024-03-04T09:15:00.3Z 1969-12-31T23:59:59.5Z"),
        (r#"[subnet(ip("10.1.2.3"), bits) for bits in [0, 15, 32]]"#, "[0.0.0.0, 10.0.0.0, 10.1.2.3]"),
        (r#"subnet(ip("1:2:3:4:5::"), 8), subnet(ip("1:2:3::"), 8, 32), is_ipv4(ip("::1"))"#, "1:2:3:4:: 1:2:: false"),
    ]);
}

#[test]
fn helpers_for_lists_and_arrays() {
    all_give(&[
        (r#"sorted(["bb", "c", "aa"], key = |s| len(s)), enumerate(["a"])"#, r#"["c", "bb", "aa"] [(0, "a")]"#),
        ("[get(matrix[MinPlus]([(1, 2, 0.0)]), 1, v, -1.0) for v in 1..=2]", "[-1.0, 0.0]"),
        ("values(partition(matrix[Count]([(2, 1, 5), (1, 2, 6)]), 2)), values(ones[Count](1..=2))", "[6, 5] [1, 1]"),
        ("[get(vector[Count]([(1, 5)]), k, 9) for k in 1..=2]", "[5, 9]"),
    ]);
}

#[test]
fn what_cannot_be_done_is_explained() {
    for (expression, words) in [
        ("get(1, 2)", "this call of `get` lacks"),
        (r#"split("a", "")"#, "empty separator"),
        (r#"find_all("a", "(")"#, "is not a regular expression: unclosed group"),
        (r#""abc"[1]"#, "`s[i..=i]`"),
        (r#""abc"[-1..]"#, "negative position"),
        (r#"f"{"a":03}""#, "is not a number"),
        (r#"time("04/03/2024")"#, "ISO 8601"),
        ("iso_time(1.7e12)", "milliseconds"),
        ("iso_time(inf - inf)", "is not a time"),
        (r#"subnet(ip("::1"), 33)"#, "from 0 to 32"),
    ] {
        let message = error(&format!("print({expression})"));
        assert!(message.contains(words), "{message}");
    }
}
