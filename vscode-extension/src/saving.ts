/**
 * Saving a shared buffer with no conflict.
 *
 * A file can be newer than VS Code's reading of it, though the room has all that is in it. The
 * server writes it until it hears that it is open, and whenever someone else saves it. And when
 * another program writes it, the server may bring that to the buffer first, which is then dirty and
 * is not reloaded. VS Code would refuse to save. It goes by the file's time, and has no API to
 * overrule that, so the time is set back just before the save. A file with something that the room
 * lacks is left to VS Code.
 */

import { readFile, stat, utimes } from "node:fs/promises";
import { setTimeout as delay } from "node:timers/promises";
import * as vscode from "vscode";

import { command } from "./command";
import { RemoteEdits } from "./edits";
import { Server } from "./server";
import { Servers } from "./servers";

const LONG_AGO = new Date("2000-01-01");
/** A save that fails is never reported, and one may wait for the user's answer. */
const LONGEST_MS = 3000;
/** VS Code gives an extension a second and a half before a save. */
const MOST_TRIES = 15;
const RETRY_MS = 50;

export function guardSaves(servers: Servers, edits: RemoteEdits): vscode.Disposable {
  const timesSaved = new WeakMap<vscode.TextDocument, Promise<number | undefined>>();

  async function backdate(server: Server, document: vscode.TextDocument): Promise<void> {
    const { uri } = document;
    // Asking also keeps others' saves off the file until this one is done. One may be under way.
    for (let tries = server.shares(document) ? MOST_TRIES : 1; tries > 0; tries--) {
      const before = await timeOf(uri);
      const { merged } = await server.run("diskMerged", { uri: uri.toString() });
      const time = await timeOf(uri);
      if (merged && time === before) {
        if (time !== (await timesSaved.get(document))) {
          await utimes(uri.fsPath, new Date(), LONG_AGO);
        }
        return;
      } else if (time === undefined || tries === 1) {
        return;
      }
      await delay(RETRY_MS);
    }
  }

  return vscode.Disposable.from(
    // VS Code drops format-on-save if the text changes during it, and tells extensions of the save
    // only afterwards. So in a shared buffer package.json binds the save key to this.
    command("save", async () => {
      const saving = vscode.commands.executeCommand("workbench.action.files.save");
      await edits.refuseDuring(() => Promise.race([saving, delay(LONGEST_MS)]).then());
    }),
    vscode.workspace.onWillSaveTextDocument((event) => {
      const { document } = event;
      const server = servers.of(document.uri);
      if (server?.shares(document)) {
        // So that the version which the buffer has after the save is the one that was saved.
        void edits.refuseDuring(() => nextSave(document));
      }
      // The status may not list the buffer as shared yet, so the server is asked in any case.
      if (document.isDirty && server?.phase === "running") {
        // Only a file's owner may set its time. On any failure, VS Code asks as it would have.
        event.waitUntil(backdate(server, document).catch(() => undefined));
      }
    }),
    vscode.workspace.onDidSaveTextDocument((document) => {
      servers.of(document.uri)?.tellSaved(document);
      timesSaved.set(document, timeOfSave(document));
    }),
  );
}

function nextSave(document: vscode.TextDocument): Promise<void> {
  return new Promise((resolve) => {
    const done = () => {
      clearTimeout(timer);
      listener.dispose();
      resolve();
    };
    const timer = setTimeout(done, LONGEST_MS);
    const listener = vscode.workspace.onDidSaveTextDocument((each) => each === document && done());
  });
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
