/** Applying the server's edits, and telling them from the user's. */

import * as vscode from "vscode";

import { openDocument, toRange } from "./places";
import { Edits, Outcome } from "./protocol";
import { holdScroll } from "./scrolling";
import { UndoSteps } from "./undo_steps";

/** How many changes the language client may be behind. */
const MOST_UNSENT = 100;
/** A rename that fails is never reported. */
const LONGEST_RENAME_MS = 10_000;
/** From this release on, a snippet's indentation can be left as it is. */
const KEEPS_WHITESPACE = Number(vscode.version.split(".")[1]) >= 100;

export class RemoteEdits implements vscode.Disposable {
  private readonly typed = new vscode.EventEmitter<vscode.TextDocument>();
  /** Fires for each change that is not the echo of an edit from the server. */
  readonly onDidType = this.typed.event;
  private readonly echoes = new WeakMap<vscode.TextDocument, Edits>();
  private readonly steps = new UndoSteps();
  private readonly numbered = new WeakMap<vscode.TextDocument, [version: number, step: number][]>();
  private refusals = 0;
  private readonly renamedAt = new WeakMap<vscode.TextDocument, number>();
  /** VS Code marks the old buffer as saved and closes it. An edit in between would keep it open. */
  private readonly renames = vscode.workspace.onWillRenameFiles(({ files }) => {
    for (const document of vscode.workspace.textDocuments) {
      const path = `${document.uri.toString()}/`;
      if (files.some(({ oldUri }) => path.startsWith(`${oldUri.toString()}/`))) {
        this.renamedAt.set(document, Date.now());
      }
    }
  });
  private readonly listener = vscode.workspace.onDidChangeTextDocument((event) => {
    const { document } = event;
    if (event.contentChanges.length && !this.isEcho(event)) {
      const known = this.numbered.get(document)?.slice(-MOST_UNSENT) ?? [];
      this.numbered.set(document, [...known, [document.version, this.steps.numberOf(event)]]);
      this.typed.fire(document);
    }
  });

  /** For the user's change that made this version. */
  undoStepOf(uri: string, version: number): number | undefined {
    const document = openDocument(uri);
    return document && this.numbered.get(document)?.find(([each]) => each === version)?.[1];
  }

  /** VS Code checks the version again where the text lives, and makes one version of all edits. */
  async apply({ uri, version, edits }: Edits): Promise<Outcome> {
    const document = openDocument(uri);
    if (document?.version !== version || this.refusals > 0 || this.isRenamed(document)) {
      return { applied: false };
    }
    const changes = edits.map((each) => vscode.TextEdit.replace(toRange(each.range), each.newText));
    this.echoes.set(document, { uri, version, edits });
    if (await write(document, changes)) {
      return { applied: true, version: Math.min(version + 1, document.version) };
    }
    this.echoes.delete(document);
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
    this.renames.dispose();
    this.steps.dispose();
    this.typed.dispose();
  }

  private isRenamed(document: vscode.TextDocument): boolean {
    return Date.now() - (this.renamedAt.get(document) ?? 0) < LONGEST_RENAME_MS;
  }

  /** A key may take the version that an edit was meant for, and VS Code then refuses the edit. */
  private isEcho({ document, contentChanges }: vscode.TextDocumentChangeEvent): boolean {
    const sent = this.echoes.get(document);
    if (sent?.version !== document.version - 1) {
      return false;
    }
    return sent.edits.some(({ range, newText }) =>
      contentChanges.some(
        (change) =>
          change.range.intersection(toRange(range)) !== undefined &&
          change.text.replaceAll("\r", "").includes(newText.replaceAll("\r", "")),
      ),
    );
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
    pushesCursorAtEnd(editor, edits)
      ? vscode.workspace.applyEdit(asSnippets(document, edits))
      : editor.edit((builder) => {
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
 * the edit replaces the character after them instead. At the end of the text there is none.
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

/** Only where the user may be typing, since a snippet also scrolls to the cursor. */
function pushesCursorAtEnd(editor: vscode.TextEditor, edits: vscode.TextEdit[]): boolean {
  const { document, selection, selections, visibleRanges } = editor;
  return (
    editor === vscode.window.activeTextEditor &&
    selections.length === 1 &&
    selection.isEmpty &&
    edits.at(-1)?.range.isEqual(selection) === true &&
    characterAfter(document, selection.end).isEmpty &&
    visibleRanges.some((each) => each.end.line >= selection.end.line) &&
    (KEEPS_WHITESPACE || (edits.length === 1 && !/\s/.test(edits[0]?.newText ?? "")))
  );
}

/**
 * A snippet inserts text and sets the cursor in one step, with a check of the version. Setting the
 * cursor afterwards would let a key in between, which would land behind the other person's text.
 */
function asSnippets(document: vscode.TextDocument, edits: vscode.TextEdit[]): vscode.WorkspaceEdit {
  const snippets = edits.map(({ range, newText }, index) => {
    const snippet = new vscode.SnippetString(index === edits.length - 1 ? "${0}" : "");
    const edit = new vscode.SnippetTextEdit(range, snippet.appendText(newText));
    return Object.assign(edit, { keepWhitespace: true });
  });
  const all = new vscode.WorkspaceEdit();
  all.set(document.uri, snippets);
  return all;
}

function characterAfter(document: vscode.TextDocument, at: vscode.Position): vscode.Range {
  const line = document.lineAt(at);
  const [character] = line.text.slice(at.character, at.character + 2);
  const end = character ? at.translate(0, character.length) : line.rangeIncludingLineBreak.end;
  return new vscode.Range(at, end);
}
