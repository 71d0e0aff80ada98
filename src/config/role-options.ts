import { type OptionSpec, parsePath } from './option-parsers.js';

/** What a node does on the host as its role and its health change. */
export interface RoleOptions {
  /** A Linux watchdog device, fed only while the node is healthy. */
  readonly watchdog?: string;
  /** A program to run on each change of role. */
  readonly onRole?: string;
}

export const ROLE_OPTIONS = {
  watchdog: { argument: 'DEVICE', help: 'feed this watchdog while healthy', parse: parsePath },
  onRole: { argument: 'PROGRAM', help: 'run this on each change of role', parse: parsePath },
} satisfies Record<keyof RoleOptions, OptionSpec>;
