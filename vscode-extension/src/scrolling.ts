/** VS Code keeps the scroll in pixels, so lines that come or go above the screen slide the text. */

import * as vscode from "vscode";

/** Call it before the edits, and what it gives after them. Only the active editor can scroll. */
export function holdScroll(
  editor: vscode.TextEditor,
  edits: vscode.TextEdit[],
): () => Promise<void> {
  const top = topOf(editor);
  const corner = new vscode.Position(top, 0);
  const above = edits.filter(({ range }) => top > 0 && range.end.isBeforeOrEqual(corner));
  const shift = above.reduce((sum, edit) => sum + linesAdded(edit), 0);
  return async () => {
    // Lines that are folded away slide nothing, and the user may have scrolled meanwhile.
    const slid = Math.sign(shift) * (top + shift - topOf(editor));
    if (slid > 0 && editor === vscode.window.activeTextEditor) {
      const wraps = vscode.workspace.getConfiguration("editor", editor.document).get("wordWrap");
      await vscode.commands.executeCommand("editorScroll", {
        to: shift > 0 ? "down" : "up",
        by: wraps === "off" ? "wrappedLine" : "line", // "line" snaps to the top of one
        value: Math.min(slid, Math.abs(shift)),
      });
    }
  };
}

function topOf(editor: vscode.TextEditor): number {
  return editor.visibleRanges[0]?.start.line ?? 0;
}

function linesAdded({ range, newText }: vscode.TextEdit): number {
  return newText.split("\n").length - 1 - (range.end.line - range.start.line);
}
