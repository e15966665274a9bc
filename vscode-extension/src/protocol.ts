/** What the server says and takes, as docs/protocol.md and docs/editors.md give it. */

import { NotificationType, Position, Range, RequestType, TextEdit } from "vscode-languageclient/node";

export const PROTOCOL_VERSION = 1;

export interface Status {
  state: "alone" | "connected" | "offline" | "closed";
  readOnly: boolean;
  host: boolean;
  unsent: boolean;
  aside?: string | null;
  wayBack?: string | null;
  canChoose?: boolean;
  shared: string[];
  text: string;
}

export interface Selection {
  anchor: Position;
  head: Position;
}

export interface Person {
  id: string;
  name: string;
  color: string;
  readOnly: boolean;
  uri: string | null;
  version: number | null;
  selections: Selection[];
}

export interface Edits {
  uri: string;
  version: number;
  edits: TextEdit[];
}

export type Outcome = { applied: false } | { applied: true; version: number };

export interface Comment {
  id: string;
  text: string;
  author: string;
  time: string;
}

export interface Note extends Comment {
  range: Range;
  quote: string;
  outdated: boolean;
  resolved: boolean;
  replies: Comment[];
}

export interface Burst {
  kind: string;
  version: number;
  author: string | null;
  time: string;
  inserted: number;
  deleted: number;
  text: string;
}

export interface Turn {
  turn: string;
  author: string;
  person: string;
  message: string;
  time: string;
  added: number;
  removed: number;
  open: boolean;
  unrecorded: string[];
}

/** One file of a turn. A side is null where there is no file, and a binary one has no text. */
export interface Change {
  uri: string;
  before: { path: string; text: string | null } | null;
  after: { path: string; text: string | null } | null;
}

interface Plan {
  summary: string;
  files: unknown[];
  problems: string[];
}

export interface Run {
  range: Range;
  author: string;
  time: string;
  color: string;
}

export interface Project {
  file: string;
  digest: string;
  trusted: boolean;
  checkers: { name: string; command: string[] }[];
}

interface Step {
  changed: boolean;
  cursor?: { version: number; position: Position };
}

interface File {
  uri: string;
}

export type Audience = "machine" | "network" | "anyone" | "relay";

export interface Reach {
  who: Audience;
  relay?: string;
}

interface Invites {
  invite: string | null;
  readOnlyInvite: string;
  who?: Audience;
}

/** Each `chronofold.*` command's argument and result. */
export interface Commands {
  share: [Reach | { ask: true }, Invites | { ask: true }];
  join: [{ invite: string }, null];
  leave: [object, null];
  pull: [object, { message: string }];
  resolve: [{ keep: "room" | "mine" }, { paths: string[]; message?: string }];
  diskMerged: [File, { merged: boolean }];
  text: [File & { version: number }, { text: string }];
  log: [File, Burst[]];
  turns: [{ limit: number } | { turn: string }, (Turn & { changes?: Change[] })[]];
  revert: [{ turn: string; uri?: string; dryRun?: boolean }, Plan];
  blame: [File, Run[]];
  restore: [File & { version: number }, unknown];
  undo: [File, Step];
  redo: [File, Step];
  addNote: [File & { range: Range; text: string }, { id: string }];
  listNotes: [File, Note[]];
  replyNote: [File & { id: string; text: string }, unknown];
  editNote: [File & { id: string; text: string }, unknown];
  resolveNote: [File & { id: string; resolved: boolean }, unknown];
  deleteNote: [File & { id: string }, unknown];
  fix: [File, unknown];
  trust: [{ digest?: string }, Project | null];
}

export const APPLY_EDIT = new RequestType<Edits, Outcome, void>("chronofold/applyEdit");
export const STATUS = new NotificationType<Status>("chronofold/status");
export const PEOPLE = new NotificationType<{ people: Person[] }>("chronofold/people");
export const NOTES = new NotificationType<File>("chronofold/notes");
export const SAVED = new NotificationType<File & { version: number }>("chronofold/saved");
export const CURSOR = new NotificationType<File & { version: number; selections: Selection[] }>(
  "chronofold/cursor",
);
