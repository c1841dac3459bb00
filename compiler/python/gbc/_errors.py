"""Errors and warnings."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Label:
    """A place in a script. Lines and columns count from 1, and the end is just past its last character."""

    file: str
    line: int
    column: int
    end_line: int
    end_column: int
    text: str


@dataclass(frozen=True)
class Diagnostic:
    """One error. Its first label is the main place, and it has none if it belongs to no line."""

    message: str
    labels: tuple[Label, ...] = ()
    notes: tuple[str, ...] = ()
    hint: str | None = None


class Error(Exception):
    """Why gbc refused or stopped. Its text is what the command would draw, and `diagnostics` has the same as data."""

    __module__ = "gbc"

    def __init__(self, drawn: str, diagnostics: Sequence[Diagnostic] = ()) -> None:
        super().__init__(drawn)
        self.diagnostics = list(diagnostics)

    def _render_traceback_(self) -> list[str]:
        """IPython shows this in place of the frames of Python."""
        return str(self).splitlines()


class ScriptWarning(UserWarning):
    """What the command would write to standard error as a warning."""

    __module__ = "gbc"


def refusal(message: str, hint: str | None = None) -> Error:
    """An error that belongs to no line of a script."""
    return Error(f"Error: {message}" + (f"\nHelp: {hint}" if hint else ""), [Diagnostic(message, hint=hint)])


def from_native(
    drawn: str, diagnostics: list[tuple[str, list[tuple[str, int, int, int, int, str]], list[str], str | None]]
) -> Error:
    return Error(
        drawn.rstrip("\n"),
        [
            Diagnostic(message, tuple(Label(*label) for label in labels), tuple(notes), hint)
            for message, labels, notes, hint in diagnostics
        ],
    )
