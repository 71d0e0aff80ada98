import { formatDuration } from '../../admission/units.js';
import type { ClusterNode } from '../api/node.js';
import { toPayload } from '../api/payload.js';
import { type Stream, type StreamOptions, StreamRefusedError } from '../api/streams/stream.js';
import { show } from '../config/bad-value.js';
import type { Duration } from '../config/quantities.js';
import type { Reply } from './events.js';

type Answer = Reply | undefined;

/**
 * The streams that one source of commands has opened. Commands about one stream are carried out in
 * their order, so those that follow an `open` wait for its outcome.
 */
export class StreamRequests {
  private readonly streams = new Map<string, Stream>();
  /** For each name with an `open` under way, the end of the last command that waits for it. */
  private readonly tails = new Map<string, Promise<void>>();

  /** `announce` gets what happens to a stream after its `open` was answered. */
  constructor(
    private readonly node: ClusterNode,
    private readonly announce: (reply: Reply) => void,
  ) {}

  open(options: StreamOptions): Promise<Answer> {
    return this.enqueue(options.name, async () => {
      try {
        return this.adopt(await this.node.openStream(options));
      } catch (error) {
        if (error instanceof StreamRefusedError) return refused(options.name, error);
        throw error;
      }
    });
  }

  /** Gives nothing if the stream took the message. Nothing is thrown for a flood: stacks cost. */
  send(name: string, data: string | Uint8Array, deadline?: Duration): Answer | Promise<Answer> {
    return this.withStream(name, (stream) => {
      const payload = toPayload(data);
      const { policedCount } = this.node.streams;
      if (stream.send(payload, { deadline })) return undefined;
      if (this.node.streams.policedCount > policedCount) return policed(stream, payload.length);
      const why = `stream ${show(name)} takes nothing until this node is a member and admitted again`;
      return failed(name, 'NOT_SENT', `the message was not sent: ${why}`);
    });
  }

  close(name: string): Answer | Promise<Answer> {
    return this.withStream(name, (stream) => {
      this.streams.delete(name);
      stream.close();
      return { event: 'closed', stream: name };
    });
  }

  /** The source has gone. What it asked for before that is carried out first. */
  closeAll(): void {
    for (const name of new Set([...this.streams.keys(), ...this.tails.keys()])) {
      void this.close(name);
    }
  }

  private adopt(stream: Stream): Reply {
    const { name } = stream;
    this.streams.set(name, stream);
    stream.on('admitted', () => this.announce(admitted(stream)));
    stream.on('late', (late) => this.announce({ event: 'late', stream: name, ...late }));
    stream.on('refused', (error) => {
      this.streams.delete(name);
      this.announce(refused(name, error));
    });
    return admitted(stream);
  }

  private withStream(name: string, use: (stream: Stream) => Answer): Answer | Promise<Answer> {
    const act = (): Answer => {
      const stream = this.streams.get(name);
      if (stream !== undefined) return use(stream);
      return { event: 'error', code: 'no_stream', message: `no stream ${show(name)} is open` };
    };
    return this.tails.has(name) ? this.enqueue(name, act) : act();
  }

  private enqueue(name: string, act: () => Answer | Promise<Answer>): Promise<Answer> {
    const answer = (this.tails.get(name) ?? Promise.resolve()).then(act);
    const release = (): void => {
      if (this.tails.get(name) === tail) this.tails.delete(name);
    };
    const tail = answer.then(release, release);
    this.tails.set(name, tail);
    return answer;
  }
}

function admitted({ name, bound, crashBound }: Stream): Reply {
  return { event: 'admitted', stream: name, bound, crashBound };
}

function refused(stream: string, { reason, message, nearest }: StreamRefusedError): Reply {
  return { event: 'refused', stream, reason, message, nearest };
}

function policed({ name, spec }: Stream, bytes: number): Reply {
  const why =
    bytes > spec.bytes
      ? `it has ${bytes} bytes, and stream ${show(name)} declared ${spec.bytes}`
      : `stream ${show(name)} declared one every ${formatDuration(spec.period)}`;
  return failed(name, 'policed', `the message was not sent: ${why}`);
}

function failed(stream: string, code: string, message: string): Reply {
  return { event: 'error', code, message, stream };
}
