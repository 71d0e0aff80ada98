import * as detection from './detection.mjs';
import * as gc from './gc.mjs';
import * as growth from './growth.mjs';
import * as idle from './idle.mjs';
import * as latency from './latency.mjs';
import * as memory from './memory.mjs';
import * as skew from './skew.mjs';
import * as startup from './startup.mjs';
import * as throughput from './throughput.mjs';
import { key, udp } from './variants.mjs';

/** Each has a `title` and `measure(bench)`, which resolves with rows. `onRequest` ones are long. */
export const PARTS = {
  detection,
  latency,
  throughput,
  idle,
  memory,
  key,
  udp,
  startup,
  growth,
  gc,
  skew,
};
