import { Bytes } from '../../wire/bytes.js';
import { DataHead } from '../../wire/data.js';
import { MAX_BODY_BYTES } from '../../wire/header.js';

/** The bodies of the latest ordered frames, kept until every member holds them. */
export class FrameLog {
  readonly bytes: Bytes;
  private readonly sequences: Float64Array;
  private readonly lengths: Uint16Array;
  /** When this node last sent each frame, and whether with copies. */
  readonly sentUs: Float64Array;
  readonly sentWithCopies: Uint8Array;
  readonly wasResent: Uint8Array;
  private readonly head = new DataHead();

  constructor(readonly capacity: number) {
    this.bytes = Bytes.ofLength(capacity * MAX_BODY_BYTES);
    this.sequences = new Float64Array(capacity);
    this.lengths = new Uint16Array(capacity);
    this.sentUs = new Float64Array(capacity);
    this.sentWithCopies = new Uint8Array(capacity);
    this.wasResent = new Uint8Array(capacity);
  }

  clear(): void {
    this.sequences.fill(-1);
  }

  slot(sequence: number): number {
    return sequence & (this.capacity - 1);
  }

  has(sequence: number): boolean {
    return this.sequences[this.slot(sequence)] === sequence;
  }

  bodyAt(sequence: number): number {
    return this.slot(sequence) * MAX_BODY_BYTES;
  }

  lengthOf(sequence: number): number {
    return this.lengths[this.slot(sequence)];
  }

  /** The result is overwritten by the next call. */
  headOf(sequence: number): DataHead {
    this.head.read(this.bytes, this.bodyAt(sequence));
    return this.head;
  }

  store(sequence: number, source: Bytes, at: number, length: number): void {
    const slot = this.slot(sequence);
    this.bytes.copy(slot * MAX_BODY_BYTES, source, at, length);
    this.sequences[slot] = sequence;
    this.lengths[slot] = length;
    this.sentUs[slot] = -Infinity;
    this.sentWithCopies[slot] = this.wasResent[slot] = 0;
  }

  markSent(sequence: number, nowUs: number, withCopies: boolean): void {
    this.sentUs[this.slot(sequence)] = nowUs;
    this.sentWithCopies[this.slot(sequence)] = Number(withCopies);
  }
}
