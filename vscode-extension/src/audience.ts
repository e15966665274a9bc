/** Asks who should be able to join a room. The server remembers the answer. */

import * as vscode from "vscode";

import { Audience, Reach } from "./protocol";

const CHOICES: (vscode.QuickPickItem & { who: Audience })[] = [
  { who: "machine", label: "This machine", detail: "Your other editors and terminals" },
  {
    who: "network",
    label: "This network",
    detail: "Those on your local network who have the invite. It opens a port while you share",
  },
  {
    who: "anyone",
    label: "Anyone with the invite",
    detail: "Over the internet, through cloudflared, ngrok or Tailscale, whichever is installed",
  },
  { who: "relay", label: "A relay…", detail: "A server that keeps the room while you are away" },
];

/** Undefined if the user dismisses the question. */
export async function askWhoCanJoin(): Promise<Reach | undefined> {
  const chosen = await vscode.window.showQuickPick(CHOICES, {
    title: "Who should be able to join?",
    placeHolder: 'This is asked once. "Change Who Can Join" asks again',
    ignoreFocusOut: true,
  });
  if (chosen?.who !== "relay") {
    return chosen && { who: chosen.who };
  }
  const relay = await vscode.window.showInputBox({
    prompt: "The relay's address",
    placeHolder: "wss://relay.example.org",
    ignoreFocusOut: true,
  });
  return relay ? { who: "relay", relay: relay.trim() } : undefined;
}
