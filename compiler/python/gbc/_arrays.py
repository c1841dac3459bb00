"""Matrices and vectors, and their forms in other libraries."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from . import _html
from ._arrow import arrow_table
from ._errors import refusal
from ._native import Array as NativeArray
from ._values import Wrapper

# Compressed rows take memory for every row, so a matrix with far more rows than entries is given as coordinates.
_ROWS_ALWAYS_COMPRESSED = 1 << 24
_MOST_ROWS_FOR_EACH_ENTRY = 16
_ENTRIES_AT_ONCE = 1 << 16


def _objects(items: list[Any]) -> NDArray[Any]:
    return np.fromiter(items, object, len(items))


def _column(exported: Any) -> NDArray[Any]:
    if isinstance(exported, tuple):
        codes, items = exported
        return np.asarray(_objects(items)[codes])
    return _objects(exported) if isinstance(exported, list) else np.asarray(exported)


def _extent(keys: NDArray[Any], given: int | None, side: str) -> int:
    """The length of a side that is indexed by these keys."""
    least, greatest = (int(keys.min()), int(keys.max())) if len(keys) else (0, -1)
    if least < 0:
        raise refusal(f"the {side} {least} is negative, so it is no index")
    if greatest == np.iinfo(np.int64).max or (given is not None and greatest >= given):
        raise refusal(f"the {side} {greatest} lies outside the shape")
    return greatest + 1 if given is None else given


class Array(Wrapper):
    """A matrix or a vector. It never changes, and it outlives its session. Entries come in the order of their keys."""

    _native: NativeArray
    _COLUMNS: ClassVar[tuple[str, ...]]

    def __init__(self, native: NativeArray) -> None:
        if not isinstance(native, NativeArray):
            raise refusal("an array comes from a session", "call its `matrix`, `vector` or `run`")
        self._native = native

    @property
    def nnz(self) -> int:
        """The number of entries."""
        return self._native.nnz

    @property
    def semiring(self) -> str:
        return self._native.semiring

    @property
    def type(self) -> str:
        """Its type in GBL, such as `Matrix[MinPlus, str]`."""
        return self._native.type_name

    def entries(self) -> list[tuple[Any, ...]]:
        """Each entry as its keys and then its value."""
        starts = range(0, self.nnz, _ENTRIES_AT_ONCE)
        return [entry for start in starts for entry in self._native.entries(start, start + _ENTRIES_AT_ONCE)]

    def _columns(self) -> dict[str, NDArray[Any]]:
        columns = [_column(self._native.cols()), _column(self._native.values())]
        if (rows := self._native.rows()) is not None:
            columns.insert(0, np.repeat(_column(rows), np.diff(self._native.row_starts())))
        keys = [keys.astype(np.int64, copy=False) if keys.dtype.kind == "i" else keys for keys in columns[:-1]]
        return dict(zip(self._COLUMNS, [*keys, columns[-1]], strict=True))

    def _text_columns(self) -> list[str]:
        return [name for name, kind in zip(self._COLUMNS, self._native.column_types, strict=True) if kind == "str"]

    def to_pandas(self) -> Any:
        """A data frame with the columns `row`, `col` and `value`, or `key` and `value`."""
        import pandas as pd

        return pd.DataFrame(self._columns(), copy=False).astype(dict.fromkeys(self._text_columns(), "str"))

    def to_arrow(self) -> Any:
        """A table with the columns of `to_pandas`. Addresses become text, sets lists, and tuples structs."""
        import pyarrow as pa

        table = arrow_table(self._columns())
        texts = self._text_columns()
        return table.cast(pa.schema(it.with_type(pa.string()) if it.name in texts else it for it in table.schema))

    def _require_int_keys(self) -> None:
        if any(kind != "int" for kind in self._native.column_types[:-1]):
            raise refusal(f"only ints are indices, but this is a `{self.type}`", "`to_pandas` keeps any keys")

    def _numbers(self) -> NDArray[Any]:
        values = self._native.values()
        if not isinstance(values, np.ndarray):
            raise refusal(f"SciPy holds only numbers and bools, but the values are `{self._native.column_types[-1]}`")
        return values

    def _shape(self, shape: tuple[int, ...] | None, keys: list[NDArray[Any]]) -> tuple[int, ...]:
        if shape is not None and (len(shape) != len(keys) or min(shape) < 0):
            raise refusal(f"{shape!r} is not a shape for a `{self.type}`")
        sides = zip(keys, shape or [None] * len(keys), self._COLUMNS, strict=False)
        return tuple(_extent(*side) for side in sides)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Array) and self._native == other._native

    def __hash__(self) -> int:
        return hash((self.type, self.nnz))

    def __repr__(self) -> str:
        return str(self._native)

    def _repr_html_(self) -> str:
        caption = f"{self.type} with {self.nnz} {'entry' if self.nnz == 1 else 'entries'}"
        shown = self._native.entries(0, _html.SHOWN_ROWS)
        return _html.table(caption, self._COLUMNS, shown, self.nnz - len(shown))


class Matrix(Array):
    __module__ = "gbc"
    _COLUMNS = ("row", "col", "value")

    def to_scipy(self, shape: tuple[int, int] | None = None) -> Any:
        """A `csr_array` whose indices are the keys, or a `coo_array` if its rows far outnumber its entries.

        The default shape is the least that holds every entry.
        """
        from scipy import sparse

        self._require_int_keys()
        values, rows, cols = self._numbers(), _column(self._native.rows()), _column(self._native.cols())
        height, width = self._shape(shape, [rows, cols])
        lengths = np.diff(self._native.row_starts())
        if height > max(_ROWS_ALWAYS_COMPRESSED, _MOST_ROWS_FOR_EACH_ENTRY * self.nnz):
            return sparse.coo_array((values, (np.repeat(rows, lengths), cols)), shape=(height, width))
        index = np.int32 if max(height, width, self.nnz) <= np.iinfo(np.int32).max else np.int64
        starts = np.zeros(height + 1, index)
        starts[1:][rows] = lengths
        np.cumsum(starts, out=starts)
        array = sparse.csr_array((values, cols.astype(index, copy=False), starts), shape=(height, width))
        array.has_canonical_format = True
        return array

    def to_networkx(self, weight: str = "weight") -> Any:
        """A `DiGraph` with an edge for each entry, whose value is the attribute `weight`."""
        import networkx as nx

        graph = nx.DiGraph()
        graph.add_weighted_edges_from(self.entries(), weight=weight)
        return graph


class Vector(Array):
    __module__ = "gbc"
    _COLUMNS = ("key", "value")

    def to_dict(self) -> dict[Any, Any]:
        return dict(zip(_column(self._native.cols()).tolist(), _column(self._native.values()).tolist(), strict=True))

    def to_numpy(self, size: int | None = None, fill: Any = None) -> NDArray[Any]:
        """A dense array whose indices are the keys. Other places hold `fill`, or else the semiring's zero."""
        self._require_int_keys()
        keys, values = _column(self._native.cols()), _column(self._native.values())
        (size,) = self._shape(None if size is None else (size,), [keys])
        is_plain = values.dtype != object and fill is not None
        dense = np.empty(size, np.result_type(values, fill) if is_plain else values.dtype)
        dense.fill(self._native.zero() if fill is None else fill)
        dense[keys] = values
        return dense

    def to_scipy(self, shape: tuple[int] | None = None) -> Any:
        """A `coo_array` of one dimension, whose indices are the keys."""
        from scipy import sparse

        self._require_int_keys()
        keys = _column(self._native.cols())
        return sparse.coo_array((self._numbers(), (keys,)), shape=self._shape(shape, [keys]))

    def to_networkx(self, attribute: str = "value") -> Any:
        """A `DiGraph` with no edges, and a node for each entry, whose value is that attribute."""
        import networkx as nx

        graph = nx.DiGraph()
        graph.add_nodes_from((key, {attribute: value}) for key, value in self.entries())
        return graph


def wrap(native: NativeArray) -> Array:
    return Vector(native) if native.is_vector else Matrix(native)
