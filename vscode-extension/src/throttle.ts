import * as vscode from "vscode";

/** Runs an action a while after it is asked for, once for all who ask meanwhile. */
export class Throttle implements vscode.Disposable {
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly milliseconds: number,
    private readonly action: () => unknown,
  ) {}

  readonly ask = (): void => {
    this.timer ??= setTimeout(() => {
      this.timer = undefined;
      this.action();
    }, this.milliseconds);
  };

  dispose(): void {
    clearTimeout(this.timer);
  }
}
