/**
 * "Don't Save" and "Revert File" load the file into the buffer, which as a change would take out
 * everything that the room has typed since the last save. So the server hears that the buffer
 * closed unsaved, and, if it is still there after that, that it opened.
 */

import * as vscode from "vscode";
import {
  DidCloseTextDocumentNotification,
  DidOpenTextDocumentNotification,
  LanguageClient,
  Middleware,
  TextDocumentItem,
} from "vscode-languageclient/node";

/** Long enough for a tab that is closing to close. An edit before that would bring it back. */
const REOPEN_MS = 1000;

/** A buffer that is open in VS Code and closed to the server. */
interface Withdrawal {
  timer: NodeJS.Timeout;
  /** As of the last change. */
  now: TextDocumentItem;
  /** That change: a reload, unless the buffer turns dirty, which VS Code may report after it. */
  last?: { before: TextDocumentItem; send: () => Promise<void> };
}

export class Reverts implements vscode.Disposable {
  private readonly dirty = new WeakSet<vscode.TextDocument>();
  private readonly withdrawn = new Map<vscode.TextDocument, Withdrawal>();
  /** Changes to the text are left to the middleware, which needs the state before them. */
  private readonly listener = vscode.workspace.onDidChangeTextDocument((event) => {
    if (!event.contentChanges.length) {
      this.remember(event.document);
      this.reopenIfTyped(event.document);
    }
  });

  readonly middleware: Middleware = {
    didOpen: (document, next) => {
      this.forget(document);
      this.remember(document);
      return next(document);
    },
    didChange: async (event, next) => {
      const { document } = event;
      const reverted = this.dirty.has(document) && !document.isDirty && event.reason === undefined;
      const withdrawal = this.withdrawn.get(document);
      this.remember(document);
      if (withdrawal) {
        withdrawal.last = { before: withdrawal.now, send: () => next(event) };
        withdrawal.now = this.itemOf(document);
        this.reopenIfTyped(document);
      } else {
        await (reverted && this.isShared(document) ? this.withdraw(document) : next(event));
      }
    },
    didClose: (document, next) => {
      this.forget(document);
      return next(document);
    },
  };

  constructor(
    private readonly client: () => LanguageClient,
    private readonly isShared: (document: vscode.TextDocument) => boolean,
  ) {}

  isWithdrawn(document: vscode.TextDocument): boolean {
    return this.withdrawn.has(document);
  }

  dispose(): void {
    this.listener.dispose();
    this.withdrawn.forEach(({ timer }) => clearTimeout(timer));
  }

  private withdraw(document: vscode.TextDocument): Promise<void> {
    const client = this.client();
    const timer = setTimeout(() => this.reopen(document, this.itemOf(document)), REOPEN_MS);
    this.withdrawn.set(document, { timer, now: this.itemOf(document) });
    const params = client.code2ProtocolConverter.asCloseTextDocumentParams(document);
    return client.sendNotification(DidCloseTextDocumentNotification.type, params);
  }

  /** Opened with the typing in it, the text would be new, and what it lacks would be deleted. */
  private reopenIfTyped(document: vscode.TextDocument): void {
    const last = this.withdrawn.get(document)?.last;
    if (last && document.isDirty) {
      this.reopen(document, last.before);
      void last.send();
    }
  }

  private reopen(document: vscode.TextDocument, textDocument: TextDocumentItem): void {
    this.forget(document);
    if (this.client().isRunning()) {
      void this.client().sendNotification(DidOpenTextDocumentNotification.type, { textDocument });
    }
  }

  private itemOf(document: vscode.TextDocument): TextDocumentItem {
    return this.client().code2ProtocolConverter.asOpenTextDocumentParams(document).textDocument;
  }

  private forget(document: vscode.TextDocument): void {
    clearTimeout(this.withdrawn.get(document)?.timer);
    this.withdrawn.delete(document);
  }

  private remember(document: vscode.TextDocument): void {
    if (document.isDirty) {
      this.dirty.add(document);
    } else {
      this.dirty.delete(document);
    }
  }
}
