"""The cell magic `%%gbl`."""

import argparse
import shlex
from typing import Any, NoReturn

from . import _host
from ._errors import refusal
from ._session import Session

USAGE = "%%gbl [-s SESSION] [-o RESULT] [VARIABLE ...]"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise refusal(message, f"the line is `{USAGE}`")


def _look_up(name: str, variables: dict[str, Any]) -> Any:
    if name not in variables:
        raise refusal(f"the notebook has no variable `{name}`")
    return variables[name]


def run_cell(line: str, cell: str, variables: dict[str, Any]) -> Any:
    parser = _Parser(add_help=False)
    parser.add_argument("-s", "--session")
    parser.add_argument("-o", "--output")
    parser.add_argument("names", nargs="*")
    options = parser.parse_intermixed_args(shlex.split(line, comments=True))
    if options.session is None and "gbl_session" not in variables:
        variables["gbl_session"] = Session()
    name = options.session or "gbl_session"
    session = _look_up(name, variables)
    if not isinstance(session, Session):
        raise refusal(f"`{name}` is not a `gbc.Session`")
    result = session.run(cell, **{name: _look_up(name, variables) for name in options.names})
    if session.table is not None and result is not session.table:
        _host.display(session.table)
    if options.output is None:
        return result
    variables[options.output] = result
    return None


def load_ipython_extension(shell: Any) -> None:
    """Adds `%%gbl` to IPython. Importing gbc there does it, and so does `%load_ext gbc`."""

    def gbl(line: str, cell: str) -> Any:
        """Runs the cell as GBL: `%%gbl [-s SESSION] [-o RESULT] [VARIABLE ...]`.

        Each VARIABLE of the notebook is given to the script. `-o` puts the result in a variable, and does not show it.
        Without `-s`, cells share the session `gbl_session`.
        """
        return run_cell(line, cell, shell.user_ns)

    shell.register_magic_function(gbl, magic_kind="cell")
