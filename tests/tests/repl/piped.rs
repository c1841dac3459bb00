//! What the prompt's inputs mean, when they come through a pipe.

use gbc_tests::{Finished, Folder};
use std::io::Write;
use std::process::Stdio;

const COUNTING: &str = "semiring S: int { zero = 0; one = 1; add(a, b) = a + b; mul(a, b) = a * b }";
const CHEAPEST: &str = "semiring S: int { zero = INT_MAX; one = 0; add(a, b) = min(a, b); mul(a, b) = a + b }";

fn session(inputs: &[&str]) -> Finished {
    Folder::default().prompt(inputs.join("\n"))
}

/// What the inputs print. None may fail.
fn output(inputs: &[&str]) -> String {
    let finished = session(inputs);
    assert_eq!((finished.status, &*finished.err), (Some(0), ""));
    finished.out
}

#[test]
fn an_expression_shows_its_value_and_type() {
    let shown = output(&["let x = 2", "x * 21", "\"a\" ++ \"b\"", "(x, [0.5])", "print(x)", "vector[Count]([(7, x)])"]);
    assert_eq!(
        shown,
        "42 : int\n\"ab\" : str\n(2, [0.5]) : (int, list[float])\n2\nVector[Count] with 1 entry\n  7  2\n"
    );
}

#[test]
fn large_values_are_cut() {
    let shown = output(&["diag(ones[Count](1..=5000))", "list(0..100_000)"]);
    assert!(shown.starts_with("Matrix[Count] with 5000 entries\n  1   1   1\n") && shown.contains("… and 4980 more\n"));
    assert!(shown.ends_with("… (100000 items) : list[int]\n") && shown.len() < 3_000);
}

#[test]
fn nothing_runs_twice() {
    let inputs = ["fn noisy() -> int { print(\"ran\"); 1 }", "var n = noisy()", "n += 1", "n", ":type noisy()"];
    assert_eq!(output(&inputs), "ran\n2 : int\nint\n");
}

#[test]
fn an_input_may_span_lines_that_end_in_any_way() {
    let inputs = "\u{feff}## Doubles.\r\nfn f(x: int) -> int {\r\n\r\n    2 *\r\n x\r\n}\r\n# a comment\n:doc f\r\n:type f(\n1)\nf(4)";
    assert_eq!(output(&[inputs]), "fn f(x: int) -> int\nDoubles.\nint\n8 : int\n");
    assert!(session(&["print(1,"]).err.contains("never closed"));
}

#[test]
fn a_failed_input_changes_nothing() {
    let finished = session(&[
        "var n = 1; var xs = [1]; var A = matrix[Count]([(1, 1, 1)]); fn f() -> int { 1 }",
        "n = 2; xs[0] = 2; A[1, 1] = 2; A += A; let m = 2; fn f() -> int { 2 }; error(\"stop\")",
        "fn f() -> int { 3 }; n = true",
        "(n, xs, entries(A), f())",
        "m",
    ]);
    assert_eq!(finished.out, "(1, [1], [(1, 1, 1)], 1) : (int, list[int], list[(int, int, int)], int)\n");
    assert!(finished.err.contains("stop") && finished.err.contains("nothing is named `m`"));
    assert_eq!(finished.status, Some(1));
}

#[test]
fn an_overflow_in_a_sum_that_was_put_off_belongs_to_its_own_input() {
    let finished = session(&[
        "var A = matrix[Count]([(i, i, INT_MAX) for i in 0..2000])",
        "A += matrix[Count]([(1, 1, 1)])",
        "(nnz(A), A[1, 1] == INT_MAX)",
    ]);
    assert!(finished.err.contains("overflow") && finished.err.contains("input 2:1"), "{}", finished.err);
    assert_eq!(finished.out, "(2000, true) : (int, bool)\n");
}

#[test]
fn arrays_and_functions_outlive_the_variables_that_they_came_from() {
    let shown = output(&[
        "let A = matrix[MinPlus]([(1, 2, 1.0), (2, 1, 2.0)])",
        "let B = matrix[MinPlus]([(1, 1, 9.0)])",
        "let P = sum([A, B]); let f = |n: int| entries(power(A, n))",
        "let g = some(|n: int| f(n + 1))",
        "let A = 0; let B = 0; let f = 0",
        "print(unwrap(g)(1))",
        "let g = 0",
        "print(entries(P @ P))",
    ]);
    assert_eq!(shown, "[(1, 1, 3.0), (2, 2, 3.0)]\n[(1, 1, 3.0), (1, 2, 10.0), (2, 1, 11.0), (2, 2, 3.0)]\n");
}

#[test]
fn an_error_in_an_earlier_input_shows_both() {
    let errors = session(&["let f = |n: int| 10 // n", "1", "2", "f(0)"]).err;
    assert!(errors.contains("input 1:1:18") && errors.contains("10 // n") && errors.contains("f(0)"), "{errors}");
}

#[test]
fn declaring_a_semiring_again_leaves_old_arrays_as_they_were() {
    let finished = session(&[
        COUNTING,
        "let A = matrix[S]([(1, 2, 3), (2, 1, 4)])",
        CHEAPEST,
        "let B = A as S",
        "print(entries(A @ A), entries(B @ B), A[5, 5])",
        "A + B",
    ]);
    assert_eq!(finished.out.matches("distributive     proved").count(), 2);
    assert!(finished.out.ends_with("[(1, 1, 12), (2, 2, 12)] [(1, 1, 7), (2, 2, 7)] 0\n"));
    assert!(finished.err.contains("`A` was made with an earlier `S`"));
}

#[test]
fn a_refuted_semiring_is_not_declared() {
    let errors = session(&[&COUNTING.replace("a + b", "a - b"), "matrix[S]([])"]).err;
    assert!(errors.contains("breaks the law `add-commutative`") && errors.contains("no type or semiring is named `S`"));
}

#[test]
fn a_linear_function_is_checked() {
    let declare = |body| session(&[&format!("linear fn f(A: Matrix[Count]) -> Matrix[Count] {{ {body} }}")]);
    assert_eq!(declare("A.T").status, Some(0));
    assert!(declare("ones(A)").err.contains("is declared linear, but"));
}

#[test]
fn a_later_declaration_takes_a_name_but_not_from_earlier_users() {
    let inputs =
        ["let f = 1", "fn f() -> int { 2 }", "fn g() -> int { f() }", "fn f() -> int { 3 }", "print(f(), g())"];
    assert_eq!(output(&inputs), "3 2\n");
}

#[test]
fn side_effects_cannot_reach_a_kernel_through_a_variable() {
    let finished = session(&[
        "fn noisy(n: int) -> int { print(n); n }",
        "let f = |n: int| noisy(n); let pure = |n: int| n + 1",
        "let g = f",
        "sum(map(ones[Count](1..=2), g))",
        "sum(map(ones[Count](1..=2), pure)) + g(7)",
    ]);
    assert!(finished.err.contains("must have no side effects, but `g` has"));
    assert_eq!(finished.out, "7\n11 : int\n");
}

#[test]
fn commands_describe_and_measure() {
    let shown = |command| output(&["use graph", "let A = matrix[Count]([(1, 2, 3)])", command]);
    assert_eq!(shown(":t bfs(A, 1)"), "Vector[MinPlusInt]\n");
    assert!(shown(":explain sum(A @ A)").contains("product"));
    assert!(shown(":explain --stage clif nnz(A)").contains("block0"));
    assert!(shown(":laws Complex[MinPlus]").contains("annihilator      proved"));
    assert!(shown(":doc bfs").contains("The fewest hops"));
    assert!(shown(":doc traffic.summary").contains("`use traffic`"));
    assert!(shown(":doc paths").contains("optimal_paths"));
    assert!(shown(":doc nnz").contains("The number of stored entries"));
    assert_eq!(shown(":doc A"), "let A: Matrix[Count]\n");
    assert!(shown(":help").contains(":load FILE"));
    assert!(shown(":explain let B = A @ A").contains("product"));
    assert_eq!([shown(":quit\n1"), shown("exit()\n1"), shown("let exit = 1\nexit")], ["", "", "1 : int\n"]);
    assert!(session(&["test \"t\" {}"]).err.contains("do not run here"));
    let timed = session(&[":time let n = 6 * 7", "n"]);
    assert!(timed.out == "42 : int\n" && timed.err.starts_with("compiled in "));
    for (command, said) in
        [(":x", "no command"), (":doc", "needs more"), (":doc q", "nothing"), (":laws nnz", "no semi")]
    {
        assert!(session(&[command]).err.contains(said), "{command}");
    }
}

#[test]
fn load_runs_a_script_and_keeps_its_names() {
    let folder = Folder::default();
    folder.write("my lib/half.gbl", "fn half(n: int) -> int { n // 2 }");
    folder.write("my lib/main.gbl", "use \"half.gbl\"\nparam n: int = 2\nlet m = half(n)\nprint(\"loaded\")");
    let inputs = ":load my lib/main.gbl\nm\n:load \"my lib/main.gbl\" --n 10\nhalf(m)\n:load absent.gbl\n";
    let finished = folder.prompt(inputs);
    assert_eq!(finished.out, "loaded\n1 : int\nloaded\n2 : int\n");
    assert!(finished.err.contains("cannot read absent.gbl"));
}

#[test]
fn what_is_still_used_outlives_the_replaced_declarations_around_it() {
    let spare = format!("{CHEAPEST}; struct P {{ z: str }}; fn f() -> int {{ 0 }}; const C = 0.5");
    let finished = session(&[
        &spare,
        COUNTING,
        "struct P { x: int, y: int }; const C = P(3, 4); fn f(p: P = C) -> int { p.x * p.y }",
        "fn g() -> int { f() }; let (v, p) = (vector[S]([(1, 5), (2, 6)]), P(1, 2))",
        "fn h(n: int) -> int { 60 // n }",
        "let held = |n: int| h(n)",
        "use graph",
        "fn h() {}",
        &spare,
        &spare,
        "print(g(), f(), sum(v), p, held(2), C, nnz(bfs(matrix[Count]([(1, 2, 1)]), 1)))",
        "held(0)",
    ]);
    assert!(finished.out.ends_with("12 0 11 P(x = 1, y = 2) 30 0.5 2\n"), "{finished:?}");
    assert!(finished.err.matches("Error").count() == 1 && finished.err.contains("60 // n"), "{}", finished.err);
}

#[test]
#[ignore = "takes minutes unless it is built with --release"]
fn ten_thousand_inputs_hold_no_more_than_a_thousand() {
    let peak_kilobytes = |inputs: usize| {
        let round = |n: usize| {
            format!(
                "{COUNTING}\nstruct P {{ x: int }}\nconst C = {n}\nfn f(p: P) -> int {{ p.x + C }}\n\
                 let g = |x: int| f(P(x))\nvar A = matrix[S]([(1, {n}, 2)])\nA += A @ A\nsum(map(A, g))\n\
                 unknown{n}\nlet text = f\"{{1 // ({n} % 2)}}\"\n"
            )
        };
        let folder = Folder::default();
        let mut command = folder.command(&[]);
        let output = std::fs::File::create(folder.path("output")).unwrap();
        let mut prompt = command.stdin(Stdio::piped()).stdout(output).stderr(Stdio::null()).spawn().unwrap();
        let mut input = prompt.stdin.take().unwrap();
        writeln!(input, "{}print(\"the end\")", (0..inputs / 10).map(round).collect::<String>()).unwrap();
        while !folder.read("output").ends_with("the end\n") {
            assert!(prompt.try_wait().unwrap().is_none());
            std::thread::sleep(std::time::Duration::from_millis(100));
        }
        let status = std::fs::read_to_string(format!("/proc/{}/status", prompt.id())).unwrap();
        drop(input);
        prompt.wait().unwrap();
        assert_eq!(folder.read("output").matches(" : int\n").count(), inputs / 10);
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next());
        peak.unwrap().parse::<usize>().unwrap()
    };
    let few = peak_kilobytes(1_000);
    let many = peak_kilobytes(10_000);
    println!("{few} kB after 1,000 inputs, {many} kB after 10,000");
    assert!(many < few + few / 10);
}
