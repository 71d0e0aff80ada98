import { isUtf8 } from 'node:buffer';
import type { Bounds } from '../../../admission/bounds.js';
import type { StreamBounds } from '../../../admission/ledger.js';
import type { Refusal } from '../../../admission/refusal.js';
import type { Timing } from '../../../admission/timing.js';
import { formatDuration } from '../../../admission/units.js';
import type { LateEvent } from '../../api/streams/stream.js';
import type * as events from '../../channel/events.js';
import { escapeForTerminal } from '../terminal.js';

interface Answer extends events.Stamp {
  readonly ref?: unknown;
}

/** Every event that `run` prints, by name. */
export interface Events {
  started: events.Stamp & { node: number; realtime: boolean; timing: Timing; bounds: Bounds };
  view: events.ViewEvent;
  transition: events.TransitionEvent;
  message: events.MessageEvent;
  excluded: events.ExcludedEvent;
  warning: events.WarningEvent;
  error: Answer & { code: string; message: string; stream?: string };
  sent: Answer;
  admitted: Answer & StreamBounds & { stream: string };
  refused: Answer & Refusal & { stream: string };
  closed: Answer & { stream: string };
  late: events.Stamp & LateEvent & { stream: string };
  timing: events.TimingEvent;
  profile_set: Answer;
  keys_reloaded: events.Stamp;
  recorded: Answer & { path?: string };
}

/** An event that a command causes, before it gets its stamp and its `ref`. */
export type Reply = {
  [Name in keyof Events]: { readonly event: Name } & Omit<Events[Name], keyof Answer>;
}['error' | 'sent' | 'admitted' | 'refused' | 'closed' | 'late' | 'recorded' | 'profile_set'];

/** Makes one line of an event, without the line break. */
export type Format = <Name extends keyof Events>(name: Name, event: Events[Name]) => string;

const MAX_SHOWN_BINARY_BYTES = 32;

export const formatJson: Format = (name, event) => {
  if (name !== 'message') return JSON.stringify({ event: name, ...event });
  const { data } = event as events.MessageEvent;
  const bytes = asBuffer(data);
  return JSON.stringify(
    isUtf8(bytes)
      ? { event: name, ...event, data: bytes.toString() }
      : { event: name, ...event, data: undefined, base64: bytes.toString('base64') },
  );
};

const SENTENCES: { [Name in keyof Events]: (event: Events[Name]) => string } = {
  started: ({ node, realtime, bounds: { dj, df } }) =>
    `node ${node}, ${realtime ? 'with' : 'without'} real-time priority; ` +
    `joins within ${formatDuration(dj)}, failures agreed within ${formatDuration(df)}`,
  view: ({ id, members, joined, left, primary }) =>
    `members ${members.join(' ')}` +
    (joined.length > 0 ? `, joined ${joined.join(' ')}` : '') +
    (left.length > 0 ? `, left ${left.join(' ')}` : '') +
    (primary === undefined ? '' : `, ${primary ? 'primary' : 'not primary'}`) +
    ` (${id})`,
  transition: ({ members }) => `moving on with ${members.join(' ')}`,
  message: ({ from, data, stream, late, time, sent }) =>
    `from ${from}` +
    (stream === undefined ? '' : ` on ${JSON.stringify(stream)}`) +
    (late === true ? `, LATE after ${formatDuration(time - sent)}` : '') +
    `: ${describeData(asBuffer(data))}`,
  excluded: ({ reason, message }) => `${message} (${reason})`,
  warning: ({ code, message }) => `${message} (${code})`,
  error: ({ code, message }) => `${message} (${code})`,
  sent: () => 'delivered here',
  admitted: ({ stream, bound, crashBound }) =>
    `stream ${JSON.stringify(stream)}: within ${formatDuration(bound)}, ` +
    `or ${formatDuration(crashBound)} through a crash`,
  refused: ({ reason, message }) => `${message} (${reason})`,
  closed: ({ stream }) => `stream ${JSON.stringify(stream)}`,
  late: ({ stream, node, latency }) =>
    `stream ${JSON.stringify(stream)} took ${formatDuration(latency)} to node ${node}`,
  timing: ({ from, bounds: { dj, df } }) =>
    `changed by node ${from}: joins within ${formatDuration(dj)}, failures agreed within ${formatDuration(df)}`,
  profile_set: () => 'every member takes the new timing',
  keys_reloaded: () => 'the keys in the file are now in use',
  recorded: ({ path }) => `the flight record is in ${path}`,
};

export const formatReadable: Format = (name, event) =>
  `${timeOfDay(event.wall)} ${name.padEnd(10)} ${escapeForTerminal(SENTENCES[name](event))}`;

function asBuffer(data: Uint8Array): Buffer {
  return Buffer.from(data.buffer, data.byteOffset, data.length);
}

function describeData(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  const more = bytes.length > MAX_SHOWN_BINARY_BYTES ? '...' : '';
  return `<${bytes.length} bytes: ${bytes.toString('hex', 0, MAX_SHOWN_BINARY_BYTES)}${more}>`;
}

function timeOfDay(wallUs: number): string {
  const date = new Date(wallUs / 1000);
  const parts = [date.getHours(), date.getMinutes(), date.getSeconds()];
  const milliseconds = String(date.getMilliseconds()).padStart(3, '0');
  return `${parts.map((part) => String(part).padStart(2, '0')).join(':')}.${milliseconds}`;
}
