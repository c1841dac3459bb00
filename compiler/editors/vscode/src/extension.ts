// Starts `gbc lsp` for GBL files.
import { workspace } from "vscode";
import { LanguageClient } from "vscode-languageclient/node";

let client: LanguageClient | undefined;

export function activate(): Promise<void> {
  const command = workspace.getConfiguration("gbl").get<string>("command", "gbc");
  client = new LanguageClient("gbl", "GBL", { command, args: ["lsp"] }, { documentSelector: [{ language: "gbl" }] });
  return client.start();
}

export function deactivate(): Promise<void> | undefined {
  return client?.stop();
}
