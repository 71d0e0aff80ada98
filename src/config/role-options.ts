import { duration, type OptionSpec, parsePath } from './option-parsers.js';
import type { Duration } from './quantities.js';

/** What a node does on the host as its role and its health change. */
export interface RoleOptions {
  /** A Linux watchdog device, fed only while the node is healthy. */
  readonly watchdog?: string;
  /** A program to run on each change of role, with the role, fence, id and cluster as arguments. */
  readonly onRole?: string;
  /** How long one run of that program may take before it is killed. Default 10 s. */
  readonly onRoleTimeout?: Duration;
}

export const ROLE_OPTIONS = {
  watchdog: { argument: 'DEVICE', help: 'feed this watchdog while healthy', parse: parsePath },
  onRole: { argument: 'PROGRAM', help: 'run this on each change of role', parse: parsePath },
  onRoleTimeout: {
    argument: 'D',
    help: 'kill that program after this long',
    default: '10s',
    parse: duration(1000, 3600e6),
  },
} satisfies Record<keyof RoleOptions, OptionSpec>;
