/** The view of who is in the room. */

import * as vscode from "vscode";

import { Following, placeOf } from "./following";
import { Person } from "./protocol";
import { Servers } from "./servers";

export function showPeople(servers: Servers, following: Following): vscode.Disposable {
  const changed = new vscode.EventEmitter<void>();
  const item = (person: Person): vscode.TreeItem => {
    const followed = following.person?.id === person.id;
    const about = [placeOf(person), person.readOnly && "read-only", followed && "following"];
    return Object.assign(new vscode.TreeItem(person.name), {
      description: about.filter(Boolean).join(" · "),
      iconPath: dot(person.color),
      contextValue: followed ? "followed" : "person",
      command: { command: "chronofold.jump", title: "Jump", arguments: [{ id: person.id }] },
    });
  };
  let shown = "";
  // People move at every key, and a redrawn row loses the click that is on its way.
  const refresh = () => {
    const rows = JSON.stringify(servers.people.map(item));
    if (rows !== shown) {
      shown = rows;
      changed.fire();
    }
  };
  return vscode.Disposable.from(
    changed,
    vscode.window.registerTreeDataProvider("chronofold.people", {
      onDidChangeTreeData: changed.event,
      getChildren: () => servers.people,
      getTreeItem: item,
    }),
    servers.onDidChangePeople(refresh),
    following.onDidChange(refresh),
  );
}

/** A theme's icons take only a theme's colours. */
function dot(color: string): vscode.Uri {
  const circle = `<circle cx="8" cy="8" r="5" fill="${color}"/>`;
  const svg = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16">${circle}</svg>`;
  return vscode.Uri.parse(`data:image/svg+xml;base64,${Buffer.from(svg).toString("base64")}`);
}
