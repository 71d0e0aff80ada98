import { type OptionSpec, parsePath } from './option-parsers.js';

/** The options of the local socket. */
export interface SocketOptions {
  /** Serves local programs on a Unix socket at this path. */
  readonly socket?: string;
}

export const SOCKET_OPTIONS = {
  socket: { argument: 'PATH', help: 'serve local programs on this Unix socket', parse: parsePath },
} satisfies Record<keyof SocketOptions, OptionSpec>;
