import type { ClusterNode } from '../api/node.js';
import { messageNumber, NUMBER_BYTES } from './records.js';
import type { MemberSetup } from './records.js';

const MAX_PENDING_MESSAGES = 50_000;
const MAX_PENDING_BYTES = 16 << 20;

/** Streams with one period are sent together, as one task of a controller would send them. */
interface Task {
  readonly periodMs: number;
  readonly sizes: number[];
  dueMs: number;
}

/** Sends one node's streams, each message with its number. */
export class Traffic {
  sent = 0;
  unsent = 0;
  private readonly payload: Buffer;
  private readonly tasks = new Map<number, Task>();
  private pendingMessages = 0;
  private pendingBytes = 0;
  private timer: NodeJS.Timeout | undefined;
  private onIdle: (() => void) | undefined;

  constructor(
    private readonly node: ClusterNode,
    private readonly setup: MemberSetup,
  ) {
    this.payload = Buffer.alloc(
      setup.streams.reduce((most, s) => Math.max(most, s.bytes), NUMBER_BYTES),
    );
  }

  start(): void {
    const nowMs = performance.now();
    for (const { bytes, period, burst } of this.setup.streams) {
      const size = Math.max(bytes, NUMBER_BYTES);
      const task = this.tasks.get(period) ?? { periodMs: period / 1000, sizes: [], dueMs: nowMs };
      this.tasks.set(period, task);
      task.sizes.push(size);
      for (let extra = 1; extra < burst; extra++) this.send(size);
    }
    if (this.tasks.size > 0) this.tick();
  }

  /** Resolves when every message that was sent has come back or failed. */
  stop(): Promise<void> {
    clearTimeout(this.timer);
    return new Promise((resolve) => (this.pendingMessages ? (this.onIdle = resolve) : resolve()));
  }

  /** Periods that were slept through are made up for, so a busy machine does not ease the load. */
  private tick(): void {
    const nowMs = performance.now();
    let nextMs = Infinity;
    for (const task of this.tasks.values()) {
      for (; task.dueMs <= nowMs; task.dueMs += task.periodMs) {
        for (const size of task.sizes) this.send(size);
      }
      nextMs = Math.min(nextMs, task.dueMs);
    }
    this.timer = setTimeout(() => this.tick(), Math.ceil(nextMs - nowMs));
  }

  private send(size: number): void {
    if (this.pendingMessages >= MAX_PENDING_MESSAGES || this.pendingBytes >= MAX_PENDING_BYTES) {
      this.unsent++;
      return;
    }
    this.payload.writeUInt32LE(messageNumber(this.setup.process, this.sent++));
    this.pendingMessages++;
    this.pendingBytes += size;
    // A send that fails needs no record: the judge misses its message.
    const settle = (): void => {
      this.pendingBytes -= size;
      if (--this.pendingMessages === 0) this.onIdle?.();
    };
    this.node.send(this.payload.subarray(0, size)).then(settle, settle);
  }
}
