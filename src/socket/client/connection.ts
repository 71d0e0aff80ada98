import { EventEmitter } from 'node:events';
import type { Bounds } from '../../../admission/bounds.js';
import type { Timing } from '../../../admission/timing.js';
import type { View } from '../../channel/events.js';
import { RtcastError } from '../../errors.js';
import { type EventLine, Wire } from './wire.js';

export interface ConnectOptions {
  readonly signal?: AbortSignal;
}

export interface ConnectionEvents {
  /** Every line that no request awaits. */
  event: [EventLine];
  error: [RtcastError];
  close: [];
}

interface Awaiting {
  resolve(line: EventLine): void;
  reject(error: Error): void;
}

/** A program's connection to a node in another process. */
export class Connection extends EventEmitter<ConnectionEvents> {
  id = 0;
  view: View = { id: '', members: [] };
  timing!: Timing;
  bounds!: Bounds;
  readonly #wire: Wire;
  readonly #awaiting = new Map<unknown, Awaiting>();
  readonly #closed: Promise<void>;
  #opening: Awaiting | undefined;
  #lastRef = 0;
  #isClosing = false;

  private constructor(wire: Wire) {
    super();
    this.#wire = wire;
    this.#closed = new Promise((resolve) => {
      const closed = (): void => {
        this.#isClosing = true;
        const lost = new RtcastError('OUTCOME_UNKNOWN', 'the connection ended before the answer');
        for (const { reject } of this.#awaiting.values()) reject(lost);
        this.#opening?.reject(new RtcastError('no_socket', 'the node closed the connection'));
        resolve();
        this.emit('close');
      };
      wire.listen({ line: (line) => this.#take(line), closed });
    });
  }

  /** @internal */
  static async open(path: string, { signal }: ConnectOptions): Promise<Connection> {
    const connection = new Connection(await Wire.open(path, signal));
    await new Promise((resolve, reject) => (connection.#opening = { resolve, reject }));
    return connection;
  }

  /** Sends any command of the JSON lines. Resolves with its answer, or rejects with its `error`. */
  request(command: Readonly<Record<string, unknown>>): Promise<EventLine> {
    return new Promise((resolve, reject) => {
      if (this.#isClosing) throw new RtcastError('NOT_SENT', 'the connection is closed');
      const ref = ++this.#lastRef;
      this.#wire.write(JSON.stringify({ ...command, ref }));
      this.#awaiting.set(ref, { resolve, reject });
    });
  }

  close(): Promise<void> {
    this.#isClosing = true;
    this.#wire.end();
    return this.#closed;
  }

  #take(line: EventLine): void {
    const awaiting = line.notice === true ? undefined : this.#awaiting.get(line.ref);
    if (awaiting !== undefined) {
      this.#awaiting.delete(line.ref);
      if (line.event !== 'error') return awaiting.resolve(line);
      return awaiting.reject(new RtcastError(line.code as string, line.message as string));
    }
    if (line.event === 'started') {
      Object.assign(this, { id: line.node, timing: line.timing, bounds: line.bounds });
    } else if (line.event === 'view') {
      this.view = line as unknown as View;
      if (this.#opening) this.#wire.pauseForATurn();
      this.#opening?.resolve(line);
      this.#opening = undefined;
    }
    this.emit('event', line);
  }
}
