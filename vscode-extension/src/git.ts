/** The commands for git in a room: pulling, and choosing whose text counts on another branch. */

import * as vscode from "vscode";

import { command, unlinked } from "./command";
import { Servers } from "./servers";

export function offerGit(servers: Servers): vscode.Disposable {
  return vscode.Disposable.from(
    command("pull", () => pull(servers)),
    command("chooseBranch", () => chooseBranch(servers)),
  );
}

async function pull(servers: Servers): Promise<void> {
  const inRooms = servers.all.filter((each) => each.inRoom);
  const server = await servers.choose("Pull in which folder?", inRooms);
  tell((await server?.run("pull", {}))?.message);
}

async function chooseBranch(servers: Servers): Promise<void> {
  const aside = servers.all.filter((each) => each.status?.canChoose);
  const server = await servers.choose("In which folder?", aside);
  if (server === undefined) {
    return;
  }
  const choices = [
    { label: "Take the Room's Text", detail: "Copies of yours are kept", keep: "room" as const },
    { label: "Move the Room Here", detail: "Everyone gets this text", keep: "mine" as const },
  ];
  const chosen = await vscode.window.showQuickPick(choices, { placeHolder: "Whose text counts?" });
  if (chosen) {
    tell((await server.run("resolve", { keep: chosen.keep })).message);
  }
}

function tell(message: string | undefined): void {
  if (message !== undefined) {
    void vscode.window.showInformationMessage(unlinked(message));
  }
}
