import * as latency from './latency.mjs';
import * as throughput from './throughput.mjs';

/** Each has a `title` and `measure(bench)`, which resolves with rows. `onRequest` ones are long. */
export const PARTS = { latency, throughput };
