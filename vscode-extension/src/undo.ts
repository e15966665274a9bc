/** Undo and redo of only the user's own edits. package.json binds the keys in shared buffers. */

import * as vscode from "vscode";

import { command, setContext } from "./command";
import { Servers } from "./servers";

export function offerUndo(servers: Servers): vscode.Disposable {
  const step = (name: "undo" | "redo") =>
    command(name, async () => {
      const uri = vscode.window.activeTextEditor?.document.uri;
      if (uri) {
        await servers.serving(uri).run(name, { uri: uri.toString() });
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
