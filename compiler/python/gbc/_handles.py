"""Values that only their session can use: streams, functions, events and archives."""

from typing import TYPE_CHECKING, Any, Self

from ._native import Opaque, Pass
from ._values import Wrapper

if TYPE_CHECKING:
    from ._session import Session


class Handle(Wrapper):
    """A value with no form in Python. It can be given back to the session that made it."""

    __module__ = "gbc"

    def __init__(self, native: Opaque) -> None:
        self._native = native

    def __repr__(self) -> str:
        return repr(self._native)


class Stream(Handle):
    """An iterator over windows or records. Reading starts at the first `next`, and runs a little ahead.

    Given back to its session, it stands for the whole stream, which a script reads anew.
    """

    __module__ = "gbc"

    def __init__(self, native: Opaque, session: "Session") -> None:
        super().__init__(native)
        self._session = session
        self._reading: Pass | None = None
        self._has_ended = False

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Any:
        with self._session._turn() as session:
            if self._has_ended:
                raise StopIteration
            try:
                if self._reading is None:
                    self._reading = session.read(self._native)
                items = session.next_item(self._session, self._reading)
            except BaseException:
                # An item may have been lost, so going on would leave a silent gap.
                self.close()
                raise
        if not items:
            self.close()
            raise StopIteration
        return items[0]

    def close(self) -> None:
        """Stops the reading. Dropping the stream does that too."""
        self._has_ended = True
        self._reading = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def wrap(native: Opaque, session: "Session") -> Handle:
    return Stream(native, session) if native.is_stream else Handle(native)
