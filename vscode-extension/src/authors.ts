/** The toggle that colours text by who typed it. */

import * as vscode from "vscode";

import { command, reasonOf } from "./command";
import { toRange } from "./places";
import { Run } from "./protocol";
import { Servers } from "./servers";
import { Throttle } from "./throttle";

export function offerAuthors(servers: Servers): vscode.Disposable {
  const tints = new Map<string, vscode.TextEditorDecorationType>();
  let on = false;

  function paint(editor: vscode.TextEditor, runs: Run[]): void {
    for (const { color } of runs) {
      if (!tints.has(color)) {
        const rangeBehavior = vscode.DecorationRangeBehavior.ClosedClosed;
        const options = { backgroundColor: `${color}38`, rangeBehavior };
        tints.set(color, vscode.window.createTextEditorDecorationType(options));
      }
    }
    for (const [color, tint] of tints) {
      editor.setDecorations(tint, runs.filter((run) => run.color === color).map(decoration));
    }
  }

  async function refresh(editor: vscode.TextEditor): Promise<void> {
    const { uri, version } = editor.document;
    try {
      const runs = await servers.of(uri)?.run("blame", { uri: uri.toString() });
      if (on && runs && editor.document.version === version) {
        paint(editor, runs);
      }
    } catch (error) {
      vscode.window.setStatusBarMessage(reasonOf(error), 5000);
    }
  }

  function clear(): void {
    tints.forEach((tint) => tint.dispose());
    tints.clear();
  }

  const refreshing = new Throttle(400, () => on && vscode.window.visibleTextEditors.map(refresh));
  return vscode.Disposable.from(
    refreshing,
    { dispose: clear },
    command("toggleAuthors", () => {
      on = !on;
      clear();
      refreshing.ask();
    }),
    vscode.workspace.onDidChangeTextDocument(({ document }) => {
      if (on && servers.of(document.uri)) {
        refreshing.ask();
      }
    }),
    vscode.window.onDidChangeVisibleTextEditors(refreshing.ask),
    servers.onDidChangeStatus(refreshing.ask),
  );
}

function decoration({ range, author, time }: Run): vscode.DecorationOptions {
  const about = `${author}, ${new Date(time).toLocaleString(vscode.env.language)}`;
  return { range: toRange(range), hoverMessage: new vscode.MarkdownString().appendText(about) };
}
