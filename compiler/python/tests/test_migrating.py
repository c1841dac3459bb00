"""Both columns of the table in `docs/migrating.md` give the same, with the real python-graphblas."""

import re
from pathlib import Path

import graphblas as gb
import numpy as np
import pytest

import gbc

PAGE = (Path(__file__).parents[3] / "docs/migrating.md").read_text()
TABLE = PAGE.split("## python-graphblas")[1].split("The same idioms")[0]
SIZE = 8
# Names that the words of the table mention.
NOT_CODE = {"C", "m", "MinPlus", "semiring"}


def pairs():
    """Each idiom with the GBL that stands for it. Several on the left may share one on the right."""
    for line in TABLE.splitlines():
        if line.startswith("| `"):
            cells = re.split(r"(?<!\\)\|", line)[1:3]
            left, right = ([code.replace("\\|", "|") for code in re.findall(r"`(.*?)`", cell)] for cell in cells)
            left, right = (
                [code for code in left if code not in NOT_CODE],
                [code for code in right if code not in NOT_CODE],
            )
            yield from zip(left, right if len(right) == len(left) else (right or [None]) * len(left), strict=True)


class Sides:
    """The same operands in python-graphblas and in a session."""

    def __init__(self, session, semiring):
        rng = np.random.default_rng(3)
        self.session = session
        self.names = {name: getattr(gb, name) for name in "Matrix binary io monoid select semiring unary".split()}
        for name in "ABCMvwm":
            shape, kind, make = (
                ((SIZE, SIZE), gb.Matrix, session.matrix) if name.isupper() else (SIZE, gb.Vector, session.vector)
            )
            dense = np.where(
                rng.random(shape) < 0.75, rng.permutation(np.arange(1.0, 999))[: np.prod(shape)].reshape(shape), 0
            )
            self.names[name] = kind.from_dense(dense, missing_value=0)
            session.run("", **{name: make(self.names[name], semiring)})
        rows, cols, _ = self.names["A"].to_coo()
        scalars = {"i": int(rows[0]), "j": int(cols[0]), "x": 7.0, "path": "A.mtx"}
        self.names |= scalars
        session.run(f"type S = {semiring}", **scalars)

    def theirs(self, code, **names):
        result = eval(code, self.names | names)
        result = result.new() if hasattr(result, "new") else result
        if isinstance(result, gb.Scalar):
            return result.value
        result = result.to_coo() if hasattr(result, "to_coo") else result
        return list(zip(*(part.tolist() for part in result), strict=True)) if isinstance(result, tuple) else result

    def ours(self, code):
        result = self.session.run(code)
        return result.entries() if isinstance(result, gbc.Array) else result


def compare_values(sides, theirs, ours):
    return sides.theirs(theirs, op=gb.binary.plus if "add" in theirs else gb.binary.times), sides.ours(ours)


def compare_updates(sides, theirs, ours):
    target = re.search(r"\b[ACv]\b", theirs)[0]
    if not ours.startswith(target):
        sides.names[target].clear()
        ours = f"{target} = {ours}"
    exec(theirs, sides.names)
    return sides.theirs(target), sides.ours(f"{ours}; {target}")


def compare_builds(sides, theirs, ours):
    expected = sides.theirs(theirs, rows=[0, 0, 2], cols=[1, 1, 0], values=[1.0, 2.0, 4.0])
    return expected, sides.ours(ours.replace("(u, v, x), …", "(0, 1, 1.0), (0, 1, 2.0), (2, 0, 4.0)"))


def compare_unions(sides, theirs, ours):
    return sides.theirs(theirs, op=gb.binary.minus), sides.ours(ours.replace("…", "a - b"))


def compare_slices(sides, theirs, ours):
    return [(u + 2, v, x) for u, v, x in sides.theirs(theirs)], sides.ours(ours)


def compare_reading(sides, theirs, ours):
    sides.theirs("io.mmwrite(path, A)")
    return [(u + 1, v + 1, x) for u, v, x in sides.theirs(theirs)], sides.ours(ours)


def compare_writing(sides, theirs, ours):
    sides.theirs(theirs)
    expected = sides.theirs("io.mmread(path)")
    sides.ours(f"let A = load[S](path); {ours}")
    return expected, sides.theirs("io.mmread(path)")


def compare_declarations(sides, theirs, _):
    widest = eval(theirs.replace("…", "'widest', monoid.max, binary.min"), sides.names)
    declaration = "semiring W: float { zero = -inf; one = inf; add(a, b) = max(a, b); mul(a, b) = min(a, b) }"
    return sides.theirs("widest(A @ B)", widest=widest), sides.ours(f"{declaration}; (A as W) @ (B as W)")


# The first pattern that an idiom matches says how to run it.
WAYS = {
    "<<|^del| = x": compare_updates,
    "from_coo": compare_builds,
    "ewise_union": compare_unions,
    "2:5": compare_slices,
    "mmread": compare_reading,
    "mmwrite": compare_writing,
    "register_new": compare_declarations,
    "": compare_values,
}


@pytest.mark.parametrize(("theirs", "ours"), list(pairs()))
def test_an_idiom_means_what_the_page_says(s, theirs, ours):
    sides = Sides(s, "MinPlus" if re.search(r"min_plus|binary\.min", theirs) else "PlusTimes")
    compare = next(way for pattern, way in WAYS.items() if re.search(pattern, theirs))
    expected, found = compare(sides, theirs, ours)
    assert found == expected != []
