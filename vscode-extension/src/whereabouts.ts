/** Telling the room where the user is. */

import * as vscode from "vscode";

import { Servers } from "./servers";
import { Throttle } from "./throttle";

/** VS Code reports a change before the cursor that it moves. This waits for both. */
const SETTLE_MS = 25;

export function tellWhereabouts(servers: Servers): vscode.Disposable {
  const telling = new Throttle(SETTLE_MS, () => {
    const editor = vscode.window.activeTextEditor;
    const server = editor && servers.of(editor.document.uri);
    if (editor && server?.inRoom) {
      server.tellCursor(editor);
    }
  });
  return vscode.Disposable.from(
    telling,
    vscode.window.onDidChangeTextEditorSelection(telling.ask),
    vscode.window.onDidChangeActiveTextEditor(telling.ask),
    servers.onDidChangeStatus(telling.ask),
  );
}
