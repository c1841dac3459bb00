"""Formatting, inlay hints and semantic tokens, and the protocol's edges."""

import json
import os
import subprocess
from pathlib import Path

import pytest
from lsprotocol import types
from pygls.exceptions import JsonRpcInvalidParams, JsonRpcMethodNotFound

KINDS = (
    "comment keyword string number operator variable parameter property function type struct typeParameter namespace"
)


@pytest.mark.parametrize("end", ["\n", "\r\n"])
async def test_formatting_changes_only_what_it_must(open_script, end):
    script = open_script(end.join(["# é", 'print( "😀",1 )', "print(2)", ""]))
    (edit,) = await script.formatting()
    script.apply(edit)
    assert (edit.range.start.line, script.text) == (1, end.join(["# é", 'print("😀", 1)', "print(2)", ""]))
    assert list(await script.formatting()) == []
    script.replace("2", "2 2")
    assert await script.formatting() is None


async def test_the_lines_that_merge_partitions_have_hints(open_script):
    script = open_script(
        "use graph\n"
        "let P = partition(matrix[Count]([(1, 2, 3)]), 4)\n"
        "print(sum(P))\n"
        'print("😀", entries(P))\n'
        "print(components(partition(matrix[OrAnd]([(1, 2, true)]), 2)))\n"
    )
    hints = await script.hints()
    assert [hint.position.line for hint in hints] == [3, 4]
    assert (hints[0].position.character, hints[0].label) == (23, "merges partitions")
    assert "entries" in hints[0].tooltip
    script.replace("partition(matrix[Count]([(1, 2, 3)]), 4)", "matrix[Count]([(1, 2, 3)])")
    assert [hint.position.line for hint in await script.hints()] == [4]


async def test_tokens_say_what_each_name_is(open_script):
    script = open_script('use graph # 😀\nlet type = f"😀{ones[Count](A)}\\\n  b" ++ g(key = 1.5)')
    data, line, column, found = await script.tokens(), 0, 0, []
    for down, across, length, kind, _ in zip(*[iter(data)] * 5, strict=True):
        line, column = line + down, across + (0 if down else column)
        place = types.Range(types.Position(line, column), types.Position(line, column + length))
        found.append(f"{script.at(place).strip()}:{KINDS.split()[kind]}")
    assert " ".join(found) == (
        'use:keyword graph:namespace # 😀:comment let:keyword type:variable =:operator f":string 😀:string ones:function '
        'Count:type A:variable \\:string b:string ":string ++:operator g:function key:parameter =:operator '
        "1.5:number"
    )


async def test_every_request_is_answered_as_an_example_is_typed(open_script):
    example = (Path(__file__).parents[3] / "examples/routes.gbl").read_text()
    for length in range(0, len(example), 37):
        script = open_script(example[:length] + "‸")
        for request in [
            script.completions,
            script.signature,
            script.hover,
            script.definition,
            script.fixes,
            script.tokens,
        ]:
            await request()
        assert len(await script.errors()) <= 3


async def test_bad_requests_are_refused_and_the_server_goes_on(open_script, client):
    script = open_script("let x = 1")
    with pytest.raises(JsonRpcMethodNotFound):
        await client.text_document_rename_async(types.RenameParams(script.id, script.cursor, "y"))
    with pytest.raises(JsonRpcInvalidParams):
        await client.text_document_hover_async(
            types.HoverParams(types.TextDocumentIdentifier("file:///no"), script.cursor)
        )
    script.cursor = types.Position(99, 99)
    assert await script.hover() is None


def converse(*messages, trailing=b""):
    bodies = [json.dumps({"jsonrpc": "2.0", **message}).encode() for message in messages]
    sent = b"".join(b"Content-Length: %d\r\n\r\n%s" % (len(body), body) for body in bodies) + trailing
    return subprocess.run([os.environ["GBC"], "lsp"], input=sent, capture_output=True, check=False)


def test_columns_count_bytes_if_the_editor_offers_that():
    document = {"uri": "untitled:Untitled-1", "languageId": "gbl", "version": 1, "text": 'let s = "😀"; let t = s'}
    done = converse(
        {"id": 1, "method": "initialize", "params": {"capabilities": {"general": {"positionEncodings": ["utf-8"]}}}},
        {"method": "textDocument/didOpen", "params": {"textDocument": document}},
        {
            "id": 2,
            "method": "textDocument/hover",
            "params": {"textDocument": document, "position": {"line": 0, "character": 24}},
        },
        {"id": 3, "method": "shutdown"},
        {"method": "exit"},
    )
    assert done.returncode == 0
    assert b'"positionEncoding":"utf-8"' in done.stdout and b"let s: str" in done.stdout


@pytest.mark.parametrize("trailing", [b"", b"not a header\r\n\r\n", b"Content-Length: 2\r\n\r\n{]"])
def test_an_editor_that_leaves_or_sends_nonsense_ends_the_server_with_an_error(trailing):
    done = converse({"id": 1, "method": "initialize", "params": {}}, trailing=trailing)
    assert (done.returncode, done.stderr.startswith(b"Error: the language server stopped")) == (1, True)
