// What a node of the part `control` does each period. The same code runs as a task and on the event loop.
import { nowUs } from '../../support/clock.mjs';

const MAX_SAMPLES = 20_000;
const stamp = new Float64Array(1);
const stampBytes = new Uint8Array(stamp.buffer);
let lastStamp;

/** A count, then pairs of numbers. Shared, so that a task need not post them. */
export const createSamples = () =>
  new Float64Array(new SharedArrayBuffer(8 * (1 + 2 * MAX_SAMPLES)));

export function record(samples, key, value) {
  if (samples[0] === MAX_SAMPLES) return;
  samples[1 + 2 * samples[0]] = key;
  samples[2 + 2 * samples[0]++] = value;
}

export const readSamples = (samples) =>
  Array.from({ length: samples[0] }, (_, index) => [
    samples[1 + 2 * index],
    samples[2 + 2 * index],
  ]);

export const STEPS = {
  sense({ writes }) {
    stamp[0] = nowUs();
    writes.output.send(stampBytes);
  },
  control({ writes }, input) {
    if (input !== undefined) writes.output.send(input.data);
  },
  actuate({ data }, input) {
    if (input === undefined) return;
    stampBytes.set(input.data);
    if (stamp[0] !== lastStamp) record(data.samples, stamp[0], nowUs() - stamp[0]);
    lastStamp = stamp[0];
  },
  act({ time, data }) {
    record(data.samples, time, nowUs());
  },
};

export default (cycle) => STEPS[cycle.data.step](cycle, cycle.reads.input?.latest());
