import { EventEmitter } from 'node:events';
import { type Bounds, computeBounds } from '../../admission/bounds.js';
import type { Timing } from '../../admission/timing.js';
import { Counter } from '../channel/counters.js';
import type {
  ExcludedEvent,
  MessageEvent,
  Stamp,
  TransitionEvent,
  View,
  ViewEvent,
  WarningEvent,
} from '../channel/events.js';
import { type Notice, pushJson } from '../channel/records.js';
import { RtcastError } from '../errors.js';
import type { Settings } from '../protocol/host.js';
import { EntryFlag, EntryKind } from '../wire/entry.js';
import { HeldEvents } from './held-events.js';
import type { ProtocolLink } from './link.js';
import { toPayload } from './payload.js';
import { Receiver } from './receiver.js';
import { notSent, Sender } from './sender.js';

export interface NodeEvents {
  view: [ViewEvent];
  transition: [TransitionEvent];
  message: [MessageEvent];
  excluded: [ExcludedEvent];
  warning: [WarningEvent];
  /** The node has stopped for a fault that joining again would not mend. `close` follows. */
  error: [RtcastError];
  close: [];
}

export interface SendOptions {
  /** `agreed` delivers on receipt. `safe` delivers once every member holds the message. */
  readonly order?: 'agreed' | 'safe';
}

export interface JoinConditions {
  readonly waitFor?: readonly number[];
  readonly signal?: AbortSignal;
}

/** One member of a cluster, as its application sees it. */
export class ClusterNode extends EventEmitter<NodeEvents> {
  readonly id: number;
  readonly timing: Timing;
  readonly bounds: Bounds;
  /** Whether the protocol got real-time priority. Without it, no bound is worth much. */
  readonly realtime: boolean;
  /** @internal When `dj` began to run. */
  readonly started: Stamp;

  readonly #link: ProtocolLink;
  readonly #sender: Sender;
  readonly #receiver: Receiver;
  readonly #noView: View;
  #view: View;
  #isExcluded = false;
  #leaving: 'no' | 'wanted' | 'told' = 'no';
  #closed: Promise<void> | undefined;
  #lastTimeUs = 0;
  /** Until `joined` has resolved and its caller has attached listeners. */
  #held: HeldEvents | undefined;
  #onView: ((error?: Error) => void) | undefined;
  readonly #leavers: (() => void)[] = [];

  /** @internal */
  constructor(link: ProtocolLink, settings: Settings) {
    super();
    this.id = settings.id;
    this.timing = settings.timing;
    this.bounds = computeBounds(settings.timing);
    this.realtime = link.realtime;
    this.#link = link;
    this.#noView = {
      id: '',
      members: [],
      ...(settings.voters.length > 0 ? { primary: false } : {}),
    };
    this.#view = this.#noView;
    this.started = { time: 0, wall: link.channel.counters[Counter.startedWallUs] };
    this.#sender = new Sender(link);
    this.#receiver = new Receiver(settings.id, link, {
      notice: (notice) => this.#notice(notice),
      message: (message, kind) => this.#message(message, kind),
      settled: () => this.#settle(),
    });
    link.listen(this.#receiver.read, (cause) => {
      const message = `the protocol thread stopped: ${cause.message}`;
      this.#stop(Infinity, new RtcastError('protocol_failed', message, { cause }));
    });
  }

  /** The current view. Its `members` are empty while this node is excluded. */
  get view(): View {
    return this.#view;
  }

  /** Cluster time in microseconds. */
  now(): number {
    const timeUs = Math.floor(this.#link.channel.clock.read(this.#link.now()));
    // A correction that the protocol publishes between those two readings must not show as a step back.
    const isRace = timeUs < this.#lastTimeUs && this.#lastTimeUs - timeUs <= this.bounds.skew;
    if (!isRace) this.#lastTimeUs = timeUs;
    return this.#lastTimeUs;
  }

  /** Multicasts a copy of `data`, and resolves when this node has delivered it. */
  send(data: Uint8Array | string, options?: SendOptions): Promise<void> {
    try {
      const order: unknown = options?.order ?? 'agreed';
      if (order !== 'agreed' && order !== 'safe') {
        throw new RtcastError('bad_argument', `order must be 'agreed' or 'safe'`);
      }
      return this.#send(
        toPayload(data),
        EntryKind.message | (order === 'safe' ? EntryFlag.safe : 0),
      );
    } catch (error) {
      return Promise.reject(error as Error);
    }
  }

  /** Sends what is queued, tells the others, and frees the protocol thread. */
  async leave(): Promise<void> {
    if (this.#closed === undefined) {
      if (this.#leaving === 'no') this.#leaving = 'wanted';
      const stopped = new Promise<void>((resolve) => this.#leavers.push(resolve));
      this.#settle();
      await stopped;
    }
    await this.#closed;
  }

  /** @internal */
  stamp(): Stamp {
    return { time: this.now(), wall: Math.floor(this.#link.wall()) };
  }

  /** @internal */
  warn(code: string, message: string): void {
    this.#emit('warning', { ...this.stamp(), code, message });
  }

  /** @internal Resolves with the first view that holds `waitFor`, and keeps the events until then. */
  joined({ waitFor = [], signal }: JoinConditions = {}): Promise<void> {
    const held = (this.#held ??= new HeldEvents());
    return new Promise((resolve, reject) => {
      const abort = (): void => this.#onView?.(signal?.reason as Error);
      this.#onView = (error): void => {
        const { members } = this.#view;
        if (!error && (members.length === 0 || !waitFor.every((id) => members.includes(id))))
          return;
        this.#onView = undefined;
        signal?.removeEventListener('abort', abort);
        if (error) return void this.leave().then(() => reject(error));
        this.#receiver.isPaused = true;
        this.#link.defer(() => this.#release(held));
        resolve();
      };
      signal?.addEventListener('abort', abort);
      if (signal?.aborted === true) abort();
    });
  }

  #release(held: HeldEvents): void {
    this.#held = undefined;
    this.#receiver.isPaused = false;
    this.#link.defer(this.#receiver.read);
    held.replay(this as EventEmitter, this.stamp());
  }

  #emit<Name extends keyof NodeEvents>(name: Name, ...event: NodeEvents[Name]): void {
    if (this.#held === undefined) (this as EventEmitter).emit(name, ...event);
    else this.#held.add(name, event[0]);
  }

  #send(data: Uint8Array, bits: number): Promise<void> {
    if (this.#leaving !== 'no' || this.#closed) throw notSent('this node has left the cluster');
    if (this.#isExcluded) throw notSent('this node is excluded until its next view');
    return this.#sender.send(data, bits, this.now());
  }

  #message(message: MessageEvent, kind: number): void {
    if (message.from === this.id && kind !== EntryKind.stream) this.#sender.confirm();
    if (kind === EntryKind.service) return;
    if (this.#held === undefined) this.emit('message', message);
    else this.#held.add('message', message);
  }

  #notice(notice: Notice): void {
    switch (notice.event) {
      case 'view': {
        const { id, members, primary } = notice;
        this.#view = { id, members, ...(primary === undefined ? {} : { primary }) };
        this.#isExcluded = false;
        this.#emit('view', without(notice, 'event'));
        return this.#onView?.();
      }
      case 'excluded':
        this.#view = this.#noView;
        this.#isExcluded = true;
        this.#sender.rejectAll(notice.transmitted, `this node was excluded (${notice.reason})`);
        return this.#emit('excluded', without(notice, 'event', 'transmitted'));
      case 'stopped': {
        const { code, message = '', transmitted } = notice;
        return this.#stop(
          transmitted,
          code === undefined ? undefined : new RtcastError(code, message),
        );
      }
      case 'transition':
        return this.#emit('transition', without(notice, 'event'));
      case 'warning':
        return this.#emit('warning', without(notice, 'event'));
    }
  }

  #settle(): void {
    if (this.#closed !== undefined) return;
    this.#sender.refill();
    if (this.#leaving !== 'wanted') return;
    if (!pushJson(this.#link.channel.express, { command: 'leave' })) return;
    this.#leaving = 'told';
    this.#link.wake();
  }

  #stop(transmitted: number, error: RtcastError | undefined): void {
    if (this.#closed !== undefined) return;
    this.#view = this.#noView;
    this.#sender.rejectAll(transmitted, 'this node left the cluster');
    this.#closed = this.#link.close().then(() => this.#emit('close'));
    for (const resolve of this.#leavers) resolve();
    if (this.#onView !== undefined)
      this.#onView(error ?? new RtcastError('left', 'this node left before it had joined'));
    else if (error !== undefined) this.#emit('error', error);
  }
}

function without<Type extends object, Key extends keyof Type>(
  value: Type,
  ...keys: Key[]
): Omit<Type, Key> {
  const copy: Partial<Type> = { ...value };
  for (const key of keys) Reflect.deleteProperty(copy, key);
  return copy as Omit<Type, Key>;
}
