/** The view of the bursts of edits in the file in front. */

import { posix } from "node:path";
import * as vscode from "vscode";

import { command, reasonOf } from "./command";
import { Burst } from "./protocol";
import { Servers } from "./servers";
import { Throttle } from "./throttle";
import { compared, Version } from "./versions";

type Entry = Burst & Version;

/** What a burst with no author is. */
const EVENTS: Record<string, string> = {
  start: "First seen",
  room: "Entered a room",
  leave: "Left the room",
  rebase: "Rebased",
  again: "An open editor went on",
  return: "Back to an earlier text",
};

export function showHistory(servers: Servers): vscode.Disposable {
  const changed = new vscode.EventEmitter<void>();
  const view: vscode.TreeView<Entry> = vscode.window.createTreeView("chronofold.history", {
    treeDataProvider: { onDidChangeTreeData: changed.event, getChildren, getTreeItem },
  });

  async function getChildren(): Promise<Entry[]> {
    const file = fileInFront();
    const server = file && servers.of(file);
    view.description = file && server && posix.basename(file.path);
    if (!file || !server) {
      view.message = "Open a file of this folder to see its history.";
      return [];
    }
    try {
      const bursts = await server.run("log", { uri: file.toString() });
      view.message = undefined;
      return bursts.map((burst) => ({ ...burst, file }));
    } catch (error) {
      view.message = reasonOf(error);
      return [];
    }
  }

  const refreshing = new Throttle(1000, () => changed.fire());
  let shown = fileInFront()?.toString();
  return vscode.Disposable.from(
    view,
    changed,
    refreshing,
    command("showHistory", () => vscode.commands.executeCommand("chronofold.history.focus")),
    servers.onDidChangeStatus(refreshing.ask),
    vscode.window.onDidChangeActiveTextEditor(() => {
      if (shown !== fileInFront()?.toString()) {
        shown = fileInFront()?.toString();
        changed.fire();
      }
    }),
    vscode.workspace.onDidChangeTextDocument(({ document }) => {
      if (document.uri.toString() === shown) {
        refreshing.ask();
      }
    }),
  );
}

/** By the tab, because the active editor may be a note's box or a diff's old side. */
function fileInFront(): vscode.Uri | undefined {
  const input = vscode.window.tabGroups.activeTabGroup.activeTab?.input;
  return input instanceof vscode.TabInputText ? input.uri : compared()?.file;
}

function getTreeItem(entry: Entry): vscode.TreeItem {
  const { file, version, kind, author, inserted, deleted, text } = entry;
  const time = new Date(entry.time);
  const today = time.toDateString() === new Date().toDateString();
  const style = today ? ({ timeStyle: "short" } as const) : ({ dateStyle: "medium" } as const);
  const counts = [inserted && `+${inserted}`, deleted && `−${deleted}`].filter(Boolean).join(" ");
  const when = time.toLocaleString(vscode.env.language, style);
  return Object.assign(new vscode.TreeItem(author ?? EVENTS[kind] ?? kind), {
    description: [when, counts, text.trim().replace(/\s+/g, " ")].filter(Boolean).join(" · "),
    tooltip: `Version ${version}, ${time.toLocaleString(vscode.env.language)}\n${text}`,
    iconPath: new vscode.ThemeIcon("git-commit"),
    command: { command: "chronofold.compare", title: "Compare", arguments: [{ file, version }] },
  });
}
