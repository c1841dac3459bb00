"""The benchmark's workloads on SuiteSparse:GraphBLAS, called through its C API as an expert would.

`peer.py WORKLOAD INPUT` prints what the matching program in programs/ prints: seconds, then a check.
"""

import ctypes
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import scipy.io
from inputs import LAYERS, RECORD
from suitesparse_graphblas import ffi, initialize, lib

NULL = ffi.NULL
CTYPES = {"FP64": "double", "FP32": "float", "INT64": "int64_t", "BOOL": "bool"}
DTYPES = {"FP64": np.float64, "FP32": np.float32, "INT64": np.int64, "BOOL": np.bool_}
WINDOW = 1 << 17


class Checked:
    """The library's names without their GrB_ or GxB_ prefix; a call that fails raises."""

    def __getattr__(self, name):
        item = getattr(lib, "GrB_" + name, None)
        item = getattr(lib, "GxB_" + name) if item is None else item
        if not isinstance(item, (int, ffi.CData)):
            function = item

            def item(*args):
                if (info := function(*args)) < 0:
                    raise RuntimeError(f"{name} returned {info}")

        setattr(self, name, item)
        return item


G = Checked()


def make(kind, constructor, *args):
    handle = ffi.new(f"GrB_{kind}*")
    constructor(handle, *args)
    return ffi.gc(handle[0], lambda _: getattr(lib, f"GrB_{kind}_free")(handle))


def matrix(kind, n, m=None):
    return make("Matrix", G.Matrix_new, getattr(G, kind) if isinstance(kind, str) else kind, n, m or n)


def vector(kind, n):
    return make("Vector", G.Vector_new, getattr(G, kind), n)


def scalar(kind, value):
    s = make("Scalar", G.Scalar_new, getattr(G, kind))
    getattr(G, f"Scalar_setElement_{kind}")(s, value)
    return s


def filled(kind, n, value):
    v = vector(kind, n)
    G.Vector_assign_Scalar(v, NULL, NULL, scalar(kind, value), G.ALL, n, NULL)
    return v


def nvals(x):
    count = ffi.new("GrB_Index*")
    (G.Matrix_nvals if "Matrix" in str(ffi.typeof(x)) else G.Vector_nvals)(count, x)
    return count[0]


def reduce(x, monoid="PLUS", kind="FP64"):
    out = ffi.new(CTYPES[kind] + "*")
    shape = "Matrix" if "Matrix" in str(ffi.typeof(x)) else "Vector"
    getattr(G, f"{shape}_reduce_{kind}")(out, NULL, getattr(G, f"{monoid}_MONOID_{kind}"), x, NULL)
    return out[0]


def pointer(array, ctype):
    return ffi.from_buffer(ctype + "[]", array)


def done(x):
    """Finish pending work. Only inputs get this: a timed result may stay unsorted."""
    G.Matrix_wait(x, G.MATERIALIZE)
    return x


def read(path, kind="FP64", pattern=False):
    coo = scipy.io.mmread(path)
    A = matrix(kind, *coo.shape)
    rows, cols = (pointer(keys.astype(np.uint64), "uint64_t") for keys in (coo.row, coo.col))
    if pattern:
        G.Matrix_build_Scalar(A, rows, cols, scalar(kind, 1), coo.nnz)
    else:
        values = pointer(coo.data.astype(DTYPES[kind]), CTYPES[kind])
        getattr(G, f"Matrix_build_{kind}")(A, rows, cols, values, coo.nnz, getattr(G, f"PLUS_{kind}"))
    return done(A), coo.shape[0]


def degrees(A, n, kind="FP64"):
    d = vector(kind, n)
    G.mxv(d, NULL, NULL, getattr(G, f"PLUS_PAIR_{kind}"), A, filled(kind, n, 0), NULL)
    return d


# A workload is a generator: it prepares, yields, does the timed work, yields, then yields its check.


def load(path):
    yield
    A, _ = read(path)
    yield
    yield nvals(A), reduce(A)


def square(semiring):
    def workload(path):
        A, n = read(path)
        yield
        C = matrix("FP64", n)
        G.mxm(C, NULL, NULL, getattr(G, semiring), A, A, NULL)
        yield
        yield nvals(C), reduce(C)

    return workload


TALLY = """
#include <stdint.h>
typedef struct { double cost; int64_t ways; } tally;
void add(tally *z, const tally *x, const tally *y) {
    *z = x->cost < y->cost ? *x : y->cost < x->cost ? *y : (tally) { x->cost, x->ways + y->ways };
}
void mul(tally *z, const tally *x, const tally *y) { *z = (tally) { x->cost + y->cost, x->ways * y->ways }; }
"""


def custom(path):
    """Least cost and the number of routes that have it.

    The peer's wheel is built without its JIT, so the operators are C functions called through pointers.
    """
    with tempfile.NamedTemporaryFile(suffix=".so") as built:
        subprocess.run(
            ["cc", "-O3", "-shared", "-fPIC", "-xc", "-", "-o", built.name], input=TALLY.encode(), check=True
        )
        operators = ctypes.CDLL(built.name)
    pair = np.dtype([("cost", "f8"), ("ways", "i8")])
    tally = make("Type", G.Type_new, pair.itemsize)
    add, mul = (
        make(
            "BinaryOp",
            G.BinaryOp_new,
            ffi.cast("GxB_binary_function", ctypes.cast(f, ctypes.c_void_p).value),
            tally,
            tally,
            tally,
        )
        for f in (operators.add, operators.mul)
    )
    monoid = make("Monoid", G.Monoid_new_UDT, add, ffi.from_buffer(np.array([(np.inf, 0)], pair)))
    semiring = make("Semiring", G.Semiring_new, monoid, mul)
    coo = scipy.io.mmread(path)
    values = np.ones(coo.nnz, pair)
    values["cost"] = coo.data
    A = matrix(tally, coo.shape[0])
    G.Matrix_build_UDT(
        A,
        *(pointer(k.astype(np.uint64), "uint64_t") for k in (coo.row, coo.col)),
        ffi.from_buffer(values),
        coo.nnz,
        NULL,
    )
    done(A)
    yield
    C = matrix(tally, coo.shape[0])
    G.mxm(C, NULL, NULL, semiring, A, A, NULL)
    yield
    result = np.empty(nvals(C), pair)
    G.Matrix_extractTuples_UDT(NULL, NULL, ffi.from_buffer(result), ffi.new("GrB_Index*", result.size), C)
    yield result.size, int(result["ways"].sum())


def chain(path):
    """sum(A A A), in the order that an expert picks by hand."""
    A, n = read(path)
    yield
    x = filled("FP64", n, 1)
    for _ in range(3):
        y = filled("FP64", n, 0)
        G.mxv(y, NULL, G.PLUS_FP64, G.PLUS_TIMES_SEMIRING_FP64, A, x, NULL)
        x = y
    total = reduce(x)
    yield
    yield (total,)


def triangles(path):
    A, n = read(path, "BOOL", pattern=True)
    yield
    d = filled("INT64", n, 0)
    G.mxv(d, NULL, G.PLUS_INT64, G.PLUS_PAIR_INT64, A, filled("INT64", n, 0), NULL)
    degree = np.empty(n, np.int64)
    G.Vector_extractTuples_INT64(NULL, pointer(degree, "int64_t"), ffi.new("GrB_Index*", n), d)
    order = pointer(np.argsort(degree, kind="stable").astype(np.uint64), "uint64_t")
    P, L, U, C = matrix("BOOL", n), matrix("BOOL", n), matrix("BOOL", n), matrix("INT64", n)
    G.Matrix_extract(P, NULL, NULL, A, order, n, order, n, NULL)
    G.Matrix_select_INT64(L, NULL, NULL, G.TRIL, P, -1, NULL)
    G.Matrix_select_INT64(U, NULL, NULL, G.TRIU, P, 1, NULL)
    G.mxm(C, L, NULL, G.PLUS_PAIR_INT64, L, U, G.DESC_ST1)
    count = reduce(C, kind="INT64")
    yield
    yield (count,)


def bfs(path):
    """Push while the frontier is small, pull while it is large; the graph is symmetric."""
    A, n = read(path, "BOOL", pattern=True)
    yield
    level, frontier = vector("INT64", n), vector("BOOL", n)
    G.Vector_set_INT32(level, G.BITMAP + G.FULL, G.SPARSITY_CONTROL)
    G.Vector_setElement_BOOL(frontier, True, 0)
    depth = 0
    while size := nvals(frontier):
        G.Vector_assign_INT64(level, frontier, NULL, depth, G.ALL, n, G.DESC_S)
        pull = size > n // 64
        G.Vector_set_INT32(frontier, G.BITMAP if pull else G.SPARSE, G.SPARSITY_CONTROL)
        if pull:
            G.mxv(frontier, level, NULL, G.ANY_PAIR_BOOL, A, frontier, G.DESC_RSC)
        else:
            G.vxm(frontier, level, NULL, G.ANY_PAIR_BOOL, frontier, A, G.DESC_RSC)
        depth += 1
    yield
    yield nvals(level), reduce(level, kind="INT64")


def sssp(path):
    """Relax from the improved vertices that lie under a bound, which rises by a step tuned for the input."""
    A, n = read(path)
    step = 500 if nvals(A) < 8 * n else np.inf
    yield
    distance, better = filled("FP64", n, np.inf), vector("BOOL", n)
    near, far = vector("FP64", n), vector("FP64", n)
    G.Vector_setElement_FP64(distance, 0, 0)
    G.Vector_setElement_FP64(far, 0, 0)
    while nvals(far):
        bound = reduce(far, "MIN") + step
        G.Vector_select_FP64(near, NULL, NULL, G.VALUELT_FP64, far, bound, NULL)
        while nvals(near):
            G.vxm(near, NULL, NULL, G.MIN_PLUS_SEMIRING_FP64, near, A, NULL)
            G.Vector_eWiseMult_BinaryOp(better, NULL, NULL, G.LT_FP64, near, distance, NULL)
            G.Vector_apply(near, better, NULL, G.IDENTITY_FP64, near, G.DESC_R)
            G.Vector_assign(distance, near, NULL, near, G.ALL, n, G.DESC_S)
            if step < np.inf:
                G.Vector_eWiseAdd_BinaryOp(far, NULL, NULL, G.MIN_FP64, far, near, NULL)
                G.Vector_select_FP64(near, NULL, NULL, G.VALUELT_FP64, near, bound, NULL)
        G.Vector_select_FP64(far, NULL, NULL, G.VALUEGE_FP64, far, bound, NULL)
    yield
    G.Vector_select_FP64(distance, NULL, NULL, G.VALUELT_FP64, distance, np.inf, NULL)
    yield nvals(distance), reduce(distance)


def pagerank(path):
    """Twenty iterations over the vertices in use; the graph is symmetric, so none is a sink."""
    A, n = read(path, "BOOL", pattern=True)
    yield
    used = degrees(A, n)
    count = nvals(used)
    d = filled("FP64", n, 1)
    G.Vector_apply_BinaryOp2nd_FP64(d, NULL, G.SECOND_FP64, G.DIV_FP64, used, 0.85, NULL)
    rank, share = filled("FP64", n, 1 / count), vector("FP64", n)
    for _ in range(20):
        G.Vector_eWiseMult_BinaryOp(share, NULL, NULL, G.DIV_FP64, rank, d, NULL)
        G.Vector_assign_FP64(rank, NULL, NULL, 0.15 / count, G.ALL, n, NULL)
        G.mxv(rank, NULL, G.PLUS_FP64, G.PLUS_SECOND_FP64, A, share, NULL)
    yield
    yield count, reduce(rank, "MAX")


def summary(A):
    """The nine traffic aggregates."""
    n = 1 << 32
    ones, figures = filled("INT64", n, 1), [reduce(A, kind="INT64"), nvals(A), reduce(A, "MAX", "INT64")]
    T = matrix("INT64", n)
    G.transpose(T, NULL, NULL, A, NULL)
    for side in (A, T):
        packets, fan = vector("INT64", n), vector("INT64", n)
        G.Matrix_reduce_Monoid(packets, NULL, NULL, G.PLUS_MONOID_INT64, side, NULL)
        G.mxv(fan, NULL, NULL, G.PLUS_PAIR_INT64, side, ones, NULL)
        figures += [nvals(packets), reduce(packets, "MAX", "INT64"), reduce(fan, "MAX", "INT64")]
    return figures


def windows(path):
    """Records have one size here, so the peer takes the addresses by stride and parses nothing."""
    records = np.memmap(path, RECORD, "r", offset=24)
    ones = pointer(np.ones(WINDOW, np.int64), "int64_t")
    for start in range(0, records.size, WINDOW):
        window = records[start : start + WINDOW]
        A = matrix("INT64", 1 << 32)
        G.Matrix_build_INT64(
            A,
            *(pointer(window[side].astype(np.uint64), "uint64_t") for side in ("src", "dst")),
            ones,
            window.size,
            G.PLUS_INT64,
        )
        yield A


def timescales(path):
    """Every window, and every sum of two neighbours, up to the whole capture."""
    waiting = {}
    for A in windows(path):
        level = 0
        yield A
        while level in waiting:
            total = matrix("INT64", 1 << 32)
            G.Matrix_eWiseAdd_BinaryOp(total, NULL, NULL, G.PLUS_INT64, waiting.pop(level), A, NULL)
            A, level = total, level + 1
            yield A
        waiting[level] = A


def traffic(path):
    yield
    for total in timescales(path):  # summing in pairs is the peer's quickest way to the total
        pass
    figures = summary(total)
    yield
    yield figures


def multiscale(path):
    yield
    figures = np.sum([summary(A) for A in timescales(path)], axis=0)
    yield
    yield figures.tolist()


def dnn(path):
    Y, n = read(Path(path) / "inputs.mtx", "FP32")
    weights = [read(Path(path) / f"layer-{k + 1}.mtx", "FP32")[0] for k in range(LAYERS)]
    yield
    for W in weights:
        G.mxm(Y, NULL, NULL, G.PLUS_TIMES_SEMIRING_FP32, Y, W, NULL)
        G.Matrix_apply_BinaryOp2nd_FP32(Y, NULL, NULL, G.PLUS_FP32, Y, -0.3, NULL)
        G.Matrix_select_FP32(Y, NULL, NULL, G.VALUEGT_FP32, Y, 0, NULL)
        G.Matrix_apply_BinaryOp2nd_FP32(Y, NULL, NULL, G.MIN_FP32, Y, 32, NULL)
    yield
    alive = vector("FP32", n)
    G.Matrix_reduce_Monoid(alive, NULL, NULL, G.MAX_MONOID_FP32, Y, NULL)
    yield nvals(alive), nvals(Y)


WORKLOADS = {
    "load": load,
    "plus_times": square("PLUS_TIMES_SEMIRING_FP64"),
    "min_plus": square("MIN_PLUS_SEMIRING_FP64"),
    "custom": custom,
    "chain": chain,
    "triangles": triangles,
    "bfs": bfs,
    "sssp": sssp,
    "pagerank": pagerank,
    "traffic": traffic,
    "multiscale": multiscale,
    "dnn": dnn,
}


def timed(workload, path):
    initialize()
    steps = workload(path)
    next(steps)
    start = time.perf_counter()
    next(steps)
    print("seconds", time.perf_counter() - start)
    print("check", *next(steps))


if __name__ == "__main__":
    timed(WORKLOADS[sys.argv[1]], sys.argv[2])
