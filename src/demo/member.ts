// The program of one node's process. It records compactly, as a dozen of these share a few cores.
import { startNode } from '../api/join.js';
import type { ClusterNode } from '../api/node.js';
import type { MessageEvent } from '../channel/events.js';
import { resolveOptions } from '../config/options.js';
import { programSource } from '../config/source.js';
import { CLOCK_SAMPLE_INTERVAL } from './records.js';
import type { MemberSetup, Note, Order } from './records.js';
import { Traffic } from './traffic.js';

const BATCH_DELIVERIES = 4096;
const BATCH_MS = 200;
const MAX_CLOCK_READING_US = 20;

const numbers = new Uint32Array(BATCH_DELIVERIES);
const latencies = new Float32Array(BATCH_DELIVERIES);
let clockSamples: number[] = [];
let count = 0;
let traffic: Traffic | undefined;

function post(note: Note): void {
  process.send!(note, undefined, undefined, () => {});
}

function flush(): void {
  post({
    kind: 'batch',
    numbers: numbers.subarray(0, count),
    latencies: latencies.subarray(0, count),
    clockSamples,
    sent: traffic?.sent ?? 0,
    unsent: traffic?.unsent ?? 0,
  });
  clockSamples = [];
  count = 0;
}

/** Deliveries go first, so that the conductor files them under the right view. */
function report(note: Note): void {
  flush();
  post(note);
}

/** Reads cluster time between two readings of the machine's clock, unless it is interrupted. */
function sampleClock(node: ClusterNode, number: number): void {
  const before = Number(process.hrtime.bigint()) / 1000;
  const time = node.now();
  const after = Number(process.hrtime.bigint()) / 1000;
  if (after - before <= MAX_CLOCK_READING_US)
    clockSamples.push(number, time - (before + after) / 2);
}

function record(node: ClusterNode, { data, sent }: MessageEvent): void {
  const number = (data[0] | (data[1] << 8) | (data[2] << 16) | (data[3] << 24)) >>> 0;
  numbers[count] = number;
  latencies[count] = node.now() - sent;
  if (number % CLOCK_SAMPLE_INTERVAL === 0) sampleClock(node, number);
  if (++count === BATCH_DELIVERIES) flush();
}

function fail({ message }: Error): void {
  report({ kind: 'failed', message });
}

async function start(setup: MemberSetup): Promise<void> {
  const node = await startNode(resolveOptions(programSource(setup.options)));
  traffic = new Traffic(node, setup);
  node.on('message', (message) => record(node, message));
  node.on('view', ({ id, members, wall }) => report({ kind: 'view', view: { id, members, wall } }));
  node.on('excluded', (event) => report({ kind: 'excluded', event }));
  node.on('warning', (event) => report({ kind: 'warning', event }));
  node.on('error', fail);
  report({ kind: 'started', wall: node.started.wall, realtime: node.realtime });
  setInterval(flush, BATCH_MS);
}

// The channel closes however the conductor ends, so this process never outlives it.
const vanish = (): boolean => process.kill(process.pid, 'SIGKILL');
process.on('disconnect', vanish);
if (!process.connected) vanish();

process.on('message', (order: Order) => {
  if (order.kind === 'start') start(order.setup).catch(fail);
  else if (order.kind === 'send') traffic?.start();
  else void traffic?.stop().then(() => report({ kind: 'rested' }));
});
