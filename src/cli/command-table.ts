import type { Command } from 'commander';

export interface CommandEntry {
  readonly summary: string;
  /** `define` gives the command its arguments, options and action. */
  load(): Promise<{ define(command: Command): void }>;
}

/** Only the command that is called gets loaded, so that a node starts quickly. */
export const COMMANDS: Record<string, CommandEntry> = {
  run: {
    summary: 'run a node: lines of input are sent, and events are printed',
    load: () => import('./commands/run.js'),
  },
  demo: {
    summary: 'run a cluster on this machine, crash a node, and measure the promises',
    load: () => import('./commands/demo.js'),
  },
  keygen: {
    summary: 'write a new cluster key, or take one step of changing it',
    load: () => import('./commands/keygen.js'),
  },
};
