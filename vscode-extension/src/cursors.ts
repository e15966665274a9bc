/** Others' cursors and selections. Between two reports, VS Code keeps them on their characters. */

import * as vscode from "vscode";

import { isAt, toRange } from "./places";
import { Person } from "./protocol";
import { Servers } from "./servers";
import { showsCursorNames } from "./settings";

export function showCursors(servers: Servers): vscode.Disposable {
  const markers = new Map<string, Marker>();
  const draw = () => {
    const people = new Map(servers.people.map((each) => [`${each.id} ${each.name}`, each]));
    for (const [key, marker] of markers) {
      if (!people.has(key)) {
        marker.dispose();
        markers.delete(key);
      }
    }
    for (const [key, person] of people) {
      const marker = markers.get(key) ?? new Marker(person);
      markers.set(key, marker);
      vscode.window.visibleTextEditors.forEach((editor) => marker.draw(editor, person));
    }
  };
  return vscode.Disposable.from(
    servers.onDidChangePeople(draw),
    vscode.window.onDidChangeVisibleTextEditors(draw),
    vscode.workspace.onDidChangeConfiguration(draw),
    { dispose: () => markers.forEach((marker) => marker.dispose()) },
  );
}

class Marker {
  private readonly selection: vscode.TextEditorDecorationType;
  private readonly caret: vscode.TextEditorDecorationType;
  private readonly label: vscode.TextEditorDecorationType;
  private readonly drawnIn = new WeakSet<vscode.TextEditor>();

  /** The API has no keys for some of these styles, but passes on the CSS in `textDecoration`. */
  constructor({ name, color }: Person) {
    this.selection = decoration({ backgroundColor: `${color}40` });
    // A border would lie under the highlights of notes and words.
    this.caret = decoration({
      before: {
        contentText: "",
        backgroundColor: color,
        width: "2px",
        height: "100%",
        textDecoration: "none; position: absolute; pointer-events: none",
      },
      overviewRulerColor: color,
      overviewRulerLane: vscode.OverviewRulerLane.Center,
    });
    // After the line, where it hides no code.
    this.label = decoration({
      isWholeLine: true,
      after: {
        contentText: name,
        color: "white",
        backgroundColor: color,
        margin: "0 0 0 1.5em",
        textDecoration:
          "none; padding: 1px 5px; border-radius: 3px; font: 600 0.8em system-ui, sans-serif",
      },
    });
  }

  draw(editor: vscode.TextEditor, person: Person): void {
    const here = isAt(editor.document, person.uri);
    if (here && person.version !== editor.document.version && this.drawnIn.has(editor)) {
      return; // A newer report follows.
    }
    const selections = here ? person.selections : [];
    const carets = selections.map(({ head }) => toRange({ start: head, end: head }));
    const extents = selections.map(({ anchor, head }) => toRange({ start: anchor, end: head }));
    editor.setDecorations(this.selection, extents.filter((each) => !each.isEmpty));
    editor.setDecorations(this.caret, carets);
    editor.setDecorations(this.label, showsCursorNames() ? carets.slice(0, 1) : []);
    if (here) {
      this.drawnIn.add(editor);
    } else {
      this.drawnIn.delete(editor);
    }
  }

  dispose(): void {
    [this.selection, this.caret, this.label].forEach((each) => each.dispose());
  }
}

function decoration(options: vscode.DecorationRenderOptions): vscode.TextEditorDecorationType {
  const rangeBehavior = vscode.DecorationRangeBehavior.ClosedClosed;
  return vscode.window.createTextEditorDecorationType({ ...options, rangeBehavior });
}
