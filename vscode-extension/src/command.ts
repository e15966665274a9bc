/** Commands whose failures reach the user in the server's own words. */

import * as vscode from "vscode";

export function command(name: string, run: (argument: never) => unknown): vscode.Disposable {
  return vscode.commands.registerCommand(`chronofold.${name}`, async (argument: unknown) => {
    try {
      await run(argument as never);
    } catch (error) {
      void vscode.window.showErrorMessage(unlinked(reasonOf(error)));
    }
  });
}

export function reasonOf(error: unknown): string {
  const reason = (error instanceof Error ? error.message : String(error)).replace(
    /^chronofold\.\w+: /,
    "",
  );
  return reason.charAt(0).toUpperCase() + reason.slice(1);
}

/** A notification makes a link of `[words](command:…)`, and others choose names and paths. */
export function unlinked(message: string): string {
  return message.replaceAll("](", "] (");
}

/** For the `when` clauses in package.json. */
export function setContext(key: string, value: boolean): void {
  void vscode.commands.executeCommand("setContext", `chronofold.${key}`, value);
}
