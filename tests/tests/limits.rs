//! Hostile but legal scripts end in a result, or in a clear error at a source line. Each runs in its own process, so that
//! a crash fails only its test.

use gbc_tests::{Finished, Folder};

#[track_caller]
fn assert_prints(script: &str, last_line: &str) {
    let finished = Folder::default().run(script);
    assert_eq!((finished.status, finished.out.lines().last()), (Some(0), Some(last_line)), "{}", finished.err);
}

#[track_caller]
fn assert_refused(script: &str, words: &str) {
    // The stack counts too, and recursion must get to its end.
    let memory = if words.contains("memory") { "80M" } else { "400M" };
    let Finished { status, err, .. } =
        Folder::default().write("test.gbl", script).gbc(&["run", "--threads", "2", "--memory", memory, "test.gbl"]);
    assert!(status == Some(1) && err.contains(words) && err.contains("test.gbl:"), "{script}\n{status:?}: {err}");
    assert!(err.len() < 5000, "the message is {} bytes long", err.len());
}

fn repeated(count: usize, separator: &str, text: impl Fn(usize) -> String) -> String {
    (0..count).map(text).collect::<Vec<_>>().join(separator)
}

#[test]
fn deep_expressions() {
    let chain = |operator: &str| vec!["x"; 1990].join(operator);
    assert_prints(&format!("let x = int(clock() >= 0.0)\nprint({})", chain(" + ")), "1990");
    assert_prints(&format!("let x = str(1)\nprint(len({}))", chain(" ++ ")), "1990");
    assert_prints(&format!("let x = matrix[Count]([(1, 1, 1)])\nprint(sum({}))", chain(" @ ")), "1");
    assert_refused(&format!("let x = 1\nprint({0} + {0})", chain(" + ")), "2000");
    let lambdas = repeated(60, "", |n| format!("sum(map(v, |x{n}| x{n} + "));
    assert_prints(&format!("let v = ones[Count]([1])\nprint({lambdas}1{})", "))".repeat(60)), "61");
}

#[test]
fn long_scripts() {
    let sums = repeated(10_000, "\n", |n| format!("x += {n}"));
    assert_prints(&format!("var x = 0\n{sums}\nprint(x)"), "49995000");
    let maps = repeated(1000, "\n", |n| format!("v = map(v, |x| x + {n})"));
    assert_prints(&format!("var v = ones[Count]([1])\n{maps}\nprint(sum(v))"), "499501");
    let calls = repeated(2000, "\n", |n| format!("fn f{n}(x: int) -> int {{ f{}(x) + 1 }}", n + 1));
    assert_prints(&format!("{calls}\nfn f2000(x: int) -> int {{ x }}\nprint(f0(0))"), "2000");
}

#[test]
fn many_live_values() {
    let bound = repeated(300, "\n", |n| format!("let s{n} = [str({n})]"));
    assert_prints(&format!("{bound}\n{}", repeated(300, "\n", |n| format!("print(s{n}[0])"))), "299");
}

#[test]
fn a_literal_of_100_000_entries() {
    let entries = repeated(100_000, ", ", |n| format!("({n}, -{}, 0.5)", n % 77));
    assert_prints(&format!("print(sum(matrix[PlusTimes]([{entries}])))"), "50000.0");
}

#[test]
fn exploding_instantiation() {
    for argument in ["[x]", "(x, x)"] {
        assert_refused(&format!("fn f[T](x: T) -> int {{ f({argument}) }}\nprint(f(1))"), "ever larger");
    }
    let tree = repeated(40, "\n", |n| format!("fn f{n}[T](x: T) -> int {{ f{0}([x]) + f{0}(some(x)) }}", n + 1));
    assert_refused(&format!("{tree}\nfn f40[T](x: T) -> int {{ 1 }}\nprint(f0(1))"), "too many types");
}

#[test]
fn types_that_double() {
    let pairs = repeated(60, "\n", |n| format!("let a{} = (a{n}, a{n})", n + 1));
    assert_refused(&format!("let a0 = 1\n{pairs}"), "2000 parts");
    let nested = |outer: &str, inner: &str| format!("{}{inner}{}", outer.repeat(40), "]".repeat(40));
    assert_refused(&format!("let x: list[{}] = []\nprint(x)", nested("complex[", "int")), "2000 parts");
    assert_refused(&format!("print(nnz(ones[{}](1..3)))", nested("Complex[", "Count")), "16384 bytes");
}

#[test]
fn endless_recursion() {
    let bodies = [
        "1 + f(n + 1)",
        "[|x: int| f(x + 1)][0](n) + 1",
        "sum(map(ones[Count](1..3), |x| f(n + x)))",
        "let v = ones[Count](1..3); sum(zip(v, v, |x, _| f(n + x)))",
        "let A = diag(ones[Count](1..3)); sum(product(A, A, |x, _| f(n + x)))",
        "let v = ones[Count](1..3); sum(product(v, diag(v), |x, _| f(n + x)))",
        "if n == 0 { sum(map(ones[Count](1..99_000), |k, _| if k > 60_000 { f(k) } else { 1 })) } else { 1 + f(n) }",
    ];
    for body in bodies {
        assert_refused(&format!("fn f(n: int) -> int {{ {body} }}\nprint(f(0))"), "recursion is too deep");
    }
    assert_refused("const A = f(1)\nfn f(n: int) -> int { A + n }\nprint(A)", "recursion is too deep");
}

#[test]
fn a_chain_of_a_million_closures() {
    let chain = "var f = |x: int| x\nfor _ in 0..1_000_000 { let g = f; f = |x: int| g(x) + 1 }";
    assert_prints(&format!("{chain}\nprint(len([f, f]))"), "2");
}

#[test]
fn parts_that_double() {
    let script = "var A = partition(diag(ones[OrAnd](1..9)), 3)\nfor _ in 0..60 { A = sum([A, A.T]) }\nprint(nnz(A))";
    assert_prints(script, "8");
}

#[test]
fn what_could_never_fit_is_refused() {
    let scripts = [
        "let v = matrix[PlusTimes]([(i, 1, 1.0) for i in 0..50_000])\nprint(top(v @ v.T, 1))",
        "print(len(list(0..1_000_000_000_000_000)))",
        "print(nnz(ones[Count](INT_MIN..=INT_MAX)))",
        "var A = matrix[Count]([(i, j, 1) for i in 1..5 for j in 1..5])\nwhile true { A = kron(A, A) }",
    ];
    scripts.into_iter().for_each(|script| assert_refused(script, "not enough memory"));
}

#[test]
fn what_grows_without_end_is_stopped() {
    let long = "let xs = [(n, n, n, n, n, n, n, n) for n in 0..50_000]";
    let scripts = [
        "print(len([n for n in 0..1_000_000_000_000_000]))",
        "print(len([f\"{n:.200}\" for n in 0..1_000_000_000]))",
        "var s = \"ab\"\nwhile true { s = s ++ s }",
        "var s = \"ab\"\nwhile true { s = f\"{s}{s}{s}{s}{s}{s}{s}{s}\" }",
        "let a = [str(list(0..9000)) for _ in 0..99]\nlet b = [a for _ in a]\nprint([b for _ in a])",
        "use paths\nprint(nnz(optimal_paths(matrix[MinPlus]([(i, j, 1.0) for i in 0..9 for j in 0..9]), 30)))",
        "let v = ones[Count](0..200_000)\nprint(len([diag(v[n..]) for n in 0..100_000]))",
        &format!("{long}\nprint(len([reversed(xs) for _ in xs]))"),
        &format!("{long}\nprint(len([xs[x.0..] for x in xs]))"),
    ];
    scripts.into_iter().for_each(|script| assert_refused(script, "not enough memory"));
}

#[test]
fn updating_a_vector_takes_no_room_for_the_keys_between_its_own() {
    // Emptied of IPv6 keys, it still has a short dictionary, until an IPv4 key brings that of all 2^32.
    for second in [r#"v[ip("0.0.0.1")] = 1"#, r#"v += ones[Count]([ip("::3")])"#] {
        let script = format!(
            r#"var v = select(ones[Count]([ip("::1")]), |x| x > 1)
            v[ip("200.0.0.1")] = 1
            {second}
            print(nnz(v), sum(v))"#
        );
        let finished = Folder::default().write("test.gbl", script).gbc(&["run", "--memory", "200M", "test.gbl"]);
        assert_eq!(finished.out, "2 2\n", "{}", finished.err);
    }
}
