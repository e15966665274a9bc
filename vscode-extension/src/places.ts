/** Between the wire's positions and VS Code's. Both count UTF-16 units. */

import * as vscode from "vscode";
import * as wire from "vscode-languageclient/node";

export function toPosition({ line, character }: wire.Position): vscode.Position {
  return new vscode.Position(line, character);
}

export function toRange({ start, end }: wire.Range): vscode.Range {
  return new vscode.Range(toPosition(start), toPosition(end));
}

export function fromPosition({ line, character }: vscode.Position): wire.Position {
  return { line, character };
}

export function fromRange({ start, end }: vscode.Range): wire.Range {
  return { start: fromPosition(start), end: fromPosition(end) };
}

/** The server spells the URI of a file that is not open in its own way. */
export function isAt(document: vscode.TextDocument, uri: string | null): boolean {
  return uri !== null && document.uri.toString() === vscode.Uri.parse(uri).toString();
}

export function openDocument(uri: string): vscode.TextDocument | undefined {
  const wanted = vscode.Uri.parse(uri).toString();
  return vscode.workspace.textDocuments.find((each) => each.uri.toString() === wanted);
}
