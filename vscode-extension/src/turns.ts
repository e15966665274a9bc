/** The Turns view: what each tool or person changed in one go, as a diff, and reverting it. */

import { posix } from "node:path";
import * as vscode from "vscode";

import { command, reasonOf, unlinked } from "./command";
import { Change, Turn } from "./protocol";
import { Server } from "./server";
import { Servers } from "./servers";
import { Throttle } from "./throttle";

const SCHEME = "chronofold-turn";
const MOST_TURNS = 100;
/** A turn that ends, or a peer's, may change no file here. So the view asks again while it shows. */
const REFRESH_MS = 5000;

/** A turn, or one of its files. */
interface Entry {
  server: Server;
  turn: Turn;
  change?: Change;
}

export function showTurns(servers: Servers): vscode.Disposable {
  const changed = new vscode.EventEmitter<void>();
  const texts = new Map<string, string>();
  const view: vscode.TreeView<Entry> = vscode.window.createTreeView("chronofold.turns", {
    treeDataProvider: { onDidChangeTreeData: changed.event, getChildren, getParent, getTreeItem },
  });
  let entries: Entry[] = [];
  let asking: Promise<void> | undefined;

  async function refresh(): Promise<void> {
    try {
      const lists = servers.all.map(async (server) =>
        (await server.run("turns", { limit: MOST_TURNS })).map((turn) => ({ server, turn })),
      );
      const found = (await Promise.all(lists)).flat();
      found.sort((one, other) => Date.parse(other.turn.time) - Date.parse(one.turn.time));
      view.message = found.length
        ? undefined
        : "No turns yet. To record a tool's changes: cf-lsp run --as NAME -- COMMAND";
      const [before, after] = [entries, found].map((each) => JSON.stringify(each.map((e) => e.turn)));
      if (before !== after) {
        entries = found;
        changed.fire();
      }
    } catch (error) {
      view.message = reasonOf(error);
    }
  }

  async function getChildren(parent?: Entry): Promise<Entry[]> {
    return parent ? (await changesOf(parent)).map((change) => ({ ...parent, change })) : entries;
  }

  function getParent({ turn, change }: Entry): Entry | undefined {
    return change && entries.find((each) => each.turn.turn === turn.turn);
  }

  /** The address of one side of a change, whose text is kept until its document closes. */
  function sideOf({ turn }: Entry, change: Change, side: "before" | "after"): vscode.Uri {
    const path = `/${(change[side] ?? change.before ?? change.after)?.path}`;
    const uri = vscode.Uri.from({ scheme: SCHEME, path, query: `${turn.turn} ${turn.time} ${side}` });
    const file = change[side];
    texts.set(uri.toString(), file ? (file.text ?? `(binary, ${side} the turn)`) : "");
    return uri;
  }

  async function open(entry: Entry): Promise<void> {
    // A click on a row that has a command does not unfold it.
    view.reveal(entry, { expand: true }).then(undefined, () => undefined);
    const changes = entry.change ? [entry.change] : await changesOf(entry);
    const title = [entry.turn.author, entry.turn.message].filter(Boolean).join(": ");
    const rows = changes.map((change) => [
      vscode.Uri.parse(change.uri),
      sideOf(entry, change, "before"),
      sideOf(entry, change, "after"),
    ]);
    const [only] = rows;
    if (only?.[0] && rows.length === 1) {
      const name = `${posix.basename(only[0].path)} (${oneLine(title)})`;
      await vscode.commands.executeCommand("vscode.diff", only[1], only[2], name);
    } else {
      await vscode.commands.executeCommand("vscode.changes", oneLine(title), rows);
    }
  }

  async function revert({ server, turn, change }: Entry): Promise<void> {
    const chosen = { turn: turn.turn, uri: change?.uri };
    const plan = await server.run("revert", { ...chosen, dryRun: true });
    if (plan.files.length === 0) {
      void vscode.window.showInformationMessage(unlinked(plan.summary));
      return;
    }
    const question = `Revert this turn by ${oneLine(turn.author)}?`;
    const options = { modal: true, detail: unlinked(plan.summary) };
    if (await vscode.window.showWarningMessage(unlinked(question), options, "Revert")) {
      const { problems } = await server.run("revert", chosen);
      await refresh();
      if (problems.length > 0) {
        throw new Error(problems.join(". "));
      }
    }
  }

  const refreshing = new Throttle(1000, () => {
    if (view.visible) {
      asking ??= refresh().finally(() => (asking = undefined));
    }
  });
  const timer = setInterval(() => vscode.window.state.focused && refreshing.ask(), REFRESH_MS);
  refreshing.ask();
  return vscode.Disposable.from(
    view,
    changed,
    refreshing,
    { dispose: () => clearInterval(timer) },
    view.onDidChangeVisibility(refreshing.ask),
    servers.onDidChangeStatus(refreshing.ask),
    vscode.workspace.registerTextDocumentContentProvider(SCHEME, {
      provideTextDocumentContent: (uri) => texts.get(uri.toString()),
    }),
    vscode.workspace.onDidCloseTextDocument(({ uri }) => texts.delete(uri.toString())),
    command("showTurns", () => vscode.commands.executeCommand("chronofold.turns.focus")),
    command("openTurn", open),
    command("revertTurn", revert),
    command("revertTurnInFile", revert),
  );
}

async function changesOf({ server, turn }: Entry): Promise<Change[]> {
  const [found] = await server.run("turns", { turn: turn.turn });
  return found?.changes ?? [];
}

function getTreeItem(entry: Entry): vscode.TreeItem {
  const { server, turn, change } = entry;
  const opens = { command: "chronofold.openTurn", title: "Open Changes", arguments: [entry] };
  const id = `${server.folder.uri.toString()} ${turn.turn}`;
  if (change) {
    const { before, after } = change;
    const renamed = before && after && before.path !== after.path && `from ${before.path}`;
    return Object.assign(new vscode.TreeItem(vscode.Uri.parse(change.uri)), {
      id: `${id} ${change.uri}`,
      description: !before ? "new" : !after ? "deleted" : renamed || undefined,
      contextValue: "file",
      command: opens,
    });
  }
  const time = new Date(turn.time);
  const today = time.toDateString() === new Date().toDateString();
  const style = today ? ({ timeStyle: "short" } as const) : ({ dateStyle: "medium" } as const);
  const when = turn.open ? "open" : time.toLocaleString(vscode.env.language, style);
  const large = turn.unrecorded.length > 0 && `Too large to record: ${turn.unrecorded.join(", ")}`;
  const who = turn.person === turn.author ? turn.author : `${turn.author}, run by ${turn.person}`;
  const item = new vscode.TreeItem(oneLine(turn.author), vscode.TreeItemCollapsibleState.Collapsed);
  return Object.assign(item, {
    id,
    description: [oneLine(turn.message), `+${turn.added} −${turn.removed}`, when]
      .filter(Boolean)
      .join(" · "),
    tooltip: [`Turn ${turn.turn} by ${who}`, turn.message, large].filter(Boolean).join("\n"),
    iconPath: new vscode.ThemeIcon(
      large ? "warning" : turn.person === turn.author ? "account" : "tools",
    ),
    contextValue: "turn",
    command: opens,
  });
}

function oneLine(text: string): string {
  return text.trim().replace(/\s+/g, " ").slice(0, 100);
}
