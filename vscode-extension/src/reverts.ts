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
} from "vscode-languageclient/node";

/** Long enough for a tab that is closing to close. An edit before that would bring it back. */
const REOPEN_MS = 1000;

export class Reverts implements vscode.Disposable {
  private readonly dirty = new WeakSet<vscode.TextDocument>();
  private readonly withdrawn = new Map<vscode.TextDocument, NodeJS.Timeout>();
  /** Changes to the text are left to the middleware, which needs the state before them. */
  private readonly listener = vscode.workspace.onDidChangeTextDocument((event) => {
    if (!event.contentChanges.length) {
      this.remember(event.document);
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
      this.remember(document);
      if (this.withdrawn.has(document)) {
        return;
      }
      await (reverted && this.isShared(document) ? this.withdraw(document) : next(event));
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
    this.withdrawn.forEach((timer) => clearTimeout(timer));
  }

  private withdraw(document: vscode.TextDocument): Promise<void> {
    const client = this.client();
    const convert = client.code2ProtocolConverter;
    const reopen = () => {
      this.forget(document);
      if (client.isRunning()) {
        const params = convert.asOpenTextDocumentParams(document);
        void client.sendNotification(DidOpenTextDocumentNotification.type, params);
      }
    };
    this.withdrawn.set(document, setTimeout(reopen, REOPEN_MS));
    const params = convert.asCloseTextDocumentParams(document);
    return client.sendNotification(DidCloseTextDocumentNotification.type, params);
  }

  private forget(document: vscode.TextDocument): void {
    clearTimeout(this.withdrawn.get(document));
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
