//! What a prompt needs: when to read on, and inputs that build on one another.

use crate::{Library, add, render};
use gbc::source::Sources;
use gbc::syntax::is_incomplete;
use gbc::types::Checker;

#[test]
fn open_brackets_and_operators_ask_for_more() {
    for text in ["fn f() {", "print(1,\n2", "let x =", "1 + # so far", "[[1], [2]\n"] {
        assert!(is_incomplete(text), "{text}");
    }
    for text in ["", "1 + 2", "print(1))", "\"open", "f\"{x", "let = 2", "\"(\" # ("] {
        assert!(!is_incomplete(text), "{text}");
    }
}

#[test]
fn inputs_see_earlier_ones_and_may_redeclare_their_names() {
    let mut sources = Sources::default();
    let mut checker = Checker::default();
    let mut enter = |text: &str| {
        let file = add(&mut sources, text);
        checker = checker.with_input(&mut sources, file, &Library).map_err(|errors| render(&errors, &sources))?;
        let program = checker.program();
        let main = &program.functions[program.main.unwrap().0];
        let names: Vec<&str> = checker.variables().iter().map(|variable| variable.name.as_str()).collect();
        Ok::<_, String>(format!("{} in, {names:?} out: {}", main.params.len(), main.result.show(program, &[])))
    };
    assert_eq!(enter("use graph; var n = 1; fn f() -> int { 1 }").unwrap(), r#"0 in, ["n"] out: ()"#);
    assert_eq!(
        enter("n += f(); let A = matrix[Count]([]); bfs(A, n)").unwrap(),
        r#"1 in, ["n", "A"] out: Vector[MinPlusInt]"#
    );
    assert!(enter("fn g() { }; let m = n + true").unwrap_err().contains("`int` and `bool`"));
    assert!(enter("g()").unwrap_err().contains("nothing is named `g`"));
    assert_eq!(enter("fn f() -> str { \"\" }; let n = f(); n").unwrap(), r#"2 in, ["A", "n"] out: str"#);
}
