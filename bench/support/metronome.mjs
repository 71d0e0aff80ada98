import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { nowUs } from './clock.mjs';

const TICKS_PER_YIELD = 250;
const neverChanges = new Int32Array(new SharedArrayBuffer(4));

/**
 * Tells each sender to send `hertz` times a second, evenly staggered. Node.js has no timer finer
 * than a millisecond, so timers in the members would give each contender another pattern.
 */
export async function pace(senders, hertz, durationMs) {
  const intervalUs = 1e6 / hertz / senders.length;
  const ticks = Math.round((durationMs * 1000) / intervalUs);
  let dueUs = nowUs();
  for (let tick = 0; tick < ticks; tick++) {
    // Ticks that a freeze of this process has cost are not made up for in a burst.
    dueUs = Math.max(dueUs + intervalUs, nowUs());
    Atomics.wait(neverChanges, 0, 0, (dueUs - nowUs()) / 1000);
    senders[tick % senders.length].command('send');
    if (tick % TICKS_PER_YIELD === 0) await yieldToEventLoop();
  }
}
