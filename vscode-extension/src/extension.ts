/** Puts the parts together. They show what the server says and pass on what the user does. */

import * as vscode from "vscode";

import { offerAuthors } from "./authors";
import { offerCheckers } from "./checkers";
import { command } from "./command";
import { showCursors } from "./cursors";
import { RemoteEdits } from "./edits";
import { Following } from "./following";
import { showHistory } from "./history";
import { Installation } from "./installation";
import { offerJoining } from "./joining";
import { offerNotes } from "./notes";
import { guardPastes } from "./pasting";
import { showPeople } from "./people";
import { guardSaves } from "./saving";
import { Servers } from "./servers";
import { needsRestart } from "./settings";
import { offerGit } from "./git";
import { offerSharing } from "./sharing";
import { showStatus } from "./status";
import { showTurns } from "./turns";
import { offerUndo } from "./undo";
import { offerVersions } from "./versions";
import { tellWhereabouts } from "./whereabouts";

let running: Servers | undefined;

export async function activate(context: vscode.ExtensionContext): Promise<void> {
  const log = vscode.window.createOutputChannel("Chronofold", { log: true });
  const edits = new RemoteEdits();
  const servers = (running = new Servers(edits, log, new Installation(context)));
  const following = new Following(servers, edits);
  context.subscriptions.push(
    log,
    edits,
    following,
    offerSharing(servers, context.extension.id),
    offerGit(servers),
    offerJoining(servers, context.secrets),
    offerUndo(servers),
    offerNotes(servers),
    offerAuthors(servers),
    offerVersions(servers),
    offerCheckers(servers),
    showStatus(servers, following),
    showPeople(servers, following),
    showCursors(servers),
    showHistory(servers),
    showTurns(servers),
    tellWhereabouts(servers),
    guardPastes(edits),
    guardSaves(servers, edits),
    command("restart", () => servers.restart()),
    vscode.workspace.onDidChangeWorkspaceFolders(() => servers.followFolders()),
    vscode.workspace.onDidChangeConfiguration(async (change) => {
      if (needsRestart(change)) {
        await servers.restart();
      }
    }),
  );
  await servers.followFolders();
  if (servers.all.length === 0) {
    void servers.installation.find().catch(() => undefined); // for the PATH of terminals
  }
  void vscode.commands.executeCommand("chronofold.resumeJoining");
}

export async function deactivate(): Promise<void> {
  await running?.stop();
}
