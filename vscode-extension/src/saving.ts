/**
 * Saving a shared buffer with no conflict.
 *
 * A file can be newer than VS Code's reading of it, though the room has all that is in it. The
 * server writes it until it hears that it is open. And when another program writes it, the server
 * may bring that to the buffer first, which is then dirty and is not reloaded. VS Code would refuse
 * to save. It goes by the file's time, and has no API to overrule that, so the time is set back
 * just before the save. A file with something that the room lacks is left to VS Code.
 */

import { readFile, stat, utimes } from "node:fs/promises";
import * as vscode from "vscode";

import { Server } from "./server";
import { Servers } from "./servers";

const LONG_AGO = new Date("2000-01-01");

export function guardSaves(servers: Servers): vscode.Disposable {
  const timesSaved = new WeakMap<vscode.TextDocument, Promise<number | undefined>>();

  async function backdate(server: Server, document: vscode.TextDocument): Promise<void> {
    const { uri } = document;
    const time = await timeOf(uri);
    if (time === undefined || time === (await timesSaved.get(document))) {
      return;
    }
    const { merged } = await server.run("diskMerged", { uri: uri.toString() });
    if (merged && time === (await timeOf(uri))) {
      await utimes(uri.fsPath, new Date(), LONG_AGO);
    }
  }

  return vscode.Disposable.from(
    vscode.workspace.onWillSaveTextDocument((event) => {
      const { document } = event;
      const server = servers.of(document.uri);
      // The status may not list the buffer as shared yet, so the server is asked in any case.
      if (document.isDirty && server?.phase === "running") {
        // Only a file's owner may set its time. On any failure, VS Code asks as it would have.
        event.waitUntil(backdate(server, document).catch(() => undefined));
      }
    }),
    vscode.workspace.onDidSaveTextDocument((document) => {
      timesSaved.set(document, timeOfSave(document));
    }),
  );
}

/** None if a program may have written the file again at once, as a formatter does. */
async function timeOfSave(document: vscode.TextDocument): Promise<number | undefined> {
  const saved = document.getText();
  const time = await timeOf(document.uri);
  const found = await readFile(document.uri.fsPath, "utf8").catch(() => undefined);
  return found === saved ? time : undefined;
}

async function timeOf(uri: vscode.Uri): Promise<number | undefined> {
  return (await stat(uri.fsPath).catch(() => undefined))?.mtimeMs;
}
