"""Where a script's output, warnings and pictures go."""

import inspect
import sys
import warnings
from typing import Any

from ._errors import ScriptWarning


def is_in_notebook() -> bool:
    return "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


def display(value: Any, *, raw: bool = False) -> None:
    from IPython import display as ipython

    ipython.display(value, raw=raw)


def _frames_in_package() -> int:
    frame, count = inspect.currentframe(), 0
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame, count = frame.f_back, count + 1
    return count


def receive(kind: str, text: str) -> None:
    if kind == "output":
        print(text, end="", flush=True)
    elif kind == "warning":
        warnings.warn(text, ScriptWarning, stacklevel=_frames_in_package())
    else:
        display({"image/svg+xml": text, "text/plain": "<picture>"}, raw=True)
