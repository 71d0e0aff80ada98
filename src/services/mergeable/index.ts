export { counter } from './counter.js';
export type { CounterState } from './counter.js';
export type { Definition, HeldState, OperationContext } from './definition.js';
export type {
  ChangeEvent,
  Mergeable,
  MergeableEvents,
  MergeableStats,
  RefreshEvent,
} from './mergeable.js';
export { newestWins } from './newest-wins.js';
export type { NewestEntry, NewestState, NewestWrite } from './newest-wins.js';
export { mergeable } from './open.js';
export type { MergeableOptions } from './open.js';
