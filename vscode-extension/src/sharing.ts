/** Sharing a folder, and leaving its room. */

import * as vscode from "vscode";

import { command } from "./command";
import { linkTo } from "./joining";
import { Servers } from "./servers";

export function offerSharing(servers: Servers, extension: string): vscode.Disposable {
  return vscode.Disposable.from(
    command("share", () => share(servers, extension)),
    command("leave", async () => {
      const inRooms = servers.all.filter((each) => each.inRoom);
      await (await servers.choose("Leave which folder's room?", inRooms))?.run("leave", {});
    }),
  );
}

async function share(servers: Servers, extension: string): Promise<void> {
  const server = await servers.choose("Share which folder?");
  if (server === undefined) {
    return;
  }
  const { invite, readOnlyInvite } = await server.run("share", {});
  const best = invite ?? readOnlyInvite;
  await vscode.env.clipboard.writeText(best);
  const others = new Map([["Copy as Link", linkTo(extension, best)]]);
  if (invite !== null) {
    others.set("Copy Read-Only Invite", readOnlyInvite);
  }
  const choice = await vscode.window.showInformationMessage(
    `The invite is on the clipboard. Whoever has it can ${invite ? "edit" : "read"} ` +
      `"${server.folder.name}".`,
    ...others.keys(),
  );
  const other = choice && others.get(choice);
  if (other) {
    await vscode.env.clipboard.writeText(other);
  }
}
