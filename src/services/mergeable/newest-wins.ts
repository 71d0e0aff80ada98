import type { Definition } from './definition.js';

/** A deleted key keeps an entry without a value, or a merge would bring it back. */
export interface NewestEntry<Value> {
  readonly value?: Value;
  readonly time: number;
  readonly writer: string;
}

export interface NewestState<Value> {
  readonly [key: string]: NewestEntry<Value> | undefined;
}

/** Without a value, it deletes the key. */
export interface NewestWrite<Value> {
  readonly key: string;
  readonly value?: Value;
}

/** A map in which, for each key, a merge keeps the write with the latest cluster time. */
export function newestWins<Value = unknown>(): Definition<NewestState<Value>, NewestWrite<Value>> {
  return {
    initial: {},

    apply(state, write, { writer, time }) {
      const { key, value, ...rest } = write ?? {};
      // A misspelt `value` must not delete.
      if (typeof key !== 'string' || Object.keys(rest).length > 0) {
        throw new Error('a write is { key, value } with a string as key, or { key } to delete');
      }
      // Cluster time starts again with the cluster, and a write must still beat what it replaces.
      const replaced = Object.hasOwn(state, key) ? state[key] : undefined;
      const stamp = { time: Math.max(time, (replaced?.time ?? -1) + 1), writer };
      return { state: { ...state, [key]: value === undefined ? stamp : { value, ...stamp } } };
    },

    merge(states) {
      const newest = new Map<string, NewestEntry<Value>>();
      for (const [key, entry] of states.flatMap(({ state }) => Object.entries(state))) {
        if (entry !== undefined && beats(entry, newest.get(key))) newest.set(key, entry);
      }
      return Object.fromEntries(newest);
    },
  };
}

function beats(entry: NewestEntry<unknown>, other: NewestEntry<unknown> | undefined): boolean {
  if (other === undefined) return true;
  return entry.time === other.time ? entry.writer > other.writer : entry.time > other.time;
}
