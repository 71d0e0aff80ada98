import type { Definition } from './definition.js';

/** What each writer has added and taken away. Both only grow, so the larger is the newer. */
export interface CounterState {
  readonly value: number;
  readonly writers: { readonly [writer: string]: readonly [added: number, taken: number] };
}

/** A whole number that a request adds to. After a merge, each side's requests count once. */
export const counter: Definition<CounterState, number, number> = {
  initial: { value: 0, writers: {} },

  apply(state, amount, { writer }) {
    if (!Number.isSafeInteger(amount)) throw new Error('a counter takes a whole number');
    if (amount === 0) return { state, result: state.value };
    const [added, taken] = state.writers[writer] ?? [0, 0];
    const share = [added + Math.max(amount, 0), taken + Math.max(-amount, 0)] as const;
    const next = counted({ ...state.writers, [writer]: share });
    return { state: next, result: next.value };
  },

  merge(states) {
    const writers = new Map<string, readonly [number, number]>();
    for (const { state } of states) {
      for (const [writer, [added, taken]] of Object.entries(state.writers)) {
        const known = writers.get(writer) ?? [0, 0];
        writers.set(writer, [Math.max(added, known[0]), Math.max(taken, known[1])]);
      }
    }
    return counted(Object.fromEntries(writers));
  },
};

function counted(writers: CounterState['writers']): CounterState {
  let [added, taken] = [0, 0];
  for (const share of Object.values(writers)) [added, taken] = [added + share[0], taken + share[1]];
  if (Math.max(added, taken) > Number.MAX_SAFE_INTEGER) {
    throw new Error('a counter can add, and take away, at most 2^53 - 1 in all');
  }
  return { value: added - taken, writers };
}
