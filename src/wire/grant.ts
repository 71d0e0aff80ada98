import { type Bytes, isTime } from './bytes.js';

export const GRANT_BYTES = 28;

/** A voter's answer to a status that claims the lead. */
export class Grant {
  /** The one node that the frame is meant for. */
  to = 0;
  toIncarnation = 0;
  /** That of the status, and so the time of its sending on the claimant's own clock. */
  nonce = 0;
  /** The claim's fence. In a refusal, the fence that a claim must pass. */
  fence = 0;
  /** How long after its nonce the claimant may lead on this vote; 0 in a refusal. */
  forUs = 0;

  read(bytes: Bytes, at: number, length: number): boolean {
    if (length < GRANT_BYTES) return false;
    this.to = bytes.u16(at);
    this.toIncarnation = bytes.u48(at + 2);
    this.nonce = bytes.f64(at + 8);
    this.fence = bytes.u48(at + 16);
    this.forUs = bytes.u32(at + 24);
    return isTime(this.nonce);
  }

  write(bytes: Bytes, at: number): void {
    bytes.setU16(at, this.to);
    bytes.setU48(at + 2, this.toIncarnation);
    bytes.setF64(at + 8, this.nonce);
    bytes.setU48(at + 16, this.fence);
    bytes.setU16(at + 22, 0);
    bytes.setU32(at + 24, this.forUs);
  }
}
