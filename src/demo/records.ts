import type { ExcludedEvent, WarningEvent } from '../channel/events.js';

/** Each message starts with its number: its process above, and its place in that one's sends. */
export const NUMBER_BYTES = 4;
const SERIAL_BITS = 26;

export const messageNumber = (process: number, serial: number): number =>
  process * 2 ** SERIAL_BITS + serial;
export const processOf = (number: number): number => number >>> SERIAL_BITS;
export const serialOf = (number: number): number => number & (2 ** SERIAL_BITS - 1);

/** Clocks are compared at every message whose number this divides, which all nodes pick alike. */
export const CLOCK_SAMPLE_INTERVAL = 16;

export interface ViewRecord {
  readonly id: string;
  readonly members: readonly number[];
  /** Microseconds on the wall clock, which all processes of one machine share. */
  readonly wall: number;
  /** The numbers of the messages delivered in this view, in order. */
  readonly delivered: number[];
}

/** What one process did, from its start to its end. A restarted node has two. */
export interface ProcessLog {
  readonly node: number;
  started?: number;
  killed?: number;
  realtime: boolean;
  /** How many messages it handed to `send`. */
  sent: number;
  /** How many it could not, because too many were waiting. */
  unsent: number;
  readonly views: ViewRecord[];
  /** For each sampled message, its number and then cluster time minus monotonic time. */
  readonly clockSamples: number[];
  /** Microseconds from each `send` to this process's listener. */
  readonly latencies: Float32Array[];
  readonly exclusions: ExcludedEvent[];
  readonly warnings: WarningEvent[];
  /** Why it ended before it was told to. */
  failure?: string;
}

/** From the conductor to a node's process. */
export type Order =
  { readonly kind: 'start'; readonly setup: MemberSetup } | { readonly kind: 'send' | 'rest' };

export interface MemberSetup {
  /** The process's place among the logs. */
  readonly process: number;
  readonly options: object;
  readonly streams: readonly { bytes: number; period: number; burst: number }[];
}

/** From a node's process to the conductor. */
export type Note =
  | { readonly kind: 'started'; readonly wall: number; readonly realtime: boolean }
  | { readonly kind: 'view'; readonly view: Omit<ViewRecord, 'delivered'> }
  | { readonly kind: 'excluded'; readonly event: ExcludedEvent }
  | { readonly kind: 'warning'; readonly event: WarningEvent }
  | { readonly kind: 'failed'; readonly message: string }
  | { readonly kind: 'rested' }
  | Batch;

export interface Batch {
  readonly kind: 'batch';
  readonly numbers: Uint32Array;
  readonly latencies: Float32Array;
  readonly clockSamples: readonly number[];
  readonly sent: number;
  readonly unsent: number;
}
