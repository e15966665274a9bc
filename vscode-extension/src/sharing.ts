/** Sharing a folder, and leaving its room. */

import * as vscode from "vscode";

import { askWhoCanJoin } from "./audience";
import { command } from "./command";
import { linkTo } from "./joining";
import { Audience } from "./protocol";
import { Servers } from "./servers";

const LET_OTHERS_IN = "Change Who Can Join…";
const LIMITS: Partial<Record<Audience, string>> = {
  machine: " It works only on this machine.",
  network: " It works on this network.",
};

export function offerSharing(servers: Servers, extension: string): vscode.Disposable {
  return vscode.Disposable.from(
    command("share", () => share(servers, extension, false)),
    command("changeAudience", () => share(servers, extension, true)),
    command("leave", async () => {
      const inRooms = servers.all.filter((each) => each.inRoom);
      await (await servers.choose("Leave which folder's room?", inRooms))?.run("leave", {});
    }),
  );
}

async function share(servers: Servers, extension: string, askAgain: boolean): Promise<void> {
  const server = await servers.choose("Share which folder?");
  if (server === undefined) {
    return;
  }
  let room = askAgain ? undefined : await server.run("share", { ask: true });
  if (room === undefined || "ask" in room) {
    const reach = await askWhoCanJoin();
    room = reach && (await server.run("share", reach));
  }
  if (room === undefined || "ask" in room) {
    return;
  }
  const { invite, readOnlyInvite, who } = room;
  const best = invite ?? readOnlyInvite;
  await vscode.env.clipboard.writeText(best);
  const others = new Map([["Copy as Link", linkTo(extension, best)]]);
  if (invite !== null) {
    others.set("Copy Read-Only Invite", readOnlyInvite);
  }
  const onlyHere = who === "machine" && invite !== null;
  const choice = await vscode.window.showInformationMessage(
    `The invite is on the clipboard. Whoever has it can ${invite ? "edit" : "read"} ` +
      `"${server.folder.name}".${(who && LIMITS[who]) ?? ""}`,
    ...(onlyHere ? [LET_OTHERS_IN] : []),
    ...others.keys(),
  );
  const other = choice && others.get(choice);
  if (other) {
    await vscode.env.clipboard.writeText(other);
  } else if (choice === LET_OTHERS_IN) {
    await vscode.commands.executeCommand("chronofold.changeAudience");
  }
}
