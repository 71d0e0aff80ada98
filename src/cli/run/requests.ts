import { isUtf8 } from 'node:buffer';
import type { ClusterNode } from '../../api/node.js';
import { isTable, show } from '../../config/bad-value.js';
import { suggest } from '../../config/suggest.js';
import { RtcastError } from '../../errors.js';

/** One line of JSON input. */
export type Request = Readonly<Record<string, unknown>>;

/** Resolves with the event that answers the request, if there is one. */
type Handler = (node: ClusterNode, request: Request) => Promise<Reply | undefined>;

export interface Reply {
  readonly event: 'sent';
}

const MAX_REF_CHARACTERS = 1024;
const SENT: Reply = { event: 'sent' };

/** A request is named by the first of these keys that it has. */
const HANDLERS: Record<string, Handler> = {
  send,
  // Last, because it only stands in for the text of whichever command it comes with.
  base64: send,
};
const NAMES = Object.keys(HANDLERS);

/** Gives nothing for a blank line. */
export function parseRequest(line: Buffer): Request | undefined {
  if (!isUtf8(line)) throw badCommand('the line is not UTF-8; send binary data as "base64"');
  const text = line.toString().trim();
  if (text === '') return undefined;
  let request: unknown;
  try {
    request = JSON.parse(text);
  } catch {
    throw badCommand(`${show(text)} is not JSON; a command is like {"send":"text"}`);
  }
  if (!isTable(request)) throw badCommand('a command is an object such as {"send":"text"}');
  if (request.ref !== undefined && !isShort(request.ref)) {
    throw badCommand(`"ref" is longer than ${MAX_REF_CHARACTERS} characters`);
  }
  return request;
}

export function perform(node: ClusterNode, request: Request): Promise<Reply | undefined> {
  const name = NAMES.find((known) => request[known] !== undefined);
  if (name !== undefined) return HANDLERS[name](node, request);
  const typed = Object.keys(request).find((key) => key !== 'ref') ?? '';
  const why = `${show(typed)} is not a command; ${suggest(typed, NAMES)}`;
  return Promise.reject(new RtcastError('unknown_command', why));
}

async function send(node: ClusterNode, request: Request): Promise<Reply | undefined> {
  const { order, stream, group, ref } = request;
  if (order !== undefined && order !== 'agreed' && order !== 'safe') {
    throw badCommand(`"order" is "agreed" or "safe", not ${show(order)}`);
  }
  // Ignoring these would send the message without the promise that was asked for.
  if (stream !== undefined) throw new RtcastError('no_stream', `no stream ${show(stream)} is open`);
  if (group !== undefined) throw new RtcastError('no_group', `there is no group ${show(group)}`);
  await node.send(payloadOf(request, 'send'), { order });
  return ref === undefined ? undefined : SENT;
}

/** The text under `key`, or the bytes under `base64` that stand in for it. */
function payloadOf(request: Request, key: string): string | Uint8Array {
  const { [key]: text, base64 } = request;
  if (base64 === undefined) {
    if (typeof text !== 'string') throw badCommand(`"${key}" takes a string, not ${show(text)}`);
    if (/\p{Cs}/u.test(text)) throw badCommand(`"${key}" holds half of a surrogate pair`);
    return text;
  }
  if (text && text !== true) throw badCommand(`give the data as "${key}" or as "base64", not both`);
  if (typeof base64 !== 'string') throw badCommand('"base64" takes the data itself, as a string');
  // The decoder skips what it does not understand, which would send other bytes than were meant.
  const bytes = Buffer.from(base64, 'base64');
  const encoded = bytes.toString('base64');
  if (encoded === base64 || encoded.replaceAll('=', '') === base64) return bytes;
  throw badCommand(`${show(base64)} is not base64`);
}

function isShort(ref: unknown): boolean {
  try {
    return JSON.stringify(ref).length <= MAX_REF_CHARACTERS;
  } catch {
    // Nested too deeply to write.
    return false;
  }
}

function badCommand(why: string): RtcastError {
  return new RtcastError('bad_command', why);
}
