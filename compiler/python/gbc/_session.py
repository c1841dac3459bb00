"""The prompt as a library."""

import contextlib
import os
import threading
from collections.abc import Iterator
from typing import Any, Self

from . import _host
from ._arrays import Matrix, Vector
from ._columns import as_addresses
from ._errors import refusal
from ._native import Array as NativeArray
from ._native import Session as NativeSession
from ._sources import Entries, entries_of
from ._table import Table
from ._verdicts import Verdicts

_MOST_THREADS = 4096


def _text(value: object, what: str) -> str:
    if not isinstance(value, str):
        raise refusal(f"{what} must be a string, but it is a `{type(value).__name__}`")
    try:
        value.encode()
    except UnicodeEncodeError as error:
        raise refusal(f"{what} holds half of a surrogate pair, at position {error.start}") from None
    return value


class Session:
    """Runs GBL. Variables and declarations last from one `run` to the next, and one that fails changes none of them.

    `threads` is one for each core by default. `memory` is a number of bytes, or a size such as "8G": the most for the
    arrays in the session's variables and all that one call allocates. Threads that share a session take turns.
    """

    __module__ = "gbc"

    table: Table | None
    """The rows that the last `run` emitted."""
    compilations: int
    """How many calls of `run` have had to compile their text."""

    def __init__(self, threads: int | None = None, memory: int | str | None = None, *, fuse: bool = True) -> None:
        if threads is not None and threads not in range(1, _MOST_THREADS + 1):
            raise refusal(f"`threads` must be from 1 to {_MOST_THREADS}, but it is {threads!r}")
        self.table = None
        self.compilations = 0
        self._is_in_notebook = _host.is_in_notebook()
        size = None if memory is None else _text(str(memory), "`memory`")
        self._native = NativeSession(int(threads or 0), size, bool(fuse), self._is_in_notebook, _host.receive)
        self._locks: dict[int, threading.RLock] = {}

    @contextlib.contextmanager
    def _turn(self) -> Iterator[NativeSession]:
        # A forked process needs a lock of its own, since it lacks the thread that may hold its parent's.
        with self._locks.setdefault(os.getpid(), threading.RLock()):
            yield self._native

    def run(self, text: str, /, **values: Any) -> Any:
        """Runs statements and declarations, and returns the value of the last expression.

        Each of the `values` becomes a variable first, and stays one. If there is no value to return, it returns the
        rows of `emit` as a `Table`, or else `None`.
        """
        named = [(_text(name, "a variable's name"), value) for name, value in values.items()]
        with self._turn() as session:
            self.table = None
            value, rows, verdicts, was_compiled = session.run(self, _text(text, "a script"), named)
            self.table = table = None if rows is None else Table(*rows)
            self.compilations += was_compiled
        for found in verdicts if self._is_in_notebook else []:
            _host.display(Verdicts(*found))
        return table if value is None else value

    def matrix(self, data: Any, semiring: str, *, weight: str | None = "weight", ip_keys: bool = False) -> Matrix:
        """A matrix over the semiring of that name, from SciPy, NumPy, a table, a graph, python-graphblas or Python.

        Keys stay as given, repeats combine with ⊕, and a value that does not fit exactly is an error. `weight` names
        the attribute of a NetworkX graph's edges; with `None`, each has the value 1. `ip_keys` reads keys as addresses.
        """
        return Matrix(self._build(entries_of(data, 2, weight), semiring, ip_keys))

    def vector(self, data: Any, semiring: str, *, ip_keys: bool = False) -> Vector:
        """As `matrix`, with one key for each entry."""
        return Vector(self._build(entries_of(data, 1), semiring, ip_keys))

    def _build(self, entries: Entries, semiring: str, ip_keys: bool) -> NativeArray:
        *rows, cols = map(as_addresses, entries.keys) if ip_keys else entries.keys
        with self._turn() as session:
            return session.build(_text(semiring, "a semiring's name"), rows[0] if rows else None, cols, entries.values)

    def laws(self, semiring: str) -> Verdicts:
        """The verdicts on a semiring or a monoid."""
        with self._turn() as session:
            return Verdicts(*session.laws(_text(semiring, "a semiring's name")))

    def close(self) -> None:
        """Drops the variables and the threads at once. Arrays that it gave stay whole."""
        with self._turn() as session:
            session.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
