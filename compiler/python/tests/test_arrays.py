"""Arrays from and to other libraries."""

import math
from ipaddress import ip_address

import graphblas as gb
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

import gbc

ENTRIES = [(0, 1, 2.0), (0, 3, -1.5), (2, 0, 4.0)]
COLUMNS = dict(zip("uvx", map(list, zip(*ENTRIES, strict=True)), strict=True))
COO = sparse.coo_array((COLUMNS["x"], (COLUMNS["u"], COLUMNS["v"])))
TABLES = [pd.DataFrame, pl.DataFrame, pa.table, pa.record_batch, lambda columns: pd.DataFrame(columns).convert_dtypes()]


@pytest.mark.parametrize(
    "data",
    [
        *(COO.asformat(form) for form in ["coo", "csr", "csc", "bsr", "dia", "dok", "lil"]),
        sparse.csr_matrix(COO, dtype=np.float32),
        *(make(COLUMNS) for make in TABLES),
        pd.DataFrame(COLUMNS).set_index(["u", "v"])["x"],
        pd.DataFrame(COLUMNS).astype(float),
        pd.DataFrame(COLUMNS).to_records(index=False),
        [pd.Series(COLUMNS["u"]), pl.Series(COLUMNS["v"]), pa.chunked_array([[2.0], [-1.5, 4.0]])],
        tuple(COLUMNS.values()),
        (np.array([0, 9, 0, 9, 2], ">u2")[::2], np.array([1, 3, 0], np.uint64), np.array(COLUMNS["x"], np.float16)),
        COO.toarray(),
        np.asfortranarray(COO.toarray()),
        np.ma.masked_equal(np.where(COO.toarray() == 0, 7, COO.toarray()), 7),
        gb.Matrix.from_coo(*COLUMNS.values()),
        gb.Matrix.from_coo(COLUMNS["v"], COLUMNS["u"], COLUMNS["x"]).T,
        nx.DiGraph([(u, v, {"weight": x}) for u, v, x in ENTRIES]),
        {(u, v): x for u, v, x in ENTRIES},
        {0: {1: 2, 3: -1.5}, 2: {0: 4}},
        ENTRIES[::-1],
        tuple(ENTRIES),
        [(0, 1, 1), *ENTRIES[1:], (0, 1, 1), (5, 5, 0)],
    ],
    ids=lambda data: type(data).__name__,
)
def test_every_source_gives_the_same_matrix(s, data):
    A = s.matrix(data, "PlusTimes")
    assert (A.entries(), A.nnz, A.type) == (ENTRIES, 3, "Matrix[PlusTimes]")


@pytest.mark.parametrize(
    "data",
    [
        {3: 5, 1: 2},
        [(1, 2), (3, 5)],
        [0, 2, 0, 5],
        np.array([0.0, 2.0, 0.0, 5.0]),
        pd.Series([5, 2], index=[3, 1]),
        pl.Series([0, 2, 0, 5]),
        pa.array([0, 2, 0, 5]),
        *(make({"k": [1, 3], "x": [2, 5]}) for make in TABLES),
        pd.DataFrame({"k": [3, 1, 3, 3, 1, 3, 3]}),
        sparse.coo_array(np.array([0, 2, 0, 5])),
        sparse.csr_array(np.array([[0, 2, 0, 5]])),
        sparse.csr_array(np.array([[0], [2], [0], [5]])),
        gb.Vector.from_coo([1, 3], [2, 5]),
    ],
    ids=lambda data: type(data).__name__,
)
def test_every_source_gives_the_same_vector(s, data):
    assert s.vector(data, "Count").to_dict() == {1: 2, 3: 5}


@pytest.mark.parametrize(
    "make",
    [
        *TABLES,
        lambda columns: pd.DataFrame(columns, dtype=object),
        lambda columns: pd.DataFrame(columns, dtype="category"),
        lambda columns: pl.DataFrame(columns, schema_overrides={"u": pl.Categorical}),
        lambda columns: pa.table({name: pa.array(items).dictionary_encode() for name, items in columns.items()}),
    ],
)
def test_text_keys_stay_text_and_missing_ones_are_refused(s, make):
    A = s.matrix(make({"u": ["é", "7", "", "é"], "v": [-1, 2**62, 0, -1]}), "Count")
    assert (A.type, A.entries()) == ("Matrix[Count, str, int]", [("", 0, 1), ("7", 2**62, 1), ("é", -1, 2)])
    with pytest.raises(gbc.Error, match="the key at position 1"):
        s.matrix(make({"u": ["a", None], "v": [1, 2]}), "Count")


@pytest.mark.parametrize("make", TABLES[:3])
def test_a_table_with_no_rows_keeps_its_type_of_key(s, make):
    assert s.matrix(make({"u": ["a"], "v": ["b"], "x": [1]})[:0], "Count").type == "Matrix[Count, str]"


def test_addresses_are_keys(s):
    table = pd.DataFrame({"u": ["192.0.2.1", "2001:db8::1"], "v": ["192.0.2.2", "192.0.2.1"]})
    A = s.matrix(table, "Count", ip_keys=True)
    assert A == s.matrix([tuple(map(ip_address, row)) for row in table.to_numpy()], "Count")
    assert (A.type, A.to_arrow()["row"].to_pylist()) == ("Matrix[Count, ip]", list(table.u))
    with pytest.raises(gbc.Error, match="'host'"):
        s.matrix([("host", "192.0.2.1")], "Count", ip_keys=True)


def test_graphs_are_mirrored_and_weighted_as_networkx_does(s):
    graph = nx.MultiGraph([(1, 2, {"weight": 5, "km": 7}), (1, 2, {"weight": 3}), (2, 2), (2, 3)])
    assert s.matrix(graph, "Count").to_scipy().toarray()[1:, 1:].tolist() == nx.to_numpy_array(graph).tolist()
    assert s.matrix(graph, "MinPlus").entries()[0] == (1, 2, 3.0)
    assert s.matrix(graph, "Count", weight="km").entries()[0] == (1, 2, 8)
    assert s.matrix(graph, "OrAnd", weight=None).nnz == 5
    with pytest.raises(gbc.Error, match="'miles'"):
        s.matrix(graph, "Count", weight="miles")
    with pytest.raises(gbc.Error, match="a tuple of 2"):
        s.matrix(nx.grid_2d_graph(2, 2), "Count")


def test_only_the_semirings_zero_is_absent(s):
    stored_zero = sparse.csr_array(([0.0, math.inf], [1, 2], [0, 2]))
    assert s.matrix(stored_zero, "MinPlus").entries() == [(0, 1, 0.0)]
    assert s.matrix(np.zeros((3, 3)), "PlusTimes").nnz == 0


@pytest.mark.parametrize(
    ("values", "semiring"),
    [
        (np.array([1, 0.5]), "Count"),
        (np.array([1, 2.0**63]), "Count"),
        (np.array([1, math.nan]), "Count"),
        (np.array([1, 2**63], np.uint64), "Count"),
        (np.array([1, 2**53 + 1]), "PlusTimes"),
        (np.array([1, 0.1]), "PlusTimes32"),
        (np.array([1, 2]), "OrAnd"),
        (pd.Series([1, None], dtype="Int64"), "Count"),
        (pl.Series([1.0, None]), "PlusTimes"),
        (pa.array([1.0, None]), "PlusTimes"),
        ([1, "2"], "Count"),
    ],
)
def test_a_value_that_does_not_fit_exactly_is_an_error_with_its_position(s, values, semiring):
    with pytest.raises(gbc.Error, match="position 1.*does not fit"):
        s.vector(values, semiring)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ([[0, 1], [1, 0]], "must be tuples"),
        ({"u": [1], "v": [2]}, "a dict for a matrix"),
        ([(1, 2, 3), (1, 2)], "entry 1 has the length 2"),
        (pd.DataFrame(np.eye(4)), "number of columns is 4"),
        (([1, 2], [1]), "equally long"),
        (np.zeros((1, 1, 1)), "3 dimensions"),
        ([(1, 1), ("a", 1)], "the key at position 1"),
        ([(0.5, 1)], "the key at position 0"),
        ([(True, 1)], "the key at position 0"),
        (np.array([[1j]]), "does not fit"),
        (np.ones((1, 1), np.longdouble) / 3, "does not fit"),
        (pd.DataFrame({"t": pd.to_datetime([0]), "v": [1]}), "seconds since 1970"),
        ("text", "`str`"),
        (None, "`NoneType`"),
    ],
)
def test_data_that_could_be_misread_is_refused(s, data, words):
    with pytest.raises(gbc.Error, match=words):
        s.matrix(data, "PlusTimes")


@pytest.mark.parametrize("starts", [[0, 3, 1, 3], [1, 1, 2, 3], [0, 1, 2, 99], [0, -5, 2, 3], [0, 1, 2, -1]])
def test_a_damaged_csr_array_is_refused(s, starts):
    damaged = COO.tocsr()
    damaged.indptr = np.array(starts)
    with pytest.raises(gbc.Error):
        s.matrix(damaged, "PlusTimes")


@pytest.mark.parametrize("form", ["csr", "csc", "coo"])
@pytest.mark.parametrize(
    ("dtype", "semiring"), [("f8", "PlusTimes"), ("f4", "PlusTimes32"), ("i8", "Count"), ("?", "OrAnd")]
)
def test_a_large_scipy_array_comes_back_the_same(s, form, dtype, semiring):
    rng = np.random.default_rng(1)
    given = sparse.random_array((70_000, 50), density=0.03, rng=rng, format=form)
    given.data = rng.integers(1, 100, given.nnz).astype(dtype)
    back = s.matrix(given, semiring).to_scipy(given.shape)
    assert (back.dtype, back.format, (back != given).nnz) == (given.dtype, "csr", 0)


def test_to_scipy_checks_the_shape_and_the_keys(s):
    A = s.matrix(ENTRIES, "PlusTimes")
    assert (A.to_scipy().shape, A.to_scipy((5, 6)).shape, s.matrix([], "Count").to_scipy().shape) == (
        (3, 4),
        (5, 6),
        (0, 0),
    )
    far = s.matrix([(2**60, 1, 5)], "Count").to_scipy()
    assert (far.row.tolist(), far.shape) == ([2**60], (2**60 + 1, 2))
    for array, shape, words in [
        (A, (3, 3), "col 3 lies outside"),
        (A, (3,), "not a shape"),
        (s.matrix([(-1, 0)], "Count"), None, "negative"),
        (s.matrix([("a", "b")], "Count"), None, "only ints"),
        (s.matrix([(0, 0, "a")], "Least[str]"), None, "only numbers"),
    ]:
        with pytest.raises(gbc.Error, match=words):
            array.to_scipy(shape)


def test_tables_and_graphs_hold_the_entries(s):
    entries = [("a", "b", 1), ("a", "c", 2), ("b", "a", 3), ("b", "c", 2**60 + 1)]
    A = s.matrix(entries, "Count")
    assert list(A.to_pandas().itertuples(index=False)) == entries
    assert A.to_arrow().to_pylist()[0] == {"row": "a", "col": "b", "value": 1}
    assert sorted(A.to_networkx().edges(data="weight")) == entries
    assert [s.matrix(form, "Count") for form in (A.to_pandas(), A.to_arrow(), A.to_networkx())] == [A] * 3
    empty = s.run("select(A, |x| x < 0)", A=A)
    assert [s.matrix(form, "Count") for form in (empty.to_pandas(), empty.to_arrow())] == [empty] * 2


def test_a_vector_becomes_dense_with_its_zero(s):
    v = s.vector({1: 0.0, 3: 2.5}, "MinPlus")
    assert v.to_numpy().tolist() == [math.inf, 0.0, math.inf, 2.5]
    assert v.to_numpy(5, fill=-1).tolist() == [-1, 0.0, -1, 2.5, -1]
    assert v.to_scipy().toarray().tolist() == [0, 0, 0, 2.5]
    assert dict(v.to_networkx().nodes(data="value")) == v.to_dict()
    assert v.to_pandas().to_dict("list") == {"key": [1, 3], "value": [0.0, 2.5]}
    assert np.isnan(s.vector({1: 2}, "Count").to_numpy(fill=math.nan)[0])


def test_values_of_any_type_go_in_and_out(s):
    s.run("monoid Tags: set[str] { zero = {}; add(a, b) = union(a, b) }")
    v = s.vector([(1, {"b"}), (1, {"a"}), (2, set())], "Tags")
    assert (v.to_dict(), v.to_numpy().tolist()) == ({1: {"a", "b"}}, [set(), {"a", "b"}])
    assert v.to_arrow()["value"].to_pylist() == [["a", "b"]]
    z = s.matrix(sparse.csr_array(np.array([[1 + 2j, 0], [0, 3]])), "Complex[PlusTimes]")
    assert s.run("Z + Z", Z=z).to_scipy().toarray().tolist() == [[2 + 4j, 0], [0, 6]]


def test_sets_of_paths_come_out_and_go_back(s):
    s.run("use paths")
    found = s.run("optimal_paths(A, 2)", A=s.matrix([(1, 2, 1), (2, 3, 1)], "MinPlus"))
    assert found == s.matrix([(1, 3, (2.0, {(1, 2, 3)}))], "Paths")
    ((_, _, (_, walks)),) = found.entries()
    assert s.run("{walk ++ [4] for walk in walks}", walks=walks) == {(1, 2, 3, 4)}
    assert found.to_arrow()["value"].to_pylist() == [{"0": 2.0, "1": [[1, 2, 3]]}]


def test_neither_side_sees_the_others_later_writes(s):
    given = COO.tocsr()
    A = s.matrix(given, "PlusTimes")
    given.data[:] = 9
    A.to_scipy().data[:] = 8
    assert A.entries() == ENTRIES
