/**
 * Numbers each of the user's changes by the undo step that it would be in with nobody else there.
 *
 * VS Code does not say where its steps begin, and others' edits would cut them. So this follows its
 * rules: a word with the space before it is one step, and so is a run of Backspace or of Delete.
 * Enter and a new pair of brackets begin one. Moving the cursor and saving end one. Anything else,
 * such as a paste, is a step alone.
 */

import * as vscode from "vscode";

type Kind = "letter" | "space" | "spaces" | "backspace" | "delete" | "other";

interface Action {
  kind: Kind;
  /** Whether it begins a step whatever came before it. */
  begins?: boolean;
}

interface State {
  step: number;
  last: Kind;
  /** Whether the cursor's next move is the last change's own. */
  cursorFollows: boolean;
}

const PAIR = /^(\(\)|\[\]|\{\}|""|''|``)$/;
const ENTER = /^(\r?\n[ \t]*){1,2}$/;

export class UndoSteps implements vscode.Disposable {
  private count = 0;
  private readonly states = new WeakMap<vscode.TextDocument, State>();
  private readonly listeners = vscode.Disposable.from(
    vscode.window.onDidChangeTextEditorSelection(({ textEditor, kind }) => {
      const state = this.states.get(textEditor.document);
      // A cursor that someone else's edit has pushed has no kind.
      if (state !== undefined && kind !== undefined) {
        state.last = state.cursorFollows ? state.last : "other";
        state.cursorFollows = false;
      }
    }),
    vscode.workspace.onDidSaveTextDocument((document) => this.states.delete(document)),
  );

  /** Call it once for each change of the user's, before VS Code reports the cursor after it. */
  numberOf(event: vscode.TextDocumentChangeEvent): number {
    const state = this.states.get(event.document);
    const last = state?.last ?? "other";
    const { kind, begins } = actionOf(event, last);
    const step = state === undefined || begins || parts(last, kind) ? ++this.count : state.step;
    this.states.set(event.document, { step, last: kind, cursorFollows: kind !== "delete" });
    return step;
  }

  dispose(): void {
    this.listeners.dispose();
  }
}

function parts(last: Kind, next: Kind): boolean {
  if (last === "space" && next === "letter") {
    return false;
  }
  return next === "other" || (last !== next && !(last === "space" && next === "spaces"));
}

function actionOf(event: vscode.TextDocumentChangeEvent, last: Kind): Action {
  // With several cursors each has a change, and Enter may also trim the line that it leaves.
  const change = event.contentChanges.find(({ text }) => text) ?? event.contentChanges[0];
  if (change === undefined || event.reason !== undefined) {
    return { kind: "other" };
  } else if (change.text === "") {
    return deletionOf(event.document, change);
  } else if (change.text === " ") {
    return { kind: last === "space" || last === "spaces" ? "spaces" : "space" };
  } else if (ENTER.test(change.text) || PAIR.test(change.text)) {
    return { kind: "letter", begins: true };
  }
  return { kind: /^[^\t]$/u.test(change.text) ? "letter" : "other" };
}

function deletionOf(
  document: vscode.TextDocument,
  { range, rangeLength }: vscode.TextDocumentContentChangeEvent,
): Action {
  const editor = vscode.window.activeTextEditor;
  const before = document.lineAt(range.start).text.slice(0, range.start.character);
  const tabStop = range.isSingleLine && !before.trim() && rangeLength === editor?.options.tabSize;
  if (editor?.document !== document || (rangeLength > 2 && !tabStop)) {
    return { kind: "other" };
  }
  const forward = editor.selections.some((each) => each.isEmpty && each.end.isEqual(range.start));
  return { kind: forward ? "delete" : "backspace", begins: !range.isSingleLine };
}
