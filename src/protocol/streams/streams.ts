import type { Context } from '../context.js';
export class Streams {
  careful = false;
  hasMessages = false;
  hasDecisions = false;
  statusFlags = 0;
  constructor(readonly context: Context) {}
  begin(_v: unknown, _p: unknown): void {}
  beginTurn(): void {}
  fillMessages(): boolean {
    return false;
  }
  fillDecisions(): void {}
  expect(): void {}
  inspect(): void {}
}
