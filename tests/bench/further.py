"""The further workloads, on SuiteSparse:GraphBLAS or SciPy.

`further.py WORKLOAD INPUT` prints seconds, then a check. Workloads are generators, as in peer.py.
"""

import sys

import numpy as np
import scipy.io
from everyday import from_triples, least_sources, transposed
from peer import NULL, G, degrees, filled, make, matrix, nvals, read, reduce, timed, vector
from scipy.sparse import csgraph


def diagonal(v):
    return make("Matrix", G.Matrix_diag, v, 0)


def times(A, B, rows, cols, semiring="PLUS_TIMES_SEMIRING"):
    C = matrix("FP64", rows, cols)
    G.mxm(C, NULL, NULL, getattr(G, semiring + "_FP64"), A, B, NULL)
    return C


def row_sums(A, n):
    sums = vector("FP64", n)
    G.Matrix_reduce_Monoid(sums, NULL, NULL, G.PLUS_MONOID_FP64, A, NULL)
    return sums


def divide_rows(A, v, n):
    return times(diagonal(v), A, n, n, "PLUS_RDIV")


def jaccard(path):
    A, n = read(path, pattern=True)
    yield
    D, shared = diagonal(degrees(A, n)), matrix("INT64", n)
    G.mxm(shared, A, NULL, G.PLUS_PAIR_INT64, A, A, G.DESC_S)
    either = times(D, shared, n, n, "PLUS_MINUS")
    G.mxm(either, NULL, G.PLUS_FP64, G.PLUS_SECOND_FP64, shared, D, NULL)
    G.Matrix_eWiseMult_BinaryOp(either, NULL, NULL, G.DIV_FP64, shared, either, NULL)
    yield
    yield nvals(either), reduce(either)


def hits(path):
    A, n = read(path)
    yield
    T, hub = transposed(A, n, "FP64"), filled("FP64", n, 1)
    squares = vector("FP64", n)
    for _ in range(15):
        authority = filled("FP64", n, 0)
        G.mxv(authority, NULL, G.PLUS_FP64, G.PLUS_TIMES_SEMIRING_FP64, T, hub, NULL)
        hub = filled("FP64", n, 0)
        G.mxv(hub, NULL, G.PLUS_FP64, G.PLUS_TIMES_SEMIRING_FP64, A, authority, NULL)
        G.Vector_eWiseMult_BinaryOp(squares, NULL, NULL, G.TIMES_FP64, hub, hub, NULL)
        G.Vector_apply_BinaryOp2nd_FP64(hub, NULL, NULL, G.DIV_FP64, hub, reduce(squares) ** 0.5, NULL)
    yield
    G.Vector_select_FP64(hub, NULL, NULL, G.VALUEGT_FP64, hub, 0, NULL)
    yield nvals(hub), reduce(hub)


def independent(path):
    A, n = read(path, "BOOL", pattern=True)
    yield
    left, rival, beaten = (vector("INT64", n) for _ in range(3))
    winners, chosen = vector("BOOL", n), 0
    G.Vector_apply_IndexOp_INT64(left, NULL, NULL, G.ROWINDEX_INT64, degrees(A, n), 1, NULL)
    for operator, operand in ((G.TIMES_INT64, 2_654_435_761), (G.BAND_INT64, (1 << 32) - 1), (G.PLUS_INT64, 1)):
        G.Vector_apply_BinaryOp2nd_INT64(left, NULL, NULL, operator, left, operand, NULL)
    while nvals(left):
        G.mxv(rival, left, NULL, G.MAX_SECOND_SEMIRING_INT64, A, left, G.DESC_RS)
        G.Vector_eWiseAdd_BinaryOp(winners, NULL, NULL, G.GT_INT64, left, rival, NULL)
        G.Vector_select_BOOL(winners, NULL, NULL, G.VALUEEQ_BOOL, winners, True, NULL)
        chosen += nvals(winners)
        G.vxm(beaten, NULL, NULL, G.ANY_PAIR_INT64, winners, A, NULL)
        for gone in (winners, beaten):
            G.Vector_apply(left, gone, NULL, G.IDENTITY_INT64, left, G.DESC_RSC)
    yield
    yield (chosen,)


def markov(path):
    A, n = read(path)
    yield
    M = divide_rows(A, row_sums(A, n), n)
    for _ in range(3):
        M = times(M, M, n, n)
        G.Matrix_eWiseMult_BinaryOp(M, NULL, NULL, G.TIMES_FP64, M, M, NULL)
        M = divide_rows(M, row_sums(M, n), n)
        G.Matrix_select_FP64(M, NULL, NULL, G.VALUEGT_FP64, M, 0.00113, NULL)
    yield
    yield nvals(M), reduce(M)


def tf_idf(path):
    A, n = read(path)
    yield
    rarity, first, likeness = (vector("FP64", n) for _ in range(3))
    G.vxm(rarity, NULL, NULL, G.PLUS_PAIR_FP64, filled("FP64", n, 1), A, NULL)
    G.Vector_apply_BinaryOp1st_FP64(rarity, NULL, NULL, G.DIV_FP64, nvals(degrees(A, n)), rarity, NULL)
    G.Vector_apply(rarity, NULL, NULL, G.LOG_FP64, rarity, NULL)
    W, squares = matrix("FP64", n), matrix("FP64", n)
    G.Matrix_apply(W, NULL, NULL, G.SQRT_FP64, A, NULL)
    W = times(W, diagonal(rarity), n, n)
    G.Matrix_eWiseMult_BinaryOp(squares, NULL, NULL, G.TIMES_FP64, W, W, NULL)
    length = row_sums(squares, n)
    G.Vector_apply(length, NULL, NULL, G.SQRT_FP64, length, NULL)
    U = divide_rows(W, length, n)
    G.Col_extract(first, NULL, NULL, U, G.ALL, n, 0, G.DESC_T0)
    G.mxv(likeness, NULL, NULL, G.PLUS_TIMES_SEMIRING_FP64, U, first, NULL)
    yield
    yield nvals(likeness), reduce(likeness)


def coarsen(path):
    A, n = read(path)
    yield
    for _ in range(3):
        fine, coarse = np.arange(n), (n + 3) // 4
        P = from_triples(fine, fine // 4, np.ones(n), (n, coarse))
        merged_rows = matrix("FP64", coarse, n)
        G.mxm(merged_rows, NULL, NULL, G.PLUS_TIMES_SEMIRING_FP64, P, A, G.DESC_T0)
        A, n = times(merged_rows, P, coarse, coarse), coarse
    yield
    yield nvals(A), reduce(A)


def distances(path):
    A, sources = scipy.io.mmread(path).tocsr().astype(float), least_sources(path, 32)
    yield
    D = csgraph.dijkstra(A, indices=sources)
    yield
    yield np.isfinite(D).sum(), D[np.isfinite(D)].sum()


def personalised(path):
    A, n = read(path, pattern=True)
    seeds = np.array(least_sources(path, 8))
    yield
    P = times(A, diagonal(degrees(A, n)), n, n, "PLUS_DIV")
    restart = from_triples(seeds, np.arange(8), np.full(8, 0.15), (n, 8))
    X = from_triples(seeds, np.arange(8), np.ones(8), (n, 8))
    for _ in range(10):
        Y = matrix("FP64", n, 8)
        G.Matrix_assign_FP64(Y, NULL, NULL, 0, G.ALL, n, G.ALL, 8, NULL)
        G.mxm(Y, NULL, G.PLUS_FP64, G.PLUS_TIMES_SEMIRING_FP64, P, X, NULL)
        G.Matrix_apply_BinaryOp2nd_FP64(Y, NULL, NULL, G.TIMES_FP64, Y, 0.85, NULL)
        G.Matrix_assign(Y, NULL, G.PLUS_FP64, restart, G.ALL, n, G.ALL, 8, NULL)
        X = Y
    yield
    G.Matrix_select_FP64(X, NULL, NULL, G.VALUEGT_FP64, X, 0, NULL)
    G.Matrix_eWiseMult_BinaryOp(X, NULL, NULL, G.TIMES_FP64, X, X, NULL)
    yield nvals(X), reduce(X)


def strong(path):
    A = scipy.io.mmread(path).tocsr().astype(float)
    yield
    _, label = csgraph.connected_components(A, connection="strong")
    yield
    yield (np.count_nonzero(label == label[0]),)


def matching(path):
    """A weight and a vertex are packed into one int, whose greatest value in a row has both."""
    A = scipy.io.mmread(path).tocsr()
    n = A.shape[0]
    yield
    used = np.flatnonzero(np.diff(A.indptr))
    best = np.full(n, -1)
    best[used] = np.maximum.reduceat(A.data * n + A.indices, A.indptr[used]) % n
    matched = np.count_nonzero(best[best[used]] == used)
    yield
    yield (matched,)


if __name__ == "__main__":
    timed(globals()[sys.argv[1]], sys.argv[2])
