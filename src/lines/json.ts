import { isUtf8 } from 'node:buffer';
import type { Stamp } from '../channel/events.js';
import type { Format } from './events.js';

/** One event goes to many readers in a row, and is formatted for the first. */
let last: { name: string; event: Stamp; line: string } | undefined;

/** Bytes in `data` are given as text if they are UTF-8, else as `base64`. */
export const formatJson: Format = (name, event) => {
  if (last?.event !== event || last.name !== name)
    last = { name, event, line: format(name, event) };
  return last.line;
};

function format(name: string, event: Stamp & { data?: unknown }): string {
  if (!(event.data instanceof Uint8Array)) return JSON.stringify({ event: name, ...event });
  const bytes = asBuffer(event.data);
  return JSON.stringify(
    isUtf8(bytes)
      ? { event: name, ...event, data: bytes.toString() }
      : { event: name, ...event, data: undefined, base64: bytes.toString('base64') },
  );
}

export function asBuffer(data: Uint8Array): Buffer {
  return Buffer.from(data.buffer, data.byteOffset, data.length);
}
