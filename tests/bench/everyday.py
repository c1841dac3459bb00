"""The everyday workloads, each on a strong peer: SuiteSparse:GraphBLAS, NetworKit, SciPy or DuckDB.

`everyday.py WORKLOAD INPUT` prints seconds, then a check. Workloads are generators, as in peer.py.
"""

import sys

import numpy as np
import scipy.io
import scipy.sparse as sp
from peer import NULL, G, degrees, done, ffi, filled, matrix, nvals, pointer, read, reduce, timed, vector


def transposed(A, n, kind):
    T = matrix(kind, n)
    G.transpose(T, NULL, NULL, A, NULL)
    return T


def from_triples(rows, cols, values, shape, kind="FP64", ctype="double"):
    A = matrix(kind, *shape)
    keys = [pointer(np.ascontiguousarray(k, np.uint64), "uint64_t") for k in (rows, cols)]
    getattr(G, f"Matrix_build_{kind}")(A, *keys, ffi.cast(ctype + "*", ffi.from_buffer(values)), values.size, NULL)
    return done(A)


def least_sources(path, count):
    return np.unique(scipy.io.mmread(path).row)[:count].tolist()


def networkit_graph(path):
    import networkit

    lower = sp.tril(scipy.io.mmread(path)).tocoo()
    graph = networkit.Graph(lower.shape[0])
    graph.addEdges((lower.row.astype(np.uint64), lower.col.astype(np.uint64)))
    return networkit, graph


def pagerank_directed(path):
    A, n = read(path, "BOOL", pattern=True)
    yield
    T = transposed(A, n, "BOOL")
    out, used, sinks = degrees(A, n), vector("FP64", n), vector("FP64", n)
    G.Vector_eWiseAdd_BinaryOp(used, NULL, NULL, G.PLUS_FP64, out, degrees(T, n), NULL)
    G.Vector_apply(sinks, out, NULL, G.ONE_FP64, used, G.DESC_SC)
    count, d = nvals(used), filled("FP64", n, 1)
    G.Vector_apply_BinaryOp2nd_FP64(d, NULL, G.SECOND_FP64, G.DIV_FP64, out, 0.85, NULL)
    rank, share, held = filled("FP64", n, 1 / count), vector("FP64", n), vector("FP64", n)
    for _ in range(20):
        G.Vector_eWiseMult_BinaryOp(held, NULL, NULL, G.SECOND_FP64, sinks, rank, NULL)
        G.Vector_eWiseMult_BinaryOp(share, NULL, NULL, G.DIV_FP64, rank, d, NULL)
        G.Vector_assign_FP64(rank, NULL, NULL, (0.15 + 0.85 * reduce(held)) / count, G.ALL, n, NULL)
        G.mxv(rank, NULL, G.PLUS_FP64, G.PLUS_SECOND_FP64, T, share, NULL)
    yield
    yield count, reduce(rank, "MAX")


def bfs_directed(path):
    """One transpose serves every search, so that each can push or pull."""
    A, n = read(path, "BOOL", pattern=True)
    sources = least_sources(path, 32)
    yield
    T, reached, hops = transposed(A, n, "BOOL"), 0, 0
    for source in sources:
        level, frontier, depth = vector("INT64", n), vector("BOOL", n), 0
        G.Vector_set_INT32(level, G.BITMAP + G.FULL, G.SPARSITY_CONTROL)
        G.Vector_setElement_BOOL(frontier, True, source)
        while size := nvals(frontier):
            G.Vector_assign_INT64(level, frontier, NULL, depth, G.ALL, n, G.DESC_S)
            pull = size > n // 64
            G.Vector_set_INT32(frontier, G.BITMAP if pull else G.SPARSE, G.SPARSITY_CONTROL)
            if pull:
                G.mxv(frontier, level, NULL, G.ANY_PAIR_BOOL, T, frontier, G.DESC_RSC)
            else:
                G.vxm(frontier, level, NULL, G.ANY_PAIR_BOOL, frontier, A, G.DESC_RSC)
            depth += 1
        reached, hops = reached + nvals(level), hops + reduce(level, kind="INT64")
    yield
    yield reached, hops


def components(path):
    from scipy.sparse.csgraph import connected_components

    A = scipy.io.mmread(path).tocsr().astype(float)
    yield
    count, _ = connected_components(A, connection="strong")  # the graph is symmetric, and this skips a transpose
    yield
    yield (count - int((np.diff(A.indptr) == 0).sum()),)


def kcore(path):
    networkit, graph = networkit_graph(path)
    yield
    cores = networkit.centrality.CoreDecomposition(graph).run()
    yield
    yield max(cores.scores()), sum(cores.scores())


def clustering(path):
    networkit, graph = networkit_graph(path)
    yield
    coefficients = networkit.centrality.LocalClusteringCoefficient(graph, turbo=True).run()
    yield
    scores = np.array(coefficients.scores())
    yield np.count_nonzero(scores), scores.sum()


def ktruss(path):
    C, n = read(path, "INT64", pattern=True)
    yield
    before = None
    while before != nvals(C):
        before = nvals(C)
        G.mxm(C, C, NULL, G.PLUS_PAIR_INT64, C, C, G.DESC_RST1)
        G.Matrix_select_INT64(C, NULL, NULL, G.VALUEGE_INT64, C, 14, NULL)
    yield
    yield (nvals(C),)


def betweenness(path):
    A, n = read(path, "BOOL", pattern=True)
    sources = least_sources(path, 4)
    yield
    score = filled("FP64", n, 0)

    def step(out, mask, x, descriptor, pull):
        G.Vector_set_INT32(x, G.BITMAP if pull else G.SPARSE, G.SPARSITY_CONTROL)
        if pull:
            G.mxv(out, mask, NULL, G.PLUS_SECOND_FP64, A, x, descriptor)
        else:
            G.vxm(out, mask, NULL, G.PLUS_FIRST_FP64, x, A, descriptor)

    for source in sources:
        seen, frontier, levels = filled("FP64", n, 0), vector("FP64", n), []
        G.Vector_setElement_FP64(frontier, 1, source)
        while nvals(frontier):
            G.Vector_assign(seen, NULL, G.PLUS_FP64, frontier, G.ALL, n, NULL)
            levels.append(frontier)
            frontier = vector("FP64", n)
            step(frontier, seen, levels[-1], G.DESC_RC, nvals(levels[-1]) > n // 20)
        flow, w = filled("FP64", n, 1), vector("FP64", n)
        for here, before in zip(levels[:1:-1], levels[-2:0:-1]):
            G.Vector_eWiseMult_BinaryOp(w, NULL, NULL, G.DIV_FP64, flow, here, NULL)
            step(w, before, w, G.DESC_RS, nvals(here) > nvals(before))
            G.Vector_eWiseMult_BinaryOp(flow, NULL, G.PLUS_FP64, G.TIMES_FP64, w, before, NULL)
        G.Vector_apply_BinaryOp2nd_FP64(score, NULL, G.PLUS_FP64, G.MINUS_FP64, flow, 1, NULL)
    yield
    yield reduce(score), reduce(score, "MAX")


def features(path):
    A, n = read(path, "FP64", pattern=True)
    v, f = np.divmod(np.arange(n * 32), 32)
    X = from_triples(v, f, 1.0 + (v + f + 2) % 7, (n, 32))
    yield
    for _ in range(3):
        Y = matrix("FP64", n, 32)
        G.Matrix_assign_FP64(Y, NULL, NULL, 0, G.ALL, n, G.ALL, 32, NULL)
        G.mxm(Y, NULL, G.PLUS_FP64, G.PLUS_SECOND_FP64, A, X, NULL)
        X = Y
    yield
    yield (reduce(X),)


def solver(path):
    A = scipy.io.mmread(path).tocsr()
    b = 1.0 + np.arange(1, A.shape[0] + 1) % 5
    yield
    x, r, p = np.zeros_like(b), b.copy(), b.copy()
    error = r @ r
    for _ in range(40):
        q = A @ p
        step = error / (p @ q)
        x += step * p
        r -= step * q
        previous, error = error, r @ r
        p *= error / previous
        p += r
    yield
    yield (x.sum(),)


def reciprocal(path):
    A, n = read(path)
    yield
    T, either, both = transposed(A, n, "FP64"), matrix("FP64", n), matrix("FP64", n)
    G.Matrix_eWiseAdd_BinaryOp(either, NULL, NULL, G.PLUS_FP64, A, T, NULL)
    G.Matrix_eWiseMult_BinaryOp(both, NULL, NULL, G.TIMES_FP64, A, T, NULL)
    yield
    yield nvals(either), reduce(either), nvals(both), reduce(both)


def closeness(path):
    A, n = read(path, "BOOL", pattern=True)
    sources = least_sources(path, 64)
    yield
    frontier, seen, level, hops = matrix("BOOL", 64, n), matrix("BOOL", 64, n), 0, 0
    G.Matrix_set_INT32(seen, G.BITMAP, G.SPARSITY_CONTROL)
    for row, source in enumerate(sources):
        G.Matrix_setElement_BOOL(frontier, True, row, source)
    while size := nvals(frontier):
        hops, level, pull = hops + level * size, level + 1, size > n
        G.Matrix_assign_BOOL(seen, frontier, NULL, True, G.ALL, 64, G.ALL, n, G.DESC_S)
        G.Matrix_set_INT32(frontier, G.BITMAP if pull else G.SPARSE, G.SPARSITY_CONTROL)
        G.mxm(frontier, seen, NULL, G.ANY_PAIR_BOOL, frontier, A, G.DESC_RSCT1 if pull else G.DESC_RSC)
    yield
    yield nvals(seen), hops


def widest_road(path):
    A, n = read(path)
    yield
    width, changed, better = filled("FP64", n, -np.inf), vector("FP64", n), vector("BOOL", n)
    G.Vector_setElement_FP64(changed, 1000, 0)
    while nvals(changed):
        G.Vector_assign(width, changed, NULL, changed, G.ALL, n, G.DESC_S)
        G.vxm(changed, NULL, NULL, G.MAX_MIN_SEMIRING_FP64, changed, A, NULL)
        G.Vector_eWiseMult_BinaryOp(better, NULL, NULL, G.GT_FP64, changed, width, NULL)
        G.Vector_apply(changed, better, NULL, G.IDENTITY_FP64, changed, G.DESC_R)
    yield
    G.Vector_select_FP64(width, NULL, NULL, G.VALUEGT_FP64, width, -np.inf, NULL)
    yield nvals(width), reduce(width)


def subgraph(path):
    A, n = read(path)
    chosen = np.arange(0, n, 3, dtype=np.uint64)
    yield
    B, keys = matrix("FP64", chosen.size), pointer(chosen, "uint64_t")
    G.Matrix_extract(B, NULL, NULL, A, keys, chosen.size, keys, chosen.size, NULL)
    yield
    yield nvals(B), reduce(B)


def names(path):
    import duckdb

    yield
    figures = duckdb.execute(
        """
        with pairs as materialized (select "user", item, sum(stars) as stars from read_csv(?) group by all)
        select (select count(*) from pairs),
               (select max(s) from (select sum(stars) as s from pairs group by "user")),
               (select max(s) from (select sum(stars) as s from pairs group by item))""",
        [path],
    ).fetchone()
    yield
    yield figures


def flows(path):
    import duckdb

    yield
    figures = duckdb.execute(
        """
        with links as (select date_trunc('minute', time) as minute, src, dst, sum(bytes)
                       from read_csv(?, types = {'time': 'timestamp'}) group by all),
             fans as (select minute, count(*) as fan from links group by minute, src)
        select sum(links), sum(most) from (select sum(fan) as links, max(fan) as most from fans group by minute)""",
        [path],
    ).fetchone()
    yield
    yield figures


if __name__ == "__main__":
    timed(globals()[sys.argv[1]], sys.argv[2])
