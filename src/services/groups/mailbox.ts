import { MAX_MAILBOX_BYTES, OVERHEAD_BYTES } from './limits.js';

interface Letter {
  /** Nothing passes a letter that has yet to be written. */
  open: (() => void) | undefined;
  readonly bytes: number;
  /** Called instead if the letter will never be opened. */
  readonly dropped?: () => void;
}

/** Keeps one client's events in order while one of them, a group's state, has yet to come. */
export class Mailbox {
  private letters: Letter[] = [];
  private next = 0;
  private bytes = 0;
  private isDraining = false;

  constructor(private readonly overflowed: () => void) {}

  get isEmpty(): boolean {
    return this.letters.length === 0;
  }

  post(open: () => void, dataBytes = 0, dropped?: () => void): void {
    if (this.isEmpty) return open();
    const bytes = dataBytes + OVERHEAD_BYTES;
    this.letters.push({ open, bytes, dropped });
    this.bytes += bytes;
    if (this.bytes > MAX_MAILBOX_BYTES) this.overflowed();
  }

  /** Keeps this place in the order. The function that it returns fills it. */
  reserve(): (open: () => void) => void {
    const letter: Letter = { open: undefined, bytes: 0 };
    this.letters.push(letter);
    return (open) => {
      letter.open = open;
      this.drain();
    };
  }

  clear(): void {
    const unopened = this.letters.slice(this.next);
    this.letters = [];
    this.next = this.bytes = 0;
    for (const { dropped } of unopened) dropped?.();
  }

  private drain(): void {
    if (this.isDraining) return;
    this.isDraining = true;
    for (let letter; (letter = this.letters.at(this.next))?.open;) {
      this.next++;
      this.bytes -= letter.bytes;
      letter.open();
    }
    this.letters = this.letters.slice(this.next);
    this.next = 0;
    this.isDraining = false;
  }
}
