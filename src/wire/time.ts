import { type Bytes, isTime } from './bytes.js';

export const TIME_BYTES = 32;

/** A question for the time, or its answer. Both have one size, so both take as long on the wire. */
export class TimeExchange {
  /** The one node that the frame is meant for. */
  to = 0;
  toIncarnation = 0;
  /** On the asker's monotonic clock. */
  askedUs = 0;
  /** In an answer, on cluster time. */
  receivedUs = 0;
  answeredUs = 0;

  read(bytes: Bytes, at: number, length: number): boolean {
    if (length < TIME_BYTES) return false;
    this.to = bytes.u16(at);
    this.toIncarnation = bytes.u48(at + 2);
    this.askedUs = bytes.f64(at + 8);
    this.receivedUs = bytes.f64(at + 16);
    this.answeredUs = bytes.f64(at + 24);
    return isTime(this.askedUs) && isTime(this.receivedUs) && isTime(this.answeredUs);
  }

  write(bytes: Bytes, at: number): void {
    bytes.setU16(at, this.to);
    bytes.setU48(at + 2, this.toIncarnation);
    bytes.setF64(at + 8, this.askedUs);
    bytes.setF64(at + 16, this.receivedUs);
    bytes.setF64(at + 24, this.answeredUs);
  }
}
