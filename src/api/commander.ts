import { Fifo } from '../channel/fifo.js';
import {
  type Command,
  pushJson,
  RecordKind,
  type Request,
  SendRecord,
} from '../channel/records.js';
import type { ProtocolLink } from './link.js';

const LONGEST_DEADLINE_US = 2 ** 32 - 1;

/** Writes to the express queue: commands, which wait for room, and stream messages, which never do. */
export class Commander {
  private readonly waiting = new Fifo<Command>();

  constructor(
    private readonly link: ProtocolLink,
    private readonly lives: { readonly life: number },
  ) {}

  request(request: Request): void {
    this.waiting.push({ ...request, life: this.lives.life });
    this.flush();
  }

  flush(): void {
    const { waiting, link } = this;
    if (waiting.length === 0) return;
    for (
      let next = waiting.peek();
      next && pushJson(link.channel.express, next);
      next = waiting.peek()
    ) {
      waiting.shift();
    }
    link.wake();
  }

  /** Returns false if the queue is full, which takes a protocol thread that has stopped reading. */
  sendOnStream(handle: number, data: Uint8Array, sentUs: number, deadlineUs: number): boolean {
    const { express } = this.link.channel;
    const at = express.reserve(SendRecord.data + data.length);
    if (at < 0) return false;
    const { bytes } = express;
    bytes.setF64(at + SendRecord.sent, sentUs);
    bytes.setU32(at + SendRecord.life, this.lives.life);
    bytes.setU32(at + SendRecord.stream, handle);
    bytes.setU32(at + SendRecord.deadline, Math.min(deadlineUs, LONGEST_DEADLINE_US));
    bytes.array.set(data, at + SendRecord.data);
    express.commit(RecordKind.stream, SendRecord.data + data.length);
    this.link.wake();
    return true;
  }
}
