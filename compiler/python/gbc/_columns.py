"""One column of keys or values, from any library, in a form that the native module takes. Nothing is rounded."""

import ipaddress
import sys
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._errors import refusal


@dataclass
class Coded:
    """Each code is a position in `items`, or -1 for a missing value."""

    codes: NDArray[np.int64]
    items: list[Any]


@dataclass
class Runs:
    """The int k at each position from `starts[k]` up to `starts[k + 1]`."""

    starts: NDArray[np.int64]


Column: TypeAlias = NDArray[Any] | list[Any] | Coded | Runs


def is_instance(value: object, module: str, *classes: str) -> bool:
    """As `isinstance`, without importing the library: a value of its classes cannot exist until it is imported."""
    library = sys.modules.get(module)
    return isinstance(value, tuple(getattr(library, name) for name in classes if hasattr(library, name)))


def is_series(value: object) -> bool:
    return (
        is_instance(value, "pandas", "Series", "Index")
        or is_instance(value, "polars", "Series")
        or is_instance(value, "pyarrow", "Array", "ChunkedArray")
    )


def packed(numbers: Any, dtype: type) -> NDArray[Any]:
    return np.require(numbers, dtype, ["C_CONTIGUOUS", "ALIGNED", "ENSUREARRAY"])


def column(data: Any) -> Column:
    if is_instance(data, "pandas", "Series", "Index"):
        return _of_pandas(data)
    if is_instance(data, "polars", "Series"):
        return _of_polars(data)
    if is_instance(data, "pyarrow", "Array", "ChunkedArray"):
        return _of_arrow(data)
    if isinstance(data, np.ndarray):
        return _of_numpy(data)
    if isinstance(data, list | tuple | range):
        return list(data)
    raise refusal(f"a `{type(data).__name__}` is not a column", "give an array, a series or a list")


def _of_numpy(array: NDArray[Any]) -> Column:
    kind, size = array.dtype.kind, array.dtype.itemsize
    if array.ndim != 1:
        raise refusal(f"a column has one dimension, but this has {array.ndim}")
    if np.ma.is_masked(array) or kind in "UTO":
        return list(array.tolist())
    if kind == "b":
        return packed(array, np.bool_).view(np.uint8)
    if kind == "u" and array.size and array.max() > np.iinfo(np.int64).max:
        raise refusal(f"{array.max()}, at position {array.argmax()}, does not fit 64 bits with a sign")
    if kind in "iu":
        return packed(array, np.int32 if np.can_cast(array.dtype, np.int32) else np.int64)
    if kind in "fc":
        narrow = packed(array, np.complex128 if kind == "c" else np.float32 if size <= 4 else np.float64)
        if narrow.itemsize < size and not np.array_equal(narrow, array, equal_nan=True):
            raise refusal(f"a number of the type `{array.dtype}` does not fit a float of 64 bits exactly")
        return narrow
    hint = "GBL holds a time as seconds since 1970" if kind in "mM" else None
    raise refusal(f"GBL has no values of the type `{array.dtype}`", hint)


def _of_pandas(series: Any) -> Column:
    import pandas as pd

    if isinstance(series.dtype, np.dtype):
        return _of_numpy(series.to_numpy())
    if isinstance(series.dtype, pd.CategoricalDtype):
        return Coded(packed(series.array.codes, np.int64), series.dtype.categories.tolist())
    if pd.api.types.is_string_dtype(series.dtype):
        codes, texts = pd.factorize(series)
        return _coded_texts(codes, texts.tolist())
    numbers = getattr(series.dtype, "numpy_dtype", None)
    if numbers is not None and numbers.kind in "biuf" and not series.hasnans:
        return _of_numpy(series.to_numpy(numbers))
    return [None if item is pd.NA else item for item in series.tolist()]


def _of_polars(series: Any) -> Column:
    import polars as pl

    numbers = (pl.Boolean, pl.Float32, pl.Float64, pl.Int8, pl.Int16, pl.Int32, pl.Int64)
    if series.dtype in (*numbers, pl.UInt8, pl.UInt16, pl.UInt32, pl.UInt64) and not series.null_count():
        return _of_numpy(series.to_numpy())
    if series.dtype in (pl.String, pl.Categorical, pl.Enum):
        texts = series.cast(pl.String)
        codes = texts.rank("dense").cast(pl.Int64).fill_null(0) - 1
        return _coded_texts(codes.to_numpy(), texts.drop_nulls().unique().sort().to_list())
    return list(series.to_list())


def _of_arrow(array: Any) -> Column:
    import pyarrow as pa

    if pa.types.is_dictionary(array.type):
        array = array.cast(array.type.value_type)
    kind = array.type
    if (pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_boolean(kind)) and not array.null_count:
        return _of_numpy(array.to_numpy(zero_copy_only=False))
    if str(kind) in ("string", "large_string", "string_view"):
        texts = array.cast(pa.large_string())
        coded = (texts.combine_chunks() if isinstance(texts, pa.ChunkedArray) else texts).dictionary_encode()
        return _coded_texts(coded.indices.fill_null(-1).to_numpy(), coded.dictionary.to_pylist())
    return list(array.to_pylist())


def _coded_texts(codes: Any, texts: list[str]) -> Coded:
    # The first item gives the type, even of a column with no rows.
    return Coded(packed(codes, np.int64), texts or [""])


def as_addresses(keys: Column) -> Column:
    """The column with its strings read as IP addresses."""
    if isinstance(keys, list):
        keys = Coded(np.arange(len(keys), dtype=np.int64), keys)
    if not isinstance(keys, Coded):
        raise refusal("`ip_keys` reads strings as addresses, but these keys are numbers")
    if len(keys.codes) == 0:
        return Coded(keys.codes, [ipaddress.IPv4Address(0)])
    try:
        return Coded(keys.codes, [ipaddress.ip_address(key) if isinstance(key, str) else key for key in keys.items])
    except ValueError as error:
        raise refusal(str(error)) from None
