/**
 * VS Code pastes in several steps, and silently gives up if the text changes between them. So in a
 * shared buffer package.json binds the paste keys to this, which keeps others' edits out meanwhile.
 */

import * as vscode from "vscode";

import { command } from "./command";
import { RemoteEdits } from "./edits";

/** The command may return before the text is in, and an empty clipboard changes nothing. */
const LONGEST_MS = 1000;

export function guardPastes(edits: RemoteEdits): vscode.Disposable {
  return command("paste", () =>
    edits.refuseDuring(async () => {
      const pasted = nextTyping(edits);
      await vscode.commands.executeCommand("editor.action.clipboardPasteAction");
      await pasted;
    }),
  );
}

function nextTyping(edits: RemoteEdits): Promise<void> {
  return new Promise((resolve) => {
    const done = () => {
      clearTimeout(timer);
      listener.dispose();
      resolve();
    };
    const timer = setTimeout(done, LONGEST_MS);
    const listener = edits.onDidType(done);
  });
}
