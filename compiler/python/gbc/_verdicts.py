"""What the law checker found."""

from typing import NamedTuple

from . import _html


class Verdict(NamedTuple):
    law: str
    verdict: str
    """Either `proved` or `tested`. A semiring with any other verdict is refused."""
    detail: str


class Verdicts:
    """The verdict on each law of a semiring or a monoid, and what else was proved of it."""

    __module__ = "gbc"

    def __init__(self, semiring: str, laws: list[tuple[str, str, str]], properties: list[str], text: str) -> None:
        self.semiring = semiring
        self.laws = [Verdict(*law) for law in laws]
        self.properties = properties
        self._text = text

    def __repr__(self) -> str:
        return self._text.rstrip()

    def _repr_html_(self) -> str:
        also = f"; also proved: {', '.join(self.properties)}" if self.properties else ""
        return _html.table(self.semiring + also, Verdict._fields, self.laws)
