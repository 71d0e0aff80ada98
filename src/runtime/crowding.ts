import type { Timing } from '../../admission/timing.js';

const WINDOW_US = 10_000;
/** Shares of the time spent waiting for a core: above the first the pause grows, below the second it shrinks. */
const CROWDED = 0.2;
const ROOMY = 0.05;
const LEAST_PAUSE_US = 100;
const MOST_PAUSE_US = 4000;
/** A step that reads this much is a batch already, and a pause would only cost throughput. */
const BATCH_BYTES = 16_384;

/**
 * Every frame wakes every node. Where many nodes share few cores, those wake-ups alone can take all
 * of them. A thread that keeps waiting for a core therefore pauses between steps, and reads more
 * frames at once. With a core to itself it never does.
 */
export class Crowding {
  pauseUs = 0;
  private windowStartUs = 0;
  private waitedUs = 0;

  constructor(private readonly source: { readonly timing: Pick<Timing, 'du'> }) {}

  /** `waitedUs`: how long this step could have run before it did. `bytes`: what it read. */
  note(nowUs: number, waitedUs: number, bytes: number): void {
    if (bytes < BATCH_BYTES) this.waitedUs += Math.min(waitedUs, WINDOW_US / 10);
    const elapsedUs = nowUs - this.windowStartUs;
    if (elapsedUs < WINDOW_US) return;
    const share = this.waitedUs / elapsedUs;
    let pauseUs = this.pauseUs;
    if (share > CROWDED) pauseUs = Math.max(LEAST_PAUSE_US, 2 * pauseUs);
    else if (share < ROOMY && pauseUs > 0) pauseUs *= 0.95 ** (elapsedUs / WINDOW_US);
    // A pause makes tasks late, so it is kept to a small part of `du`.
    pauseUs = Math.min(pauseUs, MOST_PAUSE_US, this.source.timing.du / 25);
    this.pauseUs = pauseUs < LEAST_PAUSE_US ? 0 : pauseUs;
    this.windowStartUs = nowUs;
    this.waitedUs = 0;
  }
}
