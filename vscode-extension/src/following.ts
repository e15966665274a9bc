/** Going to where someone is, once or for as long as the user does not type. */

import * as vscode from "vscode";

import { command, setContext, unlinked } from "./command";
import { RemoteEdits } from "./edits";
import { isAt, toPosition } from "./places";
import { Person } from "./protocol";
import { Servers } from "./servers";
import { Throttle } from "./throttle";

export class Following implements vscode.Disposable {
  private readonly changed = new vscode.EventEmitter<void>();
  readonly onDidChange = this.changed.event;
  private id: string | undefined;
  private readonly parts: vscode.Disposable;

  constructor(
    private readonly servers: Servers,
    edits: RemoteEdits,
  ) {
    const keepingUp = new Throttle(50, () => this.keepUp());
    this.parts = vscode.Disposable.from(
      this.changed,
      keepingUp,
      command("jump", (given?: Person) => this.jump(given)),
      command("follow", async (given?: Person) => {
        this.follow(await this.choose("Follow whom?", given));
        await this.keepUp();
      }),
      command("unfollow", () => this.follow(undefined)),
      servers.onDidChangePeople(keepingUp.ask),
      edits.onDidType((document) => {
        if (this.id !== undefined && document === vscode.window.activeTextEditor?.document) {
          this.follow(undefined);
        }
      }),
    );
  }

  get person(): Person | undefined {
    return this.servers.people.find((each) => each.id === this.id);
  }

  dispose(): void {
    this.parts.dispose();
  }

  private follow(person: Person | undefined): void {
    this.id = person?.id;
    setContext("following", person !== undefined);
    this.changed.fire();
  }

  private async keepUp(): Promise<void> {
    if (this.person) {
      await reveal(this.person);
    } else if (this.id !== undefined) {
      this.follow(undefined);
    }
  }

  private async jump(given: Person | undefined): Promise<void> {
    const person = await this.choose("Jump to whom?", given);
    if (person?.uri === null) {
      void vscode.window.showInformationMessage(`${unlinked(person.name)} has no shared file open.`);
    } else if (person) {
      this.follow(undefined);
      const [editor, at] = (await reveal(person)) ?? [];
      if (editor && at) {
        editor.selection = new vscode.Selection(at, at);
        await vscode.commands.executeCommand("workbench.action.focusActiveEditorGroup");
      }
    }
  }

  /** Gives the person as they are after the choice, which may have taken a while. */
  private async choose(placeHolder: string, given?: Person): Promise<Person | undefined> {
    const items = this.servers.people.map((person) => ({
      id: person.id,
      label: person.name,
      description: placeOf(person),
    }));
    if (items.length === 0) {
      void vscode.window.showInformationMessage("Nobody else is here.");
      return undefined;
    }
    const only = items.length === 1 ? items[0] : undefined;
    const chosen = given ?? only ?? (await vscode.window.showQuickPick(items, { placeHolder }));
    return this.servers.people.find((each) => each.id === chosen?.id);
  }
}

export function placeOf({ uri }: Person): string {
  return uri === null ? "" : vscode.workspace.asRelativePath(vscode.Uri.parse(uri));
}

async function reveal(person: Person): Promise<[vscode.TextEditor, vscode.Position] | undefined> {
  if (person.uri === null) {
    return undefined;
  }
  const at = toPosition(person.selections[0]?.head ?? { line: 0, character: 0 });
  const range = new vscode.Range(at, at);
  const showing = () =>
    vscode.window.visibleTextEditors.find((each) => isAt(each.document, person.uri));
  if (!showing()) {
    // Unlike showTextDocument, this does not keep the buffer open for minutes after its tab closes.
    const options: vscode.TextDocumentShowOptions = { selection: range };
    await vscode.commands.executeCommand("vscode.open", vscode.Uri.parse(person.uri), options);
  }
  const editor = showing();
  editor?.revealRange(range, vscode.TextEditorRevealType.InCenterIfOutsideViewport);
  return editor && [editor, at];
}
