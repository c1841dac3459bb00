"""The recurrence of programs/optimal_paths.gbl with plain dictionaries: `optimal_paths.py EDGES`."""

import sys
import time
from pathlib import Path

Row = dict[int, tuple[float, set[tuple[int, ...]]]]
HOPS = 5


def extend(row: Row, edges: dict[int, dict[int, float]]) -> Row:
    longer: Row = {}
    for middle, (cost, walks) in row.items():
        for end, weight in edges.get(middle, {}).items():
            best, total = longer.get(end), cost + weight
            if best is None or total < best[0]:
                longer[end] = (total, {(*walk, end) for walk in walks})
            elif total == best[0]:
                best[1].update((*walk, end) for walk in walks)
    return longer


def main(path: str) -> None:
    edges: dict[int, dict[int, float]] = {}
    for u, v, weight in map(str.split, Path(path).read_text().splitlines()):
        edges.setdefault(int(u), {})[int(v)] = float(weight)
    start = time.perf_counter()
    rows: list[Row] = [{v: (weight, {(u, v)}) for v, weight in row.items()} for u, row in edges.items()]
    for _ in range(1, HOPS):
        rows = [extend(row, edges) for row in rows]
    print("seconds", time.perf_counter() - start)
    print("check", sum(map(len, rows)), sum(len(walks) for row in rows for _, walks in row.values()))


if __name__ == "__main__":
    main(sys.argv[1])
