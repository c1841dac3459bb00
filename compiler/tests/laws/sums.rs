//! Which maps are proved to preserve sums.

use gbc::laws::preserves_sums;
use gbc::types::operation::ArrayOp;
use gbc::types::tree::{ExprKind, FnId};
use gbc::types::ty::Ty;

use crate::{Origin, Script};

/// Asks about the one `map` in the function `f`, with its generics set to the semirings of these names, if any.
fn is_preserved(text: &str, instance: &[&str]) -> bool {
    let script = Script::new(text);
    let program = &script.program;
    let position = program.functions.iter().position(|function| function.name == "f").expect("a function `f`");
    let named =
        |name: &&str| script.semirings(Origin::Stdlib).into_iter().find(|id| script.name(*id) == *name).unwrap();
    let types: Vec<_> = instance.iter().map(|name| Ty::Semiring(named(name), Vec::new())).collect();
    let mut answer = None;
    program.functions[position].body.walk(&mut |expr| {
        if let ExprKind::Array(ArrayOp::Map, operands) = &expr.kind {
            let from = operands[0].ty.children()[0];
            let to = expr.ty.children()[0];
            let types = (!types.is_empty()).then_some(&types[..]);
            answer = Some(preserves_sums(program, FnId(position), &operands[1], from, to, types));
        }
    });
    answer.expect("a `map`")
}

#[test]
fn maps_between_known_semirings() {
    let cases = [
        ("PlusTimes", "PlusTimes", "|x| 2.0 * x", true),
        ("PlusTimes", "PlusTimes", "|x| x / 4.0 - c * x", true),
        ("PlusTimes", "PlusTimes", "|u, v, x| if u < v { x } else { float(u) * x }", true),
        ("PlusTimes", "PlusTimes", "|u, v, x| x * d[u]", true),
        ("PlusTimes", "PlusTimes", "|x| x + 1.0", false),
        ("PlusTimes", "PlusTimes", "|x| x + c", false),
        ("PlusTimes", "PlusTimes", "|x| x * x", false),
        ("PlusTimes", "PlusTimes", "|x| abs(x)", false),
        ("PlusTimes", "PlusTimes", "|x| x * d[int(x)]", false),
        ("PlusTimes", "PlusTimes", "|x| if c == inf { x * x } else { x }", false),
        ("PlusTimes", "PlusTimes", "|u, v, x| if u == 70001 { x * x } else { x }", false),
        ("PlusTimes", "PlusTimes", "|x| if len(names) > 5 { x * x } else { x }", false),
        ("PlusTimes", "Count", "|x| int(x)", false),
        ("PlusTimes", "MinPlus", "|x| x", false),
        ("Count", "PlusTimes", "|n| float(n)", true),
        ("Count", "Count", "|n| n // 2", false),
        ("Count", "OrAnd", "|n| n != 0", false),
        ("Count", "OrAnd", "|n| true", false),
        ("Count", "Complex[Count]", "|n| complex(n, 3 * n)", true),
        ("MinPlus", "MinPlus", "|x| x + c", true),
        ("MinPlus", "MinPlus", "|x| max(x, 0.0)", true),
        ("MinPlus", "MinPlus", "|x| c * x", false),
        ("MinPlus", "MaxPlus", "|x| -x", true),
        ("MinPlus", "OrAnd", "|x| x < 5.0", true),
        ("MinPlus", "OrAnd", "|x| x > 5.0 and x < inf", false),
        ("MinPlusInt", "MinPlusInt", "|n| n + 1", true),
        ("MaxTimes", "MaxTimes", "|x| x * x", true),
        ("Complex[MinPlus]", "MinPlus", "|z| min(re(z), im(z))", true),
        ("Complex[MinPlus]", "MinPlus", "|z| re(z) + im(z)", false),
    ];
    for (from, to, lambda, expected) in cases {
        let params = format!("A: Matrix[{from}], c: float, d: Vector[PlusTimes], names: list[str]");
        let text = format!("fn f({params}) -> Matrix[{to}] {{ map[{to}](A, {lambda}) }}");
        assert_eq!(is_preserved(&text, &[]), expected, "{lambda} from {from} to {to}");
    }
}

#[test]
fn maps_in_generic_functions() {
    let generic =
        |body| format!("fn f[S: Semiring](A: Matrix[S], c: S.Value) -> Matrix[S] {{ map[S](A, |x| {body}) }}");
    assert!(is_preserved(&generic("S.mul(c, S.mul(x, c))"), &[]));
    assert!(!is_preserved(&generic("S.add(x, c)"), &[]));
    let square = generic("S.mul(x, x)");
    assert!(!is_preserved(&square, &[]));
    assert!(!is_preserved(&square, &["Count"]));
    assert!(is_preserved(&square, &["MinPlus"]));
}
