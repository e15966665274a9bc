/** Joining a room, from an invite or from a link. */

import * as vscode from "vscode";

import { command } from "./command";
import { Servers } from "./servers";

const QUERY = "invite=";

export function linkTo(extension: string, invite: string): string {
  return `${vscode.env.uriScheme}://${extension}/join?${QUERY}${encodeURIComponent(invite)}`;
}

export function offerJoining(servers: Servers, secrets: vscode.SecretStorage): vscode.Disposable {
  const join = async (given?: string) => {
    const typed =
      given ??
      (await vscode.window.showInputBox({
        title: "Join a room",
        prompt: "Paste the invite",
        placeHolder: "cf2w:KEY@wss://HOST",
        ignoreFocusOut: true,
      }));
    if (typed) {
      await askWhere(servers, secrets, await servers.installation.inviteIn(typed));
    }
  };
  return vscode.Disposable.from(
    command("join", join),
    command("resumeJoining", () => resume(servers, secrets)),
    vscode.window.registerUriHandler({
      async handleUri({ path, query }) {
        if (path === "/join" && query.startsWith(QUERY)) {
          await vscode.commands.executeCommand("chronofold.join", query.slice(QUERY.length));
        }
      },
    }),
  );
}

/** Any web page can open a link, so nothing connects before the user has seen where to. */
async function askWhere(
  servers: Servers,
  secrets: vscode.SecretStorage,
  invite: string,
): Promise<void> {
  const [here, elsewhere] = ["Join Here", "Choose a Folder…"];
  const relay = invite.slice(invite.indexOf("@") + 1);
  const choice = await vscode.window.showWarningMessage(
    `Join the room at ${relay}?`,
    {
      modal: true,
      detail:
        "The room's files replace those that differ in the folder, and copies are kept. Its " +
        "members can then change any file there, including tasks and scripts that you run.",
    },
    ...(servers.all.length ? [here, elsewhere] : [elsewhere]),
  );
  if (choice === here) {
    await (await servers.choose("Join into which folder?"))?.run("join", { invite });
  } else if (choice === elsewhere) {
    const options = { canSelectFiles: false, canSelectFolders: true, openLabel: "Join" };
    const [folder] = (await vscode.window.showOpenDialog(options)) ?? [];
    if (folder) {
      // Opening a folder starts another copy of the extension, which finds the invite here.
      await secrets.store(folder.toString(), invite);
      if (servers.all.some((each) => each.folder.uri.toString() === folder.toString())) {
        await resume(servers, secrets);
      } else {
        await vscode.commands.executeCommand("vscode.openFolder", folder);
      }
    }
  }
}

async function resume(servers: Servers, secrets: vscode.SecretStorage): Promise<void> {
  for (const server of servers.all) {
    const key = server.folder.uri.toString();
    const invite = await secrets.get(key);
    if (invite !== undefined) {
      await secrets.delete(key);
      await server.run("join", { invite });
    }
  }
}
