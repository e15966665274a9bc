/** One folder's server: its process, and what it last said. */

import * as vscode from "vscode";
import {
  CloseAction,
  CloseHandlerResult,
  DidChangeTextDocumentNotification,
  DidChangeTextDocumentParams,
  ErrorAction,
  ExecuteCommandRequest,
  RevealOutputChannelOn,
} from "vscode-languageclient/node";

import { Client } from "./client";
import { RemoteEdits } from "./edits";
import { adviseInstalling, Installation } from "./installation";
import { fromPosition } from "./places";
import {
  APPLY_EDIT,
  Commands,
  CURSOR,
  NOTES,
  PEOPLE,
  Person,
  SAVED,
  STATUS,
  Status,
} from "./protocol";
import { Reverts } from "./reverts";
import { serverOptions } from "./settings";

const MOST_DEATHS_A_MINUTE = 5;
const MOST_SELECTIONS = 100;

export interface Listener {
  statusChanged(): void;
  peopleChanged(): void;
  notesChanged(uri: string): void;
}

export class Server {
  phase: "starting" | "running" | "stopped" = "starting";
  /** Kept while the server restarts, so that the undo keys stay off others' edits. */
  status: Status | undefined;
  people: Person[] = [];
  private readonly client: Client;
  /** The client reads this at each start, by when the command is known. */
  private readonly program = { command: "", args: ["--stdio"] };
  private readonly reverts: Reverts;
  private readonly started: Promise<void>;
  private deaths: number[] = [];

  constructor(
    readonly folder: vscode.WorkspaceFolder,
    edits: RemoteEdits,
    log: vscode.LogOutputChannel,
    private readonly installation: Installation,
    private readonly listener: Listener,
  ) {
    this.reverts = new Reverts(
      () => this.client,
      (document) => this.shares(document),
    );
    const pattern = { baseUri: folder.uri.toString(), pattern: "**" };
    this.client = new Client(
      "chronofold",
      "cf-lsp",
      this.program,
      {
        documentSelector: [{ scheme: "file", pattern }],
        workspaceFolder: folder,
        initializationOptions: serverOptions,
        middleware: {
          ...this.reverts.middleware,
          sendNotification: (type, next, params) =>
            next(
              type,
              type === DidChangeTextDocumentNotification.type
                ? { ...params, undoStep: undoStepOf(edits, params as DidChangeTextDocumentParams) }
                : params,
            ),
        },
        outputChannel: log,
        revealOutputChannelOn: RevealOutputChannelOn.Never,
        errorHandler: {
          error: () => ({ action: ErrorAction.Continue, handled: true }),
          closed: () => this.died(),
        },
      },
    );
    this.client.onRequest(APPLY_EDIT, (params) => edits.apply(params));
    this.client.onNotification(STATUS, (status) => {
      this.status = status;
      this.enter("running");
    });
    this.client.onNotification(PEOPLE, ({ people }) => this.meet(people));
    this.client.onNotification(NOTES, ({ uri }) => listener.notesChanged(uri));
    this.started = this.start();
  }

  get inRoom(): boolean {
    return this.status !== undefined && this.status.state !== "alone";
  }

  shares(document: vscode.TextDocument): boolean {
    const listed = this.status?.shared.includes(document.uri.toString()) ?? false;
    return listed || this.reverts.isWithdrawn(document);
  }

  async run<Name extends keyof Commands>(
    name: Name,
    argument: Commands[Name][0],
  ): Promise<Commands[Name][1]> {
    await this.started;
    if (this.phase === "stopped") {
      throw new Error('cf-lsp is not running. Run "Chronofold: Restart the Server".');
    }
    const params = { command: `chronofold.${name}`, arguments: [argument] };
    return (await this.client.sendRequest(ExecuteCommandRequest.type, params)) as Commands[Name][1];
  }

  tellCursor({ document, selections }: vscode.TextEditor): void {
    if (this.client.isRunning() && !this.reverts.isWithdrawn(document)) {
      void this.client.sendNotification(CURSOR, {
        uri: document.uri.toString(),
        version: document.version,
        selections: selections.slice(0, MOST_SELECTIONS).map(({ anchor, active }) => ({
          anchor: fromPosition(anchor),
          head: fromPosition(active),
        })),
      });
    }
  }

  tellSaved(document: vscode.TextDocument): void {
    if (this.client.isRunning() && !this.reverts.isWithdrawn(document)) {
      const { uri, version } = document;
      void this.client.sendNotification(SAVED, { uri: uri.toString(), version });
    }
  }

  async stop(): Promise<void> {
    await this.started;
    this.reverts.dispose();
    // The client ends a process that does not answer, and has logged why.
    await this.client.dispose().catch(() => undefined);
  }

  private async start(): Promise<void> {
    try {
      this.program.command = await this.installation.find();
    } catch (error) {
      this.enter("stopped");
      void adviseInstalling((error as Error).message);
      return;
    }
    // The client shows the error itself.
    await this.client.start().catch(() => this.enter("stopped"));
  }

  /** A new server is told each buffer's text, and merges what was typed in between. */
  private died(): CloseHandlerResult {
    const now = Date.now();
    this.deaths = [...this.deaths.filter((time) => now - time < 60_000), now];
    this.meet([]);
    if (this.deaths.length < MOST_DEATHS_A_MINUTE) {
      this.enter("starting");
      return { action: CloseAction.Restart, handled: true };
    }
    this.enter("stopped");
    const message = "cf-lsp keeps stopping. Your text is intact, and merges once you restart it.";
    return { action: CloseAction.DoNotRestart, message };
  }

  private enter(phase: Server["phase"]): void {
    this.phase = phase;
    this.listener.statusChanged();
  }

  private meet(people: Person[]): void {
    this.people = people;
    this.listener.peopleChanged();
  }
}

function undoStepOf(edits: RemoteEdits, change: DidChangeTextDocumentParams): number | undefined {
  return edits.undoStepOf(change.textDocument.uri, change.textDocument.version);
}
