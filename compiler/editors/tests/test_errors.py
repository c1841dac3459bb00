"""Diagnostics and their fixes."""

import os

import pytest
from lsprotocol import types

STRONGEST = """semiring Strongest: float {
    zero = 0.0
    one = 1.0
    add(a, b) = if abs(a) > abs(b) { a } else { b }‸
    mul(a, b) = a * b
}
"""


async def test_errors_follow_the_edits_and_lie_right_beyond_ascii(open_script):
    script = open_script('let é = "😀𝔸" ++ wrong\r\nlet n = (1 2)\r\nprint(é, n, "😀" + 1)\r\n')
    assert [script.at(error.range) for error in await script.errors()] == ["wrong", "2", '"😀" + 1']
    script.replace("wrong", '"ü"')
    script.replace("1 2", "1 +\r\n 2")
    assert [error.range.start.line for error in await script.errors()] == [3]
    script.replace('" + 1', '"')
    assert await script.errors() == []


async def test_a_broken_law_has_its_counterexample_despite_errors_elsewhere(open_script):
    script = open_script(STRONGEST + "print(1 2)\nprint(nothing)")
    errors = await script.errors()
    assert len(errors) == 3
    assert script.at(errors[2].range) == "add"
    assert "add-commutative" in errors[2].message and "with a = -1.0, b = 1.0" in errors[2].message


async def test_verdicts_follow_the_functions_that_a_semiring_calls(open_script):
    script = open_script("fn join(a: int, b: int) -> int { a + b }\nmonoid M: int { zero = 0; add(a, b) = join(a, b) }")
    assert await script.errors() == []
    script.replace("a + b", "a - b")
    assert "breaks the law" in (await script.errors())[0].message
    script.replace("a - b", "a - true")
    assert ["bool" in error.message for error in await script.errors()] == [True]


@pytest.mark.parametrize(
    ("text", "fixed"),
    [
        (STRONGEST, "{\n    domain(x) = x >= 0.0\n    zero"),
        (STRONGEST.replace("\n", "\r\n"), "{\r\n    domain(x) = x >= 0.0\r\n    zero"),
        ("monoid M: int { zero = 0; add(a, b) = max(a, b)‸ }", "{ domain(x) = x >= 0; zero"),
        (
            "monoid M: int { domain(n) = n < 5 or n > 7; zero = 0; add(a, b) = max(a, b)‸ }",
            "(n < 5 or n > 7) and n >= 0;",
        ),
    ],
)
async def test_the_quick_fix_mends_the_semiring(open_script, text, fixed):
    script = open_script(text)
    assert await script.errors() != []
    (fix,) = await script.fixes()
    script.apply(*fix.edit.changes[script.uri])
    assert fixed in script.text
    assert (await script.errors(), list(await script.fixes())) == ([], [])


async def test_an_import_is_read_from_its_buffer_and_its_errors_show_at_the_use(open_script, tmp_path, client):
    (tmp_path / "lib.gbl").write_text("fn double(n: int) -> int { n + true }")
    script = open_script('print(double(1))\nuse "lib.gbl"')
    (error,) = await script.errors()
    assert (script.at(error.range), error.related_information[0].location.uri) == (
        '"lib.gbl"',
        (tmp_path / "lib.gbl").as_uri(),
    )
    library = open_script("fn double(n: int) -> int { n + n }", "lib.gbl")
    assert await script.errors() == []
    client.text_document_did_close(types.DidCloseTextDocumentParams(library.id))
    assert len(await script.errors()) == 1


async def test_no_script_is_run_and_no_pipe_is_read(open_script, tmp_path):
    saved = tmp_path / "saved.mtx"
    assert await open_script(f'save(matrix[Count]([(1, 1, 1)]), "{saved}")\nwhile true {{}}').errors() == []
    assert not saved.exists()
    os.mkfifo(tmp_path / "pipe.gbl")
    (error,) = await open_script('use "pipe.gbl"', "other.gbl").errors()
    assert "not a plain file" in error.message
