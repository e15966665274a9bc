/** Others' cursors and selections. Between two reports, VS Code keeps them on their characters. */

import * as vscode from "vscode";

import { isAt, toPosition, toRange } from "./places";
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
    { dispose: () => markers.forEach((marker) => marker.dispose()) },
  );
}

class Marker {
  private readonly selection: vscode.TextEditorDecorationType;
  private readonly caret: vscode.TextEditorDecorationType;
  private readonly nameAbove: vscode.TextEditorDecorationType;
  private readonly nameBelow: vscode.TextEditorDecorationType;
  private readonly drawnIn = new WeakSet<vscode.TextEditor>();

  constructor({ name, color }: Person) {
    this.selection = decoration({ backgroundColor: `${color}40` });
    this.caret = decoration({
      borderColor: color,
      borderStyle: "solid",
      borderWidth: "0 0 0 2px",
      overviewRulerColor: color,
      overviewRulerLane: vscode.OverviewRulerLane.Center,
    });
    this.nameAbove = flag(name, color, "bottom: 100%; border-radius: 3px 3px 3px 0");
    this.nameBelow = flag(name, color, "top: 100%; border-radius: 0 3px 3px 3px");
  }

  draw(editor: vscode.TextEditor, person: Person): void {
    const here = isAt(editor.document, person.uri);
    if (here && person.version !== editor.document.version && this.drawnIn.has(editor)) {
      return; // A newer report follows.
    }
    const selections = here ? person.selections : [];
    const carets = selections.map(({ head }) => new vscode.Range(toPosition(head), toPosition(head)));
    const extents = selections.map(({ anchor, head }) => toRange({ start: anchor, end: head }));
    const named = showsCursorNames() ? carets.slice(0, 1) : [];
    // Above the first line, a name would be cut off.
    const onTop = named[0]?.start.line === 0;
    editor.setDecorations(this.selection, extents.filter((each) => !each.isEmpty));
    editor.setDecorations(this.caret, carets);
    editor.setDecorations(this.nameAbove, onTop ? [] : named);
    editor.setDecorations(this.nameBelow, onTop ? named : []);
    if (here) {
      this.drawnIn.add(editor);
    } else {
      this.drawnIn.delete(editor);
    }
  }

  dispose(): void {
    [this.selection, this.caret, this.nameAbove, this.nameBelow].forEach((each) => each.dispose());
  }
}

function decoration(options: vscode.DecorationRenderOptions): vscode.TextEditorDecorationType {
  const rangeBehavior = vscode.DecorationRangeBehavior.ClosedClosed;
  return vscode.window.createTextEditorDecorationType({ ...options, rangeBehavior });
}

/** The API has no way to float text, so that it takes no room in the line, but passes CSS on. */
function flag(name: string, color: string, placement: string): vscode.TextEditorDecorationType {
  const style =
    `position: absolute; ${placement}; z-index: 1; padding: 0 4px; pointer-events: none; ` +
    "font: 600 10px/13px system-ui, sans-serif; white-space: pre";
  return decoration({
    after: {
      contentText: name,
      color: "white",
      backgroundColor: color,
      textDecoration: `none; ${style}`,
    },
  });
}
