/** What every node knows of an operation, and knows alike. */
export interface OperationContext {
  /** The node that asked for it. */
  readonly from: number;
  /**
   * Names that node from its start, or its last exclusion, on. Each state that a writer's operation
   * is applied to has seen all of that writer's earlier ones, which is not true of `from`.
   */
  readonly writer: string;
  /** The cluster time at which it was sent. */
  readonly time: number;
}

/** One of the different states that meet in a merge, and the nodes that hold it. */
export interface HeldState<State> {
  readonly nodes: readonly number[];
  readonly state: State;
}

/**
 * The same on every node. States and operations are JSON values, and states are frozen. Both
 * functions must depend on their arguments alone.
 */
export interface Definition<State, Operation, Result = void> {
  readonly initial: State;
  /** Returns the next state, or the same object if nothing changes. */
  apply(
    state: State,
    operation: Operation,
    context: OperationContext,
  ): { readonly state: State; readonly result?: Result };
  /** Joins two or more different states, in the order of their lowest nodes. None is blank. */
  merge(states: readonly HeldState<State>[]): State;
}
