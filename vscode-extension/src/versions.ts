/** A file's old versions: read-only documents to compare with it, and to restore. */

import { posix } from "node:path";
import * as vscode from "vscode";

import { command, setContext } from "./command";
import { Servers } from "./servers";

const SCHEME = "chronofold";

export interface Version {
  file: vscode.Uri;
  version: number;
}

export function offerVersions(servers: Servers): vscode.Disposable {
  const refresh = () => setContext("comparing", compared() !== undefined);
  return vscode.Disposable.from(
    vscode.workspace.registerTextDocumentContentProvider(SCHEME, {
      async provideTextDocumentContent(uri) {
        const { file, version } = versionAt(uri);
        return (await servers.serving(file).run("text", { uri: file.toString(), version })).text;
      },
    }),
    command("compare", ({ file, version }: Version) => {
      const old = file.with({ scheme: SCHEME, query: String(version) });
      const title = `${posix.basename(file.path)} (version ${version} ↔ now)`;
      return vscode.commands.executeCommand("vscode.diff", old, file, title);
    }),
    // The diff's own button passes the file's URI, and the history view a version.
    command("restore", async (given?: Version | vscode.Uri) => {
      const wanted = given && "version" in given ? given : compared();
      if (wanted) {
        const { file, version } = wanted;
        await servers.serving(file).run("restore", { uri: file.toString(), version });
      }
    }),
    vscode.window.tabGroups.onDidChangeTabs(refresh),
    vscode.window.tabGroups.onDidChangeTabGroups(refresh),
  );
}

/** The version in the diff editor in front. */
export function compared(): Version | undefined {
  const input = vscode.window.tabGroups.activeTabGroup.activeTab?.input;
  const ours = input instanceof vscode.TabInputTextDiff && input.original.scheme === SCHEME;
  return ours ? versionAt(input.original) : undefined;
}

function versionAt(uri: vscode.Uri): Version {
  return { file: uri.with({ scheme: "file", query: "" }), version: Number(uri.query) };
}
