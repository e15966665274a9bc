/**
 * Saving a shared buffer with no conflict.
 *
 * The server writes the room's text to a file until it hears that the file is open. So it can write
 * after VS Code has read: while the file opens, or the window reloads, or the server restarts. VS Code
 * would then refuse to save over the newer file, though the buffer has all that is in it. It goes by
 * the file's time, and has no API to overrule that, so the time is set back just before the save.
 * A file that has changed since its buffer entered the room is left to VS Code.
 */

import { stat, utimes } from "node:fs/promises";
import * as vscode from "vscode";

import { Servers } from "./servers";

const LONG_AGO = new Date("2000-01-01");

export function guardSaves(servers: Servers): vscode.Disposable {
  let timesOnEntry = new Map<string, Promise<number | undefined>>();

  async function backdate(uri: vscode.Uri): Promise<void> {
    const onEntry = await timesOnEntry.get(uri.toString());
    if (onEntry !== undefined && onEntry === (await timeOf(uri))) {
      // Only a file's owner may. For anyone else, VS Code asks as it would have.
      await utimes(uri.fsPath, new Date(), LONG_AGO).catch(() => undefined);
    }
  }

  return vscode.Disposable.from(
    servers.onDidChangeStatus(() => {
      const running = servers.all.filter((each) => each.phase === "running");
      const shared = running.flatMap((each) => each.status?.shared ?? []);
      timesOnEntry = new Map(
        shared.map((uri) => [uri, timesOnEntry.get(uri) ?? timeOf(vscode.Uri.parse(uri))]),
      );
    }),
    vscode.workspace.onWillSaveTextDocument((event) => {
      if (event.document.isDirty && timesOnEntry.has(event.document.uri.toString())) {
        event.waitUntil(backdate(event.document.uri));
      }
    }),
  );
}

async function timeOf(uri: vscode.Uri): Promise<number | undefined> {
  return (await stat(uri.fsPath).catch(() => undefined))?.mtimeMs;
}
