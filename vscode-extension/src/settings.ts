/**
 * The user's settings. Those that name a program or an address have machine scope in package.json,
 * because anyone in a room can write .vscode/settings.json.
 */

import * as vscode from "vscode";

const READ_AT_START = ["name", "relay", "listen"];
const CHECKERS = ["linters", "servers"];

export function namedProgram(): string {
  return vscode.workspace.getConfiguration("chronofold").get<string>("path") ?? "";
}

export function showsCursorNames(): boolean {
  return vscode.workspace.getConfiguration("chronofold").get("cursorNames", true);
}

/** Only what is set, so that the rest still comes from config.toml. */
export function serverOptions(): Record<string, unknown> {
  const settings = vscode.workspace.getConfiguration("chronofold");
  const all = [...READ_AT_START, ...CHECKERS].map(
    (key) => [key, settings.get<string | unknown[]>(key)] as const,
  );
  return Object.fromEntries(all.filter(([, value]) => value?.length));
}

export function needsRestart(change: vscode.ConfigurationChangeEvent): boolean {
  const keys = ["path", ...READ_AT_START, ...CHECKERS];
  return keys.some((key) => change.affectsConfiguration(`chronofold.${key}`));
}
