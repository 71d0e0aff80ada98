import { isUtf8 } from 'node:buffer';
import { LiveNode } from '../api/join.js';
import type { ClusterNode } from '../api/node.js';
import type { StreamOptions } from '../api/streams/stream.js';
import { isTable, show } from '../config/bad-value.js';
import type { ProfileFields } from '../config/profile.js';
import type { Duration } from '../config/quantities.js';
import { closest, suggest } from '../config/suggest.js';
import { RtcastError } from '../errors.js';
import type { LineRequest, LineService, LineSource } from '../services/line-service.js';
import type { Reply } from './events.js';
import type { StreamRequests } from './stream-requests.js';

/** One line of JSON input. */
export type Request = LineRequest;

/** What the commands of one source act on. */
export interface Target {
  readonly node: ClusterNode;
  readonly streams: StreamRequests;
  readonly services: readonly LineService[];
  readonly source: LineSource;
  /** Writes an event that a request causes besides its answer. */
  notify(reply: Reply, ref?: unknown): void;
}

/** Resolves with the event that answers the request, if there is one. */
type Handler = (target: Target, request: Request) => Promise<Reply | undefined>;

const STREAM_FIELDS = ['bytes', 'period', 'deadline', 'burst', 'throughCrash', 'to'];
const MAX_REF_CHARACTERS = 1024;
const SENT: Reply = { event: 'sent' };

/** A request is named by the first of these keys that it has. */
const HANDLERS: Record<string, Handler> = {
  send,
  open,
  close,
  record,
  profile,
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

export function perform(target: Target, request: Request): Promise<Reply | undefined> {
  for (const service of target.services) {
    const command = service.commands.find((known) => request[known] !== undefined);
    if (command === undefined) continue;
    const emit = (event: Reply): void => target.notify(event, request.ref);
    return service.perform(command, request, target.source, emit);
  }
  if (request.put !== undefined || request.get !== undefined) {
    throw new RtcastError('no_store', 'this node has no store: start it with --store DIR');
  }
  const name = NAMES.find((known) => request[known] !== undefined);
  if (name !== undefined) return HANDLERS[name](target, request);
  const typed = Object.keys(request).find((key) => key !== 'ref') ?? '';
  const known = [...NAMES, ...target.services.flatMap(({ commands }) => commands)];
  const why = `${show(typed)} is not a command; ${suggest(typed, known)}`;
  return Promise.reject(new RtcastError('unknown_command', why));
}

async function send({ node, streams }: Target, request: Request): Promise<Reply | undefined> {
  const { order, stream, group, ref } = request;
  if (order !== undefined && order !== 'agreed' && order !== 'safe') {
    throw badCommand(`"order" is "agreed" or "safe", not ${show(order)}`);
  }
  // Ignoring it would send the message to others than were meant.
  if (group !== undefined) throw new RtcastError('no_group', `there is no group ${show(group)}`);
  const payload = payloadOf(request, 'send');
  const deadline = request.deadline as Duration | undefined;
  const success = ref === undefined ? undefined : SENT;
  if (stream === undefined) {
    await node.send(payload, { order, deadline });
    return success;
  }
  if (order === 'safe') throw badCommand('a message on a stream cannot be "safe"');
  return (await streams.send(streamName(request, 'stream'), payload, deadline)) ?? success;
}

async function open({ streams }: Target, request: Request): Promise<Reply | undefined> {
  // Unknown fields are ignored, but a misspelt deadline must not turn into the default one.
  const absent = STREAM_FIELDS.filter((field) => request[field] === undefined);
  for (const key of Object.keys(request)) {
    const meant = closest(key, absent);
    if (meant) throw badCommand(`${show(key)} is not a field; did you mean "${meant}"?`);
  }
  if (absent.includes('bytes') || absent.includes('period')) {
    throw badCommand('"open" needs "bytes" and "period": {"open":"a","bytes":64,"period":"10ms"}');
  }
  // The library checks the values.
  const fields = Object.fromEntries(STREAM_FIELDS.map((field) => [field, request[field]]));
  return streams.open({ ...fields, name: streamName(request, 'open') } as StreamOptions);
}

async function profile({ node }: Target, request: Request): Promise<Reply | undefined> {
  if (!(node instanceof LiveNode)) throw badCommand('this node cannot read a profile');
  await node.setProfile(request.profile as string | ProfileFields);
  return { event: 'profile_set' };
}

async function close({ streams }: Target, request: Request): Promise<Reply | undefined> {
  return streams.close(streamName(request, 'close'));
}

function streamName(request: Request, key: string): string {
  const name = request[key];
  if (typeof name === 'string') return name;
  throw badCommand(`"${key}" takes the name of a stream, not ${show(name)}`);
}

async function record({ node }: Target, request: Request): Promise<Reply> {
  if (request.record !== true) throw badCommand(`"record" takes true, not ${show(request.record)}`);
  if (!(node instanceof LiveNode)) throw badCommand('a simulated node writes no flight records');
  return { event: 'recorded', path: await node.saveFlightRecord() };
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
