import type { Timing } from './timing.js';

/** A full frame on the wire: 1500 bytes, and 42 of preamble, addresses, VLAN tag, checksum and gap. */
export const FULL_WIRE_BYTES = 1542;
/** A message is split across frames only where at least this much of it fits. */
export const SPLIT_MIN_BYTES = 128;
/** A member tells what it holds at least this often. */
export const ACK_EVERY_FRAMES = 64;
/** What Linux charges a socket for one frame: a page with many drivers, and the bookkeeping. */
const BUFFER_BYTES_PER_FRAME = 4352;

export function wireTimeUs({ linkRate }: Timing, bytes: number): number {
  return (bytes * 8e6) / linkRate;
}

/** The time that one full ordered frame adds to a turn. */
export function frameTimeUs(timing: Timing, copies: number): number {
  return copies * wireTimeUs(timing, FULL_WIRE_BYTES) + timing.frameCost;
}

/** The best-effort frames in one turn. There is always one, so best effort never starves. */
export function holdFrames(timing: Timing, copies: number): number {
  return Math.max(1, Math.floor(timing.hold / frameTimeUs(timing, copies)));
}

export function bufferFrames(receiveBufferBytes: number): number {
  return Math.floor(receiveBufferBytes / BUFFER_BYTES_PER_FRAME);
}
