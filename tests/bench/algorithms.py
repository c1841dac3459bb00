"""The stdlib's algorithms on igraph and NetworKit, and a filtered flow log on DuckDB.

`algorithms.py WORKLOAD INPUT` prints the seconds of the quicker library, then a check. Building graphs is not timed.
"""

import sys
import time
from collections.abc import Callable, Sequence
from typing import Any

import duckdb
import igraph
import networkit as nk
import numpy as np
import scipy.io

Method = Callable[[], Any]


class Graphs:
    """One graph for both libraries, with the vertices that have edges numbered from 0."""

    def __init__(self, path: str, keep: Callable[[Any, Any], Any], directed: bool) -> None:
        A = scipy.io.mmread(path).tocoo()
        kept = keep(A.row.astype(np.int64) + 1, A.col.astype(np.int64) + 1)
        used, ends = np.unique(np.stack([A.row[kept], A.col[kept]]), return_inverse=True)
        tails, heads = ends.reshape(2, -1)
        self.count, self.last = len(used), len(used) - 1
        self.weights = A.data[kept].astype(float).tolist()
        self.ig = igraph.Graph(self.count, np.column_stack([tails, heads]), directed=directed)
        self.nk = nk.Graph(self.count, weighted=True, directed=directed)
        self.nk.addEdges((np.array(self.weights), (tails.astype(np.uint64), heads.astype(np.uint64))))
        self.nk.indexEdges()


def methods(name: str, g: Graphs) -> tuple[Method, ...]:
    """The first gives the check. NetworKit's maximum flow, by Edmonds and Karp, is left out as far the slower."""
    weights = g.weights

    def jaccard_by_networkit() -> None:
        nk.distance.JaccardDistance(g.nk, nk.sparsification.TriangleEdgeScore(g.nk).run().scores()).getAttribute()

    def hits() -> int:
        hubs = g.ig.hub_score(weights=weights)
        return round(1e4 * max(hubs) / sum(hubs))

    edges = g.ig.get_edgelist() if name == "jaccard" else []
    known: dict[str, tuple[Method, ...]] = {
        "weighted_pagerank": (
            lambda: round(1e7 * max(g.ig.pagerank(weights=weights))),
            lambda: nk.centrality.PageRank(g.nk, 0.85, 1e-10).run(),
        ),
        "shortest_path": (
            lambda: sum(weights[edge] for edge in g.ig.get_shortest_path(0, g.last, weights, output="epath")),
            lambda: nk.distance.BidirectionalDijkstra(g.nk, 0, g.last).run(),
        ),
        "strong_components": (
            lambda: g.count - len(g.ig.connected_components("strong")),
            lambda: nk.components.StronglyConnectedComponents(g.nk).run(),
        ),
        "topological_order": (lambda: len(g.ig.topological_sorting()), lambda: nk.graphtools.topologicalSort(g.nk)),
        "core_numbers": (lambda: sum(g.ig.coreness()), lambda: nk.centrality.CoreDecomposition(g.nk).run()),
        "jaccard": (lambda: round(2 * sum(g.ig.similarity_jaccard(pairs=edges, loops=False))), jaccard_by_networkit),
        "spanning_forest": (
            lambda: sum(weights[edge] for edge in g.ig.spanning_tree(weights, return_tree=False)),
            lambda: nk.graph.KruskalMSF(g.nk).run(),
        ),
        "hits": (hits,),
        "harmonic": (lambda: round(sum(g.ig.harmonic_centrality(range(64), normalized=False))),),
        "louvain": (lambda: len(g.ig.community_multilevel(weights).membership), lambda: nk.community.PLM(g.nk).run()),
        "independent_set": (lambda: int(any(nk.independentset.Luby().run(g.nk))),),
        "colouring": (lambda: len(g.ig.vertex_coloring_greedy()),),
        "max_flow": (lambda: g.ig.maxflow_value(0, g.last, weights),),
    }
    return known[name]


def filtered_flows(path: str) -> Sequence[Any] | None:
    links = "SELECT sum(bytes) AS total FROM read_csv(?) WHERE port < 32768 GROUP BY src, dst"
    return duckdb.execute(f"SELECT count(*), sum(total), max(total) FROM ({links})", [path]).fetchone()


def timed(method: Method) -> tuple[float, Any]:
    start = time.perf_counter()
    result = method()
    return time.perf_counter() - start, result


def main(name: str, path: str) -> None:
    if name == "rows":
        runs = [timed(lambda: filtered_flows(path))]
    elif name in ("strong_components", "hits"):
        runs = [timed(each) for each in methods(name, Graphs(path, lambda u, v: (u + 2 * v) % 5 != 0, True))]
    else:
        runs = [timed(each) for each in methods(name, Graphs(path, np.less, name == "topological_order"))]
    print("seconds", min(seconds for seconds, _ in runs))
    print("check", *np.atleast_1d(runs[0][1]))


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2])
