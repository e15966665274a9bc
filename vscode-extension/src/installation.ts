/** Finding out that the server is not installed, and saying how to install it. */

import { execFile } from "node:child_process";
import { promisify } from "node:util";
import * as vscode from "vscode";

/** Why the program does not run, if it does not. The language client would only say ENOENT. */
export async function faultOf(program: string): Promise<string | undefined> {
  try {
    await promisify(execFile)(program, ["--version"]);
    return undefined;
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    return code === "ENOENT" ? `"${program}" was not found.` : `"${program}" does not run: ${message}`;
  }
}

export async function adviseInstalling(fault: string): Promise<void> {
  const choice = await vscode.window.showErrorMessage(
    `${fault} To install cf-lsp, run "pipx install ." in a clone of it, with Python 3.11 or ` +
      "later. If it is installed, set its path.",
    "Set Path",
    "Try Again",
  );
  if (choice === "Set Path") {
    await vscode.commands.executeCommand("workbench.action.openSettings", "chronofold.path");
  } else if (choice === "Try Again") {
    await vscode.commands.executeCommand("chronofold.restart");
  }
}
