"""What a session keeps, what it compiles, and how it reports."""

import pickle
import warnings

import networkx as nx
import pytest

import gbc

WIDEST = "semiring Widest: float { domain(x) = x >= 0.0; zero = 0.0; one = inf; add(a, b) = max(a, b); mul(a, b) = min(a, b) }"


def test_distances_are_those_of_networkx(s):
    graph = nx.les_miserables_graph()
    s.run("use graph")
    found = s.run('sssp(A, "Valjean")', A=s.matrix(graph, "MinPlus")).to_dict()
    assert found == nx.single_source_dijkstra_path_length(graph, "Valjean")


def test_variables_and_declarations_last(s):
    s.run("fn twice(n: int) -> int { 2 * n }; var total = start", start=1)
    s.run("total += twice(start)")
    assert s.run("total") == 3


def test_updating_a_given_array_leaves_the_callers_alone(s):
    v = s.vector({1: 1}, "Count")
    assert s.run("v[2] = 5; v += v; v", v=v).to_dict() == {1: 2, 2: 10}
    assert v.to_dict() == {1: 1}


def test_a_declared_semiring_can_be_named(s):
    assert s.run(WIDEST) is None
    A = s.matrix([(1, 2, 5.0), (2, 3, 3.0), (1, 2, 4.0)], "Widest")
    assert s.run("A @ A", A=A).entries() == [(1, 3, 3.0)]
    assert {law.verdict for law in s.laws("Widest").laws} == {"proved"}
    with pytest.raises(gbc.Error, match=r"at entry \(1, 2\)"):
        s.matrix([(1, 2, -5.0)], "Widest")


def test_an_array_keeps_its_semiring_when_the_name_is_declared_again(s):
    s.run("monoid M: int { zero = 0; add(a, b) = a + b }")
    old = s.vector({1: 2, 2: 3}, "M")
    s.run("monoid M: int { zero = 1; add(a, b) = a * b }; struct Other { x: int }")
    new = s.vector(old, "M")
    assert [s.run("sum(v)", v=v) for v in (old, new, old)] == [5, 6, 5]
    with pytest.raises(gbc.Error):
        s.run("a + b", a=old, b=new)


def test_variables_that_hide_built_ins_do_not_disturb_matrix(s):
    s.run("fn vector() {}", matrix=1, Count=2)
    assert (s.matrix([(1, 2)], "Count").entries(), s.vector({1: 2}, "Count").entries()) == ([(1, 2, 1)], [(1, 2)])


def test_params_take_the_values_of_their_names(s):
    script = "param scale: float\nparam shift = 1.0\nscale * 2.0 + shift"
    assert [s.run(script, scale=3), s.run(script, scale=3, shift=0)] == [7.0, 6.0]
    with pytest.raises(gbc.Error, match="`scale` has no value"):
        s.run(script)
    with pytest.raises(gbc.Error, match="expected `float`"):
        s.run(script, scale="a")


@pytest.mark.parametrize(
    "text",
    [
        "nnz(A) + n",
        "let B = A @ A; nnz(B) + n + 1",
        "use graph; fn f(x: int) -> int { x + 1 }; nnz(bfs(A, 1)) + f(n) - 2",
        f"{WIDEST}; nnz(ones[Widest](A)) + n",
    ],
)
def test_the_same_text_on_the_same_types_compiles_nothing_again(s, text):
    for n in range(3):
        assert s.run(text, A=s.matrix([(1, 2, n + 1), (2, 7 + n, 1)], "Count"), n=n) == 2 + n
        assert s.run("struct Unrelated { x: int }; let unrelated = Unrelated(n)") is None
    assert s.compilations == 2


def test_the_same_text_is_compiled_again_whenever_it_means_something_else(s):
    assert [s.run("x + x", x=1), s.run("x + x", x=0.5)] == [2, 1.0]
    for before, expected in [
        ("fn f(x: int) -> int { x }; let y = 1", 1),
        ("fn f(x: int) -> int { -x }", -1),
        ("let f = |x: int| 10 * x", 10),
        ("fn f(x: float) -> float { x / 2.0 }; let y = 1.0", 0.5),
    ]:
        s.run(before)
        assert [s.run("f(y)"), s.run("f(y)")] == [expected, expected]
    assert s.run("let max = max(1, 2); max") == 2
    with pytest.raises(gbc.Error):
        s.run("let max = max(1, 2); max")
    s.run("var n = 1")
    s.run("n += 1")
    s.run("let n = 1")
    with pytest.raises(gbc.Error, match="var"):
        s.run("n += 1")


def test_a_text_that_is_not_compiled_again_still_declares_its_variables(s):
    for _ in range(2):
        s.run("let x = 1; fn g() -> int { 5 }")
        assert s.run("x + g()") == 6
        s.run('let x = "a"; let g = 0')
        assert s.run("(x, g)") == ("a", 0)
    assert s.compilations == 4


def test_a_failure_changes_nothing(s):
    s.run("var n = 1")
    for _ in range(2):
        s.run("n += 1 // d", d=2)
        with pytest.raises(gbc.Error, match="division by zero"):
            s.run("n += 1 // d", d=0)
        with pytest.raises(gbc.Error, match="division by zero"):
            s.run("fn f() {}; n = 5; let m = 1 // 0", fresh=1)
        assert s.run("(n, d)") == (1, 2)
    for name in ["f", "m", "fresh"]:
        with pytest.raises(gbc.Error, match="nothing is named"):
            s.run(name)


def test_an_error_is_drawn_and_is_data(s):
    with pytest.raises(gbc.Error) as caught:
        s.run("let é = 1\n  prnt(é)")
    (diagnostic,) = caught.value.diagnostics
    label = diagnostic.labels[0]
    assert diagnostic.message == "nothing is named `prnt` here"
    assert (label.line, label.column, label.end_line, label.end_column) == (2, 3, 2, 7)
    assert "`print`" in diagnostic.hint
    assert " 2 │   prnt(é)" in str(caught.value)
    assert pickle.loads(pickle.dumps(caught.value)).diagnostics == [diagnostic]


def test_a_broken_law_comes_with_its_counterexample(s):
    with pytest.raises(gbc.Error, match="breaks the law") as caught:
        s.run("monoid Minus: int { zero = 0; add(a, b) = a - b }")
    assert "a = " in caught.value.diagnostics[0].notes[0]


def test_output_goes_to_sys_stdout_in_order_and_whole(s, capsys):
    s.run('fn show(n: int) { print("line", n) }')
    with pytest.raises(gbc.Error):
        s.run("for n in 0..200_000 { show(n) }; 1 // 0")
    assert capsys.readouterr().out == "".join(f"line {n}\n" for n in range(200_000))


def test_a_warning_names_the_callers_line(s):
    with pytest.warns(gbc.ScriptWarning, match="nothing says what it holds") as caught:
        s.run("var xs = []")
    assert caught[0].filename == __file__
    with warnings.catch_warnings(), pytest.raises(gbc.ScriptWarning):
        warnings.simplefilter("error")
        s.run("var ys = []")


def test_emitted_rows_are_a_table(s):
    for _ in range(2):
        table = s.run('for n in 1..=2 { emit(name = f"={n}", square = n * n, tags = {n}) }')
        assert (table.columns, table.rows) == (["name", "square", "tags"], [("=1", 1, {1}), ("=2", 4, {2})])
    assert (len(table), table[1].square, table["square"]) == (2, 4, [1, 4])
    assert table.to_pandas().to_dict("list") == table.to_dict()
    assert table.to_arrow().to_pylist()[0] == {"name": "=1", "square": 1, "tags": [1]}
    assert (s.run("emit(other = 1); 7"), s.table.rows) == (7, [(1,)])
    with pytest.raises(gbc.Error):
        s.run("emit(lost = 1); 1 // 0")
    assert (s.run("()"), s.table) == (None, None)


def test_an_emitted_array_can_be_given_back(s):
    table = s.run("emit(v = vector[Count]([(1, 2)]))")
    assert s.run("sum(v)", v=table[0].v) == 2


@pytest.mark.parametrize(
    "settings",
    [{"threads": 0}, {"threads": -1}, {"threads": 10**6}, {"threads": "2"}, {"memory": "lots"}, {"memory": 0}],
)
def test_bad_settings_are_refused(settings):
    with pytest.raises(gbc.Error):
        gbc.Session(**settings)


def test_a_closed_session_says_so(s):
    s.close()
    with pytest.raises(gbc.Error, match="closed"):
        s.run("1")
