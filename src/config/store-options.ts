import { MAX_VOTERS } from '../wire/limits.js';
import { type OptionSpec, parsePath, whole } from './option-parsers.js';

/** The options of the replicated store. */
export interface StoreFlags {
  /** Keeps a replica of the store in this directory. It needs `voters`. */
  readonly store?: string;
  /** Founds the store with dynamic voting, down to a quorum of this size. */
  readonly storeMinimum?: number;
}

export const STORE_OPTIONS = {
  store: { argument: 'DIR', help: 'keep a replica of the store here', parse: parsePath },
  storeMinimum: {
    argument: 'N',
    help: 'found the store with dynamic voting, down to a quorum of N',
    parse: whole(2, MAX_VOTERS),
  },
} satisfies Record<keyof StoreFlags, OptionSpec>;
