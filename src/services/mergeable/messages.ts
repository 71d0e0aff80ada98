// A message is one byte of version, a header as a line of JSON, and a body.
import { decode, MAX_STATE_BYTES } from './json.js';

export const VERSION = 1;
export const MAX_BODY_BYTES = 256 << 10;
const NEWLINE = 0x0a;
const NOTHING = Buffer.alloc(0);

/** Starts a round. With its sender and its view, `serial` names that round. */
export interface Start {
  readonly kind: 'start';
  readonly serial: number;
}

/** What a node holds as a round starts. */
export interface Hello {
  readonly kind: 'hello';
  readonly round: string;
  readonly writer: string;
  readonly digest: string;
  readonly bytes: number;
  readonly blank: boolean;
  /** Members say this once in a view, so a node that opens late must hear it from the others. */
  readonly absent: readonly number[];
}

/** The body is the next part of the sender's state. */
export interface Piece {
  readonly kind: 'piece';
  readonly round: string;
}

/** The body is an operation. It counts only if `round` is the last one to have started. */
export interface Request {
  readonly kind: 'request';
  readonly round: string;
  readonly call: number;
}

export type Header = Start | Hello | Piece | Request;

export interface Message {
  readonly header: Header;
  readonly body: Buffer;
}

export function writeMessage(header: Header, body: Uint8Array = NOTHING): Buffer {
  return Buffer.concat([Uint8Array.of(VERSION), Buffer.from(`${JSON.stringify(header)}\n`), body]);
}

/** Undefined if it is damaged, or of another version. */
export function readMessage(data: Uint8Array): Message | undefined {
  const bytes = Buffer.from(data.buffer, data.byteOffset, data.length);
  const end = bytes.indexOf(NEWLINE);
  if (bytes[0] !== VERSION || end < 0) return undefined;
  try {
    const header = decode(bytes.subarray(1, end)) as Header;
    return isSound(header) ? { header, body: bytes.subarray(end + 1) } : undefined;
  } catch {
    return undefined;
  }
}

function isSound(header: Header): boolean {
  if (header.kind === 'start') return Number.isInteger(header.serial);
  if (typeof header.round !== 'string') return false;
  if (header.kind === 'request') return Number.isInteger(header.call);
  if (header.kind !== 'hello') return header.kind === 'piece';
  const { writer, digest, bytes, blank, absent } = header;
  return (
    typeof writer === 'string' &&
    typeof digest === 'string' &&
    typeof blank === 'boolean' &&
    Number.isInteger(bytes) &&
    bytes > 0 &&
    bytes <= MAX_STATE_BYTES &&
    Array.isArray(absent) &&
    absent.every(Number.isInteger)
  );
}
