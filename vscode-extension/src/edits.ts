/** Applying the server's edits, and telling them from the user's. */

import * as vscode from "vscode";

import { openDocument, toRange } from "./places";
import { Edits, Outcome } from "./protocol";
import { holdScroll } from "./scrolling";

export class RemoteEdits implements vscode.Disposable {
  private readonly typed = new vscode.EventEmitter<vscode.TextDocument>();
  /** Fires for each change that is not the echo of an edit from the server. */
  readonly onDidType = this.typed.event;
  private readonly echoes = new WeakMap<vscode.TextDocument, number>();
  private refusals = 0;
  private readonly listener = vscode.workspace.onDidChangeTextDocument((event) => {
    if (event.contentChanges.length && event.document.version !== this.echoes.get(event.document)) {
      this.typed.fire(event.document);
    }
  });

  /** VS Code checks the version again where the text lives, and makes one version of all edits. */
  async apply({ uri, version, edits }: Edits): Promise<Outcome> {
    const document = openDocument(uri);
    if (document?.version !== version || this.refusals > 0) {
      return { applied: false };
    }
    const changes = edits.map((each) => vscode.TextEdit.replace(toRange(each.range), each.newText));
    this.echoes.set(document, version + 1);
    if (await write(document, changes)) {
      return { applied: true, version: Math.min(version + 1, document.version) };
    }
    this.echoes.delete(document);
    if (document.version !== version) {
      this.typed.fire(document);
    }
    return { applied: false };
  }

  /** The server offers what was refused again. */
  async refuseDuring(action: () => Promise<void>): Promise<void> {
    this.refusals++;
    try {
      await action();
    } finally {
      this.refusals--;
    }
  }

  dispose(): void {
    this.listener.dispose();
    this.typed.dispose();
  }
}

/** An editor's own edit is the quicker, which matters between the repeats of a held key. */
async function write(document: vscode.TextDocument, edits: vscode.TextEdit[]): Promise<boolean> {
  const editors = vscode.window.visibleTextEditors.filter((each) => each.document === document);
  const editor = editors.find((each) => each === vscode.window.activeTextEditor) ?? editors[0];
  if (editor === undefined) {
    const edit = new vscode.WorkspaceEdit();
    edit.set(document.uri, edits);
    return succeeds(() => vscode.workspace.applyEdit(edit));
  }
  const scrollBack = holdScroll(editor, edits);
  const applied = await succeeds(() =>
    editor.edit((builder) => {
      edits.forEach((edit, index) => add(builder, editor, edit, edits[index + 1]));
    }),
  );
  if (applied) {
    // The text is in, whatever becomes of this.
    await scrollBack().catch(() => undefined);
  }
  return applied;
}

async function succeeds(edit: () => Thenable<boolean>): Promise<boolean> {
  try {
    return await edit();
  } catch {
    return false; // The editor closed meanwhile.
  }
}

/**
 * VS Code pushes a cursor along when text is inserted at it, and a selection grows. Both stay if
 * the edit replaces the character after them instead. At the end of the text there is none, and the
 * cursor is left pushed: setting it has no version check, and would undo a move made meanwhile.
 */
function add(
  builder: vscode.TextEditorEdit,
  { document, selections }: vscode.TextEditor,
  { range, newText }: vscode.TextEdit,
  next: vscode.TextEdit | undefined,
): void {
  if (!range.isEmpty) {
    builder.replace(range, newText);
    return;
  }
  const after = characterAfter(document, range.end);
  const free = !after.isEmpty && (next?.range.start.isAfterOrEqual(after.end) ?? true);
  if (free && selections.some((each) => each.end.isEqual(range.end))) {
    builder.replace(after, newText + document.getText(after));
  } else {
    builder.insert(range.start, newText);
  }
}

function characterAfter(document: vscode.TextDocument, at: vscode.Position): vscode.Range {
  const line = document.lineAt(at);
  const [character] = line.text.slice(at.character, at.character + 2);
  const end = character ? at.translate(0, character.length) : line.rangeIncludingLineBreak.end;
  return new vscode.Range(at, end);
}
