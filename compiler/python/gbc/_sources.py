"""The entries of what `Session.matrix` and `Session.vector` take, as columns."""

import sys
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arrays import Array, Vector
from ._columns import Coded, Column, Runs, column, is_instance, is_series, packed
from ._errors import Error, refusal


@dataclass
class Entries:
    keys: list[Column]
    values: Column | None = None


def entries_of(data: Any, sides: int, weight: str | None = None) -> Entries:
    """A matrix has two `sides`, and a vector one."""
    if isinstance(data, Array):
        _check_dimensions(1 if isinstance(data, Vector) else 2, sides)
        return _of_columns(list(data._columns().values()), sides)
    if "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(data):
        return _of_scipy(data, sides)
    if is_instance(data, "networkx", "Graph") and sides == 2:
        return _of_networkx(data, weight)
    if type(data).__module__.startswith("graphblas.") and hasattr(data, "to_coo"):
        _check_dimensions(data.ndim, sides)
        return _of_columns(data.to_coo(), sides)
    if is_instance(data, "pandas", "Series"):
        _check_dimensions(data.index.nlevels, sides)
        return _of_columns([*map(data.index.get_level_values, range(sides)), data], sides)
    if (columns := _columns_of_table(data)) is not None:
        return _of_columns(columns, sides)
    if is_series(data):
        _check_dimensions(1, sides)
        return Entries([np.arange(len(data), dtype=np.int64)], column(data))
    if isinstance(data, np.ndarray):
        return _of_dense(data, sides)
    if isinstance(data, Mapping):
        return _of_mapping(data, sides)
    if isinstance(data, Iterable) and not isinstance(data, str | bytes) and not is_instance(data, "networkx", "Graph"):
        return _of_items(data, sides)
    raise refusal(f"cannot make a {_noun(sides)} of a `{type(data).__name__}`")


def _noun(sides: int) -> str:
    return "matrix" if sides == 2 else "vector"


def _check_dimensions(found: int, sides: int) -> None:
    if found != sides:
        raise refusal(f"a {_noun(sides)} has {_dimensions(sides)}, but this has {_dimensions(found)}")


def _dimensions(count: int) -> str:
    return f"{count} dimension{'' if count == 1 else 's'}"


def _wrong_width(what: str, found: int, sides: int) -> Error:
    keys = "a row key, a column key" if sides == 2 else "a key"
    return refusal(
        f"{what} {found}, but a {_noun(sides)} needs {keys} and perhaps a value", "give just those, in order"
    )


def _of_columns(columns: Sequence[Any], sides: int) -> Entries:
    if len(columns) not in (sides, sides + 1):
        raise _wrong_width("the number of columns is", len(columns), sides)
    return Entries([column(keys) for keys in columns[:sides]], column(columns[sides]) if len(columns) > sides else None)


def _columns_of_table(data: Any) -> Sequence[Any] | None:
    if is_instance(data, "pandas", "DataFrame"):
        return [series for _, series in data.items()]
    if is_instance(data, "polars", "DataFrame"):
        return list(data.get_columns())
    if is_instance(data, "pyarrow", "Table", "RecordBatch"):
        return list(data.columns)
    if is_instance(data, "pyarrow", "RecordBatchReader"):
        return list(data.read_all().columns)
    if isinstance(data, np.ndarray) and data.dtype.names:
        return [data[name] for name in data.dtype.names]
    if (
        isinstance(data, tuple)
        and data
        and all(is_series(it) or isinstance(it, np.ndarray | list | range) for it in data)
    ):
        return data
    return data if isinstance(data, list) and data and all(map(is_series, data)) else None


def _of_scipy(array: Any, sides: int) -> Entries:
    if sides == 1 and array.ndim == 2 and 1 in array.shape:
        listed = array.tocoo()
        return Entries([column(listed.col if array.shape[0] == 1 else listed.row)], column(listed.data))
    _check_dimensions(array.ndim, sides)
    if sides == 2 and array.format in ("csr", "csc"):
        keys = [Runs(packed(array.indptr, np.int64)), column(array.indices[: array.nnz])]
        return Entries(keys if array.format == "csr" else keys[::-1], column(array.data[: array.nnz]))
    listed = array.tocoo(copy=False)
    return _of_columns([*([listed.row] if sides == 2 else []), listed.col, listed.data], sides)


def _of_dense(array: NDArray[Any], sides: int) -> Entries:
    _check_dimensions(array.ndim, sides)
    if np.ma.is_masked(array):
        return _of_columns([*np.nonzero(~np.ma.getmaskarray(array)), np.ma.compressed(array)], sides)
    values = column(np.asarray(array).reshape(-1))
    cols = np.arange(array.shape[-1], dtype=np.int64)
    if sides == 1:
        return Entries([cols], values)
    return Entries([Runs(np.arange(len(array) + 1, dtype=np.int64) * len(cols)), np.tile(cols, len(array))], values)


def _of_networkx(graph: Any, weight: str | None) -> Entries:
    numbers = {node: number for number, node in enumerate(graph)}
    edges = [(numbers[u], numbers[v], attributes) for u, v, attributes in graph.edges(data=True)]
    if not graph.is_directed():
        edges += [(v, u, attributes) for u, v, attributes in edges if u != v]
    keys: list[Column] = [Coded(np.array([edge[side] for edge in edges], np.int64), list(numbers)) for side in (0, 1)]
    if weight is not None and any(weight in attributes for _, _, attributes in edges):
        # NetworkX takes an edge with no weight to have the weight 1.
        return Entries(keys, [attributes.get(weight, 1) for _, _, attributes in edges])
    if edges and weight not in (None, "weight"):
        raise refusal(f"no edge of the graph has the attribute {weight!r}")
    return Entries(keys)


def _of_mapping(data: Mapping[Any, Any], sides: int) -> Entries:
    if sides == 1:
        return Entries([list(data)], list(data.values()))
    if all(isinstance(key, tuple) and len(key) == 2 for key in data):
        return _of_tuples([(*key, value) for key, value in data.items()], sides)
    if all(isinstance(row, Mapping) for row in data.values()):
        return _of_tuples([(u, v, value) for u, row in data.items() for v, value in row.items()], sides)
    raise refusal("a dict for a matrix is `{(row, col): value}` or `{row: {col: value}}`", "give columns as a tuple")


def _of_items(data: Iterable[Any], sides: int) -> Entries:
    items = list(data)
    if all(isinstance(item, tuple) for item in items):
        return _of_tuples(items, sides)
    if sides == 1 and not isinstance(data, Set):
        return Entries([np.arange(len(items), dtype=np.int64)], items)
    # A list of lists could be the rows of a grid, or entries, or columns.
    raise refusal(
        f"the entries of a {_noun(sides)} must be tuples",
        "give a grid as `numpy.array(rows)`, and columns as a tuple of them",
    )


def _of_tuples(entries: list[tuple[Any, ...]], sides: int) -> Entries:
    width = len(entries[0]) if entries else sides
    if width not in (sides, sides + 1):
        raise _wrong_width("the length of an entry is", width, sides)
    for position, entry in enumerate(entries):
        if len(entry) != width:
            raise refusal(f"entry {position} has the length {len(entry)}, but the first has the length {width}")
    return _of_columns([[entry[field] for entry in entries] for field in range(width)], sides)
