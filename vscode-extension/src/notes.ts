/** What the user does to notes. */

import * as vscode from "vscode";

import { command } from "./command";
import { fromRange, openDocument } from "./places";
import { Commands } from "./protocol";
import { Servers } from "./servers";
import { ShownComment, Threads } from "./threads";

type Change = "replyNote" | "editNote" | "resolveNote" | "deleteNote";

export function offerNotes(servers: Servers): vscode.Disposable {
  const threads = new Threads(servers);

  async function add({ thread, text }: vscode.CommentReply): Promise<void> {
    const uri = thread.uri.toString();
    const document = openDocument(uri);
    if (document) {
      // A click in the margin gives an empty range, and means the line.
      const at = thread.range.isEmpty ? document.lineAt(thread.range.start).range : thread.range;
      const server = servers.serving(thread.uri);
      const { id } = await server.run("addNote", { uri, range: fromRange(at), text });
      threads.adopt(document, id, thread);
      await threads.refresh(document);
    }
  }

  async function change<Name extends Change>(
    name: Name,
    { id, thread }: ShownComment,
    rest: Omit<Commands[Name][0], "uri" | "id">,
  ): Promise<void> {
    const uri = thread.uri.toString();
    await servers.serving(thread.uri).run(name, { uri, id, ...rest });
    const document = openDocument(uri);
    if (document) {
      await threads.refresh(document);
    }
  }

  const settle = (resolved: boolean) => (thread: vscode.CommentThread) =>
    change("resolveNote", first(thread), { resolved });
  const { Editing, Preview } = vscode.CommentMode;
  return vscode.Disposable.from(
    threads,
    command("addNote", () => vscode.commands.executeCommand("workbench.action.addComment")),
    command("submitNote", add),
    command("replyNote", ({ thread, text }: vscode.CommentReply) =>
      change("replyNote", first(thread), { text }),
    ),
    command("resolveNote", settle(true)),
    command("reopenNote", settle(false)),
    command("editComment", (comment: ShownComment) => enter(comment, Editing)),
    command("cancelComment", (comment: ShownComment) => enter(comment, Preview)),
    command("saveComment", async (comment: ShownComment) => {
      await change("editNote", comment, { text: comment.body });
      enter(comment, Preview);
    }),
    command("deleteComment", async (comment: ShownComment) => {
      const what = comment === first(comment.thread) ? "this note and its replies" : "this reply";
      if (await vscode.window.showWarningMessage(`Delete ${what}?`, { modal: true }, "Delete")) {
        await change("deleteNote", comment, {});
      }
    }),
  );
}

/** A note's id is that of its first comment. */
function first(thread: vscode.CommentThread): ShownComment {
  return thread.comments[0] as ShownComment;
}

function enter(comment: ShownComment, mode: vscode.CommentMode): void {
  comment.mode = mode;
  comment.body = comment.text;
  comment.thread.comments = [...comment.thread.comments]; // Only this redraws it.
}
