"""What gbc costs from Python. It needs the package installed.

from_python.py exchange       ten million SciPy entries in and out, beside copying them
from_python.py small          a small `run`, the second time
from_python.py PROGRAM PATH   one of the benchmark's programs, in a session
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

import gbc
import numpy as np
from scipy import sparse

ENTRIES = 10_000_000
SIDE = 1_000_000
REPEATS = 7


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    result = work()
    elapsed = time.perf_counter() - start
    del result
    return elapsed


def exchange(name: str, given: sparse.sparray) -> None:
    def round_trip() -> object:
        # A new session has no memory left over from the last round.
        with gbc.Session() as session:
            return session.matrix(given, "PlusTimes").to_scipy(given.shape)

    if (round_trip() != given.tocsr()).nnz:
        sys.exit(f"{name} came back changed")
    pairs = [(seconds(given.copy), seconds(round_trip)) for _ in range(REPEATS)]
    copying, ours = (1000 * median(times) for times in zip(*pairs, strict=True))
    ratio = median(ours / copying for copying, ours in pairs)
    print(f"{name}: a copy takes {copying:.0f} ms, in and out {ours:.0f} ms, {ratio:.1f} times as long")


def exchanges() -> None:
    rng = np.random.default_rng(1)
    shuffled = sparse.coo_array((rng.random(ENTRIES), rng.integers(SIDE, size=(2, ENTRIES), dtype=np.int32)))
    rows = shuffled.tocsr()
    for name, given in {"CSR": rows, "sorted COO": rows.tocoo(), "CSC": rows.tocsc(), "shuffled COO": shuffled}.items():
        exchange(name, given)


def small_run() -> float:
    session = gbc.Session()
    first, second = (session.matrix([(1, 2, weight), (2, 3, 1.0)], "MinPlus") for weight in (1.0, 2.0))
    text = "use graph; sssp(A, start)"
    session.run(text, A=first, start=1)
    return seconds(lambda: session.run(text, A=second, start=2))


def main() -> None:
    match sys.argv[1:]:
        case ["exchange"]:
            exchanges()
        case ["small"]:
            print(f"a small run takes {1000 * median(small_run() for _ in range(21)):.2f} ms the second time")
        case [program, path]:
            gbc.Session().run(Path(program).read_text(), path=path)
        case _:
            sys.exit(__doc__)


if __name__ == "__main__":
    main()
