// Runs the grammar in the engine that VS Code uses.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { OnigScanner, OnigString, loadWASM } from "vscode-oniguruma";
import { INITIAL, Registry, parseRawGrammar } from "vscode-textmate";

const PATH = "gbl.tmLanguage.json";
const registry = new Registry({
  onigLib: loadWASM(readFileSync(require.resolve("vscode-oniguruma/release/onig.wasm"))).then(() => ({
    createOnigScanner: (patterns: string[]) => new OnigScanner(patterns),
    createOnigString: (text: string) => new OnigString(text),
  })),
  loadGrammar: async () => parseRawGrammar(readFileSync(PATH, "utf8"), PATH),
});

/** Each piece of the script that has a scope, with the first word of its innermost one. */
async function pieces(script: string): Promise<string[]> {
  const grammar = (await registry.loadGrammar("source.gbl"))!;
  let state = INITIAL;
  return script.split("\n").flatMap((line) => {
    const { tokens, ruleStack } = grammar.tokenizeLine(line, state);
    state = ruleStack;
    return tokens
      .map((token) => [line.slice(token.startIndex, token.endIndex).trim(), token.scopes.at(-1)!.split(".")[0]])
      .filter(([text, kind]) => text && kind !== "source")
      .map(([text, kind]) => `${text} ${kind}`);
  });
}

const CASES: Record<string, string[]> = {
  "semiring Süß: float { zero = inf } ## doc": [
    "semiring storage",
    "Süß entity",
    "float support",
    "= keyword",
    "inf constant",
    "## doc comment",
  ],
  "type in test\nuse graph": ["in keyword", "use storage"],
  "load[Count](0..1e3)": ["load entity", "0 constant", ".. keyword", "1e3 constant"],
  'f"#{{{n:8}"': ['f" string', "# string", "{{ constant", "{ punctuation", "n meta", ":8} punctuation", '" string'],
  '"open\n1': ['" string', "open string", "1 constant"],
  '"a\\\nb"': ['" string', "a string", "\\ constant", "b string", '" string'],
};

for (const [script, expected] of Object.entries(CASES)) {
  test(JSON.stringify(script), async () => assert.deepEqual(await pieces(script), expected));
}
