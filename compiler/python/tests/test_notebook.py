"""The magic and the displays, in a real kernel."""

import json
from xml.etree import ElementTree

import nbformat
from nbclient import NotebookClient

MARKUP = "<img src=x onerror=alert(1)>"


def outputs_of(notebook, folder=".", allow_errors=False):
    """What each cell of code showed."""
    client = NotebookClient(notebook, allow_errors=allow_errors, resources={"metadata": {"path": str(folder)}})
    return [cell.outputs for cell in client.execute().cells if cell.cell_type == "code"]


def run_cells(*cells):
    return outputs_of(nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells))), allow_errors=True)


def test_the_example_notebook_runs(checkout):
    shown = outputs_of(nbformat.read(checkout / "examples/notebook.ipynb", 4), checkout / "examples")
    kinds = {kind for outputs in shown for output in outputs for kind in output.get("data", {})}
    assert {"text/html", "image/svg+xml"} <= kinds
    assert "203.0.113.66" in json.dumps(shown[-1])


def test_the_magic_shares_a_session_and_passes_variables():
    shown = run_cells(
        "import gbc\nn = 20\nown = gbc.Session()",
        "%%gbl n\nlet m = n + 1",
        "%%gbl -o answer\nprint(m)\n2 * m",
        "answer",
        "%%gbl -s own\nm",
        "%%gbl missing\n1",
    )
    assert (shown[1], shown[2][0].text, shown[3][0].data["text/plain"]) == ([], "21\n", "42")
    assert shown[4][0].traceback[0] == "Error: nothing is named `m` here"
    assert "no variable `missing`" in shown[5][0].evalue


def test_displays_escape_users_text():
    shown = run_cells(
        f"%load_ext gbc\ntext = {MARKUP!r}",
        "%%gbl text\nvector[Least[str]]([(text, text)])",
        "%%gbl\nemit(words = text)",
        "%%gbl\nplot(vector[Count]([(text, 1)]), title = text)",
        "%%gbl\nmonoid Most: int { zero = INT_MIN; add(a, b) = max(a, b) }",
    )
    for (output,), kind in zip(shown[1:4], ["text/html", "text/html", "image/svg+xml"], strict=True):
        assert "<img" not in output.data[kind]
        assert MARKUP in "".join(ElementTree.fromstring(output.data[kind]).itertext())
    assert "<td>proved</td>" in shown[4][0].data["text/html"]
