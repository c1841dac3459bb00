//! Each file of `cases/` holds small scripts, each under a `--- title` line. Its snapshot shows every script above
//! what it gives.

use crate::{errors, typed};
use gbc::source::FileId;
use gbc::syntax;

fn cases(file: &str) -> impl Iterator<Item = (&str, &str)> {
    file["--- ".len()..].split("\n--- ").map(|case| case.trim_end().split_once('\n').unwrap())
}

fn snapshot(name: &str, file: &str, outcome: fn(&str) -> String) {
    let sections = cases(file).map(|(title, script)| format!("--- {title}\n{script}\n\n{}\n", outcome(script)));
    insta::with_settings!({ prepend_module_to_snapshot => false, omit_expression => true }, {
        insta::assert_snapshot!(name, sections.collect::<String>());
    });
}

fn ast(script: &str) -> String {
    syntax::print(&syntax::parse(script, FileId::default()).unwrap())
}

#[test]
fn syntax_trees() {
    snapshot("ast", include_str!("cases/ast.txt"), ast);
}

#[test]
fn typed_trees() {
    snapshot("typed", include_str!("cases/typed.txt"), typed);
}

#[test]
fn syntax_errors() {
    snapshot("syntax_errors", include_str!("cases/syntax_errors.txt"), errors);
}

#[test]
fn checking_goes_on_after_errors() {
    let headings = |script: &str| {
        let drawn = errors(script);
        let lines: Vec<&str> = drawn.lines().collect();
        let starts = lines.windows(2).filter(|pair| pair[0].starts_with("Error: "));
        starts.map(|pair| format!("{}: {}\n", pair[1].split_whitespace().nth(1).unwrap(), pair[0])).collect()
    };
    snapshot("recovery", include_str!("cases/recovery.txt"), headings);
}

#[test]
fn name_errors() {
    snapshot("name_errors", include_str!("cases/name_errors.txt"), errors);
}

#[test]
fn type_errors() {
    snapshot("type_errors", include_str!("cases/type_errors.txt"), errors);
}

#[test]
fn array_errors() {
    snapshot("array_errors", include_str!("cases/array_errors.txt"), errors);
}

#[test]
fn a_byte_order_mark_and_crlf_change_nothing() {
    let windows = |script: &str| format!("\u{feff}{}", script.replace('\n', "\r\n"));
    for (_, script) in cases(include_str!("cases/ast.txt")) {
        assert_eq!(ast(&windows(script)), ast(script));
    }
    let wrong = "print(\"é\", 1 + true)\nprint(nothing)";
    assert_eq!(errors(&windows(wrong)), errors(wrong));
}

/// Dropping any one word or sign must give a program or errors that can be drawn, never a panic.
#[test]
fn damaged_scripts_are_handled() {
    let mut accepted = 0;
    let mut refused = 0;
    for (_, script) in cases(include_str!("cases/typed.txt")) {
        for piece in script.split_inclusive(|letter: char| !letter.is_alphanumeric()).step_by(3) {
            let at = piece.as_ptr() as usize - script.as_ptr() as usize;
            // A piece is a word and the sign after it, or a sign alone. The word goes, or else the sign.
            let length = piece.len().max(2) - 1;
            match crate::check(&format!("{}{}", &script[..at], &script[at + length..])) {
                Ok(_) => accepted += 1,
                Err(_) => refused += 1,
            }
        }
    }
    assert!(accepted > 0 && refused > accepted, "{accepted} accepted, {refused} refused");
}
