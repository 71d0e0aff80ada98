// Latency: a sensor, a controller and an actuator on three nodes pass a time stamp along two streams,
// every 5 ms. On the event loop each acts when the message arrives. As tasks they run 1 ms apart
// and read the latest value, so 2 ms is the plan, and a value that misses a task waits a period.
// Spread: eight nodes act at the same cluster time, every 10 ms; the figure is the last less the
// first on the clock that they share. A busy main thread makes garbage for 10 ms in every 20.
import { controlNodes, runWorkloads } from '../contenders/control.mjs';
import { row } from '../support/rows.mjs';
import { largest, percentile } from '../support/statistics.mjs';

const CHAIN = [
  { step: 'sense', to: 'reading', phase: 0 },
  { step: 'control', from: 'reading', to: 'command', phase: 1000 },
  { step: 'actuate', from: 'command', phase: 2000 },
].map((step) => ({ ...step, period: 5000 }));
const ACTION = { step: 'act', period: 10_000 };
const CASES = [
  { name: 'event loop, idle', isTask: false, isBusy: false },
  { name: 'task, idle', isTask: true, isBusy: false },
  { name: 'event loop, busy', isTask: false, isBusy: true },
  { name: 'task, busy', isTask: true, isBusy: true },
];

export const title = 'Sensor to actuator over 3 nodes, and one timed action on 8';

export async function measure(bench) {
  const [warmUpMs, measureMs] = bench.quick ? [200, 400] : [6000, 4000];

  async function eachCase(cluster, steps, toFigures) {
    await cluster.form();
    const results = [];
    for (const { name, ...how } of CASES) {
      const workloads = steps.map((step) => ({ workload: 'step', ...step, ...how }));
      const samples = await runWorkloads(cluster, workloads, warmUpMs + measureMs);
      results.push({ name, figures: toFigures(samples) });
    }
    return results;
  }
  /** The samples of the last `measureMs` before `endUs`. */
  const measured = (samples, endUs) =>
    samples.filter(([at]) => at > endUs - 1000 * measureMs && at <= endUs);

  const latencies = (cluster) =>
    eachCase(cluster, CHAIN, ([, , samples]) =>
      measured(samples, samples.at(-1)[0]).map(([, us]) => us),
    );
  const spreads = (cluster) =>
    eachCase(cluster, Array(8).fill(ACTION), (all) => {
      const endUs = Math.min(...all.map((samples) => samples.at(-1)[0]));
      const acted = all.map((samples) => new Map(measured(samples, endUs)));
      const byTime = [...acted[0].keys()].map((time) => acted.map((ofNode) => ofNode.get(time)));
      return byTime
        .filter((each) => !each.includes(undefined))
        .map((each) => largest(each) - Math.min(...each));
    });

  const rowsOf = (what, { period }, results = []) =>
    results.flatMap(({ name, figures }) => {
      const due = (1000 * measureMs) / period;
      if (figures.length < 0.99 * due)
        bench.note(`${what}, ${name}: only ${figures.length} of ${due} periods gave a figure.`);
      return [50, 99].map((rank) =>
        row(`${what}, ${name}, p${rank}`, 'µs', { rtcast: percentile(figures, rank / 100) }),
      );
    });
  return [
    ...rowsOf('latency', CHAIN[0], await bench.measure(controlNodes(bench), 3, latencies)),
    ...rowsOf('spread', ACTION, await bench.measure(controlNodes(bench), 8, spreads)),
  ];
}
