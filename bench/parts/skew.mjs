// Three nodes run in time namespaces whose monotonic clocks are days apart, while one sends at
// 100 Hz. Each delivery is stamped with cluster time and with the wall clock, which all nodes share,
// so the spread of the difference between those two is the skew. The nodes also share one
// oscillator: this shows the error of reading a remote clock, and nothing of drift. chrony only
// tracks the one wall clock, so the offset that it believes in is its error, read ten times a second.
import { spawnSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { hasChrony, startChrony } from '../contenders/chrony.mjs';
import { rtcast } from '../contenders/rtcast.mjs';
import { Cluster } from '../support/cluster.mjs';
import { pace } from '../support/metronome.mjs';
import { pick, ratioTo, row } from '../support/rows.mjs';
import { largest, percentile } from '../support/statistics.mjs';

const DAY_S = 86_400;
const HERTZ = 100;

const upFor = (days) => ['unshare', '--time', `--monotonic=${days * DAY_S}`];
const daysApart = (host) => ({ wrapper: upFor(40 * host.number), samplesClock: true });

export const title = 'Skew of cluster time, 3 nodes';
export const onRequest = true;

export async function measure(bench) {
  if (!hasTimeNamespaces()) {
    bench.note('Not measured: this needs time namespaces that apply on exec (Linux 6.1).');
    return [];
  }
  const contenders = { rtcast: rtcast(bench, { launch: daysApart }) };
  const results = await bench.compare(contenders, 3, measureSkew);
  const peer = () => Cluster.use({}, 3, ({ hosts }) => measureChrony(bench, hosts));
  if (hasChrony()) results.chrony = await bench.attempt('chrony', peer);
  else bench.note('chrony is left out: chronyd and chronyc are not on the PATH.');
  return ['p50', 'p99', 'largest'].map((figure) =>
    row(figure, 'µs', pick(results, figure), ratioTo('chrony')),
  );
}

async function measureChrony({ scratch, durations: { skew } }, hosts) {
  const readOffsets = startChrony(scratch, hosts);
  await sleep(skew.warmUpMs);
  const skews = [];
  for (const endMs = performance.now() + skew.measureMs; performance.now() < endMs;) {
    skews.push(spreadOf([0, ...(await readOffsets())]));
    await sleep(100);
  }
  return figuresOf(skews);
}

async function measureSkew(cluster, { skew: { warmUpMs, measureMs } }) {
  await cluster.form();
  const sender = cluster.members.slice(0, 1);
  const offsets = await cluster.inOneView(async () => {
    await pace(sender, HERTZ, warmUpMs);
    await cluster.drain();
    await pace(sender, HERTZ, measureMs);
    return cluster.drain();
  });
  return figuresOf(offsets[0].map((_, message) => spreadOf(offsets.map((each) => each[message]))));
}

function spreadOf(offsets) {
  return Math.max(...offsets) - Math.min(...offsets);
}

function figuresOf(skews) {
  return { p50: percentile(skews, 0.5), p99: percentile(skews, 0.99), largest: largest(skews) };
}

function hasTimeNamespaces() {
  const [command, ...flags] = upFor(1);
  const { stdout } = spawnSync(command, [
    ...flags,
    process.execPath,
    '-p',
    '`${process.hrtime()[0]}`',
  ]);
  return Number(stdout) > process.hrtime()[0] + DAY_S / 2;
}
