import type { Readable } from 'node:stream';
import type { ClusterNode } from '../../api/node.js';
import { RtcastError } from '../../errors.js';
import { MAX_MESSAGE_BYTES } from '../../wire/limits.js';
import type { EventWriter } from './event-writer.js';
import type { Events, Reply } from './formats.js';
import { LineSplitter } from './line-splitter.js';
import { parseRequest, perform } from './requests.js';
import type { Request, Target } from './requests.js';
import { StreamRequests } from './stream-requests.js';

/** JSON may spell each byte of the largest message in six. */
export const MAX_LINE_BYTES = 8 * MAX_MESSAGE_BYTES;
export const MAX_PENDING_REQUESTS = 4096;
const MAX_PENDING_BYTES = 4 * MAX_MESSAGE_BYTES;

/** Carries out lines of input, and reads no more while many wait or their answers go unread. */
export class RequestReader {
  private readonly target: Target;
  private input: Readable | undefined;
  private held = false;
  private pendingRequests = 0;
  private pendingBytes = 0;

  /** Without `json`, each line is a message. */
  constructor(
    private readonly node: ClusterNode,
    private readonly writer: EventWriter,
    private readonly json: boolean,
  ) {
    this.target = { node, streams: new StreamRequests(node, (reply) => this.reply(reply)) };
  }

  read(input: Readable): void {
    const overlong = `a line is longer than ${MAX_LINE_BYTES} bytes, and is skipped`;
    const lines = new LineSplitter(
      MAX_LINE_BYTES,
      (line) => this.take(line),
      () => this.refuse(new RtcastError('line_too_long', overlong)),
    );
    this.input = input;
    input.on('data', (chunk: Buffer) => {
      lines.push(chunk);
      this.regulate();
    });
    input.on('end', () => lines.end());
    input.on('error', ({ message }) => {
      this.node.warn('input_failed', `no more input can be read: ${message}`);
    });
    this.regulate();
  }

  hold(held: boolean): void {
    this.held = held;
    this.regulate();
  }

  private take(line: Buffer): void {
    let request: Request | undefined;
    let outcome: Promise<Reply | void>;
    try {
      request = this.json ? parseRequest(line) : undefined;
      if (this.json && !request) return;
      outcome = request ? perform(this.target, request) : this.node.send(line);
    } catch (error) {
      return this.refuse(error);
    }
    const ref = request?.ref;
    const bytes = line.length;
    this.pendingRequests++;
    this.pendingBytes += bytes;
    outcome.then(
      (reply) => {
        if (reply) this.reply(reply, ref);
        this.settle(bytes);
      },
      (error) => {
        this.refuse(error, ref);
        this.settle(bytes);
      },
    );
  }

  private settle(bytes: number): void {
    this.pendingRequests--;
    this.pendingBytes -= bytes;
    this.regulate();
  }

  private refuse(error: unknown, ref?: unknown): void {
    const { message } = error as Error;
    const code = error instanceof RtcastError ? error.code : 'bad_command';
    this.reply({ event: 'error', code, message }, ref);
  }

  private reply({ event, ...fields }: Reply, ref?: unknown): void {
    this.writer.write(event, { ...this.node.stamp(), ...fields, ref } as Events[typeof event]);
  }

  private regulate(): void {
    const { input, held, pendingRequests, pendingBytes } = this;
    const full =
      held || pendingRequests >= MAX_PENDING_REQUESTS || pendingBytes >= MAX_PENDING_BYTES;
    if (!input || full === input.isPaused()) return;
    if (full) input.pause();
    else input.resume();
  }
}
