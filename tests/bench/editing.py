"""How long `gbc lsp` takes to answer in a script of 1,000 lines.

editing.py GBC
"""

import json
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from typing import Any

LINES = 1000
EDITS = 21
URI = "file:///edited.gbl"
STDLIB = Path(__file__).resolve().parents[2] / "stdlib" / "modules"
SEMIRING = """semiring Cheapest{n}: (float, int) {{
    domain((cost, ways)) = ways >= 0 and (cost < inf or ways == 0)
    zero = (inf, 0)
    one = (0.0, 1)
    add((x, m), (y, n)) = if x < y {{ (x, m) }} else if y < x {{ (y, n) }} else {{ (x, m + n) }}
    mul((x, m), (y, n)) = (x + y, m * n)
}}
"""
STEPS = """let A{n} = partition(load[Count]("edges{n}.tsv"), 4)
let B{n} = select(A{n} @ A{n}.T, |u, v, x| u < v and x > {n})
for (u, x) in top(row_sums(B{n}), 3) {{ emit(step = {n}, key = u, total = x) }}
print(nnz(bfs(B{n}, {n})), sum(B{n}))
"""


def scripts() -> dict[str, str]:
    files = (path for path in sorted(STDLIB.glob("graph/*.gbl")) if path.stem not in ("colours", "flow"))
    declarations = "".join(path.read_text() for path in files)
    semirings = "use graph\n" + "".join(SEMIRING.format(n=n) for n in range(10))
    steps = "".join(STEPS.format(n=n) for n in range(LINES // 4))
    padded = {"functions": declarations + steps, "semirings and array steps": semirings + steps}
    return {name: "".join(text.splitlines(keepends=True)[:LINES]) for name, text in padded.items()}


class Editor:
    def __init__(self, gbc: str) -> None:
        self.server = subprocess.Popen([gbc, "lsp"], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.sent = 0
        self.ask("initialize", {"capabilities": {}})

    def tell(self, method: str, params: Any, **more: int) -> None:
        assert self.server.stdin
        body = json.dumps({"jsonrpc": "2.0", "method": method, "params": params, **more}).encode()
        self.server.stdin.write(b"Content-Length: %d\r\n\r\n%s" % (len(body), body))
        self.server.stdin.flush()

    def receive(self) -> Any:
        assert self.server.stdout
        length = int(self.server.stdout.readline().split(b":")[1])
        self.server.stdout.readline()
        return json.loads(self.server.stdout.read(length))

    def ask(self, method: str, params: Any) -> Any:
        self.sent += 1
        self.tell(method, params, id=self.sent)
        return next(message for message in iter(self.receive, None) if message.get("id") == self.sent)["result"]

    def errors_of(self, version: int) -> Any:
        published = (message.get("params", {}) for message in iter(self.receive, None))
        return next(params for params in published if params.get("version") == version)["diagnostics"]


def measure(gbc: str, name: str, text: str) -> None:
    editor = Editor(gbc)
    document = {"uri": URI}
    editor.tell("textDocument/didOpen", {"textDocument": {**document, "languageId": "gbl", "version": 0, "text": text}})
    if errors := editor.errors_of(0):
        sys.exit(f"the script of {name} has errors: {errors[0]}")
    end = {"line": LINES, "character": 6}
    whole = {"start": {"line": 0, "character": 0}, "end": end}
    times: dict[str, list[float]] = {"errors": [], "completion": [], "inlay hints": []}
    for version in range(1, EDITS + 1):
        moments = [time.perf_counter()]
        change = {"text": f"{text}print({version})"}
        editor.tell(
            "textDocument/didChange", {"textDocument": {**document, "version": version}, "contentChanges": [change]}
        )
        editor.errors_of(version)
        moments.append(time.perf_counter())
        editor.ask("textDocument/completion", {"textDocument": document, "position": end})
        moments.append(time.perf_counter())
        editor.ask("textDocument/inlayHint", {"textDocument": document, "range": whole})
        moments.append(time.perf_counter())
        for taken, start, finish in zip(times.values(), moments, moments[1:], strict=False):
            taken.append(1000 * (finish - start))
    print(f"{name}: " + ", ".join(f"{what} {median(ms):.0f} ms (at most {max(ms):.0f})" for what, ms in times.items()))
    editor.ask("shutdown", None)
    editor.tell("exit", None)
    editor.server.wait()


if __name__ == "__main__":
    for name, text in scripts().items():
        measure(sys.argv[1], name, text)
