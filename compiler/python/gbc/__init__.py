"""GBL, an array language for sparse matrices over checked semirings, from Python.

>>> import gbc
>>> session = gbc.Session()
>>> A = session.matrix([("a", "b", 2.0), ("b", "c", 1.5)], "MinPlus")
>>> session.run("use graph; sssp(A, start)", A=A, start="a").to_dict()
{'a': 0.0, 'b': 2.0, 'c': 3.5}
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from ._native import VERSION as __version__

if TYPE_CHECKING:
    from ._arrays import Array, Matrix, Vector
    from ._errors import Diagnostic, Error, Label, ScriptWarning
    from ._handles import Handle, Stream
    from ._notebook import load_ipython_extension
    from ._session import Session
    from ._table import Table
    from ._values import Range, Struct
    from ._verdicts import Verdict, Verdicts

__all__ = [
    "Array",
    "Diagnostic",
    "Error",
    "Handle",
    "Label",
    "Matrix",
    "Range",
    "ScriptWarning",
    "Session",
    "Stream",
    "Struct",
    "Table",
    "Vector",
    "Verdict",
    "Verdicts",
    "__version__",
    "load_ipython_extension",
]

_MODULES = ("_errors", "_values", "_arrays", "_handles", "_table", "_verdicts", "_session", "_notebook")

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """Imports the API when it is first used, so that the command starts without NumPy."""
        if name not in __all__:
            raise AttributeError(f"module 'gbc' has no attribute {name!r}")
        modules = (importlib.import_module(f"gbc.{module}") for module in _MODULES)
        found = next(getattr(module, name) for module in modules if hasattr(module, name))
        globals()[name] = found
        return found

    def __dir__() -> list[str]:
        return __all__


if "IPython" in sys.modules and (_shell := sys.modules["IPython"].get_ipython()) is not None:
    importlib.import_module("gbc._notebook").load_ipython_extension(_shell)
