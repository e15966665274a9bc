/** The status bar's item, and the menu behind it. */

import * as vscode from "vscode";

import { command, setContext } from "./command";
import { Following } from "./following";
import { Server } from "./server";
import { Servers } from "./servers";

const ICONS = { connected: "broadcast", offline: "debug-disconnect", closed: "circle-slash" };

export function showStatus(servers: Servers, following: Following): vscode.Disposable {
  const item = vscode.window.createStatusBarItem("status", vscode.StatusBarAlignment.Left);
  item.name = "Chronofold";
  item.command = "chronofold.menu";
  const refresh = () => {
    setContext(
      "inRoom",
      servers.all.some((each) => each.inRoom),
    );
    setContext(
      "onOtherBranch",
      servers.all.some((each) => each.status?.canChoose),
    );
    const server = servers.current;
    if (server === undefined) {
      item.hide();
      return;
    }
    const state = server.status?.state;
    const aside = server.status?.aside;
    const troubled = !!aside || server.phase === "stopped" || state === "offline" || state === "closed";
    item.text = words(server) + (following.person ? ` $(eye) following ${following.person.name}` : "");
    item.tooltip = aside
      ? `${server.folder.name} stands aside: ${aside}. ${server.status?.wayBack ?? ""}`
      : `Chronofold: ${server.folder.name}`;
    item.backgroundColor = troubled
      ? new vscode.ThemeColor("statusBarItem.warningBackground")
      : undefined;
    item.show();
  };
  return vscode.Disposable.from(
    item,
    command("menu", () => menu(servers.current, following)),
    servers.onDidChangeStatus(refresh),
    following.onDidChange(refresh),
    vscode.window.onDidChangeActiveTextEditor(refresh),
  );
}

function words({ phase, status }: Server): string {
  if (phase !== "running") {
    return phase === "starting" ? "$(loading~spin) cf-lsp" : "$(warning) cf-lsp is not running";
  }
  if (status === undefined || status.state === "alone") {
    return "$(organization) Share";
  }
  if (status.aside) {
    return `$(git-branch) ${status.text}`;
  }
  const readOnly = status.readOnly && status.state === "connected";
  return `$(${readOnly ? "lock" : ICONS[status.state]}) ${status.text}`;
}

async function menu(server: Server | undefined, following: Following): Promise<void> {
  const running = server?.phase === "running";
  const inRoom = running && server.inRoom;
  const company = inRoom && server.people.length > 0;
  const entries: [boolean, string, string][] = [
    [following.person !== undefined, "$(eye-closed) Stop Following", "unfollow"],
    [company, "$(go-to-file) Jump to a Person", "jump"],
    [company, "$(eye) Follow a Person", "follow"],
    [running, inRoom ? "$(copy) Copy Invite" : "$(broadcast) Share Folder", "share"],
    [inRoom && server.status?.host === true, "$(globe) Change Who Can Join…", "changeAudience"],
    [running && !inRoom, "$(plug) Join…", "join"],
    [inRoom && !server.status?.aside, "$(repo-pull) Pull", "pull"],
    [inRoom && !!server.status?.canChoose, "$(git-branch) Share on This Branch…", "chooseBranch"],
    [running, "$(symbol-color) Toggle Colours by Author", "toggleAuthors"],
    [running, "$(history) Show File History", "showHistory"],
    [inRoom, "$(sign-out) Leave the Room", "leave"],
    [true, "$(refresh) Restart the Server", "restart"],
  ];
  const items = entries.filter(([offered]) => offered).map(([, label, name]) => ({ label, name }));
  const chosen = await vscode.window.showQuickPick(items, { placeHolder: "Chronofold" });
  if (chosen) {
    await vscode.commands.executeCommand(`chronofold.${chosen.name}`);
  }
}
