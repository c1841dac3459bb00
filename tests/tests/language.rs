//! The language's edge cases, each with the value that its definition gives.

use gbc_tests::{error, output, output_with};

/// Each line is an expression, ` => ` and what it prints. `late(x)` hides a value from the compiler.
fn assert_prints(setup: &str, table: &str) {
    let cases: Vec<_> = table.trim().lines().map(|line| line.trim().split_once(" => ").unwrap()).collect();
    let prints: String = cases.iter().map(|(expr, _)| format!("print({expr})\n")).collect();
    let script = format!("fn late[T](x: T) -> T {{ [x, x][int(clock() < 0.0)] }}\n{setup}\n{prints}");
    for fuse in [true, false] {
        let printed = output_with(&script, &gbc::Run { fuse, ..gbc::Run::default() });
        assert_eq!(printed.lines().count(), cases.len());
        cases.iter().zip(printed.lines()).for_each(|((expr, wanted), found)| assert_eq!(found, *wanted, "{expr}"));
    }
}

#[test]
fn division_floors() {
    assert_prints(
        "let pairs = [(7, 2), (-7, 2), (7, -2), (-7, -2), (-6, 3), (0, -5)]",
        "[a // b for (a, b) in pairs] => [3, -4, -4, 3, -2, 0]
        [a % b for (a, b) in pairs] => [1, 1, -1, -1, 0, 0]
        late(-7) // 4, late(-7) % 4, late(-7) // 3, late(-7) % 3 => -2 1 -3 2
        INT_MIN % late(-1), INT_MIN // late(INT_MAX), INT_MAX % late(INT_MIN) => 0 -2 -1
        -7.5 // 2.0, -7.5 % 2.0, 7.5 % -2.0 => -4.0 0.5 -0.5
        1.0 // 0.1, 1.0 % 0.1, -5.0 // inf, 4.0 % -2.0, -0.0 // 3.0, 1.0 // 0.0 => 9.0 0.09999999999999995 -1.0 -0.0 -0.0 inf
        7 / 2, late(1) / 0, -1.0 / 0.0 => 3.5 inf -inf",
    );
}

#[test]
fn ints_reach_their_ends() {
    assert_prints(
        "",
        "late(-2) ** 63, late(-1) ** INT_MAX, late(0) ** 0, -2 ** 2, 2 ** 3 ** 2 => -9223372036854775808 -1 1 -4 512
        INT_MAX - 1 + late(1), -INT_MAX - late(1) => 9223372036854775807 -9223372036854775808
        gcd(-12, 18), gcd(0, 0), gcd(INT_MIN, 6) => 6 0 2
        shift_left(-1, 63), shift_right(-5, 1), bit_count(-1), bit_not(0) => -9223372036854775808 -3 64 -1
        int(-2.9), int(-9223372036854775808.0), int(\"-42\"), int(true) => -2 -9223372036854775808 -42 1
        [n - INT_MAX for n in INT_MAX - 1..=INT_MAX], list(INT_MIN..INT_MIN), list(3..=2) => [-1, 0] [] []
        sum(1..=100), sum(5..5), sum(-3..=3), sum(INT_MAX..=INT_MAX) => 5050 0 0 9223372036854775807",
    );
}

#[test]
fn no_int_wraps() {
    let cases = "INT_MAX + 1; INT_MIN - 1; -INT_MIN; abs(INT_MIN); INT_MIN // -1; INT_MIN * -1; 2 ** 63; 3037000500 ** 2; \
        gcd(INT_MIN, 0); shift_left(1, 63); int(9223372036854775808.0); int(inf - inf); sum([INT_MAX, 1]); \
        sum(vector[Count]([(1, INT_MAX), (2, 1)])); nnz(vector[Count]([(1, INT_MAX), (1, 1)])); \
        MinPlusInt.mul(INT_MAX - 1, 1); entries(vector[Count]([]) - vector[Count]([(1, INT_MIN)]))";
    for case in cases.split("; ") {
        assert!(error(&format!("print({case})")).contains("overflow"), "{case}");
    }
}

#[test]
fn floats_print_shortest_and_order_fully() {
    assert_prints(
        "let nan = late(inf) - inf",
        "0.1 + 0.2, 1e21, 1e-7, 100.0, f32(0.1), float(f32(0.1)) => 0.30000000000000004 1e21 1e-7 100.0 0.1 0.10000000149011612
        -0.0 == late(0.0), nan == nan, nan != nan, nan < 1.0, nan >= 1.0 => true false true false false
        sorted([nan, inf, -inf, 0.0]), len({0.0, -0.0}), len({nan, nan}) => [-inf, 0.0, inf, NaN] 1 1
        round(2.5), round(-2.5), round(0.49999999999999994), floor(-0.5) => 3.0 -3.0 0.0 -1.0
        f\"{2.0 / 3.0:.3} {{{5:.1}}}\" => 0.667 {5.0}",
    );
}

#[test]
fn compound_values_compare_by_content() {
    assert_prints(
        "struct Route { cost: float, hops: int }",
        r#"[1] < [1, 0], [2] > [1, 9], {3, 1} < {2}, (1, "b") < (2, "a"), none < some(INT_MIN) => true true true true true
        "Z" < "a", "z" < "é", len("é😀"), "" in "", "b" ++ "" == "b" => true true 2 true true
        sorted([ip("::1"), ip("255.0.0.1"), ip("::ffff:1.2.3.4"), ip(9)]) => [0.0.0.9, 255.0.0.1, ::1, ::ffff:1.2.3.4]
        {Route(hops = 2, cost = 1.0), Route(1.0, 1), Route(1.0, 2)} => {Route(cost = 1.0, hops = 1), Route(cost = 1.0, hops = 2)}
        (1,), (), [(), ()], some(["a\n"]), complex(1, 2), 1..=2 => (1,) () [(), ()] some(["a\n"]) complex(1, 2) 1..=2
        [1, 2, 3][1..], [1, 2, 3][2..9], [1, 2, 3][5..], [1, 2, 3][2..1] => [2, 3] [3] [] []"#,
    );
}

#[test]
fn updates_leave_other_owners_alone() {
    assert_prints(
        "var xs = [[1], [2]]\nlet before = xs\nlet peek = |n: int| xs[n]\nxs[0] ++= [5]\nxs ++= xs
        var A = matrix[Count]([(1, 1, 1)])\nlet B = A\nA[1, 1] = 0\nA += B + B
        var seen = [1, 2]\nfor x in seen { seen ++= [x] }",
        "before, peek(0), xs => [[1], [2]] [1] [[1, 5], [2], [1, 5], [2]]
        entries(A), entries(B), seen => [(1, 1, 2)] [(1, 1, 1)] [1, 2, 1, 2]",
    );
}

#[test]
fn operands_run_from_left_to_right_and_only_when_needed() {
    let script = r#"fn say(x: int) -> int { print(x); x }
        var n = 1
        print(say(1) > say(2), false and say(3) > 0, true or say(4) > 0, n + if true { n = 10; n } else { 0 })
        assert(true, str(say(5)))
        for _ in 0..0 { print(1 // 0) }"#;
    assert_eq!(output(script), "1\n2\nfalse false true 11\n");
}

#[test]
fn zero_is_never_stored() {
    assert_prints(
        "let A = matrix[PlusTimes]([(1, 1, 1.0), (1, 2, 1.0), (2, 1, -1.0), (2, 2, -1.0), (3, 3, -0.0)])
        let huge = vector[PlusTimes]([(1, inf)])",
        "nnz(A), nnz(A @ A), nnz(col_sums(A)), nnz(A - A), nnz(0.0 * A) => 4 0 0 0 0
        nnz(1e-200 * (1e-200 * A)), nnz(sum([A, -1.0 * A])), nnz(0.0 * huge) => 0 0 0
        nnz(matrix[MinPlus]([(1, 2, 0.0)])), nnz(matrix[MinPlus]([(1, 2, 0.0)]) as PlusTimes) => 1 0
        A[9, 9], (A as MinPlus)[9, 9], max(A - A), min(select(A as MaxPlus, |x| x > 5.0)) => 0.0 inf 0.0 -inf
        max(select(A, |x| x < 0.0)), entries(A @ huge), MinPlusInt.mul(INT_MAX, -5) == INT_MAX => -1.0 [(1, inf), (2, -inf)] true",
    );
}

#[test]
fn every_key_is_valid() {
    assert_prints(
        r#"let A = matrix[Count]([(INT_MAX, INT_MIN, 2), (INT_MIN, -1, 3), (0, INT_MAX, 3)])
        let B = matrix[Count]([("", ip("::"), 1), ("\0", ip("0.0.0.0"), 2)])"#,
        r#"entries(A @ A @ A), top(A.T, 1) => [(0, -1, 18)] [(-1, -9223372036854775808, 3)]
        nnz(A[INT_MAX..=INT_MAX, :]), nnz(A[..INT_MIN, :]), nnz(A[0.., :]), nnz(A[5..1, :]) => 1 0 2 0
        entries(B.T) => [(0.0.0.0, "\0", 2), (::, "", 1)]
        keys(ones[Count]([3, 3, -1])), sum(ones[Count]([3, 3, -1])) => [-1, 3] 2
        entries(kron(matrix[Count]([(2, 1, 2)]), matrix[Count]([(1, 3, 5), (2, 1, 7)]))) => [(3, 3, 10), (4, 1, 14)]"#,
    );
}

#[test]
fn a_product_keeps_the_order_of_its_factors() {
    assert_prints(
        r#"semiring Text: set[str] {
            zero = {}; one = {""}; add(X, Y) = union(X, Y); mul(X, Y) = {x ++ y for x in X for y in Y}
        }
        let A = matrix[Text]([(1, 2, {"a"})])
        let B = matrix[Text]([(2, 1, {"b"})])
        let v = vector[Text]([(1, {"v"}), (2, {"w"})])"#,
        r#"sum(A @ B), sum((A @ B).T), sum(B.T @ A.T) => {"ab"} {"ab"} {"ba"}
        sum(v @ A), sum(A @ v), sum(A.T @ v), v @ A @ B @ v => {"va"} {"aw"} {"av"} {"vabv"}
        sum({"x"} * A * {"y"}), sum(A * B.T), sum(A @ ({"x"} * B)) => {"xay"} {"ab"} {"axb"}"#,
    );
}

const HOPS: &str = "fn plus(a: int, b: int) -> int { a + b }
    semiring Hops: (int, int) {
        domain((cost, hops)) = cost < INT_MAX or hops == 0
        zero = (INT_MAX, 0)
        one = (0, 0)
        add(a, b) = min(a, b)
        mul((x, m), b) = if x == INT_MAX or b.0 == INT_MAX { (x + b.0, 0) } else { (x + b.0, plus(m, b.1)) }
    }";

#[test]
fn an_int_is_infinite_only_in_the_place_where_zero_holds_it() {
    assert_prints(
        HOPS,
        "Hops.mul((INT_MAX, 0), late((5, 1))) => (9223372036854775807, 0)
        Hops.mul((1, INT_MAX - 1), late((5, 1))) => (6, 9223372036854775807)",
    );
    for operands in ["(1, INT_MAX), (5, 1)", "(INT_MAX - 1, 0), (1, 1)"] {
        assert!(error(&format!("{HOPS}\nprint(Hops.mul({operands}))")).contains("overflow"), "{operands}");
    }
}

#[test]
fn the_value_of_zero_decides_what_is_infinite_and_not_its_spelling() {
    let declared =
        |zero| format!("semiring Longest: int {{ zero = {zero}; one = 0; add(a, b) = max(a, b); mul(a, b) = a + b }}");
    assert_prints(
        &declared("-INT_MAX - 1"),
        "Longest.mul(INT_MIN, late(5)), Longest.mul(INT_MAX - 1, late(1)) => -9223372036854775808 9223372036854775807",
    );
    assert!(error(&format!("{}\nprint(Longest.mul(INT_MAX, 1))", declared("-INT_MAX - 1"))).contains("overflow"));
}

#[test]
fn the_laws_are_checked_with_the_arithmetic_that_a_script_has() {
    let with_mul =
        |mul: &str| format!("semiring S: int {{ zero = INT_MAX; one = 0; add(a, b) = min(a, b); mul(a, b) = {mul} }}");
    // Halving `INT_MAX` gives a number, so zero does not annihilate.
    assert!(error(&with_mul("(2 * a + 2 * b) // 2")).contains("annihilator"));
    let hash = output("print(hash(3, -4))");
    assert_eq!(output(&with_mul(&format!("if hash(3, -4) == {} {{ a + b }} else {{ a }}", hash.trim()))), "");
}

#[test]
fn arrays_over_different_dictionaries_compare_by_their_keys() {
    assert_prints(
        r#"let (A, B) = (matrix[Count]([("a", "b", 1), ("z", "z", 2)]), matrix[Count]([("a", "b", 1)]))"#,
        r#"select(A, |x| x == 1) == B, select(A, |x| x == 1) == B.T => true false"#,
    );
}

#[test]
fn assignments_and_sums_take_effect_in_order() {
    assert_prints(
        "var A = matrix[Count]([(1, 1, INT_MAX), (2, 2, 5), (3, 3, 7)])
        A[1, 1] = 1
        A[2, 2] = 0
        A += matrix([(1, 1, 2), (2, 2, 3), (3, 3, 4), (4, 4, 1)])
        A[4, 4] = 9
        A += matrix([(4, 4, -9)])",
        "A[1, 1], A[2, 2], A[3, 3], A[4, 4] => 3 3 11 0
        entries(A) => [(1, 1, 3), (2, 2, 3), (3, 3, 11)]",
    );
}

#[test]
fn a_type_argument_may_be_a_tuple_that_holds_a_function() {
    assert_prints("", "late[(int, fn(int) -> int)]((1, |x| x + 1)).1(2) => 3");
}

#[test]
fn a_pure_native_runs_in_lambdas_constants_and_members() {
    let monoid = |domain: &str| {
        format!(
            r#"const IS_LOCAL = within_subnet(ip("10.1.2.3"), "10.0.0.0/8")
            fn local(x: ip) -> bool {{ within_subnet(x, "10.0.0.0/8") }}
            monoid Highest: ip {{ domain(x) = {domain}; zero = ip("10.0.0.0"); add(a, b) = max(a, b) }}
            let v = vector[Count]([(ip("10.0.0.1"), 1), (ip("11.0.0.1"), 2)])
            print(IS_LOCAL, sum(select(v, |k, _| local(k))), Highest.add(ip("10.0.0.7"), Highest.zero))"#
        )
    };
    assert_eq!(output(&monoid("local(x) or x > ip(\"10.0.0.0\")")), "true 1 10.0.0.7\n");
    // The law checker runs it too: only it can tell that this domain holds addresses below the zero.
    assert!(error(&monoid("local(x) or within_subnet(x, \"0.0.0.0/8\")")).contains("add-identity"));
}
