"""Hovering, definitions, completion and signatures."""

from pathlib import Path
from urllib.parse import unquote, urlparse

import pytest

DECLARATIONS = """use graph
## A stop on the way.
struct Stop { name: str, km: float }
## Twice as much.
fn twice(n: int, loudly: bool = false) -> int { 2 * n }
let A = matrix[Count]([(1, 2, 3)])
let stop = Stop("😀", 1.0)
"""


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('print("😀😀", ‸A)', ["let A: Matrix[Count]"]),
        ("var xs‸ = []\nxs = xs ++ [1.0]", ["var xs: list[float]"]),
        ("twi‸ce(1)", ["fn twice(n: int, loudly: bool = false) -> int", "Twice as much."]),
        ("map(A, tw‸ice)", ["Twice as much."]),
        ("map(A, |x| ‸x)", ["x: int"]),
        ("stop.k‸m", ["km: float"]),
        ("nn‸z(A)", ["nnz[", "entries"]),
        ("graph.b‸fs(A, 1)", ["fn bfs["]),
        ("param n‸ = 3  ## How many.", ["n: int", "How many."]),
        ("A as Min‸Plus", ["semiring MinPlus", "add-commutative  proved", "`add` is idempotent"]),
        ("monoid Mo‸st: int { zero = INT_MIN; add(a, b) = max(a, b) }\nprint(1 2)", ["proved"]),
        ("print(sum(A ‸@ A))", ["product"]),
        ("print(1 2)\nfn f(s: St‸op) {}", ["A stop on the way."]),
    ],
)
async def test_hovering_describes(open_script, line, words):
    shown = await open_script(DECLARATIONS + line).hover()
    assert [word for word in words if word not in shown] == [], shown


async def test_hovering_over_nothing_gives_nothing(open_script):
    assert await open_script("let x = 1   ‸  \n").hover() is None


@pytest.mark.parametrize(
    ("line", "number", "name"),
    [
        ("twi‸ce(1)", 4, "twice"),
        ("stop.k‸m", 2, "km"),
        ("let A = 1\nprint(‸A)", 7, "A"),
        ("let A = ‸A", 5, "A"),
        ("fn same[T](x: ‸T) {}", 7, "T"),
    ],
)
async def test_a_definition_is_the_declared_name(open_script, line, number, name):
    script = open_script(DECLARATIONS + line)
    found = await script.definition()
    assert (found.uri, found.range.start.line, script.at(found.range)) == (script.uri, number, name)


@pytest.mark.parametrize(("line", "start"), [("b‸fs(A, 1)", "fn bfs["), ("A as Cou‸nt", "semiring Count")])
async def test_a_definition_in_the_stdlib_is_in_a_file_that_opens_cleanly(open_script, line, start):
    found = await open_script(DECLARATIONS + line).definition()
    path = Path(unquote(urlparse(found.uri).path))
    assert path.read_text().splitlines()[found.range.start.line].startswith(start)
    assert await open_script(path.read_text(), path).errors() == []


@pytest.mark.parametrize(
    ("line", "offered", "withheld"),
    [
        ("print(tw‸", ["twice", "stop", "bfs", "nnz", "Count", "graph", "if"], ["n", "summary"]),
        (
            "fn f(depth: int) {\n    for k in 0..3 { let inner = k }\n    let x = ‸\n}",
            ["depth", "twice"],
            ["inner", "stop", "x"],
        ),
        ("map(A, |u, v, weight| u + ‸", ["weight", "u"], []),
        ("for (u, v, x) in entries(A) {\n    if u = ‸ { }\n}", ["x"], []),
        ("print(stop.‸", ["name", "km"], ["twice"]),
        ("let n = [stop][0].k‸\nprint(n)", ["km"], ["twice"]),
        ("A.‸", ["T"], ["km"]),
        ("graph.‸", ["bfs"], ["twice"]),
        ("Count.‸", ["zero", "mul"], ["km"]),
        ('for w in windows(packets("a"), count = 5) {\n    print(w.‸)\n}', ["matrix", "start"], []),
        ("twice(1, ‸)", ["loudly = ", "stop"], ["n = "]),
        ('load[Count]("a.csv", header = true, de‸', ["delimiter = "], ["header = "]),
        ("twice(1, [‸])", ["stop"], ["loudly = "]),
        ("use ‸", ["traffic"], ["twice"]),
    ],
)
async def test_completion_offers_what_could_stand_there(open_script, line, offered, withheld):
    labels = await open_script(DECLARATIONS + line).completions()
    assert [label for label in offered + withheld if label in labels] == offered
    assert [label for label in labels if label.startswith("_")] == []


@pytest.mark.parametrize("line", ["# tw‸", 'print("tw‸")', "print(1.5‸)"])
async def test_completion_keeps_out_of_comments_strings_and_numbers(open_script, line):
    assert await open_script(DECLARATIONS + line).completions() == []


@pytest.mark.parametrize(
    ("line", "start", "parameter"),
    [
        ("twice(‸", "fn twice(", "n: int"),
        ("twice(max(1, 2), ‸)", "fn twice(", "loudly: bool = false"),
        ("twice(loudly = [1, ‸", "fn twice(", "loudly: bool = false"),
        ('Stop("😀", ‸', "Stop(", "km: float"),
        ("pagerank(A, A, ‸", "fn pagerank[", "damping: float = 0.85"),
        ("map[Count](A, |u, v, x| ‸", "map[", "f: fn(S.Value) -> S2.Value"),
        ("let f = |a: int, b: str| a\nf(1, ‸", "fn(int, str)", "str"),
    ],
)
async def test_signature_help_marks_the_cursors_parameter(open_script, line, start, parameter):
    found = await open_script(DECLARATIONS + line).signature()
    signature = found.signatures[found.active_signature]
    first, end = signature.parameters[found.active_parameter].label
    assert (signature.label[: len(start)], signature.label[first:end]) == (start, parameter)
