/** Undo and redo of only the user's own edits. package.json binds the keys in shared buffers. */

import * as vscode from "vscode";

import { command, setContext } from "./command";
import { toPosition } from "./places";
import { Servers } from "./servers";

export function offerUndo(servers: Servers): vscode.Disposable {
  const step = (name: "undo" | "redo") =>
    command(name, async () => {
      const editor = vscode.window.activeTextEditor;
      if (editor === undefined) {
        return;
      }
      const { uri } = editor.document;
      const { changed, cursor } = await servers.serving(uri).run(name, { uri: uri.toString() });
      if (!changed) {
        vscode.window.setStatusBarMessage(`Nothing of yours to ${name}`, 3000);
      } else if (cursor?.version === editor.document.version) {
        const at = toPosition(cursor.position);
        editor.selection = new vscode.Selection(at, at);
        editor.revealRange(editor.selection, vscode.TextEditorRevealType.InCenterIfOutsideViewport);
      }
    });
  const refresh = () => {
    const document = vscode.window.activeTextEditor?.document;
    const server = document && servers.of(document.uri);
    setContext("served", server !== undefined);
    setContext("shared", document !== undefined && server?.shares(document) === true);
  };
  return vscode.Disposable.from(
    step("undo"),
    step("redo"),
    servers.onDidChangeStatus(refresh),
    vscode.window.onDidChangeActiveTextEditor(refresh),
  );
}
