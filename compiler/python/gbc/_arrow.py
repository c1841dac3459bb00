"""Arrow tables, which have no type for some of GBL's values."""

import ipaddress
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import refusal
from ._values import ListInSet, Struct


def _plain(value: Any) -> Any:
    """An address becomes its text, a set a sorted list, and a tuple or a complex number a struct."""
    if isinstance(value, ipaddress.IPv4Address | ipaddress.IPv6Address):
        return str(value)
    if isinstance(value, complex):
        return {"re": value.real, "im": value.imag}
    if isinstance(value, tuple) and not isinstance(value, ListInSet):
        names = value._fields if isinstance(value, Struct) else map(str, range(len(value)))
        return dict(zip(names, map(_plain, value), strict=True))
    if isinstance(value, set | frozenset):
        try:
            value = sorted(value)
        except TypeError:
            value = sorted(value, key=repr)
    return [_plain(item) for item in value] if isinstance(value, list | ListInSet) else value


def arrow_table(columns: Mapping[str, NDArray[Any] | list[Any]]) -> Any:
    import pyarrow as pa

    def convert(name: str, items: NDArray[Any] | list[Any]) -> Any:
        if isinstance(items, np.ndarray) and items.dtype.kind in "biuf":
            return pa.array(items)
        try:
            return pa.array([item if type(item) is str else _plain(item) for item in items])
        except pa.ArrowException as error:
            raise refusal(f"Arrow has no one type for the column `{name}`: {error}") from None

    return pa.table({name: convert(name, items) for name, items in columns.items()})
