/** The server's notes, shown as comment threads. */

import * as vscode from "vscode";

import { openDocument, toRange } from "./places";
import { Comment, Note } from "./protocol";
import { Servers } from "./servers";
import { Throttle } from "./throttle";

/** Its body is a string, which VS Code shows as it is: nothing in it becomes a link or a picture. */
export class ShownComment implements vscode.Comment {
  readonly id: string;
  readonly text: string;
  readonly author: vscode.CommentAuthorInformation;
  readonly timestamp: Date;
  body: string;
  mode = vscode.CommentMode.Preview;

  constructor(
    { id, text, author, time }: Comment,
    readonly thread: vscode.CommentThread,
  ) {
    this.id = id;
    this.body = this.text = text;
    this.author = { name: author };
    this.timestamp = new Date(time);
  }
}

export class Threads implements vscode.Disposable {
  private readonly controller = vscode.comments.createCommentController("chronofold", "Notes");
  private readonly shown = new Map<vscode.TextDocument, Map<string, vscode.CommentThread>>();
  private readonly stale = new Set<vscode.TextDocument>();
  private readonly refreshing = new Throttle(200, () => {
    const documents = [...this.stale];
    this.stale.clear();
    documents.forEach((document) => void this.refresh(document));
  });
  private readonly parts: vscode.Disposable;

  constructor(private readonly servers: Servers) {
    this.controller.options = { prompt: "Reply…", placeHolder: "Write a note" };
    this.parts = vscode.Disposable.from(
      this.controller,
      this.refreshing,
      servers.onDidChangeNotes((uri) => this.soon(openDocument(uri))),
      servers.onDidChangeStatus(() => vscode.workspace.textDocuments.forEach((d) => this.soon(d))),
      vscode.workspace.onDidOpenTextDocument((document) => this.soon(document)),
      vscode.workspace.onDidCloseTextDocument((document) => this.show(document, [])),
      // VS Code's own tracking leaves a thread behind when lines come just before it.
      vscode.workspace.onDidChangeTextDocument(({ document }) => {
        if (this.shown.has(document)) {
          this.soon(document);
        }
      }),
      vscode.window.onDidChangeVisibleTextEditors((editors) => {
        editors.forEach(({ document }) => this.soon(document));
      }),
    );
    this.controller.commentingRangeProvider = {
      provideCommentingRanges: ({ uri, lineCount }) =>
        servers.of(uri) ? [new vscode.Range(0, 0, lineCount - 1, 0)] : [],
    };
  }

  /** Makes the thread in which the user wrote a new note that note's, so that it stays open. */
  adopt(document: vscode.TextDocument, id: string, thread: vscode.CommentThread): void {
    const threads = this.shown.get(document) ?? new Map<string, vscode.CommentThread>();
    threads.get(id)?.dispose();
    this.shown.set(document, threads.set(id, thread));
  }

  async refresh(document: vscode.TextDocument): Promise<void> {
    const server = this.servers.of(document.uri);
    if (server?.phase !== "running" || document.isClosed) {
      return;
    }
    const { version } = document;
    // It fails if the buffer closes or the server dies, and either leads to another refresh.
    const notes = await server.run("listNotes", { uri: document.uri.toString() }).catch(() => null);
    if (notes) {
      this.show(document, notes);
      if (notes.length && document.version !== version) {
        this.soon(document);
      }
    }
  }

  dispose(): void {
    this.parts.dispose();
  }

  private soon(document: vscode.TextDocument | undefined): void {
    if (document) {
      this.stale.add(document);
      this.refreshing.ask();
    }
  }

  private show(document: vscode.TextDocument, notes: Note[]): void {
    const before = this.shown.get(document);
    const after = new Map<string, vscode.CommentThread>();
    for (const note of document.isClosed ? [] : notes) {
      const thread =
        before?.get(note.id) ??
        this.controller.createCommentThread(document.uri, toRange(note.range), []);
      after.set(note.id, thread);
      fill(thread, note);
    }
    before?.forEach((thread, id) => {
      if (!after.has(id)) {
        thread.dispose();
      }
    });
    if (after.size) {
      this.shown.set(document, after);
    } else {
      this.shown.delete(document);
    }
  }
}

function fill(thread: vscode.CommentThread, note: Note): void {
  const quote = note.quote.trim().replace(/\s+/g, " ").slice(0, 80);
  const { Resolved, Unresolved } = vscode.CommentThreadState;
  thread.range = toRange(note.range);
  thread.label = note.outdated ? `Outdated. It was on: ${quote}` : `Note on: ${quote}`;
  const state = note.resolved ? Resolved : Unresolved;
  if (thread.state !== state) {
    thread.state = state;
  }
  thread.contextValue = note.resolved ? "resolved" : "open";
  // A comment that is replaced loses what the user is typing into it.
  const before = thread.comments.filter((each) => each instanceof ShownComment);
  const after = [note, ...note.replies].map(
    (comment) =>
      before.find(({ id, text }) => id === comment.id && text === comment.text) ??
      new ShownComment(comment, thread),
  );
  if (after.length !== before.length || after.some((each, index) => each !== before[index])) {
    thread.comments = after;
  }
}
