/** Finds the cf-lsp program: the one that is set, the extension's own, or one on the PATH. */

import { execFile } from "node:child_process";
import { chmod, stat } from "node:fs/promises";
import * as path from "node:path";
import { promisify } from "node:util";
import * as vscode from "vscode";

import { namedProgram } from "./settings";

const WINDOWS = process.platform === "win32";

export class Installation {
  constructor(private readonly context: vscode.ExtensionContext) {}

  /** The full path of a program that runs. If there is none, the error says how to install one. */
  async find(): Promise<string> {
    const folder = this.context.asAbsolutePath("server");
    const own = path.join(folder, WINDOWS ? "cf-lsp.exe" : "cf-lsp");
    const named = namedProgram();
    const usesOwn = !named && (await runsHere(own));
    this.offerToTerminals(usesOwn ? folder : undefined);
    if (usesOwn) {
      return own;
    }
    const program = await onPath(named || "cf-lsp");
    const fault = program === undefined ? "was not found." : await faultOf(program);
    if (program !== undefined && fault === undefined) {
      return program;
    }
    const platform = `${process.platform}-${process.arch}`;
    throw new Error(
      (named ? "" : `This extension has no program that runs on this machine (${platform}), and `) +
        `"${named || "cf-lsp"}" ${fault} To install cf-lsp, run "pipx install ." in a clone of ` +
        "it, with Python 3.11 or later. If it is installed, set its path.",
    );
  }

  /** The invite in a pasted text, as the server will read it. */
  async inviteIn(pasted: string): Promise<string> {
    const running = promisify(execFile)(await this.find(), ["join", "--parse", "-"]);
    running.child.stdin?.on("error", () => undefined).end(pasted);
    try {
      return (await running).stdout.trim();
    } catch (error) {
      const { code, stderr } = error as { code: unknown; stderr: string };
      if (code === 2 && /^cf2[wr]:[\w-]+@\S+$/.test(pasted.trim())) {
        return pasted.trim(); // version 0.1 has no such option, and takes only a bare invite
      }
      throw new Error(stderr.trim().replace(/^Error: /, ""), { cause: error });
    }
  }

  private offerToTerminals(folder: string | undefined): void {
    const variables = this.context.environmentVariableCollection;
    variables.description = "Adds the `cf-lsp` command";
    if (folder === undefined) {
      variables.clear();
    } else {
      // Again after a login shell's profile, which may set the PATH anew.
      const options = { applyAtProcessCreation: true, applyAtShellIntegration: true };
      variables.prepend("PATH", folder + path.delimiter, options);
    }
  }
}

export async function adviseInstalling(advice: string): Promise<void> {
  const choice = await vscode.window.showErrorMessage(advice, "Set Path", "Try Again");
  if (choice === "Set Path") {
    await vscode.commands.executeCommand("workbench.action.openSettings", "chronofold.path");
  } else if (choice === "Try Again") {
    await vscode.commands.executeCommand("chronofold.restart");
  }
}

async function runsHere(program: string): Promise<boolean> {
  await chmod(program, 0o755).catch(() => undefined); // some ways of unpacking lose the mode
  return (await faultOf(program)) === undefined;
}

/** Why a program does not run, if it does not. The language client would give only a code. */
async function faultOf(program: string): Promise<string | undefined> {
  try {
    await promisify(execFile)(program, ["--version"]);
    return undefined;
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    return code === "ENOENT" ? "was not found." : `does not run: ${message}`;
  }
}

/** Windows would look in the project first, where anyone in a room can put a program. */
async function onPath(name: string): Promise<string | undefined> {
  if (path.isAbsolute(name)) {
    return name;
  }
  const file = WINDOWS && !/\.exe$/i.test(name) ? `${name}.exe` : name;
  for (const folder of (process.env.PATH ?? "").split(path.delimiter)) {
    const found = path.join(folder, file);
    if (path.isAbsolute(found) && (await stat(found).catch(() => undefined))?.isFile()) {
      return found;
    }
  }
  return undefined;
}
