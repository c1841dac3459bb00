"""What the wheel installs, and the manual's examples."""

import doctest
import importlib.metadata
import re
import signal
import subprocess
import sys
from pathlib import Path

import gbc

COMMAND = Path(sys.executable).with_name("gbc")


def test_the_wheel_is_abi3_typed_and_needs_only_numpy():
    wheel = importlib.metadata.distribution("gbc")
    assert "-abi3-" in wheel.read_text("WHEEL")
    assert [re.match(r"\w+", requirement)[0] for requirement in wheel.requires] == ["numpy"]
    assert {"py.typed", "_native.pyi"} <= {file.name for file in wheel.files}
    assert all(hasattr(gbc, name) for name in gbc.__all__)


def test_no_other_library_is_imported_unless_it_is_used(in_own_process):
    code = """
        import gbc, sys
        print("numpy" in sys.modules)
        print(gbc.Session().vector({1: 2}, "Count").to_numpy())
        print({"scipy", "pandas", "polars", "pyarrow", "networkx", "graphblas", "IPython"} & set(sys.modules))
    """
    assert in_own_process(code) == "False\n[0 2]\nset()\n"


def test_the_command_runs_with_nothing_on_the_path():
    Path("sum.gbl").write_text("param n: int\nprint(sum(ones[Count](1..=n)))\nprint(1 // (n - 5))")
    for n, status, printed in [("6", 0, "6\n1\n"), ("5", 1, "5\n"), ("x", 2, "")]:
        done = subprocess.run([COMMAND, "run", "sum.gbl", n], capture_output=True, text=True, env={}, check=False)
        assert (done.returncode, done.stdout) == (status, printed)


def test_ctrl_c_ends_the_command_quietly():
    Path("endless.gbl").write_text("emit(n = 1)\nwhile true {}")
    with subprocess.Popen([COMMAND, "endless.gbl"], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as running:
        running.stdout.readline()
        running.send_signal(signal.SIGINT)
        assert (running.wait(), running.stderr.read()) == (130, b"")


def test_the_examples_of_the_manual_and_the_package_hold(checkout, monkeypatch):
    monkeypatch.chdir(checkout / "examples")
    examples = re.findall(r"```pycon\n(.*?)```", (checkout / "docs/python.md").read_text(), re.DOTALL)
    runner = doctest.DocTestRunner()
    results = runner.run(
        doctest.DocTestParser().get_doctest("\n".join([*examples, gbc.__doc__]), {}, "manual", None, 0)
    )
    assert results.failed == 0 < len(examples)
