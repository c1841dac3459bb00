"""Starts `gbc lsp` under pytest-lsp, whose client also checks each message against the protocol."""

import asyncio
import os

import pytest
import pytest_lsp
from lsprotocol import types
from pytest_lsp import ClientServerConfig, LanguageClient

CURSOR = "‸"


def capabilities():
    return pytest_lsp.client_capabilities("visual-studio-code")


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


@pytest_lsp.fixture(config=ClientServerConfig(server_command=[os.environ["GBC"], "lsp"]))
async def client(lsp_client: LanguageClient):
    await lsp_client.initialize_session(types.InitializeParams(capabilities=capabilities()))
    yield
    await lsp_client.shutdown_session()


def position_after(text):
    """Where the text ends, in the protocol's default units."""
    lines = text.split("\n")
    return types.Position(len(lines) - 1, len(lines[-1].encode("utf-16-le")) // 2)


def offset_of(text, position):
    lines = text.split("\n")
    start = lines[position.line].encode("utf-16-le")[: 2 * position.character].decode("utf-16-le")
    return sum(len(line) + 1 for line in lines[: position.line]) + len(start)


class Document:
    """An open script. Its cursor is where its first text had the mark."""

    def __init__(self, client, path, text):
        self.client, self.uri, self.version = client, path.as_uri(), 1
        self.cursor = position_after(text.partition(CURSOR)[0])
        self.text = text.replace(CURSOR, "")
        self.id = types.TextDocumentIdentifier(self.uri)
        item = types.TextDocumentItem(self.uri, "gbl", self.version, self.text)
        client.text_document_did_open(types.DidOpenTextDocumentParams(item))

    @property
    def whole(self):
        return types.Range(types.Position(0, 0), position_after(self.text))

    def at(self, place):
        return self.text[offset_of(self.text, place.start) : offset_of(self.text, place.end)]

    def apply(self, edit):
        start, end = (offset_of(self.text, position) for position in (edit.range.start, edit.range.end))
        self.text = self.text[:start] + edit.new_text + self.text[end:]
        self.version += 1
        change = types.TextDocumentContentChangePartial(edit.range, edit.new_text)
        versioned = types.VersionedTextDocumentIdentifier(version=self.version, uri=self.uri)
        self.client.diagnostics.pop(self.uri, None)
        self.client.text_document_did_change(types.DidChangeTextDocumentParams(versioned, [change]))

    def replace(self, old, new):
        start = self.text.index(old)
        place = types.Range(position_after(self.text[:start]), position_after(self.text[: start + len(old)]))
        self.apply(types.TextEdit(place, new))

    async def errors(self):
        """The errors once the laws have been checked. Inlay hints come after those, and so tell when that is."""
        await self.hints()
        while self.uri not in self.client.diagnostics:
            await asyncio.sleep(0.01)
        return list(self.client.diagnostics[self.uri])

    async def hints(self):
        return await self.client.text_document_inlay_hint_async(types.InlayHintParams(self.id, self.whole))

    async def hover(self):
        found = await self.client.text_document_hover_async(types.HoverParams(self.id, self.cursor))
        return found and found.contents.value

    async def definition(self):
        return await self.client.text_document_definition_async(types.DefinitionParams(self.id, self.cursor))

    async def completions(self):
        items = await self.client.text_document_completion_async(types.CompletionParams(self.id, self.cursor))
        return [item.label for item in items]

    async def signature(self):
        return await self.client.text_document_signature_help_async(types.SignatureHelpParams(self.id, self.cursor))

    async def fixes(self):
        params = types.CodeActionParams(self.id, types.Range(self.cursor, self.cursor), types.CodeActionContext([]))
        return await self.client.text_document_code_action_async(params)

    async def formatting(self):
        params = types.DocumentFormattingParams(self.id, types.FormattingOptions(tab_size=2, insert_spaces=False))
        return await self.client.text_document_formatting_async(params)

    async def tokens(self):
        return (await self.client.text_document_semantic_tokens_full_async(types.SemanticTokensParams(self.id))).data


@pytest.fixture
def open_script(client, tmp_path):
    return lambda text, name="a script é.gbl": Document(client, tmp_path / name, text)
