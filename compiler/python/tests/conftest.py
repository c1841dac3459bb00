import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import gbc

CHECKOUT = Path(__file__).parents[3]


@pytest.fixture
def s():
    with gbc.Session(threads=2) as session:
        yield session


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def checkout():
    return CHECKOUT


@pytest.fixture
def in_own_process():
    """Runs code that could end the interpreter, and gives what it printed."""

    def run(code):
        command = [sys.executable, "-c", textwrap.dedent(code)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout

    return run
