/** One server for each workspace folder. A folder inside another belongs to the outer one. */

import * as vscode from "vscode";

import { RemoteEdits } from "./edits";
import { Installation } from "./installation";
import { Person } from "./protocol";
import { Server } from "./server";

export class Servers {
  private readonly status = new vscode.EventEmitter<void>();
  private readonly company = new vscode.EventEmitter<void>();
  private readonly notes = new vscode.EventEmitter<string>();
  readonly onDidChangeStatus = this.status.event;
  readonly onDidChangePeople = this.company.event;
  readonly onDidChangeNotes = this.notes.event;
  all: Server[] = [];
  private settled = Promise.resolve();

  constructor(
    private readonly edits: RemoteEdits,
    private readonly log: vscode.LogOutputChannel,
    readonly installation: Installation,
  ) {}

  get people(): Person[] {
    return this.all.flatMap((server) => server.people);
  }

  /** The server of the file in front, or else the one that is most likely meant. */
  get current(): Server | undefined {
    const uri = vscode.window.activeTextEditor?.document.uri;
    return (uri && this.of(uri)) ?? this.all.find((each) => each.inRoom) ?? this.all[0];
  }

  of(uri: vscode.Uri): Server | undefined {
    return this.all.find((server) => holds(server.folder.uri, uri));
  }

  /** For a command, which can only fail if there is none. */
  serving(uri: vscode.Uri): Server {
    const server = this.of(uri);
    if (server === undefined) {
      throw new Error("This file is not in a folder of the workspace.");
    }
    return server;
  }

  /** Asks only if several would do. */
  async choose(placeHolder: string, among = this.all): Promise<Server | undefined> {
    if (among.length === 0) {
      throw new Error("Open a folder first.");
    }
    const items = among.map((server) => ({ label: server.folder.name, server }));
    return among.length === 1
      ? among[0]
      : (await vscode.window.showQuickPick(items, { placeHolder }))?.server;
  }

  followFolders(): Promise<void> {
    return this.inTurn(() => this.serve(outermostFolders()));
  }

  restart(): Promise<void> {
    void this.stop();
    return this.followFolders();
  }

  stop(): Promise<void> {
    return this.inTurn(() => this.serve([]));
  }

  /** Two servers of one window must never have a folder at once. */
  private inTurn(step: () => Promise<void>): Promise<void> {
    return (this.settled = this.settled.then(step, step));
  }

  private async serve(folders: vscode.WorkspaceFolder[]): Promise<void> {
    const wanted = (server: Server) => folders.some(({ uri }) => same(uri, server.folder.uri));
    const gone = this.all.filter((server) => !wanted(server));
    this.all = this.all.filter(wanted);
    await Promise.all(gone.map((server) => server.stop()));
    this.all = folders.map((folder) => this.of(folder.uri) ?? this.start(folder));
    this.status.fire();
    this.company.fire();
  }

  private start(folder: vscode.WorkspaceFolder): Server {
    return new Server(folder, this.edits, this.log, this.installation, {
      statusChanged: () => this.status.fire(),
      peopleChanged: () => this.company.fire(),
      notesChanged: (uri) => this.notes.fire(uri),
    });
  }
}

function outermostFolders(): vscode.WorkspaceFolder[] {
  const local = (vscode.workspace.workspaceFolders ?? []).filter(({ uri }) => uri.scheme === "file");
  return local.filter((one) => !local.some((other) => other !== one && holds(other.uri, one.uri)));
}

function same(one: vscode.Uri, other: vscode.Uri): boolean {
  return one.toString() === other.toString();
}

function holds(folder: vscode.Uri, uri: vscode.Uri): boolean {
  return `${uri.toString()}/`.startsWith(folder.toString().replace(/\/?$/, "/"));
}
