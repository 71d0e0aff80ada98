// A leader with one backup writes one of 100 objects of 64 bytes each millisecond, and each call is
// timed by itself, so with cold caches. Beside it, the same bytes as a safe message, which is what a
// write would cost if it waited for the backup. ARMADA's RTPB took 200 to 400 µs, on a 133 MHz Pentium.
import { controlNodes, runWorkloads } from '../contenders/control.mjs';
import { atMost, row } from '../support/rows.mjs';
import { percentile } from '../support/statistics.mjs';

const PAPER_US = 200;

export const title = 'The cost of writing an object';

export async function measure(bench) {
  async function timeWrites(cluster) {
    await cluster.form();
    const times = {};
    for (const isSend of [false, true]) {
      const workload = { workload: 'write', count: 100, bytes: 64, isSend };
      const samples = await runWorkloads(cluster, [workload, workload], bench.quick ? 300 : 1500);
      times[isSend ? 'send' : 'update'] = samples.flat().map(([, us]) => us);
    }
    return times;
  }
  const times = await bench.measure(controlNodes(bench, { voters: [1, 2] }), 2, timeWrites);
  if (times === undefined) return [];
  const figure = (what, share) => ({ rtcast: percentile(times[what], share) });
  return [
    row('update, p50', 'µs', figure('update', 0.5), atMost(PAPER_US)),
    row('update, p99', 'µs', figure('update', 0.99), atMost(PAPER_US)),
    row('a safe message instead, p50', 'µs', figure('send', 0.5)),
    row('a safe message instead, p99', 'µs', figure('send', 0.99)),
  ];
}
