"""The classes of GBL's values that Python lacks, and what the native module asks about other values."""

import dataclasses
import functools
import ipaddress
import operator
from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np

from ._errors import refusal


class Wrapper:
    """Stands for a value that stays in gbc's own form. That never changes, so a copy is the same object."""

    _native: Any

    def __copy__(self) -> "Wrapper":
        return self

    def __deepcopy__(self, memo: object) -> "Wrapper":
        return self


class ListInSet(tuple[Any, ...]):
    """A list that must have a hash. It goes back to a session as a list."""

    __slots__ = ()


class Struct(tuple[Any, ...]):
    """A struct. As in a named tuple, its fields are attributes; `value["name"]` reads one too."""

    __slots__ = ()
    _fields: ClassVar[tuple[str, ...]] = ()

    def __getitem__(self, field: Any) -> Any:
        return self._asdict()[field] if isinstance(field, str) else super().__getitem__(field)

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"`{type(self).__name__}` has no field `{name}`")

    def _asdict(self) -> dict[str, Any]:
        return dict(zip(self._fields, self, strict=True))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in self._asdict().items())})"

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild_struct, (type(self).__name__, self._fields, tuple(self))


@functools.cache
def struct_class(name: str, fields: tuple[str, ...]) -> type[Struct]:
    # A field must not replace what makes the class work.
    is_free = [not field.startswith("__") and field not in ("_fields", "_asdict") for field in fields]
    getters = {field: property(operator.itemgetter(at)) for at, field in enumerate(fields) if is_free[at]}
    return type(name, (Struct,), {"__slots__": (), "_fields": fields, **getters})


def _rebuild_struct(name: str, fields: tuple[str, ...], values: Iterable[Any]) -> Struct:
    return struct_class(name, fields)(values)


@dataclasses.dataclass(frozen=True)
class Range:
    """A range of anything but ints, for which Python has its own."""

    start: Any
    end: Any
    includes_end: bool = False


def range_of(start: Any, end: Any, includes_end: bool) -> range | Range:
    return range(start, end + includes_end) if type(start) is int else Range(start, end, includes_end)


def complex_of(re: Any, im: Any) -> complex | Struct:
    """Python's complex numbers hold only floats, so one with other parts keeps them as fields."""
    return complex(re, im) if isinstance(re, float) else struct_class("complex", ("re", "im"))((re, im))


def describe(value: Any, place: str) -> tuple[str, Any]:
    """What kind of GBL value this is, and its content. The kind "same" gives a simpler value that stands for it."""
    if isinstance(value, Wrapper):
        return "same", value._native
    if isinstance(value, np.float32 | np.float16):
        return "f32", float(value)
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufcUTO":
        plain = value.tolist()
        # NumPy has no Python number for its long floats.
        if not isinstance(plain, np.generic):
            return "same", plain
    if type(value) in (ipaddress.IPv4Address, ipaddress.IPv6Address) and not getattr(value, "scope_id", None):
        return "ip", value
    if isinstance(value, range):
        return ("range", (value.start, value.stop, False)) if value.step == 1 else ("same", list(value))
    if isinstance(value, Range):
        return "range", (value.start, value.end, value.includes_end)
    if isinstance(value, ListInSet):
        return "same", list(value)
    if isinstance(value, tuple):
        fields = getattr(value, "_fields", None)
        return ("struct", (type(value).__name__, list(fields), value)) if fields else ("same", tuple(value))
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        names = [field.name for field in dataclasses.fields(value)]
        return "struct", (type(value).__name__, names, [getattr(value, name) for name in names])
    is_data = (
        isinstance(value, dict)
        or hasattr(value, "shape")
        and not isinstance(value, np.generic)
        or hasattr(value, "edges")
    )
    raise refusal(
        f"{place}: GBL has no value for this `{type(value).__name__}`",
        "make an array of it with the session's `matrix` or `vector`" if is_data else None,
    )
