import type { Writable } from 'node:stream';
import type { Events, Format } from './formats.js';

const BATCH_CHARACTERS = 1 << 16;
/** Past this much unread output, whoever makes events is asked to stop. */
export const MAX_BACKLOG = 1 << 20;

/** Writes events as lines, many to a system call, and tells when the reader falls behind. */
export class EventWriter {
  private batch = '';
  private backedUp = false;

  constructor(
    private readonly output: Writable,
    private readonly format: Format,
    private readonly onBackedUp: (backedUp: boolean) => void,
  ) {
    output.on('drain', () => this.setBackedUp(false));
  }

  write<Name extends keyof Events>(name: Name, event: Events[Name]): void {
    if (this.batch === '') process.nextTick(() => this.flush());
    this.batch += `${this.format(name, event)}\n`;
    if (this.batch.length >= BATCH_CHARACTERS) this.flush();
  }

  /** Resolves once all that was written has left this process, or never can. */
  drained(): Promise<void> {
    this.flush();
    return new Promise((resolve) => this.output.write('', () => resolve()));
  }

  private flush(): void {
    const { batch, output } = this;
    this.batch = '';
    if (batch === '' || !output.writable) return;
    output.write(batch);
    if (output.writableLength > MAX_BACKLOG) this.setBackedUp(true);
  }

  private setBackedUp(backedUp: boolean): void {
    if (backedUp === this.backedUp) return;
    this.backedUp = backedUp;
    this.onBackedUp(backedUp);
  }
}
