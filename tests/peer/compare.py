"""Compares gbc's array operations with SciPy's on random hypersparse matrices.

Usage: python tests/peer/compare.py [--gbc PATH] [--rounds N] [--seed N]

SciPy needs dimensions, so it works on small indices, and gbc on 63-bit keys in the same order.
The values are small whole numbers, so the two must agree exactly.
"""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse  # type: ignore[import-untyped]

Matrix = Any


class Inputs(NamedTuple):
    """Three matrices, and a vector held as a column."""

    a: Matrix
    b: Matrix
    m: Matrix
    v: Matrix


def pattern(a: Matrix) -> Matrix:
    return (a != 0).astype(float)


def column(values: Any) -> Matrix:
    return sparse.csr_array(np.asarray(values).reshape(-1, 1))


def on_diagonal(a: Matrix) -> Matrix:
    return sparse.diags_array(a.toarray().ravel())


def min_plus(a: Matrix, b: Matrix) -> Matrix:
    """For values from 1 to 3. SciPy has no such product, so take the least sum that has a term."""
    result = sparse.csr_array(a.shape)
    for total in range(2, 7):
        halves = [(x, total - x) for x in (1, 2, 3) if 1 <= total - x <= 3]
        reached = pattern(sum(pattern(a == x) @ pattern(b == y) for x, y in halves))
        result = result + total * (reached - reached * pattern(result))
    return result


MATRICES: dict[str, Callable[[Inputs], Matrix]] = {
    "A + B": lambda x: x.a + x.b,
    "A - B": lambda x: x.a - x.b,
    "A * B": lambda x: x.a * x.b,
    "2.0 * A.T": lambda x: 2 * x.a.T,
    "A @ B": lambda x: x.a @ x.b,
    "A.T @ B @ M.T": lambda x: x.a.T @ x.b @ x.m.T,
    "within(A @ B, M)": lambda x: (x.a @ x.b) * pattern(x.m),
    "without(A @ B, M)": lambda x: x.a @ x.b - (x.a @ x.b) * pattern(x.m),
    "select(A @ B, |x| x > 0.0)": lambda x: (x.a @ x.b).maximum(0),
    "select(A, |i, j, _| i > j)": lambda x: sparse.tril(x.a, -1),
    "map(A, |x| x * x)": lambda x: x.a.power(2),
    "zip(A, B, |x, y| max(x, y))": lambda x: x.a.maximum(x.b),
    "ones[OrAnd](A) @ ones[OrAnd](B)": lambda x: pattern(pattern(x.a) @ pattern(x.b)),
    "map[MinPlus](A, abs) @ map[MinPlus](B, abs)": lambda x: min_plus(abs(x.a), abs(x.b)),
    "diag(v) @ A": lambda x: on_diagonal(x.v) @ x.a,
    "M @ partition(A, 5) @ B": lambda x: x.m @ x.a @ x.b,
    "ones(sum([A, B, -1.0 * A]))": lambda x: pattern(x.b),
}
VECTORS: dict[str, Callable[[Inputs], Matrix]] = {
    "A @ v": lambda x: x.a @ x.v,
    "v @ A": lambda x: x.a.T @ x.v,
    "row_sums(A @ B)": lambda x: column((x.a @ x.b).sum(axis=1)),
    "col_sums(A)": lambda x: column(x.a.sum(axis=0)),
    "diagonal(A @ A.T)": lambda x: column((x.a @ x.a.T).diagonal()),
}
SCALARS: dict[str, Callable[[Inputs], float]] = {
    "sum(A @ B @ M)": lambda x: (x.a @ x.b @ x.m).sum(),
    "nnz(A @ B)": lambda x: (x.a @ x.b).count_nonzero(),
    "v @ A @ v": lambda x: (x.v.T @ x.a @ x.v).sum(),
}


def random_matrix(rng: np.random.Generator, shape: tuple[int, int], draws: int) -> Matrix:
    """Some rows and columns are much heavier than others."""
    skew = rng.choice([1.0, 1.5])
    rows, cols = ((size * rng.random(draws) ** skew).astype(int) for size in shape)
    a = sparse.csr_array((np.ones(draws), (rows, cols)), shape=shape)
    a.data = rng.choice([-3.0, -2.0, -1.0, 1.0, 2.0, 3.0], a.nnz)
    return a


def lines(a: Matrix, keys: NDArray[np.int64], is_vector: bool) -> list[str]:
    """The entries in key order, as `save(A, "-")` prints them."""
    a = sparse.csr_array(a)
    a.sum_duplicates()
    a.eliminate_zeros()
    a = a.tocoo()
    fields = [keys[a.row].tolist(), *([] if is_vector else [keys[a.col].tolist()]), a.data.tolist()]
    return ["\t".join(map(str, entry)) for entry in zip(*fields, strict=True)]


def compare(gbc: Path, seed: int, folder: Path) -> list[str]:
    """The operations on which the two differ."""
    rng = np.random.default_rng(seed)
    size = int(rng.choice([8, 300, 5_000, 20_000]))
    keys = np.unique(rng.integers(-(2**62), 2**62, 2 * size))[:size]
    a, b, m = (random_matrix(rng, (size, size), int(size * rng.uniform(0.2, 3))) for _ in range(3))
    inputs = Inputs(a, b, m, random_matrix(rng, (size, 1), int(rng.integers(1, size))))
    script = ['let v = load_vector[PlusTimes]("v.tsv")']
    script += [f'let {name} = load[PlusTimes]("{name}.tsv")' for name in "ABM"]
    for name, matrix in zip("ABMv", inputs, strict=True):
        (folder / f"{name}.tsv").write_text("\n".join(lines(matrix, keys, name == "v")) + "\n")

    expected: dict[str, list[str]] = {}
    for text, operation in (MATRICES | VECTORS).items():
        expected[text] = lines(operation(inputs), keys, text in VECTORS)
        script.append(f'save(map[PlusTimes]({text}, |x| float(x)), "-"); print("end")')
    for text, scalar in SCALARS.items():
        expected[text] = [str(float(scalar(inputs)))]
        script.append(f'print(float({text})); print("end")')
    (folder / "compare.gbl").write_text("\n".join(script))

    wrong = []
    for flags in ([], ["--no-fuse"]):
        command = [str(gbc), "run", *flags, "compare.gbl"]
        output = subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout
        for (text, wanted), found in zip(expected.items(), output.split("end\n")[:-1], strict=True):
            if found.splitlines() != wanted:
                wrong.append(" ".join([f"seed {seed}: {text}", *flags]))
    return wrong


def main() -> int:
    parser = argparse.ArgumentParser(description="Compares gbc's array operations with SciPy's.")
    parser.add_argument("--gbc", type=Path, default=Path("target/release/gbc"))
    parser.add_argument("--rounds", type=int, default=40)
    parser.add_argument("--seed", type=int, default=0, help="the first round's seed")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        seeds = range(options.seed, options.seed + options.rounds)
        wrong = [line for seed in seeds for line in compare(options.gbc.resolve(), seed, Path(folder))]
    count = len(MATRICES) + len(VECTORS) + len(SCALARS)
    print(*wrong, f"{count} operations, {options.rounds} rounds, fused and unfused: {len(wrong)} differ", sep="\n")
    return 1 if wrong else 0


if __name__ == "__main__":
    sys.exit(main())
