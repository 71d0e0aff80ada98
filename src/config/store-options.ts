import { type OptionSpec, parsePath } from './option-parsers.js';

/** The options of the replicated store. */
export interface StoreFlags {
  /** Keeps a replica of the store in this directory. */
  readonly store?: string;
}

export const STORE_OPTIONS = {
  store: { argument: 'DIR', help: 'keep a replica of the store here', parse: parsePath },
} satisfies Record<keyof StoreFlags, OptionSpec>;
