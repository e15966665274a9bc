/** What the server's checkers need from the user: trust in a project's, and applying their fixes. */

import * as vscode from "vscode";

import { command } from "./command";
import { Servers } from "./servers";

export function offerCheckers(servers: Servers): vscode.Disposable {
  return vscode.Disposable.from(
    command("trust", () => review(servers)),
    // The server's code actions name this one.
    command("fix", (fix: { uri: string }) =>
      servers.serving(vscode.Uri.parse(fix.uri)).run("fix", fix),
    ),
  );
}

/** Workspace Trust is not enough: it is given once, and anyone in the room can change the file. */
async function review(servers: Servers): Promise<void> {
  const server = await servers.choose("Review which folder's checkers?");
  if (server === undefined) {
    return;
  }
  const project = await server.run("trust", {});
  if (project === null || project.trusted) {
    void vscode.window.showInformationMessage(
      project ? "This project's checkers are trusted." : "This folder has no .chronofold.toml.",
    );
    return;
  }
  const detail = [
    ...project.checkers.map((each) => `${each.name}: ${JSON.stringify(each.command)}`),
    "Programs in the project's node_modules and .venv will also be used.",
  ].join("\n");
  const question = `Run the checkers of "${server.folder.name}"?`;
  if (await vscode.window.showWarningMessage(question, { modal: true, detail }, "Trust")) {
    await server.run("trust", { digest: project.digest });
  }
}
